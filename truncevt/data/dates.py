"""Dates as days, and how many values a year they imply."""

import datetime
import re
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.values import one_column, to_floats
from truncevt.errors import InputError

YEAR = 365.25
_EPOCH = np.datetime64("1970-01-01")
_ISO = re.compile(r"\d{4}(-\d\d(-\d\d.*)?)?")
_HOW = "dates must be dates, text such as 2024-01-31, or years"


def index_dates(x: Any) -> Any:
    """The index of a pandas Series, if it holds dates."""
    index = getattr(x, "index", None)
    return index if type(index).__name__ in ("DatetimeIndex", "PeriodIndex") else None


def to_days(dates: Any, size: int) -> FloatArray:
    """Days since 1970 by the local clock, with NaN for a missing date."""
    if isinstance(dates, str) or not hasattr(dates, "__len__"):
        raise InputError(f"dates must hold a date for each value, not {dates!r:.40}.")
    dates = one_column(dates)
    clock = getattr(dates, "dt", dates) if hasattr(dates, "isna") else None
    if hasattr(clock, "to_timestamp") and str(dates.dtype).startswith("period"):
        dates = clock.to_timestamp()  # type: ignore[union-attr]
    elif getattr(clock, "tz", None) is not None:
        dates = clock.tz_localize(None)  # type: ignore[union-attr]
    array = np.asarray(dates, dtype=None if hasattr(dates, "__array__") else object)
    if array.shape != (size,):
        raise InputError(f"There are {size} values but {array.size} dates; each value needs one.")
    if array.dtype.kind in "iuf":
        return _from_years(to_floats(array))
    if array.dtype.kind == "M":
        return (array.astype("datetime64[us]") - _EPOCH) / np.timedelta64(1, "D")
    return np.array([_day(item, at) for at, item in enumerate(array.tolist())], dtype=float)


def _from_years(years: FloatArray) -> FloatArray:
    if (wrong := years[(years < 1000) | (years > 3000)]).size:
        raise InputError(f"{_HOW}; {wrong[0]:.15g} is not a year. Convert them, or give per_year.")
    return (years - 1970) * YEAR


def _day(item: Any, at: int) -> float:
    if item is None or type(item).__name__ == "NAType" or item != item:
        return np.nan
    if isinstance(item, int | float | np.integer):
        return float(_from_years(np.array([item], dtype=float))[0])
    try:
        if isinstance(item, str) and _ISO.fullmatch(text := item.strip()):
            item = datetime.datetime.fromisoformat(text) if len(text) > 10 else np.datetime64(text)
        if isinstance(item, datetime.datetime):
            item = item.replace(tzinfo=None)
        if isinstance(item, datetime.date | np.datetime64):
            return float((np.array(item, "datetime64[us]") - _EPOCH) / np.timedelta64(1, "D"))
    except ValueError:
        pass
    raise InputError(f"{_HOW}; position {at} holds {item!r:.40}.")


def yearly_rate(days: FloatArray) -> tuple[float | None, str]:
    """Values a year from sorted days, and a phrase that says how it was found.

    A gauge that is read at a regular interval keeps its rate through a gap. Events are counted
    over the whole span, since time without one is information too.
    """
    if len(days) < 2 or days[0] == days[-1]:
        return None, ""
    whole = np.floor(days + 1e-9)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(whole)) + 1, [len(days)]])
    distinct, counts = whole[edges[:-1]], np.diff(edges)
    if len(distinct) < 3:
        moments = 1 + int(np.count_nonzero(np.diff(days)))
        span = float(days[-1] - days[0]) * moments / (moments - 1)
        return len(days) * YEAR / span, f"over {span:.3g} days"
    gaps = np.diff(distinct)
    usual, each = float(np.median(gaps)), float(np.median(counts))
    regular = np.abs(gaps - usual) <= 0.11 * usual
    # Working days are four fifths regular, and must not pass for a daily record with gaps.
    if regular.mean() >= (0.9 if usual < 7 else 0.6) and (counts[1:-1] == each).mean() >= 0.9:
        interval = float(gaps[regular].mean())
        if interval > 27 and abs((months := interval * 12 / YEAR) - round(months)) < 0.03:
            interval = round(months) * YEAR / 12
        season = _season(distinct, interval)
        how = "in a regular record" if season == 1 else f"in a season of {season * YEAR:.0f} days"
        return each * season * YEAR / interval, how
    outages = gaps > max(1.5 * YEAR, 30 * float(np.mean(np.minimum(gaps, YEAR))))
    span = float(gaps[~outages].mean()) * len(distinct)
    how = f"over {span / YEAR:.3g} years"
    if outages.any():
        how += f", leaving out {gaps[outages].sum() / YEAR:.3g} years without any record"
    return len(days) * YEAR / span, how


def _season(days: FloatArray, interval: float) -> float:
    """The share of the year in which a regular record is ever kept."""
    if days[-1] - days[0] < YEAR or interval > YEAR / 2:
        return 1.0
    phases = np.sort(days % YEAR)
    closed = np.diff(phases, append=phases[0] + YEAR).max() - interval
    return 1.0 if closed < max(interval / 2, 14) else 1 - float(closed) / YEAR
