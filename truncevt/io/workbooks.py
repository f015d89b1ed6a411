"""Excel and OpenDocument spreadsheets."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook

from truncevt.errors import InputError
from truncevt.io.grid import read_top, to_table
from truncevt.io.layout import HEAD, RowPattern
from truncevt.io.names import find_name, listed
from truncevt.io.options import Settings
from truncevt.io.table import RawTable

_BYTES_A_CELL = 32


def read_workbook(data: bytes, settings: Settings) -> RawTable:
    """The sheet that was asked for, or the only one with numbers, or with the wanted columns."""
    try:
        if data.startswith(b"PK"):
            _check_extent(data, settings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if settings.sheet is not None:
            names = [names[find_name("sheet", _sheet_name(settings.sheet, names), names)]]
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
        table.notes.insert(0, f"Read the sheet {name!r}; --sheet chooses another.")
    return table


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    """A number counts from 1, unless a sheet bears it as its name."""
    if str(sheet) not in names and str(sheet) in map(str, range(1, len(names) + 1)):
        return names[int(sheet) - 1]
    return str(sheet)


def _cells(sheet: Any, settings: Settings) -> list[list[Any]]:
    if sheet.start is None:
        return []
    settings.check_size(sheet.height * sheet.width * _BYTES_A_CELL, f"The sheet {sheet.name!r}")
    return [[]] * sheet.start[0] + sheet.to_python()


def _has_wanted(rows: list[list[Any]], settings: Settings) -> bool:
    return settings.is_named_by([cell for row in rows[:HEAD] for cell in row])


def _check_extent(data: bytes, settings: Settings) -> None:
    """The library lays a sheet out in full, so one stray far cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if member == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as stream:
                    xml = stream.read(settings.max_bytes)
                height, width = (_ods_extent if member == "content.xml" else _xlsx_extent)(xml)
                what = f"A sheet that reaches row {height:,} and column {width:,}"
                settings.check_size(height * width * _BYTES_A_CELL, what)


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    """Columns A to Z count as one: even a full sheet of them fits in memory."""
    far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))
    letters = max(far, key=lambda name: (len(name), name), default=b"A")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    last = xml.rfind(b'<c r="', 0, max(xml.rfind(b"</c>"), 0))
    height = re.match(rb'<c r="[A-Z]+(\d+)', xml[last : last + 30])
    return int(height[1]) if height else 1, width


def _ods_extent(xml: bytes) -> tuple[int, int]:
    row = column = height = width = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell|)( [^>]*)?/?>", xml):
        details = tag[2] or b""
        repeated = re.search(rb'-repeated="(\d+)"', details)
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"-cell":
            column += count
            if b"value-type" in details:
                height, width = max(height, row), max(width, column)
        else:
            row, column = row + count if tag[1] else 0, 0
    return height, width
