"""truncevt fit"""

from typing import Annotated

from typer import Option

from truncevt.cli import fits, options
from truncevt.cli.output import progress
from truncevt.cli.questions import Treaty
from truncevt.cli.source import Source, with_source


@with_source
def run(
    source: Source,
    to: fits.Destination,
    stan: options.Stan,
    asked: Treaty,
    family: Annotated[str, Option(help="pareto, epd, gpd or tapered-pareto.")] = "epd",
    k: Annotated[
        int | None, Option("--k", "-k", help="Values in the tail; n^(2/3) if not given.")
    ] = None,
    threshold: Annotated[
        float | None, Option(help="The level that the tail's values pass.")
    ] = None,
    truncation: options.Truncation = "none",
    rho: Annotated[str, Option(help="The EPD's second-order parameter, or estimate.")] = "-1",
    prior: options.Prior = "default",
    engine: options.Engine = "auto",
    level: options.Level = 0.95,
) -> None:
    """Fit one Bayesian tail model at one k."""
    from truncevt.models.tail import fit

    sample = source.sample(threshold, anchored=False)
    questions = asked.keywords()
    with progress("Fitting"):
        result = fit(
            sample,
            family,
            k=k,
            threshold=threshold,
            truncation=options.number_or_word(truncation),
            rho=options.number_or_word(rho),
            prior=prior,
            engine=engine,
            level=level,
            **stan.keywords(),
        )
    weighed = [f"Probability of truncation: {result.p_truncated:.3f}"] * (truncation == "auto")
    fits.show(result, questions, to, *weighed)
