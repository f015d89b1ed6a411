"""Totals and remarks under the data."""

import re
from collections.abc import Sequence

from truncevt.io.cells import Kind, as_text, kind_of, parse_number, tidy
from truncevt.io.layout import (
    HEAD,
    Row,
    RowPattern,
    ends_in_amount,
    filled_width,
    is_blank,
    is_comment,
    is_units,
)
from truncevt.io.totals import SUMMARY, TOTAL

LONGEST_FOOTER = 20
_REMARK = re.compile(r"[*#†©]|\(\d+ rows?|[^\W\d]+:|[^\W\d].*\s\S|end$|</\w+>", re.I)
_STATISTIC = re.compile(r"(max|min|n|range|variance|(std?|standard)\.? ?dev(iation)?)[:.]?", re.I)


def find_footer(rows: Sequence[Row], pattern: RowPattern) -> tuple[int, list[int], list[int]]:
    """Where the data end, and the positions of the totals and of the remarks after them."""
    end, totals, remarks = len(rows), list[int](), list[int]()
    for at in range(len(rows) - 1, 0, -1):
        row = rows[at]
        if is_blank(row):
            pass
        elif len(totals) + len(remarks) >= LONGEST_FOOTER:
            break
        elif _is_summary(rows, at, pattern) or (at > 2 and _is_under_total(row, rows[at - 1])):
            totals.insert(0, at)
        elif _is_remark(row, rows[at - 1], pattern):
            remarks.insert(0, at)
        else:
            break
        end = at
    return end, totals, remarks


def _is_summary(rows: Sequence[Row], at: int, pattern: RowPattern) -> bool:
    texts = [(i, as_text(cell)) for i, cell in enumerate(rows[at]) if kind_of(cell) is Kind.TEXT]
    if not texts:
        return False
    column, label = texts[0]
    if column in pattern.valued:
        return bool(TOTAL.search(label) or SUMMARY.match(label))
    # Among labels, "Total" may be a kind of loss and "Max" a person, so more is asked.
    earlier = rows[max(at - HEAD, 0) : at]
    if Kind.DATE in map(kind_of, rows[at]) or any(
        label in map(as_text, r[column : column + 1]) for r in earlier
    ):
        return False
    alone = all(text.startswith("=") for _, text in texts[1:])
    if alone and (TOTAL.fullmatch(label) or SUMMARY.fullmatch(label)):
        return True
    if alone and _STATISTIC.fullmatch(label):
        beside = [*rows[at - 1 : at], *rows[at + 1 : at + 2]]
        names = [as_text(cell) for row in beside for cell in row[column : column + 1]]
        return any(p.fullmatch(name) for name in names for p in (TOTAL, SUMMARY, _STATISTIC))
    return bool(TOTAL.search(label)) and any(
        0 < 0.9 * sum(_size(row, i) for row in earlier) <= _size(rows[at], i)
        for i in pattern.valued
    )


def _size(row: Row, at: int) -> float:
    number = parse_number(tidy(as_text(row[at]))) if at < len(row) else None
    return abs(number.point or number.comma or 0) if number else 0


def _is_under_total(row: Row, above: Row) -> bool:
    """In a bare column the label has nowhere to stand but above its number."""
    return len(row) == len(above) == 1 and bool(TOTAL.fullmatch(as_text(above[0])))


def _is_remark(row: Row, above: Row, pattern: RowPattern) -> bool:
    first = next(cell for cell in row if as_text(cell) or cell is None)
    if is_comment(row):
        return True
    if kind_of(first) is not Kind.TEXT or not pattern.valued:
        return False
    if pattern.is_damaged_data(row):
        return is_blank(above) and 2 * len(row) < pattern.width
    if is_units(row) or re.match(r"(source|note)s?:", as_text(first), re.I):
        return not pattern.fits(row) or is_blank(above)
    if pattern.has_value(row):
        return is_blank(above) and Kind.TEXT in pattern.kinds(row) and as_text(first).endswith(":")
    if is_blank(above):
        return True
    line = " ".join(map(as_text, row))
    if ends_in_amount(row, pattern) and len(line.split()) == 2 and ":" not in line:
        return False
    return (0 in pattern.valued or filled_width(row) == 1) and bool(_REMARK.match(line.strip()))
