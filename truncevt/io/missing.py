"""The numbers and words that the user says mean missing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from truncevt.data.fills import listed_codes
from truncevt.io.cells import Kind, kind_of, parse_number, tidy

_FLAGGED = re.compile(r"[-+]?[\d.,]*\d ?([a-zA-Z]{1,2}|[*#)\]])")


def any_so_flagged(text: str) -> str | None:
    """The code for a flagged number and its like: *E for 12.5E."""
    match = _FLAGGED.fullmatch(text)
    return match and f"*{match[1]}"


@dataclass(frozen=True)
class MissingCodes:
    """Words match in any case. Numbers match by value, so 99 stands for 99.00 too.

    `*E` stands for any number with the flag E after it.
    """

    words: frozenset[str] = frozenset()
    numbers: tuple[float, ...] = ()

    @classmethod
    def checked(cls, na: Any) -> "MissingCodes":
        words, numbers = set(), []
        for code in listed_codes(na):
            if isinstance(code, str):
                words.add(tidy(code).lower())
                number = parse_number(tidy(code))
                if number:
                    numbers.append(next(value for value in number[:2] if value is not None))
            else:
                words.add(f"{float(code):.15g}")
                numbers.append(float(code))
        return cls(frozenset(words - {""}), tuple(numbers))

    def spells(self, cell: Any) -> bool:
        if not self.words or not isinstance(cell, str):
            return False
        text = tidy(cell).lower()
        return text in self.words or any_so_flagged(text) in self.words

    def masked(self, rows: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
        """With NA for each word, so that a row of them is not taken for a header or a remark."""
        if not self.words:
            return rows
        return [
            ["NA" if self.spells(cell) and kind_of(cell) is Kind.TEXT else cell for cell in row]
            for row in rows
        ]
