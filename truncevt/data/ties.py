"""What ties near the top say: the unit of rounding, and a pile at the maximum."""

import math
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray

NOISE = 2e-15  # relative; about ten units in the last place
WINDOW = 5000
LEAST_LEVELS = 5
TIED_SHARE = 0.05
ON_GRID_SHARE = 0.9
OFF_GRID = 0.05  # in steps
LIMIT_ODDS = 2
MOST_BEYOND = 20


class Levels(NamedTuple):
    """The distinct values of the upper part of a sample, largest first, and their counts."""

    values: FloatArray
    counts: IntArray
    noisy: bool


def upper_levels(ascending: FloatArray) -> Levels:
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
    return Levels(upper[edges[:-1]], edges[1:] - edges[:-1], noisy=not real.all())


def _start_of_level(ascending: FloatArray, index: int) -> int:
    value = float(ascending[index])
    return int(ascending.searchsorted(value - NOISE * abs(value)))


def merge_noise(ascending: FloatArray) -> FloatArray:
    """Make values equal that differ by float noise alone, as 1.4 and 14 × 0.1 do."""
    first = np.concatenate([[True], np.diff(ascending) > NOISE * np.abs(ascending[1:])])
    return ascending[first][np.cumsum(first) - 1]


def rounding_step(levels: Levels) -> float:
    """The widest grid on which the upper values lie, if it makes ties among them; else 0."""
    values, counts = levels.values, levels.counts
    # A limit or a fill value at the top, or zeros at the bottom, are ties that prove no rounding.
    inner = counts[1:-1] if len(counts) > LEAST_LEVELS else counts[1:]
    repeats = int(inner.sum()) - len(inner)
    if len(values) < 3 or repeats < max(2, TIED_SHARE * inner.sum()):
        return 0.0
    gaps = np.sort(values[:-1] - values[1:])
    tied = values[counts > 1]
    candidates = {float(gaps[int(share * (len(gaps) - 1))]) for share in (0, 0.03, 0.1, 0.25, 0.5)}
    if len(tied) > 1:
        between = np.sort(tied[:-1] - tied[1:])
        candidates.update(between[[0, len(between) // 10, len(between) // 3]].tolist())
    anchor = 1 + int(counts[1:].argmax())
    offsets = values - values[anchor]
    weights = counts.astype(float)
    weights[[0, anchor]] = 0
    for guess in sorted(candidates, reverse=True):
        single = gaps[np.abs(gaps - guess) < 2 * OFF_GRID * guess]
        # The median is exact despite stray values; the mean suits a grid that was rounded again.
        for start in (single[len(single) // 2], single.mean()) if len(single) >= 2 else ():
            if step := _fit_grid(offsets, weights, float(start)):
                return step
    return 0.0


def _fit_grid(offsets: FloatArray, weights: FloatArray, step: float) -> float:
    with np.errstate(all="ignore"):
        position = offsets / step
        cells = position.round()
        on_grid = (np.abs(position - cells) < OFF_GRID) & (np.abs(cells) < 1e12)
    used = on_grid & (weights > 0) & (cells != 0)
    if not used.any() or weights[used].sum() < ON_GRID_SHARE * weights.sum():
        return 0.0
    # A weighted median: far values show the step best, and a stray one near the grid must not.
    ratios = position[used] / cells[used]
    order = ratios.argsort()
    mass = np.cumsum((weights[used] * np.abs(cells[used]))[order])
    step *= float(ratios[order[mass.searchsorted(mass[-1] / 2)]])
    short = float(f"{step:.3g}")
    return short if abs(short / step - 1) < 2e-5 else step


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
