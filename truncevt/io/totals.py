"""Rows that add up other rows. Taken as data, one would be the largest value by far."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.arrays import BoolArray, FloatArray
from truncevt.io.table import RawTable

TOTAL = re.compile(
    r"(?:\b(?:grand |sub[- ]?|sous[- ])?(?:total[est]?|totaal|sum|summe|summa|somme|suma|soma"
    r"|gesamt(?:summe|ergebnis)?|insgesamt|zwischensumme|i alt|razem|celkem|итого|всего|overall)\b"
    r"|合計|合计|总计)[:.]?",
    re.I,
)
SUMMARY = re.compile(
    r"(?:mean|average|avg|median|count|maximum|minimum|std|stdev|sd|mittelwert|moyenne)\b[:.]?"
    r"|(?:max|min|n):",
    re.I,
)
_STEMS = ("tota", "sum", "som", "gesamt", "i alt", "razem", "celkem", "итого", "計", "计")
_LEAST_TERMS = 5
_ROWS_OF_A_SHEET = 2**20


def sums_among(table: RawTable, values: FloatArray) -> BoolArray:
    """The totals that bear a label, and a last value that is the sum of the others."""
    found = np.zeros(len(values), dtype=bool)
    start = 0
    with np.errstate(all="ignore"):
        grand = 0.0
        labelled = _labelled(table)
        for at in labelled:
            part = float(np.nansum(values[start:at]))
            if at > start and _close(values[at], part, 1e-3):
                found[at], start, grand = True, at + 1, grand + part
            elif _close(values[at], grand + part, 1e-3):
                found[at] = True
        _mark_leading(values, [at for at in labelled if not found[at]], found)
        if len(values) > 2 and not found[-1]:
            others = values[:-1][~found[:-1]] if found.any() else values[:-1]
            total = float(others.sum())
            total = float(np.nansum(others)) if np.isnan(total) else total
            # Values shown rounded do not add up exactly; empty cells beside the sum excuse that.
            gaps = any(_ends_in_gap(column) for column in table.columns)
            if _close(values[-1], total, 5e-3 if gaps else 1e-5):
                terms = np.abs(others[np.abs(others) > 0])
                found[-1] = len(terms) >= (2 if gaps else _LEAST_TERMS) and not _close(
                    terms.max(), abs(total), 0.02
                )
    return found


def _mark_leading(values: FloatArray, labelled: list[int], found: BoolArray) -> None:
    """Totals that stand above their parts, as in pivot tables and official statistics."""
    stop, grand = len(values), 0.0
    for at in reversed(labelled):
        parts = values[at + 1 : stop][~found[at + 1 : stop]]
        part = float(np.nansum(parts))
        if len(parts) > 1 and _close(values[at], part, 1e-3):
            found[at], stop, grand = True, at, grand + part
        elif grand and _close(values[at], grand + part, 1e-3):
            found[at] = True


def first_sums(values: FloatArray) -> list[int]:
    """Where the first subtotal could be: the values that are the sum of all before them."""
    values = values[:_ROWS_OF_A_SHEET]
    with np.errstate(all="ignore"):
        before = np.cumsum(np.where(np.isnan(values), 0, values))[:-1]
        return (np.flatnonzero(np.abs(values[1:] / before - 1) <= 1e-3) + 1).tolist()


def _ends_in_gap(column: NDArray[Any]) -> bool:
    """Whether the last cell is empty though those above it are not."""
    empty = [pd.isna(c) or (isinstance(c, str | bytes) and not c.strip()) for c in column[-20:]]
    return empty[-1] and not any(empty[:-1])


def _close(value: float, total: float, tolerance: float) -> bool:
    return bool(0 < abs(total) < np.inf and abs(value - total) <= tolerance * abs(total))


def _labelled(table: RawTable) -> list[int]:
    rows: set[int] = set()
    for column in table.columns:
        if column.dtype.kind != "O":
            continue
        try:
            everything = "\n".join(column.tolist()).lower()
        except TypeError:
            everything = "\n".join(cell for cell in column if isinstance(cell, str)).lower()
        # One search of everything spares most files a search of each cell.
        if any(stem[0] in everything and stem in everything for stem in _STEMS):
            labels = [c for c in pd.unique(column) if isinstance(c, str) and TOTAL.search(c)]
            rows.update(np.flatnonzero(pd.Series(column, dtype=object).isin(labels)).tolist())
    return sorted(rows)
