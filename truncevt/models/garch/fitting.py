"""McNeil and Frey's two stages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from truncevt.data import DATA_OPTIONS, Sample, prepare
from truncevt.data.column import Column
from truncevt.data.prices import price_warnings
from truncevt.data.timeline import Timeline
from truncevt.errors import CodedWarning, InputError, check_choice, check_probability, code_of, warn
from truncevt.models.garch.filter import MEANS, VOLATILITIES
from truncevt.models.garch.result import GarchFit
from truncevt.models.garch.stages import LEAST, TAIL_FITS, Stages, TimeSeries
from truncevt.results.fit import Fit

FEW = 500
_ALLOWED = ("tail", "dates", "returns", "na", "per_year", "record_years", "year_start")
# Warnings that the filter answers, or that concern years alone.
_BESIDE_THE_POINT = ("trend", "unclear-years")


def _read(x: Any, data: Any) -> tuple[TimeSeries, Sample]:
    if isinstance(x, Sample):
        raise InputError("A Sample is sorted, and has no order in time. Pass the original values.")
    if refused := [name for name in data if name not in _ALLOWED and data[name] is not None]:
        raise InputError(
            f"A GARCH filter needs every value, exact and in order, so it cannot allow for "
            f"{' or '.join(refused)}. Leave that out, or use analyze or fit_gpd."
        )
    column = Column.read(x, data)
    line = Timeline.of(column.raw, 1, column.days)
    line.require_dates("place in the series")
    if line.shares_times:
        raise InputError(
            "Several values share a date, so their order is unknown. Give their times too; or, if "
            "the rows are in order, leave out the dates."
        )
    if len(line.values) < LEAST:
        raise InputError(
            f"A GARCH fit needs at least {LEAST} values, and about 1000 to be reliable; there are "
            f"{len(line.values)}. Give a longer series, or fit the values themselves with analyze."
        )
    sample = prepare(x, **data | {"decluster": 0, "step": 0, "censored": False})
    warnings = [text for text in sample.warnings if code_of(text) not in _BESIDE_THE_POINT]
    warnings += [] if data.get("returns") else price_warnings(line, 1)
    times: np.ndarray = line.order
    if line.days is None:
        note = "The rows were taken in order, the oldest first. If they are not so, give dates."
        sample = replace(sample, notes=(*sample.notes, note))
    else:
        times = np.round(line.days * 86_400_000).astype("datetime64[ms]")
    name = f"the return of {column.name or 'the price'}" if data.get("returns") else column.name
    return TimeSeries(line.values.copy(), times, name), replace(sample, warnings=tuple(warnings))


def fit_garch(
    x: Any,
    *,
    residuals: str | Callable[..., Fit] = "gpd",
    volatility: str = "garch",
    mean: str = "ar",
    level: float = 0.95,
    **options: Any,
) -> GarchFit:
    """Filter a series' changing volatility, and fit a tail to the residuals.

    These are the two stages of McNeil and Frey (2000). It needs ``pip install 'truncevt[garch]'``.

    Parameters
    ----------
    x
        Losses in order of time, or with dates. For returns give ``tail="lower"``, and for prices
        ``returns="log"`` too.
    residuals
        The fit to the residuals: "gpd" (by likelihood; to a tenth of them unless `k` is given),
        "pareto" or "epd" (Bayesian), "mixture", "two-tailed" (a normal bulk between two GPDs), or
        any function that gives a fit, such as `truncevt.analyze`.
    volatility
        "garch" for GARCH(1, 1), or "gjr", in which a fall and a rise move the volatility unequally.
    mean
        "ar" for AR(1), "constant" or "zero".
    **options
        The data options `tail`, `dates`, `returns` and `na`. Other keywords, such as `k` or
        `bulk`, go to the residuals' fit.

    Returns
    -------
    GarchFit
        Its questions are about the next value. `backtest` tries them on the history.

    References
    ----------
    McNeil and Frey (2000), as described by Hu (2013), Extreme Value Mixture Modelling with
    Simulation Study and Applications in Finance and Insurance.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> volatility = np.exp(np.sin(np.arange(2000) / 100) / 2)
    >>> losses = volatility * np.random.default_rng(1).standard_t(5, 2000)
    >>> fit = te.fit_garch(losses)
    >>> fit.quantile(0.99).value > 2 * float(fit.next_volatility)
    True
    """
    level = check_probability("level", level)
    check_choice("volatility", volatility, VOLATILITIES)
    check_choice("mean", mean, MEANS)
    if not callable(residuals):
        residuals = TAIL_FITS[check_choice("residuals", residuals, TAIL_FITS)]
    data = {name: options.pop(name) for name in DATA_OPTIONS if name in options}
    series, sample = _read(x, data)
    options = {name: value for name, value in options.items() if value is not None}
    stages = Stages(mean, volatility, data.get("tail", "upper"), residuals, options, sample.n)
    first = stages.first(series.values)
    second = stages.second(first.forecasts().residuals(series.values))
    warnings = [*sample.warnings, *first.warnings]
    warnings += [
        CodedWarning(code_of(text), f"In the residuals: {text}") for text in second.warnings
    ]
    if sample.n < FEW:
        text = (
            f"With only {sample.n} values the volatility model is poorly known, and the intervals "
            "may be too narrow. About 1000 are usual."
        )
        warnings.append(CodedWarning("few-values", text))
    name = "GJR-GARCH(1, 1)" if volatility == "gjr" else "GARCH(1, 1)"
    name = f"AR(1)-{name}" if mean == "ar" else name
    warn(warnings)
    return GarchFit(
        sample=sample,
        uncertainty=second.uncertainty,
        level=level,
        description=f"The next value, by {name}; residuals: {second.description}",
        warnings=warnings,
        residuals=second,
        series=series,
        filter=first,
        stages=stages,
    )
