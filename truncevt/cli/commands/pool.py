"""truncevt pool"""

from typing import Annotated

from typer import Context, Option

from truncevt.cli import fits, options, output
from truncevt.cli.source import Sources, tell, with_source
from truncevt.errors import held_warnings, warn

_COLUMN = "A number, or a column with one for each group."


@with_source
def run(
    source: Sources,
    context: Context,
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
    quantiles: options.Quantiles = None,
    exceedances: options.Exceedances = None,
    return_periods: options.ReturnPeriods = None,
    level: options.Level = 0.95,
    engine: Annotated[str, Option(help="auto, stan, cmdstan or stanli.")] = "auto",
    seed: options.Seed = None,
    chains: options.Chains = 4,
    warmup: options.Warmup = 400,
    draws: options.Draws = 800,
    adapt_delta: Annotated[float | None, Option(help="Stan's target acceptance rate.")] = None,
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Fit the tails of many groups together; -o report.html writes the report."""
    from truncevt.results.tables import warning_fields
    from truncevt.runs.pooling import pool

    output.check_output(out, output.WITH_REPORT)
    questions = options.questions(quantiles, exceedances, return_periods)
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
            seed=seed,
            chains=chains,
            warmup=warmup,
            draws=draws,
            adapt_delta=adapt_delta,
            **source.keywords(),
        )
    tell(pooled.notes)
    with held_warnings() as raised:
        table, record = pooled.to_frame(**questions), pooled.to_dict(**questions) if json else {}
        command = output.command_line(context)
        output.write_output(
            out,
            table=lambda: table,
            picture=pooled.plot,
            page=lambda path: pooled.to_html(path, command=command, **questions),
        )
    warn(raised)
    if json:
        output.print_json(record | warning_fields([*pooled.warnings, *raised]))
        return
    print(f"{pooled.description}; engine: {pooled.engine}")
    fits.print_diagnostics(pooled.diagnostics)
    title = f"\nThe common law: posterior medians, with {100 * level:g}% intervals"
    output.print_table(pooled.summary().reset_index(), title)
    output.print_table(table.drop(columns=["separate_xi_lower", "separate_xi_upper", "p_apart"]))
