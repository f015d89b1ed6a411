"""A column of cells as dates. The whole column settles whether the day or the month is first."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.errors import CodedWarning, InputError
from truncevt.io.cells import DATE, as_text, is_missing, tidy
from truncevt.io.table import RawTable

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEAR_NAME = re.compile(r"(\b|_)(years?|yr|yy|yyyy|jahr|ann[eé]e|año|anno|ano|jaar|år)(\b|_)", re.I)
# A date whose month or day is unknown is put in the middle of what is known.
MID_YEAR, MID_MONTH = 7, 15

_SHORT = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_NAMED_MONTH = re.compile(r"(\d\d?)[- ]?([a-zA-Z]{3})[a-zA-Z]*[- ]?(\d\d)(?!\d)(.*)")
_SEASON = re.compile(r"([12]\d{3})[-/](?:[12]\d)?(\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+Z?)?")
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|[A-Z]{3,4}|[-+]\d\d(?::?\d\d)?)$")
_COMPACT = re.compile(
    r"([12]\d{3})(\d\d)(?:(\d\d)(?:[T _:-]?(\d\d|\d(?=:))(?::?(\d\d)(?::?(\d\d(?:\.\d+)?))?)?Z?)?)?"
)
_DAY_OF_YEAR = re.compile(r"([12]\d{3})-?([0-3]\d\d)")
_UNKNOWN = r"(?:00?|99|[xX?u]{2}|--)"
_NO_MONTH = re.compile(rf"(\d{{4}})([-/.]){_UNKNOWN}(?:\2{_UNKNOWN})?(?:[T ]\d.*)?")
_NO_DAY = re.compile(rf"(\d{{4}})([-/.])(\d\d?)\2{_UNKNOWN}(?:[T ]\d.*)?")
_MIDNIGHT = re.compile(r"(?<=[T ])24(?=:00(?::00)?$)")
_YEAR = re.compile(r"[12]\d{3}")
_DECIMAL_YEAR = re.compile(r"[12]\d{3}(?:\.\d+)?")
_SERIAL = re.compile(r"[1-6]\d{4}(?:\.\d+)?", re.ASCII)
_UNIX = re.compile(r"\d{9,10}(?:\.\d+)?|\d{12,13}", re.ASCII)
_DAY_ZERO = np.datetime64("1899-12-30", "us")
_CENTURY_TURNS = 69
_SAMPLED = 1000


def to_dates(table: RawTable, at: int, order: str | None) -> NDArray[np.datetime64]:
    """By the local clock, with NaT where one is missing. 2024 and 20240131 are dates too."""
    cells = table.columns[at]
    if cells.dtype.kind == "M":
        return cells
    codes, distinct = pd.factorize(cells)
    if (dates := _all_iso(distinct)) is not None:
        return np.append(dates, np.datetime64("NaT", "us"))[codes]
    texts = [tidy(as_text(cell)) for cell in distinct.tolist()]
    texts = ["" if is_missing(text) or table.na.spells(text) else text for text in texts]

    def cell(index: int) -> str:
        row = table.rows[int((codes == index).argmax())]
        return f"Row {row} of column {table.names[at]!r} holds {texts[index][:60]!r}"

    if counts := _from_counts(texts, table.names[at]):
        dates, what = counts
        table.notes.append(
            CodedWarning("numbers-as-dates", f"Column {table.names[at]!r} was read as {what}.")
        )
    else:
        dates, vague = _from_text(_with_year_first(texts, order, cell))
        for index in np.flatnonzero(np.isnat(dates)):
            if texts[index] and not re.fullmatch(r"0000-00-00[ 0:]*", texts[index]):
                raise InputError(
                    f"{cell(int(index))}, which is not a date. Write it as 2024-01-31, or check "
                    "--dates and --date-order."
                )
        if vague:
            table.notes.append(vague_dates(cell(vague[0]), int(np.isin(codes, vague).sum())))
    return np.append(dates, np.datetime64("NaT", "us"))[codes]


def _all_iso(cells: NDArray[Any]) -> NDArray[Any] | None:
    """The dates at pandas's speed, if every cell is in the full ISO form of the first."""
    if not len(cells) or not isinstance(cells[0], str) or not _ISO.fullmatch(cells[0]):
        return None
    try:
        if len(set(map(len, cells))) > 1:
            return None
        times = pd.to_datetime(cells, format="ISO8601")
        return times.tz_localize(None).to_numpy("datetime64[us]") if times.year.min() else None
    except (ValueError, TypeError, AttributeError):
        return None


def vague_dates(first: str, count: int) -> str:
    return CodedWarning(
        "vague-dates",
        f"{first}. A date without its month or day was put in the middle of its year or month "
        f"({count:,} in all).",
    )


def full_years(years: Any) -> Any:
    """From years of two digits. A record that runs on through 68 and 69 stays in one piece."""
    seen, turn = np.unique(years[years < 100]), _CENTURY_TURNS
    if 0 < (at := seen.searchsorted(turn)) < len(seen):
        gaps = np.diff(seen, prepend=seen[-1] - 100)
        if 3 * gaps[at] < gaps.max():
            turn = seen[gaps.argmax()]
    return years + np.where(years >= turn, 1900, 2000)


def _from_counts(texts: list[str], name: str) -> tuple[NDArray[Any], str] | None:
    """Dates from numbers that count years, days or seconds, and what they were taken for."""
    present = [text for text in texts if text]

    def all_match(pattern: str | re.Pattern[str]) -> bool:
        return bool(present) and all(re.fullmatch(pattern, text) for text in present)

    def numbers() -> Any:
        return np.array([float(text or "nan") for text in texts])

    if YEAR_NAME.search(name) and all_match(r"\d{1,5}") and not all_match(_YEAR):
        years = numbers()
        if np.nanmax(years) < 100 and np.nanmin(years) > 1 and np.nanmax(years) >= _CENTURY_TURNS:
            return _from_years(full_years(years)), "years of two digits"
        if np.nanmax(years) < 9999 or np.nanmin(years) < 1000:
            return _from_years(years), "years counted from 1"
    if len(present) > 1 and all_match(_SEASON):
        ends = [int(text[:4]) + 1 if text else np.nan for text in texts]
        if all(int(t[-2:]) == end % 100 for t, end in zip(texts, ends, strict=True) if t):
            return _from_years(np.array(ends, float)), "seasons, each dated by its New Year's Day"
    if all_match(_SERIAL):
        seconds = (numbers() * 86400).round().astype("timedelta64[s]")
        return _DAY_ZERO + seconds, "a spreadsheet's day numbers"
    if all_match(_DECIMAL_YEAR) and not all_match(_YEAR):
        if all_match(r"\d{4}\.(0[1-9]|1[0-2]?)"):
            months = [text and f"{text[:4]}-{text[5:]:0<2}" for text in texts]
            return _from_text(months)[0], "years and months"
        return _from_years(numbers()), "years with fractions"
    # 2004060101 fits both, but few counts of seconds also spell a date.
    if all_match(_UNIX) and np.isnat(_from_text(present[:_SAMPLED])[0]).mean() > 0.5:
        unit, scale = ("milliseconds", 1e3) if np.nanmedian(numbers()) > 1e11 else ("seconds", 1e6)
        return (numbers() * scale).round().astype("datetime64[us]"), f"{unit} since 1970 (UTC)"
    return None


def _from_years(years: Any) -> NDArray[Any]:
    year = (np.floor(years) - 1970).astype("datetime64[Y]")
    start, end = year.astype("datetime64[s]"), (year + 1).astype("datetime64[s]")
    return (start + (end - start) * (years % 1)).astype("datetime64[us]")


def _with_year_first(texts: list[str], order: str | None, cell: Callable[[int], str]) -> list[str]:
    short = {index: match for index, text in enumerate(texts) if (match := _SHORT.fullmatch(text))}
    if short and order is None and (order := _order(list(short.values()))) is None:
        raise InputError(
            f"{cell(next(iter(short)))}, and no row shows whether the day or the month is first. "
            "Give --date-order dmy or --date-order mdy."
        )
    fields = {
        index: (m[4], *((m[3], m[1]) if order == "dmy" else (m[1], m[3])), m[5])
        for index, m in short.items()
    }
    for index, text in enumerate(texts):
        if (m := _NAMED_MONTH.fullmatch(text)) and m[2].lower() in MONTHS:
            fields[index] = m[3], str(MONTHS.index(m[2].lower()) + 1), m[1], m[4]
    brief = sorted({year for year, *_ in fields.values() if len(year) == 2})
    years = dict(zip(brief, full_years(np.array(brief, dtype=int)), strict=True))
    spelt = list(texts)
    for index, (year, month, day, rest) in fields.items():
        spelt[index] = f"{years.get(year, year)}-{month:0>2}-{day:0>2}{rest}"
    return spelt


def _order(matches: list[re.Match[str]]) -> str | None:
    if any(12 < int(m[1]) < 99 for m in matches) or all(match[2] == "." for match in matches):
        return "dmy"
    return "mdy" if any(12 < int(match[3]) < 99 for match in matches) else None


def _from_text(texts: list[str]) -> tuple[NDArray[Any], list[int]]:
    """The dates, with NaT for what is none; and the positions of those that are partly unknown."""
    spelt = list(map(_spelt_out, texts))
    dates = _parse(spelt)
    vague = []
    retry = np.flatnonzero(np.isnat(dates))
    mended, days_on = [], np.zeros(len(retry), "timedelta64[D]")
    for at, index in enumerate(retry.tolist()):
        text = spelt[index]
        if text.startswith("0000"):
            text = ""
        elif match := _NO_MONTH.fullmatch(text):
            text = f"{match[1]}-{MID_YEAR:02}-01"
            vague.append(index)
        elif match := _NO_DAY.fullmatch(text):
            text = f"{match[1]}-{match[3]:0>2}-{MID_MONTH}"
            vague.append(index)
        else:
            text, days_on[at] = _MIDNIGHT.subn("00", text)
        mended.append(text)
    dates[retry] = _parse(mended) + days_on
    return dates, vague


def _spelt_out(text: str) -> str:
    """With marks between the fields, and without a time zone. An interval gives its start."""
    text = _ZONE.sub(r"\1", text.partition("/")[0] if text[4:5] == "-" else text)
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = match.groups()
        clock = f" {hour:0>2}:{minute or '00'}:{second or '00'}" if hour else ""
        return f"{year}-{month}-{day or '01'}{clock}"
    if match := _DAY_OF_YEAR.fullmatch(text):
        spelt = str(np.datetime64(f"{match[1]}-01-01") + (int(match[2]) - 1))
        return spelt if spelt.startswith(match[1]) else ""
    return text


def _parse(texts: list[str]) -> NDArray[Any]:
    def parse(texts: pd.Series, form: str) -> NDArray[Any]:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        return dates.dt.tz_localize(None).to_numpy(dtype="datetime64[us]", copy=True)

    fit = [
        t if (DATE.fullmatch(t) or _YEAR.fullmatch(t)) and t[:4] != "0000" else None for t in texts
    ]
    spelt = pd.Series(fit, dtype=object)
    dates = parse(spelt, "ISO8601")
    if (rest := np.isnat(dates) & spelt.notna().to_numpy()).any():
        # The lenient parser would swap a day and a month that do not fit.
        rest &= ~spelt.str.match(r"\d{4}\D(00?\b|1[3-9]|[2-9]\d)", na=False).to_numpy(bool)
        dates[rest] = parse(spelt[rest], "mixed")
    return dates
