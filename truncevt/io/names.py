"""Names of columns and sheets, as users type them."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence

from truncevt.errors import InputError


def folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return ", ".join(f"{name[:60]!r}" for name in names[:30]) + more


def find_name(what: str, wanted: object, names: Sequence[str]) -> int:
    """The position of a name, whatever its case or padding."""
    if str(wanted) in names:
        return names.index(str(wanted))
    plain = [folded(name) for name in names]
    matches = [at for at, name in enumerate(plain) if name == folded(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        options = listed([names[at] for at in matches])
        raise InputError(f"The {what} {wanted!r} could be any of {options}. Give it exactly.")
    nearest = [name for name in plain if name.startswith(f"{folded(wanted)} (")]
    nearest += difflib.get_close_matches(folded(wanted), plain, n=1, cutoff=0.5)
    hint = f" Did you mean {names[plain.index(nearest[0])]!r}?" if nearest else ""
    raise InputError(f"There is no {what} {wanted!r}.{hint} Choose from: {listed(names)}.")


def find_parts(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of names that are joined by commas. A name may hold a comma itself."""
    pieces, known, found = wanted.split(","), set(map(folded, names)), []
    while pieces:
        lengths = range(len(pieces), 0, -1)
        count = next((n for n in lengths if folded(",".join(pieces[:n])) in known), 1)
        found.append(find_name("column", ",".join(pieces[:count]).strip(), names))
        del pieces[:count]
    return found


def distinct(header: Sequence[str]) -> list[str]:
    """A column without a name is called by its number from 1, and a repeated name gains it."""
    names = [" ".join(name.split()) or str(at) for at, name in enumerate(header, 1)]
    while len(counts := Counter(names)) < len(names):
        names = [
            name if counts[name] == 1 else f"{name} ({at})" for at, name in enumerate(names, 1)
        ]
    return names
