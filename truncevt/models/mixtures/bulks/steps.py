"""A step density for the bulk, after Tancredi and others (2006)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.distributions import Distribution
from truncevt.models.mixtures.bulks.base import FittedBulk, log_widths
from truncevt.models.mixtures.thresholds import Knots

STEP_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


@dataclass(frozen=True, eq=False)
class StepDensity(Distribution):
    """Uniform between each two `edges`, with these `masses`. The last axis lists the steps."""

    edges: FloatArray
    masses: FloatArray

    def _logpdf(self, x: FloatArray) -> FloatArray:
        x, edges = x[..., None], self.edges
        inside = (x <= edges[..., 1:]) & (
            (x > edges[..., :-1]) | (edges[..., :-1] == edges[..., :1])
        )
        heights = np.where(inside & (x >= edges[..., :1]), self.masses / np.diff(edges), 0)
        return np.log(np.nansum(heights, axis=-1))

    def _logsf(self, x: FloatArray) -> FloatArray:
        beyond = ((self.edges[..., 1:] - x[..., None]) / np.diff(self.edges)).clip(0, 1)
        return np.minimum(np.log(np.nansum(self.masses * beyond, axis=-1)), 0)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        left = -np.expm1(log_p)[..., None] - (np.cumsum(self.masses, axis=-1) - self.masses)
        passed = np.diff(self.edges) * (left / self.masses).clip(0, 1)
        return self.edges[..., 0] + np.nansum(passed, axis=-1)


class StepBulk(FittedBulk):
    """Its steps hold equal shares of the values. AIC sets their number at the middle candidate."""

    def _histogram(self, place: int, count: int) -> tuple[FloatArray, FloatArray, float]:
        """The edges, the masses and the sum of the log density."""
        low, high, rounding = self.lows[place], self.knots.upper[place], self.sample.rounding
        values = self.values(low, high)
        last = values[np.arange(1, count) * len(values) // count - 1]
        following = np.append(values, high)[np.searchsorted(values, last, side="right")]
        inner = np.minimum(rounding.edge_above(last) if rounding else (last + following) / 2, high)
        edges = np.array([low, *inner, high])
        counts = np.diff(
            np.searchsorted(values, inner, side="right"), prepend=0, append=len(values)
        )
        masses, used = counts / len(values), counts > 0
        return edges, masses, float(counts[used] @ np.log(masses[used] / np.diff(edges)[used]))

    @cached_property
    def _histograms(self) -> list[FloatArray]:
        middle = len(self.knots.place) // 2
        n = len(self.values(self.lows[middle], self.knots.upper[middle]))
        counts = [count for count in STEP_COUNTS if count <= max(n / 10, 1)]
        count = max(counts, key=lambda count: self._histogram(middle, count)[2] - count)
        each = (self._histogram(place, count) for place in self.knots.place)
        return [np.array(column) for column in zip(*each, strict=True)]

    @property
    def degrees_of_freedom(self) -> int:
        return self._histograms[1].shape[1] - 1

    def law(self, theta: FloatArray, knots: Knots) -> StepDensity:
        edges, masses, _ = self._histograms
        return StepDensity(edges[knots.place], masses[knots.place])

    @cached_property
    def logliks(self) -> FloatArray:
        return self._histograms[2] + log_widths(self.sample, self.knots)
