"""The time for which a record was kept, found from the dates of the values that it holds.

A gap between two values is one of three things. It is *watched* if a value would have been recorded
had there been one. It is *closed* if it comes back each night, weekend or off-season. Otherwise it
is an *outage*. The record's years are its span less the outages.

Readings keep to an interval, so any longer gap is closed or an outage. Events come when they will,
so only a gap far longer than their others is an outage. Empty rows and the rows' order play no
part.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.dates import YEAR, duration

# Two readings of a record are one answer if their years differ by less than this factor.
SAME_YEARS = 1.15
_SOLAR_YEAR = 365.2425


@dataclass(frozen=True, eq=False)
class Record:
    """The stretches of time in which a record was kept, in days.

    Attributes
    ----------
    interval
        The usual time between readings; None for events.
    density
        The share of a working gauge's readings that were not lost.
    members
        How many series run side by side.
    longest
        The longest gap that keeps to the schedule, if that is not always `interval`.
    wait
        For events, the mean length of the gap in which a random moment falls.
    ambiguity
        Another way to read the dates, as a sentence, if it gives other years.
    """

    starts: FloatArray
    ends: FloatArray
    interval: float | None
    density: float = 1.0
    members: float = 1.0
    longest: float = 0.0
    wait: float = 0.0
    ambiguity: str | None = None

    def kept(self, edges: FloatArray) -> FloatArray:
        """The days of record between each two edges."""
        total = np.cumsum(self.ends - self.starts)
        at = np.minimum(self.ends.searchsorted(edges), len(total) - 1)
        return np.diff(total[at] - np.clip(self.ends[at] - edges, 0, (self.ends - self.starts)[at]))

    def with_slack(self) -> "Record":
        """With the ends as far out as the first and the last value allow."""
        starts, ends = self.starts.copy(), self.ends.copy()
        starts[0] -= self.interval or self.wait
        ends[-1] += self.wait
        return replace(self, starts=starts, ends=ends)

    @cached_property
    def days(self) -> float:
        return float((self.ends - self.starts).sum())

    @cached_property
    def _depth(self) -> FloatArray:
        """For each day of the year, the number of years in which it was recorded."""
        span = self.ends[-1] - self.starts[0]
        if len(self.starts) == 1 or span <= YEAR or (self.interval or YEAR) > YEAR / 2:
            return np.ones(1)
        day = _SOLAR_YEAR / 365
        edges = self.starts[0] + day * np.arange(365 * np.ceil(span / _SOLAR_YEAR) + 1)
        return self.kept(edges).reshape(-1, 365).sum(axis=0) / day

    @cached_property
    def _seasons(self) -> float:
        """The number of years in which a typical recorded day of the year was recorded."""
        depth = np.sort(self._depth)
        return float(depth[np.cumsum(depth).searchsorted(depth.sum() / 2)])

    def rarely_recorded(self, share: float) -> int:
        """The days of the year that were recorded less than this share as often as is typical."""
        return int(np.count_nonzero(self._depth <= share * self._seasons))

    @cached_property
    def seasonal(self) -> bool:
        closed, span = self.rarely_recorded(0.1), self.ends[-1] - self.starts[0]
        if self.density < 0.9 and self._seasons < 5:
            closed -= round(365 * (1 - self.density) ** self._seasons)
        # In a short record, an outage is easily taken for a season.
        return self._seasons > 1.5 and closed >= (14 if span > 2.5 * YEAR else 120)

    @property
    def season(self) -> float:
        """The share of the year that is not closed."""
        return self.days / YEAR / self._seasons if self.seasonal else 1.0

    @property
    def years(self) -> float:
        return self.members * (self._seasons if self.seasonal else self.days / YEAR)

    def __str__(self) -> str:
        if self.interval is None:
            parts = ["events"]
        else:
            mostly = "mostly " * bool(self.longest)
            parts = [f"readings {mostly}{duration(self.interval)} apart"]
        if self.members > 1:
            parts.append(f"in {self.members:.3g} series side by side")
        if self.seasonal:
            parts.append(f"in a season of {self.season * YEAR:.0f} days")
        span = (self.ends[-1] - self.starts[0]) / YEAR
        lost = (np.ceil(span - 0.02) if self.seasonal else span) - self.years / self.members
        if lost > 0.01 * span:
            parts.append(f"leaving out {duration(lost * YEAR)} without a record")
        return ", ".join(parts)
