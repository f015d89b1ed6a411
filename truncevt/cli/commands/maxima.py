"""truncevt maxima"""

from typing import Annotated

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.questions import Layers
from truncevt.cli.source import Source, tell, with_source


@with_source
def run(
    source: Source,
    to: fits.Destination,
    stan: options.Stan,
    asked: Layers,
    block: options.Block = None,
    method: Annotated[
        str | None, Option(help="ml (likelihood, the default), lmoments, or bayes (Stan).")
    ] = None,
    xi: Annotated[float | None, Option(help="A fixed shape; 0 is the Gumbel.")] = None,
    prior: Annotated[
        str | None, Option(help="One on xi, such as 'normal(0.1,0.15)'; implies bayes.")
    ] = None,
    level: options.Level = 0.95,
    engine: options.StanEngine = "auto",
) -> None:
    """Fit the generalised extreme value distribution (GEV) to block maxima."""
    from truncevt.models.extremes import fit_gev

    questions = asked.keywords()
    values, data = source.values()
    with output.progress("Fitting"):
        fit = fit_gev(
            values,
            block=options.block(block),
            method=method,
            xi=xi,
            prior=prior,
            level=level,
            engine=engine,
            **stan.keywords(),
            **data,
        )
    tell(fit.sample.notes)
    fits.show(fit, questions, to)
