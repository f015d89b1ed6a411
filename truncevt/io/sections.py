"""Text in sections, each under a line such as [Values]."""

import re

from truncevt.errors import CodedWarning, InputError
from truncevt.io.decoding import as_lines
from truncevt.io.names import find_name, listed
from truncevt.io.options import Settings

_HEADING = re.compile(r"\s*\[([^\W\d][^\[\]]*)\][\s,;]*")
_OPENS = re.compile(rb"(?:\s*[#;][^\n]*\n)*\s*\[[A-Za-z]")
_ENDS = re.compile(r"end\b|/", re.I)
_QUALIFIES = re.compile(r"reject|exclu|invalid|suspect|gap|missing", re.I)


def only_section(data: bytes, settings: Settings) -> tuple[bytes, list[str]] | None:
    """The text with only one section left, on its own rows, and notes; or None without sections.

    The section is the one that `sheet` names, or else the one that holds most of the numbers.
    """
    if not _OPENS.match(data[: 2**16]) and not re.search(rb"\n\[end\]", data[: 2**16], re.I):
        return None
    lines = as_lines(data).split("\n")
    sections: dict[str, list[int]] = {}
    rows: list[int] = []
    for at, line in enumerate(lines):
        if heading := _HEADING.fullmatch(line):
            name = heading[1].strip()
            rows = [] if _ENDS.match(name) else sections.setdefault(name, [])
        elif line.strip():
            rows.append(at)
    sizes = {
        name: sum(bool(re.search(r"\d", lines[at])) for at in rows)
        for name, rows in sections.items()
    }
    names = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
    if not names or (len(sections) == 1 and not re.search(rb"\n\[end\]", data, re.I)):
        return None
    tables = [name for name in names if not _QUALIFIES.search(name)] or names
    if settings.sheet is not None:
        name = names[find_name("section", settings.sheet, names)]
    elif len(tables) > 1 and 2 * sizes[tables[1]] > sizes[tables[0]]:
        raise InputError(f"Several sections hold data: {listed(tables)}. Choose one with --sheet.")
    else:
        name = tables[0]
    notes: list[str] = (
        [CodedWarning("part-chosen", f"Read the section [{name}]; --sheet chooses another.")]
        if len(names) > 1
        else []
    )
    for other in names:
        if other != name and _QUALIFIES.search(other):
            said = listed([lines[at].strip() for at in sections[other]])
            notes.append(
                CodedWarning(
                    "section-not-applied",
                    f"The section [{other}] was not applied. It lists {said}: remove any rows of "
                    f"[{name}] that should not count.",
                )
            )
    kept = set(sections[name])
    return "".join(f"{lines[at] * (at in kept)}\n" for at in range(max(kept) + 1)).encode(), notes
