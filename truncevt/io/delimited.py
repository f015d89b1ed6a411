"""Text tables. A large and regular one goes through pandas's parser, the rest cell by cell."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray
from truncevt.errors import InputError
from truncevt.io.cells import MISSING, is_missing, parse_number, tidy
from truncevt.io.grid import Top, read_foot, read_top, to_table
from truncevt.io.layout import HEAD, Row
from truncevt.io.names import folded
from truncevt.io.options import ONE_COLUMN, SPACES, Settings
from truncevt.io.separators import ALIGNED, find_separator, split
from truncevt.io.table import RawTable

LARGE = 2**19
_HEAD_BYTES = 2**18
_TAIL_BYTES = 2**15
_WIDEST = 20_000
_SPELLINGS = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "None"})
# Before 3.1 the default parser could be a digit out.
_EXACT = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def read_delimited(data: bytes, settings: Settings) -> RawTable:
    """`data` is UTF-8 with line feeds."""
    sep = settings.sep
    if declared := re.match(rb'"?sep=([^\n"])"?[^\w\n]*(?=\n)', data[:200], re.I):
        sep = declared[1].decode(errors="replace") if sep is None else sep
        data = data[declared.end() :]
    head = _text(data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1] if len(data) > _HEAD_BYTES else data)
    if not head.strip() and not (head := _text(data[: 16 * _HEAD_BYTES])).strip():
        raise InputError("The file is empty.")
    if max(map(head.partition("\n")[0].count, ",;\t |")) > _WIDEST:
        raise InputError(f"Row 1 has over {_WIDEST:,} fields. Put each value on its own row.")
    sep = find_separator(head, settings) if sep is None else sep
    # After a comma an extra field is more often a decimal comma, unless R's quotes show otherwise.
    row_names = sep != "," or head.count('\n"') > head.count("\n") / 2

    def top_of(rows: list[list[str]]) -> Top:
        return read_top(rows, settings.header_row, sep=sep, row_names=row_names)

    if len(data) > LARGE and sep != ALIGNED and sep.isascii():
        rows = split(head, sep)
        if (settings.header_row or 0) < len(rows) == head.count("\n"):
            table = _read_large(data, rows, top_of(rows), sep, settings)
            if table is not None:
                return table
    rows = split(_text(data), sep, strict=True)
    return to_table(rows, top_of(rows), SPACES if sep == ALIGNED else sep)


def _text(data: bytes) -> str:
    return data.decode("utf-8", "replace")


def _read_large(
    data: bytes, head: list[list[str]], top: Top, sep: str, settings: Settings
) -> RawTable | None:
    """The table that `to_table` would give, or None if anything is irregular."""
    width = len(top.names)
    sample = [row for row in head[top.start : top.start + HEAD] if row]
    if not sample or any(len(row) != width for row in sample):
        return None
    mark, numeric = _plain_columns(sample, sep, settings.decimal)
    labels = set(map(folded, settings.labels))
    numeric = [at for at in numeric if folded(top.names[at] or at + 1) not in labels]
    tail = _text(data[data.find(b"\n", len(data) - _TAIL_BYTES) + 1 :])
    last = split(tail, sep)
    if not numeric or len(last) != tail.removesuffix("\n").count("\n") + 1:
        return None
    foot = len(last) - read_foot(last, top, 0)[0]
    start, stop = 0, len(data) - data.endswith(b"\n")
    for _ in range(top.start):
        start = data.index(b"\n", start) + 1
    for _ in range(foot):
        stop = data.rindex(b"\n", 0, stop)
    stream = io.BytesIO(data[:stop] if foot else data)
    stream.seek(start)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                stream,
                sep={ONE_COLUMN: "\x1f", SPACES: r"\s+"}.get(sep, sep),
                header=None,
                names=range(width),
                index_col=False,
                dtype={at: float if at in numeric else object for at in range(width)},
                na_values=dict.fromkeys(numeric, _SPELLINGS),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=mark,
                **_EXACT,
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    rows = pd.RangeIndex(top.start + 1, top.start + 1 + len(frame))
    table = RawTable(top.names, [frame[at].to_numpy() for at in frame], rows, [*top.notes], sep)
    if b'"' in data and len(frame) != data.count(b"\n", start, stop) + 1:
        return None
    if settings.decimal is None and sep != ",":
        whole = [at for at in numeric if not any(mark in row[at] for row in sample)]
        if any(_may_hide_thousands(table.columns[at]) for at in whole):
            return None
    if not _skip_blank_rows(table, data, start):
        return None
    table.notes += read_foot(last, top, rows.stop - (len(last) - foot))[1]
    return table


def _plain_columns(sample: list[Any], sep: str, decimal: str | None) -> tuple[str, list[int]]:
    """The decimal mark, and the columns whose first cells are numbers that need no judgement."""
    columns = [[tidy(row[at]) for row in sample] for at in range(len(sample[0]))]
    columns = [[cell for cell in cells if not is_missing(cell)] for cells in columns]
    commas = any(re.fullmatch(r"-?\d+,\d+", cell) for cells in columns for cell in cells[:20])
    mark = decimal or ("," if commas and sep != "," else ".")
    plain = re.compile(rf"[-+]?(?!0\d)\d{{0,15}}[{mark}]?\d*([eE][-+]?\d+)?")
    return mark, [
        at
        for at, cells in enumerate(columns)
        if cells and all(map(plain.fullmatch, cells)) and _settled(cells, mark, sep, decimal)
    ]


def _settled(cells: Row, mark: str, sep: str, decimal: str | None) -> bool:
    numbers = [parse_number(cell) for cell in cells]
    if None in numbers or any(len(cell) > 15 and cell.isdigit() for cell in cells):
        return False
    if decimal or any(number and None in number[:2] for number in numbers):
        return True
    marked = sum(mark in cell for cell in cells)
    return not marked or (mark == "." and sep != ";" and marked == len(cells))


def _may_hide_thousands(values: FloatArray) -> bool:
    """For a column that began with whole numbers: whether every later fraction has three digits."""
    parts = values[(values != np.rint(values)) & ~np.isnan(values)]
    if not parts.size or np.abs(parts).min() < 1 or np.abs(parts).max() >= 1000:
        return False
    return bool((parts.round(3) == parts).all())


def _skip_blank_rows(table: RawTable, data: bytes, start: int) -> bool:
    """False if a row between spaces is short."""

    def empty(column: Any) -> Any:
        return column == "" if column.dtype.kind == "O" else np.isnan(column)

    suspects = np.flatnonzero(empty(table.columns[-1]))
    if table.sep != SPACES:
        for column in table.columns[:-1]:
            suspects = suspects[empty(column[suspects])]
    if not suspects.size:
        return True
    ends = np.flatnonzero(np.frombuffer(data, np.uint8)[start:] == ord("\n")) + start
    edges = np.concatenate([[start - 1], ends, [len(data)]])
    blank = np.zeros(len(table.rows), dtype=bool)
    filler = b" \t" + (b'"' + table.sep.encode() if table.sep else b"")
    for at in suspects.tolist():
        line = data[edges[at] + 1 : edges[at + 1]]
        blank[at] = not line.strip(filler)
        if table.sep == SPACES and len(split(_text(line), SPACES)[0]) not in (
            0,
            len(table.columns),
        ):
            return False
    table.skip(blank, "blank row")
    return True
