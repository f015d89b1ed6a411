"""The forest plot of a pool."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from truncevt.errors import InputError
from truncevt.plots import style
from truncevt.results.estimate import normal_multiplier

if TYPE_CHECKING:
    from truncevt.models.pooled import Pool

MOST_NAMED = 80
_LONGEST_NAME = 28


def forest_height(groups: int) -> float:
    """In inches."""
    return 1.9 + 0.24 * min(groups, MOST_NAMED)


def _label(name: str) -> str:
    half = _LONGEST_NAME // 2
    return style.plain_text(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}")


def plot_forest(pool: "Pool", *, sort: bool = True, ax: Axes | None = None) -> Axes:
    """Each group's ξ, pooled and from its own rows alone, against the common ξ.

    The groups are in order of their pooled ξ, or without `sort` in that of the data. Among more
    than 80, only those that do not belong are named.
    """
    own, ax = ax is None, style.axes(ax)
    if own:
        ax.figure.set_size_inches(7.5, forest_height(len(pool)))  # type: ignore[union-attr]
    names = sorted(pool, key=lambda name: -pool[name].xi.value) if sort else list(pool)
    pooled = np.array([pool[name].xi for name in names])
    separate = np.array([pool.separate_xi[name] for name in names])
    rows, apart = np.arange(len(names)), np.isin(names, pool.outliers)
    common, new, size = pool.xi, pool.new_xi, 4.5 if len(names) <= MOST_NAMED else 1.5
    shown = [*pooled[:, 1:].flat, *separate[np.isfinite(separate[:, 0]), 0], new.lower, new.upper]
    ends = style.robust_limits([shown, separate[:, 1], separate[:, 2]], trim=0.1, pad=0.04)
    assert ends is not None
    left, right = min(ends[0], min(shown) - 0.03), max(ends[1], max(shown) + 0.03)

    ax.axvspan(new.lower, new.upper, label="a new group", **style.band(2))
    ax.axvline(common.value, label="common ξ", **style.line(2))
    kinds = [
        ("separate", separate, np.ones_like(apart), 0.18, style.GREY, "s", "white"),
        ("pooled", pooled, ~apart, -0.18, style.COLOURS[0], "o", None),
        ("does not belong", pooled, apart, -0.18, style.COLOURS[1], "D", None),
    ]
    for label, table, chosen, shift, colour, marker, face in kinds:
        if chosen.any():
            (value, lower, upper), y = table[chosen].clip(left, right).T, rows[chosen] + shift
            ax.hlines(y, lower, upper, colour, linewidth=size / (3 if face is None else 5))
            ax.plot(value, y, marker, color=colour, mfc=face, markersize=size, label=label)
    named = rows if len(names) <= MOST_NAMED else rows[apart]
    ax.set_yticks(named, [_label(names[row]) for row in named])
    ax.set(xlim=(left, right), ylim=(len(names) - 0.3, -0.7))
    ax.set_xlabel(f"ξ, with {100 * pool.level:g}% intervals")
    ax.grid(axis="y", visible=False)
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax


def plot_shares(pool: "Pool", *, ax: Axes | None = None) -> Axes:
    """One ξ for all the groups at each share that was tried, and the share that was chosen."""
    if pool.stability is None or pool.share is None:
        raise InputError("No share was chosen for this pool: it has maxima, or k or a threshold.")
    ax, found = style.axes(ax), pool.stability
    half = normal_multiplier(pool.level) * found.se
    ax.fill_between(found.shares, found.xi - half, found.xi + half, **style.band(0))
    ax.plot(found.shares, found.xi, marker="o", markersize=3, **style.line(0))
    ax.axvline(pool.share, label="chosen", **style.line(1))
    ax.set(xscale="log", xlabel="share of each group's values in its tail", ylabel="one ξ for all")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.legend(frameon=False)
    return ax
