"""truncevt garch"""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from typer import Option

from truncevt.cli import fits, options, output
from truncevt.cli.questions import Layers
from truncevt.cli.source import Source, tell, with_source
from truncevt.errors import check_choice


@dataclass(frozen=True)
class _NextValue(Layers):
    """A forecast has no return periods."""

    return_periods: None = field(default=None, init=False)


@with_source
def run(
    source: Source,
    to: fits.Destination,
    asked: _NextValue,
    residuals: Annotated[
        str, Option(help="Their fit: gpd, pareto, epd, mixture, two-tailed or analyze.")
    ] = "gpd",
    volatility: Annotated[str, Option(help="garch, or gjr if falls and rises differ.")] = "garch",
    mean: Annotated[str, Option(help="ar, constant or zero.")] = "ar",
    k: Annotated[
        int | None, Option("--k", "-k", help="Residuals in the tail; for the GPD, a tenth.")
    ] = None,
    bulk: Annotated[str | None, Option(help="A mixture's bulk, such as normal or kernel.")] = None,
    engine: Annotated[str | None, Option(help="For a Bayesian fit to the residuals.")] = None,
    seed: options.Seed = None,
    backtest: Annotated[
        float | None,
        Option(metavar="Q", help="Test forecasts of this quantile, such as 0.99, on the history."),
    ] = None,
    window: Annotated[
        int | None, Option(help="The backtest fits so many of the latest values; 1000.")
    ] = None,
    refit: Annotated[int | None, Option(help="It fits again after so many; 250.")] = None,
    compare: Annotated[
        bool, Option("--compare", help="It also tries no filter, and normal residuals.")
    ] = False,
    level: options.Level = 0.95,
) -> None:
    """Forecast the next value of a series whose volatility changes, such as tomorrow's loss."""
    from truncevt.analysis import analyze
    from truncevt.models.garch import fit_garch
    from truncevt.models.garch.stages import TAIL_FITS

    questions = asked.keywords()
    tail_fits: dict[str, Any] = TAIL_FITS | {"analyze": analyze}
    tail_fit = tail_fits[check_choice("residuals", residuals, tail_fits)]
    values, data = source.values()
    data |= {"k": k, "bulk": bulk, "engine": engine, "seed": None if residuals == "gpd" else seed}
    rolling = {name: n for name, n in (("window", window), ("refit", refit)) if n is not None}
    with output.progress("Fitting"):
        fit = fit_garch(
            values, residuals=tail_fit, volatility=volatility, mean=mean, level=level, **data
        )
        wanted = backtest is not None or rolling or compare
        tested = fit.backtest(backtest, compare=compare, **rolling) if wanted else None
    tell(fit.sample.notes)
    fields = {"backtest": tested} if tested else {}
    if tested:
        to.write(fit, questions | fields, table=tested.to_frame, picture=tested.plot)
        to = replace(to, out=None)
    line = (
        f"The next value's mean is {fit.next_mean:.4g}, its volatility {fit.next_volatility:.4g}."
    )
    fits.show(fit, questions, to, line, **fields)
    if tested and not to.json:
        output.print_table(tested.summary(), f"{tested.description}; a small p rejects")
