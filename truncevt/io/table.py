"""A table whose columns have names but no types yet."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.arrays import BoolArray
from truncevt.data.values import counted
from truncevt.errors import CodedWarning
from truncevt.io.cells import Kind, kind_of
from truncevt.io.missing import MissingCodes
from truncevt.io.names import distinct

UNREAD = "S1"  # the type of a text column that nobody needs: only whether a cell is empty
_SAMPLED = 300


@dataclass
class RawTable:
    """Each column is an array of numbers, of datetime64, or of cells as the file has them.

    Attributes
    ----------
    header
        Each column's name in the file; "" if it has none.
    rows
        Each row's number in the file, from 1.
    sep
        The separator, if the file was text.
    na
        What the user says means missing. It applies once a column is taken as numbers or dates.
    dated_by
        The column with the time of each row, if the file or the user names one.
    decimal_points
        Whether the file's layout shows that a point is its decimal mark.
    """

    header: list[str]
    columns: list[NDArray[Any]]
    rows: pd.Index
    notes: list[str] = field(default_factory=list)
    sep: str | None = None
    na: MissingCodes = field(default_factory=MissingCodes)
    dated_by: int | None = None
    decimal_points: bool = False

    def __post_init__(self) -> None:
        self.names = distinct(self.header)

    def add(self, name: str, column: NDArray[Any]) -> None:
        self.header, self.names = [*self.header, name], [*self.names, name]
        self.columns.append(column)

    def skip(self, unwanted: BoolArray, noun: str) -> None:
        if unwanted.any():
            self.notes.append(skipped(noun, self.rows[unwanted].tolist()))
            self.columns = [column[~unwanted] for column in self.columns]
            self.rows = self.rows[~unwanted]

    def shares(self, at: int) -> dict[Kind, float]:
        """The share of each kind among a spread of the cells that hold something."""
        column = self.columns[at]
        if column.dtype.kind != "O":
            kind = {"M": Kind.DATE, "S": Kind.TEXT}.get(column.dtype.kind, Kind.NUMBER)
            return {} if pd.isna(column[0]) and pd.isna(column).all() else {kind: 1.0}
        counts = self._count_kinds(column[:: max(len(column) // _SAMPLED, 1)])
        if not counts and len(column) > _SAMPLED:
            counts = self._count_kinds(pd.unique(column[column != ""])[:_SAMPLED])
        return {kind: count / counts.total() for kind, count in counts.items()}

    def _count_kinds(self, cells: NDArray[Any]) -> Counter[Kind]:
        kinds = [Kind.MISSING if self.na.spells(cell) else kind_of(cell) for cell in cells]
        counts = Counter[Kind](kind for kind in kinds if kind not in (Kind.BLANK, Kind.MISSING))
        # The terms 1M, 3M and 6M are labels, and so is the firm 3M among other names.
        label = r"\d+M" if counts[Kind.NUMBER] > counts[Kind.TEXT] else r"\d+[KkM]"
        numbers = (cell for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.NUMBER)
        if counts[Kind.NUMBER] and all(re.fullmatch(label, str(cell)) for cell in numbers):
            counts[Kind.TEXT] += counts.pop(Kind.NUMBER)
        return counts


def skipped(noun: str, rows: list[int]) -> str:
    where = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return CodedWarning(
        "rows-skipped", f"Skipped {counted(len(rows), noun)} (row{'s' * (len(rows) > 1)} {where})."
    )


def cell_array(cells: Any) -> NDArray[Any]:
    return np.fromiter(cells, dtype=object)
