"""What one cell can be: blank, missing, a number, a date or text."""

import datetime
import re
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "…", "?", "*", "\\n", "n a", "no data"}
    | {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "null", "(null)", "none", "nil"}
    | {"missing", "unknown", "not available", "nd", "n.d.", "n/d", "k.a.", "(blank)", "1.#qnan"}
    | {"--:--", "--:--:--"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!"}
)

FOOTNOTE_MARKS = "*#†‡"

_CODES = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|DKK|NOK|SEK|ISK|PLN|CZK|HUF|RON|RUB|TRY|INR|BRL|MXN"
    "|ZAR|SGD|HKD|KRW|ILS|AED|SAR|IDR|THB"
)
_CURRENCY = (
    rf"[A-Z]{{0,3}}[$¢£¤¥\u20a0-\u20bf฿￥]|{_CODES}|(?:[kK]r|S?Fr|Rs|Rp)\.?|zł|Kč|Ft|円|元|руб\.?"
)
_NUMBER = re.compile(
    rf"(?P<before>(?:[-+(] ?|(?:{_CURRENCY}) ?){{0,3}})"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?(?:[.,]-|\.)?)(?:[eEdD](?P<power>[-+]?\d{1,4}))?"
    rf"(?P<after>(?: ?[-)%]| ?(?:{_CURRENCY})){{0,3}})",
    re.ASCII,
)
_PLAIN = {
    **dict.fromkeys(map(ord, "\xa0\u202f\u2009\u2007"), " "),
    **dict.fromkeys(map(ord, "−–‐‑"), "-"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f")),
    **{0xFF10 + digit: str(digit) for digit in range(10)},
    ord("’"): "'",
    ord("．"): ".",
}
_POWERS = {"k": 3, "m": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9}
_MULTIPLIED = re.compile(
    rf"(.{{0,40}}\d) ?((?i:{'|'.join(_POWERS)}))\.?(\)?(?: ?(?:{_CURRENCY}))?)"
)
_INFINITY = re.compile(r"([-+]?)(?:inf|infinity|∞|1\.#inf)", re.I)
_DASH = re.compile(rf"(?:{_CURRENCY}) *-+|-+ *(?:{_CURRENCY})")


def _grouped(point: str, marks: str) -> re.Pattern[str]:
    """Digits with `point` as the decimal mark, and groups of three or the Indian twos."""
    groups = [rf"[1-9]\d{{0,2}}(?:[{m}]\d{{3}})+|[1-9]\d?(?:[{m}]\d\d)+[{m}]\d{{3}}" for m in marks]
    return re.compile(rf"(\d*|{'|'.join(groups)})(?:[{point}](\d*))?")


_WITH_POINT, _WITH_COMMA = _grouped(".", ", '"), _grouped(",", ". '")
_NO_MARKS = dict.fromkeys(map(ord, ".,' "))

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?"
DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)|\d{{4}}-\d\d"
    rf"|(?:\w+day, )?(?:\d\d?[- ]?{_MONTH}[- ,]*|{_MONTH} \d\d?,? |{_MONTH}[- ](?=\d{{4}}))"
    r"(?:\d{4}|\d\d)|[12]\d{7}(?=[T ]))(?:[T ,] *\d\d?:\d\d.*)?",
    re.I,
)


class Kind(Enum):
    BLANK = "blank"
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


VALUES = (Kind.NUMBER, Kind.DATE)


class Number(NamedTuple):
    """A number's value with each decimal mark, or None where that mark does not fit."""

    point: float | None
    comma: float | None
    unit: str = ""


def tidy(text: str) -> str:
    """Without padding, look-alike characters, or the ' and ="..." that keep a cell as text."""
    text = (text if text.isascii() else text.translate(_PLAIN)).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or (text[-1] not in "0123456789" and bool(_DASH.fullmatch(text)))


@lru_cache(maxsize=4096)
def parse_number(text: str) -> Number | None:
    """`text` is tidy. The digits go to `float` once, so the value is the nearest float."""
    if len(text) > 400:
        return None
    if "  " in text and not re.search(r"\d  +\d", text):
        text = " ".join(text.split())
    if not (match := _NUMBER.fullmatch(text)):
        infinite = _INFINITY.fullmatch(text)
        return infinite and Number(value := float(infinite[1] + "inf"), value)
    before, digits, power, after = match.groups()
    sign = unit = ""
    if marks := before + after:
        brackets = before.count("(")
        if brackets != after.count(")") or brackets + marks.count("-") + marks.count("+") > 1:
            return None
        sign = "-" if brackets or "-" in marks else ""
        unit = re.sub(r"[-+() ]", "", marks)
    exponent = int(power or 0) - (2 if unit == "%" else 0)
    point, comma = (
        float(f"{sign}0{parts[1].translate(_NO_MARKS)}.{parts[2] or 0}e{exponent}")
        if (parts := pattern.fullmatch(digits.removesuffix("-")))
        else None
        for pattern in (_WITH_POINT, _WITH_COMMA)
    )
    if power and "." in digits and "," not in digits:
        comma = None
    elif power and "," in digits and "." not in digits:
        point = None
    return None if point is None and comma is None else Number(point, comma, unit)


def split_multiplier(text: str) -> tuple[Number, str] | None:
    """The value of a tidy amount such as 88.42K or $1.2bn, and its suffix."""
    match = _MULTIPLIED.fullmatch(text)
    if not match or re.search(r"\d[eEdD]|%", match[1]):
        return None
    number = parse_number(f"{match[1]}{match[3]}")
    if number is None:
        return None
    power = _POWERS[match[2].lower()]
    point, comma = (
        None if v is None else float(Decimal(repr(v)).scaleb(power)) for v in number[:2]
    )
    return Number(point, comma, number.unit), match[2]


def kind_of(cell: Any) -> Kind:
    if isinstance(cell, str):
        text = tidy(cell)
        if is_missing(text):
            return Kind.MISSING if text else Kind.BLANK
        if parse_number(text) or parse_number(text.rstrip(FOOTNOTE_MARKS)):
            return Kind.NUMBER
        # 12B is as often a label, 5m a length and 34 M two columns.
        if not re.fullmatch(r"\d+[Bb]|[\d.,]+(m| .)", text) and split_multiplier(text):
            return Kind.NUMBER
        return Kind.DATE if DATE.fullmatch(text) else Kind.TEXT
    if cell is None or cell != cell:
        return Kind.MISSING
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        return Kind.NUMBER
    return Kind.DATE if isinstance(cell, datetime.date) else Kind.TEXT


def as_text(cell: Any) -> str:
    """A spreadsheet holds the label 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()
