"""Codes for "no value", such as 9999999 and −9999, that were left among the numbers."""

import math

import numpy as np

from truncevt.arrays import FloatArray

# The ends of the integer and float types, and the defaults of NetCDF, CMIP and well logs.
_CODES = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 999.25, 9998, 8888, 7777)
_HUGE_CODES = (1e20, 1e30, 1e35, 9.96921e36, 1e38, 3.4028235e38, 1.7976931e308)
_SPACINGS = 50
_LEAST_INDEX = 0.25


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
        if (likeness and only_negative) or _stands_apart(value, inward, likeness):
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


def _stands_apart(value: float, inward: FloatArray, likeness: int) -> bool:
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
    chance = (1 + max(leap, 0.0) / index / spacings) ** -spacings
    factor, level = {0: (10, 1e-4), 2: (2, 0.05), 3: (1.5, 0.3)}[likeness]
    return leap > math.log(factor) and chance < level
