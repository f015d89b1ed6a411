"""The survival function of incomplete rows, with no model.

This is Kaplan and Meier's estimate, with late entry for deductibles. Intervals and ceilings need
Turnbull's EM: spread each interval over the levels in it, add the rows that each ceiling hid, take
the product limit of the result, and repeat.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from truncevt.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Real,
    expm1_over,
    run_starts,
    sorting_order,
)
from truncevt.data.bands import through, tilts
from truncevt.data.observations import Observations, is_constant
from truncevt.data.rounding import Rounding

MOST_LEVELS, FEW_VALUES = 1500, 12
# Within a band the estimate falls in steps of this hazard, and as if by at most so much in all.
_FINE_STEP, _STEEPEST = 0.005, 3.0
_MOST_STEPS, _TOLERANCE = 500, 1e-5


@dataclass(frozen=True, eq=False)
class ProductLimit:
    """A step function that falls at the ascending `levels`.

    Attributes
    ----------
    survival, variance
        The chance of passing each level, after a first entry for no level at all; and Greenwood's
        variance of its logarithm.
    known
        Whether the data show each level. The others only spread a band's mass.
    size
        The rows' total weight.
    thinned
        Whether the levels are only some of the values, so that `sf` interpolates between them.
    inclusive
        Whether a value that equals its floor is recorded.
    """

    levels: FloatArray
    survival: FloatArray
    variance: FloatArray
    known: BoolArray
    size: float
    thinned: bool = False
    inclusive: bool = False

    def _place(self, x: Real) -> IntArray:
        return np.searchsorted(self.levels, x, side="right")

    def sf(self, x: Real) -> FloatArray:
        if self.thinned:
            return np.asarray(np.interp(x, self.levels, self.survival[1:], left=1.0))
        return self.survival[self._place(x)]

    def isf(self, p: Real) -> FloatArray:
        """The least level that is passed with a chance of at most p."""
        reached = np.searchsorted(self.survival[:0:-1], p, side="right")
        return self.levels[np.clip(len(self.levels) - reached, 0, len(self.levels) - 1)]

    def effective_size(self, x: Real) -> FloatArray:
        """How many complete values would give the chance of passing x as precisely."""
        place = self._place(x)
        with np.errstate(all="ignore"):
            size = (1 / self.survival[place] - 1) / self.variance[place]
        return np.where((size > 0) & (self.survival[place] > 1e-200), size, self.size)

    def mean_between(self, values: FloatArray, rarer: Real, commoner: Real) -> FloatArray:
        """The mean of `values`, one for each level, between two chances of being passed."""
        chances = self.survival[::-1]
        area = np.append(0, np.cumsum(values[::-1] * np.diff(chances)))
        low, high = np.interp(rarer, chances, area), np.interp(commoner, chances, area)
        return (high - low) / np.maximum(commoner - rarer, 1e-300)


def _step_down(levels: FloatArray, events: FloatArray, leaving: FloatArray) -> ProductLimit:
    """`leaving[i]` is the weight that is censored after the first i levels, less that entering."""
    survivors = leaving[1:].copy()
    survivors[:-1] += events[1:]
    np.cumsum(survivors[::-1], out=survivors[::-1])
    # If all at risk fail before others enter, the estimate would end there. One more survives.
    survivors[:-1][survivors[:-1] < 1e-9 * events[:-1]] = 1
    np.maximum(survivors, 1e-300, out=survivors)
    at_risk, survival, variance = survivors + events, np.ones(len(leaving)), np.zeros(len(leaving))
    with np.errstate(all="ignore"):
        np.divide(events, at_risk, out=variance[1:])
        variance[1:] /= survivors
    np.cumsum(variance, out=variance)
    np.cumprod(np.divide(survivors, at_risk, out=at_risk), out=survival[1:])
    return ProductLimit(levels, survival, variance, np.ones(len(levels), dtype=bool), 0.0)


def _by_kind(weight: FloatArray, *columns: FloatArray) -> list[FloatArray]:
    """The weights and columns with equal rows merged, if a few kinds of row make up most of them.

    Limits and deductibles mostly take a few values.
    """
    kinds = np.unique([column[:: len(weight) // 1000 + 1] for column in columns], axis=1)
    if not 0 < kinds.shape[1] <= FEW_VALUES:
        return [weight, *columns]
    totals, rare = [], np.ones(len(weight), dtype=bool)
    for kind in kinds.T:
        alike = reduce(np.logical_and, map(np.equal, columns, kind))
        totals.append(weight[0] * alike.sum() if is_constant(weight) else weight @ alike)
        rare ^= alike
    merged = zip([totals, *kinds], [weight, *columns], strict=True)
    return [np.append(common, column[rare]) for common, column in merged]


def _tally(levels: FloatArray, x: FloatArray, weight: FloatArray, *, inclusive: bool) -> FloatArray:
    """For each i, the weight of the x that have i levels below them, or if `inclusive` at them."""
    weight, x = _by_kind(weight, x)
    # The search among many levels is quick only for x in order.
    under = 0.0
    if is_constant(weight):
        x = np.sort(x)
    else:
        # Rows with no deductible all tie, which would slow the sort.
        under, rest = weight @ (x < levels[0]), np.flatnonzero(x >= levels[0])
        order = rest.take(sorting_order(x.take(rest)))
        x, weight = x.take(order), weight.take(order)
    places = np.searchsorted(levels, x, "right" if inclusive else "left")
    totals = np.bincount(places, weight, len(levels) + 1).astype(float, copy=False)
    totals[0] += under
    return totals


def _distinct(
    first: IntArray, stop: IntArray, weight: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Ranges of levels, with equal ones merged."""
    base = int(first.max(initial=0)) + 1
    total = np.bincount((stop - first) * base + first, weight)
    width, first = np.divmod(keys := np.flatnonzero(total), base)
    return first, first + width, total[keys].astype(float)


def _ranges(levels: FloatArray, rows: Observations) -> tuple[IntArray, IntArray, FloatArray]:
    """The ranges of levels that hold the rows that are not censored, and their weights."""
    # The exact rows are in order, so those of one level are a run.
    runs = np.unique(np.append(0, np.searchsorted(rows.value, levels, "right")))
    runs = runs[runs < len(rows)]
    exact = np.add.reduceat(rows.exact * rows.weight, runs)
    runs, exact, bands = runs[exact > 0], exact[exact > 0], rows.where(rows.in_interval)
    last = np.searchsorted(levels, np.append(rows.value[runs], bands.upper), "left")
    first = np.searchsorted(levels, np.append(rows.value[runs], bands.lower), "right")
    return _distinct(np.minimum(first, last), last + 1, np.append(exact, bands.weight))


def _windows(
    levels: FloatArray, rows: Observations, *, inclusive: bool
) -> tuple[IntArray, IntArray, FloatArray]:
    """The ranges of levels in which rows with a ceiling could be recorded, and their weights."""
    weight, floor, ceiling = _by_kind(rows.weight, rows.floor, rows.ceiling)
    if not (hiding := ceiling < np.inf).all():
        weight, floor, ceiling = weight[hiding], floor[hiding], ceiling[hiding]
    if inclusive:
        floor = np.nextafter(floor, -np.inf)
    if floor.size and floor.min() == floor.max():
        weight = _tally(levels, ceiling, weight, inclusive=True)
        stop = np.flatnonzero(weight)
        return np.full(len(stop), np.searchsorted(levels, floor[0], "right")), stop, weight[stop]
    first, stop = (np.searchsorted(levels, x, "right") for x in (floor, ceiling))
    return _distinct(first, stop, weight)


def _thinned(levels: FloatArray, rows: Observations) -> FloatArray:
    """Evenly in rank, and ever closer toward the top; with the top of any band that rows share."""
    from_top = np.geomspace(1, len(levels), 2 * MOST_LEVELS // 3).round().astype(np.intp)
    even = np.linspace(0, len(levels) - 1, MOST_LEVELS // 3).round().astype(np.intp)
    bands = np.flatnonzero(rows.in_interval)
    tops = rows.upper[bands[:: len(bands) // 200 + 1]]
    return np.union1d(levels[np.append(len(levels) - from_top, even)], tops)


def _entering_above(rows: Observations) -> Observations:
    """With no value equal to its floor, since a row must not count in a band that ends there."""
    if rows.floor.max() == -np.inf:
        return rows
    rows = replace(rows, floor=np.where(rows.floor > rows.floor.min(), rows.floor, -np.inf))
    return rows.where(rows.upper > rows.floor)


def _cuts(rows: Observations) -> FloatArray:
    """Floors that may lie inside a band, whose mass must be free to fall on either side of them.

    At most √n, so that the lowest leaves enough rows below it.
    """
    floors = np.sort(rows.floor[rows.in_interval & (rows.lower == rows.floor)])
    distinct, apart = np.unique(floors), int(len(rows) ** 0.5)
    floors = distinct if len(distinct) <= FEW_VALUES else floors[apart::apart]
    return floors[floors > -np.inf]


def _turnbull(
    levels: FloatArray, rows: Observations, leaving: FloatArray, *, inclusive: bool
) -> ProductLimit:
    first, stop, weight = _ranges(levels, rows)
    floor, ceiling, recorded = _windows(levels, rows, inclusive=inclusive)
    size = len(levels) + 1
    survival: FloatArray = np.linspace(1, 0, size)
    for _ in range(_MOST_STEPS):
        share = weight / np.maximum(survival[first] - survival[stop], 1e-300)
        covering = np.cumsum(np.bincount(first, share, size) - np.bincount(stop, share, size))
        events = np.maximum(covering[:-1], 0) * -np.diff(survival)
        # A hidden row entered at its floor, and is known only to have passed its ceiling.
        chance = np.maximum(survival[floor] - survival[ceiling], 1e-300)
        hidden = recorded * survival[ceiling] / chance
        moved = np.bincount(ceiling, hidden, size) - np.bincount(floor, hidden, size)
        last, survival = survival, _step_down(levels, events, leaving + moved).survival
        if np.all(np.abs(survival - last) <= _TOLERANCE * (np.sqrt(survival) + 1e-3)):
            break
    # The hidden rows were not observed, so they add nothing to the precision.
    return replace(_step_down(levels, events, leaving), survival=survival)


def _band_starts(levels: FloatArray, rows: Observations) -> FloatArray:
    """Where the band that ends at each level begins; the level itself if its values are exact."""
    seen = rows.where(~rows.censored)
    banded = np.where(seen.exact, -seen.weight, seen.weight)
    is_band = _tally(levels, seen.upper, banded, inclusive=False)[:-1] >= 0
    lowers = np.append(-np.inf, np.unique(rows.lower[rows.in_interval]))
    lower = np.maximum(lowers[lowers.searchsorted(levels) - 1], np.append(-np.inf, levels[:-1]))
    return np.where(is_band & (lower > -np.inf), lower, levels)


@np.errstate(all="ignore")
def _spread(curve: ProductLimit, rows: Observations) -> ProductLimit:
    """With each band's mass spread over it."""
    lower, upper = _band_starts(curve.levels, rows), curve.levels
    survival, size = curve.survival, curve.effective_size(upper)
    hazard = np.nan_to_num(np.log(survival[:-1] / survival[1:])).clip(1e-9, _STEEPEST)
    steps = np.where(lower < upper, np.ceil(hazard / _FINE_STEP), 1).astype(np.intp)
    own = np.arange(len(upper)).repeat(steps)
    share = 1 - (np.cumsum(steps)[own] - 1 - np.arange(len(own))) / steps[own]
    tilt = tilts(lower, upper, hazard, -np.diff(survival) * size)
    fine = np.minimum(through(lower[own], upper[own], tilt[own], share), upper[own])
    gone = expm1_over(-hazard[own], share) / expm1_over(-hazard[own], 1.0)
    passing = survival[own + 1] + (1 - gone) * (survival[own] - survival[own + 1])
    variance = (1 / passing - 1) / size[own]
    known = share == 1
    fine[known], variance[known] = upper, curve.variance[1:]
    passing, variance = np.append(1, passing), np.append(0, variance)
    return replace(curve, levels=fine, survival=passing, variance=variance, known=known)


def product_limit(rows: Observations, rounding: Rounding | None) -> ProductLimit:
    """For rows in descending order, with rounded values still at the centres of their cells."""
    if banded := bool(rows.in_interval.any()):
        # Beside bands, rounding cells are bands too.
        rows, rounding = rounding.apply(rows) if rounding else rows, None
        if rows.ceiling.min() < np.inf:
            rows = rows.where(~rows.cut_in_lowest_band)
        rows = _entering_above(rows)
    rows = (rounding.in_whole_cells(rows) if rounding else rows)[::-1]
    censored, floored = rows.censored, rows.floor.max() > -np.inf
    seen = np.flatnonzero(~censored) if censored.any() else slice(None)
    iterated, upper = banded or bool(rows.ceiling.min() < np.inf), rows.upper[seen]
    upper = np.sort(upper) if banded else upper
    starts = run_starts(upper) if (upper[1:] == upper[:-1]).any() else None
    levels = upper if starts is None else upper[starts]
    if thinned := iterated and len(levels) > MOST_LEVELS:
        levels = _thinned(levels, rows)
    if banded and floored:
        levels = np.union1d(levels, _cuts(rows))
    # A rounded row that is censored at a level may not have got through that level's cell.
    leaving = _tally(levels, rows.lower[censored], rows.weight[censored], inclusive=not rounding)
    inclusive = bool(floored and (rows.upper == rows.floor).any())
    if floored:
        leaving -= _tally(levels, rows.floor, rows.weight, inclusive=not inclusive)
    if iterated:
        found = _turnbull(levels, rows, leaving, inclusive=inclusive)
    else:
        events = rows.weight[seen]
        events = events if starts is None else np.add.reduceat(events, starts)
        found = _step_down(levels, events, leaving)
    found = replace(found, size=float(rows.weight.sum()), thinned=thinned, inclusive=inclusive)
    return _spread(found, rows) if banded and np.diff(found.survival).min() < -_FINE_STEP else found
