"""Plots of a tail regression."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.special import betaincinv

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, check_choice
from truncevt.models.regression import Regression
from truncevt.models.regression.covariates import to_dates
from truncevt.models.regression.sections import Section
from truncevt.models.regression.thresholds import KINDS
from truncevt.plots import style
from truncevt.plots.style import plain_text

MOST_POINTS = 5000
MOST_PANELS = 6


def _placed(section: Section, values: FloatArray) -> Any:
    return to_dates(values) if section.along.kind == "date" else values


def _label(ax: Axes, section: Section, title: str) -> None:
    ax.set_xlabel(plain_text(section.along.name))
    if levels := section.along.levels:
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(levels) > 5 else {}
        ax.set_xticks(range(len(levels)), [plain_text(level) for level in levels], **slant)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif section.along.kind == "date":
        ax.tick_params(axis="x", labelrotation=30)
    if section.held:
        title += "\nat " + plain_text(section.threshold.data.describe(section.held))
    ax.set_title(title, fontsize="medium")


def _thresholds(ax: Axes, reg: Regression, section: Section) -> None:
    own, rng = section.threshold, np.random.default_rng(0)
    x, y = section.values, own.data.y
    if section.along.levels:
        x = x + rng.uniform(-0.3, 0.3, len(x))
    below = rng.permutation(np.flatnonzero(~own.above))[:MOST_POINTS]
    for rows, colour in (below, "#CCCCCC"), (own.above, style.GREY):
        dots: dict[str, Any] = style.POINTS | {
            "color": colour,
            "markersize": 2.5,
            "rasterized": True,
        }
        (drawn,) = ax.plot(_placed(section, x[rows]), y[rows], **dots)
    drawn.set_label(f"above the {own.kind} threshold")
    if logarithmic := y.min() > 0 and y.max() > 10 * np.median(y):
        ax.set_yscale("log", nonpositive="mask")
    # Room for the legend, clear of the largest values.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.17 if logarithmic else high + 0.17 * (high - low))
    grid = section.grid(200, exceedances=False)
    across = grid
    if section.along.levels:
        across = np.ravel(grid[:, None] + [-0.4, 0.4, np.nan])
        grid = np.repeat(grid, 3)
    for index, kind in enumerate(KINDS):
        threshold = own if kind == own.kind else reg._thresholds(kind).at_k(own.k)
        heights = threshold(section.columns(grid))
        ax.plot(_placed(section, across), heights, label=kind, **style.line(index))
    ax.set_ylabel(plain_text(own.data.response))
    ax.legend(fontsize="small", loc="upper center", ncols=2, frameon=False)
    _label(ax, section, f"Thresholds at k = {own.k}")


def _xi(ax: Axes, reg: Regression, section: Section) -> None:
    grid = section.grid(25, exceedances=True)
    value, lower, upper = np.array([reg._xi(point) for point in section.points(grid)]).T
    index, x = KINDS.index(section.threshold.kind), _placed(section, grid)
    if section.along.levels:
        ax.vlines(x, lower, upper, color=style.COLOURS[index])
        ax.plot(x, value, "o", color=style.COLOURS[index])
    else:
        ax.fill_between(x, lower, upper, **style.band(index))
        ax.plot(x, value, color=style.COLOURS[index])
        seen = np.unique(section.values[section.threshold.above])
        rug = _placed(section, seen[:: 1 + len(seen) // 500])
        foot = ax.get_xaxis_transform()
        ax.plot(rug, np.full(len(rug), 0.015), "|", color=style.GREY, alpha=0.5, transform=foot)
    if upper.max() > 3 * (top := max(value.max(), 1)):
        ax.set_ylim(min(lower.min(), 0) - 0.1, 3 * top)
    ax.set_ylabel("ξ")
    _label(ax, section, f"ξ with its {100 * reg.level:g}% interval")


def _against_k(panels: list[Axes], reg: Regression, at: list[dict[str, Any]]) -> None:
    table = reg.across_k(at)
    for ax, (where, rows) in zip(panels, table.groupby("at", sort=False), strict=False):
        for index, kind in enumerate(KINDS):
            path = rows[rows["threshold"] == kind]
            if kind == reg._fit.threshold.kind:
                ax.fill_between(path["k"], path["lower"], path["upper"], **style.band(index))
            ax.plot(path["k"], path["estimate"], label=kind, **style.line(index))
        ax.axvline(reg.k, **style.GUIDE)
        settled = rows[rows["k"] >= rows["k"].median()]
        ends = settled[["lower", "upper"]].median()
        if limits := style.robust_limits([rows["estimate"], ends]):
            ax.set_ylim(limits)
        ax.set(xscale="log", xlabel="k", ylabel="ξ")
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_title(f"ξ at {plain_text(where)}", fontsize="medium")
        ax.legend(fontsize="small")


def _residuals(ax: Axes, reg: Regression) -> None:
    found, k = np.sort(reg.residuals())[::-1], reg.k
    ranks = np.unique(np.geomspace(1, k, MOST_POINTS).round().astype(int))
    tail = (1 - reg.level) / 2
    middle, lower, upper = (
        -np.log(betaincinv(ranks, k + 1 - ranks, share)) for share in (0.5, 1 - tail, tail)
    )
    ax.fill_between(middle, lower, upper, **style.band(3))
    ax.axline((0, 0), slope=1, **style.GUIDE)
    ax.plot(middle, found[ranks - 1], "o", markersize=3, color=style.COLOURS[0])
    ax.set(xlabel="Standard exponential quantile", ylabel="Residual")
    ax.set_title(f"Residuals with a pointwise {100 * reg.level:g}% band", fontsize="medium")


def plot_regression(
    reg: Regression,
    kind: str = "all",
    *,
    along: str | None = None,
    at: Any = None,
    ax: Axes | None = None,
) -> Axes | Figure:
    """One plot on its axes, or a figure where there are several; see `Regression.plot`."""
    check_choice("plot", kind, ("all", "thresholds", "xi", "k", "residuals"))
    section = reg._section(along, at)
    if kind in ("thresholds", "xi", "residuals"):
        ax = style.axes(ax)
        if kind == "residuals":
            _residuals(ax, reg)
        else:
            (_thresholds if kind == "thresholds" else _xi)(ax, reg, section)
        return ax
    typical = reg._section(along, None)
    points = [typical.held | point for point in reg._points(at)][:MOST_PANELS]
    if at is None or any(section.along.name not in point for point in points):
        points = section.points(section.landmarks())[:MOST_PANELS]
    places = [section.threshold.data.decode(point) for point in points]
    if kind == "k" and len(places) == 1:
        _against_k([ax := style.axes(ax)], reg, places)
        return ax
    if ax is not None:
        raise InputError("This draws several plots, so it takes no ax. Ask for one kind and point.")
    count = len(places) + 3 * (kind == "all")
    columns = 2 if count == 4 else min(count, 3)
    figure, panels = style.panel(-(-count // columns), columns)
    for spare in panels[count:]:
        spare.remove()
    if kind == "all":
        _thresholds(panels[0], reg, section)
        _xi(panels[1], reg, section)
        _residuals(panels[2], reg)
    _against_k(panels[count - len(places) : count], reg, places)
    return figure
