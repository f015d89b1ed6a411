"""A column of cells as dates. The whole column settles whether the day or the month is first."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.errors import InputError
from truncevt.io.cells import DATE, as_text, is_missing, tidy
from truncevt.io.table import RawTable

_SHORT = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
_DIGITS = re.compile(r"[12]\d{3}(?:\d{4})?")
_SERIAL = re.compile(r"[1-6]\d{4}(?:\.\d+)?", re.ASCII)
_DAY_ZERO = np.datetime64("1899-12-30", "us")
_CENTURY_TURNS = 69


def to_dates(table: RawTable, at: int, order: str | None) -> NDArray[np.datetime64]:
    """By the local clock, with NaT where one is missing. 2024 and 20240131 are dates too."""
    cells = table.columns[at]
    if cells.dtype.kind == "M":
        return cells
    codes, distinct = pd.factorize(cells)
    texts = [tidy(as_text(cell)) for cell in distinct.tolist()]

    if any(texts) and all(_SERIAL.fullmatch(text) for text in texts if not is_missing(text)):
        table.notes.append(f"Column {table.names[at]!r} was read as a spreadsheet's day numbers.")
        days = np.array([*(np.nan if is_missing(text) else float(text) for text in texts), np.nan])
        return _DAY_ZERO + (days * 86400).round().astype("timedelta64[s]")[codes]

    def cell(index: int) -> str:
        row = table.rows[int((codes == index).argmax())]
        return f"Row {row} of column {table.names[at]!r} holds {texts[index][:60]!r}"

    short = {index: match for index, text in enumerate(texts) if (match := _SHORT.fullmatch(text))}
    if short and order is None and (order := _order(list(short.values()))) is None:
        raise InputError(
            f"{cell(next(iter(short)))}, and no row shows whether the day or the month is first. "
            "Give --date-order dmy or --date-order mdy."
        )
    spelt = pd.Series(
        [_year_first(short[i], order) if i in short else text for i, text in enumerate(texts)],
        dtype=object,
    ).map(_without_zone)
    dates = _parse(spelt, "ISO8601")
    if (rest := np.isnat(dates) & spelt.notna().to_numpy()).any():
        # The lenient parser would swap a day and a month that do not fit.
        rest &= ~spelt.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)", na=False).to_numpy(bool)
        dates[rest] = _parse(spelt[rest], "mixed")
    for index in np.flatnonzero(np.isnat(dates)):
        if not is_missing(texts[index]):
            raise InputError(
                f"{cell(int(index))}, which is not a date. Write it as 2024-01-31, or check "
                "--dates and --date-order."
            )
    return np.append(dates, np.datetime64("NaT", "us"))[codes]


def _order(matches: list[re.Match[str]]) -> str | None:
    if any(int(match[1]) > 12 for match in matches) or all(match[2] == "." for match in matches):
        return "dmy"
    return "mdy" if any(int(match[3]) > 12 for match in matches) else None


def _year_first(match: re.Match[str], order: str | None) -> str:
    day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
    year = int(match[4])
    if len(match[4]) == 2:
        year += 1900 if year >= _CENTURY_TURNS else 2000
    return f"{year:04}-{month:0>2}-{day:0>2}{match[5]}"


def _without_zone(text: str) -> str | None:
    return _ZONE.sub(r"\1", text) if DATE.fullmatch(text) or _DIGITS.fullmatch(text) else None


def _parse(texts: pd.Series, form: str) -> NDArray[Any]:
    dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return dates.dt.tz_localize(None).to_numpy(dtype="datetime64[us]", copy=True)
