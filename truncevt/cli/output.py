"""Results to standard output and to files; progress to standard error."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

PICTURES = (".png", ".pdf", ".svg")
_CENTRES = ("estimate", "value", "mean", "median", "mode")
_RESULTS = (*_CENTRES, "statistic")
_NARROWEST_TEXT = 12


def plain(value: Any) -> Any:
    """As strict JSON has it: NaN is null, and infinities are "inf" and "-inf"."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=2, allow_nan=False, default=str))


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


def print_table(frame: "pd.DataFrame", title: str | None = None) -> None:
    """Text from the user's file is never read as markup, and no number is broken across lines."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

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
    print()


def check_output(path: Path | None, suffixes: tuple[str, ...] = (".csv", *PICTURES)) -> None:
    """Refuse an output path before the work starts."""
    if path is None:
        return
    if path.suffix.lower() == ".json":
        raise InputError(f"-o writes {', '.join(suffixes)}. For JSON use --json > {path}.")
    check_choice("output format", path.suffix.lower(), suffixes)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: it must be a file in a folder that exists.")


def write_output(
    path: Path | None,
    *,
    table: Callable[[], "pd.DataFrame"],
    picture: Callable[[], Any],
    page: Callable[[Path], Any] | None = None,
) -> None:
    """Write what the suffix asks for. `picture` returns a matplotlib figure or axes."""
    if path is None:
        return
    try:
        if path.suffix.lower() in PICTURES:
            import matplotlib

            matplotlib.use("Agg")
            picture().figure.savefig(path, dpi=150, bbox_inches="tight")
        elif path.suffix.lower() == ".html" and page is not None:
            page(path)
        else:
            from truncevt.io import write_csv

            write_csv(table(), path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal's standard error (a pulse if `total` is unknown); yields `advance`."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda count: bar.advance(task, count)
