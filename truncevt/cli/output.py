"""Results to standard output and to files; progress to standard error."""

import json
import math
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

TABLES = (".csv", ".xlsx")
PICTURES = (".png", ".pdf", ".svg")
_CENTRES = ("estimate", "value", "mean", "median", "mode")
_RESULTS = (*_CENTRES, "statistic")
_NARROWEST_TEXT = 12
_LONGEST_NOTE = 24
WIDTH = 88


def print_json(value: Any) -> None:
    from truncevt.results.tables import for_json

    print(json.dumps(for_json(value), indent=2, allow_nan=False, default=str))


def _number(number: float, digits: int = 4) -> str:
    """With the whole part in full, which may be all that tells values with an offset apart."""
    from truncevt.results.estimate import readable

    return readable(number, max(digits, len(f"{abs(number):.0f}") if abs(number) < 1e12 else 0))


def _labels(numbers: list[float], least: int) -> list[str]:
    """With as many digits as keep different ones apart."""
    distinct = len({repr(number) for number in numbers})
    for digits in range(least, 16):
        texts = [_number(number, digits) for number in numbers]
        if len(set(texts)) == distinct:
            break
    return texts


def _closer(number: float, *texts: str) -> str:
    if not math.isfinite(number):
        return texts[0]
    return min(texts, key=lambda text: abs(float(text.replace(",", "")) - number))


def _texts(frame: "pd.DataFrame") -> list[list[str]]:
    """Each column as text. Those before the first result are labels, and `at` is shown exactly."""
    from truncevt.results.estimate import readable_interval

    names = [str(name) for name in frame.columns]
    columns = [column.tolist() for _, column in frame.items()]
    texts = [[_number(v) if isinstance(v, float) else str(v) for v in c] for c in columns]
    floats = {names[i]: i for i, c in enumerate(columns) if all(isinstance(v, float) for v in c)}
    first_result = min((i for name, i in floats.items() if name in _RESULTS), default=0)
    for name, i in floats.items():
        stem = "" if name in _CENTRES else f"{name}_"
        ends = [floats[end] for end in (f"{stem}lower", f"{stem}upper") if end in floats]
        if len(ends) == 2:
            for row, estimate in enumerate(zip(*(columns[j] for j in (i, *ends)), strict=True)):
                for j, text in zip((i, *ends), readable_interval(*estimate), strict=True):
                    texts[j][row] = _closer(columns[j][row], texts[j][row], text)
        elif name == "at" or i < first_result:
            texts[i] = _labels(columns[i], 15 if name == "at" else 4)
    return texts


def _with_footnotes(frame: "pd.DataFrame") -> tuple["pd.DataFrame", list[str]]:
    """A long note becomes a mark, with its text below the table. Empty notes need no column."""
    if "note" not in frame:
        return frame, []
    notes = frame["note"].astype(object).fillna("")
    if not notes.any():
        return frame.drop(columns="note"), []
    long = [note for note in notes.unique() if len(note) > _LONGEST_NOTE]
    marks = {note: f"[{number}]" for number, note in enumerate(long, 1)}
    below = [
        textwrap.fill(f"{mark} {note}", WIDTH, subsequent_indent=" " * (len(mark) + 1))
        for note, mark in marks.items()
    ]
    return frame.assign(note=[marks.get(note, note) for note in notes]), below


def print_table(frame: "pd.DataFrame", title: str | None = None) -> None:
    """Text from the user's file is never read as markup, and no number is broken across lines."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    frame, footnotes = _with_footnotes(frame)
    table, texts = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False), _texts(frame)
    needed = 0
    for (name, kind), cells in zip(frame.dtypes.items(), texts, strict=True):
        numeric, width = kind.kind in "iuf", max(map(len, [str(name), *cells]))
        justify: Any = "right" if numeric else "left"
        table.add_column(Text(str(name)), justify=justify, overflow="fold", no_wrap=numeric)
        needed += 3 + (width if numeric else min(width, _NARROWEST_TEXT))
    for row in zip(*texts, strict=True):
        table.add_row(*map(Text, row))
    console = Console()
    console.width = max(console.width if console.is_terminal else 200, needed - 3)
    if title:
        print(title)
    console.print(table)
    print(*footnotes, "", sep="\n")


def check_output(path: Path | None, suffixes: tuple[str, ...] = (*TABLES, *PICTURES)) -> None:
    """Refuse an output path before the work starts."""
    if path is None:
        return
    if path.suffix.lower() == ".json":
        raise InputError(f"-o writes {', '.join(suffixes)}. For JSON use --json > {path}.")
    check_choice("output format", path.suffix.lower(), suffixes)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: it must be a file in a folder that exists.")


def write_output(
    path: Path | None, *, table: Callable[[], "pd.DataFrame"], picture: Callable[[], Any]
) -> None:
    """Write what the suffix asks for. `picture` returns a matplotlib figure or axes."""
    if path is None:
        return
    from truncevt.io import replacing, write_csv, write_xlsx

    suffix = path.suffix.lower()
    try:
        if suffix in PICTURES:
            import matplotlib

            matplotlib.use("Agg")
            with replacing(path) as partial:
                picture().figure.savefig(partial, dpi=150, bbox_inches="tight")
        else:
            (write_xlsx if suffix == ".xlsx" else write_csv)(table(), path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def progress(description: str) -> Iterator[Callable[..., None]]:
    """A bar on a terminal's standard error. It pulses until it is told `(done, total=1)`."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total=1: bar.update(task, completed=done, total=total)
