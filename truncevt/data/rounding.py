"""The grid to which the values were rounded, and the cell that each then stands for."""

from dataclasses import dataclass, replace

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real, run_starts
from truncevt.data.noise import SINGLE
from truncevt.data.observations import Observations, is_constant
from truncevt.data.scale import Scale
from truncevt.data.ties import LEAST_LEVELS, Levels
from truncevt.errors import InputError, check_number

TIED_SHARE = 0.05
ON_GRID_SHARE = 0.9
OFF_GRID = 0.05  # in steps
# Cells narrower than this share of the values' spread move no estimate by a visible amount.
FINE = 0.005
_NOISE, _MOST_NOISE = 1e-6, 5e-3  # in steps
_MANY = 5000


@dataclass(frozen=True)
class Rounding:
    """A grid on the user's scale that passes through `origin`.

    Its `kind` is "linear", with even steps; "log", with even steps in the logarithm; or "digits",
    for which `step` is the number of significant digits. Repeated values lie within `scatter` steps
    of its points.
    """

    step: float
    origin: float
    scale: Scale
    kind: str = "linear"
    scatter: float = 0.0

    def __str__(self) -> str:
        if self.kind == "digits":
            return f"{self.step:g} significant digit{'s' * (self.step > 1)}"
        return (
            f"steps of {self.step:g} in the logarithm" if self.kind == "log" else f"{self.step:g}"
        )

    def index(self, y: Real) -> FloatArray:
        """The place of a level of the models' scale, rising by 1 from each point to the next."""
        x = self.scale.to_user(y)
        if self.kind == "linear":
            index = (x - self.origin) / self.step
        elif self.kind == "log":
            index = np.log(x / self.origin) / self.step
        else:
            decade = np.floor(np.log10(x))
            index = (9 * decade + x / 10**decade) * 10 ** (self.step - 1)
        return -index if self.scale.lower else index

    def level(self, index: FloatArray) -> FloatArray:
        index = -index if self.scale.lower else index
        if self.kind == "linear":
            x = self.origin + self.step * index
        elif self.kind == "log":
            x = self.origin * np.exp(self.step * index)
        else:
            decade, rest = np.divmod(index / 10 ** (self.step - 1) - 1, 9)
            x = (1 + rest) * 10**decade
        return self.scale.to_model(x)

    @np.errstate(all="ignore")
    def fitted_to(self, distinct: FloatArray, counts: IntArray) -> "Rounding":
        """With the `scatter` of these values on the user's scale."""
        index = replace(self, scale=Scale()).index(distinct[counts > 1])
        if not ((off := np.abs(index - index.round())) > _NOISE / 2).any():
            return self
        # Several values at one point were recorded more finely, and are no scatter.
        _, first, sharing = np.unique(index.round(), return_index=True, return_counts=True)
        off = off[first[sharing == 1]]
        return replace(self, scatter=float(off[off < OFF_GRID].max(initial=0)))

    def _noise(self, y: Real) -> Real:
        """In steps: a level so near a point is on it, as its values are, or a float32 of it."""
        size = np.abs(self.scale.to_user(y)) if self.kind == "linear" else 1.0
        steps = 10**self.step if self.kind == "digits" else size / self.step
        least = max(min(2 * self.scatter, OFF_GRID), _NOISE)
        return np.maximum(np.minimum(SINGLE / 2 * steps, _MOST_NOISE), least)

    def _moved(self, y: Real, index: FloatArray) -> FloatArray:
        """Levels that the grid does not reach, such as zeros on a log axis, stay as they are."""
        return np.where(np.isfinite(index), self.level(index), y)

    @np.errstate(all="ignore")
    def cells(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper edge of each value's cell."""
        if np.size(y) > _MANY and len(starts := run_starts(y)) < len(y) / 10:
            lower, upper = self.cells(y[starts])
            lengths = np.diff(starts, append=len(y))
            return lower.repeat(lengths), upper.repeat(lengths)
        index = self.index(y)
        # Neighbours must share their edge to the last digit.
        index = np.where(np.abs(index - index.round()) < self._noise(y), index.round(), index)
        return self._moved(y, index - 0.5), self._moved(y, index + 0.5)

    @np.errstate(all="ignore")
    def parting(self, y: Real) -> FloatArray:
        """y; or if it is on a point of the grid, a level just above all the values there."""
        noise = self._noise(y)
        return np.maximum(y, self._moved(y, np.floor(self.index(y) + noise) + noise))

    @np.errstate(all="ignore")
    def edge_above(self, y: Real) -> FloatArray:
        """The level that a true value passes when the recorded one passes y."""
        return self._moved(y, np.floor(self.index(y) + self._noise(y)) + 0.5)

    @np.errstate(all="ignore")
    def edge_below(self, y: Real) -> FloatArray:
        """The level that a true value passes when the recorded one reaches y."""
        return self._moved(y, np.ceil(self.index(y) - self._noise(y)) - 0.5)

    def is_fine(self, descending: FloatArray) -> bool:
        """Whether these values may as well be taken as exact."""
        if not (count := len(descending)):
            return True
        high, middle, low = descending[[count // 4, count // 2, 3 * count // 4]]
        edges = self.scale.to_user(np.array([*self.cells(middle), low, high]))
        return bool(abs(edges[1] - edges[0]) <= FINE * abs(edges[3] - edges[2]))

    @np.errstate(all="ignore")
    def _recording_edge(self, rows: Observations, bound: FloatArray, side: int) -> FloatArray:
        """Floors (side 1) or ceilings (side −1) for the true values.

        A bound on the grid may have been put on the recorded values, taking in all of its own
        cell or none, or on the true ones, taking in half. The count in that cell tells which,
        against the trend of the next three.
        """
        if is_constant(bound) and np.isinf(bound[0]):
            return bound
        index = self.index(bound)
        on_grid = np.abs(index - index.round()) < OFF_GRID
        place, exact = side * self.index(rows.value), rows.exact
        inward = (place - side * index).round()
        # A bound that the values do not come up to shows nothing of how it was applied.
        met = side * index > place[exact].min(initial=np.inf) - 1.5
        near = on_grid & met & exact & (inward >= 0) & (inward < 4)
        voters, inward = rows.where(near), inward[near].astype(int)
        # A row whose other bound is within those cells would bend the trend, so it hardly counts.
        narrow = self.index(voters.ceiling) - self.index(voters.floor) < 4 - OFF_GRID
        weight = voters.weight * np.where(narrow, 1e-9, 1)
        # Amounts end at 0 anyway, so its cell is half full however the bound was applied.
        zero, moved = bound == self.scale.to_model(0.0), bound
        for kind in zero, ~zero:
            if shift := _edge_shift(*np.bincount(inward, weight * kind[near], 4)):
                moved = np.where(on_grid & kind, self.level(index.round() + side * shift), moved)
        return moved

    def apply(self, rows: Observations) -> Observations:
        """Each exact value becomes its cell, and a censored one starts where its cell does."""
        exact, censored = rows.exact, rows.open_ended
        lower, upper = self.cells(rows.value)
        lower, upper = np.where(exact, lower, rows.lower), np.where(exact, upper, rows.upper)
        lower[censored] = self.edge_below(rows.lower[censored])
        floor = self._recording_edge(rows, rows.floor, 1)
        ceiling = self._recording_edge(rows, rows.ceiling, -1)
        lower, upper = np.clip(lower, floor, ceiling), np.clip(upper, floor, ceiling)
        return replace(rows, lower=lower, upper=upper, floor=floor, ceiling=ceiling)

    @np.errstate(all="ignore")
    def in_whole_cells(self, rows: Observations) -> Observations:
        """Each floor and ceiling moved inward to a cell's edge, less the rows that it then hides.

        A row that could be recorded in only part of a cell cannot be counted with those that could
        be in all of it. The lowest floor and the highest ceiling bound every row, and stay.
        """

        def inward(bound: FloatArray, side: int) -> FloatArray:
            if bound.min() == bound.max():
                return bound
            bound = self._recording_edge(rows, bound, side)
            index = side * (np.ceil(side * self.index(bound) - 0.5 - self._noise(bound)) + 0.5)
            return np.where(side * bound > (side * bound).min(), self._moved(bound, index), bound)

        floor, ceiling = inward(rows.floor, 1), inward(rows.ceiling, -1)
        kept = (rows.value >= floor) & (rows.value <= ceiling)
        whole = replace(rows, floor=floor, ceiling=ceiling).where(kept)
        return whole if whole.exact.any() else rows


def _edge_shift(own: float, first: float, second: float, third: float) -> float:
    """In cells, inward, from the counts in a bound's own cell and in the next three."""
    # The ratio of one cell's count to the next one's, drawn toward 1 where counts are small.
    ratio = (first + second + 20) / (second + third + 20)
    whole, half = first * ratio, first * ratio / (1 + ratio**0.5)
    return -0.5 if own > (whole + half) / 2 else 0.5 if own == 0 < first else 0.0


def find_rounding(levels: Levels, scale: Scale) -> Rounding | None:
    """The grid that makes ties among the upper values, which are signed but not exponentiated."""
    values, counts = levels.values, levels.counts
    # A limit or a fill value at the top, or zeros at the bottom, are ties that prove no rounding.
    inner = counts[1:-1] if len(counts) > LEAST_LEVELS else counts[1:]
    repeats = int(inner.sum()) - len(inner)
    if len(values) < 3 or repeats < max(2, TIED_SHARE * inner.sum()):
        return None
    recorded = -values if scale.lower else values
    origin, step = float(recorded[1 + counts[1:].argmax()]), _grid_step(values, counts)
    positive = recorded[recorded > 0]
    if len(positive) >= max(len(values) - 1, 2 * LEAST_LEVELS):
        for digits in 1, 2, 3:
            unit = 10 ** (np.floor(np.log10(positive)) + 1 - digits)
            fits = np.abs(positive / unit - (positive / unit).round()).max() < _NOISE
            fits &= (np.abs(np.diff(positive)) > unit[1:] / 20).all()
            if fits and np.count_nonzero(unit > 1.5 * step) >= LEAST_LEVELS:
                return Rounding(digits, 1.0, scale, "digits")
    if step:
        return Rounding(step, origin, scale).fitted_to(recorded, counts)
    if len(positive) == len(values):
        step = _grid_step(np.sign(values) * np.log(recorded), counts)
    return Rounding(step, origin, scale, "log").fitted_to(recorded, counts) if step else None


def given_rounding(step: object, recorded: FloatArray, scale: Scale) -> Rounding | None:
    """The grid of the user's `step`, for some exact values on the user's scale."""
    if (step := check_number("step", step)) < 0:
        raise InputError(f"step must be 0 or more, not {step:g}.")
    if step == 0 or not len(recorded):
        return None
    # The commonest value is surely on the grid, when a few are recorded more finely.
    distinct, counts = np.unique(recorded, return_counts=True)
    origin = float(distinct[counts.argmax()])
    cells = (recorded - origin) / step
    if np.mean(np.abs(cells - cells.round()) < OFF_GRID) < 0.8:
        raise InputError(f"The values are not whole steps of {step:g} apart. Correct step.")
    return Rounding(step, origin, scale).fitted_to(distinct, counts)


def _grid_step(values: FloatArray, counts: IntArray) -> float:
    """The widest step of a grid on which nearly all the descending values lie; else 0."""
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
