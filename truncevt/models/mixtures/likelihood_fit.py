"""The result of a likelihood fit, whose intervals are ranges over a confidence region."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from truncevt.arrays import FloatArray
from truncevt.distributions import Distribution
from truncevt.models.mixtures.result import MixtureFit
from truncevt.results import Estimate
from truncevt.results.estimate import normal_multiplier
from truncevt.results.tail import mean_beyond


@dataclass(eq=False, repr=False, kw_only=True)
class LikelihoodFit(MixtureFit):
    """The first law fits best; the others trace the edge of the confidence region around it.

    Attributes
    ----------
    cautious
        A plain GPD fit at a high threshold, if the intervals for the tail span its own too.
    """

    method: ClassVar[str] = "ml"

    threshold_ranges: dict[str, tuple[float, float]]
    cautious: "LikelihoodFit | None" = None

    def _estimate(self, values: FloatArray) -> Estimate:
        return Estimate(float(values[0]), float(np.nanmin(values)), float(np.nanmax(values)))

    def _pooled(self, function: str, y: FloatArray) -> FloatArray:
        return getattr(self.law, function)(y)

    @property
    def law(self) -> Distribution:
        """The fitted distribution, on the models' scale: `ppf`, `rvs` and the rest."""
        return _first(self.laws)

    def estimate(self, name: str) -> Estimate:
        if name in self.threshold_ranges:
            return self._to_user(Estimate(self.parameters[name][0], *self.threshold_ranges[name]))
        found = super().estimate(name)
        if self.cautious is None or name not in ("xi", "lower_xi", "endpoint"):
            return found
        return _spanning(found, self.cautious.estimate(name))

    def _caution_at(self, p: float) -> "LikelihoodFit | None":
        """The cautious fit, if the value passed with probability p is in one of its tails."""
        if self.cautious is None:
            return None
        high, low = self.cautious._fractions
        return self.cautious if p < high or p > 1 - low else None

    @property
    def _fractions(self) -> tuple[float, float]:
        low = self.parameters.get("lower_tail_fraction", [0.0])
        return self.parameters["tail_fraction"][0], low[0]

    def _level(self, p: float) -> Estimate:
        other = self._caution_at(p)
        return _spanning(super()._level(p), other._level(p) if other else None)

    def _exceedance(self, y: float) -> Estimate:
        other = self.cautious and self._caution_at(float(self.cautious.law.sf(y)))
        return _spanning(super()._exceedance(y), other._exceedance(y) if other else None)

    def _shortfall(self, p: float) -> Estimate:
        other = self._caution_at(p) if p < 0.5 else None
        return _spanning(super()._shortfall(p), other._shortfall(p) if other else None)


class SmoothedFit(LikelihoodFit):
    """A kernel or Lindsey bulk follows the sample, whose own error no parameter carries.

    So each interval also takes, in quadrature, the binomial error of the probability concerned.
    """

    def _jitter(self, p: float) -> FloatArray:
        """p, less and plus the margin of the error that the likelihood does not see."""
        high, low = self._fractions
        if self.spec.tail_fraction == "free":
            variance = max((p - high) * (1 - low - p), 0) / (1 - low - high)
        elif p < high:
            variance = p**2 * (1 - high) / high
        else:
            variance = (1 - p) ** 2 * (1 - low) / low if 1 - p < low else p * (1 - p)
        margin = normal_multiplier(self.level) * np.sqrt(variance / self.sample.n)
        if margin == 0:
            return np.array([p, p])
        return expit(logit(p) + np.array([-margin, margin]) / (p * (1 - p)))

    @staticmethod
    def _widened(found: Estimate, ends: FloatArray) -> Estimate:
        if not np.isfinite([found.value, *ends]).all():
            return found
        value = found.value
        down, up = np.hypot(np.subtract(found[1:], value), np.sort(ends) - value).tolist()
        return Estimate(value, value - down, value + up)

    def _probability(self, found: Estimate) -> Estimate:
        widened = self._widened(found, self._jitter(found.value))
        return Estimate(*np.clip(widened, 0, 1).tolist())

    def _level(self, p: float) -> Estimate:
        found, (rarer, commoner) = super()._level(p), self._jitter(p)
        widened = self._widened(found, self.law.isf([rarer, commoner]))
        # In a heavy tail a sum of squares can pass even what both errors at their full give.
        least = min(super()._level(commoner).lower, found.lower)
        return widened._replace(lower=max(widened.lower, least))

    def _exceedance(self, y: float) -> Estimate:
        return self._probability(super()._exceedance(y))

    def _shortfall(self, p: float) -> Estimate:
        index = 0.0 if np.isfinite(self.law.isf(0.0)) else self.parameters["xi"][0]
        ends = [mean_beyond(self.law.isf, end, index, self.sample.scale) for end in self._jitter(p)]
        return self._widened(super()._shortfall(p), np.array(ends))

    def estimate(self, name: str) -> Estimate:
        found = super().estimate(name)
        return self._probability(found) if name.endswith("tail_fraction") else found


def _spanning(found: Estimate, other: Estimate | None) -> Estimate:
    if other is None:
        return found
    return Estimate(found.value, min(found.lower, other.lower), max(found.upper, other.upper))


def _first(laws: Any) -> Any:
    """The first of an array of laws. A kernel's centres are data, which all the laws share."""
    changes = {}
    for name in laws.__dataclass_fields__:
        value = getattr(laws, name)
        if isinstance(value, Distribution):
            changes[name] = _first(value)
        elif isinstance(value, np.ndarray) and value.ndim and name != "centres":
            changes[name] = value[0]
    return replace(laws, **changes)
