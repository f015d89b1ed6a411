"""Text tables."""

import re

import pandas as pd

from truncevt.errors import InputError
from truncevt.io.cells import Kind, kind_of, parse_number
from truncevt.io.decoding import as_lines
from truncevt.io.grid import Top, read_top, to_table
from truncevt.io.large import read_large
from truncevt.io.layout import HEAD, filled_width
from truncevt.io.options import SPACES, Settings
from truncevt.io.separators import ALIGNED, find_separator, split
from truncevt.io.table import RawTable, cell_array

LARGE = 2**19
_HEAD_BYTES = 2**20
_ROW_AS_COLUMN = 5  # so many numbers on the only line are a sample
_WIDEST = 20_000


def read_delimited(data: bytes, settings: Settings, path: str | None) -> RawTable:
    """`data` is UTF-8. `path`, if there is one, is a file that holds the same text."""
    sep = settings.sep
    if declared := re.match(rb'"?sep=([^\r\n"])"?[^\w\n]*(?=\n)', data[:200], re.I):
        sep = declared[1].decode(errors="replace") if sep is None else sep
        data, path = data[declared.end() :], None
    head = _head(data, 5 * HEAD + (settings.header_row or 0))
    if not head.strip() and not data.strip():
        raise InputError("The file is empty.")
    if max(map(head.partition("\n")[0].count, ",;\t |")) > _WIDEST:
        raise InputError(f"Row 1 has over {_WIDEST:,} fields. Put each value on its own row.")
    sep = find_separator(head, settings) if sep is None else sep
    table = _read_rows(data, path, head, sep, settings)
    table.decimal_points = sep == ";" and _shows_decimal_points(head)
    return table


def _shows_decimal_points(head: str) -> bool:
    """Semicolons suggest that 37.734 is in thousands, but instruments write such decimals too."""
    if re.search(r"\d,\d+ *(;|$)|\d\.\d{3}\.\d{3}", head, re.M):
        return False
    cells = [cell for line in head.split("\n") for cell in line.split(";")]
    numbers = filter(None, map(parse_number, (c.strip() for c in cells if "." in c)))
    if any(number.comma is None for number in numbers) or re.search(r"-9{3,}\.\d", head):
        return True
    # Fixed widths, or a reading at every step of a clock, are the marks of an instrument's file.
    padded = [cell for cell in cells if re.fullmatch(r" {2,}-?\d+\.\d{3}", cell)]
    days = re.findall(r"^([12]\d{3}-\d\d-\d\d)\b", head, re.M)
    steps = pd.to_datetime(pd.Series(days, dtype=object), errors="coerce").diff().dropna()
    daily = len(steps) >= 10 and (steps == pd.Timedelta(days=1)).mean() > 0.9
    return bool(daily) or (len(padded) > 1 and len(set(map(len, padded))) == 1)


def _read_rows(data: bytes, path: str | None, head: str, sep: str, settings: Settings) -> RawTable:
    # After a comma an extra field is more often a decimal comma, unless R's quotes show otherwise.
    row_names = sep != "," or head.count('\n"') > head.count("\n") / 2

    def top_of(rows: list[list[str]]) -> Top:
        return read_top(rows, settings, sep=sep, row_names=row_names)

    if len(data) > LARGE and sep != ALIGNED and sep.isascii():
        rows = split(head, sep)
        if (settings.header_row or 0) < len(rows) == head.count("\n"):
            table = read_large(data, path, rows, top_of(rows), sep, settings)
            if table is not None:
                return table
    rows = split(as_lines(data), sep, strict=True)
    if len(line := [row for row in rows if row]) == 1 and not settings.wanted:
        cells = line[0][: filled_width(line[0])]
        if len(cells) >= _ROW_AS_COLUMN and all(kind_of(cell) is Kind.NUMBER for cell in cells):
            return RawTable([""], [cell_array(cells)], pd.Index([1] * len(cells)), sep=sep)
    return to_table(rows, top_of(rows), SPACES if sep == ALIGNED else sep)


def _head(data: bytes, lines: int) -> str:
    """Whole lines, as far as there are any."""
    start = data[:_HEAD_BYTES]
    *whole, rest = start.split(b"\n", lines)
    complete = len(start) == len(data) and len(whole) < lines
    return as_lines(start if complete or not whole else start[: len(start) - len(rest)])
