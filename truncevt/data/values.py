"""One column of floats from a list, an array, or a pandas or polars column."""

import datetime
import numbers
import os
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.errors import InputError

# Keys of a pandas object's `attrs` under which a reader says what it left out or set apart.
NOTES = "truncevt.notes"
DROPPED = "truncevt.dropped"
HISTORY = "truncevt.history"
# The name of an index that holds each row's number in its file.
FILE_ROW = "truncevt.row"

_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_REFUSALS = {
    "b": "true/false values. Pass the values themselves, such as x[x > 0] rather than x > 0",
    "c": "complex numbers. Pass their real parts or their absolute values",
    "M": "dates. Pass the values first and the dates as dates=",
    "m": "durations. Divide them by a unit, such as numpy.timedelta64(1, 'D')",
    "U": "text. Convert it to numbers, or read the file with truncevt.read",
}
_KINDS: dict[str, Any] = {
    "b": bool | np.bool_,
    "c": complex | np.complexfloating,
    "M": datetime.date | np.datetime64,
    "m": datetime.timedelta | np.timedelta64,
    "U": str | bytes,
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_column(x: Any) -> Any:
    """`x` itself, or the only column of a data frame."""
    if not hasattr(type(x), "columns"):
        return x
    if hasattr(type(x), "collect"):
        raise InputError("The data are a lazy frame. Collect it and pass one of its columns.")
    names = list(x.column_names if hasattr(type(x), "column_names") else x.columns)
    if len(names) != 1:
        listed = ", ".join(map(repr, names[:20]))
        raise InputError(
            f"The data have {len(names)} columns ({listed}). Pass one of them, as in data[name]."
        )
    return x[names[0]]


def name_of(x: Any) -> str | None:
    name = getattr(x, "name", None)
    return name if isinstance(name, str) and name else None


def with_words_missing(x: Any, words: Set[str]) -> Any:
    """A column in which these words mean missing. Its other text is read as numbers."""
    if not words or getattr(getattr(x, "dtype", None), "kind", "O") in "iuf":
        return x
    items = _flat(np.asarray(x)).tolist() if hasattr(x, "__array__") else _items(x)
    for at, item in enumerate(items):
        if isinstance(item, str):
            try:
                items[at] = None if item.strip().lower() in {*words, ""} else float(item)
            except ValueError:
                raise InputError(
                    f"Position {at} holds {item!r:.40}, which is neither a number nor in na. "
                    "Correct it, or add it to na."
                ) from None
    return items


def to_floats(x: Any) -> FloatArray:
    """`x` as float64, with NaN where it is missing. It may share memory with `x`."""
    if isinstance(x, np.ma.MaskedArray):
        present = ~np.ma.getmaskarray(_flat(x))
        filled = np.full(present.shape, np.nan)
        filled[present] = to_floats(_flat(np.ma.getdata(x))[present])
        return filled
    if hasattr(x, "isna") and getattr(x.dtype, "kind", "O") in "iuf":
        return np.asarray(x.to_numpy(dtype=float, na_value=np.nan))
    if not hasattr(x, "__array__"):
        return _from_items(_items(x))
    array = _flat(np.asarray(x))
    if array.dtype.kind in "iuf":
        with np.errstate(over="ignore"):
            return array.astype(float, copy=False)
    if array.dtype.kind in "Mm":
        raise InputError(f"The data must be numbers, not {_REFUSALS[array.dtype.kind]}.")
    return _from_items(array.tolist())


def refuse_infinity(raw: FloatArray) -> None:
    if (at := np.flatnonzero(np.isinf(raw))).size:
        raise InputError(
            f"The data hold {counted(at.size, 'infinite value')}, the first at position {at[0]}. "
            "Infinity is not a measurement: correct it, or mark it as missing with NaN."
        )


def _flat(array: Any) -> Any:
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"The data must be one column, not an array of shape {array.shape}. "
            "Pass a column, as in x[:, 0], or pool them all with x.ravel()."
        )
    return array.reshape(-1)


def _items(x: Any) -> list[Any]:
    if isinstance(x, str | bytes | os.PathLike) or hasattr(x, "readline"):
        raise InputError("The data must be numbers. To use a file, pass truncevt.read(file).")
    if isinstance(x, Mapping | Set) or not isinstance(x, Iterable):
        raise InputError(
            f"The data must be a list, an array or a column of numbers, not {type(x).__name__}."
        )
    return list(x)


def _from_items(items: list[Any]) -> FloatArray:
    # NumPy would quietly turn True and "1" into numbers, so the types are checked first.
    types = set(map(type, items))
    missing = {kind for kind in types if kind.__name__ in _MISSING_TYPES}
    wrong = {
        kind
        for kind in types - missing
        if not issubclass(kind, numbers.Real | Decimal) or issubclass(kind, bool | np.timedelta64)
    }
    if wrong:
        at, item = next((i, item) for i, item in enumerate(items) if type(item) in wrong)
        what = next(
            (_REFUSALS[kind] for kind, classes in _KINDS.items() if isinstance(item, classes)),
            f"items of type {type(item).__name__}. Pass one column of numbers",
        )
        raise InputError(f"The data must be numbers, not {what}. Position {at} holds {item!r:.40}.")
    if missing:
        items = [np.nan if type(item) in missing else item for item in items]
    try:
        return np.array(items, dtype=float)
    except (OverflowError, ValueError) as error:
        raise InputError(f"The data hold a number that no float can hold: {error}.") from None
