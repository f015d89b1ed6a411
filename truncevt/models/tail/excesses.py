"""The data of the tail models at several k, free of the units of x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.models.tail.endpoint import UnknownEndpoint
from truncevt.models.tail.nodes import binned, gauss_nodes


@dataclass(frozen=True, eq=False)
class Excesses:
    """log(x/t) at each k or, if `linear` (for the GPD), (x − t)/(largest − t).

    Values equal to the largest are counted apart: they may be censored.
    """

    sample: Sample
    k: IntArray
    linear: bool

    @cached_property
    def threshold(self) -> FloatArray:
        return self.sample.values[self.k]

    @cached_property
    def width(self) -> FloatArray:
        return self.sample.values[0] - self.threshold

    @cached_property
    def at_top(self) -> int:
        return self.sample.count_above(np.nextafter(self.sample.values[0], -np.inf))

    @cached_property
    def n_censored(self) -> int:
        return min(self.sample.censored, self.at_top)

    @cached_property
    def top(self) -> FloatArray:
        return self.reduce(self.sample.values[0])

    @cached_property
    def unknown_endpoint(self) -> UnknownEndpoint:
        return UnknownEndpoint(self.k, self.sample.n)

    def reduce(self, x: float | FloatArray) -> FloatArray:
        """A level in the models' terms, at each k."""
        excess = x - self.threshold
        return excess / self.width if self.linear else np.log1p(excess / self.threshold)

    @cached_property
    def _ascending(self) -> FloatArray:
        return np.ascontiguousarray(self.sample.values[self.at_top : self.k.max()][::-1])

    def _on_axis(self, row: int) -> tuple[FloatArray, FloatArray]:
        """The values strictly between the threshold and the largest, where sums are smooth."""
        t, values = self.threshold[row], self._ascending
        x = values[values.searchsorted(t, side="right") :]
        odds = (x - t) / (self.sample.values[0] - x) if self.linear else np.log1p((x - t) / t)
        return binned(np.log(odds))

    def _with_ties(
        self, axis: FloatArray, weight: FloatArray, k: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        value = expit(axis) if self.linear else np.exp(axis)
        ties = np.round(k - self.at_top - weight.sum(axis=0))
        if not ties.any():
            return value, weight
        return np.concatenate([value, [np.zeros_like(ties)]]), np.concatenate([weight, [ties]])

    def points(self, row: int) -> tuple[FloatArray, FloatArray]:
        """Values below the largest and their weights; many hundreds are binned."""
        return self._with_ties(*self._on_axis(row), self.k[row])

    @cached_property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        """The same in a few nodes, with shape (nodes, k)."""
        sets = [self._on_axis(row) for row in range(len(self.k))]
        return self._with_ties(*gauss_nodes(sets), self.k)

    @cached_property
    def observed_sum(self) -> FloatArray:
        """The exact sum of log(x/t) over the values that are not censored."""
        values = self.sample.values[self.n_censored : self.k.max() + 1]
        spacings = np.log1p(-np.diff(values) / values[1:])
        return np.cumsum(spacings * np.arange(1.0, len(values)))[self.k - self.n_censored - 1]

    @cached_property
    def middle(self) -> FloatArray:
        """A typical excess: the median, kept positive when values are tied."""
        median = self.reduce(self.sample.values[self.k // 2])
        return np.where(median > 0, median, self.top / self.k)
