"""Whether the order of the values shows storms, and how to part them.

A low extremal index is not enough. Sorted rows have one, and so have rows in groups or seasons of
different scale. In a storm, though, a value is also more like its neighbour than like one a little
further off, which is not so within a group.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.clusters import LOW_INDEX, Clusters, intervals_estimate, is_low, usual_share
from truncevt.data.dates import YEAR
from truncevt.data.timeline import Timeline, share_rising

LEAST_VALUES = 30
# Peaks are sought at lower and lower levels until there are so many, or so many a year.
ENOUGH_PEAKS = 500
ENOUGH_A_YEAR = 5
LEAST_PEAKS = 20
# The level goes below this share of the values only while there are few peaks.
HIGH_SHARE = 0.1
FEW_PEAKS = 60
FEW_A_YEAR = 1.5
# Rows this far apart are in the same group or season, but seldom at the same height of a storm.
FURTHER = 25
_MOST_JUDGED = 200_000


@dataclass(frozen=True, eq=False)
class Storms:
    """Clusters that the values show by themselves, and their extremal index."""

    line: Timeline
    clusters: Clusters
    extremal_index: float

    @property
    def count(self) -> int:
        return len(self.clusters.starts)

    @property
    def lone(self) -> int:
        """How many are of one value."""
        return int(np.sum(np.diff(self.clusters.starts, append=len(self.clusters.above)) == 1))


def may_be_series(weighted: bool, days: FloatArray | None) -> bool:
    """Weighted rows with no dates may be a table in the order of its levels, which looks smooth."""
    return days is not None or not weighted


def find_storms(
    line: Timeline, ascending: FloatArray, years: float | None, shortest: float
) -> Storms | None:
    """`ascending` holds the same values, sorted. No run is less than `shortest`."""
    size = len(line.values)
    if size < LEAST_VALUES or _in_large_batches(line):
        return None
    line, share = line.mixed_within_times(), usual_share(size)
    values, high = line.values, np.flatnonzero(line.values > _level(ascending, share))
    # Rare storms stand out only at a high level.
    steps = range(int(math.log(max(size / 600, 1), 3)) + 1)
    levels = (_level(ascending, share / 3**step) for step in steps)
    stormy = any(_stormy(values, high[values[high] > level]) for level in levels)
    if not (stormy or _smooth(values, high)) or _sorted(values):
        return None
    found = _with_most_peaks(line, ascending, years or 0.0, shortest)
    if found and len(high) >= 5 and is_low(theta := intervals_estimate(high), len(high)):
        return replace(found, extremal_index=theta)
    return found


def _with_most_peaks(
    line: Timeline, ascending: FloatArray, years: float, shortest: float
) -> Storms | None:
    """Lower the level until there are enough storms, or until it sinks into the calm between."""
    size, enough = len(ascending), max(ENOUGH_PEAKS, ENOUGH_A_YEAR * years)
    few = max(FEW_PEAKS, FEW_A_YEAR * years)
    first = min(max(LEAST_PEAKS, enough / 4) / size, 0.1)
    shares = np.geomspace(first, 0.7, math.ceil(math.log(0.7 / first, 1.4)) + 1)
    best: Storms | None = None
    for share in shares.tolist():
        # Far below the tail, small peaks would pass for part of it.
        if best and best.count >= (enough if share <= HIGH_SHARE else few):
            break
        found = _parted(line, _level(ascending, share), shortest)
        if found and best and best.count >= LEAST_PEAKS and _in_the_calm(found, best):
            break
        if found and (best is None or found.count > best.count):
            best = found
    return best


def _in_the_calm(lower: Storms, higher: Storms) -> bool:
    """Whether a lower level adds many lone values to storms that were seldom of one."""
    gained = lower.lone - higher.lone
    return higher.lone < 0.25 * higher.count and gained > max(0.25 * higher.count, 8)


def bunched_index(
    line: Timeline, ascending: FloatArray, chances: Callable[[float], FloatArray] | None
) -> float | None:
    """A low extremal index of dated values that neither storms nor the seasons explain.

    Market returns have one: large ones come in spells, but not side by side.
    `chances` gives each row's of passing a level, where floors or ceilings make them differ.
    """
    if line.days is None or len(line.days) < LEAST_VALUES or line.shares_times:
        return None
    level = _level(ascending, usual_share(len(line.days)))
    above = np.flatnonzero(line.values > level)
    if len(above) < 5 or not is_low(theta := intervals_estimate(above), len(above)):
        return None
    if chances is not None and _in_runs(chance := chances(level)):
        # Each row takes up time by its chance, so that a period with a high floor is no spell.
        clock = np.cumsum(chance + 1e-12)
        waits = np.ceil(np.diff(clock[above]) * len(clock) / clock[-1] - 0.5).clip(1)
        if not is_low(theta := intervals_estimate(np.append(0, waits.cumsum())), len(above)):
            return None
    angles = 2j * np.pi * line.days[above[:: len(above) // _MOST_JUDGED + 1]] / YEAR
    seasonal = max(abs(np.exp(cycles * angles).mean()) for cycles in (1, 2)) > 0.3
    return None if seasonal else theta


def _in_runs(chance: FloatArray) -> bool:
    """Whether neighbours' chances are alike, as when the bounds change with the period."""
    centred = chance - chance.mean()
    return bool(centred[1:] @ centred[:-1] > 0.2 * (centred @ centred))


def _in_large_batches(line: Timeline) -> bool:
    """Whether so many values share each date that the dates give them no order."""
    if line.days is None or not line.shares_times:
        return False
    return len(line.days) > 8 * FURTHER * (1 + int(np.count_nonzero(np.diff(line.days))))


def _level(ascending: FloatArray, share: float) -> float:
    """The level that about `share` of the values exceed, kept below the maximum."""
    rank = len(ascending) - 1 - math.ceil(share * len(ascending))
    return float(ascending[max(min(rank, int(ascending.searchsorted(ascending[-1])) - 1), 0)])


def _nearer(values: FloatArray, above: IntArray, lag: int) -> tuple[float, int]:
    """How often an exceedance is more like its neighbour than like the value `lag` away."""
    at = above[:: len(above) // _MOST_JUDGED + 1]
    wins = trials = 0
    for side in -1, 1:
        own = at[(at + side * lag >= 0) & (at + side * lag < len(values))]
        near, far = (np.abs(values[own + side * step] - values[own]) for step in (1, lag))
        wins += int(np.count_nonzero(near < far))
        trials += int(np.count_nonzero(near != far))
    return wins / max(trials, 1), trials


def _stormy(values: FloatArray, above: IntArray) -> bool:
    if len(above) < 5 or not is_low(intervals_estimate(above), len(above)):
        return False
    adjacent = np.diff(above) == 1
    if np.count_nonzero(np.diff(adjacent, prepend=False) & adjacent) < 3:
        return False
    share, trials = _nearer(values, above, min(FURTHER, len(values) // 8))
    return share > 0.6 + 0.9 / math.sqrt(max(trials, 1))


def _smooth(values: FloatArray, above: IntArray) -> bool:
    """For a few long storms, which are too few for the extremal index."""
    changing = above[values[above] != values[above - 1]]
    share, trials = _nearer(values, changing, 4)
    return share > 0.5 + max(0.2, 2.2 / math.sqrt(max(trials, 1)))


def _sorted(values: FloatArray) -> bool:
    """Whether the rows are sorted, as a whole or in groups.

    A river falls for long spells too, but by steps that change slowly. Between sorted values, one
    step says little about the next.
    """
    values = values[:_MOST_JUDGED]
    steps = np.diff(values)
    rising = share_rising(steps)
    steps, share = (steps, rising) if rising > 0.5 else (-steps, 1 - rising)
    if share < 0.75:
        return False
    larger, smaller = np.maximum(steps[1:], steps[:-1]), np.minimum(steps[1:], steps[:-1])
    judged = (smaller >= 0) & (larger > 0) & (values[1:-1] >= np.median(values))
    return share > 0.99 or bool(judged.any() and np.median(smaller[judged] / larger[judged]) < 0.5)


def _parted(line: Timeline, level: float, shortest: float) -> Storms | None:
    """Ferro and Segers's rule: the run is that which leaves θ clusters for each exceedance."""
    above = np.flatnonzero(line.values > level)
    if len(above) < 5:
        return None
    theta = intervals_estimate(above)
    waits = np.sort(np.diff(line.times_at(above)))
    # Neighbours are always one storm.
    adjacent = np.diff(line.times_at(above))[np.diff(above) == 1]
    run = float(waits[max(len(waits) - 1 - int(theta * len(waits)), 0)])
    run = max(run, shortest, float(np.median(adjacent)) if adjacent.size else 0.0)
    clusters = Clusters.find(line, level, run, slack=0.1 * run * (line.days is not None))
    theta = min(theta, len(clusters.starts) / len(above))
    return Storms(line, clusters, theta) if theta < LOW_INDEX else None
