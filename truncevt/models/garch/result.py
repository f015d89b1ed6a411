"""The law of the next value: the residuals' law, at the forecast mean and volatility."""

import math
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from truncevt.errors import InputError
from truncevt.models.garch.backtest import Backtest, roll
from truncevt.models.garch.filter import Filter, Forecasts
from truncevt.models.garch.stages import Stages, TimeSeries
from truncevt.results import Estimate
from truncevt.results.estimate import normal_multiplier
from truncevt.results.fit import Fit
from truncevt.results.payments import Layer

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

NO_YEARS = (
    "A GARCH fit answers for the next value alone, since the volatility will have changed within a "
    "year. Ask for a quantile; or for years, fit the values themselves with analyze."
)


@dataclass(eq=False, repr=False, kw_only=True)
class GarchFit(Fit):
    """Every question is about the next value, given all the values so far.

    Intervals carry the errors of both stages. `xi`, and the tail's other parameters, are those of
    the residuals.

    Attributes
    ----------
    residuals
        The fit to the standardised residuals.
    """

    residuals: Fit
    series: TimeSeries
    filter: Filter
    stages: Stages

    @cached_property
    def forecasts(self) -> Forecasts:
        return self.filter.forecasts()

    @property
    def next_mean(self) -> float:
        return float(self.forecasts.mean[-1])

    @property
    def next_volatility(self) -> float:
        """The standard deviation of the next value."""
        return float(self.forecasts.volatility[-1])

    @property
    def _sign(self) -> int:
        return -1 if self.sample.scale.lower else 1

    def _standardised(self, x: float) -> float:
        return (x - self.next_mean) / self.next_volatility

    def _margins(self, residual: float, level: float) -> np.ndarray:
        """The filter's error in the level of a residual, down and up, as residuals."""
        error = self.filter.error(residual) if math.isfinite(residual) else 0.0
        return normal_multiplier(level) * error / self.next_volatility * np.array([-1, 1])

    def _rescaled(self, found: Estimate, level: float, sign: int) -> Estimate:
        """From residuals to values. `sign` is −1 if both are turned upside down."""
        found = found.widened(found.value + self._margins(sign * found.value, level))
        return Estimate(*(sign * self.next_mean + self.next_volatility * np.array(found)).tolist())

    def _isf(self, p: float, level: float) -> Estimate:
        return self._rescaled(self.residuals._isf(p, level), level, self._sign)

    def _tail_mean(self, p: float, level: float) -> Estimate:
        return self._rescaled(self.residuals._tail_mean(p, level), level, 1)

    def _endpoint(self, level: float) -> Estimate:
        return self._rescaled(self.residuals._endpoint(level), level, self._sign)

    def _at_residual(self, ask: Any, x: float, level: float, most: float) -> Estimate:
        """`ask` takes a residual. A margin that falls short of the fit's reach is mirrored."""
        found = ask(residual := self._standardised(x))
        nearer, further = residual + self._sign * self._margins(residual, level)
        smaller = ask(further).value
        try:
            larger = ask(nearer).value
        except InputError:
            larger = 2 * found.value - smaller
        return Estimate(*np.clip(found.widened([smaller, larger]), 0, most).tolist())

    def _sf(self, y: float, level: float) -> Estimate:
        def ask(residual: float) -> Estimate:
            try:
                return self.residuals._sf(self._sign * residual, level)
            except InputError as error:
                raise InputError(f"As a residual, that level is {residual:.3g}. {error}") from None

        return self._at_residual(ask, self._sign * y, level, 1.0)

    def _parameter(self, name: str, level: float) -> Estimate:
        return self.residuals._parameter(name, level)

    @property
    def _reach(self) -> float:
        return self.residuals._reach

    def _values_a_year(self, per_year: float | None) -> float:
        raise InputError(NO_YEARS)

    def _claims_a_year(self, per_year: float | None) -> float:
        raise InputError(NO_YEARS)

    def _layer_mean(self, layer: Layer, level: float) -> Estimate:
        def ask(residual: float) -> Estimate:
            found = self.residuals.layer(residual, layer.width / self.next_volatility, level=level)
            return Estimate(*(self.next_volatility * end for end in found))

        return self._at_residual(ask, layer.attachment, level, layer.width)

    def predictive_quantile(self, q: ArrayLike) -> Any:
        """With the doubt about the residuals' law included, but not that about the filter."""
        return self.next_mean + self.next_volatility * self.residuals.predictive_quantile(q)

    def _default_quantiles(self) -> list[float]:
        chances = [p for p in (0.05, 0.025, 0.01, 0.001) if p <= self._reach]
        return chances if self.sample.scale.lower else [1 - p for p in chances]

    def to_frame(self, *, return_periods: Any = (), **questions: Any) -> "pd.DataFrame":
        """A table of answers about the next value: quantity, at, estimate, lower, upper."""
        return super().to_frame(return_periods=return_periods or (), **questions)

    def _filter_summary(self, level: float) -> "pd.DataFrame":
        import pandas as pd

        own = self.filter
        value, se = own.units * own.theta, own.units * np.sqrt(np.diag(own.covariance).clip(0))
        half = normal_multiplier(level) * se
        columns = {"estimate": value, "se": se, "lower": value - half, "upper": value + half}
        return pd.DataFrame(columns, pd.Index([f"garch_{n}" for n in own.names], name="parameter"))

    def summary(self, *, level: float | None = None) -> "pd.DataFrame":
        """The filter's parameters, with robust standard errors, and then the residuals'."""
        import pandas as pd

        level = self._checked_level(level)
        return pd.concat([self._filter_summary(level), self.residuals.summary(level=level)])

    def to_dict(self) -> dict[str, Any]:
        rows = self._filter_summary(self.level).drop(columns="se")
        return super().to_dict() | {
            "next_mean": self.next_mean,
            "next_volatility": self.next_volatility,
            "persistence": self.filter.persistence,
            "filter": rows.rename(columns={"estimate": "value"}).to_dict("index"),
        }

    def backtest(
        self,
        q: float | None = None,
        *,
        window: int = 1000,
        refit: int = 250,
        compare: bool = False,
    ) -> Backtest:
        """Forecast each value's q-quantile from earlier values alone, and test the forecasts.

        Parameters
        ----------
        q
            By default 0.99, or 0.01 for the lower tail. Below a half, a value exceeds its forecast
            by falling below it.
        window
            Both stages are fitted to so many of the latest values.
        refit
            They are fitted again after so many. In between, the volatility follows each new value.
        compare
            Also try the same tail with no filter, and the filter with normal residuals.
        """
        usual = 0.01 if self.sample.scale.lower else 0.99
        return roll(self.series, self.stages, usual if q is None else q, window, refit, compare)

    def plot(self, **options: Any) -> "Axes":
        """The series and its moving quantile; see `truncevt.plots.plot_garch`."""
        from truncevt.plots.garch import plot_garch

        return plot_garch(self, **options)

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        backtest: Backtest | None = None,
        command: str | None = None,
        **questions: Any,
    ) -> str:
        """The report as one page, also written to `path`. Other keywords go to `to_frame`."""
        from truncevt.report.garch import write_garch_report

        return write_garch_report(self, backtest, path, command, questions)

    @property
    def _caption(self) -> str:
        return f"{self.description}; volatility {self.next_volatility:.4g}"
