"""truncevt fit"""

from typing import Annotated

from typer import Option

from truncevt.cli import options
from truncevt.cli.output import check_output, print_json, print_table, progress, write_output
from truncevt.cli.source import Source, with_source


@with_source
def run(
    source: Source,
    family: Annotated[str, Option(help="pareto, epd or gpd.")] = "epd",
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
    import pandas as pd

    from truncevt.models.tail import fit

    check_output(output)
    sample = source.sample(threshold)
    questions = options.questions(quantiles, exceedances, return_periods)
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
    summary, answers = result.summary().reset_index(), result.to_frame(**questions)
    asked = answers.assign(parameter=answers["quantity"] + " " + answers["at"].astype(str))
    asked = asked.rename(columns={"estimate": "median"})[["parameter", "median", "lower", "upper"]]
    table = pd.concat([summary, asked]) if questions else summary
    write_output(output, table=lambda: table, picture=result.plot)
    if json:
        print_json(result.to_dict() | {"summary": summary, "answers": answers})
    else:
        print(
            f"{family} tail of the {result.k} of {result.n} values beyond {result.threshold:.12g}; "
            f"truncation: {truncation}; engine: {result.engine}"
        )
        if result.diagnostics:
            print(
                "R-hat {r_hat:.3f}, effective sample size {ess:.0f}, "
                "{divergences} divergences".format(**result.diagnostics)
            )
        if truncation == "auto":
            print(f"Probability of truncation: {result.p_truncated:.3f}")
        print_table(summary, f"\nPosterior, with {100 * level:g}% intervals")
        print_table(answers)
