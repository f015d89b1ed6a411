"""The likelihood's terms, divided at each candidate threshold and compressed to a few nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from truncevt.arrays import BoolArray, FloatArray, IntArray, run_starts
from truncevt.data import Sample
from truncevt.inference.compress import compress, gauss_order, gauss_rule
from truncevt.models.likelihood import Intervals, Points, Terms, columns_of, concatenate
from truncevt.models.mixtures.thresholds import Knots

# One Gauss rule spans at most this much of an axis on which the terms have a unit scale.
BLOCK = 14.0
_NO_POINTS = Points(np.empty(0), np.empty(0))


class Parts(NamedTuple):
    """Stacks of terms, with a row for each candidate.

    Attributes
    ----------
    bulk, tails
        Those that lie within one part, and so need its own law alone. The upper tail is first,
        and the lower one is mirrored.
    crossing
        Those that need the whole law, such as a deductible or a limit below the threshold.
    """

    bulk: Terms
    tails: list[Terms]
    crossing: Terms


class Transform(NamedTuple):
    """To an axis on which a law's terms are smooth, and back. Both take levels and their rows."""

    forward: Callable[[FloatArray, IntArray], FloatArray]
    back: Callable[[FloatArray, IntArray], FloatArray]


def total_weight(terms: Terms) -> FloatArray:
    """How many times the part's share of the whole enters the likelihood."""
    return np.sum([kind.weight.sum(axis=-1) for kind in terms.kinds], axis=0)


def typical_values(terms: Terms) -> Points:
    """The exact values and the middles of the intervals: enough for starting values."""
    lower, upper, weight, _ = terms.intervals
    middles = np.select([np.isinf(lower), np.isinf(upper)], [upper, lower], (lower + upper) / 2)
    weights = np.concatenate([terms.exact.weight, weight.clip(0)], axis=-1)
    return Points(np.concatenate([terms.exact.at, middles], axis=-1), weights)


def sample_terms(sample: Sample, knots: Knots, start: float) -> Terms:
    """For a law that begins at `start`, with equal intervals merged."""
    terms = Terms.of(sample.observations, start)
    if (past := sample.past) is not None:
        terms += Terms.of(past.rows.above(sample.floor), start)
    edges = np.unique([terms.smallest, *knots.lower[knots.lower > terms.smallest], *knots.upper])
    cells = terms.intervals
    if sample.stated is not None:
        order = np.lexsort([cells.lower, cells.upper, cells.weight > 0])
        cells = Intervals(cells.lower[order], cells.upper[order], cells.weight[order])
    bounded = Terms(_NO_POINTS, _NO_POINTS, cells.where(finite := cells.lower > -np.inf))
    # A tail's scale may be far under the bulk's. Many candidates divide the axis finely themselves.
    bounded = bounded.compressed(edges, detail=max(8 / len(edges), 1))
    return Terms(terms.exact, terms.survival, cells.where(~finite)) + bounded


def condensed(terms: Terms, knots: Knots, blocks: int = 60) -> Terms:
    """Some hundreds of points whatever n is, none of which stands for both sides of a threshold."""

    def fewer(points: Points, sign: int) -> Points:
        at, weight, _ = points.where(sign * points.weight > 0)
        if not len(at):
            return _NO_POINTS
        order = np.argsort(at, kind="stable")
        at, rank = at[order], np.arange(len(at)) + 0.5
        # Blocks shrink to single values at both ends.
        labels = np.floor([6 * np.log(rank), 6 * np.log(rank[::-1]), blocks * rank / len(at)])
        breaks = np.count_nonzero(np.diff(labels), axis=0) > 0
        if at[0] > 0:
            breaks |= np.diff(np.floor(4 * np.log(at / at[0]))) > 0
        marks = np.unique([knots.lower, knots.upper])
        nodes, masses = compress(at, breaks, marks, sign * weight[order])
        return Points(nodes, sign * masses)

    def fewer_of_both_signs(points: Points) -> Points:
        # Limits and deductibles mostly take a few values.
        levels, place = np.unique(points.at, return_inverse=True)
        parts = []
        for sign in 1, -1:
            totals = np.bincount(place, np.maximum(sign * points.weight, 0))
            parts.append(fewer(Points(levels, totals * float(sign)), sign))
        return concatenate(*parts)

    cells, bounded = terms.intervals, terms.intervals.lower > -np.inf
    ends = fewer_of_both_signs(Points(cells.upper, cells.weight).where(~bounded))
    cells = concatenate(cells.where(bounded), Intervals.up_to(ends))
    return Terms(fewer(terms.exact, 1), fewer_of_both_signs(terms.survival), cells, terms.constant)


def _table(rows: IntArray, columns: list[FloatArray], fill: FloatArray) -> FloatArray:
    """Columns of levels and then of weights, as tables with a row for each candidate."""
    order = np.argsort(rows, kind="stable")
    rows = rows[order]
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
    tables = np.zeros((len(columns), len(fill), slots.max(initial=-1) + 1))
    tables[:-1] = fill[:, None]
    tables[:, rows, slots] = np.array(columns)[:, order]
    return tables


@np.errstate(all="ignore")
def _gauss_nodes(
    kind: Points | Intervals, inside: BoolArray, axis: Transform, fill: FloatArray
) -> FloatArray:
    """A table of the terms `inside` each row. Those of one sign and width share a Gauss rule."""
    rows, term = np.nonzero(inside)
    *levels, weight = (column[term] for column in columns_of(kind))
    if not len(rows):
        return _table(rows, [*levels, weight], fill)
    place, width = axis.forward(levels[0], rows), levels[-1] - levels[0]
    span = np.ptp(place[np.isfinite(place)]) if np.isfinite(place).any() else 0.0
    low = np.full(len(fill), np.inf)
    np.minimum.at(low, rows, np.where(np.isfinite(place), place, np.inf))
    block = np.where(np.isfinite(place + width), (place - low[rows]) // BLOCK, np.nan)
    # NaN equals nothing, so a term that is off the axis forms a group of its own.
    keys = np.array([block, np.log(width).round(7), weight > 0, rows])
    order = np.lexsort(keys)
    sizes = np.diff(run_starts(*keys[:, order]), append=len(order))
    nodes = gauss_order(min(float(span), BLOCK), np.abs(kind.weight).sum())
    # A group with no more terms than its rule would have nodes is kept as it is.
    many = (sizes > nodes).repeat(sizes)
    kept, merged, sizes = order[~many], order[many], sizes[sizes > nodes]
    columns = [column[kept] for column in (*levels, weight)]
    if not len(merged):
        return _table(rows[kept], columns, fill)
    starts = np.cumsum(sizes) - sizes
    at, masses = gauss_rule(place[merged], np.abs(weight[merged]), starts, nodes)
    first = merged[starts].repeat(nodes)
    at = axis.back(at.ravel(), rows[first])
    levels = [at] if isinstance(kind, Points) else [at, at + width[first]]
    more = [*levels, masses.ravel() * np.sign(weight[first])]
    return _table(np.append(rows[kept], rows[first]), list(map(np.append, columns, more)), fill)


def _tail_axis(terms: Terms, starts: FloatArray) -> Transform:
    """A tail's terms are analytic in a strip around the real axis of log((x − u)/(top − x))."""
    # They are flat just above u, so a shift spares the nodes that would go there.
    origin, top = starts - mean_excess(typical_values(terms), starts) / 8, terms.largest

    def forward(x: FloatArray, rows: IntArray) -> FloatArray:
        return np.log((x - origin[rows]) / (top - x))

    return Transform(forward, lambda t, rows: origin[rows] + (top - origin[rows]) * expit(t))


def mean_excess(values: Points, starts: FloatArray) -> FloatArray:
    """The geometric mean of the excesses over each start."""
    excess = values.at - starts[:, None]
    weights = np.where(excess > 0, values.weight, 0)
    return np.exp(np.vecdot(np.log(np.where(excess > 0, excess, 1)), weights) / weights.sum(axis=1))


def _stack(exact: FloatArray, survival: FloatArray, cells: FloatArray) -> Terms:
    return Terms(Points(*exact), Points(*survival), Intervals(*cells), np.zeros(exact.shape[1]))


def _mirrored(terms: Terms) -> Terms:
    """For the law of −x, without the survival terms."""
    (at, weight, _), cells = terms.exact, terms.intervals
    cells = Intervals(-cells.upper, -cells.lower, cells.weight)
    return Terms(Points(-at, weight), _NO_POINTS, cells)


def split(terms: Terms, knots: Knots, bulk_axis: Transform, *, only_rounded: bool) -> Parts:
    """Divide the terms at each candidate. The threshold itself belongs to the bulk.

    If the intervals are `only_rounded` values, each goes whole to the side that holds its middle.
    """
    cells = terms.intervals
    width = np.nan_to_num(cells.upper - cells.lower, posinf=0)
    slack = width * (0.5 - 1e-9 if only_rounded else 1e-6)
    lower, upper = knots.lower[:, None], knots.upper[:, None]
    above, below = cells.lower + slack >= upper, cells.upper - slack <= lower
    within = (cells.lower + slack >= lower) & (cells.upper - slack <= upper) & ~above & ~below

    def tail(own: Terms, starts: FloatArray, beyond: BoolArray) -> Terms:
        distinct, first, place = np.unique(starts, return_index=True, return_inverse=True)
        axis, column = _tail_axis(own, distinct), distinct[:, None]
        exact = _gauss_nodes(own.exact, own.exact.at > column, axis, distinct)
        survival = _gauss_nodes(own.survival, own.survival.at >= column, axis, distinct)
        intervals = _gauss_nodes(own.intervals, beyond[first], axis, distinct)
        return _stack(exact, survival, intervals).map(lambda x: np.maximum(x, column)).take(place)

    def in_bulk(kind: Points | Intervals, inside: BoolArray) -> FloatArray:
        return _gauss_nodes(kind, inside, bulk_axis, knots.upper)

    def as_they_are(kind: Points | Intervals, inside: BoolArray) -> FloatArray:
        rows, term = np.nonzero(inside)
        return _table(rows, [column[term] for column in columns_of(kind)], knots.upper)

    tails = [tail(terms, knots.upper, above)]
    if np.isfinite(knots.lower).all():
        tails.append(tail(_mirrored(terms), -knots.lower, below))
    exact, reached = terms.exact.at, terms.survival.at
    nothing = np.empty((2, len(upper), 0))
    own = in_bulk(terms.exact, (exact >= lower) & (exact <= upper))
    bulk = _stack(own, nothing, in_bulk(cells, within)).map(lambda x: np.clip(x, lower, upper))
    between = in_bulk(terms.survival, (reached >= lower) & (reached < upper))
    survival = np.concatenate([between, as_they_are(terms.survival, reached < lower)], axis=2)
    across = as_they_are(cells, ~(above | below | within))
    return Parts(bulk, tails, _stack(nothing, survival, across))
