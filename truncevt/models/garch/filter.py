"""The first stage: each value's mean and volatility, given the values before it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, coded, need

MEANS = {"ar": ["mu", "phi"], "constant": ["mu"], "zero": []}
VOLATILITIES = {"garch": ["omega", "alpha", "beta"], "gjr": ["omega", "alpha", "gamma", "beta"]}
_LAGS = 10
# In standard errors.
_STEP = 1e-4


class Forecasts(NamedTuple):
    """One for each value but the first, from those before it; and last, one for the next value."""

    mean: FloatArray
    volatility: FloatArray

    def residuals(self, values: FloatArray) -> FloatArray:
        return (values[1:] - self.mean[:-1]) / self.volatility[:-1]


@dataclass(frozen=True, eq=False)
class Filter:
    """Fitted by arch, by the normal quasi-likelihood, to `values` divided by their `unit`."""

    values: FloatArray
    unit: float
    names: list[str]
    theta: FloatArray
    fitted: Any

    @classmethod
    def of(cls, values: FloatArray, mean: str, volatility: str) -> "Filter":
        arch = need("A GARCH fit", "garch", "arch")
        if not 0 < (unit := float(values.std())) < np.inf:
            raise InputError(
                "The values do not vary, so they have no volatility. Use more of them."
            )
        model = arch.arch_model(
            values / unit,
            mean=mean,
            lags=int(mean == "ar"),
            o=int(volatility == "gjr"),
            rescale=False,
        )
        with np.errstate(all="ignore"):
            fitted = model.fit(disp="off", show_warning=False)
        names = [*MEANS[mean], *VOLATILITIES[volatility]]
        return cls(values, unit, names, np.asarray(fitted.params), fitted)

    @property
    def converged(self) -> bool:
        return bool(self.fitted.convergence_flag == 0)

    @property
    def units(self) -> FloatArray:
        """The factors that put each parameter in the data's units."""
        return np.array([{"mu": self.unit, "omega": self.unit**2}.get(n, 1) for n in self.names])

    @property
    def persistence(self) -> float:
        """The share of a shock to the variance that is left a step later."""
        own = dict(zip(self.names, self.theta.tolist(), strict=True))
        return float(own["alpha"] + own.get("gamma", 0) / 2 + own["beta"])

    def forecasts(self, later: Any = ()) -> Forecasts:
        """Through the fitted values and on through `later` ones, with the parameters held."""
        own = dict(zip(self.names, self.theta, strict=True))
        values, process = np.append(self.values, later) / self.unit, self.fitted.model.volatility
        mean = own.get("mu", 0) + own.get("phi", 0) * values
        # The last shock is a place for the next value, and enters no variance.
        shocks = np.append(values[1:] - mean[:-1], 0)
        # arch's own start and bounds would look at the later values.
        start = process.backcast(shocks[: len(self.values) - 1])
        bounds = np.tile([1e-12, 1e30], (len(shocks), 1))
        theta = self.theta[self.names.index("omega") :]
        variance = process.compute_variance(theta, shocks, np.empty(len(shocks)), start, bounds)
        return Forecasts(self.unit * mean, self.unit * np.sqrt(variance))

    @cached_property
    def covariance(self) -> FloatArray:
        """Of `theta`: Bollerslev and Wooldridge's, which does not need normal residuals."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.fitted.param_cov)
        except np.linalg.LinAlgError:
            return np.full((len(self.theta),) * 2, np.nan)

    @cached_property
    def _sensitivities(self) -> FloatArray:
        """How the next value's level at the residual z moves, as a + bz, along each axis of error.

        The residuals move with the parameters too, and that takes back the part of a change which
        is common to all days.
        """
        variances, axes = np.linalg.eigh(np.nan_to_num(self.covariance))
        own, rows = self.forecasts(), []
        for step in (_STEP * axes * np.sqrt(variances.clip(0))).T:
            moved = replace(self, theta=self.theta + step).forecasts()
            changes = (np.array(moved) - own) / own.volatility / _STEP
            rows.append(own.volatility[-1] * (changes[:, -1] - changes[:, :-1].mean(axis=1)))
        return np.array(rows)

    def error(self, residual: float) -> float:
        """The standard error that the parameters give the next value's level at that residual."""
        return float(np.linalg.norm(self._sensitivities @ [1, residual]))

    @property
    def warnings(self) -> list[str]:
        texts = {}
        if not self.converged:
            texts["not-converged"] = (
                "The volatility model's optimiser stopped short of a maximum. Look for errors and "
                "runs of equal values in the data, or try mean='constant'."
            )
        if _clustered(self.forecasts().residuals(self.values) ** 2):
            texts["clustered-residuals"] = (
                "Large residuals still come in clusters (Ljung-Box p below 0.001), so the filter "
                "misses some changes in volatility. Try volatility='gjr' or a shorter series."
            )
        return coded(texts)


def _clustered(values: FloatArray) -> bool:
    """Whether Ljung and Box's test finds them correlated, and mostly positively."""
    centred, size, lags = values - values.mean(), len(values), np.arange(1, _LAGS + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    statistic = size * (size + 2) * np.sum(correlations**2 / (size - lags))
    return bool(chdtrc(_LAGS, statistic) < 0.001 and correlations.sum() > 0)
