"""truncevt compare"""

import re
from typing import TYPE_CHECKING, Annotated

from typer import Option

from truncevt.cli import across, options, output
from truncevt.cli.source import Source, with_source
from truncevt.errors import check_choice

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from truncevt.results import Paths


def _picture(paths: "Paths", quantities: list[str], against: str, bands: bool) -> "Figure":
    from truncevt.plots import style

    figure, axes = style.panel(len(quantities), 1)
    figure.set_size_inches(8, 1 + 3.5 * len(quantities))
    for quantity, ax in zip(quantities, axes, strict=True):
        paths.plot(quantity, ax=ax, against=against, bands=bands)
    return figure


def _print(frame: "pd.DataFrame", quantities: list[str], n: int, level: float) -> None:
    shown, hint = across.handful(frame, "estimator")
    for quantity in quantities:
        rows = shown[shown["quantity"] == quantity].drop(columns="quantity")
        title = f"{quantity}, with {100 * level:g}% intervals, from {n:,} values"
        output.print_table(rows, title)
    if others := [name for name in frame["quantity"].unique() if name not in quantities]:
        print(f"--quantity also shows: {', '.join(others)}.")
    if hint:
        print(hint)


@with_source
def run(
    source: Source,
    estimators: Annotated[
        str,
        Option(
            "--estimators",
            "-e",
            help="Any of hill, truncated-hill, moment, generalized-hill, epd-linear, epd-ml, "
            "truncated-epd-ml, gpd-ml, truncated-gpd-ml, gpd-pwm, tapered-pareto-ml; "
            "censored- before hill, "
            "moment, generalized-hill or gpd-ml; and bayes- or bayes-truncated- "
            "before pareto, epd or gpd; bayes-tapered-pareto.",
        ),
    ] = "hill,truncated-hill,moment,bayes-truncated-epd",
    k: across.K = None,
    threshold: across.Thresholds = None,
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    level: options.Level = 0.95,
    rho: Annotated[str, Option(help="The EPD's rho: a negative number, or estimate.")] = "-1",
    trim: Annotated[int, Option(help="How many top values truncated-hill leaves out.")] = 0,
    prior: Annotated[
        str | None, Option(help="A preset, or a prior on xi such as 'normal(0.5,0.1)'.")
    ] = None,
    engine: options.Engine = "auto",
    seed: options.Seed = None,
    quantity: Annotated[
        str | None,
        Option(help="What to print and plot, such as xi,endpoint. Default: xi and those asked."),
    ] = None,
    against: across.Against = "k",
    bands: Annotated[bool, Option(help="Shade the intervals in the plot.")] = True,
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Compare estimators of the tail across k, the number of values above the threshold."""
    from truncevt.estimators import compare
    from truncevt.results.tables import warning_fields

    output.check_output(out)
    across.check_against(against)
    for name in across.words(quantity):
        if not re.match(r"(parent_)?[qp][-\d]", name):
            check_choice("quantity", name, ["xi", "delta", "sigma", "corner", "odds", "endpoint"])
    sample = source.sample(options.numbers("--threshold", threshold))
    with output.progress("Estimating") as report:
        paths = compare(
            sample,
            across.words(estimators),
            **across.chosen_k(k, threshold, sample.n),
            quantiles=options.numbers("--quantiles", quantiles),
            exceedances=options.numbers("--exceedances", exceedances),
            level=level,
            rho=options.number_or_word(rho),
            trim=trim,
            prior=prior,
            engine=engine,
            seed=seed,
            progress=report,
        )
    asked = [name for name in paths.quantities if re.match(r"xi$|[qp][-\d]", name)]
    shown = [
        check_choice("quantity", name, paths.quantities) for name in across.words(quantity)
    ] or asked
    frame = paths.to_frame()
    output.write_output(
        out, table=lambda: frame, picture=lambda: _picture(paths, shown, against, bands)
    )
    if json:
        output.print_json(
            {"n": sample.n, "level": level, "paths": frame} | warning_fields(paths.warnings)
        )
    else:
        _print(frame, shown, sample.n, level)
