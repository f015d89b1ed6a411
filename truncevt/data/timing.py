"""What time adds to a column: its years, its clusters, and warnings about either."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.arrivals import Arrivals
from truncevt.data.clusters import Clusters, default_threshold
from truncevt.data.column import Column
from truncevt.data.dates import YEAR, duration, month_starts, months_of, run_length
from truncevt.data.observations import Observations
from truncevt.data.options import DataOptions
from truncevt.data.record import SAME_YEARS, Record
from truncevt.data.rounding import Rounding
from truncevt.data.timeline import Timeline
from truncevt.data.trend import comparable_maxima, trend_warnings
from truncevt.data.values import counted
from truncevt.data.years import find_record
from truncevt.errors import CodedWarning, InputError, as_list, check_count, check_number

LEAST_COVER = 0.8


@dataclass(frozen=True, eq=False)
class Periods:
    """Calendar years or months: each one's first month, first value, and share on record."""

    months: IntArray
    first: IntArray
    cover: FloatArray

    @property
    def filled(self) -> Any:
        return np.diff(self.first) > 0


@dataclass(frozen=True, eq=False)
class Timing:
    """A column's values in order of time, and what the user said of its years.

    `all_days` are those of every row, empty or not. `size` counts the values, weights included.
    `maxima` says that each is a block's maximum. `rows` are the column's stated ones.
    `unrecorded` values are those that a given `per_year` counts besides `size`.
    """

    line: Timeline
    all_days: FloatArray | None
    size: float
    sign: int
    per_year: float | None
    record_years: float | None
    year_start: int
    maxima: bool
    rows: Observations | None
    unrecorded: float = 0.0

    @classmethod
    def of(cls, column: Column, options: DataOptions, *, maxima: bool = False) -> "Timing":
        per_year, years = (
            None if options.get(name) is None else check_number(name, options.get(name), above=0)
            for name in ("per_year", "record_years")
        )
        if per_year and years:
            raise InputError("Give per_year or record_years, not both: each fixes the other.")
        line = Timeline.of(column.raw, column.sign, column.days)
        size: float = len(line.values) + len(line.undated)
        if column.stated is not None and (per_year or years or not maxima):
            size = float(column.stated.where(~np.isnan(column.raw)).weight.sum())
        start = check_year_start(options.get("year_start"))
        days, rows = column.days, column.stated
        return cls(line, days, size, column.sign, per_year, years, start, maxima, rows)

    def within(self, kept: slice) -> "Timing":
        """For a stretch of the timeline."""
        line, all_days = self.line, self.all_days
        assert line.days is not None and all_days is not None and self.rows is not None
        if len(days := line.days[kept]) == len(line.days):
            return self
        line = replace(line, values=line.values[kept], days=days, rows=line.order[kept])
        size = len(days) if self.maxima else float(self.rows.weight[line.order].sum())
        all_days = all_days[(all_days >= days[0]) & (all_days <= days[-1])]
        return replace(self, line=line, all_days=all_days, size=size)

    @property
    def stated(self) -> bool:
        return bool(self.per_year or self.record_years)

    @cached_property
    def record(self) -> Record | None:
        days = self.line.days
        if days is None or (self.stated and (len(days) < 2 or days[0] == days[-1])):
            return None
        rows, filtered = self.rows, _near_a_bound(self.rows)
        repeats = None
        if rows is not None and rows.whole_weights and not self.maxima:
            repeats = rows.weight[self.line.order]
        return find_record(days, self.line.values, repeats, maxima=self.maxima, filtered=filtered)

    @property
    def years(self) -> float | None:
        """For which the record was kept."""
        if self.stated:
            return self.record_years or (self.size + self.unrecorded) / (self.per_year or 1)
        return float(f"{self.record.years:.10g}") if self.record else None

    def rate(self, count: float) -> float | None:
        """`count` over the years, without the noise of floats."""
        if self.per_year:
            return self.per_year * (count / (self.size + self.unrecorded))
        return float(f"{count / self.years:.8g}") if self.years else None

    @property
    def notes(self) -> list[str]:
        if not self.years:
            return []
        per_year = self.rate(self.size) or 0.0
        count = f"{per_year:.5g}" if per_year < 1e5 else f"{per_year:,.0f}"
        rate = f"{count} value{'s' * (count != '1')} a year over {duration(self.years * YEAR)}"
        found = f"The record has {rate}" if self.stated else f"The dates give {rate}"
        notes = [f"{found}{'' if self.stated else f' ({self.record})'}; periods are in years."]
        if self.unrecorded > 0.01 * self.size:
            notes.append(
                "per_year was taken to count the values that went unrecorded too. If it counts "
                f"the rows alone, give record_years={self.size / (self.per_year or 1):.5g} instead."
            )
        return notes

    @property
    def warnings(self) -> list[str]:
        found: list[str] = []
        if undated := counted(len(self.line.undated), "value") * bool(self.line.undated.size):
            text = f"{undated} without a date: kept, and taken to lie within the record."
            found.append(CodedWarning("undated", text))
        if self.record is None:
            return found
        if self.record.ambiguity and not self.stated:
            text = (
                f"The record was taken as {duration(self.record.years * YEAR)} long, but its dates "
                f"read two ways. {self.record.ambiguity} Settle it with record_years "
                "(--record-years) or per_year (--per-year)."
            )
            found.append(CodedWarning("unclear-years", text))
        return found + self._empty_events() + self._trend()

    def _empty_events(self) -> list[str]:
        """Among events, a dated row with no value may be an event of unknown size."""
        days, rate = self.all_days, self.rate(self.size)
        if self.stated or days is None or not rate or (self.record and self.record.interval):
            return []
        days = days[~np.isnan(days)]
        if (ratio := len(days) / len(self.line.values)) < SAME_YEARS:
            return []
        if find_record(np.sort(days), np.ones(len(days))).interval:
            return []
        remedy = f"give per_year={rate * ratio:.4g} (--per-year)"
        if self.rows is not None and not self.rows.where(~np.isnan(self.rows.value)).recorded_alike:
            remedy = (
                f"return periods are {ratio:.3g} times too long. Give per_year (--per-year), "
                "counting them and the values that went unrecorded"
            )
        text = (
            f"{counted(len(days) - len(self.line.values), 'dated row')} with no value did not "
            f"count as events. If they are events of unknown size, {remedy}."
        )
        return [CodedWarning("unclear-years", text)]

    def periods(self, length: int) -> Periods:
        """Those of `length` months, from the first value's to the last's."""
        record, days = self.record, self.line.days
        assert days is not None
        if record is None:
            raise InputError("The dates span no time, so they make no blocks. Correct them.")
        start = self.year_start - 1
        first, last = (months_of(days[[0, -1]]) - start) // length
        months = np.arange(first, last + 2) * length + start
        edges = month_starts(months)
        open_days = np.diff(edges) * (record.season if length == 12 else 1.0)
        cover = record.with_slack().kept(edges) / open_days / record.density
        return Periods(months[:-1], days.searchsorted(edges - 1e-9), np.minimum(cover, 1.0))

    @cached_property
    def _years(self) -> Periods:
        return self.periods(12)

    def arrivals(
        self, days: FloatArray | None = None, weight: Any = None, chance: FloatArray | None = None
    ) -> Arrivals | None:
        """Of all the values, each with its row's `weight`; or of those on these sorted days.

        `chance` is that of being recorded, along the timeline, where that changes with the period.
        """
        if self.record is None:
            return Arrivals(bool(self.per_year), np.empty(0), np.empty(0)) if self.stated else None
        years = self._years
        before: Any = years.first
        if days is not None:
            edges = month_starts(np.append(years.months, years.months[-1] + 12))
            before = days.searchsorted(edges - 1e-9)
        elif weight is not None:
            before = np.append(0, np.cumsum(weight[self.line.order]))[before]
        whole, cover = years.cover >= LEAST_COVER, years.cover
        if chance is not None:
            first = np.minimum(years.first[:-1], len(chance) - 1)
            size = np.maximum(np.diff(years.first), 1)
            share = size / np.add.reduceat(1 / chance, first)
            cover = cover * share / share.mean()
        return Arrivals(bool(self.per_year), np.diff(before)[whole], cover[whole])

    def _trend(self) -> list[str]:
        years = self._years
        starts = years.first[:-1][years.filled]
        whole = years.cover[years.filled] >= LEAST_COVER
        if self.record and (self.record.interval or 0) >= YEAR:
            whole[:] = True
        if self.rows is None:
            return trend_warnings(np.maximum.reduceat(self.line.values, starts)[whole], self.sign)
        rows = self.rows[self.line.order]
        for maxima in comparable_maxima(rows, starts, whole):
            if found := trend_warnings(maxima, self.sign):
                return found
        return []

    def clusters(
        self, options: DataOptions, threshold: Any, grid: Rounding | None
    ) -> Clusters | None:
        """Those that the user asked for. `threshold` is the fit's, and `grid` the values'.

        A band counts if it reaches beyond the clusters' level.
        """
        run, given = options.get("decluster"), options.get("decluster_threshold")
        length, timed = (0.0, False) if run is None else run_length(run)
        if not length:
            if given is not None:
                raise InputError("decluster_threshold needs a run length too: give decluster.")
            return None
        self._check_run(length, timed)
        levels = [self.sign * check_number("threshold", u) for u in as_list(threshold)]
        if given is None:
            level = min(levels) if levels else default_threshold(self.line, length)
        elif (level := self.sign * check_number("decluster_threshold", given)) > min(
            levels, default=np.inf
        ):
            raise InputError(
                f"decluster_threshold, {given:.15g}, is beyond the threshold, so the peaks between "
                "them would be lost. Leave it out, and clusters are cut at the threshold."
            )
        interval = self.record.interval if self.record else None
        # Clocks drift, and a model's days are not all of one length.
        slack = 0.15 * min(interval or 0.0, length)
        line, rows = self.line, self.rows
        if rows is not None:
            tops = np.where(rows.upper < rows.ceiling, rows.upper, rows.value)
            line = replace(line, values=tops[line.order])
        return Clusters.find(line, level, length, slack, grid)

    def _check_run(self, length: float, timed: bool) -> None:
        days = self.line.days
        if days is None:
            if timed:
                raise InputError("A run that is a duration needs dates. Give them, or a count.")
            check_count("Without dates, decluster counts values and", length)
            return
        self.line.require_dates("cluster")
        gaps = np.diff(np.unique(days)) if self.line.shares_times else np.empty(0)
        if 0 < 1.5 * len(gaps) < len(days) and (gap := gaps.min()) >= 28 and length < gap:
            raise InputError(
                f"The dates are {duration(gap)} apart, each shared by several values, so they "
                f"cannot show a run of {duration(length)}. Give whole dates, as with --dates "
                "Year,Month,Day; or leave them out and give per_year."
            )


def _near_a_bound(rows: Observations | None) -> bool:
    """Whether the values come so close to a floor or a ceiling that it must have hidden some."""
    for margin in () if rows is None else (rows.value - rows.floor, rows.ceiling - rows.value):
        nearest = np.unique(margin[np.isfinite(margin)])[:10]
        if nearest.size and nearest[0] <= np.ptp(nearest):
            return True
    return False


def check_year_start(month: Any) -> int:
    if month is None:
        return 1
    if (month := check_count("year_start, a month,", month)) > 12:
        raise InputError(f"year_start is a month, from 1 to 12, not {month}.")
    return int(month)
