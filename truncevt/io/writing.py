"""Tables out. A file is replaced only once the new one is complete."""

import datetime
import io
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truncevt.errors import InputError

# A spreadsheet may also start a cell after a semicolon, a tab or a line end, whatever the quotes.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[\s"]*[=+\-@＝＋－＠])')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 2**20, 2**14, 2**15 - 1
_FIRST_SHEET_YEAR = 1901  # Spreadsheets have no dates before 1900, and disagree within it.


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, with the same suffix, that takes the place of `path` if all goes well.

    After an error or an interrupt any earlier file is as it was, and nothing else is left.
    """
    if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        yield Path(path)  # A pipe cannot be replaced, and a read-only file must not be.
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        if error.filename == str(partial):
            error.filename = os.fspath(path)
        raise
    finally:
        if os.path.exists(partial):
            partial.unlink()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 CSV at full precision. Text that could start a formula gets an apostrophe."""
    safe = frame.set_axis(range(frame.shape[1]), axis="columns")
    for at, kind in enumerate(frame.dtypes):
        if kind.kind not in "iufbM":
            safe[at] = safe[at].astype(object).map(_inert, na_action="ignore")
    header = [_inert(str(name)) for name in frame.columns]
    text = safe.to_csv(index=False, header=header, lineterminator="\n")
    with replacing(path) as partial:
        partial.write_bytes(text.encode("utf-8", "replace"))


def _inert(cell: Any) -> Any:
    if isinstance(cell, int | float) or _NUMBER.fullmatch(text := str(cell)):
        return cell
    return _FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", text))


def write_xlsx(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a workbook of one sheet. Text stays text: never a formula, a link or a number."""
    import xlsxwriter

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"A sheet cannot hold {len(frame):,} rows of {frame.shape[1]:,} columns. Write CSV."
        )
    content = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(content, options | {"remove_timezone": True}) as book:
        sheet = book.add_worksheet("results")
        for column, (name, cells) in enumerate(frame.items()):
            for row, cell in enumerate([str(name), *cells]):
                _write_cell(sheet, row, column, cell)
        sheet.set_row(0, None, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(frame.shape[1] - 1, 0), 19)
    with replacing(path) as partial:
        partial.write_bytes(content.getvalue())


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | float | np.integer | np.floating) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, datetime.date) and cell.year >= _FIRST_SHEET_YEAR:
        sheet.write_datetime(row, column, cell)
    elif len(text := str(cell).encode("utf-8", "replace").decode()) > _CELL_LENGTH:
        raise InputError(f"Row {row + 1} has text that is too long for a sheet's cell. Write CSV.")
    elif text.startswith("<r>") and text.endswith("</r>"):
        # The library would take this for markup of its own, and leave it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text)
