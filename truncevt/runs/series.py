"""A batch's input, cut into series. Files are read here, so workers need no shared disk."""

import hashlib
import io
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import DATA_OPTIONS
from truncevt.data.dates import own_dates
from truncevt.data.values import NOTES
from truncevt.errors import InputError, as_list
from truncevt.io.cells import as_text
from truncevt.io.dates import to_dates
from truncevt.io.names import find_name, folded, listed
from truncevt.io.numbers import to_numbers
from truncevt.io.options import ReadOptions, Settings
from truncevt.io.reading import open_table, read_table, take_table
from truncevt.io.row_options import (
    by_file_row,
    column_names,
    option_column,
    read_with_options,
    settle,
    with_blank_weights,
)
from truncevt.io.structured import from_frame
from truncevt.io.table import RawTable, cell_array, skipped
from truncevt.io.totals import sums_among
from truncevt.io.unpacking import load

Read = TypeVar("Read")


class Series(NamedTuple):
    """One group of one column, or why it cannot be read.

    `share` is its part of its source, and `options` the data options that come from the table.
    """

    column: str
    group: str
    values: "pd.Series | InputError"
    share: float
    options: Mapping[str, Any] = {}
    covariates: pd.DataFrame | None = None

    def table(self) -> pd.DataFrame:
        """For a regression: the values, and then the covariates of the same rows."""
        assert isinstance(self.values, pd.Series) and self.covariates is not None
        table = self.covariates.drop(columns=self.column, errors="ignore")
        table.insert(0, self.column, self.values.array)
        table.index, table.attrs = self.values.index, self.values.attrs
        return table


@dataclass(frozen=True)
class Selection:
    """The columns to study, those that group the rows, and how to read a file.

    `per_row` are the data options that were given as text: a column's name, or a number.
    `covariates` are columns or formulas of them; those in `categorical` stay text.
    """

    columns: list[str]
    by: list[str]
    dates: str | None
    reading: ReadOptions
    per_row: Mapping[str, str] = field(default_factory=dict)
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.by, *as_list(self.dates), *column_names(self.per_row)]

    @property
    def settings(self) -> Settings:
        return Settings.checked(
            self.reading, wanted=self.names, labels=[*self.by, *self.categorical]
        )

    def covariate_columns(self, names: list[str]) -> list[str]:
        """The columns that the covariates use. A plain name matches in any case."""
        if not self.covariates:
            return []
        from truncevt.models.regression.formulas import covariates_in

        known = set(map(folded, names))
        used = [[e] if folded(e) in known else covariates_in(e, names) for e in self.covariates]
        return list(dict.fromkeys(name for entry in used for name in entry))


def _label(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else as_text(cell)


def _groups(keys: list[Any], size: int) -> list[tuple[str, IntArray]]:
    """Each group's name and rows, in order of appearance. Rows with no label form a group too."""
    if not keys:
        return [("", np.arange(size))]
    keys = [pd.Series(key).reset_index(drop=True) for key in keys]
    codes = pd.factorize(keys[0].groupby(keys, dropna=False, observed=True).ngroup())[0]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    firsts = zip(*(key.iloc[[rows[0] for rows in groups]] for key in keys), strict=True)
    return [
        (" / ".join(map(_label, cells)), rows) for cells, rows in zip(firsts, groups, strict=True)
    ]


def _subset(table: RawTable, rows: IntArray) -> RawTable:
    return replace(table, columns=[column[rows] for column in table.columns], rows=table.rows[rows])


def _read_groups(
    table: RawTable, groups: list[IntArray], read: Callable[[RawTable], Read]
) -> tuple[Read | None, IntArray, dict[int, InputError]]:
    """What is read of the sound groups, their rows, and why each other group cannot be read."""
    try:
        return read(table), np.arange(len(table.rows)), {}
    except InputError:
        if len(groups) == 1:
            raise
    faults, sound = {}, np.zeros(len(table.rows), dtype=bool)
    for index, rows in enumerate(groups):
        try:
            read(_subset(table, rows))
            sound[rows] = True
        except InputError as error:
            faults[index] = error
    # The others are read together, so that all take the same decimal mark.
    rows = np.flatnonzero(sound)
    return read(_subset(table, rows)) if rows.size else None, rows, faults


def _numbers(
    table: RawTable, groups: list[IntArray], read: Callable[[RawTable], FloatArray]
) -> tuple[FloatArray, dict[int, InputError]]:
    """A column's numbers, and the groups whose cells are not all numbers."""
    found, rows, faults = _read_groups(table, groups, read)
    values = np.full(len(table.rows), np.nan)
    values[rows] = found
    return values, faults


def _option_columns(
    table: RawTable, columns: dict[str, int], groups: list[IntArray], decimal: str | None
) -> tuple[dict[str, FloatArray], dict[int, InputError]]:
    """Each option's numbers, and the groups in which some cannot be read."""
    found, faults = {}, dict[int, InputError]()
    for name, at in columns.items():
        read = partial(option_column, name=name, at=at, decimal=decimal)
        found[name], more = _numbers(table, groups, read)
        faults = more | faults
    return found, faults


def _part(
    all_rows: pd.Series, columns: dict[str, FloatArray], rows: IntArray
) -> tuple[pd.Series, dict[str, Any]]:
    """Some rows of the values, with the same rows of the options' columns."""
    values = all_rows.iloc[rows]
    options, notes = with_blank_weights(values, {name: c[rows] for name, c in columns.items()})
    if notes:
        values.attrs[NOTES] = (*values.attrs.get(NOTES, ()), *notes)
    return values, options


def _covariates(
    table: RawTable, groups: list[IntArray], selection: Selection
) -> tuple[pd.DataFrame | None, dict[int, InputError]]:
    """A row for each of the table's, empty where it totals the others; and the unread groups."""
    if not (names := selection.covariate_columns(table.names)):
        return None, {}
    for name in names:
        find_name("column", name, table.names)

    def read(part: RawTable) -> pd.DataFrame:
        kept = replace(part)
        frame = take_table(kept, names, selection.categorical, [], selection.settings)
        return frame.set_axis(kept.rows)

    frame, _, faults = _read_groups(table, groups, read)
    return None if frame is None else frame.reindex(table.rows), faults


def _split_table(table: RawTable, selection: Selection) -> Iterator[Series]:
    def position(name: str) -> int:
        return find_name("column", name, table.names)

    labels = []
    for name in selection.by:
        codes, distinct = pd.factorize(table.columns[position(name)])
        labels.append(cell_array([*map(as_text, pd.Index(distinct, dtype=object)), ""])[codes])
    groups = _groups(labels, len(table.rows))
    members = [rows for _, rows in groups]
    of_options, numbers, said = settle(selection.per_row, table.names, selection.columns)
    covariates, bad_covariates = _covariates(table, members, selection)
    for column in selection.columns:
        try:
            at, decimal = position(column), selection.settings.decimal
            values, faults = _numbers(table, members, partial(to_numbers, at=at, decimal=decimal))
            sums = sums_among(table, values)
            # A gap in the column hides the subtotals after it from a search of all its rows.
            for _, rows in groups if faults else ():
                sums[rows] |= sums_among(_subset(table, rows), values[rows])
            columns, unread = _option_columns(table, of_options, members, decimal)
            faults = bad_covariates | unread | faults
            index = pd.RangeIndex(len(values))
            if selection.dates is not None:
                kept = _subset(table, np.flatnonzero(~sums))
                days = to_dates(kept, position(selection.dates), selection.settings.date_order)
                index = pd.DatetimeIndex(days[np.maximum(np.cumsum(~sums) - 1, 0)])
        except InputError as error:
            yield Series(column, "", error, 1 / len(selection.columns))
            continue
        all_rows = pd.Series(values, index)
        totals = [skipped("totals row", table.rows[sums].tolist())] if sums.any() else []
        all_rows.attrs[NOTES] = (*table.notes, *totals, *said)
        share = 1 / len(groups) / len(selection.columns)
        for number, (name, rows) in enumerate(groups):
            if (rows := rows[~sums[rows]]).size:
                part, options = _part(all_rows, columns, rows)
                part, options = by_file_row(part, options | numbers, table.rows[rows])
                own = None if covariates is None else covariates.iloc[rows]
                yield Series(column, name, faults.get(number) or part, share, options, own)


def _split_file(file: io.BytesIO, selection: Selection) -> Iterator[Series]:
    """A file that is one series is read as a single command reads it, with its own history."""
    if selection.by or selection.covariates or len(selection.columns) > 1:
        yield from _split_table(open_table(file, selection.settings), selection)
        return
    column = next(iter(selection.columns), None)
    try:
        values, options = read_with_options(
            file, column, selection.per_row, dates=selection.dates, **selection.reading
        )
    except InputError as error:
        yield Series(column or "", "", error, 1)
    else:
        yield Series(column or str(values.name or ""), "", values, 1, options)


def _hash(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


class FileSource:
    """A file, read when its turn comes; or a pipe, which can be read only once, and so now."""

    def __init__(self, path: str, selection: Selection) -> None:
        self._path, self.selection = path, selection
        self.name = "stdin" if path == "-" else path
        self._piped: bytes | None = None
        file = Path(os.path.expanduser(self._path))
        if self._path == "-" or not os.path.isfile(file):
            self._piped = self._load()
            self.fingerprint = _hash(self._piped)
            return
        try:
            with file.open("rb") as stream:
                self.fingerprint = f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"
        except OSError as error:
            raise InputError(f"Cannot read {self._path}: {error.strerror}.") from error

    def _load(self) -> bytes:
        content = load(self._path, self.selection.settings)
        return content.encode() if isinstance(content, str) else content

    def series(self) -> Iterator[Series]:
        if self._piped is None and not os.path.isfile(os.path.expanduser(self._path)):
            raise self._changed()
        try:
            content = self._load() if self._piped is None else self._piped
            if _hash(content) == self.fingerprint:
                yield from _split_file(io.BytesIO(content), self.selection)
                return
        except InputError as error:
            yield Series("", "", error, 1)
            return
        raise self._changed()

    def _changed(self) -> InputError:
        return InputError(
            f"{self._path} changed while the batch ran. Put it back as it was to resume, or use "
            "--restart (restart=True)."
        )


class FrameSource:
    """A data frame. Its values are taken as they are, as `analyze` would take them."""

    name = ""

    def __init__(self, frame: pd.DataFrame, selection: Selection) -> None:
        if frame.empty:
            raise InputError("The data frame has no rows.")
        if unused := [name for name in selection.reading if name not in DATA_OPTIONS]:
            raise InputError(f"{', '.join(unused)} is for files, not for a data frame.")
        if "," in (dates := selection.dates or "") and dates not in frame.columns:
            frame = frame.assign(**{dates: read_table(frame, [dates])[dates].to_numpy()})
        names = list(map(str, frame.columns))
        if not selection.columns:
            numeric = [
                name
                for name, kind in zip(names, frame.dtypes, strict=True)
                if kind.kind in "iuf" and folded(name) not in selection.settings.needed
            ]
            if len(numeric) != 1:
                raise InputError(f"Give the column to study. Choose from: {listed(names)}.")
            selection = replace(selection, columns=numeric)
        if repeated := [name for name in selection.names if names.count(name) > 1]:
            raise InputError(f"Several columns are called {repeated[0]!r}. Rename all but one.")
        self.selection = selection
        self._covariates = selection.covariate_columns(names)
        self._columns = {
            name: frame.iloc[:, find_name("column", name, names)]
            for name in (*selection.names, *self._covariates)
        }
        of_options, self._numbers, _ = settle(selection.per_row, names, selection.columns)
        self._options = {name: frame.iloc[:, at] for name, at in of_options.items()}
        self._index = frame.index if selection.dates is None else self._dates(selection.dates)
        dated = own_dates(pd.Series(0.0, self._index)) is not None
        content = hashlib.sha256()
        for cells in [
            *self._columns.values(),
            *self._options.values(),
            *([self._index] if dated else []),
        ]:
            content.update(_cell_bytes(cells))
        self.fingerprint = f"sha256:{content.hexdigest()}"

    def _dates(self, name: str) -> pd.Index:
        if isinstance(self._columns[name].dtype, pd.PeriodDtype):
            return pd.PeriodIndex(self._columns[name])
        return pd.DatetimeIndex(to_dates(from_frame(self._columns[name].to_frame()), 0, None))

    def series(self) -> Iterator[Series]:
        columns = self.selection.columns
        groups = _groups([self._columns[name] for name in self.selection.by], len(self._index))
        table = from_frame(pd.DataFrame({n: c.array for n, c in self._options.items()}))
        table.na = self.selection.settings.na
        positions = {name: at for at, name in enumerate(self._options)}
        found, faults = _option_columns(table, positions, [rows for _, rows in groups], None)
        covariates = pd.DataFrame({name: self._columns[name].array for name in self._covariates})
        share = 1 / len(groups) / len(columns)
        for column in columns:
            all_rows = self._columns[column].set_axis(self._index)
            for number, (name, rows) in enumerate(groups):
                part, options = _part(all_rows, found, rows)
                options |= self._numbers
                own = covariates.iloc[rows] if self._covariates else None
                yield Series(column, name, faults.get(number) or part, share, options, own)


def _cell_bytes(cells: Any) -> bytes:
    """The same for equal values, whatever their type or the version of pandas."""
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy(dtype="<f8", na_value=np.nan)
        if not np.any(np.abs(numbers) > 2**53) or cells.dtype.kind == "f":
            return np.where(np.isnan(numbers), np.nan, numbers).tobytes()
    codes, distinct = pd.factorize(cells)
    return codes.astype("<i8").tobytes() + json.dumps(list(map(str, distinct))).encode()


def find_sources(data: Any, selection: Selection) -> Sequence[FileSource | FrameSource]:
    """From a data frame, a path or several paths."""
    if hasattr(data, "columns"):
        if not isinstance(data, pd.DataFrame):
            data = pd.DataFrame({name: np.asarray(data[name]) for name in data.columns})
        return [FrameSource(data, selection)]
    paths = [data] if isinstance(data, str | os.PathLike) else data
    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, Mapping) else []
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("Give a data frame, a file or a list of files.")
    if selection.by and not selection.columns:
        raise InputError("With --by, name the column to study with --column.")
    return [FileSource(path, selection) for path in dict.fromkeys(map(str, paths))]
