"""What became of a cell, and the warnings about its fit. Files store both as CF flags."""

from collections.abc import Iterable
from enum import IntEnum, IntFlag, auto

from truncevt.errors import code_of


class Status(IntEnum):
    OK = 0
    EMPTY = 1
    CONSTANT = 2
    TOO_FEW = 3
    INVALID = 4
    FAILED = 5


class WarningFlag(IntFlag):
    """Each but the last is the single fit's warning of that code."""

    ROUNDED = auto()
    CENSORED = auto()
    POSSIBLE_LIMIT = auto()
    PILE_AT_BOTTOM = auto()
    FILL_LEFT_OUT = auto()
    FILL_VALUE = auto()
    FEW_VALUES = auto()
    IRREGULAR_XI = auto()
    XI_LOWER_BOUND = auto()
    XI_UNBOUNDED = auto()
    SHORT_PERIOD = auto()

    @classmethod
    def among(cls, warnings: Iterable[str]) -> int:
        names = {code_of(text).upper().replace("-", "_") for text in warnings}
        return sum(flag for flag in cls if flag.name in names)
