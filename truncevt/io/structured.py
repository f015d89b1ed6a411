"""Formats that name their own columns: Parquet, JSON, and what the others have in common."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.errors import InputError, need
from truncevt.io.grid import read_top, to_table
from truncevt.io.names import find_name, listed
from truncevt.io.options import Settings
from truncevt.io.table import RawTable, cell_array


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """A library that is given a damaged file may raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = f"{str(error) or type(error).__name__:.200}".rstrip(".")
        raise InputError(f"The {kind} file is damaged: {reason}. Save it again.") from None


def widened(values: NDArray[Any]) -> NDArray[Any]:
    """As float64, in which a single-precision 3.94 is 3.94 and not 3.940000057."""
    if values.dtype.itemsize >= 8:
        return values.astype(float)
    distinct, codes = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(float)[codes].reshape(values.shape)


def read_parquet(data: bytes, settings: Settings) -> RawTable:
    pyarrow = need("Reading Parquet", "parquet", "pyarrow", "pyarrow.parquet")
    with damaged("Parquet"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        size = max(stored, 8 * about.num_rows * about.num_columns)
        settings.check_size(size, "What the Parquet file unpacks to")
        frame = file.read(use_threads=False).to_pandas(ignore_metadata=True, use_threads=False)
    return from_frame(frame.rename(columns={"__index_level_0__": ""}))


def from_frame(frame: pd.DataFrame) -> RawTable:
    columns = []
    for _, column in frame.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_localize(None)
        if column.dtype.kind in "iufM":
            columns.append(column.to_numpy(copy=True))
        else:
            cells = column.astype(object).where(column.notna(), None)
            columns.append(cell_array(map(_scalar, cells)))
    return RawTable(list(map(str, frame.columns)), columns, pd.RangeIndex(1, len(frame) + 1))


def _scalar(cell: Any) -> Any:
    nested = hasattr(cell, "__len__") and not isinstance(cell, str)
    return f"<{type(cell).__name__}>" if nested else cell


def read_json(data: bytes, settings: Settings) -> RawTable:
    """A list of values, of records or of rows; columns by name; or a record on each line."""
    try:
        try:
            value = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            value = [json.loads(line) for line in data.split(b"\n") if line.strip()]
        return _from_json(value, settings)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid JSON: {error}.") from None


def _from_json(value: Any, settings: Settings) -> RawTable:
    if isinstance(value, dict):
        return _from_object(value, settings)
    if not value:
        raise InputError("The file has no rows of data.")
    if all(isinstance(item, list) for item in value):
        rows = [list(map(_scalar, item)) for item in value]
        return to_table(rows, read_top(rows, settings, sep=None))
    if all(item is None or isinstance(item, dict) for item in value):
        records = [_flattened(item or {}) for item in value]
        names = dict.fromkeys(name for record in records for name in record)
        settings.check_size(8 * len(names) * len(records), "The table in the file")
        return _from_columns({name: [record.get(name) for record in records] for name in names})
    return _from_columns({"": value})


def _from_object(value: dict[str, Any], settings: Settings) -> RawTable:
    lists = {name: item for name, item in value.items() if isinstance(item, list) and item}
    if {"columns", "data"} <= lists.keys() and all(isinstance(r, list) for r in lists["data"]):
        rows = [list(map(_scalar, row)) for row in (lists["columns"], *lists["data"])]
        return to_table(rows, read_top(rows, Settings(header_row=1), sep=None))
    tables = [name for name, item in lists.items() if isinstance(item[0], dict | list)]
    if len(tables) > 1 and settings.sheet is None:
        raise InputError(f"The file holds several tables: {listed(tables)}. Choose with --sheet.")
    if tables:
        at = 0 if settings.sheet is None else find_name("table", settings.sheet, tables)
        return _from_json(lists[tables[at]], settings)
    if lists:
        return _from_columns(lists)
    if value and all(isinstance(item, dict) for item in value.values()):
        keys = dict.fromkeys(key for item in value.values() for key in item)
        if not keys or all(key[:1].isdigit() for key in value):
            return _from_json(list(value.values()), settings)
        if len(value) == 1 and not all(key[:1].isdigit() for key in keys):
            return _from_object(next(iter(value.values())), settings)
        settings.check_size(8 * len(keys) * len(value), "The table in the file")
        return _from_columns({name: list(map(item.get, keys)) for name, item in value.items()})
    if all(key[:1].isdigit() for key in value):
        return _from_columns({"": list(value.values())})
    return _from_json([value], settings)


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, item in record.items():
        flat |= (
            _flattened(item, f"{prefix}{name}.")
            if isinstance(item, dict)
            else {prefix + name: item}
        )
    return flat


def _from_columns(columns: dict[str, list[Any]]) -> RawTable:
    length = max(map(len, columns.values()), default=0)
    arrays = [
        cell_array(map(_scalar, cells + [None] * (length - len(cells))))
        for cells in columns.values()
    ]
    return RawTable(list(columns), arrays, pd.RangeIndex(1, length + 1))
