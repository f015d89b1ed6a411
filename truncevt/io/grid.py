"""From rows of cells, whether of text or of a sheet, to a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from truncevt.errors import CodedWarning, InputError
from truncevt.io.cells import Kind, as_text, kind_of
from truncevt.io.footer import find_footer
from truncevt.io.headers import column_names
from truncevt.io.layout import (
    HEAD,
    Row,
    RowPattern,
    filled_width,
    find_header,
    is_blank,
    is_comment,
    is_units,
)
from truncevt.io.missing import MissingCodes
from truncevt.io.numbers import is_measure
from truncevt.io.options import SPACES, Settings
from truncevt.io.table import RawTable, cell_array, skipped


@dataclass(frozen=True)
class Top:
    """What the first rows settle. There is a name for each column; the data begin at `start`."""

    pattern: RowPattern
    names: list[str]
    start: int
    notes: list[str]
    na: MissingCodes


def read_top(
    rows: Sequence[Row], settings: Settings, *, sep: str | None, row_names: bool = False
) -> Top:
    """`row_names` allows a header that is one name short, as R writes it."""
    header_row = settings.header_row
    written = rows[: (header_row or 0) + 6 * HEAD]
    rows = settings.na.masked(written)
    first = rows[header_row or 0 : (header_row or 0) + 5 * HEAD]
    pattern = RowPattern.of(first[:HEAD])
    if not pattern.valued:
        pattern = RowPattern.of(first)
    header, start = find_header(rows, pattern, settings)
    names = [] if header is None else [as_text(cell) for cell in written[header]]
    body = [row for row in rows[start : start + HEAD] if pattern.fits(row)]
    used = max((min(filled_width(row), pattern.width) for row in body), default=0)
    if header_row is None and names and is_comment(names):
        names = names[1:] if names[0] == "#" and sep == SPACES else [names[0][1:], *names[1:]]
        if len(names) != pattern.width:
            header, names = None, []
    if names and row_names and len(names) == used - 1 and len({r[0] for r in body}) == len(body):
        names = ["", *names]
    too_few = used > 2 * filled_width(names) and (filled_width(names) == 1 or sep == SPACES)
    if header_row is None and too_few:
        header, names = None, []
    if header is None:
        names = [""] * max(map(filled_width, body), default=pattern.width)
        names = names[: pattern.width] if sep in (",", SPACES) else names
    elif sep not in (",", SPACES) and len(names) == 1:
        names += [""] * (used - 1)
    if header is not None and len(names) > 1:
        block = _header_rows(written, header, start, names, sep)
        cells = [names if at == header else [*map(as_text, written[at])] for at in block]
        names = column_names(cells, block.index(header), 0 in pattern.dated, settings.needed)
    lines = [at for at in range(start) if at != header and not is_blank(rows[at])]
    below = [at for at in lines if header is not None and at > header]
    found = {
        "title line": [at + 1 for at in lines if header is None or at < header],
        "units row": [at + 1 for at in below if is_units(rows[at])],
        "further header row": [at + 1 for at in below if not is_units(rows[at])],
    }
    notes = [skipped(noun, where) for noun, where in found.items() if where]
    return Top(pattern, names, start, notes, settings.na)


def _header_rows(
    rows: Sequence[Row], header: int, start: int, names: list[str], sep: str | None
) -> list[int]:
    """The header and the rows beside it that have a cell for each column."""

    def fits(at: int) -> bool:
        return len(rows[at]) == len(names) and not is_blank(rows[at]) and not is_comment(rows[at])

    first = header
    while first and sep != SPACES and fits(first - 1) and filled_width(rows[first - 1]) > 1:
        first -= 1
    return [at for at in range(first, start) if at == header or fits(at)]


def read_footer(rows: Sequence[Row], top: Top, first: int) -> tuple[int, list[str]]:
    """How many of `rows`, which are numbered from `first`, come before the footer; and notes."""
    last = max(len(rows) - 2 * HEAD, 0)
    rows = [*rows[:last], *top.na.masked(rows[last:])]
    end, totals, remarks = find_footer(rows, top.pattern)
    found = {"totals row": totals, "footnote": remarks}
    return end, [skipped(noun, [first + at for at in ats]) for noun, ats in found.items() if ats]


def to_table(rows: Sequence[Row], top: Top, sep: str | None = None) -> RawTable:
    body = rows[top.start :]
    end, footer_notes = read_footer(body, top, top.start + 1)
    width = len(top.names)
    first_name = top.names[0] if any(top.names) else None
    kept, numbers, tables = list[Row](), list[int](), list[str]()
    left: dict[str, list[int]] = {
        noun: [] for noun in ("blank row", "comment", "repeated header", "remark")
    }
    for number, row in enumerate(body[:end], top.start + 1):
        if is_blank(row) and (width > 1 or sep is None or row != [""]):
            left["blank row"].append(number)
        elif is_comment(row) and not (sep != SPACES and top.pattern.has_value(row)):
            left["comment"].append(number)
        elif _first(row) == first_name and [_first([cell]) for cell in row] == top.names:
            left["repeated header"].append(number)
            if (
                width > 2
                and kept
                and filled_width(kept[-1]) == 1
                and kind_of(kept[-1][0]) is Kind.TEXT
            ):
                said = f"Row {numbers.pop()}, {_first(kept.pop())[:60]!r}, heads another table"
                if kept and _sums_up_years(kept[-1], rows[number : number + 3]):
                    left["repeated header"].pop()
                    text = f"{said}, of whole years. Reading stopped there; --header-row {number}"
                    tables.append(CodedWarning("part-chosen", f"{text} reads on from it."))
                    break
                tables.append(
                    f"{said}, which was read with the first. Remove it if it holds something else."
                )
        else:
            if sep == SPACES and len(row) > width > 2 and _ends_in_remark(row, width, top):
                left["remark"].append(number)
                row = row[:width]
            kept.append(row if len(row) == width else _to_width(row, width, number, sep))
            numbers.append(number)
    if not kept:
        raise InputError("The file has no rows of data.")
    notes = [
        *top.notes,
        *(skipped(noun, at) for noun, at in left.items() if at),
        *tables,
        *footer_notes,
    ]
    columns = [cell_array(row[at] for row in kept) for at in range(width)]
    return RawTable(top.names, columns, pd.Index(numbers), notes, sep)


def _sums_up_years(last: Row, following: Sequence[Row]) -> bool:
    """Whether rows of years follow a row of a month or a day."""
    finer = kind_of(last[0]) is Kind.DATE or re.fullmatch(r"[12]\d{3}[01]\d(\d\d)?", _first(last))
    years = [re.fullmatch(r"[12]\d{3}", _first(row)) for row in following if not is_blank(row)]
    return bool(finer and years) and all(years)


def _ends_in_remark(row: Row, width: int, top: Top) -> bool:
    """Words after a row whose every field is a value, such as "Provisional"."""
    words = all(cell.isalpha() and not is_measure(cell) for cell in row[width:])
    return words and Kind.TEXT not in map(kind_of, top.na.masked([row[:width]])[0])


def _first(row: Row) -> str:
    return as_text(row[0]).lstrip("\ufeff")


def _to_width(row: Row, width: int, number: int, sep: str | None) -> Row:
    # Between spaces an empty cell leaves no trace, so a short row may have shifted.
    if filled_width(row) > width or sep == SPACES:
        shown = (sep or " ").join(map(as_text, row))
        if sep == SPACES and re.search(r"\w-99", shown):
            raise InputError(
                f"Row {number} has fields that run together: {shown[:80]!r}. Fixed-width records "
                "are not read; save them as CSV, with a row for each value."
            )
        raise InputError(
            f"Row {number} has {filled_width(row)} fields where the table has {width}: "
            f"{shown[:80]!r}. Put quotes round a field that holds the separator and NA in an "
            "empty one, or give --sep or --header-row."
        )
    return [*row[:width], *[""] * (width - len(row))]
