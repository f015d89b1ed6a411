"""How far each sheet of a workbook reaches.

The library lays a sheet out in full, so one stray far cell could take all memory. It cannot be
asked beforehand, and running out there ends the process.
"""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from truncevt.io.options import Settings

BYTES_A_CELL = 32
_PREFIX = rb"(?:[\w.-]+:)?"
_FILLED_CELL = re.compile(rb"<%sc(\s[^>]*)?(?<!/)>" % _PREFIX)
_ROW = re.compile(rb"<%srow\s[^>]*?\br\s*=\s*[\"'](\d+)" % _PREFIX)
_PLACE = re.compile(rb"\sr\s*=\s*[\"']([A-Za-z]+)(\d+)")
_ODS_TAG = re.compile(rb"<(/?)%s(?:covered-)?table(-row|-cell|)(\s[^>]*)?/?>" % _PREFIX)


def guarded(data: bytes, settings: Settings) -> tuple[bytes, dict[str, str]]:
    """A workbook that is safe to open, and why each sheet that is too large must not be read."""

    def refusal(name: str, height: int, width: int) -> dict[str, str]:
        if height * width * BYTES_A_CELL <= settings.max_bytes:
            return {}
        return {
            name: f"The sheet {name!r} reaches row {height:,} and column {width:,} and so is past "
            f"the limit of {settings.max_mb:g} MB. Delete any stray far cell, or raise --max-mb."
        }

    too_large: dict[str, str] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" not in archive.namelist():
            for name, xml in _xlsx_sheets(archive):
                too_large |= refusal(name, *_xlsx_extent(xml))
            return data, too_large
        xml = archive.read("content.xml")
        for name, rows, extent in reversed(list(_ods_sheets(xml))):
            if refused := refusal(name, *extent):
                too_large |= refused
                xml = xml[: rows.start] + xml[rows.stop :]
        if not too_large:
            return data, too_large
        # All the sheets of an ODS file are laid out on opening, so these are emptied first.
        with zipfile.ZipFile(emptied := io.BytesIO(), "w") as copy:
            for member in archive.namelist():
                copy.writestr(member, xml if member == "content.xml" else archive.read(member))
    return emptied.getvalue(), too_large


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in members:
        return

    def elements(member: str, tag: str) -> list[dict[str, str]]:
        found = ElementTree.fromstring(archive.read(members[member])).iterfind(f".//{{*}}{tag}")
        return [{key.rpartition("}")[2]: value for key, value in e.items()} for e in found]

    targets = {r["Id"]: r["Target"] for r in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    for sheet in elements("xl/workbook.xml", "sheet"):
        target = targets.get(sheet.get("id", ""), "").lower().lstrip("/")
        for member in {target, posixpath.normpath(f"xl/{target}")} & members.keys():
            yield sheet["name"], archive.read(members[member])


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    height, columns, unplaced = 1, {b"A"}, False
    for cell in _FILLED_CELL.finditer(xml):
        if place := _PLACE.search(cell[0]):
            height = max(height, int(place[2]))
            columns.add(place[1])
        else:
            unplaced = True
    letters = max((name.upper() for name in columns), key=lambda name: (len(name), name))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    if unplaced:  # Such a cell follows the one before it.
        rows = re.split(rb"<%srow[\s>]" % _PREFIX, xml)
        height = max([height, len(rows), *map(int, _ROW.findall(xml))])
        width += max(len(re.findall(rb"<%sc[\s/>]" % _PREFIX, row)) for row in rows) - 1
    return height, width


def _ods_sheets(xml: bytes) -> Iterator[tuple[str, slice, tuple[int, int]]]:
    """Each sheet's name, the place of its rows in `xml`, and its height and width."""
    name, start = "", 0
    row = column = height = width = 0
    for tag in _ODS_TAG.finditer(xml):
        closing, part, details = tag[1], tag[2], tag[3] or b""
        repeated = re.search(rb"-repeated\s*=\s*[\"'](\d+)", details)
        count = int(repeated[1]) if repeated else 1
        if closing:
            if not part:
                yield name, slice(start, tag.start()), (height, width)
                height = width = 0
        elif part == b"-cell":
            column += count
            if b"value-type" in details:
                height, width = max(height, row), max(width, column)
        elif part == b"-row":
            row, column = row + count, 0
        else:
            named = re.search(rb":name\s*=\s*([\"'])(.*?)\1", details)
            name = html.unescape(named[2].decode(errors="replace")) if named else ""
            start, row = tag.end(), 0
    if height:  # The file was cut short.
        yield name, slice(start, len(xml)), (height, width)
