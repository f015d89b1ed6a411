"""What is known of each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray, Real, sorting_order


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows on the models' scale. Rounding, caps, limits and deductibles are all cases of this.

    Attributes
    ----------
    value
        The number that was recorded, by which the rows are sorted.
    lower, upper
        The true value lies between them. They are equal if it is exact, and `upper` is infinite
        if it is censored.
    floor, ceiling
        The row would be absent had its value been outside them.
    weight
        How many times the row counts.
    """

    value: FloatArray
    lower: FloatArray
    upper: FloatArray
    floor: FloatArray
    ceiling: FloatArray
    weight: FloatArray

    @classmethod
    def of(
        cls,
        value: FloatArray,
        *,
        lower: Real | None = None,
        upper: Real | None = None,
        floor: Real = -np.inf,
        ceiling: Real = np.inf,
        weight: Real = 1.0,
    ) -> "Observations":
        """Exact rows, unless told otherwise. A number stands for a column, and takes no memory."""
        bounds = (value if bound is None else bound for bound in (lower, upper))
        columns = (np.asarray(column, float) for column in (*bounds, floor, ceiling, weight))
        return cls(value, *(np.broadcast_to(column, value.shape) for column in columns))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Any) -> "Observations":
        return self._rearranged(lambda column: column[rows])

    def ascending(self) -> "Observations":
        """By value, with NaN last."""
        order = sorting_order(self.value)
        # Copying draws a column into the cache, where it is shuffled in half the time.
        return self._rearranged(lambda column: column.copy().take(order))

    def _rearranged(self, pick: Callable[[FloatArray], FloatArray]) -> "Observations":
        value = pick(self.value)

        def take(column: FloatArray) -> FloatArray:
            if is_constant(column):
                return np.broadcast_to(column[0], value.shape)
            same = column.ctypes.data == self.value.ctypes.data
            return value if same else pick(column)

        return Observations(*map(take, (*self._levels, self.weight)))

    @property
    def _levels(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        return self.value, self.lower, self.upper, self.floor, self.ceiling

    def map(self, increasing: Callable[[FloatArray], FloatArray]) -> "Observations":
        """The same rows on another scale."""
        value, lower, upper, floor, ceiling = map(increasing, self._levels)
        return Observations(value, lower, upper, floor, ceiling, self.weight)

    def where(self, kept: BoolArray) -> "Observations":
        """As `self[kept]`, but with no copy if all are kept."""
        return self if kept.all() else self[np.flatnonzero(kept)]

    @property
    def exact(self) -> BoolArray:
        return self.lower == self.upper

    @property
    def censored(self) -> BoolArray:
        return self.upper == np.inf

    @property
    def open_ended(self) -> BoolArray:
        """The censored rows, and the intervals that only their ceiling ends."""
        return ~self.exact & (self.upper >= self.ceiling)

    @cached_property
    def in_interval(self) -> BoolArray:
        """The rows that are neither exact nor censored."""
        return (self.lower < self.upper) & (self.upper < np.inf)

    @cached_property
    def weighted(self) -> bool:
        return bool((self.weight[: 1 if is_constant(self.weight) else None] != 1).any())

    @property
    def whole_weights(self) -> bool:
        """Whether the rows are a table of counts."""
        parts = self.weight[:100], self.weight
        return self.weighted and not any((part != np.floor(part)).any() for part in parts)

    @property
    def recorded_alike(self) -> bool:
        """Whether all rows share one floor and have no ceiling."""
        return bool(self.floor.max() == self.floor.min() and self.ceiling.min() == np.inf)

    @property
    def cut_in_lowest_band(self) -> BoolArray:
        """The rows whose ceiling lies inside the others' lowest band. They could show no other."""
        lowest = np.maximum(self.floor, self.lower.min())
        idle = self.in_interval & (self.upper >= self.ceiling) & (self.lower <= lowest)
        band = self.holds(self.ceiling[idle].min(initial=np.inf)) & ~idle
        return idle & (self.ceiling < self.upper[band].max(initial=-np.inf))

    def holds(self, level: Real) -> BoolArray:
        """The rows whose interval reaches across `level`, other than censored ones."""
        return (self.lower < level) & (self.upper > level) & (self.upper < np.inf)

    def above(self, level: Real) -> "Observations":
        """The same rows, given that each passed `level`."""
        lower, floor = np.maximum(self.lower, level), np.maximum(self.floor, level)
        return replace(self, lower=lower, floor=floor)

    def maxima(self, starts: IntArray) -> "Observations":
        """What is known of the largest value in each run of rows that begins at `starts`."""
        value, lower, upper, floor, ceiling = (np.fmax.reduceat(c, starts) for c in self._levels)
        return Observations.of(value, lower=lower, upper=upper, floor=floor, ceiling=ceiling)

    def highest_censored(self, starts: IntArray) -> FloatArray:
        """In each run of rows that begins at `starts`; −inf where none is censored."""
        return np.maximum.reduceat(np.where(self.censored, self.value, -np.inf), starts)


def is_constant(column: FloatArray) -> bool:
    """Whether a column is one number that stands for every row."""
    return column.strides == (0,) and len(column) > 0
