"""What the GEV, the GPD and the point process share: their coordinates, and the search.

All three rest on the reduced value t(x) = log(1 + ξ(x − μ)/σ)/ξ. A GEV has distribution function
exp(−e^(−t)), and above a threshold e^(−t) is the chance of passing x.

The coordinates are ξ, the log of t's rise from one end of the data to the other, and a third that
sets t at the low end. Every choice of them keeps all the data inside the support, and none depends
on the units, so neither an optimiser nor NUTS meets a wall.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from truncevt.arrays import FloatArray, expm1_over
from truncevt.errors import InputError
from truncevt.inference.optimize import Maximum, evaluate
from truncevt.inference.profile import Region
from truncevt.models.base import Model
from truncevt.models.likelihood import Terms

LARGEST_XI = 20.0
# With fewer values than this the likelihood can have several peaks.
SEVERAL_PEAKS = 40
_SHAPES = (0.1, -0.6, 1.0, -0.3, 0.5, 2.0, 4.0)
_RISES = (0.5, 0.75, 1.0, 1.4)


@dataclass(frozen=True, eq=False)
class ExtremeValueModel(Model):
    """`terms` are on the models' scale, and `low` is the low end of the data."""

    terms: Terms
    low: float

    @abstractmethod
    def _unit_log_likelihood(self, theta: FloatArray) -> FloatArray:
        """Of `unit_terms`, for θ with an axis of length 1 before its last."""

    @abstractmethod
    def _typical(self) -> tuple[float, list[float]]:
        """A rough rise, and the coordinates that follow it."""

    @cached_property
    def span(self) -> float:
        return self.terms.largest - self.low

    @cached_property
    def unit_terms(self) -> Terms:
        """The data, running from 0 to 1."""
        return self.terms.compressed(self.low).standardised(self.low, self.span)

    @cached_property
    def count(self) -> float:
        """The weight of the values that are not censored."""
        return float(self.terms.exact.weight.sum() + self.terms.intervals.weight.clip(0).sum())

    @property
    def bounds(self) -> tuple[float, float]:
        """Below −1 the likelihood is unbounded."""
        return -1.0, LARGEST_XI

    def region(self, maximum: Maximum, drop: float) -> Region:
        return replace(super().region(maximum, drop), bounds=self.bounds, landmarks=[self._growth])

    def _growth(self, theta: FloatArray) -> FloatArray:
        """The log of the scale at the top over that at the low end. It sets the support's ends."""
        return theta[..., 0] * np.exp(np.clip(theta[..., 1], -30, 30))

    def unit_scale(self, theta: FloatArray) -> FloatArray:
        """The scale of the excesses over `low`, as a share of the span."""
        xi = theta[..., 0]
        most = np.where(xi < 0, 25, 600) / np.maximum(np.abs(xi), 1e-9)
        return 1 / expm1_over(xi, np.minimum(np.exp(np.clip(theta[..., 1], -30, 30)), most))

    def log_likelihood(self, theta: FloatArray) -> FloatArray:
        (lowest, highest), xi = self.bounds, theta[..., 0]
        with np.errstate(all="ignore"):
            total = self._unit_log_likelihood(theta[..., None, :])
        return np.where((xi >= lowest) & (xi <= highest), total, -np.inf)

    def starts(self) -> FloatArray:
        """A start for each of several ξ, the best first and the three that differ most next."""
        rise, rest = self._typical()
        grid = [[xi, np.log(rise * factor), *rest] for factor, xi in product(_RISES, _SHAPES)]
        theta, each = np.reshape(grid, (len(_RISES), len(_SHAPES), -1)), np.arange(len(_SHAPES))
        values = evaluate(self.objective, theta, each)
        order = dict.fromkeys([values.max(axis=0).argmax(), 0, 1, 2])
        return theta[values.argmax(axis=0), each][list(order)]

    def maximum(self, remedy: str) -> Maximum:
        """The highest peak with ξ above −1. There is no bound beyond, so none is global."""
        starts = self.starts()
        for tried in (starts[:1], starts) if self.count >= SEVERAL_PEAKS else (starts,):
            found = self.climb(tried)
            if (peaks := found.regular & (found.theta[:, 0] > -1 + 1e-4)).any():
                return found.highest(peaks)
        cause = (
            "The likelihood has no maximum with xi above -1, and is unbounded beyond it: the "
            "values are too few, or stop as sharply as at a limit."
            if found.theta[0, 0] < 0
            else "The likelihood has no maximum: it keeps rising as xi grows, as it does when the "
            "values are too few or most of them nearly tie."
        )
        raise InputError(f"{cause} There is no estimate. {remedy}")
