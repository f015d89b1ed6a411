"""Where the header and the data are in rows of cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, TypeAlias

from truncevt.errors import InputError
from truncevt.io.cells import VALUES, Kind, as_text, kind_of
from truncevt.io.options import Settings
from truncevt.io.totals import TOTAL

Row: TypeAlias = Sequence[Any]

HEAD = 200
# A number with a slip or a qualifier in it, such as 12x or >1000, is data and not a name.
_NEARLY_A_NUMBER = re.compile(r"[<>~≤≥=(\-+$€£ ]*[.,]?\d[^a-zA-Z]*([a-zA-Z][^a-zA-Z]*){0,2}")
_AMOUNT = re.compile(r"\s(?:\d+[.,]\d+|(?!19|20|1000)\d{3,})$")
_COMMENT = re.compile(r"#$|#+ +\D")
_MEASURE = re.compile(
    r"#?(yr|mo|dy|hr|mn|min|s|sec|[kcm]?m|ft|in|[hk]Pa|mb(ar)?|deg\w?|°.?|%|cfs|kg|[A-Z]{3}/\w+"
    r"|[a-zA-Z]{1,2}\^?[²³23]?/[a-z]{1,3}\^?[²³23]?|EUR|USD|GBP|\(.*\)|\[.*\])"
)
_UNIT = re.compile(r"\(.*\)|\[.*\]|#?\d+[sdn]|[-=_+:|` ]+")


def is_blank(row: Row) -> bool:
    return not any(cell.strip() if isinstance(cell, str) else True for cell in row)


def filled_width(row: Row) -> int:
    return next((at for at in range(len(row), 0, -1) if as_text(row[at - 1])), 0)


@dataclass(frozen=True)
class RowPattern:
    """The usual width of a data row, and the columns that hold numbers or dates."""

    width: int
    valued: tuple[int, ...]
    dated: tuple[int, ...] = ()

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "RowPattern":
        kinds = [[kind_of(cell) for cell in row] for row in rows if not is_comment(row)]
        kinds = [row for row in kinds if any(kind in VALUES for kind in row)]
        # Titles come first and totals last, so the later middle is the safest guide.
        kinds = kinds[len(kinds) // 3 : len(kinds) - (len(kinds) > 3)]
        if not kinds:
            return cls(max(map(filled_width, rows), default=0), ())
        width = Counter(map(len, kinds)).most_common(1)[0][0]
        counts = [Counter(row[at] for row in kinds if at < len(row)) for at in range(width)]
        valued = [c[Kind.NUMBER] + c[Kind.DATE] > 2 * c[Kind.TEXT] for c in counts]
        dated = tuple(at for at in range(width) if counts[at][Kind.DATE])
        return cls(width, tuple(at for at in range(width) if valued[at]), dated)

    def kinds(self, row: Row) -> list[Kind]:
        """Of the cells where values belong. A date among numbers is as foreign as text."""
        kinds = {at: kind_of(row[at]) if at < len(row) else Kind.BLANK for at in self.valued}
        return [
            Kind.TEXT if kind is Kind.DATE and at not in self.dated else kind
            for at, kind in kinds.items()
        ]

    def has_value(self, row: Row) -> bool:
        return any(kind in VALUES for kind in self.kinds(row))

    def fits(self, row: Row) -> bool:
        return self.has_value(row) and Kind.TEXT not in self.kinds(row) and not is_comment(row)

    def is_damaged_data(self, row: Row) -> bool:
        texts = [as_text(row[at]) for at in self.valued if at < len(row)]
        texts = [text for text in texts if kind_of(text) is Kind.TEXT]
        return bool(texts) and all(_NEARLY_A_NUMBER.fullmatch(text) for text in texts)


def is_comment(row: Row) -> bool:
    """The label #12, the error #N/A and a narrow column's #### are data."""
    return bool(row) and isinstance(row[0], str) and bool(_COMMENT.match(row[0]))


def find_header(
    rows: Sequence[Row], pattern: RowPattern, settings: Settings
) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row after it and its units."""
    if (given := settings.header_row) is not None:
        if given > len(rows):
            raise InputError(f"--header-row is {given}, but the file has {len(rows)} rows.")
        start = given
        while given and pattern.width > 2 and start < min(given + 3, len(rows)):
            row = rows[start]
            wordy = _is_full_header(row, pattern) and not ends_in_amount(row, pattern)
            if not (wordy or is_units(row) or _names_index(row, pattern)):
                break
            start += 1
        return (given - 1 if given else None), start
    first = _first_data(rows, pattern, _row_naming(settings, rows, pattern))
    if first is None:
        top = next((at for at, row in enumerate(rows) if not is_blank(row)), 0)
        return top, top + 1
    above = [at for at in range(first) if _could_name(rows[at], pattern)]
    if not above:
        start = next(at for at in range(first + 1) if at == first or _is_data(rows[at], pattern))
        if _numbers_as_names(rows[first], rows[first + 1 : first + HEAD], pattern):
            return first, first + 1
        return None, start

    indexed = _names_index(rows[first - 1], pattern)

    def worth(at: int) -> tuple[int, ...]:
        row = rows[at]
        filled = sum(bool(as_text(cell)) for cell in row)
        return (
            settings.is_named_by(row),
            not (is_units(row) or ends_in_amount(row, pattern)),
            min(filled, max(pattern.width - 1, 1)),
            not pattern.has_value(row),
            not is_comment(row),
            filled == pattern.width,
            _naming(row) if filled == pattern.width > 2 else 0,
            indexed and at == first - 3,
            at,
        )

    header = max(above, key=worth)
    if indexed and header >= first - 4:
        return header, first
    start = header + 1
    for at in range(start, first):
        row = rows[at]
        # A row of units may open with the station's number.
        numbered = len(set(map(as_text, row))) > 4 and not pattern.has_value(["", *row[1:]])
        worded = numbered or not pattern.has_value(row)
        wordy = at in above and worded and not ends_in_amount(row, pattern)
        if wordy or is_units(row):
            start = at + 1
        elif not is_blank(row):
            break
    return header, start


def _names_index(row: Row, pattern: RowPattern) -> bool:
    """Under a header of several rows, pandas gives the name of the dates a row of its own."""
    return 0 in pattern.dated and filled_width(row) == 1 < len(row) and kind_of(row[0]) is Kind.TEXT


def _naming(row: Row) -> int:
    """How many different cells are not units. The rows under a header repeat, or give units."""
    return len({text for text in map(as_text, row) if not _MEASURE.fullmatch(text)})


def ends_in_amount(row: Row, pattern: RowPattern) -> bool:
    """Such as "about 1178.62", which is sooner a faulty first value than a name."""
    return any(_AMOUNT.search(as_text(row[at])) for at in pattern.valued if at < len(row))


def _row_naming(settings: Settings, rows: Sequence[Row], pattern: RowPattern) -> int:
    """The first row that could be a header with these names, or 0."""
    for at, row in enumerate(rows[:HEAD] if settings.wanted else ()):
        if settings.is_named_by(row):
            return at if _is_full_header(row, pattern) else 0
    return 0


def _first_data(rows: Sequence[Row], pattern: RowPattern, start: int) -> int | None:
    later = range(start, min(len(rows), 5 * HEAD))
    fitting = list(islice((at for at in later if pattern.fits(rows[at])), 8))
    if not fitting:
        return None
    if any(_is_full_header(row, pattern) for row in rows[: fitting[0]]) and pattern.width > 1:
        return fitting[0]
    # Lines such as "Year, 2024" look like data, but a header follows them.
    for before, after in pairwise(fitting):
        between = rows[before + 1 : after]
        apart = any(map(is_blank, between)) or filled_width(rows[before]) < pattern.width
        alone = pattern.width > 1 or before == fitting[0]
        if alone and apart and between:
            named = _is_full_header(between[-1], pattern)
            if named and not any(TOTAL.search(as_text(cell)) for cell in between[-1]):
                return after
    return fitting[0]


def _is_full_header(row: Row, pattern: RowPattern) -> bool:
    return set(pattern.kinds(row)) == {Kind.TEXT} and _could_name(row, pattern)


def _could_name(row: Row, pattern: RowPattern) -> bool:
    kinds = list(map(kind_of, row))
    if Kind.TEXT not in kinds or Kind.DATE in kinds[:1] or pattern.is_damaged_data(row):
        return False
    # A label beside missing values is data.
    return (
        Kind.TEXT in (kinds := pattern.kinds(row)) or len(row) <= max(pattern.valued) or not kinds
    )


def _is_data(row: Row, pattern: RowPattern) -> bool:
    return pattern.is_damaged_data(row) or Kind.MISSING in pattern.kinds(row)


def is_units(row: Row) -> bool:
    texts = [text for text in map(as_text, row) if text]
    return all(_UNIT.fullmatch(t) for t in texts) and Kind.TEXT in map(kind_of, texts)


def _numbers_as_names(row: Row, below: Sequence[Row], pattern: RowPattern) -> bool:
    """Years over columns that are not years, or the 0, 1, ... that pandas writes."""
    texts = [as_text(cell) for cell in row]
    if len(texts) > 1 and texts == ["", *map(str, range(len(texts) - 1))]:
        return True
    year = re.compile(r"(19|20)\d\d")
    names = [texts[at] for at in pattern.valued if at < len(texts)]
    if len(texts) < 2 or not all(map(year.fullmatch, names)):
        return False
    if len(names) > 1:
        return {int(b) - int(a) for a, b in pairwise(names)} in ({1}, {-1})
    at = pattern.valued[0]
    return len(below) > 3 and not any(as_text(r[at]).isdigit() for r in below if at < len(r))
