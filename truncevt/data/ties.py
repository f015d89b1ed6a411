"""The ties near the top of a sample, and the piles among them that rounding does not explain."""

import math
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, run_starts

NOISE = 2e-15  # relative; about ten units in the last place
WINDOW = 5000
LEAST_LEVELS = 5
LIMIT_ODDS = 2
MOST_BEYOND = 20
LEAST_PILE = 5
MOST_PILES = 50
# Were it a limit, a pile would lower ξ by about its share of the values from there up.
PILE_SHARE = 0.04


class Levels(NamedTuple):
    """The distinct values of the upper part of a sample, largest first, and their counts."""

    values: FloatArray
    counts: IntArray
    noisy: bool

    def without(self, piles: list[tuple[float, int]]) -> "Levels":
        """With each pile below the top as one value, so that it explains no other ties."""
        piled = np.isin(self.values, [value for value, _ in piles if value < self.values[0]])
        return self._replace(counts=np.where(piled, 1, self.counts))


def upper_levels(ascending: FloatArray, weights: FloatArray | None = None) -> Levels:
    """The maximum and the upper half of the rest, up to `WINDOW` values, with ties kept whole."""
    below_top = _start_of_level(ascending, len(ascending) - 1)
    size = min(max(below_top // 2, 30), below_top, WINDOW)
    start = _start_of_level(ascending, below_top - size)
    fifth = below_top
    for _ in range(LEAST_LEVELS - 1):
        fifth = _start_of_level(ascending, max(fifth - 1, 0))
    upper = ascending[min(start, fifth) :][::-1]
    # Only where neighbours differ is there arithmetic to do, however large a level is.
    changes = np.flatnonzero(upper[:-1] != upper[1:]) + 1
    real = upper[changes - 1] - upper[changes] > NOISE * np.abs(upper[changes])
    edges = np.concatenate([[0], changes[real], [len(upper)]])
    counts = np.diff(edges)
    if weights is not None:
        counts = np.add.reduceat(weights[::-1][: len(upper)], edges[:-1]).round().astype(np.int64)
    return Levels(upper[edges[:-1]], counts, noisy=not real.all())


def _start_of_level(ascending: FloatArray, index: int) -> int:
    value = float(ascending[index])
    return int(ascending.searchsorted(value - NOISE * abs(value)))


def pile_at_top(levels: Levels, step: float) -> int:
    """How many values equal the maximum, if that is more than the ties just below it explain."""
    top = int(levels.counts[0])
    return top if top >= 3 and _pile_chance(levels.counts, step) < (1e-3 if step else 1e-2) else 0


def may_be_pile(levels: Levels, step: float) -> bool:
    """Whether the ties at the maximum suggest a limit, though they may fall short of proof."""
    counts = levels.counts
    if not step or len(counts) < 4:
        return bool(counts[0] >= 2) and _pile_chance(counts, step) < (0.2 if step else 0.01)
    if counts[0] < 3:
        return False
    # The maximum's share of the top two levels, if counts go on falling as they do just below.
    fall = min(counts[1:3].sum() / counts[2:4].sum(), 1.0)
    limit, plain = min(fall, 0.8), fall / (1 + fall)
    evidence = counts[0] * math.log(limit / plain) + counts[1] * math.log((1 - limit) / (1 - plain))
    return bool(evidence > math.log(LIMIT_ODDS)) or _pile_chance(counts, step) < 0.05


def pile_below_top(levels: Levels, step: float) -> int:
    """The index of a level that holds a pile and has only a few values beyond it; else 0."""
    counts = levels.counts
    for index in range(1, min(len(counts) - 1, MOST_BEYOND + 1)):
        if counts[index] >= max(5, 2 * counts[:index].sum()) and (
            _pile_chance(counts[index:], step) < 1e-4
        ):
            return index
    return 0


def piles(ascending: FloatArray) -> list[tuple[float, int]]:
    """The values of the upper half, with their counts, that repeat far more than those beside."""
    upper = ascending[_start_of_level(ascending, len(ascending) // 2) :]
    if not (upper[LEAST_PILE - 1 :] == upper[: 1 - LEAST_PILE]).any():
        return []
    starts = run_starts(upper)
    values, counts = upper[starts][::-1], np.diff(starts, append=len(upper))[::-1]
    beside = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 2), 5)[:, [0, 1, 3, 4]]
    least = np.maximum(LEAST_PILE, PILE_SHARE * np.cumsum(counts))
    tall = np.flatnonzero((counts >= least) & (counts > 3 * beside.max(axis=1)))[:MOST_PILES]
    return [(float(values[i]), int(counts[i])) for i in tall if _pile_chance(counts[i:], 0) < 1e-4]


def _pile_chance(counts: IntArray, step: float) -> float:
    """The chance of so many ties at the first level, without a limit there.

    Where the density does not rise toward the top, a repeat is no likelier to fall on that level
    than on any of those below it, which gives a binomial test.
    """
    top, below = int(counts[0]), counts[1:]
    chance = 1.0
    if len(below) and top > below[:3].min():
        repeats = np.cumsum(below[:200] - 1)
        for width in {min(width, len(repeats)) for width in (1, 3, 10, 40, 200)}:
            chance = min(chance, _binomial_tail(top - 1, int(repeats[width - 1]), 1 / (width + 1)))
    if step and len(below) >= 3:
        # On a coarse grid the counts fall fast, and a pile need not outnumber its neighbour. A
        # heavy tail's fall slows down, so only part of the fall further below is expected here.
        fall = min((below[1] + 2 * math.sqrt(below[1])) / below[2], 1.0) ** 0.4
        chance = min(chance, _binomial_tail(top - 1, int(below[0]), fall / (1 + fall)))
    return chance


def _binomial_tail(hits: int, misses: int, p: float) -> float:
    """A close upper bound on the chance of `hits` or more in `hits + misses` trials."""
    ratio = misses / (hits + 1) * p / (1 - p)
    if ratio >= 1:
        return 1.0
    ways = math.lgamma(hits + misses + 1) - math.lgamma(hits + 1) - math.lgamma(misses + 1)
    return math.exp(ways + hits * math.log(p) + misses * math.log1p(-p)) / (1 - ratio)
