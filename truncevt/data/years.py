"""Which way to read a record's dates, and what to say if they read two ways."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, run_starts
from truncevt.data.dates import YEAR, duration
from truncevt.data.record import SAME_YEARS, Record
from truncevt.data.schedules import (
    THINNED,
    Moments,
    Schedule,
    as_events,
    as_one_a_period,
    as_readings,
    thinned,
)
from truncevt.errors import InputError


def find_record(
    days: FloatArray,
    values: FloatArray,
    repeats: FloatArray | None = None,
    *,
    maxima: bool = False,
    filtered: bool = False,
) -> Record:
    """From the sorted days of some values, each of which occurred `repeats` times.

    `maxima` says that each is the maximum of a block, and `filtered` that values of some sizes
    went unrecorded.
    """
    gaps = np.diff(days)
    if not len(gaps) or days[0] == days[-1]:
        raise InputError("The dates span no time. Correct them, or give per_year.")
    moments, steady = Moments(days, gaps, values, np.broadcast_to(1, days.shape)), True
    if repeats is not None or not gaps.all():
        first = run_starts(days)
        largest = np.maximum.reduceat(values, first)
        counts = np.add.reduceat(moments.counts if repeats is None else repeats, first)
        moments = Moments(days[first], np.diff(days[first]), largest, counts)
        steady = bool(np.mean(counts[1:] == counts[:-1]) >= 0.8)
        # Pooled series that lose some rows still vary far less than counts of events do.
        steady |= bool(1.8 < counts.mean() < 100 and counts.var() < counts.mean() / 4)
    events = as_events(moments)
    schedule = as_one_a_period(moments, maxima) or (as_readings(moments) if steady else None)
    if schedule is None:
        return _checked_as_maxima(events, len(days)) if maxima else events
    record, each = schedule.record, schedule.each
    if maxima and record.interval == YEAR:
        record = replace(record, members=each)
        return _checked_for_repeats(_bridged(record) if filtered else record, each)
    if not steady and each == moments.each:
        # Events that are dated by the month or the year: an empty one is an outage among many.
        return record if each >= 8 else events
    if not schedule.certain:
        record = _choose(schedule, events, moments)
    return _checked_for_repeats(_bridged(record) if filtered else record, each)


def _bridged(record: Record) -> Record:
    """With scattered breaks between readings taken as times when the value went unrecorded."""
    breaks = record.starts[1:] - record.ends[:-1]
    if record.interval is None or len(breaks) < 3:
        return record
    outage = breaks > 10 * np.median(breaks)
    starts, ends = record.starts[np.append(True, outage)], record.ends[np.append(outage, True)]
    watched = replace(record, starts=starts, ends=ends, density=1.0, ambiguity=None)
    if watched.years < SAME_YEARS * record.years:
        return watched
    ambiguity = (
        "The gaps in the dates were taken as times when the value was outside recorded_above or "
        f"recorded_below. If they are lost readings, the record is {duration(record.years * YEAR)} "
        "long."
    )
    return replace(watched, ambiguity=ambiguity)


def _low_beside_breaks(moments: Moments, interval: float) -> bool:
    """Whether the values next to the breaks are among the lowest, as if lower ones were omitted."""
    gaps, values = moments.gaps, moments.values
    at = np.flatnonzero(gaps > 3.5 * interval)[:THINNED]
    if not 0 < len(at) < len(gaps) / 2:
        return False
    beside = values[np.append(at, at + 1)]
    ranked = np.sort(thinned(values))
    ranks = ranked.searchsorted(beside) + ranked.searchsorted(beside, side="right")
    shortfall = 0.5 - ranks.mean() / 2 / len(ranked)
    return bool(shortfall > max(0.15, 3 / np.sqrt(12 * len(beside))))


def _choose(schedule: Schedule, events: Record, moments: Moments) -> Record:
    """Whether the gaps in a grid of times are lost readings, or times when nothing happened."""
    readings, regular = schedule.record, schedule.regular
    assert readings.interval is not None
    ratio = events.years / readings.years
    if ratio < SAME_YEARS:
        return _checked_for_seasons(readings) if regular >= 0.45 else events
    short_bursts = ratio > 4 and len(readings.starts) >= 10
    short_bursts &= bool(np.median(readings.ends - readings.starts) < 30)
    listed = short_bursts or _low_beside_breaks(moments, readings.interval)
    # A list of events would leave out the days on which nothing happened.
    calm_days = np.mean(moments.values == 0) > 0.05
    if regular >= 0.8 and (calm_days or not listed):
        return _checked_for_seasons(readings)
    mostly_kept = schedule.likely and readings.density >= 0.6 and regular >= 0.25
    if calm_days or (mostly_kept and not listed):
        ambiguity = (
            "The gaps in the dates were taken as lost readings. If nothing happened then, the "
            f"record is {duration(events.years * YEAR)} long."
        )
        return replace(readings, ambiguity=ambiguity)
    ambiguity = (
        "The gaps in the dates were taken as times when nothing happened, as in a list of floods "
        f"or wet days. If they are lost readings, the record is {duration(readings.years * YEAR)} "
        "long."
    )
    return replace(events, ambiguity=ambiguity)


def _checked_for_seasons(record: Record) -> Record:
    if record.seasonal or record.rarely_recorded(0.25) < 60:
        return record
    ambiguity = (
        "Part of the year was seldom recorded, and was taken as an outage. If only the rest of the "
        "year matters, the record is longer."
    )
    return replace(record, ambiguity=ambiguity)


def _checked_for_repeats(record: Record, each: float) -> Record:
    if each < SAME_YEARS or record.interval is None:
        return record
    holds = f"Every {duration(record.interval).removeprefix('1 ')} holds {each:.3g} values"
    if record.members > 1:
        ambiguity = (
            f"{holds}, which were taken as the maxima of as many series, such as the runs of a "
            f"model. If they are of one series, the record is {each:.3g} times shorter, and "
            "block='year' takes their maxima."
        )
    else:
        ambiguity = (
            f"{holds}, which were taken as one series. If they are as many series, such as the "
            f"runs of a model, the record is {each:.3g} times longer."
        )
    return replace(record, ambiguity=ambiguity)


def _checked_as_maxima(events: Record, size: int) -> Record:
    if events.ambiguity or not SAME_YEARS < max(size / events.years, events.years / size) < 55:
        return events
    ambiguity = (
        "The maxima do not come one to each year or month, and were taken as events. If each is "
        f"that of a year, the record is {size:,} years long."
    )
    return replace(events, ambiguity=ambiguity)
