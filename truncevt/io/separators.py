"""What separates the fields of a text file."""

import csv
import io
import re
from collections.abc import Sequence

from truncevt.errors import InputError
from truncevt.io.cells import VALUES, Kind, kind_of
from truncevt.io.layout import Row, RowPattern, filled_width, is_blank
from truncevt.io.names import folded
from truncevt.io.options import ONE_COLUMN, SPACES, Settings

ALIGNED = "  "
_CANDIDATES = ("\t", ";", "|", ",", SPACES, ALIGNED)
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"(?!\S)|([^ \t\f]+)')
_SAMPLED = 60


def split(text: str, sep: str, *, strict: bool = False) -> list[list[str]]:
    """The rows of `text`. With `strict`, a quote that swallows rows is refused."""
    if sep not in (ONE_COLUMN, SPACES, ALIGNED):
        return _split_csv(text, sep, strict)
    lines = [line.strip() for line in text.removesuffix("\n").split("\n")]
    if sep == ONE_COLUMN:
        return [[_unquoted(line)] if line else [] for line in lines]
    if sep == ALIGNED:
        return [re.split(r"\s{2,}|\t", line) if line else [] for line in lines]
    return [[quoted or bare for quoted, bare in _WORD.findall(line)] for line in lines]


def _unquoted(line: str) -> str:
    return line[1:-1].replace('""', '"') if len(line) > 1 and line[0] == line[-1] == '"' else line


def _split_csv(text: str, sep: str, strict: bool) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True)
    rows: list[list[str]] = []
    line = 0
    try:
        for row in reader:
            if strict and reader.line_num > line + 1 and _swallows(row, sep, rows):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        if strict:
            raise InputError(
                f"Row {len(rows) + 1} opens a quote that is not closed, or has a field too long to "
                "be data. Close or remove the quote."
            ) from None
    return rows


def _swallows(row: list[str], sep: str, earlier: list[list[str]]) -> bool:
    """Whether a line inside a quoted field has the very shape of the row above."""
    shape = [kind_of(cell) in VALUES for cell in (earlier[-1] if earlier else [])]
    inner = [line.split(sep) for cell in row for line in cell.split("\n")[1:] if line]
    if not any(shape):
        return sum(len(cells) == max(len(shape), 2) for cells in inner) > 2
    return any([kind_of(cell) in VALUES for cell in cells] == shape for cells in inner) or (
        len(inner) > 0 and len(row) < len(shape)
    )


def find_separator(head: str, settings: Settings) -> str:
    lines = head.split("\n")[max((settings.header_row or 0) - 1, 0) :]
    first = next((at for at, line in enumerate(lines) if re.match(r'[\s"(\-]*\d', line)), 0)
    text = "\n".join(lines[: first + 2 * _SAMPLED])
    present = [sep for sep in _CANDIDATES if sep[0] in text or (sep == SPACES and "\t" in text)]
    marks = {sep: _marks(settings.na.masked(split(text, sep)), sep, settings) for sep in present}
    usable = {sep: mark for sep, mark in marks.items() if mark is not None}
    if not usable:
        return ONE_COLUMN
    best = max(usable, key=lambda sep: usable[sep])
    unsplit = [row[0] for row in split(text, ONE_COLUMN) if row and re.search(r"\d", row[0])]
    numbers = [line for line in unsplit if kind_of(line) is Kind.NUMBER]
    if len(numbers) <= 0.8 * (len(unsplit) - 2) or not numbers or best not in (",", SPACES):
        return best

    # Each line is one number, as 1,5 and 12 345 are, and is also two.
    _, has_header, *_ = usable[best]
    if any(best not in line for line in numbers) and not (has_header and best == ","):
        return ONE_COLUMN
    whole_line = any(folded(line) in map(folded, settings.wanted) for line in lines[: first + 1])
    if whole_line and not any(kind_of(name) is Kind.NUMBER for name in settings.wanted):
        return ONE_COLUMN
    if has_header and (settings.wanted or (best == "," and settings.decimal != ",")):
        return best
    titled = any(kind_of(line) is Kind.TEXT for line in lines[: first + 1])
    padded = any(re.search(rf"{best}0\d|^[^\d-]|[^\d.]$", line) for line in numbers)
    if padded or settings.decimal or (titled and not has_header):
        return ONE_COLUMN
    if settings.wanted:
        return best
    row = head.count("\n", 0, max(head.find(numbers[0]), 0)) + 1
    raise InputError(
        f"Row {row}, {numbers[0]!r}, could be one number or several columns. For one number give "
        "--decimal ',' or --decimal '.'; for columns, choose one with --column."
    )


def _is_several_numbers(cell: str) -> bool:
    return kind_of(cell) is Kind.TEXT and all(kind_of(word) is Kind.NUMBER for word in cell.split())


def _marks(
    rows: Sequence[Row], sep: str, settings: Settings
) -> tuple[bool, int, bool, float] | None:
    """How well a separator does: finds values, agrees with a header, is rare in text, and more."""
    rows = [row for row in rows if not is_blank(row)]
    digits = [row for row in rows if any(re.search(r"\d", cell) for cell in row)]
    digits = [row for row in digits if not row[0].startswith("#")] or digits or rows
    later = digits[len(digits) // 3 :]
    if sep == ALIGNED and all(any(map(_is_several_numbers, row)) for row in later):
        return None
    if sum(len(row) > 1 for row in later) <= len(later) / 2:
        return None
    pattern = RowPattern.of(rows)
    first = next((at for at, row in enumerate(rows) if len(row) > 1 and pattern.fits(row)), 0)
    above = rows[first - 1] if first else []
    used = max(filled_width(row) for row in later[: -1 if len(later) > 1 else None])
    short = sep != "," and len(above) == pattern.width - 1 > 1
    agrees = len(above) > 1 and (len(above) in (pattern.width, used) or short)
    headers = (row for row in rows if len(row) == pattern.width)
    named = len(settings.needed) > 1 and any(map(settings.is_named_by, headers))
    return (
        bool(pattern.valued),
        2 if named else agrees,
        sep in "\t;|",
        len(pattern.valued) / max(used, 1),
    )
