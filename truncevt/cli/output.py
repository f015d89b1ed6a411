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


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def print_table(frame: "pd.DataFrame", title: str | None = None) -> None:
    """Text from the user's file is never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, kind in frame.dtypes.items():
        justify: Any = "right" if kind.kind in "iuf" else "left"
        table.add_column(Text(str(name)), justify=justify, overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        print(title)
    console.print(table)
    print()


def check_output(path: Path | None, suffixes: tuple[str, ...] = (".csv", *PICTURES)) -> None:
    """Refuse an output path before the work starts."""
    if path is None:
        return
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
