"""Tables out."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

# A spreadsheet may also start a cell after a semicolon, a tab or a line end, whatever the quotes.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[\s"]*[=+\-@＝＋－＠])')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 CSV at full precision. Text that could start a formula gets an apostrophe."""
    safe = frame.set_axis(range(frame.shape[1]), axis="columns")
    for at, kind in enumerate(frame.dtypes):
        if kind.kind not in "iufbM":
            safe[at] = safe[at].astype(object).map(_inert, na_action="ignore")
    header = [_inert(str(name)) for name in frame.columns]
    text = safe.to_csv(index=False, header=header, lineterminator="\n")
    Path(path).write_bytes(text.encode("utf-8", "replace"))


def _inert(cell: Any) -> Any:
    if isinstance(cell, int | float) or _NUMBER.fullmatch(text := str(cell)):
        return cell
    return _FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", text))
