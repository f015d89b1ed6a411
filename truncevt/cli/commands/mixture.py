"""truncevt mixture"""

from typing import Annotated, Any

from typer import Option

from truncevt.cli import across, fits, options, output
from truncevt.cli.questions import Treaty
from truncevt.cli.source import Source, with_source
from truncevt.errors import CodedWarning, InputError, held_warnings, warn

BULK_HELP = (
    "kernel (the default), normal, gamma, weibull, lognormal, beta, gamma-mixture, erlang-mixture, "
    "boundary-kernel, lindsey, step-density, hybrid-pareto, hybrid-pareto-continuous or dynamic. "
    "Several, separated by commas, are ranked."
)
THRESHOLDS_HELP = (
    "How many thresholds to search, or which: 2,5,10. For two tails, two lists: -3,-2:2,3."
)


def _thresholds(text: str | None) -> Any:
    if text is None:
        return None
    if ":" in text:
        return [options.numbers("--thresholds", side) for side in text.split(":")]
    listed = options.numbers("--thresholds", text)
    return listed[0] if len(listed) == 1 and "," not in text else listed


@with_source
def run(
    source: Source,
    to: fits.Destination,
    stan: options.Stan,
    asked: Treaty,
    bulk: Annotated[str | None, Option(help=BULK_HELP)] = None,
    family: Annotated[str, Option(help="The tail: gpd, pareto or epd.")] = "gpd",
    rank: Annotated[
        bool, Option("--rank", help="Rank the bulks that suit the data by their fit to the tail.")
    ] = False,
    method: Annotated[str, Option(help="ml (likelihood) or bayes (Stan).")] = "ml",
    continuous: Annotated[
        bool, Option("--continuous", help="Make the density continuous at the threshold.")
    ] = False,
    tail_fraction: Annotated[str, Option(help="The tail's mass: bulk or free.")] = "bulk",
    tails: Annotated[int, Option(help="1, or 2 for a tail at each end.")] = 1,
    truncation: options.Truncation = "none",
    threshold: Annotated[
        str | None, Option(help="Fix the threshold. For two tails: LOWER,UPPER.")
    ] = None,
    thresholds: Annotated[str | None, Option(help=THRESHOLDS_HELP)] = None,
    kernel: Annotated[
        str, Option(help="gaussian, epanechnikov, biweight, triangular or uniform.")
    ] = "gaussian",
    boundary: Annotated[
        str, Option(help="boundary-kernel's correction: simple, reflect or renormalize.")
    ] = "simple",
    components: Annotated[int, Option(help="The gamma mixture's components.")] = 2,
    degree: Annotated[int, Option(help="The degree of the Lindsey bulk's polynomial.")] = 3,
    level: options.Level = 0.95,
    prior: Annotated[str | None, Option(help="The prior on xi, as for `truncevt fit`.")] = None,
    engine: options.StanEngine = "auto",
) -> None:
    """Fit a bulk and a tail to all the data, with the threshold as a parameter."""
    from truncevt.models.mixtures import fit_mixture

    questions = asked.keywords()
    model: dict[str, Any] = {
        "family": family,
        "method": method,
        "continuous": continuous,
        "tail_fraction": tail_fraction,
        "tails": tails,
        "truncation": options.number_or_word(truncation),
        "threshold": None if threshold is None else options.numbers("--threshold", threshold),
        "thresholds": _thresholds(thresholds),
        "kernel": kernel,
        "boundary": boundary,
        "components": components,
        "degree": degree,
        "level": level,
        "prior": prior,
        "engine": engine,
        **stan.keywords(),
    }
    bulks = None if bulk is None else across.words(bulk)
    if rank or len(bulks or ()) > 1:
        if questions.keys() - {"quantiles"}:
            raise InputError("A ranking lists quantiles only. For the rest, fit one --bulk.")
        if to.report:
            raise InputError("A ranking has no report. Write it as a table, or fit one --bulk.")
        _rank(source, bulks, model | questions, to)
        return
    sample = source.sample()
    with output.progress("Fitting"):
        fit = fit_mixture(sample, bulk=bulks[0] if bulks else "kernel", **model)
    chance = getattr(fit, "p_truncated", None)
    weighed = [] if chance is None else [f"Probability of truncation: {chance:.3f}"]
    fits.show(fit, questions, to, *weighed, profile=fit.threshold_frame())


def _rank(
    source: Source, bulks: list[str] | None, model: dict[str, Any], to: fits.Destination
) -> None:
    from truncevt.models.mixtures import rank_bulks
    from truncevt.results.tables import warning_fields

    def picture() -> Any:
        from truncevt.plots.mixtures import plot_ranking

        return plot_ranking(table)

    sample = source.sample()
    with output.progress("Fitting"), held_warnings() as warnings:
        table = rank_bulks(sample, bulks, **model)
    warn(warnings)
    if to.json:
        output.print_json({"n": sample.n, "ranking": table} | warning_fields(warnings))
    else:
        output.print_table(table.drop(columns="note"), "Bulks by their fit to the tail, best first")
        alike = table.groupby("note", sort=False)["bulk"]
        notes = (f"{', '.join(names)}: {note}" for note, names in alike if note)
        warn(CodedWarning("bulk-note", text) for text in notes)
    output.write_output(to.out, table=lambda: table, picture=picture)
