"""truncevt study"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from truncevt.cli import options, output, running

if TYPE_CHECKING:
    import pandas as pd

_CELL = ["distribution", "truncation", "n", "estimator"]
_SHOWN = {
    "xi": ("Estimates of xi", ["bias", "mse", "median_abs_error", "coverage"]),
    "p_value": ("Tests of truncation", ["rejection"]),
    "p_truncated": (
        "Probability of truncation; a rejection is one above 0.9",
        ["mean", "rejection"],
    ),
}


def _few_k(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Up to three k at each size, spread over those studied."""
    keep = rows["k"].isna()
    for n, column in rows.dropna(subset="k").groupby("n")["k"]:
        k = sorted(set(column))
        shown = k if len(k) <= 3 else [k[len(k) * sixth // 6] for sixth in (1, 3, 5)]
        keep |= (rows["n"] == n) & rows["k"].isin(shown)
    return rows[keep]


def _print(table: "pd.DataFrame") -> None:
    for quantity, (title, scores) in _SHOWN.items():
        if (rows := _few_k(table[table["quantity"] == quantity])).empty:
            continue
        shown = rows[_CELL].assign(k=rows["k"].astype(float))
        for score in scores:
            pairs = zip(rows[score], rows[f"{score}_se"], strict=True)
            shown[score] = [f"{value:.3g} ({se:.2g})".replace("nan", "-") for value, se in pairs]
        title += ", with Monte Carlo errors in brackets"
        output.print_table(shown.assign(failed=rows["failed"]), title)


def run(
    design: Annotated[Path, Argument(help="The design, a TOML file.")],
    folder: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Default: DESIGN-results, beside the design."),
    ] = None,
    repetitions: Annotated[int | None, Option(help="In place of the design's.")] = None,
    seed: Annotated[int | None, Option(help="In place of the design's.")] = None,
    engine: Annotated[str | None, Option(help="In place of the design's.")] = None,
    plots: Annotated[bool, Option(help="Draw the grids of plots in DIR/plots.")] = True,
    jobs: running.Jobs = None,
    scheduler: running.Scheduler = None,
    time_limit: running.TimeLimit = None,
    retry_failed: running.RetryFailed = False,
    restart: running.Restart = False,
    json: options.Json = False,
) -> None:
    """Score estimators and tests on simulated samples. The same command resumes a broken run.

    Exits 1 if some estimator failed on every sample.
    """
    folder = folder or design.parent / f"{design.stem}-results"
    with running.resumable("Simulating", folder) as progress:
        import matplotlib

        from truncevt.results.tables import warning_fields
        from truncevt.runs import study

        matplotlib.use("Agg")
        result = study(
            design,
            output=folder,
            plots=plots,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            retry_failed=retry_failed,
            restart=restart,
            progress=progress,
            repetitions=repetitions,
            seed=seed,
            engine=engine,
        )
    table = result.to_frame()
    if json:
        about = {name: getattr(result, name) for name in ("tasks", "failed", "folder")}
        output.print_json(about | warning_fields(result.warnings) | {"results": table})
    else:
        _print(table)
        print(f"Every k, quantity and score is in {folder / 'results.csv'}.")
    if result.broken:
        raise Exit(1)
