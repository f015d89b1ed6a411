"""Forecasts through a history, each from earlier values alone, and the tests of their record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtrc, ndtri, xlogy

from truncevt.arrays import BoolArray, FloatArray
from truncevt.errors import InputError, check_count, check_probability, coded, held_warnings, warn
from truncevt.models.garch.filter import Filter
from truncevt.models.garch.stages import LEAST, Stages, TimeSeries
from truncevt.results import tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

OWN, NORMAL, UNFILTERED = "filtered", "normal", "unfiltered"
FEW_EXPECTED = 5


def _best_loglik(counts: FloatArray) -> float:
    """That of so many misses and hits, at their own shares."""
    return float(xlogy(counts, counts / max(counts.sum(), 1)).sum())


def coverage_tests(exceeded: BoolArray, chance: float) -> dict[str, float]:
    """The p-values of three likelihood-ratio tests.

    Kupiec's asks whether the days are exceeded with that chance. Christoffersen's test of
    independence asks whether that depends on the day before, and his joint test asks both.
    """
    counts = np.bincount(exceeded, minlength=2).astype(float)
    rate = max(2 * (_best_loglik(counts) - counts @ np.log([1 - chance, chance])), 0)
    pairs = np.bincount(2 * exceeded[:-1] + exceeded[1:], minlength=4).reshape(2, 2).astype(float)
    order = max(2 * (sum(map(_best_loglik, pairs)) - _best_loglik(pairs.sum(axis=0))), 0)
    return {
        "kupiec_p": float(chdtrc(1, rate)),
        "independence_p": float(chdtrc(1, order)),
        "christoffersen_p": float(chdtrc(2, rate + order)),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The values after the first window, and each method's forecasts of their q-quantile."""

    series: TimeSeries
    q: float
    window: int
    refit: int
    volatility: FloatArray
    forecasts: dict[str, FloatArray]
    warnings: list[str]

    @property
    def chance(self) -> float:
        """With which a value should exceed its forecast."""
        return min(self.q, 1 - self.q)

    def exceeded(self, method: str = OWN) -> BoolArray:
        beyond = np.greater if self.q >= 0.5 else np.less
        return beyond(self.series.values, self.forecasts[method])

    def to_frame(self) -> "pd.DataFrame":
        """A row a day: its date (or row), value, volatility, quantile and whether it was exceeded.

        The methods that were compared add their own last two columns.
        """
        import pandas as pd

        columns = {self.series.time_name: self.series.times, "value": self.series.values}
        columns["volatility"] = self.volatility
        for method, quantiles in self.forecasts.items():
            prefix = "" if method == OWN else f"{method}_"
            columns |= {f"{prefix}quantile": quantiles, f"{prefix}exceeded": self.exceeded(method)}
        return pd.DataFrame(columns)

    def summary(self) -> "pd.DataFrame":
        """A row for each method: its exceedances, and the tests. A small p-value rejects it."""
        import pandas as pd

        days = len(self.series.values)
        return pd.DataFrame(
            {"method": method, "days": days, "expected": days * self.chance}
            | {"exceeded": int(self.exceeded(method).sum())}
            | coverage_tests(self.exceeded(method), self.chance)
            for method in self.forecasts
        )

    @property
    def description(self) -> str:
        return (
            f"Backtest of the {self.q:.12g} quantile, fitted to the last {self.window:,} values "
            f"and refitted after every {self.refit:,}"
        )

    def to_dict(self) -> dict[str, Any]:
        record = {"q": self.q, "window": self.window, "refit": self.refit}
        tests = self.summary().to_dict("records")
        return record | {"tests": tests} | tables.warning_fields(self.warnings)

    def plot(self, **options: Any) -> "Axes":
        """The values, the forecasts and the exceedances; see `truncevt.plots.plot_backtest`."""
        from truncevt.plots.garch import plot_backtest

        return plot_backtest(self, **options)

    def __repr__(self) -> str:
        return f"{self.description}\n{self.summary().to_string(index=False, float_format='%.3g')}"

    def _repr_html_(self) -> str:
        return tables.html(self.description, self.warnings, self.summary())


def _fit_window(
    values: FloatArray, stages: Stages, q: float, compare: bool
) -> tuple[Filter, dict[str, float]]:
    """The filter; and the quantile of its residuals, or for the unfiltered method of the values."""
    first = stages.first(values)
    with held_warnings():
        levels = {OWN: stages.second(first.forecasts().residuals(values)).quantile(q).value}
        if compare:
            levels[NORMAL] = float(ndtri(q))
            levels[UNFILTERED] = first.unit * stages.second(values / first.unit).quantile(q).value
    return first, levels


def roll(
    series: TimeSeries, stages: Stages, q: Any, window: Any, refit: Any, compare: bool
) -> Backtest:
    q, refit = check_probability("A quantile's probability", q), check_count("refit", refit)
    values, window = series.values, check_count("window", window, least=LEAST)
    if window >= len(values) - 1:
        half = max(len(values) // 2, LEAST)
        shorter = f"a shorter window, such as {half}, or " if len(values) > LEAST + 1 else ""
        raise InputError(
            f"The series has {len(values):,} values, too few for a window of {window:,} and days "
            f"to test after it. Give {shorter}a longer series."
        )
    starts, blocks, fitted_to, failed = range(window, len(values), refit), [], 0, 0
    for start in starts:
        try:
            fresh = _fit_window(values[start - window : start], stages, q, compare)
        except InputError as error:
            if not fitted_to:
                raise InputError(f"In the first window of {window:,} values: {error}") from None
            failed += 1
        else:
            failed += not fresh[0].converged
            if fresh[0].converged or not fitted_to:
                (first, levels), fitted_to = fresh, start
        days = min(refit, len(values) - start)
        ahead = first.forecasts(values[fitted_to : start + days - 1])
        mean, volatility = ahead.mean[-days:], ahead.volatility[-days:]
        block = {method: mean + volatility * level for method, level in levels.items()}
        if compare:
            block[UNFILTERED] = np.full(days, levels[UNFILTERED])
        blocks.append(block | {"volatility": volatility})
    forecasts = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    tested = series._replace(values=values[window:], times=series.times[window:])
    warnings = _backtest_warnings(len(tested.values) * min(q, 1 - q), failed, len(starts))
    warn(warnings)
    return Backtest(tested, q, window, refit, forecasts.pop("volatility"), forecasts, warnings)


def _backtest_warnings(expected: float, failed: int, fits: int) -> list[str]:
    texts = {}
    if failed:
        texts["not-converged"] = (
            f"In {failed} of the {fits} windows a fit failed or did not converge, so the one "
            "before, if any, was kept. A longer window may help."
        )
    if expected < FEW_EXPECTED:
        texts["few-exceedances"] = (
            f"Only {expected:.2g} exceedances are expected, so the tests can tell little and their "
            "p-values are rough. Test a less extreme quantile, or use a shorter window."
        )
    return coded(texts)
