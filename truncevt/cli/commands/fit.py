"""truncevt fit"""

from typing import Annotated

from typer import Context, Option

from truncevt.cli import fits, options
from truncevt.cli.output import WITH_REPORT, check_output, command_line, progress
from truncevt.cli.source import Source, with_source
from truncevt.cli.treaty import Treaty


@with_source
def run(
    source: Source,
    treaty: Treaty,
    context: Context,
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
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    return_periods: options.ReturnPeriods = None,
    engine: options.Engine = "auto",
    level: options.Level = 0.95,
    seed: options.Seed = None,
    chains: options.Chains = 4,
    warmup: options.Warmup = 1000,
    draws: options.Draws = 1000,
    adapt_delta: Annotated[float | None, Option(help="Stan's target acceptance rate.")] = None,
    json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Fit one Bayesian tail model at one k."""
    from truncevt.models.tail import fit

    check_output(output, WITH_REPORT)
    sample = source.sample(threshold, anchored=False)
    questions = options.questions(quantiles, exceedances, return_periods) | treaty.questions()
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
            seed=seed,
            chains=chains,
            warmup=warmup,
            draws=draws,
            adapt_delta=adapt_delta,
        )
    weighed = [f"Probability of truncation: {result.p_truncated:.3f}"] * (truncation == "auto")
    fits.show(
        result, questions, json=json, out=output, command=command_line(context), lines=weighed
    )
