"""Dates that are spread over several columns, such as Year,Month,Day or Date,Time.

The first column gives a year, a month or a day, and each later one gives the next finer field.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.arrays import BoolArray, FloatArray
from truncevt.errors import InputError
from truncevt.io.cells import as_text, is_missing, tidy
from truncevt.io.dates import (
    MID_MONTH,
    MID_YEAR,
    MONTHS,
    YEAR_NAME,
    full_years,
    to_dates,
    vague_dates,
)
from truncevt.io.table import RawTable
from truncevt.io.totals import TOTAL

_MONTH_NAME = re.compile(r"(\b|_)(month|mon?|monat|mois|mes|mese|maand)(\b|_)", re.I)
_DAY_NAME = re.compile(r"(\b|_)(day|d[ady]|doy|jday|yday|julian|tag|jour|d[ií]a|dag)(\b|_)", re.I)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:([ap])\.?m\.?)? ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d)?",
    re.I,
)
_DAY = 86400


def join_dates(table: RawTable, parts: Sequence[int], order: str | None) -> NDArray[np.datetime64]:
    """The dates in the columns at `parts`, with NaT where the year or the date is missing."""
    columns = _coarsest_first([_Part(table, at) for at in parts], order)
    first = columns.pop(0)
    if first.holds(r"\d{1,4}"):
        days = _from_year(first.years(), columns)
    elif first.holds(r"[12]\d{3}[-/]?[01]\d"):
        days = _from_month(to_dates(table, first.at, order).astype("datetime64[M]"), columns)
    else:
        days = to_dates(table, first.at, order).astype("datetime64[D]")
    micros = np.rint(_time_of_day(columns) * 1e6).astype("timedelta64[us]")
    return days.astype("datetime64[us]") + micros


class _Part:
    """One of the columns. Each distinct cell is judged once."""

    def __init__(self, table: RawTable, at: int) -> None:
        self.table, self.at, self.name = table, at, table.names[at]
        self._codes, distinct = pd.factorize(table.columns[at])
        self.texts = [self._text(cell) for cell in pd.Index(distinct, dtype=object)]

    def _text(self, cell: Any) -> str:
        if isinstance(cell, datetime.timedelta):
            cell = (datetime.datetime.min + cell % datetime.timedelta(1)).time()
        text = re.sub(r"^(\d+)\.0+$", r"\1", tidy(as_text(cell)))
        declared = self.table.na.spells(text) and not text.isdigit()
        return "" if is_missing(text) or declared or TOTAL.search(text) else text

    def holds(self, pattern: str | re.Pattern[str]) -> bool:
        """Whether most of the distinct cells match."""
        present = [text for text in self.texts if text]
        return sum(bool(re.fullmatch(pattern, text)) for text in present) > len(present) / 2

    def numbers(self, what: str, convert: Callable[[str], float] = float) -> FloatArray:
        values, wrong = np.full(len(self.texts) + 1, np.nan), np.zeros(len(self.texts) + 1, bool)
        for index, text in enumerate(self.texts):
            try:
                values[index] = convert(text) if text else np.nan
            except ValueError:
                wrong[index] = True
        self.refuse(wrong[self._codes], what)
        return values[self._codes]

    def counts(self, what: str, most: Any, convert: Callable[[str], float] = int) -> FloatArray:
        """Whole numbers from 1, with NaN for the 0 or 99 that marks one as unknown."""
        values = self.numbers(what, convert)
        values[(values == 0) | ((values == 99) & (most < 99))] = np.nan
        self.refuse((values < 1) | (values > most), what)
        return values

    def years(self) -> NDArray[Any]:
        years = self.numbers("a year", int)
        self.refuse((years < 0) | (years > 9999), "a year")
        if self.holds(r"\d\d") and all(len(text) in (0, 2, 4) for text in self.texts):
            years = np.where(years < 100, full_years(years), years)
        return (years - 1970).astype("datetime64[Y]")

    def cell(self, rows: BoolArray) -> str:
        index = int(rows.argmax())
        shown = as_text(self.table.columns[self.at][index])[:60]
        return f"Row {self.table.rows[index]} of column {self.name!r} holds {shown!r}"

    def refuse(self, wrong: BoolArray, what: str) -> None:
        if wrong.any():
            raise InputError(
                f"{self.cell(wrong)}, which is not {what}. Correct it, or give the columns from "
                "the coarsest to the finest, as in --dates Year,Month,Day,Hour or Date,Time."
            )


def _coarsest_first(columns: list[_Part], order: str | None) -> list[_Part]:
    """The order given, unless names or contents show another."""
    columns.sort(key=lambda part: part.holds(_CLOCK))
    years = [part for part in columns[:3] if YEAR_NAME.search(part.name)]
    years = [part for part in columns[:3] if part.holds(r"(1[5-9]|2[01])\d\d")] or years
    if not years or (columns[0].holds(r".{5,}") and not columns[0].holds(r"[^\W\d]+")):
        return columns
    year, others = years[0], [part for part in columns if part is not years[0]]
    if len(others) > 1:
        a, b = others[:2]
        if _DAY_NAME.search(a.name) and _MONTH_NAME.search(b.name):
            others[:2] = b, a
        elif year is columns[2] and not _MONTH_NAME.search(a.name):
            past_12 = [any(not _could_be_month(text) for text in part.texts) for part in (a, b)]
            if order is None and not any(past_12):
                raise InputError(
                    f"No row shows whether {a.name!r} or {b.name!r} is the month. Give the "
                    "columns as year, month and day, in that order."
                )
            if past_12[0] or (order == "dmy" and not past_12[1]):
                others[:2] = b, a
    return [year, *others]


def _could_be_month(text: str) -> bool:
    return not text.isdecimal() or int(text) <= 12


def _month(text: str) -> int:
    return int(text) if text.isdecimal() else MONTHS.index(text[:3].lower()) + 1


def _from_year(years: NDArray[Any], columns: list[_Part]) -> NDArray[Any]:
    """Days. The columns that are used are taken from the list."""
    part = columns.pop(0)
    late = any(re.fullmatch(r"[1-3]\d\d", text) for text in part.texts)
    if not _MONTH_NAME.search(part.name) and (_DAY_NAME.search(part.name) or late):
        start = years.astype("datetime64[D]")
        length = ((years + 1).astype("datetime64[D]") - start) / np.timedelta64(1, "D")
        return start + (part.counts("a day of its year", length) - 1).astype("timedelta64[D]")
    month = part.counts("a month", 12, _month)
    unknown = np.isnan(month) & ~np.isnat(years)
    months = years + (np.where(unknown, MID_YEAR, month) - 1).astype("timedelta64[M]")
    if unknown.any() and not columns:
        part.table.notes.append(vague_dates(part.cell(unknown), int(unknown.sum())))
    return np.where(unknown, months.astype("datetime64[D]"), _from_month(months, columns))


def _from_month(months: NDArray[Any], columns: list[_Part]) -> NDArray[Any]:
    start = months.astype("datetime64[D]")
    if not columns:
        return start
    part = columns.pop(0)
    length = ((months + 1).astype("datetime64[D]") - start) / np.timedelta64(1, "D")
    day = part.counts("a day of its month", length)
    if (unknown := np.isnan(day) & ~np.isnat(months)).any():
        part.table.notes.append(vague_dates(part.cell(unknown), int(unknown.sum())))
    return start + (np.where(unknown, MID_MONTH, day) - 1).astype("timedelta64[D]")


def _time_of_day(columns: list[_Part]) -> Any:
    """In seconds. A time that is missing counts as the start of the day."""
    if len(columns) > 3:
        raise InputError(f"Column {columns[3].name!r} is finer than seconds. Leave it out.")
    seconds: Any = np.zeros(1)
    fields = [("an hour", 3600, 24), ("a minute", 60, 59.999), ("a second", 1, 60.999)]
    for part, (what, length, most) in zip(columns, fields, strict=False):
        if len(columns) == 1 and (convert := _whole_clock(part)):
            what, length, most = "a time of day", 1, _DAY
            values = part.numbers(what, convert)
        else:
            values = part.numbers(what, lambda text: float(text.replace(",", ".")))
        part.refuse((values < 0) | (values > most), what)
        seconds = seconds + length * np.nan_to_num(values)
    return seconds


def _whole_clock(part: _Part) -> Callable[[str], float] | None:
    """How to get seconds from a column that holds more than the hour: 13:30, 1330 or 0.5625."""
    if part.holds(_CLOCK):
        return _clock
    longest = max((len(text) for text in part.texts if text.isdecimal()), default=0)
    if longest > 2:
        width = 4 if longest <= 4 else 6
        return lambda text: _clock(":".join(re.findall("..", text.zfill(width))))
    if part.holds(r"0\.\d+"):
        return lambda text: round(float(text) * _DAY)
    return None


def _clock(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if not match or int(match[2] or 0) > 59:
        raise ValueError(text)
    hour = int(match[1])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hour + 60 * int(match[2] or 0) + float((match[3] or "0").replace(",", "."))
