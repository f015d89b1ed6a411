"""The ways to read dates: as events, as one value to each period, or as readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray, Real, run_starts
from truncevt.data.dates import YEAR, duration, month_starts, months_of
from truncevt.data.record import SAME_YEARS, Record

# Months differ in length by up to this share, so gaps that differ by less are one interval.
SAME_INTERVAL = 0.12
# So many equal gaps in a row establish an interval.
ESTABLISHED = 12
# Breaks of up to so many intervals are scattered losses, and not outages of the gauge.
SCATTERED = 30
THINNED = 5000


class Moments(NamedTuple):
    """The distinct times, the gaps between them, and the largest value and the count at each."""

    times: FloatArray
    gaps: FloatArray
    values: FloatArray
    counts: IntArray | FloatArray

    @property
    def each(self) -> float:
        return float(self.counts.mean()) if self.counts.strides[0] else 1.0


class Schedule(NamedTuple):
    """The record, if the values are readings.

    `regular` is the share of gaps that keep to the schedule, and `each` the values to a reading.
    `likely` and `certain` say how seldom events would have fallen so by chance.
    """

    record: Record
    regular: float
    each: float
    likely: bool = True
    certain: bool = False


def _stretches(
    times: FloatArray, breaks: BoolArray, lengths: Real
) -> tuple[FloatArray, FloatArray]:
    """Starts and ends. The value before each break, and the last, stand for `lengths`."""
    at = np.flatnonzero(breaks)
    return times[np.append(0, at + 1)], times[np.append(at, -1)] + lengths


def as_events(moments: Moments) -> Record:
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
    starts, ends = _stretches(times, outage, wait)
    record = Record(starts - before, ends - before, None, wait=wait)
    if span + wait < SAME_YEARS * record.days:
        return record
    ambiguity = (
        f"{duration(float(gaps[outage].sum()))} without an event were taken as a time when no "
        f"record was kept. If one was, it is {duration(span + wait)} long."
    )
    return replace(record, ambiguity=ambiguity)


def as_one_a_period(moments: Moments, maxima: bool) -> Schedule | None:
    """Values that come one to each year, quarter or month, on any day of it; or so many a year."""
    times = moments.times
    if len(times) > 60 * ((times[-1] - times[0]) / YEAR + 1):
        return None
    months = months_of(times)
    for length in 12, 6, 3, 1:
        if found := _in_period(months, length, moments, several=False, maxima=maxima):
            return found
    if as_readings(moments, least=0.5):
        return None
    found = _in_period(months, 12, moments, several=True, maxima=maxima)
    return found if found and found.each > 1.5 else None


def _in_period(
    months: IntArray, length: int, moments: Moments, *, several: bool, maxima: bool
) -> Schedule | None:
    """Periods of `length` months may start in any month, as water years do."""
    slots = [(months - start) // length for start in range(length)]
    tally, each = (moments.counts, 1.0) if several else (np.ones(len(months)), moments.each)
    counts = [np.add.reduceat(tally, run_starts(slot)) for slot in slots]
    alike = [np.mean(count == (np.median(count) if several else 1)) for count in counts]
    start = int(np.argmax(alike))
    periods = np.unique(slots[start])
    if alike[start] < 0.94 or len(periods) < (8 if several else 3):
        return None
    steps, size = np.diff(periods), float(tally.sum())
    regular, span = float(np.mean(steps == 1)), float(np.minimum(steps, 5).sum() + 1)
    # Events would fall so many times in a period that has one already.
    doubled = size - span * (1 - (1 - 1 / span) ** size)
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
    return Schedule(record, regular, each * (size / len(periods)), likely, certain)


def _commonest(gaps: FloatArray) -> tuple[float, float]:
    """The commonest gap, or a shorter one that is nearly as common; and its share."""
    some = np.sort(thinned(gaps))
    tried = some[(np.linspace(0.05, 0.95, 10) * len(some)).astype(int)]
    low, high = (some.searchsorted(tried * (1 + side * SAME_INTERVAL)) for side in (-1, 1))
    best = int(np.argmax(high - low >= 0.8 * (high - low).max()))
    return float(some[(low[best] + high[best]) // 2]), (high[best] - low[best]) / len(some)


def thinned(column: FloatArray) -> FloatArray:
    """A short column, or some of a long one, taken in step with no cycle."""
    if len(column) < 2 * THINNED:
        return column
    return column[(np.arange(THINNED) * 0.6180339887 % 1 * len(column)).astype(np.intp)]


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


def _in_slow_spell(at: IntArray, steps: FloatArray) -> BoolArray:
    """Which of the gaps at `at` keep to a slower and looser schedule, as readings by hand do.

    Twice a month or three times a day gives unequal gaps, but lost readings are not so many in a
    row nor so alike.
    """
    slow, least = np.flatnonzero(steps > 2.5), 2 * ESTABLISHED
    first = run_starts(at[slow] - np.arange(len(slow)))
    lengths = np.diff(first, append=len(slow))
    kept = np.zeros(len(at), dtype=bool)
    for start, length in zip(first[lengths >= least], lengths[lengths >= least], strict=True):
        for part in np.array_split(slow[start : start + length], length // least):
            low, high = np.sort(steps[part])[[len(part) // 6, -1 - len(part) // 6]]
            kept[part] = (high <= 3.1 * low) & (steps[part] <= 1.25 * high)
    return kept


def _closed_in_cycle(times: FloatArray, interval: float, cycle: float) -> bool:
    """Whether some part of each day, or of each week, has no readings."""
    parts = round(cycle / max(interval, cycle / 7 if cycle > 1 else 1 / 24))
    if parts < 2 or times[-1] - times[0] < 4 * cycle:
        return False
    times = thinned(times)
    counts = np.bincount(((times + 1e-6) % cycle / cycle * parts).astype(int), minlength=parts)
    return bool(counts.max() >= 4 and counts.min() <= 0.05 * counts.max())


def as_readings(moments: Moments, least: float = 0.2) -> Schedule | None:
    """For a gauge that keeps to an interval in at least that share of its gaps."""
    times, gaps = moments.times, moments.gaps
    commonest, share = _commonest(gaps)
    if share < least or len(gaps) < 2:
        return None
    odd = (gaps > (1 + SAME_INTERVAL) * commonest) | (gaps < (1 - SAME_INTERVAL) * commonest)
    if not odd.any():
        mean = float(times[-1] - times[0]) / len(gaps)
        return Schedule(Record(times[:1], times[-1:] + mean, mean), 1.0, moments.each)
    interval, own = _intervals(gaps, commonest, odd), gaps[odd]
    steps = own / interval
    if (steps > 2.5).any():
        steps[_in_slow_spell(np.flatnonzero(odd), steps)] = 1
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
    return Schedule(record, regular, moments.each)
