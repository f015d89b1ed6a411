"""Excel and OpenDocument spreadsheets."""

import io
from typing import Any

from python_calamine import CalamineWorkbook

from truncevt.errors import CodedWarning, InputError
from truncevt.io.extents import BYTES_A_CELL, guarded
from truncevt.io.grid import read_top, to_table
from truncevt.io.layout import HEAD, RowPattern
from truncevt.io.names import find_name, listed
from truncevt.io.options import Settings
from truncevt.io.table import RawTable


def read_workbook(data: bytes, settings: Settings) -> RawTable:
    """The sheet that was asked for, or the only one with numbers, or with the wanted columns."""
    try:
        data, too_large = guarded(data, settings) if data.startswith(b"PK") else (data, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if settings.sheet is not None:
            names = [names[find_name("sheet", _sheet_name(settings.sheet, names), names)]]
        if refusals := [too_large[name] for name in names if name in too_large]:
            raise InputError(refusals[0] + " Or choose another with --sheet." * (len(names) > 1))
        sheets = {name: _cells(book.get_sheet_by_name(name), settings) for name in names}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise InputError(f"The workbook is damaged or locked: {error}.") from None

    usable = [name for name, rows in sheets.items() if RowPattern.of(rows[: 5 * HEAD]).valued]
    if len(usable) > 1 and settings.wanted:
        usable = [name for name in usable if _has_wanted(sheets[name], settings)] or usable
    if len(usable) > 1:
        raise InputError(f"Several sheets hold data: {listed(usable)}. Choose one with --sheet.")
    name = next(iter(usable or [name for name in sheets if sheets[name]]), None)
    if name is None:
        raise InputError("The sheet is empty.")
    table = to_table(sheets[name], read_top(sheets[name], settings, sep=None))
    if sum(map(bool, sheets.values())) > 1:
        table.notes.insert(
            0, CodedWarning("part-chosen", f"Read the sheet {name!r}; --sheet chooses another.")
        )
    return table


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    """A number counts from 1, unless a sheet bears it as its name."""
    if str(sheet) not in names and str(sheet) in map(str, range(1, len(names) + 1)):
        return names[int(sheet) - 1]
    return str(sheet)


def _cells(sheet: Any, settings: Settings) -> list[list[Any]]:
    if sheet.start is None:
        return []
    settings.check_size(sheet.height * sheet.width * BYTES_A_CELL, f"The sheet {sheet.name!r}")
    return [[]] * sheet.start[0] + sheet.to_python()


def _has_wanted(rows: list[list[Any]], settings: Settings) -> bool:
    return settings.is_named_by([cell for row in rows[:HEAD] for cell in row])
