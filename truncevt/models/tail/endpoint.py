"""An unknown endpoint: the NumPy twin of stan/functions/tail_truncation.stan, and its integral."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray, IntArray, log1mexp

_TABLE_STEP, _TABLE_SIZE = 0.05, 240
_DEPTH = 24.0


def truncation_gain(log_g: FloatArray, k: IntArray) -> FloatArray:
    """What cutting off a share g of the tail adds to the log likelihood."""
    return -k * log1mexp(log_g)


def gain_log_prior(gain: FloatArray, k: IntArray, n: int) -> FloatArray:
    """The prior on the odds D, ∝ 1/((1 + nD)(1 + D)²), as a density of the gain."""
    lost = k * np.expm1(gain / k)
    total = n / (n - 1) * (n * np.log(n) / (n - 1) - 1)
    return gain / k - np.log1p(lost) - 2 * np.log1p(lost / n) - np.log(total)


@dataclass(frozen=True, eq=False)
class UnknownEndpoint:
    """The gain w has density ∝ e^w prior(w), up to the gain at the largest value."""

    k: IntArray
    n: int

    def _relative_prior(self, gain: FloatArray, top: FloatArray, k: IntArray) -> FloatArray:
        return np.exp(gain_log_prior(gain, k, self.n) - gain_log_prior(top, k, self.n))

    @cached_property
    def _correction(self) -> FloatArray:
        """The log mean of the prior under e^w, less its log at the top, against log(1 + top)."""
        k = self.k[:, None, None]
        top = np.minimum(np.expm1(_TABLE_STEP * np.arange(_TABLE_SIZE))[:, None] + 1e-9, 100 * k)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        depth = np.minimum(top, _DEPTH) * (nodes + 1) / 2
        mass = weights * np.exp(-depth)
        return np.log((mass * self._relative_prior(top - depth, top, k)).sum(-1) / mass.sum(-1))

    def log_weight(self, rows: IntArray, max_gain: FloatArray) -> FloatArray:
        """The likelihood's factor, with the endpoint integrated out."""
        place = np.fmin(np.log1p(max_gain) / _TABLE_STEP, _TABLE_SIZE - 1.001)
        cell = place.astype(np.intp)
        left, right = self._correction[rows, cell], self._correction[rows, cell + 1]
        prior = gain_log_prior(max_gain, self.k[rows], self.n)
        return max_gain + log1mexp(-max_gain) + prior + left + (place - cell) * (right - left)

    def draw_gain(self, rows: IntArray, max_gain: FloatArray, u: FloatArray) -> FloatArray:
        """The u-quantiles of the gain."""
        k, top = self.k[rows, None], max_gain[:, None]
        # The density of the depth below the top is taken as exponential within each cell.
        depth = np.minimum(top, _DEPTH) * np.linspace(0, 1, 17) ** 1.5
        log_density = gain_log_prior(top - depth, k, self.n) - depth
        width, rise = np.diff(depth), np.minimum(np.diff(log_density), -1e-12)
        mass = np.exp(log_density[:, :-1] - log_density[:, :1]) * width * np.expm1(rise) / rise
        reached = np.cumsum(mass, axis=1)
        wanted = (1 - u) * reached[:, -1]
        at = np.arange(len(u)), np.minimum((reached < wanted[:, None]).sum(axis=1), 15)
        part = np.clip(1 - (reached[at] - wanted) / np.maximum(mass[at], 1e-300), 0, 1)
        into = np.log1p(part * np.expm1(rise[at])) / rise[at]
        return np.maximum(max_gain - depth[at] - into * width[at], 0)
