"""Text in any encoding to UTF-8."""

import codecs
import re

from truncevt.errors import CodedWarning, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp850"]
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f€£¥\xa0]{3}|[a-zA-Z][„†‡ˆ‰‹›¹¿¼¾][a-z]|[a-z][³”][a-z]")


def to_utf8(data: bytes | str, encoding: str | None) -> tuple[bytes, list[str]]:
    """UTF-8 without a mark, with LF or CRLF line ends, and a note if the encoding was guessed."""
    notes: list[str] = []
    if isinstance(data, str):
        data = data.encode("utf-8", "replace")
    elif encoding := encoding or _marked(data):
        data = _recode(data, encoding)
    elif not data.isascii() and not _decodes(data, "utf-8") and not _BINARY.search(data[:4096]):
        encoding = _code_page(data := data.removeprefix(codecs.BOM_UTF8))
        data = _recode(data, encoding)
        text = f"The file is not UTF-8 and was read as {encoding}; --encoding changes that."
        notes.append(CodedWarning("guessed-encoding", text))
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if _BINARY.search(data[:4096]) or data.count(b"\0", 0, 4096) > 0.4 * len(data[:4096]):
        raise InputError(
            "The file is not text, a spreadsheet, or a Parquet, JSON, NetCDF, R or Stata file. "
            "Save it as one of these, or name its encoding with --encoding."
        )
    if b"\0" in data:  # Fixed-width exports pad with it.
        data = data.replace(b"\0", b" ")
    if re.search(rb"\r[^\n]", data[: 2**16]):
        data = as_lines(data.replace(b"\r\r\n", b"\n")).encode()
    return data, notes


def as_lines(data: bytes) -> str:
    """Text whose lines end in a line feed alone."""
    return data.decode("utf-8", "replace").replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode("utf-8", "replace")
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Row {row} is not valid {encoding}. Name the file's encoding with --encoding."
        ) from None


def _code_page(data: bytes) -> str:
    # A table has few letters to judge by, so the commonest page stands unless it reads badly.
    foreign = b"\n".join([line for line in data[: 2**20].split(b"\n") if not line.isascii()][:200])
    western = _decodes(data, "cp1252")
    if western and not _NOT_WESTERN.search(foreign.decode("cp1252")):
        return "cp1252"
    from charset_normalizer import from_bytes

    for match in from_bytes(foreign, cp_isolation=_CODE_PAGES):
        if _decodes(data, match.encoding):
            return match.encoding
    return "cp1252" if western else "latin-1"
