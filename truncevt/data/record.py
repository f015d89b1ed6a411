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
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray, Real, run_starts
from truncevt.data.dates import YEAR, duration, month_starts, months_of
from truncevt.errors import InputError

# Months differ in length by up to this share, so gaps that differ by less are one interval.
SAME_INTERVAL = 0.12
# So many equal gaps in a row establish an interval.
ESTABLISHED = 12
# Two readings of a record are one answer if their years differ by less than this factor.
SAME_YEARS = 1.15
# Breaks of up to so many intervals are scattered losses, and not outages of the gauge.
SCATTERED = 30
_SOLAR_YEAR = 365.2425
_SAMPLE = 5000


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
    doubt
        Another way to read the dates, as a sentence, if it gives other years.
    """

    starts: FloatArray
    ends: FloatArray
    interval: float | None
    density: float = 1.0
    members: float = 1.0
    longest: float = 0.0
    wait: float = 0.0
    doubt: str | None = None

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


class _Moments(NamedTuple):
    """The distinct times, the gaps between them, and the largest value and the count at each."""

    times: FloatArray
    gaps: FloatArray
    values: FloatArray
    counts: IntArray

    @property
    def each(self) -> float:
        return float(self.counts.mean()) if self.counts.strides[0] else 1.0


class _Schedule(NamedTuple):
    """The record, if the values are readings.

    `regular` is the share of gaps that keep to the schedule, and `each` the values to a reading.
    `likely` and `certain` say how seldom events would have fallen so by chance.
    """

    record: Record
    regular: float
    each: float
    likely: bool = True
    certain: bool = False


def find_record(days: FloatArray, values: FloatArray, *, maxima: bool = False) -> Record:
    """From the sorted days of some values. `maxima` says that each is the maximum of a block."""
    gaps = np.diff(days)
    if not len(gaps) or days[0] == days[-1]:
        raise InputError("The dates span no time. Correct them, or give per_year.")
    moments, steady = _Moments(days, gaps, values, np.broadcast_to(1, days.shape)), True
    if not gaps.all():
        first = run_starts(days)
        counts, largest = np.diff(first, append=len(days)), np.maximum.reduceat(values, first)
        moments = _Moments(days[first], np.diff(days[first]), largest, counts)
        steady = bool(np.mean(counts[1:] == counts[:-1]) >= 0.8)
    events = _events(moments)
    schedule = _in_periods(moments, maxima) or (_readings(moments) if steady else None)
    if schedule is None:
        return _maxima_doubted(events, len(days)) if maxima else events
    record, each = schedule.record, schedule.each
    if maxima and record.interval == YEAR:
        return _repeats_doubted(replace(record, members=each), each)
    if not steady and each == moments.each:
        # Events that are dated by the month or the year: an empty one is an outage among many.
        return record if each >= 8 else events
    if not schedule.certain:
        record = _choose(schedule, events, moments)
    return _repeats_doubted(record, each)


def _stretches(
    times: FloatArray, breaks: BoolArray, lengths: Real
) -> tuple[FloatArray, FloatArray]:
    """Starts and ends. The value before each break, and the last, stand for `lengths`."""
    at = np.flatnonzero(breaks)
    return times[np.append(0, at + 1)], times[np.append(at, -1)] + lengths


def _events(moments: _Moments) -> Record:
    times, gaps = moments.times, moments.gaps
    span, outage = float(times[-1] - times[0]), np.zeros(len(gaps), dtype=bool)
    squares = float(gaps @ gaps)
    long = np.flatnonzero(gaps > 30)
    # In a list of floods, the days of one flood are one event.
    apart = np.count_nonzero(gaps > 1.5 * gaps.min()) if long.size and moments.each < 1.2 else None
    long = long[np.argsort(-gaps[long], kind="stable")][: (apart or len(gaps)) // 10]
    # A moment picked at random lies in a gap of this mean length, once the longest are left out.
    waits = (squares - np.cumsum(gaps[long] ** 2)) / (span - np.cumsum(gaps[long]))
    far = np.flatnonzero(gaps[long] > (4 + np.log(len(gaps)) / 2) * waits)
    if far.size:
        long = long[: far[-1] + 1]
        # Quiet spells that come most years are a season, or the way in which events cluster.
        often = len(long) > max(span / YEAR / 4, 1)
        outage[long[gaps[long] > 0.99 * YEAR] if often else long] = True
    wait = (squares - gaps[outage] @ gaps[outage]) / (span - gaps[outage].sum())
    # The record began before its first event and went on after its last, for one such gap in all.
    before = max(wait - float(gaps.min()), 0.0) / 2
    starts, ends = _stretches(times - before, outage, wait)
    record = Record(starts, ends, None, wait=wait)
    if span + wait < SAME_YEARS * record.days:
        return record
    doubt = (
        f"{duration(float(gaps[outage].sum()))} without an event were taken as a time when no "
        f"record was kept. If one was, it is {duration(span + wait)} long."
    )
    return replace(record, doubt=doubt)


def _in_periods(moments: _Moments, maxima: bool) -> _Schedule | None:
    """Values that come one to each year, quarter or month, on any day of it; or so many a year."""
    times = moments.times
    if len(times) > 60 * ((times[-1] - times[0]) / YEAR + 1):
        return None
    months = months_of(times)
    for length in 12, 6, 3, 1:
        if found := _in_period(months, length, moments.each, several=False, maxima=maxima):
            return found
    if _readings(moments, least=0.5):
        return None
    found = _in_period(months.repeat(moments.counts), 12, 1.0, several=True, maxima=maxima)
    return found if found and found.each > 1.5 else None


def _in_period(
    months: IntArray, length: int, each: float, *, several: bool, maxima: bool
) -> _Schedule | None:
    """Periods of `length` months may start in any month, as water years do."""
    slots = [(months - start) // length for start in range(length)]
    counts = [np.diff(run_starts(slot), append=len(slot)) for slot in slots]
    alike = [np.mean(count == (np.median(count) if several else 1)) for count in counts]
    start = int(np.argmax(alike))
    periods = np.unique(slots[start])
    if alike[start] < 0.94 or len(periods) < (8 if several else 3):
        return None
    steps, size = np.diff(periods), len(months)
    regular, room = float(np.mean(steps == 1)), float(np.minimum(steps, 5).sum() + 1)
    # Events would fall so many times in a period that has one already.
    doubled = size - room * (1 - (1 - 1 / room) ** size)
    evidence = np.inf if several else doubled - 3 * (size - len(periods))
    annual = maxima and length == 12 and steps.min() == 1
    likely = regular >= 0.75 or evidence > (2 if regular >= 0.5 else 5)
    likely = annual or (likely and regular >= (0.25 if length == 12 else 0.5))
    if not (likely or (length == 12 and evidence > 1.5)):
        return None
    interval = length * YEAR / 12
    clock = month_starts(periods[0] * length + start) + interval * (periods - periods[0])
    density = len(periods) / (steps[steps <= 3].sum() + np.sum(steps > 3) + 1)
    record = Record(*_stretches(clock, steps > 1, interval), interval, density)
    certain = length == 12 and evidence > 6 and regular >= 0.5
    return _Schedule(record, regular, each * (size / len(periods)), likely, certain)


def _commonest(gaps: FloatArray) -> tuple[float, float]:
    """The commonest gap, or a shorter one that is nearly as common; and its share."""
    some = np.sort(gaps[:_SAMPLE] if len(gaps) < 2 * _SAMPLE else _spread(gaps))
    tried = some[(np.linspace(0.05, 0.95, 10) * len(some)).astype(int)]
    low, high = (some.searchsorted(tried * (1 + side * SAME_INTERVAL)) for side in (-1, 1))
    best = int(np.argmax(high - low >= 0.8 * (high - low).max()))
    return float(some[(low[best] + high[best]) // 2]), (high[best] - low[best]) / len(some)


def _spread(column: FloatArray) -> FloatArray:
    """Some of a long column, taken in step with no cycle."""
    return column[(np.arange(_SAMPLE) * 0.6180339887 % 1 * len(column)).astype(np.intp)]


def _intervals(gaps: FloatArray, commonest: float, odd: BoolArray) -> FloatArray:
    """The gauge's interval at each odd gap: the last that was established."""
    at = np.flatnonzero(odd)
    own = gaps[at]
    new = (np.diff(at) > 1) | (np.abs(np.diff(own)) > SAME_INTERVAL * own[1:])
    first = np.append(0, np.flatnonzero(new) + 1)
    other = first[np.diff(first, append=len(at)) >= ESTABLISHED]
    usual = np.flatnonzero(np.diff(at, prepend=-1) > ESTABLISHED)
    interval = np.full(len(at), commonest)
    interval[other] = own[other]
    marks = np.zeros(len(at), dtype=np.intp)
    marks[usual], marks[other] = usual, other
    return interval[np.maximum.accumulate(marks)]


def _closed_in_cycle(times: FloatArray, interval: float, cycle: float) -> bool:
    """Whether some part of each day, or of each week, has no readings."""
    parts = round(cycle / max(interval, cycle / 7 if cycle > 1 else 1 / 24))
    if parts < 2 or times[-1] - times[0] < 4 * cycle:
        return False
    times = times if len(times) < 2 * _SAMPLE else _spread(times)
    counts = np.bincount(((times + 1e-6) % cycle / cycle * parts).astype(int), minlength=parts)
    return bool(counts.max() >= 4 and counts.min() <= 0.05 * counts.max())


def _readings(moments: _Moments, least: float = 0.2) -> _Schedule | None:
    """For a gauge that keeps to an interval in at least that share of its gaps."""
    times, gaps = moments.times, moments.gaps
    commonest, share = _commonest(gaps)
    if share < least or len(gaps) < 2:
        return None
    odd = (gaps > (1 + SAME_INTERVAL) * commonest) | (gaps < (1 - SAME_INTERVAL) * commonest)
    if not odd.any():
        mean = float(times[-1] - times[0]) / len(gaps)
        return _Schedule(Record(times[:1], times[-1:] + mean, mean), 1.0, moments.each)
    interval, own = _intervals(gaps, commonest, odd), gaps[odd]
    steps = own / interval
    # Holidays lengthen a weekend, but a day without readings is no longer night.
    for cycle, bridged in (7.0, 5.0), (1.0, 1.0):
        if _closed_in_cycle(times, commonest, cycle):
            steps[(own <= bridged + 1e-6) & (steps > 1)] = 1
            break
    off_grid = np.count_nonzero((np.abs(steps - steps.round()) > 0.15) | (steps < 0.5))
    regular = 1 - np.count_nonzero(np.abs(steps - 1) > SAME_INTERVAL) / len(gaps)
    if off_grid > 0.3 * len(gaps) and regular < 0.6:
        return None
    broken = steps > 1.5
    breaks = np.zeros(len(gaps), dtype=bool)
    breaks[odd] = broken
    lengths = np.append(interval[broken], interval[-1] if odd[-1] else commonest)
    record = Record(*_stretches(times, breaks, lengths), interval=commonest)
    lost = float((own - interval)[broken & (steps <= SCATTERED)].sum())
    longest = float(own[np.abs(steps - 1) <= SAME_INTERVAL].max(initial=0))
    record = replace(record, density=record.days / (record.days + lost), longest=longest)
    return _Schedule(record, regular, moments.each)


def _low_beside_breaks(moments: _Moments, interval: float) -> bool:
    """Whether the values next to the breaks are among the lowest, as if lower ones were omitted."""
    gaps, values = moments.gaps, moments.values
    at = np.flatnonzero(gaps > 3.5 * interval)[:_SAMPLE]
    if not 0 < len(at) < len(gaps) / 2:
        return False
    beside = values[np.append(at, at + 1)]
    ranked = np.sort(values if len(values) < 2 * _SAMPLE else _spread(values))
    ranks = ranked.searchsorted(beside) + ranked.searchsorted(beside, side="right")
    shortfall = 0.5 - ranks.mean() / 2 / len(ranked)
    return bool(shortfall > max(0.15, 3 / np.sqrt(12 * len(beside))))


def _choose(schedule: _Schedule, events: Record, moments: _Moments) -> Record:
    """Whether the gaps in a grid of times are lost readings, or times when nothing happened."""
    readings, regular = schedule.record, schedule.regular
    assert readings.interval is not None
    ratio = events.years / readings.years
    if ratio < SAME_YEARS:
        return _seasons_doubted(readings) if regular >= 0.45 else events
    short_bursts = ratio > 4 and len(readings.starts) >= 10
    short_bursts &= bool(np.median(readings.ends - readings.starts) < 30)
    listed = short_bursts or _low_beside_breaks(moments, readings.interval)
    # A list of events would leave out the days on which nothing happened.
    calm_days = np.mean(moments.values == 0) > 0.05
    if regular >= 0.8 and (calm_days or not listed):
        return _seasons_doubted(readings)
    mostly_kept = schedule.likely and readings.density >= 0.6 and regular >= 0.25
    if calm_days or (mostly_kept and not listed):
        doubt = (
            "The gaps in the dates were taken as lost readings. If nothing happened then, the "
            f"record is {duration(events.years * YEAR)} long."
        )
        return replace(readings, doubt=doubt)
    doubt = (
        "The gaps in the dates were taken as times when nothing happened, as in a list of floods "
        f"or wet days. If they are lost readings, the record is {duration(readings.years * YEAR)} "
        "long."
    )
    return replace(events, doubt=doubt)


def _seasons_doubted(record: Record) -> Record:
    if record.seasonal or record.rarely_recorded(0.25) < 60:
        return record
    doubt = (
        "Part of the year was seldom recorded, and was taken as an outage. If only the rest of the "
        "year matters, the record is longer."
    )
    return replace(record, doubt=doubt)


def _repeats_doubted(record: Record, each: float) -> Record:
    if each < 1.5 or record.interval is None:
        return record
    holds = f"Every {duration(record.interval).removeprefix('1 ')} holds {each:.3g} values"
    if record.members > 1:
        doubt = (
            f"{holds}, which were taken as the maxima of as many series, such as the runs of a "
            f"model. If they are of one series, the record is {each:.3g} times shorter, and "
            "block='year' takes their maxima."
        )
    else:
        doubt = (
            f"{holds}, which were taken as one series. If they are as many series, such as the "
            f"runs of a model, the record is {each:.3g} times longer."
        )
    return replace(record, doubt=doubt)


def _maxima_doubted(events: Record, size: int) -> Record:
    if events.doubt or not SAME_YEARS < max(size / events.years, events.years / size) < 55:
        return events
    doubt = (
        "The maxima do not come one to each year or month, and were taken as events. If each is "
        f"that of a year, the record is {size:,} years long."
    )
    return replace(events, doubt=doubt)
