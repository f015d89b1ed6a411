"""The values that are present, in order of time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray, run_starts
from truncevt.data.dates import duration
from truncevt.data.values import counted
from truncevt.errors import InputError


@dataclass(frozen=True, eq=False)
class Timeline:
    """Without dates, the order is that of the rows, and time is counted in rows.

    Attributes
    ----------
    values
        Turned so that the tail is at the top.
    rows
        Each value's row in the user's column; None if that is its position here.
    undated
        The rows that are left out here, since they have a value and no date.
    """

    values: FloatArray
    days: FloatArray | None
    rows: IntArray | None
    undated: IntArray

    @classmethod
    def of(cls, raw: FloatArray, sign: int, days: FloatArray | None) -> "Timeline":
        all_days: Any = days
        rows: Any = None
        absent, undated = np.isnan(raw), np.empty(0, dtype=np.intp)
        if days is not None and (unknown := np.isnan(days)).any():
            undated, absent = np.flatnonzero(unknown & ~absent), absent | unknown
        if absent.any():
            rows = np.flatnonzero(~absent)
            days = None if days is None else days[rows]
        if days is not None and (days[1:] < days[:-1]).any():
            rows = _in_order(days, np.arange(len(days)) if rows is None else rows)
            days = all_days[rows]
            if (days[1:] < days[:-1]).any():  # Times too close for those integers to part.
                order = np.argsort(days, kind="stable")
                days, rows = days[order], rows[order]
        values = raw if rows is None else raw[rows]
        return cls(values if sign > 0 else -values, days, rows, undated)

    def rows_at(self, positions: IntArray) -> IntArray:
        return positions if self.rows is None else self.rows[positions]

    @property
    def order(self) -> IntArray:
        """Every value's row."""
        return np.arange(len(self.values)) if self.rows is None else self.rows

    def times_at(self, positions: IntArray) -> FloatArray:
        return self.rows_at(positions).astype(float) if self.days is None else self.days[positions]

    def span(self, length: float) -> str:
        """A length of this time, in words."""
        return counted(round(length), "value") if self.days is None else duration(length)

    def require_dates(self, what: str) -> None:
        if self.undated.size:
            raise InputError(
                f"The value at position {self.undated[0]} has no date ({self.undated.size} in "
                f"all), so its {what} is unknown. Fill in the date or leave the value out."
            )

    @property
    def shares_times(self) -> bool:
        return self.days is not None and bool((self.days[1:] == self.days[:-1]).any())

    def largest_at_each_time(self) -> FloatArray:
        if self.days is None or not self.shares_times:
            return self.values
        return np.maximum.reduceat(self.values, run_starts(self.days))

    def mixed_within_times(self) -> "Timeline":
        """With the values that share a time in a fixed random order, whatever the rows' was.

        The order within one date means nothing: files are often sorted by size there.
        """
        if self.days is None or not self.shares_times:
            return self
        moment = np.cumsum(np.diff(self.days, prepend=self.days[0]) > 0)
        by_size = np.argsort(self.values)
        by_size = by_size[np.argsort(moment[by_size], kind="stable")]
        chance = np.random.default_rng(0).random(len(moment))
        order = by_size[np.argsort(moment + chance, kind="stable")]
        return Timeline(self.values[order], self.days, self.rows_at(order), self.undated)


def _in_order(days: FloatArray, rows: IntArray) -> IntArray:
    """The ascending `rows`, sorted by their days.

    Sorting integers that hold both is several times faster than `argsort`.
    """
    bits, first = int(rows[-1]).bit_length(), days.min()
    keys = ((days - first) * (2.0 ** (62 - bits) / (days.max() - first))).astype(np.int64)
    keys <<= bits
    keys |= rows
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


def share_rising(steps: FloatArray) -> float:
    """Among the steps that are not 0."""
    return float(np.count_nonzero(steps > 0) / max(int(np.count_nonzero(steps)), 1))
