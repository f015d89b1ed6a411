"""An unknown endpoint: the NumPy twin of stan/functions/tail_truncation.stan, and its integral.

Cutting off a share g of the tail adds the gain w = −k log(1 − g) to the log likelihood of k exact
values. The endpoint's prior is stated as a density of w, whatever the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real, log1mexp
from truncevt.inference import grids

_TABLE_STEP, _TABLE_SIZE = 0.05, 240
_DEPTH = 24.0
_POINTS, _DROP = 21, 12.0


def truncation_gain(log_g: Real, k: Real) -> FloatArray:
    """What cutting off a share g of the tail adds to the log likelihood of k exact values."""
    return -k * log1mexp(log_g)


def gain_log_prior(gain: FloatArray, k: Real, n: Real) -> FloatArray:
    """The prior on the odds D, ∝ 1/((1 + nD)(1 + D)²), as a density of the gain."""
    lost = k * np.expm1(gain / k)
    total = n / (n - 1) * (n * np.log(n) / (n - 1) - 1)
    return gain / k - np.log1p(lost) - 2 * np.log1p(lost / n) - np.log(total)


@dataclass(frozen=True, eq=False)
class UnknownEndpoint:
    """For exact values: w has density ∝ e^w prior(w), up to the gain at the largest value."""

    k: FloatArray
    n: FloatArray

    @cached_property
    def _correction(self) -> FloatArray:
        """The log mean of the prior under e^w, less its log at the top, against log(1 + top)."""
        k, n = self.k[:, None, None], self.n[:, None, None]
        top = np.minimum(np.expm1(_TABLE_STEP * np.arange(_TABLE_SIZE))[:, None] + 1e-9, 100 * k)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        depth = np.minimum(top, _DEPTH) * (nodes + 1) / 2
        mass = weights * np.exp(-depth)
        relative = np.exp(gain_log_prior(top - depth, k, n) - gain_log_prior(top, k, n))
        return np.log((mass * relative).sum(-1) / mass.sum(-1))

    def log_weight(self, rows: IntArray, max_gain: FloatArray) -> FloatArray:
        """The likelihood's factor, with the endpoint integrated out."""
        place = np.fmin(np.log1p(max_gain) / _TABLE_STEP, _TABLE_SIZE - 1.001)
        cell = place.astype(np.intp)
        left, right = self._correction[rows, cell], self._correction[rows, cell + 1]
        prior = gain_log_prior(max_gain, self.k[rows], self.n[rows])
        return max_gain + log1mexp(-max_gain) + prior + left + (place - cell) * (right - left)

    def draw_gain(self, rows: IntArray, max_gain: FloatArray, u: FloatArray) -> FloatArray:
        """The u-quantiles of the gain."""
        top = max_gain[:, None]
        # The density of the depth below the top is taken as exponential within each cell.
        depth = np.minimum(top, _DEPTH) * np.linspace(0, 1, 17) ** 1.5
        log_density = gain_log_prior(top - depth, self.k[rows, None], self.n[rows, None]) - depth
        width, rise = np.diff(depth), np.minimum(np.diff(log_density), -1e-12)
        mass = np.exp(log_density[:, :-1] - log_density[:, :1]) * width * np.expm1(rise) / rise
        reached = np.cumsum(mass, axis=1)
        wanted = (1 - u) * reached[:, -1]
        at = np.arange(len(u)), np.minimum((reached < wanted[:, None]).sum(axis=1), 15)
        part = np.clip(1 - (reached[at] - wanted) / np.maximum(mass[at], 1e-300), 0, 1)
        into = np.log1p(part * np.expm1(rise[at])) / rise[at]
        return np.maximum(max_gain - depth[at] - into * width[at], 0)


@dataclass(frozen=True, eq=False)
class EndpointGrid:
    """For incomplete rows: the density of s = logit(w/max_gain) at even steps, for each point."""

    max_gain: FloatArray
    start: FloatArray
    step: FloatArray
    log_density: FloatArray

    @classmethod
    def build(
        cls,
        gain: Callable[[IntArray, FloatArray], FloatArray],
        max_gain: FloatArray,
        k: FloatArray,
        n: FloatArray,
    ) -> "EndpointGrid":
        """`gain(points, log g)` is what a cut adds to the log likelihood, for several g a point."""
        reach = np.log1p(max_gain) + 7
        start, step = -reach, (2 * reach + 1) / (_POINTS - 1)
        log_density, todo = np.empty((_POINTS, len(k))), np.arange(len(k))
        for zoom in range(5):
            s = start[todo] + step[todo] * np.arange(_POINTS)[:, None]
            log_share = -np.log1p(np.exp(-s))
            w = max_gain[todo] * np.exp(log_share)
            found = gain(todo, log1mexp(-w / k[todo])) + gain_log_prior(w, k[todo], n[todo])
            found = np.fmax(found + np.log(w) + log_share - s, -1e300)
            log_density[:, todo] = found
            # Where few points hold the mass, look again between their neighbours.
            held = found > found.max(axis=0) - _DROP
            first = np.maximum(held.argmax(axis=0) - 1, 0)
            last = np.minimum(_POINTS - held[::-1].argmax(axis=0), _POINTS - 1)
            again = 3 * (last - first) < 2 * _POINTS - 4
            if zoom == 4 or not (todo := todo[again]).size:
                break
            start[todo] += first[again] * step[todo]
            step[todo] *= (last - first)[again] / (_POINTS - 1)
        return cls(max_gain, start, step, log_density)

    @property
    def log_weight(self) -> FloatArray:
        """The likelihood's factor, with the endpoint integrated out."""
        peak = self.log_density.max(axis=0)
        return peak + np.log(np.exp(self.log_density - peak).sum(axis=0) * self.step)

    def draw_gain(self, u: FloatArray) -> FloatArray:
        """The u-quantiles of w."""
        cdf = grids.cumulative(np.exp(grids.refine(self.log_density.T, 4)))
        s = self.start + self.step * (_POINTS - 1) * grids.invert(cdf, np.arange(len(u)), u)
        return self.max_gain / (1 + np.exp(-s))
