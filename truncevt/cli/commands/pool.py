"""truncevt pool"""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.questions import Questions
from truncevt.cli.source import Sources, tell, with_source
from truncevt.errors import held_warnings, warn

_COLUMN = "A number, or a column with one for each group."


@dataclass(frozen=True)
class _Stan(options.Stan):
    warmup: options.Warmup = 400
    draws: options.Draws = 800


@with_source
def run(
    source: Sources,
    to: fits.Destination,
    stan: _Stan,
    asked: Questions,
    by: Annotated[
        list[str] | None, Option(help="A column that splits the rows into groups; may repeat.")
    ] = None,
    family: Annotated[
        str | None, Option(help="gpd for tails above thresholds, or gev for block maxima.")
    ] = None,
    block: Annotated[
        str | None, Option(help="Take maxima first: year, month, or a number of values.")
    ] = None,
    k: Annotated[
        int | None, Option("--k", "-k", help="Fix the number of values in each tail.")
    ] = None,
    threshold: Annotated[str | None, Option(help=f"Fix the tails' start. {_COLUMN}")] = None,
    truncation: Annotated[
        str, Option(help=f"none, unknown, max, or a known endpoint. {_COLUMN}")
    ] = "none",
    level: options.Level = 0.95,
    engine: Annotated[str, Option(help="auto, stan, cmdstan or stanli.")] = "auto",
) -> None:
    """Fit the tails of many groups together; -o report.html writes the report."""
    from truncevt.results.tables import warning_fields
    from truncevt.runs.pooling import pool

    questions = asked.keywords()
    with output.progress("Pooling"):
        pooled = pool(
            by=by,
            family=family,
            block=options.block(block),
            k=k,
            threshold=None if threshold is None else options.number_or_word(threshold),
            truncation=options.number_or_word(truncation),
            level=level,
            engine=engine,
            **stan.keywords(),
            **source.keywords(),
        )
    tell(pooled.notes)
    with held_warnings() as raised:
        table, record = pooled.to_frame(**questions), pooled.to_dict(**questions) if to.json else {}
        to.write(pooled, questions, table=lambda: table, picture=pooled.plot)
    warn(raised)
    if to.json:
        output.print_json(record | warning_fields([*pooled.warnings, *raised]))
        return
    print(f"{pooled.description}; engine: {pooled.engine}")
    fits.print_diagnostics(pooled.diagnostics)
    title = f"\nThe common law: posterior medians, with {100 * level:g}% intervals"
    output.print_table(pooled.summary().reset_index(), title)
    output.print_table(table.drop(columns=["separate_xi_lower", "separate_xi_upper", "p_apart"]))
