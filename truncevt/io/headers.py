"""One name for each column, from a header of several rows."""

from collections import Counter
from collections.abc import Sequence

from truncevt.io.names import folded


def column_names(rows: Sequence[list[str]], main: int, dated: bool, needed: set[str]) -> list[str]:
    """The names in `rows[main]`, completed from the other rows, which are as wide.

    If names repeat, each is joined to what stands above and below it, as in "Close ACME". A
    column that is `needed` by what another row calls it takes that name. `dated` says that the
    first column holds dates.
    """
    names, written = list(rows[main]), rows
    if len(rows) > 2 and dated and rows[-1][0] and not any(rows[-1][1:]):
        names[0], rows = rows[-1][0], rows[:-1]  # pandas names its index in a row of its own.
        rows = [[names[0] if at == main else "", *row[1:]] for at, row in enumerate(rows)]
    spread = [_spread(row) if at < len(rows) - 1 else row for at, row in enumerate(rows)]
    joined = [" ".join(filter(None, cells)) for cells in zip(*spread, strict=True)]
    given = list(filter(None, names))
    repeats = len(set(given)) < len(given) or bool(needed & _repeated(rows))
    for at, name in enumerate(names):
        if any(row[at] for row in rows) and (repeats or not name):
            names[at] = joined[at]
    for wanted in sorted(needed - set(map(folded, names))):
        found = [
            (at, cell)
            for row in [*written, joined, [written[main][0].lstrip("#")]]
            for at, cell in enumerate(row)
            if cell and folded(cell) == wanted
        ]
        if len({at for at, _ in found}) == 1 and folded(names[found[0][0]]) not in needed:
            names[found[0][0]] = found[0][1]
    return names


def _repeated(rows: Sequence[list[str]]) -> set[str]:
    return {folded(name) for row in rows for name, count in Counter(row).items() if count > 1}


def _spread(row: list[str]) -> list[str]:
    """A name over several columns stands only in the first of them."""
    filled = list(row)
    for at in range(2, len(row)):
        filled[at] = row[at] or filled[at - 1]
    return filled
