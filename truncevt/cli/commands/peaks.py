"""truncevt peaks"""

from typing import Annotated

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.source import Source, with_source
from truncevt.cli.treaty import Treaty


@with_source
def run(
    source: Source,
    treaty: Treaty,
    k: Annotated[
        int | None, Option("--k", "-k", help="The number of values beyond the threshold.")
    ] = None,
    threshold: Annotated[float | None, Option(help="The threshold, in place of --k.")] = None,
    point_process: options.PointProcess = False,
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    return_periods: options.ReturnPeriods = None,
    level: options.Level = 0.95,
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Fit the generalised Pareto distribution (GPD), or a point process, over a threshold."""
    from truncevt.models.extremes import fit_gpd, fit_point_process

    output.check_output(out)
    questions = options.questions(quantiles, exceedances, return_periods) | treaty.questions()
    sample = source.sample(threshold, anchored=False)
    fitter = fit_point_process if point_process else fit_gpd
    with output.progress("Fitting"):
        fit = fitter(sample, k=k, threshold=threshold, level=level)
    fits.show(fit, questions, json=json, out=out)
