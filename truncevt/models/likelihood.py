"""The one likelihood, of any law over any observations.

A row of weight w, known to lie in (a, b] and recordable only in (l, r], adds

    w·[log(S(a) − S(b)) − log(S(l) − S(r))],

with log f(x) as the first term if it is exact. So the whole is three weighted sums: of log
densities, of log survivals, and of the log masses of intervals. stan/functions/likelihood.stan is
the same in Stan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Real,
    log_between,
    run_starts,
    sorting_order,
)
from truncevt.data import Observations, Sample
from truncevt.inference.compress import compress_excesses, compress_pairs

# An interval this narrow, against its distance from the ends of the data, is as good as a point.
NARROW = 1e-3
# Fewer terms of a kind than this cost less to sum than to compress.
FEW_TERMS = 300


class Law(Protocol):
    """What the likelihood asks of a distribution."""

    def logpdf(self, x: Any) -> FloatArray: ...

    def logsf(self, x: Any) -> FloatArray: ...


class Points(NamedTuple):
    """`row` is the observation behind each term, until terms are merged."""

    at: FloatArray
    weight: FloatArray
    row: IntArray | None = None

    def where(self, kept: BoolArray) -> "Points":
        chosen = slice(None) if kept.all() else kept
        return Points(self.at[chosen], self.weight[chosen])


class Intervals(NamedTuple):
    lower: FloatArray
    upper: FloatArray
    weight: FloatArray
    row: IntArray | None = None

    @classmethod
    def up_to(cls, ends: Points) -> "Intervals":
        """Those with no lower end, which differ in one number as points do."""
        return cls(np.full(len(ends.at), -np.inf), ends.at, ends.weight)

    def where(self, kept: BoolArray) -> "Intervals":
        return Intervals(self.lower[kept], self.upper[kept], self.weight[kept])


@dataclass(frozen=True, eq=False)
class Terms:
    """The three sums, with their terms along the last axis.

    A weight is negative where the term is the chance that a row could be recorded. `constant` is
    the part of the log likelihood that no parameter changes.
    """

    exact: Points
    survival: Points
    intervals: Intervals
    constant: Any = 0.0

    @classmethod
    def of(cls, rows: Observations, start: Real = -np.inf) -> "Terms":
        """For a law that begins at `start`, so that its survival there is 1."""
        exact, open_ended = rows.exact, rows.ceiling == np.inf
        points = np.flatnonzero(exact)
        exact_rows = slice(None) if exact.all() else points
        censored = np.flatnonzero(rows.censored & (rows.lower > start))
        floors = np.flatnonzero(open_ended & (rows.floor > start))
        between, windows = np.flatnonzero(~exact & ~rows.censored), np.flatnonzero(~open_ended)

        def signed(plus: IntArray, minus: IntArray) -> tuple[FloatArray, IntArray]:
            return np.append(rows.weight[plus], -rows.weight[minus]), np.append(plus, minus)

        return cls(
            Points(rows.lower[exact_rows], rows.weight[exact_rows], points),
            Points(np.append(rows.lower[censored], rows.floor[floors]), *signed(censored, floors)),
            Intervals(
                np.append(rows.lower[between], rows.floor[windows]),
                np.append(rows.upper[between], rows.ceiling[windows]),
                *signed(between, windows),
            ),
        )

    @classmethod
    def of_sample(cls, sample: Sample) -> "Terms":
        """For a law of all the values, those of the history included."""
        terms, past = cls.of(sample.observations), sample.past
        return terms if past is None else terms + cls.of(past.rows)

    @classmethod
    def stack(cls, each: Sequence["Terms"]) -> "Terms":
        """With a leading axis that lists them. The shorter are padded with terms of no weight."""
        exact, survival, cells = map(_stacked, zip(*(terms.kinds for terms in each), strict=True))
        return cls(exact, survival, cells, np.array([terms.constant for terms in each]))

    @property
    def kinds(self) -> tuple[Points, Points, Intervals]:
        return self.exact, self.survival, self.intervals

    def take(self, places: IntArray | int) -> "Terms":
        """Some of a stack, or one."""
        exact, survival, cells = (_taken(kind, places) for kind in self.kinds)
        return Terms(exact, survival, cells, self.constant[places])

    def __add__(self, other: "Terms") -> "Terms":
        exact, survival, cells = map(concatenate, self.kinds, other.kinds)
        return Terms(exact, survival, cells, self.constant + other.constant)

    def log_likelihood(self, law: Law) -> FloatArray:
        """The law's parameters need a last axis of length 1, to broadcast against the terms."""
        total, cells = self.constant, self.intervals
        if self.exact.at.size:
            total = total + _weighted_sum(law.logpdf(self.exact.at), self.exact.weight)
        if self.survival.at.size:
            total = total + _weighted_sum(law.logsf(self.survival.at), self.survival.weight)
        if cells.weight.size:
            log_mass = log_between(law.logsf(cells.lower), law.logsf(cells.upper))
            total = total + _weighted_sum(log_mass, cells.weight)
        return total

    @property
    def rows(self) -> IntArray:
        """The observation behind each term, through the three sums, if none were merged."""
        return np.concatenate([np.asarray(kind.row) for kind in self.kinds])

    def each(self, law_of: Callable[[slice], Law]) -> FloatArray:
        """The weighted terms, in the order of `rows`, where each has a law of its own."""
        (exact, survival, cells), parts = self.kinds, []
        first, second = len(exact.at), len(exact.at) + len(survival.at)
        if first:
            parts.append(exact.weight * law_of(slice(first)).logpdf(exact.at))
        if second > first:
            parts.append(survival.weight * law_of(slice(first, second)).logsf(survival.at))
        if len(cells.weight):
            law = law_of(slice(second, None))
            parts.append(cells.weight * log_between(law.logsf(cells.lower), law.logsf(cells.upper)))
        return np.concatenate(parts, axis=-1)

    @property
    def largest(self) -> float:
        """The highest level that some value is known to reach."""
        bounds = self.exact.at, self.survival.at, self.intervals.lower
        return float(max(levels.max(initial=-np.inf) for levels in bounds))

    @property
    def smallest(self) -> float:
        """The lowest level that some value is known not to pass."""
        bounds = self.exact.at, self.intervals.upper
        return float(min(levels.min(initial=np.inf) for levels in bounds))

    def map(self, change: Callable[[FloatArray], FloatArray]) -> "Terms":
        """With every level on another rising axis. The densities are then those on that axis."""
        exact, survival, cells = self.kinds
        return replace(
            self,
            exact=exact._replace(at=change(exact.at)),
            survival=survival._replace(at=change(survival.at)),
            intervals=cells._replace(lower=change(cells.lower), upper=change(cells.upper)),
        )

    def standardised(self, origin: float, unit: float) -> "Terms":
        """For the law of (x − origin)/unit, with the same log likelihood."""
        constant = self.constant - self.exact.weight.sum() * np.log(unit)
        return replace(self.map(lambda x: (x - origin) / unit), constant=constant)

    def compressed_above(
        self, starts: FloatArray, kinks: Sequence[float], *, narrow: float = NARROW, **rule: Any
    ) -> "Terms":
        """A stack for the law above each descending start, if no interval reaches across one.

        No row may have a ceiling either.
        """
        edges, top = np.append(starts[::-1], kinks), self.largest
        few, thin = self._with_few_points(edges, top, narrow, rule)
        # Which cells are thin depends on the kinks, so models compare only with their widths in.
        log_widths = thin.weight * np.log(thin.upper - thin.lower)
        constants = np.array([log_widths @ (thin.upper > start) for start in starts.tolist()])
        lower, upper, weight, _ = few.intervals
        middle, column = lower / 2 + upper / 2, starts[:, None]

        def beyond(points: Points) -> Points:
            return Points(np.maximum(points.at, column), points.weight * (points.at > column))

        # An interval that stands for many would reach across the starts, so each has its own.
        def cells_beyond(start: float) -> Intervals:
            cells = Intervals(np.maximum(lower, start), upper, weight).where(middle > start)
            return _fewer_intervals(cells, np.append(start, kinks), top, narrow)

        cells = _stacked([cells_beyond(start) for start in starts.tolist()])
        return Terms(beyond(few.exact), beyond(few.survival), cells, constants)

    def compressed(
        self, thresholds: ArrayLike, *, narrow: float = NARROW, detail: float = 1, **rule: Any
    ) -> "Terms":
        """Few terms with the same sums, for a law that is smooth between the `thresholds`.

        `detail` multiplies the places that stand for intervals. `rule` goes to `compress_excesses`.
        """
        edges, top = np.atleast_1d(np.asarray(thresholds, dtype=float)), self.largest
        few, _ = self._with_few_points(edges, top, narrow, rule)
        return replace(few, intervals=_fewer_intervals(few.intervals, edges, top, narrow, detail))

    def _with_few_points(
        self, edges: FloatArray, top: float, narrow: float, rule: dict[str, Any]
    ) -> tuple["Terms", Intervals]:
        """And the thin cells, which became points."""
        cells = _merged(self.intervals)
        width, middle = cells.upper - cells.lower, cells.lower / 2 + cells.upper / 2
        # Such a cell's mass is its width times the density, and a difference would lose digits.
        thin = (cells.weight > 0) & (width <= narrow * np.minimum(middle - edges[0], top - middle))
        if len(edges) > 1:
            # The density may jump at an edge.
            thin &= edges.searchsorted(cells.lower, "right") >= edges.searchsorted(cells.upper)
        points = Points(middle[thin], cells.weight[thin])
        exact = concatenate(self.exact, points) if thin.any() else self.exact._replace(row=None)
        few = Terms(
            _fewer_points(exact, edges, top, rule),
            _fewer_points(self.survival, edges, top, rule),
            cells.where(~thin),
            self.constant + cells.weight[thin] @ np.log(width[thin]),
        )
        return few, cells.where(thin)

    def stan_data(self) -> dict[str, Any]:
        """For stan/blocks/terms.stan."""
        exact, survival = (kind.where(kind.weight != 0) for kind in (self.exact, self.survival))
        cells = self.intervals.where(self.intervals.weight != 0)
        bounds = np.concatenate([survival.at, cells.lower, cells.upper])
        return {
            "n_exact": len(exact.at),
            "exact": np.array(exact.at),
            "exact_weight": np.array(exact.weight),
            "n_survived": len(survival.at),
            "n_interval": len(cells.weight),
            "bounds": np.clip(bounds, -1e100, 1e100),
            "survived_weight": np.array(survival.weight),
            "interval_weight": np.array(cells.weight),
        }


def _weighted_sum(terms: FloatArray, weights: FloatArray) -> FloatArray:
    with np.errstate(invalid="ignore"):
        return np.vecdot(terms if weights.all() else np.where(weights != 0, terms, 0), weights)


def columns_of(kind: Points | Intervals) -> tuple[FloatArray, ...]:
    """The levels, and last the weights."""
    return kind[:-1]


def concatenate(*kinds: Any) -> Any:
    """Several `Points` as one, or several `Intervals`."""
    return type(kinds[0])(*map(np.concatenate, zip(*map(columns_of, kinds), strict=True)))


def _stacked(kinds: Sequence[Any]) -> Any:
    table = np.zeros((len(kinds[0]) - 1, len(kinds), max(len(kind.weight) for kind in kinds)))
    for place, kind in enumerate(kinds):
        table[:, place, : len(kind.weight)] = columns_of(kind)
    return type(kinds[0])(*table)


def _taken(kind: Any, places: IntArray | int) -> Any:
    return type(kind)(*(column[places] for column in columns_of(kind)))


def _merged(cells: Intervals) -> Intervals:
    starts = run_starts(cells.lower, cells.upper, cells.weight > 0)
    weight = np.add.reduceat(cells.weight, starts)
    return Intervals(cells.lower[starts], cells.upper[starts], weight)


def _ascending(at: FloatArray) -> IntArray:
    """A merge sort is quickest on a few sorted runs, as after narrow intervals became points."""
    runs = np.count_nonzero(np.diff(at[1:] > at[:-1]))
    return np.argsort(at, kind="stable") if runs < 10 else sorting_order(at)


def _fewer_points(points: Points, edges: FloatArray, top: float, rule: dict[str, Any]) -> Points:
    if len(points.at) < FEW_TERMS:
        # A strided view is summed in another order than its copy, and a pickled fit holds a copy.
        return Points(np.ascontiguousarray(points.at), np.ascontiguousarray(points.weight))
    parts = []
    for sign in 1, -1:
        at, weight, _ = points.where(points.weight > 0 if sign > 0 else points.weight < 0)
        order = slice(None, None, -1) if (at[1:] <= at[:-1]).all() else _ascending(at)
        weight = weight[order] if sign > 0 else -weight[order]
        nodes, masses = compress_excesses(at[order], weight, edges, top, **rule)
        parts.append(Points(nodes, sign * masses))
    return concatenate(*parts)


def _fewer_intervals(
    cells: Intervals, edges: FloatArray, top: float, narrow: float, detail: float = 1
) -> Intervals:
    """Intervals that each row sets for itself, by their place and the log of their width.

    A density may jump at the ascending `edges`, so only those on the same sides are grouped.
    """
    if len(cells.weight) < 2 / narrow:
        return cells
    open_below = cells.lower == -np.inf
    inside = ~open_below & (cells.lower < top)
    start = cells.lower[inside].min(initial=edges[0])
    ends = Points(cells.upper[open_below], cells.weight[open_below])
    ends = _fewer_points(ends, np.append(start, edges[1:]), ends.at.max(initial=top), {})
    parts = [cells.where(cells.lower >= top), Intervals.up_to(ends)]
    for sign in 1, -1:
        lower, upper, weight, _ = cells.where(inside & (sign * cells.weight > 0))
        if len(weight):
            with np.errstate(divide="ignore"):
                place = np.maximum(np.log((lower - start) / (top - lower)), -40)
            pairs = np.array([place, np.log(upper - lower)])
            width = 3 * narrow**0.4 / np.array([[detail], [1]])
            sides = np.searchsorted(edges[1:], [lower, upper]) if len(edges) > 1 else None
            (place, log_width), weight = compress_pairs(pairs, sign * weight, width, sides)
            lower = start + (top - start) / (1 + np.exp(-place))
            parts.append(Intervals(lower, lower + np.exp(log_width), sign * weight))
    return concatenate(*parts)
