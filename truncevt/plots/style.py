"""What every plot shares: colours paired with dashes, axes, limits and plain text."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# The Okabe–Ito palette without its yellow, which is lost on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 2)),
    (0, (1, 1.2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (2.5, 2.5)),
    (0, (6, 1.5, 1, 1.5, 1, 1.5)),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"
BAND_ALPHA = 0.13
POINTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "color": GREY}
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "zorder": 1.5}
_detached = ContextVar("detached", default=False)


def line(index: int) -> dict[str, Any]:
    """Keywords for the index-th line, which differs from the others in colour and in dashes."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "linewidth": 1.5,
    }


def band(index: int) -> dict[str, Any]:
    """Keywords for `fill_between` around the index-th line."""
    return {"color": COLOURS[index % len(COLOURS)], "alpha": BAND_ALPHA, "linewidth": 0}


def _dress(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


@contextmanager
def without_pyplot() -> Iterator[None]:
    """Keep this thread's new figures from pyplot, which would show them and hold on to them."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def _figure(size: tuple[float, float]) -> Figure:
    if _detached.get():
        return Figure(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None = None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    return _dress(_figure((7.5, 4.5)).subplots() if ax is None else ax)


def panel(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A new pyplot figure and its axes, row by row."""
    figure = _figure((min(5.0 * columns, 13.0), 3.6 * rows))
    return figure, [_dress(ax) for ax in figure.subplots(rows, columns, squeeze=False).flat]


def plain_text(text: object) -> str:
    """A user's text as matplotlib must have it to draw it unchanged."""
    escaped = str(text).replace("$", r"\$")
    # A legend drops any label that starts with an underscore.
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def robust_limits(
    series: Iterable[ArrayLike], *, log: bool = False, trim: float = 0.05, pad: float = 0.1
) -> tuple[float, float] | None:
    """Limits that hold the body of every series, or None if nothing can be drawn.

    The body leaves out the share `trim` at each end. Values beyond it are shown too, as far as
    half the body's width.
    """
    arrays = [np.ravel(np.asarray(values, dtype=float)) for values in series]
    arrays = [np.log(a[a > 0]) if log else a for a in arrays]
    arrays = [finite for a in arrays if (finite := a[np.isfinite(a)]).size]
    if not arrays:
        return None
    low = min(np.quantile(a, trim, method="nearest") for a in arrays)
    high = max(np.quantile(a, 1 - trim, method="nearest") for a in arrays)
    reach = (high - low) / 2
    low = max(min(a.min() for a in arrays), low - reach)
    high = min(max(a.max() for a in arrays), high + reach)
    margin = pad * ((high - low) or (1.0 if log else abs(high)) or 1.0)
    ends = np.array([low - margin, high + margin])
    low, high = (np.exp(np.clip(ends, -700, 700)) if log else ends).tolist()
    return low, high
