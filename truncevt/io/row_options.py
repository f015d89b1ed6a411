"""Per-row options, such as `limit`, that name a column of the table."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray
from truncevt.data.incomplete import ROW_OPTIONS
from truncevt.data.values import FILE_ROW, NOTES, counted
from truncevt.errors import CodedWarning, InputError
from truncevt.io.cells import as_text, is_missing, tidy
from truncevt.io.names import find_name, folded
from truncevt.io.numbers import to_numbers
from truncevt.io.options import ReadOptions, Settings
from truncevt.io.reading import column_settings, open_table, parse_table, take_column, take_table
from truncevt.io.table import RawTable

_FLAGS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], 1.0)
_FLAGS |= dict.fromkeys(["0", "0.0", "false", "f", "no", "n"], 0.0)


def _as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return None if np.isnan(number) else number


def given_as_text(options: Mapping[str, Any]) -> dict[str, str]:
    """The per-row options that a table must settle: each is a column's name or a typed number."""
    given = {name: options[name] for name in ROW_OPTIONS if options.get(name) is not None}
    for name, value in given.items():
        if not isinstance(value, str | Real | np.bool_):
            raise InputError(
                f"Here {name} is the name of a column, or one value for all rows; not "
                f"{type(value).__name__}. Put it in the table, and give its name."
            )
    return {name: value for name, value in given.items() if isinstance(value, str)}


def column_names(texts: Mapping[str, str]) -> list[str]:
    """Those that can only be columns."""
    return [text for name, text in texts.items() if name == "censored" or _as_number(text) is None]


def settle(
    texts: Mapping[str, str], names: Sequence[str], studied: Iterable[str | None]
) -> tuple[dict[str, int], dict[str, Any], list[str]]:
    """The options' columns by position, their numbers, and notes where a text could be either."""
    studied = [folded(name) for name in studied if name is not None]
    columns, numbers, notes = {}, {}, list[str]()
    for name, text in texts.items():
        if text in column_names({name: text}):
            columns[name] = find_name(f"column for {name},", text, names)
            if folded(names[columns[name]]) in studied:
                raise InputError(f"{text!r} cannot be both the column to study and its {name}.")
        elif studied and text in names and folded(text) not in studied:
            columns[name] = names.index(text)
            notes.append(
                CodedWarning(
                    "column-or-number",
                    f"{name} is the column {text!r}. For the number, write {float(text)}.",
                )
            )
        else:
            numbers[name] = float(text)
    return columns, numbers, notes


def _flags(table: RawTable, at: int) -> FloatArray:
    codes, distinct = pd.factorize(table.columns[at])
    flags = []
    for code, cell in enumerate(pd.Index(distinct, dtype=object)):
        word = tidy(as_text(cell)).lower()
        if word not in _FLAGS and not is_missing(word) and not table.na.spells(word):
            raise InputError(
                f"Row {table.rows[np.argmax(codes == code)]} of column {table.names[at]!r} holds "
                f"{as_text(cell)[:60]!r}. For censored, give 1 or 0, true or false, or yes or no."
            )
        flags.append(_FLAGS.get(word, 0.0))
    return np.array([*flags, 0.0])[codes]


def option_column(table: RawTable, name: str, at: int, decimal: str | None) -> FloatArray:
    """NaN where a cell is blank, which says that the option does not apply to that row."""
    if name == "censored":
        return _flags(table, at)
    if table.columns[at].dtype.kind == "M":
        raise InputError(f"Column {table.names[at]!r} holds dates, but {name} needs numbers.")
    return to_numbers(table, at, decimal, finite=False)


def with_blank_weights(values: Any, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A row without a weight counts once, as it does where no row has one."""
    weights = options.get("weights")
    if not isinstance(weights, np.ndarray) or not (blank := np.isnan(weights)).any():
        return options, []
    count = int(np.count_nonzero(blank & pd.notna(np.asarray(values))))
    text = f"The weight is blank in {counted(count, 'row')}; each counts once."
    notes: list[str] = [CodedWarning("blank-weights", text)] if count else []
    return options | {"weights": np.where(blank, 1.0, weights)}, notes


def by_file_row(
    values: pd.Series, options: dict[str, Any], rows: pd.Index
) -> tuple[pd.Series, dict[str, Any]]:
    """Errors in per-row options name the index, so it becomes the file's row; dates move aside."""
    if not options:
        return values, options
    dated = {"dates": values.index} if isinstance(values.index, pd.DatetimeIndex) else {}
    return values.set_axis(rows.rename(FILE_ROW)), options | dated


def _read(
    table: RawTable, texts: Mapping[str, str], studied: Any, values: Any, decimal: str | None
) -> dict[str, Any]:
    columns, numbers, notes = settle(texts, table.names, [studied])
    found = {name: option_column(table, name, at, decimal) for name, at in columns.items()}
    found, blanks = with_blank_weights(values, found)
    table.notes += [*notes, *blanks]
    return numbers | found


def read_with_options(
    source: Any,
    column: str | None,
    texts: Mapping[str, str],
    *,
    dates: str | None,
    **options: Unpack[ReadOptions],
) -> tuple[pd.Series, dict[str, Any]]:
    """As `read_column`, and the data options that go with those values."""
    settings = column_settings([column, dates, *column_names(texts)], options)
    table = parse_table(source, settings)
    settle(texts, table.names, [column])  # A misspelt name would otherwise pass for a rival value.
    values = take_column(table, column, dates, settings)
    found = _read(table, texts, column, values, settings.decimal)
    values.attrs[NOTES] = tuple(dict.fromkeys([*values.attrs[NOTES], *table.notes]))
    return by_file_row(values, found, table.rows)


def read_table_with_options(
    source: Any,
    response: str,
    columns: Iterable[str] | None,
    texts: Mapping[str, str],
    *,
    text: Iterable[str] = (),
    **options: Unpack[ReadOptions],
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """As `read_table`, and the response's data options. Their columns are left out unless named."""
    columns, text = None if columns is None else list(columns), list(text)
    asked = [*(columns or ()), *text, response, *column_names(texts)]
    settings = Settings.checked(options, asked, text, all_columns=columns is None)
    table = open_table(source, settings)
    of_options = settle(texts, table.names, [response])[0].values()
    frame = take_table(table, columns, text, [response], settings, without=of_options)
    found = _read(table, texts, response, frame[response], settings.decimal)
    frame.attrs[NOTES] = tuple(dict.fromkeys([*frame.attrs[NOTES], *table.notes]))
    return frame.set_axis(table.rows.rename(FILE_ROW)), found
