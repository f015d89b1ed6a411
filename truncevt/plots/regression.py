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
from truncevt.models.regression.thresholds import KINDS, possible_kinds
from truncevt.models.regression.transects import Transect
from truncevt.plots import style
from truncevt.plots.style import plain_text

MOST_POINTS = 5000
MOST_PANELS = 6


def _placed(line: Transect, values: FloatArray) -> Any:
    return to_dates(values) if line.along.kind == "date" else values


def _label(ax: Axes, reg: Regression, line: Transect, title: str) -> None:
    ax.set_xlabel(plain_text(line.along.name))
    if levels := line.along.levels:
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(levels) > 5 else {}
        ax.set_xticks(range(len(levels)), [plain_text(level) for level in levels], **slant)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif line.along.kind == "date":
        ax.tick_params(axis="x", labelrotation=30)
    if line.held:
        title += "\nat " + plain_text(reg._fitted.data.describe(line.held))
    ax.set_title(title, fontsize="medium")


def _data(ax: Axes, reg: Regression, line: Transect, label: str | None = None) -> None:
    """The response along the transect, darker where it was fitted."""
    data, used, rng = reg._fitted.data, reg._fitted.used, np.random.default_rng(0)
    x, y = data.columns[line.along.name], data.sample.scale.to_user(data.recorded.value)
    if line.along.levels:
        x = x + rng.uniform(-0.3, 0.3, len(x))
    dots: dict[str, Any] = {**style.POINTS, "markersize": 2.5, "rasterized": True}
    others = rng.permutation(np.flatnonzero(~used))[:MOST_POINTS]
    ax.plot(
        _placed(line, x[others]),
        y[others],
        **dots,
        markerfacecolor="#CCCCCC",
        markeredgecolor="#CCCCCC",
    )
    ax.plot(_placed(line, x[used]), y[used], **dots, label=label)
    if y.min() > 0 and y.max() > 10 * np.median(y):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_ylabel(plain_text(data.response))


def _legend_above(ax: Axes) -> None:
    low, high = ax.get_ylim()
    logarithmic = ax.get_yscale() == "log"
    ax.set_ylim(low, high * (high / low) ** 0.17 if logarithmic else high + 0.17 * (high - low))
    ax.legend(fontsize="small", loc="upper center", ncols=2, frameon=False)


def _thresholds(ax: Axes, reg: Regression, line: Transect) -> None:
    own = reg._threshold
    _data(ax, reg, line, f"beyond the {own.family.kind} threshold")
    ax.set_ylim(ax.get_ylim())
    across = grid = line.grid(own.data.columns[line.along.name], 200)
    if line.along.levels:
        across, grid = np.ravel(grid[:, None] + [-0.4, 0.4, np.nan]), np.repeat(grid, 3)
    for index, kind in enumerate(possible_kinds(own.data)):
        threshold = own if kind == own.family.kind else reg._thresholds(kind).at_k(own.k)
        heights = reg.sample.scale.to_user(threshold(line.columns(grid)))
        ax.plot(_placed(line, across), heights, label=kind, **style.line(index))
    _legend_above(ax)
    _label(ax, reg, line, f"Thresholds at k = {own.k}")


def _curve(
    ax: Axes, line: Transect, grid: FloatArray, found: Any, index: int, label: str | None = None
) -> None:
    """Estimates along the transect, with their intervals."""
    (value, lower, upper), x, colour = np.array(found).T, _placed(line, grid), style.COLOURS[index]
    if line.along.levels:
        ax.vlines(x, lower, upper, color=colour)
        ax.plot(x, value, "o", color=colour, label=label)
    else:
        ax.fill_between(x, lower, upper, **style.band(index))
        ax.plot(x, value, color=colour, label=label)


def _xi(ax: Axes, reg: Regression, line: Transect) -> None:
    grid = line.grid(line.seen, 25)
    value, lower, upper = np.array([reg._fit_at(point).xi for point in line.points(grid)]).T
    threshold = reg._fitted.threshold
    index = KINDS.index(threshold.family.kind) if threshold else 0
    _curve(ax, line, grid, np.c_[value, lower, upper], index)
    if not line.along.levels:
        seen = np.unique(line.seen)
        rug, axis = _placed(line, seen[:: 1 + len(seen) // 500]), ax.get_xaxis_transform()
        ax.plot(rug, np.full(len(rug), 0.015), "|", color=style.GREY, alpha=0.5, transform=axis)
    if upper.max() > 3 * (top := max(value.max(), 1)):
        ax.set_ylim(min(lower.min(), 0) - 0.1, 3 * top)
    ax.set_ylabel("ξ")
    _label(ax, reg, line, f"ξ with its {100 * reg.level:g}% interval")


def _levels(ax: Axes, reg: Regression, line: Transect) -> None:
    _data(ax, reg, line)
    per_year, grid = reg.sample.per_year, line.grid(line.seen, 25)
    fits = [reg._fit_at(point) for point in line.points(grid)]
    # The shortest power of ten that is in the tail all along the transect.
    shortest = 10 ** np.ceil(np.log10(2 / min(fit._reach for fit in fits) / (per_year or 1)))
    for index, period in enumerate([shortest, 10 * shortest]):
        found = [fit._to_user(fit._isf(1 / period / (per_year or 1), reg.level)) for fit in fits]
        _curve(
            ax, line, grid, found, index, f"once in {period:,g} {'years' if per_year else 'rows'}"
        )
    _legend_above(ax)
    _label(ax, reg, line, f"Return levels with {100 * reg.level:g}% intervals")


def _against_k(panels: list[Axes], reg: Regression, at: list[dict[str, Any]]) -> None:
    table = reg.across_k(at)
    for ax, (where, rows) in zip(panels, table.groupby("at", sort=False), strict=False):
        for index, kind in enumerate(possible_kinds(reg._threshold.data)):
            path = rows[rows["threshold"] == kind]
            if kind == reg._threshold.family.kind:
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


def _residuals(ax: Axes, reg: Regression, _: Transect) -> None:
    residuals, weight = reg.residuals(), reg._fitted.likelihood.rows.weight
    order, k = np.argsort(-residuals), reg.k
    ranks = np.unique(np.geomspace(1, k, MOST_POINTS).round().astype(int))
    found = residuals[order][np.searchsorted(np.cumsum(weight[order]), ranks - 0.5)]
    tail = (1 - reg.level) / 2
    middle, lower, upper = (
        -np.log(betaincinv(ranks, k + 1 - ranks, share)) for share in (0.5, 1 - tail, tail)
    )
    ax.fill_between(middle, lower, upper, **style.band(3))
    ax.axline((0, 0), slope=1, **style.GUIDE)
    ax.plot(middle, found, "o", markersize=3, color=style.COLOURS[0])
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
    check_choice("plot", kind, ("all", "thresholds", "xi", "k", "residuals", "levels"))
    points = reg._points(at)
    line = Transect.through(reg._fitted, along, {} if at is None else points[0])
    single = {"thresholds": _thresholds, "xi": _xi, "residuals": _residuals, "levels": _levels}
    if kind in single:
        single[kind](ax := style.axes(ax), reg, line)
        return ax
    if at is None or any(line.along.name not in point for point in points):
        points = line.points()
    typical = Transect.through(reg._fitted, along, {}).held
    places = [reg._fitted.data.decode(typical | point) for point in points[:MOST_PANELS]]
    if kind == "k" and len(places) == 1:
        _against_k([ax := style.axes(ax)], reg, places)
        return ax
    if ax is not None:
        raise InputError("This draws several plots, so it takes no ax. Ask for one kind and point.")
    kinds = ["thresholds", "xi", "residuals"] if kind == "all" else []
    if kinds and reg._fitted.threshold is None:
        kinds[0], places = "levels", []
    count = len(kinds) + len(places)
    columns = 2 if count == 4 else min(count, 3)
    figure, panels = style.panel(-(-count // columns), columns)
    for spare in panels[count:]:
        spare.remove()
    for panel, name in zip(panels, kinds, strict=False):
        single[name](panel, reg, line)
    if places:
        _against_k(panels[len(kinds) : count], reg, places)
    return figure
