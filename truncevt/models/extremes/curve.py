"""The reduced value t(x) = log(1 + ξ(x − μ)/σ)/ξ, which all three models share.

A GEV has distribution function exp(−e^(−t)). Above a threshold, e^(−t) is the chance of passing x.

The curve is pinned by its heights at the two ends of the data, not by μ and σ. Every choice of
those heights keeps all the data inside the support, and none depends on the units, so neither an
optimiser nor NUTS meets a wall.
"""

import math
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, Real

LARGEST_POWER = 600.0


def _expm1_over(xi: float, t: float) -> float:
    # For floats alone, which is 20 times faster than the array form, and in every inner loop.
    return t if abs(xi) < 1e-150 else math.expm1(min(xi * t, 700.0)) / xi


class Curve(NamedTuple):
    """t is `start` at x = `low`, and `start + rise` at x = `low + span`."""

    xi: float
    start: float
    rise: float
    low: float
    span: float

    @classmethod
    def at(cls, xi: float, log_rise: float, start: float, low: float, span: float) -> "Curve":
        rise = math.exp(min(max(log_rise, -30.0), 30.0))
        return cls(xi, start, min(rise, LARGEST_POWER / max(abs(xi), 1e-9)), low, span)

    def climb(self, w: Real) -> FloatArray:
        """t − start at x = low + w·span; infinite outside the support."""
        power = self.xi * self.rise
        if abs(power) < 1e-100:
            return np.multiply(w, self.rise)
        with np.errstate(divide="ignore", over="ignore"):
            if power > -1:
                return np.log1p(np.maximum(w * math.expm1(power), -1.0)) / self.xi
            return np.log(np.maximum((1 - w) + w * math.exp(power), 0.0)) / self.xi

    def reduced(self, x: float) -> float:
        return self.start + float(self.climb((x - self.low) / self.span))

    @property
    def sigma_low(self) -> float:
        """The scale of the excesses over `low`."""
        return self.span / _expm1_over(self.xi, self.rise)

    def level(self, t: float) -> float:
        """The x at which the curve reaches t."""
        return self.low + self.sigma_low * _expm1_over(self.xi, t - self.start)

    def sigma(self, t: float) -> float:
        """The slope of `level` at t."""
        return self.sigma_low * math.exp(min(self.xi * (t - self.start), 700.0))

    @property
    def endpoint(self) -> float:
        return self.low - self.sigma_low / self.xi if self.xi < 0 else math.inf
