"""truncevt maxima"""

from typing import Annotated

from typer import Context, Option

from truncevt.cli import fits, options, output
from truncevt.cli.source import Source, tell, with_source
from truncevt.cli.treaty import Layers


@with_source
def run(
    source: Source,
    treaty: Layers,
    context: Context,
    block: options.Block = None,
    method: Annotated[
        str | None, Option(help="ml (likelihood, the default), lmoments, or bayes (Stan).")
    ] = None,
    xi: Annotated[float | None, Option(help="A fixed shape; 0 is the Gumbel.")] = None,
    prior: Annotated[
        str | None, Option(help="One on xi, such as 'normal(0.1,0.15)'; implies bayes.")
    ] = None,
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    return_periods: options.ReturnPeriods = None,
    level: options.Level = 0.95,
    engine: options.StanEngine = "auto",
    seed: options.Seed = None,
    chains: options.Chains = 4,
    warmup: options.Warmup = 1000,
    draws: options.Draws = 1000,
    adapt_delta: options.AdaptDelta = 0.95,
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Fit the generalised extreme value distribution (GEV) to block maxima."""
    from truncevt.models.extremes import fit_gev

    output.check_output(out, output.WITH_REPORT)
    questions = options.questions(quantiles, exceedances, return_periods) | treaty.questions()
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
            seed=seed,
            chains=chains,
            warmup=warmup,
            draws=draws,
            adapt_delta=adapt_delta,
            **data,
        )
    tell(fit.sample.notes)
    fits.show(fit, questions, json=json, out=out, command=output.command_line(context))
