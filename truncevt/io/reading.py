"""`read` and `read_table`."""

import dataclasses
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from truncevt.data.values import DROPPED, HISTORY, NOTES, counted
from truncevt.errors import CodedWarning, InputError, as_list, warn
from truncevt.io.cells import Kind, as_text
from truncevt.io.date_parts import join_dates
from truncevt.io.dates import to_dates
from truncevt.io.decoding import to_utf8
from truncevt.io.delimited import read_delimited
from truncevt.io.historic import pooling_note, take_history
from truncevt.io.names import find_name, find_parts, folded, listed
from truncevt.io.netcdf import NETCDF, read_netcdf
from truncevt.io.numbers import to_numbers
from truncevt.io.options import ReadOptions, Settings
from truncevt.io.sections import only_section
from truncevt.io.statistical import STATA, R, read_r, read_stata
from truncevt.io.structured import from_frame, read_json, read_parquet
from truncevt.io.table import RawTable, cell_array
from truncevt.io.totals import sums_among
from truncevt.io.unpacking import load, local_path, unpack

_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[\]{"]|null|NaN|-?\d[\d.eE+-]*\s*(,|\]\s*$)))')


def read(
    source: Any,
    column: str | None = None,
    *,
    dates: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> pd.Series:
    """One column of numbers from a table, a workbook, or a Parquet, JSON, NetCDF, R or Stata file.

    What was skipped is issued as a warning, and travels with the result into the report. So do
    the historic floods in a USGS file of annual peaks, which fits take as their `history`.

    Parameters
    ----------
    source
        A local path, "-" for standard input, or an open file.
    column
        Its name, in any case. It is needed only if several columns hold numbers. Columns without a
        header are called "1", "2" and so on.
    dates
        A column of dates, which becomes the index; or several, such as ["Year", "Month", "Day"] or
        ["Date", "Time"]. Missing values then stay as NaN, to mark the dates that were not
        observed; otherwise they are left out. NetCDF and R's time series bring their own dates.
    na
        Numbers or words that mean missing, such as [-999, "Ice"].
    sheet
        A sheet's name or its number from 1; a file in a zip archive; a section; an object in an R
        file; or a station in a NetCDF file.
    decimal
        "." or ",", for numbers such as 1,234 that read two ways.
    encoding, sep, header_row
        These override what is detected. `header_row` counts from 1, and 0 means no header.
    date_order
        "dmy" or "mdy", for dates such as 01/02/2024 that read two ways.
    max_mb
        The most that the input may unpack to; 1024 unless given.

    Examples
    --------
    >>> import io, truncevt as te
    >>> te.read(io.BytesIO(b"claim;paid\\nA;1,5\\nB;2,5\\n"), column="paid").tolist()
    [1.5, 2.5]
    """
    series = read_column(source, column, dates=dates, **options)
    warn(series.attrs[NOTES])
    if (
        not isinstance(series.index, pd.DatetimeIndex)
        and (missing := np.isnan(series.to_numpy())).any()
    ):
        series = series[~missing].reset_index(drop=True)
        series.attrs[DROPPED] = int(missing.sum())
        warn(
            [
                CodedWarning(
                    "missing", f"Left out {counted(series.attrs[DROPPED], 'missing value')}."
                )
            ]
        )
    return series


def read_column(
    source: Any,
    column: str | None,
    *,
    dates: str | Sequence[str] | None,
    **options: Unpack[ReadOptions],
) -> pd.Series:
    """As `read`, but silent, and with each missing value in its place."""
    if isinstance(dates, list | tuple):
        dates = ",".join(map(str, dates)) or None
    settings = column_settings([column, dates], options)
    return take_column(parse_table(source, settings), column, dates, settings)


def column_settings(names: Iterable[Any], options: ReadOptions) -> Settings:
    wanted = tuple(str(name) for name in names if name is not None)
    return Settings.checked(options, wanted, all_columns=False)


def take_column(table: RawTable, column: str | None, dates: Any, settings: Settings) -> pd.Series:
    """The rows that are left out of the values are taken out of `table` too."""
    if dates is not None:
        table.dated_by = find_name("column", dates, table.names)
    if column is None:
        parts = [at for at, name in enumerate(table.names) if folded(name) in settings.needed]
        at = _only_numeric(table, [table.dated_by, *parts])
    else:
        at = find_name("column", column, table.names)
    values = to_numbers(table, at, settings.decimal)
    if (sums := sums_among(table, values)).any():
        table.skip(sums, "totals row")
        values = values[~sums]
    if np.isnan(values[0]) and np.isnan(values).all():
        raise InputError(f"Column {table.names[at]!r} holds no numbers: every value is missing.")
    values, history = take_history(table, at, values, settings.date_order)
    index = None
    if (when := table.dated_by) is not None:
        index = pd.DatetimeIndex(to_dates(table, when, settings.date_order), name=table.names[when])
    name = table.names[at] if table.header[at] else None
    series = pd.Series(values, index=index, name=name, copy=not values.flags.writeable)
    series.attrs[NOTES] = tuple(table.notes)
    if history is not None:
        series.attrs[HISTORY] = history
    return series


def read_table(
    source: Any,
    columns: Iterable[str] | None = None,
    *,
    text: Iterable[str] = (),
    numeric: Iterable[str] = (),
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """Columns of numbers, dates and text, with NaN or NaT where a value is missing.

    `columns` are those needed, by default all; a fault in any other does not matter. Those in
    `text` stay as written and those in `numeric` must be numbers; the rest are what most of their
    cells are. Names match in any case, and come back spelt as they were asked for. A name such as
    "Year,Month,Day" gives the dates in those columns. The other options are those of `read`.
    """
    text, numeric = as_list(text), as_list(numeric)
    asked = list(dict.fromkeys([*as_list(columns), *text, *numeric]))
    settings = Settings.checked(options, asked, text, all_columns=columns is None)
    named = None if columns is None else asked
    return take_table(open_table(source, settings), named, text, numeric, settings)


def take_table(
    table: RawTable,
    columns: list[str] | None,
    text: list[str],
    numeric: list[str],
    settings: Settings,
    *,
    without: Iterable[int] = (),
) -> pd.DataFrame:
    """`without` are the columns that "all" does not include. Totals leave `table` too."""
    asked = [*(columns or ()), *text, *numeric]
    chosen = {name: find_name("column", name, table.names) for name in asked}
    if columns is None:
        spelling = {at: name for name, at in chosen.items()}
        others = sorted(set(_in_use(table)) - set(without))
        chosen = {spelling.get(at, table.names[at]): at for at in others} | chosen
    kinds = {name: _kind(table, at) for name, at in chosen.items()}
    kinds |= dict.fromkeys(numeric, Kind.NUMBER) | dict.fromkeys(text, Kind.TEXT)

    numbers = {
        name: to_numbers(table, at, settings.decimal)
        for name, at in chosen.items()
        if kinds[name] is Kind.NUMBER
    }
    sums = np.zeros(len(table.rows), dtype=bool)
    for values in numbers.values():
        sums |= sums_among(table, values)
    table.skip(sums, "totals row")
    typed: dict[str, Any] = {}
    for name, at in chosen.items():
        if name in numbers:
            typed[name] = numbers[name][~sums]
        elif kinds[name] is Kind.DATE:
            typed[name] = to_dates(table, at, settings.date_order)
        else:
            typed[name] = _to_text(table.columns[at], ("",) if name in text else ("", "NA", "#N/A"))
    frame = pd.DataFrame(typed)
    frame.attrs[NOTES] = tuple(table.notes)
    return frame


def open_table(source: Any, settings: Settings) -> RawTable:
    """The named columns of a file or a data frame, before they are given types."""
    table = parse_table(source, settings)
    table.notes += pooling_note(table)
    return table


def parse_table(source: Any, settings: Settings) -> RawTable:
    """As `open_table`, for `take_column`, which sets historic rows apart."""
    table = from_frame(source) if isinstance(source, pd.DataFrame) else _parse(source, settings)
    if not len(table.rows) or not table.columns:
        raise InputError("The file has no rows of data.")
    table.na = settings.na
    for name in settings.wanted:
        joined = "," in str(name) and folded(name) not in map(folded, table.names)
        if joined and name not in settings.labels:
            table.add(name, join_dates(table, find_parts(name, table.names), settings.date_order))
    return table


def _parse(source: Any, settings: Settings) -> RawTable:
    data = stored = load(source, settings)
    if isinstance(data, bytes):
        data, sheet_used = unpack(data, settings)
        if sheet_used:
            settings = dataclasses.replace(settings, sheet=None)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from truncevt.io.workbooks import read_workbook

            return read_workbook(data, settings)
        if data.startswith(b"PAR1") and b"\0" in data[:4096]:
            return read_parquet(data, settings)
        if NETCDF.match(data):
            return read_netcdf(data, settings)
        if R.match(data):
            return read_r(data, settings)
        if STATA.match(data):
            return read_stata(data)
    data, notes = to_utf8(data, settings.encoding)
    if section := only_section(data, settings):
        text, said = section
        table = read_delimited(text, settings, None)
        notes += said
    elif _JSON.match(data):
        table = read_json(data, settings)
    else:
        same = data is stored or (stored[:3] == BOM_UTF8 and stored[3:] == data)
        table = read_delimited(data, settings, local_path(source) if same else None)
    table.notes[:0] = notes
    return table


def _in_use(table: RawTable) -> list[int]:
    """All columns but the empty ones without a name, and the row numbers of R and pandas."""
    used = [at for at, name in enumerate(table.header) if name or table.shares(at)]
    if len(used) > 1 and table.header[0] in ("", "Unnamed: 0") and any(table.header[1:]):
        first = [as_text(cell) for cell in table.columns[0][:1000].tolist()]
        if all(map(str.isdecimal, first)) and len(set(first)) == len(first):
            return used[1:]
    return used


def _only_numeric(table: RawTable, dates: list[int | None]) -> int:
    # A column that is only partly numbers may well be the one that is meant.
    numeric = [
        at
        for at in _in_use(table)
        if at not in dates and table.shares(at).get(Kind.NUMBER, 0) > 0.1
    ]
    if len(numeric) > 1:
        names = listed([table.names[at] for at in numeric])
        raise InputError(f"Several columns hold numbers: {names}. Choose one with --column.")
    if not numeric:
        row = ", ".join(str(column[0]) for column in table.columns[:10])
        raise InputError(
            f"No column holds numbers. The columns are {listed(table.names)}, and row "
            f"{table.rows[0]} reads {row[:80]!r}. Check --sep and --header-row."
        )
    return numeric[0]


def _kind(table: RawTable, at: int) -> Kind:
    shares = table.shares(at)
    kind = max(shares, key=lambda kind: shares[kind], default=Kind.NUMBER)
    if kind is Kind.NUMBER and table.columns[at].dtype.kind == "O":
        cells = [cell.strip() for cell in table.columns[at][:5000] if isinstance(cell, str)]
        padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
        if padded and not any("." in cell or "," in cell for cell in cells):
            return Kind.TEXT
    return kind


def _to_text(cells: Any, missing: tuple[str, ...]) -> Any:
    """Few spellings count as missing here: "None" and "-" make good labels."""
    codes, distinct = pd.factorize(cells)
    texts = [as_text(cell) for cell in pd.Index(distinct, dtype=object)]
    return cell_array([*(None if text in missing else text for text in texts), None])[codes]
