"""truncevt regress"""

import re
from functools import partial
from typing import Annotated

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.questions import Layers
from truncevt.cli.source import ResponseSource, tell, with_source
from truncevt.errors import InputError, check_choice

PLOTS = ("all", "thresholds", "xi", "k", "residuals", "levels")


@with_source
def run(
    source: ResponseSource,
    to: fits.Destination,
    stan: options.Stan,
    asked: Layers,
    response: Annotated[
        str | None, Option("--response", "--column", "-c", help="The column whose tail is studied.")
    ] = None,
    covariates: Annotated[
        list[str] | None,
        Option(
            "--covariates",
            "--covariate",
            "-x",
            help="The columns that it depends on, or formulas of them: a,b or 'a*g,bs(t, df=4)'.",
        ),
    ] = None,
    family: Annotated[str, Option(help="gpd for a tail, or gev if the rows are maxima.")] = "gpd",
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
    location_covariates: Annotated[
        str | None, Option(help="Those of a GEV's location, if not all: a,b or none.")
    ] = None,
    categorical: Annotated[str, Option(help="Covariates whose numbers are codes: a,b.")] = "",
    threshold_link: Annotated[str, Option(help="auto, identity or log.")] = "auto",
    shape_link: Annotated[str, Option(help="auto, log or identity.")] = "auto",
    scale_link: Annotated[str, Option(help="log or identity.")] = "log",
    truncation: Annotated[str, Option(help="none, or the known upper endpoint.")] = "none",
    at: Annotated[
        list[str] | None, Option(help="Where to answer: x=0.3,region=north. May be repeated.")
    ] = None,
    method: Annotated[str | None, Option(help="ml, or bayes to run Stan.")] = None,
    engine: Annotated[str, Option(help="stan, cmdstan or stanli; implies bayes.")] = "auto",
    level: options.Level = 0.95,
    plot: Annotated[str, Option(help=f"What a picture shows: {', '.join(PLOTS)}.")] = "all",
    along: Annotated[str | None, Option(help="The covariate on a picture's x axis.")] = None,
) -> None:
    """Fit a tail, or the law of block maxima, that depends on covariates."""
    from truncevt.models.regression import fit_regression
    from truncevt.results.tables import warning_fields

    check_choice("plot", plot, PLOTS)
    points = [options.point(text) for text in at] if at else None
    questions = asked.keywords()
    if response is None:
        raise InputError("Name the column whose tail is studied with --response.")
    common = [name for text in covariates or [] for name in options.covariates(text)]
    parts = shape_covariates, scale_covariates, location_covariates
    shape, scale, location = (None if text is None else options.covariates(text) for text in parts)
    named = [*common, *(shape or []), *(scale or []), *(location or [])]
    told = bool(covariates or location)
    # Which columns a formula uses is known only once they are read.
    plain = told and not any(re.search(r"[(:*+`{]", name) for name in named)
    needed = [*named, *([source.dates] if source.dates else [])] if plain else None
    frame, data = source.table_with_options(response, needed, text=options.covariates(categorical))
    if source.dates and source.dates not in frame:
        data["dates"] = options.covariates(source.dates) if "," in source.dates else source.dates
    others = [name for name in frame.columns if name != response]
    if not told and len(common := others) != 1:
        raise InputError(f"Name the --covariates. The other columns are: {', '.join(others)}.")
    with output.progress("Fitting"):
        reg = fit_regression(
            frame,
            response=response,
            covariates=common,
            family=family,
            threshold=options.number_or_word(threshold),
            k=k,
            threshold_level=threshold_level,
            shape_covariates=shape,
            scale_covariates=scale,
            location_covariates=location,
            categorical=options.covariates(categorical),
            threshold_link=threshold_link,
            shape_link=shape_link,
            scale_link=scale_link,
            truncation=options.number_or_word(truncation),
            method=method,
            engine=engine,
            level=level,
            **stan.keywords(),
            **data,
        )
        answers = reg.to_frame(points, **questions)
        coefficients, tests = reg.summary(), reg.test()
    tell(reg.sample.notes)
    picture = partial(reg.plot, plot, along=along, at=points)
    to.write(reg, questions | {"at": points}, table=lambda: answers, picture=picture)
    if to.json:
        given = None if family == "gev" else options.number_or_word(threshold)
        output.print_json(
            reg.to_dict()
            | {"response": response, "threshold": given, "tests": tests, "estimates": answers}
            | {"answers": answers}
            | warning_fields([*reg.warnings, *answers.attrs["warnings"]])
        )
        return
    print(f"{reg}\n")
    output.print_table(coefficients, f"Coefficients, with {100 * level:g}% intervals")
    output.print_table(tests, "Does each covariate matter? A small p_value says that it does")
    output.print_table(answers, "At chosen values of the covariates")
