"""truncevt analyze"""

import math
import textwrap
from typing import Annotated

from typer import Option

from truncevt.cli import fits, options
from truncevt.cli.output import WIDTH, print_table, progress
from truncevt.cli.questions import Treaty
from truncevt.cli.source import Source, with_source


@with_source
def run(
    source: Source,
    to: fits.Destination,
    asked: Treaty,
    k: Annotated[
        int | None, Option("--k", "-k", help="Fix the number of values in the tail.")
    ] = None,
    threshold: Annotated[
        float | None, Option(help="Fix the level that the tail's values pass.")
    ] = None,
    family: Annotated[str, Option(help="auto, pareto, epd, gpd or tapered-pareto.")] = "auto",
    truncation: options.Truncation = "auto",
    rho: Annotated[str, Option(help="auto, estimate or a negative number.")] = "auto",
    prior: options.Prior = "default",
    engine: options.Engine = "auto",
    level: options.Level = 0.95,
    seed: options.Seed = None,
) -> None:
    """Give the automatic answer; -o report.html writes the report."""
    import pandas as pd

    from truncevt.analysis import analyze
    from truncevt.results.tables import answer_table

    sample = source.sample(threshold, anchored=False)
    questions = asked.keywords()
    with progress("Analysing"):
        result = analyze(
            sample,
            k=k,
            threshold=threshold,
            family=family,
            truncation=options.number_or_word(truncation),
            rho=options.number_or_word(rho),
            prior=prior,
            engine=engine,
            level=level,
            seed=seed,
        )
    answers, warnings = fits.ask(result, questions)
    head = [("xi", math.nan, *result.xi), ("endpoint", math.nan, *result.endpoint)]
    head.append(("p_truncated", math.nan, result.p_truncated, math.nan, math.nan))
    head.append(("p_tapered", math.nan, result.p_tapered, math.nan, math.nan))
    head.append(("local_xi", math.nan, *result.local_xi))
    table = pd.concat([answer_table(head), answers])
    with progress("Writing"):
        to.write(
            result, questions, table=lambda: table, picture=lambda: fits.picture(result, questions)
        )
    if to.json:
        fits.print_record(result, answers, warnings)
    else:
        print(textwrap.fill(result.verdict, WIDTH), end="\n\n")
        print_table(answers)
        if result.check is not None:
            print(textwrap.fill(str(result.check), WIDTH))
