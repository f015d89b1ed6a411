"""A column of cells as numbers. The whole column settles its decimal mark."""

import re
import shlex
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.errors import CodedWarning, InputError
from truncevt.io.cells import (
    FOOTNOTE_MARKS,
    Kind,
    Number,
    is_missing,
    kind_of,
    parse_number,
    split_multiplier,
    tidy,
)
from truncevt.io.missing import any_so_flagged
from truncevt.io.options import SPACES
from truncevt.io.table import RawTable

_ABSENT = Number(np.nan, np.nan)
_PLAIN = re.compile(r"-?\d*\.(?:\d{1,2}|\d{4,})", re.ASCII)
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_MEASURES = (
    {"k", "m", "mn", "mio", "bn", "thousand", "million", "billion"},
    {"mm", "cm", "m", "km", "in", "ft"},
    {"mg", "g", "kg", "t", "lb"},
    {"ms", "s", "min", "h"},
    {"kb", "mb", "gb", "tb"},
)


def is_measure(word: str) -> bool:
    return any(word.lower() in measure for measure in _MEASURES)


def to_numbers(table: RawTable, at: int, decimal: str | None, *, finite: bool = True) -> FloatArray:
    """NaN where a value is missing. Anything else that is not a (finite) number is refused."""
    cells = table.columns[at]
    if cells.dtype.kind == "M":
        raise InputError(f"Column {table.names[at]!r} holds dates. Choose another with --column.")
    values = _parse(table, at, decimal) if cells.dtype.kind == "O" else np.asarray(cells, float)
    if table.na.numbers:
        # A code such as -999.9 has another value in single precision.
        with np.errstate(over="ignore"):
            codes = np.array(table.na.numbers, np.float32 if cells.dtype == np.float32 else float)
        values = np.where(np.isin(values, codes), np.nan, values)
    if finite and (infinite := np.isinf(values)).any():
        raise InputError(
            f"{_cell(table, at, int(infinite.argmax()))}, which is infinite. "
            "Correct it, or leave it empty to mark it as missing."
        )
    _check_words_beside(table, at)
    return values


def _check_words_beside(table: RawTable, at: int) -> None:
    """Split at its space, 2 cm becomes two columns, of which one has no name."""
    if table.sep != SPACES or at + 1 == len(table.header) or all(table.header[at : at + 2]):
        return
    if (words := table.columns[at + 1]).dtype.kind != "O":
        return
    first = {str(word).lower(): index for index, word in reversed(list(enumerate(words))) if word}
    if len(first) > 1 and any(first.keys() <= measure for measure in _MEASURES):
        one, other = sorted(first.values())[:2]
        raise InputError(
            f"Row {table.rows[one]} is in {words[one]!r} but row {table.rows[other]} is in "
            f"{words[other]!r}. Convert the column to one unit."
        )


def _cell(table: RawTable, at: int, index: int) -> str:
    shown = str(table.columns[at][index])[:60]
    return f"Row {table.rows[index]} of column {table.names[at]!r} holds {shown!r}"


def _number(cell: Any) -> Number | None:
    if isinstance(cell, str):
        if _PLAIN.fullmatch(cell):
            return Number(float(cell), None)
        text = tidy(cell)
        return _ABSENT if is_missing(text) else parse_number(text)
    kind = kind_of(cell)
    if kind is Kind.NUMBER:
        value = float(cell) if abs(cell) <= 1.7976931348623157e308 else np.inf
        return Number(value, value)
    return _ABSENT if kind is Kind.MISSING else None


def _parse(table: RawTable, at: int, decimal: str | None) -> FloatArray:
    cells = table.columns[at]
    point, comma = np.empty(len(cells)), np.empty(len(cells))
    unfit: dict[str, int] = {}  # the first cell that rules out each decimal mark
    units: dict[str, int] = {}
    suffixes: dict[int, str] = {}
    marked: list[int] = []
    for index, cell in enumerate(cells):
        number = _ABSENT if table.na.spells(cell) else _number(cell)
        if number is None and isinstance(cell, str):
            if found := split_multiplier(tidy(cell)):
                number, suffixes[index] = found
            elif number := parse_number(tidy(cell).rstrip(FOOTNOTE_MARKS)):
                marked.append(index)
        if number is None:
            text = str(cell).strip()[:60]
            way = f"--na {shlex.quote(text)} if it means missing"
            if (code := any_so_flagged(text)) and code.isupper():
                way = f"--na {shlex.quote(code)} to leave out every value with that flag"
            raise InputError(
                f"{_cell(table, at, index)}, which is not a number. Correct it, or give {way}; or "
                "check --column, --sep and --header-row."
            )
        point[index], comma[index], unit = number
        if None in number:
            unfit.setdefault("." if number.point is None else ",", index)
        if unit not in units and number is not _ABSENT:
            units[unit] = index
    _check_units(table, at, units)
    if marked:
        table.notes.append(
            CodedWarning(
                "footnote-marks",
                f"{_cell(table, at, marked[0])}. Numbers with a footnote's mark were taken as they "
                f"stand ({len(marked):,} in all).",
            )
        )
    if suffixes:
        _check_suffixes(table, at, suffixes, np.fmin(point, comma), money=any(units))

    if decimal in unfit:
        raise InputError(
            f"{_cell(table, at, unfit[decimal])}, which --decimal '{decimal}' rules out."
        )
    if decimal is None and len(unfit) == 2:
        raise InputError(
            f"{_cell(table, at, unfit[','])} with a decimal point, but row "
            f"{table.rows[unfit['.']]} holds {cells[unfit['.']]!r} with a decimal comma. Make them "
            "agree; --decimal names the right mark."
        )
    if decimal is None and not unfit:
        _check_one_reading(table, at, point, comma)
    return comma if decimal == "," or "." in unfit else point


def _check_units(table: RawTable, at: int, units: dict[str, int]) -> None:
    # Accounts put the currency on some rows only, but 5 beside 5% is another scale.
    kinds = {_SIGNS.get(u, u.lower().rstrip(".")): i for u, i in units.items() if u or "%" in units}
    if len(kinds) > 1:
        first, second = sorted(kinds.values())[:2]
        raise InputError(
            f"{_cell(table, at, first)} but row {table.rows[second]} holds "
            f"{table.columns[at][second]!r}. Convert the column to one currency or unit."
        )
    if "%" in units:
        table.notes.append(
            CodedWarning(
                "percentages", f"Column {table.names[at]!r} holds percentages; 5% was read as 0.05."
            )
        )


def _check_suffixes(
    table: RawTable, at: int, suffixes: dict[int, str], values: FloatArray, *, money: bool
) -> None:
    """A letter that is the only one of its kind may be a unit (5m) or a flag (12.5B for ice)."""
    first = next(iter(suffixes))
    letters = set(suffixes.values())
    if not money and len({letter.lower() for letter in letters}) == 1:
        sizes = np.nan_to_num(np.abs(values))
        scaled, plain = sizes[list(suffixes)], np.delete(sizes, list(suffixes))
        apart = 0 < 100 * plain.max(initial=0) < scaled[scaled > 0].min(initial=np.inf)
        # Among values near zero, a flagged 0.0001M is no larger than the rest.
        apart |= 0 < 1e4 * plain.max(initial=0) < np.median(scaled)
        usual = "B" not in letters and len(scaled) > np.count_nonzero(plain)
        if letters <= {"m", "b"} or (apart and not usual):
            raise InputError(
                f"{_cell(table, at, first)}, where {suffixes[first]!r} could be a multiplier, a "
                "unit or a flag. Write the number in full, or remove the letter; or give "
                f"--na '*{suffixes[first]}' to leave out every value with that flag."
            )
    table.notes.append(
        CodedWarning(
            "multipliers",
            f"{_cell(table, at, first)}. Such suffixes were read as multipliers: K for thousands, "
            "M for millions and B for billions.",
        )
    )


def _check_one_reading(table: RawTable, at: int, point: FloatArray, comma: FloatArray) -> None:
    """Refuse 1,234. Let 1.234 pass as a decimal unless something suggests thousands."""
    present = ~np.isnan(point)
    twofold = np.flatnonzero(present & (point != comma))
    if not twofold.size:
        return
    texts = [tidy(cell) for cell in table.columns[at][twofold]]
    # Three fixed decimals would mark every cell, and free ones would vary and never end in 0.
    unmarked = np.count_nonzero(present & (point != 0)) > len(texts)
    odd = unmarked and (len(texts) >= 20 or any(re.search(r"\.\d\d0", text) for text in texts))
    first = int(twofold[0])
    european = table.sep == ";" and (unmarked or not table.decimal_points)
    if european or odd or any(re.search(r"[^-+()\d.%KkMB]", text) for text in texts):
        raise InputError(
            f"{_cell(table, at, first)}, which reads two ways, and no other row settles it. Give "
            f"--decimal '.' for {point[first]:.15g} or --decimal ',' for {comma[first]:.15g}."
        )
    if table.sep != ",":
        table.notes.append(
            CodedWarning(
                "guessed-decimal",
                f"The point in {texts[0]} was read as a decimal mark; if it marks thousands, give "
                "--decimal ','.",
            )
        )
