"""A large and regular text table, through pandas's parser."""

import io
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray, IntArray
from truncevt.io.cells import MISSING, Kind, is_missing, kind_of, parse_number, tidy
from truncevt.io.decoding import as_lines
from truncevt.io.filters import strict_parser
from truncevt.io.grid import Top, read_footer
from truncevt.io.historic import CODES, DATES
from truncevt.io.layout import HEAD
from truncevt.io.names import distinct, folded
from truncevt.io.numbers import is_measure
from truncevt.io.options import ONE_COLUMN, SPACES, Settings
from truncevt.io.separators import split
from truncevt.io.table import UNREAD, RawTable
from truncevt.io.totals import TOTAL, first_sums

_TAIL_BYTES = 2**14
_SPELLINGS = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "None"})
# Before 3.1 the default parser could be a digit out.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


@dataclass
class _Body:
    """The data rows are the lines of `data[start:stop]`."""

    data: bytes
    start: int
    stop: int

    @cached_property
    def edges(self) -> IntArray:
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8)[self.start : self.stop] == 10)
        return np.concatenate([[self.start - 1], ends + self.start, [self.stop]])

    def line(self, at: int) -> str:
        if at < HEAD and self.data.count(b"\n", self.start, self.start + _TAIL_BYTES) > at:
            return as_lines(self.data[self.start : self.start + _TAIL_BYTES]).split("\n", at + 1)[
                at
            ]
        return as_lines(self.data[self.edges[at] + 1 : self.edges[at + 1]]).rstrip("\n")

    def has_lines(self, count: int) -> bool:
        return self.data.count(b"\n", self.start, self.stop) + 1 == count


def read_large(
    data: bytes, path: str | None, head: list[list[str]], top: Top, sep: str, settings: Settings
) -> RawTable | None:
    """The table that `grid.to_table` would give, or None if anything is irregular."""
    sample = [row for row in head[top.start : top.start + HEAD] if row]
    if not sample or any(len(row) != len(top.names) for row in sample):
        return None
    if sep == SPACES and not all(top.names) and any(map(is_measure, sample[0])):
        return None
    mark, types = _column_types(sample, top.names, sep, settings)
    numeric = [at for at, kind in enumerate(types) if kind is float]
    tail = as_lines(data[data.find(b"\n", max(len(data) - _TAIL_BYTES, 0)) + 1 :])
    last = split(tail, sep)
    if not numeric or len(last) != tail.removesuffix("\n").count("\n") + 1:
        return None
    footer = len(last) - read_footer(last, top, 0)[0]
    body = _Body(data, 0, len(data) - data.endswith(b"\n"))
    for _ in range(top.start):
        body.start = data.find(b"\n", body.start) + 1
    for _ in range(footer):
        body.stop = data.rfind(b"\n", 0, body.stop)
    if body.stop <= body.start:
        return None

    # Only a path lets pandas parse on several cores.
    path = path if top.start <= 1 and not footer else None
    columns = _parse(body, path, sep, mark, types)
    if columns and UNREAD in types:
        sums = [at for column in numeric for at in first_sums(columns[column])]
        if sums and not body.has_lines(len(columns[0])):
            return None
        if any(TOTAL.search(body.line(at)) for at in [0, *sums]):
            columns = _parse(body, path, sep, mark, [object if t == UNREAD else t for t in types])
    if not columns or (b'"' in data and not body.has_lines(len(columns[0]))):
        return None
    if settings.decimal is None and sep != ",":
        whole = [at for at in numeric if not any(mark in row[at] for row in sample)]
        if any(_may_hide_thousands(columns[at]) for at in whole):
            return None
    rows = pd.RangeIndex(top.start + 1, top.start + 1 + len(columns[0]))
    table = RawTable(top.names, columns, rows, [*top.notes], sep)
    if not _skip_blank_rows(table, body):
        return None
    table.notes += read_footer(last, top, rows.stop - (len(last) - footer))[1]
    return table


def _parse(body: _Body, path: str | None, sep: str, mark: str, types: list[Any]) -> list[Any]:
    stream = io.BytesIO(
        body.data if body.stop >= len(body.data) - 1 else body.data[: body.stop + 1]
    )
    stream.seek(body.start)
    try:
        with strict_parser():
            frame = pd.read_csv(
                path or stream,
                skiprows=1 if path and body.start else None,
                compression=None,
                sep={ONE_COLUMN: "\x1f", SPACES: r"\s+"}.get(sep, sep),
                header=None,
                names=list(range(len(types))),
                index_col=False,
                dtype=dict(enumerate(types)),
                na_values={at: _SPELLINGS for at, kind in enumerate(types) if kind is float},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=mark,
                **({"float_precision": "round_trip"} if _OLD_PANDAS else {}),
            )
    except (ValueError, OSError, pd.errors.ParserWarning):
        return []
    columns = [np.asarray(frame[at], dtype=kind) for at, kind in enumerate(types)]
    for column in columns:
        column.flags.writeable = True  # Nobody else has this frame, so no copy is needed.
    return columns


def _column_types(
    sample: list[list[str]], names: list[str], sep: str, settings: Settings
) -> tuple[str, list[Any]]:
    """The decimal mark, and for each column float, object (judge each cell) or `UNREAD`."""
    columns = [[tidy(row[at]) for row in sample] for at in range(len(names))]
    columns = [[cell for cell in cells if not is_missing(cell)] for cells in columns]
    commas = any(re.fullmatch(r"-?\d+,\d+", cell) for cells in columns for cell in cells[:20])
    mark = settings.decimal or ("," if commas and sep != "," else ".")
    plain = re.compile(rf"[-+]?(?!0\d)\d{{0,15}}[{mark}]?\d*([eE][-+]?\d+)?")
    wanted, labels = settings.needed, set(map(folded, settings.labels))
    types: list[Any] = []
    for at, cells in enumerate(columns):
        name = folded(names[at] or at + 1)
        if not cells or name in labels or name in (CODES, DATES):
            types.append(object)
        elif all(map(plain.fullmatch, cells)) and _settled(cells, mark, sep, settings.decimal):
            types.append(float)
        elif settings.all_columns or name in wanted or Kind.NUMBER in map(kind_of, cells):
            types.append(object)
        else:
            types.append(UNREAD)
    # Text that is not read may label a subtotal, which only a column of floats would give away.
    mixed = any(
        kind is object and Kind.NUMBER in map(kind_of, cells)
        for kind, cells in zip(types, columns, strict=True)
    )
    unmatched = wanted and not settings.is_named_by(distinct(names))
    return mark, [object if kind == UNREAD and (mixed or unmatched) else kind for kind in types]


def _settled(cells: list[str], mark: str, sep: str, decimal: str | None) -> bool:
    """Whether the first cells leave no doubt about the decimal mark."""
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


def _skip_blank_rows(table: RawTable, body: _Body) -> bool:
    """False if a row between spaces is short."""

    def empty(column: Any) -> Any:
        if column.dtype.kind == "f":
            return np.isnan(column)
        return column == ("" if column.dtype.kind == "O" else b"")

    suspects = np.flatnonzero(empty(table.columns[-1]))
    if table.sep != SPACES:
        for column in table.columns[:-1]:
            suspects = suspects[empty(column[suspects])]
    if not suspects.size:
        return True
    if len(body.edges) != len(table.rows) + 1:
        return False
    blank = np.zeros(len(table.rows), dtype=bool)
    filler = f' \t"{table.sep}' if len(table.columns) > 1 else " \t"
    for at in suspects.tolist():
        line = body.line(at)
        blank[at] = not line.strip(filler)
        if table.sep == SPACES and len(split(line, SPACES)[0]) not in (0, len(table.columns)):
            return False
    table.skip(blank, "blank row")
    return True
