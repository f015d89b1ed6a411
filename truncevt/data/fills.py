"""Codes for "no value", such as 9999999 and −9999, that were left among the numbers."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.values import to_floats, with_words_missing
from truncevt.errors import CodedWarning, InputError, as_list

# The ends of the integer and float types, and the defaults of NetCDF, CMIP and well logs.
_CODES = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 999.25, 9998, 8888, 7777)
_HUGE_CODES = (1e20, 1e30, 1e35, 9.96921e36, 1e38, 3.4028235e38, 1.7976931e308)
_SPACINGS = 50
_LEAST_INDEX = 0.25


def without_codes(x: Any, options: Mapping[str, Any], sign: int) -> tuple[FloatArray, list[str]]:
    """The values, with NaN for the codes in `na` and for well-known ones that stand apart."""
    na = options.get("na")
    numbers, words = _numbers_and_words(na)
    raw = to_floats(with_words_missing(x, words))
    for code in numbers:
        # A float32 holds 999.9 only roughly.
        with np.errstate(over="ignore"):
            raw = np.where((raw == code) | (raw == float(np.float32(code))), np.nan, raw)
    if "none" in words or (na is not None and not numbers and not words) or not len(raw):
        return raw, []
    if not any(_is_well_known(float(end.reduce(raw))) for end in (np.fmin, np.fmax)):
        return raw, []
    ascending, warnings = np.sort(sign * raw[np.isfinite(raw)]), []
    for value, count in fill_values(ascending, sign):
        code, stated = sign * value, options.get("censored") is True and value == ascending[-1]
        if _is_well_known(code) and not stated and not _is_limit(raw == code, code, options):
            raw = np.where(raw == code, np.nan, raw)
            times = "" if count == 1 else f", which occurs {count:,} times,"
            text = (
                f"The value {code:.15g}{times} stands far from the rest and is a well-known fill "
                "value (a code for missing data), so it was left out. If it is real, give "
                "na='none' (--na none)."
            )
            warnings.append(CodedWarning("fill-left-out", text))
    return raw, [*warnings]


def listed_codes(na: Any) -> list[Any]:
    """From one code, several, or text with commas between them."""
    codes = na.split(",") if isinstance(na, str) else [na] if isinstance(na, bytes) else as_list(na)
    for code in codes:
        if isinstance(code, bool) or not isinstance(code, str | Real):
            raise InputError(f"na must be numbers or words, as in [-999, 'Ice'], not {code!r}.")
    return codes


def _numbers_and_words(na: Any) -> tuple[list[float], set[str]]:
    numbers, words = [], set()
    for code in listed_codes(na):
        try:
            numbers.append(float(code))
        except ValueError:
            words.add(str(code).strip().lower())
    return numbers, words - {""}


def _is_limit(rows: Any, code: float, options: Mapping[str, Any]) -> bool:
    """Whether a per-row option says that these rows are censored."""
    for name, mark in ("limit", code), ("censored", True):
        given = np.array(as_list(options.get(name)), dtype=object)
        given = given[rows] if len(given) == len(rows) else given[: name == "limit"]
        if any(isinstance(item, Real | np.bool_) and item == mark for item in given):
            return True
    return False


def _is_well_known(value: float) -> bool:
    """Nines alone, as in 99, 9.99 and −999.9, or the end of a type. Not 990, which is a price."""
    if not math.isfinite(value) or abs(value) < 9.5 or not _likeness(value):
        return False
    texts = (f"{abs(value):.{digits}g}".replace(".", "") for digits in (15, 7))
    nines = any(re.fullmatch(r"9+(e\+\d+)?", text) for text in texts)
    return nines or (_likeness(value) == 4 and not f"{abs(value):e}".startswith("9.999"))


def fill_values(ascending: FloatArray, sign: int) -> list[tuple[float, int]]:
    """Each suspect value at either end, with its count. `ascending` is the data times `sign`.

    At the top any value is suspect that the tail below it cannot have produced. At the bottom,
    which only counts in n, it must also look like a code.
    """
    return _from_end(ascending, sign, top=True) + _from_end(ascending, sign, top=False)


def _from_end(ascending: FloatArray, sign: int, *, top: bool) -> list[tuple[float, int]]:
    seen: list[tuple[float, int]] = []
    suspects = 0
    rest = ascending
    # One code can hide behind another, as 9999 does behind 99999.
    while len(seen) < 3 and len(rest) > 2:
        value = float(rest[-1 if top else 0])
        cut = int(rest.searchsorted(value, side="left" if top else "right"))
        size, rest = len(rest), rest[:cut] if top else rest[cut:]
        seen.append((value, size - len(rest)))
        likeness = _likeness(value)
        if len(rest) < 2 or not (likeness or (top and len(seen) == suspects + 1)):
            break
        inward = rest[::-1] if top else rest
        only_negative = sign * value < -9 and min(sign * rest[0], sign * rest[-1]) >= 0
        if (likeness and only_negative) or _stands_apart(value, seen[-1][1], inward, likeness):
            suspects = len(seen)
    return seen[:suspects]


def _likeness(value: float) -> int:
    """How much a value looks like a code, as a number of nines."""
    size = abs(value)
    if size in _CODES or any(abs(size / code - 1) < 1e-6 for code in _HUGE_CODES):
        return 4
    # Seven digits see through single precision; fifteen see the longer runs of nines.
    for precision in (14, 6):
        digits = f"{size:.{precision}e}".partition("e")[0].replace(".", "").rstrip("0")
        if len(digits) > 1 and set(digits) == {"9"}:
            return len(digits)
    return 0


def _stands_apart(value: float, count: int, inward: FloatArray, likeness: int) -> bool:
    middle = float(inward[len(inward) // 2 if len(inward) > 2 * _SPACINGS else -1])
    heights = np.abs(inward[: _SPACINGS + 1] / 2 - middle / 2)
    logs = np.log(heights[heights > 0])
    if len(logs) < 2:
        return likeness >= 3
    leap = math.log(abs(value / 2 - middle / 2)) - float(logs[0])
    if likeness >= 4:
        return leap > math.log(1.5)
    # In a Pareto tail the last leap on the log scale, over Hill's index, has an F distribution.
    spacings = len(logs) - 1
    index = max(float(logs[:-1].mean() - logs[-1]), _LEAST_INDEX)
    if likeness and count >= 3:
        # Values crowd up to a real limit, the more closely the more of them reach it.
        return leap > math.log(1.25) and (1 + count * leap / index / spacings) ** -spacings < 1e-3
    chance = (1 + max(leap, 0.0) / index / spacings) ** -spacings
    factor, level = {0: (10, 1e-4), 2: (2, 0.05), 3: (1.5, 0.3)}[likeness]
    return leap > math.log(factor) and chance < level
