"""truncevt batch"""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from truncevt.cli import across, options, output, running
from truncevt.cli.questions import Questions
from truncevt.cli.source import Sources, with_source
from truncevt.errors import InputError

_ROWS_SHOWN = 20
_LARGEST_K = 1_000_000
_SHOWN = ("source", "column", "group", "status", "n", "xi", "xi_lower", "xi_upper", "p_truncated")


def _value(text: str) -> Any:
    if "," in text and "(" not in text:
        return [_value(part) for part in text.split(",")]
    value = {"true": True, "false": False}.get(text.lower(), options.number_or_word(text))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _assignments(given: list[str] | None) -> dict[str, Any]:
    pairs = [text.partition("=") for text in given or []]
    if wrong := [name for name, sign, _ in pairs if not sign]:
        raise InputError(f"--set takes NAME=VALUE, such as chains=2; not {wrong[0]!r}.")
    texts = {name.strip().replace("-", "_"): value.strip() for name, _, value in pairs}
    found = {
        name: (options.covariates if name.endswith(("covariates", "categorical")) else _value)(text)
        for name, text in texts.items()
    }
    if own := found.keys() & {"data", "output", "progress", *inspect.signature(run).parameters}:
        raise InputError(f"--set cannot give {min(own)}, which has an option of its own.")
    return found


def _print(folder: Path, series: int, failed: int, command: str) -> None:
    import pandas as pd

    results = folder / "results.csv"
    if command not in ("compare", "test", "regress"):
        names = dict.fromkeys(_SHOWN[:3], str)
        table = pd.read_csv(
            results, nrows=_ROWS_SHOWN, dtype=names, keep_default_na=False, na_values=[""]
        ).fillna(dict.fromkeys(names, ""))
        shown = [name for name in _SHOWN if name in table and (table[name] != "").any()]
        title = f"The first {_ROWS_SHOWN} series" if series > _ROWS_SHOWN else None
        output.print_table(table[shown], title)
    print(f"{series:,} series: {series - failed:,} ok, {failed:,} failed. The table is {results}.")


@with_source
def run(
    source: Sources,
    asked: Questions,
    folder: Annotated[Path, Option("--output", "-o", metavar="DIR", help="A folder for results.")],
    by: Annotated[
        list[str] | None, Option(help="A column that splits the rows into groups; may repeat.")
    ] = None,
    command: Annotated[
        str, Option(help="analyze, compare, test, fit, maxima, peaks, mixture or regress.")
    ] = "analyze",
    reports: Annotated[
        bool, Option("--reports", help="Also write a report for each series, and index.html.")
    ] = False,
    k: across.K = None,
    threshold: across.Thresholds = None,
    estimators: Annotated[str | None, Option(help="For compare: hill,moment.")] = None,
    family: Annotated[str | None, Option(help="pareto, epd, gpd or tapered-pareto.")] = None,
    truncation: Annotated[
        str | None, Option(help="none, max, unknown, auto, or a known endpoint.")
    ] = None,
    rho: Annotated[str | None, Option(help="The EPD's second-order parameter.")] = None,
    prior: Annotated[str | None, Option(help="A preset, or one such as 'normal(0.5,0.1)'.")] = None,
    bulk: Annotated[str | None, Option(help="For mixture: the bulk.")] = None,
    method: Annotated[
        str | None, Option(help="For maxima, mixture and regress: ml or bayes.")
    ] = None,
    block: options.Block = None,
    point_process: options.PointProcess = False,
    covariates: Annotated[
        list[str] | None,
        Option("--covariates", "--covariate", "-x", help="For regress: the columns, as in a,b."),
    ] = None,
    at: Annotated[
        list[str] | None, Option(help="For regress: where to answer, as in x=0.3; may repeat.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Any other option of the command; may repeat."),
    ] = None,
    level: Annotated[float | None, Option(help="The intervals' level; 0.95 unless given.")] = None,
    engine: Annotated[str | None, Option(help="auto, quadrature, stan, cmdstan or stanli.")] = None,
    seed: Annotated[int, Option(help="Each series' seed comes from this and its names.")] = 0,
    jobs: running.Jobs = None,
    scheduler: running.Scheduler = None,
    time_limit: running.TimeLimit = None,
    retry_failed: running.RetryFailed = False,
    restart: running.Restart = False,
    json: options.Json = False,
) -> None:
    """Run one command on many files, columns or groups. The same command resumes a broken run.

    Exits 1 if any series failed.
    """
    given = {"family": family, "prior": prior, "bulk": bulk, "method": method}
    chosen: dict[str, Any] = given | {"level": level, "engine": engine}
    chosen |= asked.keywords()
    chosen |= {"block": options.block(block), "point_process": point_process or None}
    if covariates:
        chosen["covariates"] = [entry for text in covariates for entry in options.covariates(text)]
    if at:
        chosen["at"] = [options.point(text) for text in at]
    kind = threshold if command == "regress" and str(threshold).isalpha() else None
    for name, values in across.chosen_k(k, None if kind else threshold, _LARGEST_K).items():
        chosen[name] = values[0] if values and len(values) == 1 else values
    chosen["threshold"] = kind or chosen["threshold"]
    for name, text in {"truncation": truncation, "rho": rho}.items():
        chosen[name] = None if text is None else options.number_or_word(text)
    if estimators is not None:
        chosen["estimators"] = across.words(estimators)
    chosen |= source.keywords() | _assignments(assignments)
    with running.resumable("Fitting", folder) as progress:
        from truncevt.results.tables import warning_fields
        from truncevt.runs import batch

        result = batch(
            by=by,
            command=command,
            output=folder,
            reports=reports,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            retry_failed=retry_failed,
            restart=restart,
            progress=progress,
            **chosen,
        )
    if json:
        about = {name: getattr(result, name) for name in ("series", "failed", "folder")}
        output.print_json(about | warning_fields(result.warnings) | {"results": result.to_frame()})
    else:
        _print(folder, result.series, result.failed, command)
        if reports:
            print(f"The reports are listed in {folder / 'index.html'}.")
    if result.failed:
        raise Exit(1)
