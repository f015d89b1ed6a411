"""The data of the tail models at several thresholds, free of the units of x."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from truncevt.arrays import FloatArray, IntArray, Real, run_starts
from truncevt.data import Sample
from truncevt.inference.compress import gauss_order, gauss_rule
from truncevt.models.exceedances import Exceedances, Rate
from truncevt.models.likelihood import Intervals, Points, Terms
from truncevt.models.tail.endpoint import UnknownEndpoint

# Coarser than for a single fit, since a grid repeats the sums thousands of times. It moves ξ by
# less than 1e-4.
_COMPRESSION: dict[str, Any] = {"narrow": 0.03, "width": 0.5, "order": 3}
_BIN_ABOVE, _BIN_WIDTH = 600, 0.08


@dataclass(frozen=True, eq=False)
class Excesses:
    """Levels are log(x/start) or, if `linear`, (x − start)/(largest − start).

    Arrays have an entry for each threshold in `beyond`, descending. `tied` is the weight of
    values equal to each that enter as excesses of 0. No node stands for values on both sides of
    the `kink`, a level above the thresholds at which a model's density may jump.
    """

    sample: Sample
    beyond: Sequence[Exceedances]
    tied: FloatArray
    linear: bool
    kink: float = np.inf

    @cached_property
    def thresholds(self) -> FloatArray:
        return np.array([beyond.threshold for beyond in self.beyond])

    @cached_property
    def start(self) -> FloatArray:
        return np.array([beyond.start for beyond in self.beyond])

    @cached_property
    def rate(self) -> Rate:
        rate = Rate(*np.array([beyond.rate for beyond in self.beyond], dtype=float).T)
        return rate._replace(count=rate.count + self.tied)

    @cached_property
    def k(self) -> FloatArray:
        """The weight of the rows in the tail."""
        return np.array([beyond.count for beyond in self.beyond]) + self.tied

    @cached_property
    def n(self) -> FloatArray:
        """The size of a complete sample that would have k values in the tail."""
        return self.k * self.rate.total / self.rate.count

    @cached_property
    def _on_data_axis(self) -> Terms:
        lowest, kink = self.beyond[-1], [self.kink] if self.kink < np.inf else []
        if len(self.start) > 1 and lowest.nested:
            return lowest.terms.compressed_above(self.start, kink, **_COMPRESSION)
        each = [b.terms.compressed([b.start, *kink], **_COMPRESSION) for b in self.beyond]
        return Terms.stack(each)

    @cached_property
    def largest(self) -> float:
        """The highest level that some value is known to reach."""
        return self.beyond[-1 if self.beyond[-1].nested else 0].terms.largest

    @cached_property
    def width(self) -> FloatArray:
        return self.largest - self.start

    @cached_property
    def top(self) -> FloatArray:
        return self.reduce(self.largest)

    def reduce(self, x: Real) -> FloatArray:
        """Levels in the models' terms. The last axis, if x has one, lists the thresholds."""
        excess = np.maximum(x - self.start, 0)
        return excess / self.width if self.linear else np.log1p(excess / self.start)

    @cached_property
    def terms(self) -> Terms:
        """Stacked by threshold, without the exact values at the top, which `at_top` counts."""
        terms = self._on_data_axis
        at, weight, _ = terms.exact
        exact = Points(np.c_[at, self.start], np.c_[weight * (at < self.largest), self.tied])
        return replace(terms, exact=exact).map(lambda x: self.reduce(x.T).T)

    @cached_property
    def at_top(self) -> FloatArray:
        at, weight, _ = self._on_data_axis.exact
        return (weight * (at >= self.largest)).sum(axis=1)

    @cached_property
    def reaching_top(self) -> FloatArray:
        """The weight of the rows at the top, exact or not."""
        survival, cells, top = self.inexact.survival, self.inexact.intervals, self.top[:, None]
        censored = np.vecdot(survival.weight, survival.at >= top)
        return self.at_top + censored + np.vecdot(cells.weight, cells.lower >= top)

    @cached_property
    def unknown_endpoint(self) -> UnknownEndpoint:
        return UnknownEndpoint(self.k, self.n)

    @cached_property
    def observed(self) -> FloatArray:
        """The weight of the exact values."""
        return self.terms.exact.weight.sum(axis=1) + self.at_top

    @cached_property
    def observed_sum(self) -> FloatArray:
        """The sum of their levels."""
        return np.vecdot(self.terms.exact.at, self.terms.exact.weight) + self.at_top * self.top

    def few_nodes(self, at: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For stacked points of positive weight, with the two ends kept as they are.

        The models' terms are analytic in a strip around the real axis of log(level), or of
        logit(level) if linear, so one Gauss rule on that axis converges geometrically.
        """
        top = self.top[:, None]
        ends = np.c_[(weight * (at <= 0)).sum(axis=1), (weight * (at >= top)).sum(axis=1)]
        nodes, weights = np.c_[0 * top, top], ends
        owner, column = np.nonzero((weight > 0) & (at > 0) & (at < top))
        if owner.size:
            axis = (logit if self.linear else np.log)(at[owner, column])
            owners, inner, masses = _one_rule_each(owner, axis, weight[owner, column])
            table = np.zeros((2, len(at), inner.shape[1]))
            table[:, owners] = (expit if self.linear else np.exp)(inner), masses
            nodes, weights = np.c_[table[0], nodes], np.c_[table[1], weights]
        used = weights.any(axis=0)
        return nodes[:, used], weights[:, used]

    @cached_property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        """The exact values below the top as a few nodes and weights, of shape (nodes, k)."""
        nodes, weights = self.few_nodes(self.terms.exact.at, self.terms.exact.weight)
        return nodes.T.copy(), weights.T.copy()

    @cached_property
    def inexact(self) -> Terms:
        """The terms other than the exact values'."""
        (at, weight, _), cells = self.terms.survival, self.terms.intervals
        censored, plus = self.few_nodes(at, np.maximum(weight, 0))
        floors, minus = self.few_nodes(at, np.maximum(-weight, 0))
        survival = Points(np.c_[censored, floors], np.c_[plus, -minus])
        none = np.empty((len(self.k), 0))
        return Terms(Points(none, none), survival, _used(cells), self.terms.constant)

    @cached_property
    def near_top(self) -> Terms:
        """The inexact terms that an endpoint beyond the top changes."""
        cells = self.inexact.intervals
        reaching = cells._replace(weight=cells.weight * (cells.upper > self.top[:, None]))
        return replace(self.inexact, intervals=_used(reaching))

    @cached_property
    def entered(self) -> FloatArray:
        """The weight of the rows that could have been recorded from the start, with no ceiling."""
        inexact = self.inexact
        return self.observed + inexact.survival.weight.sum(1) + inexact.intervals.weight.sum(1)

    @cached_property
    def complete(self) -> bool:
        """Whether every row is exact, and could have been recorded at any level."""
        terms = self.inexact
        return not (terms.survival.at.size or terms.intervals.weight.size or self.sample.history)

    @cached_property
    def middle(self) -> FloatArray:
        """A typical excess: the median, kept positive when values are tied."""
        median = self.reduce(self.sample.values[self.sample.rows_for(self.k // 2)])
        return np.where(median > 0, median, self.top / self.k)


def _one_rule_each(
    owner: IntArray, axis: FloatArray, weight: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The distinct owners of some points, and the nodes and weights of a Gauss rule for each."""
    if np.bincount(owner).max() > _BIN_ABOVE:
        bins = run_starts(owner, np.floor(axis / _BIN_WIDTH))
        nodes, masses = gauss_rule(axis, weight, bins, 2)
        used = masses > 0
        owner, axis, weight = owner[bins].repeat(used.sum(axis=1)), nodes[used], masses[used]
    starts = run_starts(owner)
    span = np.maximum.reduceat(axis, starts) - np.minimum.reduceat(axis, starts)
    needed = gauss_order(span, np.add.reduceat(weight, starts))
    size = min(needed, np.diff(starts, append=len(owner)).max(), 120)
    return owner[starts], *gauss_rule(axis, weight, starts, size)


def _used(cells: Intervals) -> Intervals:
    """Each threshold's intervals that have weight, moved to the front, and no idle columns."""
    idle = cells.weight == 0
    order = np.argsort(idle, axis=1, kind="stable")[:, : (~idle).sum(axis=1).max()]
    chosen = np.arange(len(order))[:, None], order
    return Intervals(cells.lower[chosen], cells.upper[chosen], cells.weight[chosen])
