"""truncevt regress"""

import re
from typing import Annotated

from typer import Option

from truncevt.cli import options, output
from truncevt.cli.source import TableSource, with_source
from truncevt.errors import InputError, check_choice

PLOTS = ("all", "thresholds", "xi", "k", "residuals")


def _names(text: str) -> list[str]:
    return [] if text == "none" else [name.strip() for name in text.split(",") if name.strip()]


def _point(text: str) -> dict[str, str]:
    # A category's name may hold a comma.
    pairs = [part.partition("=") for part in re.split(",(?=[^,]*=)", text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--at takes NAME=VALUE pairs such as x=0.3,region=north, not {text!r}.")
    return {name.strip(): value.strip() for name, _, value in pairs}


@with_source
def run(
    source: TableSource,
    response: Annotated[
        str | None, Option("--response", "--column", "-c", help="The column whose tail is studied.")
    ] = None,
    covariates: Annotated[
        list[str] | None,
        Option("--covariates", "--covariate", "-x", help="The columns that it depends on: a,b."),
    ] = None,
    threshold: Annotated[
        str, Option(help="quantile, expectile, constant, or a number.")
    ] = "quantile",
    k: Annotated[
        int | None, Option(help="The number of exceedances; by default a tenth of the rows.")
    ] = None,
    threshold_level: Annotated[
        float | None, Option(help="The level of the quantile or expectile, in place of --k.")
    ] = None,
    shape_covariates: Annotated[
        str | None, Option(help="Those of xi, if not all: a,b or none.")
    ] = None,
    scale_covariates: Annotated[
        str | None, Option(help="Those of the scale, if not all: a,b or none.")
    ] = None,
    categorical: Annotated[str, Option(help="Covariates whose numbers are codes: a,b.")] = "",
    threshold_link: Annotated[str, Option(help="auto, identity or log.")] = "auto",
    shape_link: Annotated[str, Option(help="auto, log or identity.")] = "auto",
    scale_link: Annotated[str, Option(help="log or identity.")] = "log",
    truncation: Annotated[str, Option(help="none, or the known upper endpoint.")] = "none",
    at: Annotated[
        list[str] | None, Option(help="Where to answer: x=0.3,region=north. May be repeated.")
    ] = None,
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    method: Annotated[str | None, Option(help="ml, or bayes to run Stan.")] = None,
    engine: Annotated[str, Option(help="stan, cmdstan or stanli; implies bayes.")] = "auto",
    level: options.Level = 0.95,
    seed: options.Seed = None,
    chains: options.Chains = 4,
    warmup: options.Warmup = 1000,
    draws: options.Draws = 1000,
    adapt_delta: options.AdaptDelta = 0.9,
    plot: Annotated[str, Option(help=f"What a picture shows: {', '.join(PLOTS)}.")] = "all",
    along: Annotated[str | None, Option(help="The covariate on a picture's x axis.")] = None,
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Fit a tail whose threshold, shape and scale depend on covariates."""
    from truncevt.models.regression import fit_regression

    output.check_output(out)
    check_choice("plot", plot, PLOTS)
    points = [_point(text) for text in at] if at else None
    probabilities = options.numbers("--quantiles", quantiles)
    levels = options.numbers("--exceedances", exceedances)
    if response is None:
        raise InputError("Name the column whose tail is studied with --response.")
    common = [name for text in covariates or [] for name in _names(text)]
    shape, scale = (None if t is None else _names(t) for t in (shape_covariates, scale_covariates))
    needed = [*common, *(shape or []), *(scale or [])] if covariates else None
    frame = source.table(needed, numeric=[response], text=_names(categorical))
    if not covariates:
        common = [name for name in frame.columns if name != response]
        if len(common) != 1:
            raise InputError(f"Name the --covariates. The other columns are: {', '.join(common)}.")
    with output.progress("Fitting"):
        reg = fit_regression(
            frame,
            response=response,
            covariates=common,
            threshold=options.number_or_word(threshold),
            k=k,
            threshold_level=threshold_level,
            shape_covariates=shape,
            scale_covariates=scale,
            categorical=_names(categorical),
            threshold_link=threshold_link,
            shape_link=shape_link,
            scale_link=scale_link,
            truncation=options.number_or_word(truncation),
            method=method,
            engine=engine,
            level=level,
            seed=seed,
            chains=chains,
            warmup=warmup,
            draws=draws,
            adapt_delta=adapt_delta,
        )
        answers = reg.to_frame(points, quantiles=probabilities, exceedances=levels)
        coefficients, tests = reg.summary(), reg.test()
    output.write_output(
        out, table=lambda: answers, picture=lambda: reg.plot(plot, along=along, at=points)
    )
    if json:
        facts = ("n", "k", "threshold_level", "links", "loglik", "engine", "level")
        output.print_json(
            {"response": response, "threshold": options.number_or_word(threshold)}
            | {name: getattr(reg, name) for name in facts}
            | {"coefficients": coefficients, "tests": tests, "estimates": answers}
            | {"warnings": [*reg.warnings, *answers.attrs["warnings"]]}
        )
        return
    print(f"{reg}\n")
    output.print_table(coefficients, f"Coefficients, with {100 * level:g}% intervals")
    output.print_table(tests, "Does each covariate matter? A small p_value says that it does")
    output.print_table(answers, "At chosen values of the covariates")
