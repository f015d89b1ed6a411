"""truncevt peaks"""

from typing import Annotated

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.questions import Treaty
from truncevt.cli.source import Source, with_source
from truncevt.errors import InputError


@with_source
def run(
    source: Source,
    to: fits.Destination,
    asked: Treaty,
    k: Annotated[
        int | None, Option("--k", "-k", help="The number of values beyond the threshold.")
    ] = None,
    threshold: Annotated[float | None, Option(help="The threshold, in place of --k.")] = None,
    point_process: options.PointProcess = False,
    method: Annotated[str, Option(help="ml (likelihood) or, for the GPD, lmoments.")] = "ml",
    level: options.Level = 0.95,
    seed: options.Seed = None,
) -> None:
    """Fit the generalised Pareto distribution (GPD), or a point process, over a threshold."""
    from truncevt.models.extremes.peaks import GPDFit, fit_gpd, fit_point_process

    questions = asked.keywords()
    if point_process and method != "ml":
        raise InputError("The point process is fitted by likelihood. Leave out --method.")
    sample = source.sample(threshold, anchored=False)
    with output.progress("Fitting"):
        if point_process:
            fit: GPDFit = fit_point_process(sample, k=k, threshold=threshold, level=level)
        else:
            fit = fit_gpd(sample, k=k, threshold=threshold, method=method, level=level, seed=seed)
    fits.show(fit, questions, to)
