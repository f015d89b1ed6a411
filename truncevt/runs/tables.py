"""A batch's stored results as a table and an index page, made a piece at a time."""

import itertools
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from truncevt.io import write_csv
from truncevt.runs.store import INDEX, RESULTS, Store, Stored

_ROWS_AT_ONCE = 500


def series_name(label: dict[str, Any]) -> str:
    return ", ".join(label[key] for key in ("source", "column", "group") if label[key])


def _lines(stored: Stored) -> Iterator[dict[str, Any]]:
    """A series' rows. JSON has no NaN or infinity, so they are stored as null and as text."""
    record = stored.record or {"about": {}, "rows": [{}]}
    head = {**stored.label, "status": "ok" if stored.ok else "failed", "message": stored.message}
    for row in record["rows"]:
        values = {name: float(v) if v in ("inf", "-inf") else v for name, v in row.items()}
        yield head | values | record["about"]


def _pieces(store: Store) -> Iterator[pd.DataFrame]:
    """Each with the same columns and types, which a first pass finds."""
    found: dict[str, set[type]] = {name: set() for name in store.manifest["columns"]}
    for stored in store.rows():
        for line in _lines(stored):
            for name, value in line.items():
                found.setdefault(name, set()).add(type(value))
    types = {
        name: object if str in seen else "Int64" if seen - {type(None)} == {int} else float
        for name, seen in found.items()
    }
    blank = {name: "" for name, kind in types.items() if kind is object}
    lines = (blank | line for stored in store.rows() for line in _lines(stored))
    while piece := list(itertools.islice(lines, _ROWS_AT_ONCE)):
        yield pd.DataFrame(piece, columns=list(types)).astype(types)


def read_results(store: Store) -> pd.DataFrame:
    return pd.concat(_pieces(store), ignore_index=True).infer_objects()


def write_results(store: Store) -> None:
    with store.writing(RESULTS) as path, path.open("wb") as file, TemporaryDirectory() as folder:
        scratch = Path(folder, RESULTS)
        for number, piece in enumerate(_pieces(store)):
            write_csv(piece, scratch)
            text = scratch.read_bytes()
            file.write(text.partition(b"\n")[2] if number else text)


def _number(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}"


def _index_line(stored: Stored) -> dict[str, Any]:
    """It links to the HTML report, where the table names a plot and there is both."""
    page = (stored.record or {}).get("page")
    return next(_lines(stored)) | ({"report": page} if page else {})


def write_index(store: Store) -> None:
    from jinja2 import Environment

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = _number
    page = environment.from_string(files(__package__).joinpath(INDEX).read_text("utf-8"))
    settings, (series, failed) = store.manifest["settings"], store.counts()
    stream = page.stream(
        command=settings["command"],
        level=settings["option"].get("level", 0.95),
        columns=store.manifest["columns"],
        version=store.manifest["version"],
        series=series,
        failed=failed,
        lines=map(_index_line, store.rows()),
    )
    with store.writing(INDEX) as path:
        stream.dump(str(path), encoding="utf-8", errors="replace")
