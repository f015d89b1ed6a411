"""Dates as days, from wherever they are kept and in whatever calendar."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.values import one_column, to_floats
from truncevt.errors import InputError, check_number

YEAR = 365.25
_EPOCH = np.datetime64("1970-01-01")
_ISO = re.compile(r"\d{4}(-\d\d(-\d\d.*)?)?")
_YEAR_NAME = re.compile(r"(.*[ _.])?years?", re.IGNORECASE)
_HOW = "dates must be dates, text such as 2024-01-31, or years"
_LONGEST_SIMULATION = 100_000
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) *([a-z]+)")
_DAYS_IN = {
    **dict.fromkeys(["s", "sec", "second", "seconds"], 1 / 86400),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1 / 1440),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 1 / 24),
    **dict.fromkeys(["d", "day", "days"], 1.0),
    **dict.fromkeys(["w", "week", "weeks"], 7.0),
}
# The fields that may follow a year and a month: name, least, most, and length in days.
_FIELDS = (
    ("day", 1, 31, 1.0),
    ("hour", 0, 24, 1 / 24),
    ("minute", 0, 59, 1 / 1440),
    ("second", 0, 60, 1 / 86400),
)


def own_dates(x: Any) -> Any:
    """The dates that values bring with them, in a pandas index or an xarray coordinate."""
    if hasattr(x, "coords"):
        along = [coord for coord in x.coords.values() if coord.size == x.size > 1]
        places = [
            (c.name, c.values.ravel()) for c in sorted(along, key=lambda c: c.name not in x.dims)
        ]
    elif hasattr(getattr(x, "index", None), "nlevels"):
        places = [(name, x.index.get_level_values(at)) for at, name in enumerate(x.index.names)]
    else:
        return None
    for _, labels in places:
        if _holds_dates(labels):
            return labels
    numbers = {str(name).lower(): labels for name, labels in places if labels.dtype.kind in "iuf"}
    years = [labels for name, labels in numbers.items() if _YEAR_NAME.fullmatch(name)]
    if not years or not _are_years(to_floats(years[0])):
        return None
    finer = ["month", "day"] if "month" in numbers else []
    return [years[0], *(numbers[name] for name in finer if name in numbers)]


def _holds_dates(labels: Any) -> bool:
    if labels.dtype.kind == "M" or str(labels.dtype).startswith("period"):
        return True
    if labels.dtype.kind not in "OUT":
        return False
    some = np.asarray(labels[:: max(len(labels) // 20, 1)], dtype=object).tolist()
    some = [item for item in some if not _is_missing(item)]
    # Labels such as 1042 are as likely to be codes as years.
    if not some or any(isinstance(i, int | float) or len(str(i).strip()) < 7 for i in some):
        return False
    try:
        return all(np.isfinite(_day(item, 0)) for item in some)
    except InputError:
        return False


def to_days(dates: Any, size: int) -> FloatArray:
    """Days since 1970 by the local clock, with NaN for a missing date.

    `dates` is a column, or several from the coarsest to the finest.
    """
    if isinstance(dates, str) or not hasattr(dates, "__len__"):
        raise InputError(f"dates must hold a date for each value, not {dates!r:.40}.")
    first, *finer = [_column(part, size) for part in _columns(dates)]
    if not finer:
        return _days(first)
    if _is_numeric(first):
        return _from_fields(to_floats(first), finer)
    return np.floor(_days(first)) + _time_of_day(finer)


def _columns(dates: Any) -> list[Any]:
    if isinstance(dates, Mapping):
        return list(dates.values())
    if hasattr(type(dates), "columns") and len(getattr(dates, "shape", ())) == 2:
        return [dates[name] for name in dates.columns]
    if isinstance(dates, np.ndarray) and dates.ndim == 2:
        return list(dates.T)
    if isinstance(dates, list | tuple) and dates and all(np.ndim(part) for part in dates[:7]):
        return list(dates) if len(dates) <= 6 else list(zip(*dates, strict=False))
    return [one_column(dates)]


def _column(dates: Any, size: int) -> Any:
    clock = getattr(dates, "dt", dates) if hasattr(dates, "isna") else None
    if hasattr(clock, "to_timestamp") and str(dates.dtype).startswith("period"):
        dates = clock.to_timestamp()  # type: ignore[union-attr]
    elif getattr(clock, "tz", None) is not None:
        dates = clock.tz_localize(None)  # type: ignore[union-attr]
    array = np.asarray(dates, dtype=None if hasattr(dates, "__array__") else object)
    if array.shape != (size,):
        raise InputError(f"There are {size} values but {array.size} dates; each value needs one.")
    return array


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or item != item


def _is_numeric(array: Any) -> bool:
    if array.dtype.kind != "O":
        return array.dtype.kind in "iuf"
    return all(isinstance(item, int | float | np.number) or _is_missing(item) for item in array)


def _days(array: Any) -> FloatArray:
    if array.dtype.kind == "M":
        if np.datetime_data(array.dtype)[0] in "YM":
            array = array.astype("datetime64[D]")
        tick = np.ones((), array.dtype.str.replace("M", "m", 1))
        days = array.view(np.int64) / (np.timedelta64(1, "D") / tick)
        if len(days) and array.view(np.int64).min() == np.iinfo(np.int64).min:
            days[np.isnat(array)] = np.nan
        return days
    if _is_numeric(array):
        return _from_years(to_floats(array))
    if hasattr(array[0], "calendar") and all(hasattr(item, "calendar") for item in array):
        return _from_model_calendar(array)
    return np.array([_day(item, at) for at, item in enumerate(array.tolist())], dtype=float)


def month_starts(months: Any) -> FloatArray:
    """The first day of each month, when months are counted from January 1970."""
    return np.asarray(months, dtype=np.int64).astype("M8[M]").astype("M8[D]").astype(float)


def months_of(days: FloatArray) -> IntArray:
    """Each day's month, counted from January 1970."""
    whole = np.floor(days + 1e-9).astype(np.int64)
    return whole.astype("M8[D]").astype("M8[M]").astype(np.int64)


def _within_months(months: FloatArray, share: FloatArray, length: int = 1) -> FloatArray:
    """The days that lie a share of the way through `length` months."""
    known = ~np.isnan(months)
    months = np.where(known, months, 0)
    start = month_starts(months)
    return np.where(known, start + share * (month_starts(months + length) - start), np.nan)


def _are_years(years: FloatArray) -> bool:
    """Calendar years, or those of a simulation; not a spreadsheet's days, nor 20240131."""
    years = years[~np.isnan(years)]
    least, most = years.min(initial=np.inf), years.max(initial=0)
    return bool(least >= 0 and most <= (_LONGEST_SIMULATION if least <= 1000 else 9999))


def _since_1970(years: FloatArray) -> FloatArray:
    if not _are_years(years):
        wrong = np.nanmin(years) if np.nanmin(years) < 0 else np.nanmax(years)
        raise InputError(f"{_HOW}; {wrong:.15g} is not a year. Convert them, or give per_year.")
    return years - 1970


def _from_years(years: FloatArray) -> FloatArray:
    months = 12 * _since_1970(years)
    if not np.any(np.abs(months - months.round()) > 0.065):
        return _within_months(months.round(), np.zeros(len(months)))
    return _within_months(12 * np.floor(years - 1970), years % 1, 12)


def _from_model_calendar(dates: Any) -> FloatArray:
    """Each month of a calendar such as 360_day is stretched over the real one."""
    fields = [
        (
            d.year,
            d.month,
            d.day - 1 + (d.hour + d.minute / 60 + d.second / 3600) / 24,
            d.daysinmonth,
        )
        for d in dates
    ]
    year, month, day, length = np.array(fields, dtype=float).T
    return _within_months(12 * (year - 1970) + month - 1, day / length)


def _field(array: Any, name: str, least: int, most: Any) -> FloatArray:
    numbers = to_floats(array) if _is_numeric(array) else np.full(len(array), np.inf)
    if (at := np.flatnonzero((numbers < least) | (numbers >= most + 1))).size:
        raise InputError(
            f"Position {at[0]} of the dates has {array[at[0]]!s:.40} as its {name}. Correct it, or "
            "give the columns from the coarsest to the finest: year, month, day, hour."
        )
    return numbers


def _from_fields(years: FloatArray, finer: list[Any]) -> FloatArray:
    months = 12 * _since_1970(years) + _field(finer[0], "month", 1, 12) - 1
    days = _within_months(months, np.zeros(len(months)))
    if len(finer) == 1:
        return days
    length = _within_months(months, np.ones(len(months))) - days
    return days + _field(finer[1], "day", 1, length) - 1 + _time_of_day(finer[2:])


def _time_of_day(columns: list[Any]) -> Any:
    """From hours, minutes and seconds, or from one column of times."""
    if len(columns) == 1 and not _is_numeric(columns[0]):
        if columns[0].dtype.kind == "m":
            return columns[0] / np.timedelta64(1, "D")
        return np.array([_clock(item, at) for at, item in enumerate(columns[0].tolist())])
    if len(columns) > 3:
        raise InputError("The dates have too many columns. Give them from the year to the second.")
    return sum(
        _field(column, name, least, most) * length
        for column, (name, least, most, length) in zip(columns, _FIELDS[1:], strict=False)
    )


def _clock(item: Any, at: int) -> float:
    if _is_missing(item):
        return np.nan
    if match := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", str(item).strip()):
        hours, minutes, seconds = map(float, match.groups("0"))
        return (hours + minutes / 60 + seconds / 3600) / 24
    raise InputError(f"Position {at} of the dates has {item!r:.40}, which is no time of day.")


def _day(item: Any, at: int) -> float:
    if _is_missing(item):
        return np.nan
    if isinstance(item, int | float | np.integer):
        return float(_from_years(np.array([item], dtype=float))[0])
    if hasattr(item, "calendar"):
        return float(_from_model_calendar([item])[0])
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


def run_length(run: Any) -> tuple[float, bool]:
    """`decluster` as a number, and whether it was a duration, which comes back in days."""
    if isinstance(run, datetime.timedelta | np.timedelta64):
        return run_length(float(run / np.timedelta64(1, "D")))[0], True
    if not isinstance(run, str):
        if (length := check_number("decluster, the run length,", run)) < 0:
            raise InputError(f"decluster, the run length, must be 0 or more, not {length:g}.")
        return length, False
    match = _DURATION.fullmatch(run.strip().lower())
    if match and match[2] in _DAYS_IN:
        return float(match[1]) * _DAYS_IN[match[2]], True
    try:
        number = float(run)
    except ValueError:
        raise InputError(
            f"decluster must be a number, or a duration such as 90min, 72h, 3d or 2w; not {run!r}."
        ) from None
    return run_length(number)


def duration(days: float) -> str:
    """A length of time, in the unit that suits it."""
    units = {"year": YEAR, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
    name = next((name for name, length in units.items() if days >= 0.999 * length), "second")
    count = days / units[name] if name == "second" else max(days / units[name], 1)
    number = f"{float(f'{count:.3g}'):,g}"
    return f"{number} {name}{'' if number == '1' else 's'}"
