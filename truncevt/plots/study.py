"""A study's scores against k, in a grid: a row for each distribution, a column for each cut."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, check_choice
from truncevt.plots import style

if TYPE_CHECKING:
    import pandas as pd

SCORES = {
    "mean": "Mean",
    "median": "Median",
    "bias": "Bias",
    "mse": "MSE",
    "median_abs_error": "Median absolute error",
    "coverage": "Coverage",
    "rejection": "Rejection rate",
    "failed": "Share of failed fits",
}
_SHARES = ("coverage", "rejection", "failed")
_ON_LOG_SCALE = ("mse", "median_abs_error")
_REACH, _LOG_REACH, _WILD = 4, 300, 100


def _draw_line(ax: Axes, rows: "pd.DataFrame", score: str, index: int, label: str) -> None:
    value, se = (
        np.where(np.isfinite(rows[name]), rows[name], np.nan) for name in (score, f"{score}_se")
    )
    if rows["k"].isna().all():
        # An estimator that chooses its own k is a level line.
        ax.axhline(value[0], label=label, **style.line(index))
        if np.isfinite(se[0]):
            ax.axhspan(value[0] - 2 * se[0], value[0] + 2 * se[0], **style.band(index))
        return
    k = rows["k"].to_numpy(dtype=float)
    marker = style.MARKERS[index % len(style.MARKERS)] if len(k) <= 12 else None
    ax.plot(k, value, label=label, marker=marker, markersize=4, **style.line(index))
    # A band is left out where it would only fill the panel.
    usable = 4 * se < np.ptp(ax.get_ylim())
    if score in _ON_LOG_SCALE:
        usable &= 2 * se < value
    ax.fill_between(k, value - 2 * se, value + 2 * se, where=usable, **style.band(index))


def _limits(series: list[FloatArray], guides: list[float], log: bool) -> tuple[float, float] | None:
    """A mean can be wild at half the k, so lines are held to the scale of the typical line."""
    series = [kept for s in series if (kept := s[np.isfinite(s) & ((s > 0) | (not log))]).size]
    if series and log:
        ceiling = _LOG_REACH * np.median([np.median(s) for s in series])
        series = [s[s <= ceiling] for s in series]
    elif len(series) > 1 and guides:
        gaps = [np.abs(s[:, None] - guides).min(axis=1) for s in series]
        usual = np.array([np.median(gap) for gap in gaps])
        reach = _REACH * usual[usual <= _WILD * np.median(usual)].max()
        series = [s[gap <= reach] for s, gap in zip(series, gaps, strict=True)]
    return style.robust_limits([*series, *([guide] for guide in guides)], log=log, trim=0.02)


def plot_scores(
    rows: "pd.DataFrame",
    score: str,
    *,
    order: Sequence[tuple[str, str]] | None = None,
    nominal: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One cell of a study: a line for each estimator and quantity, with two Monte Carlo errors.

    `order` lists the (estimator, quantity) pairs, so that each looks the same in every panel.
    `nominal` is a level to mark, such as the intervals'.
    """
    check_choice("score", score, SCORES)
    ax = style.axes(ax)
    lines = dict(iter(rows.groupby(["estimator", "quantity"], sort=False)))
    order = list(lines) if order is None else order
    guides = [] if nominal is None else [nominal]
    if score == "bias":
        guides.append(0.0)
    elif score in ("mean", "median"):
        guides.extend(rows["truth"][np.isfinite(rows["truth"])].unique())
    for guide in guides:
        ax.axhline(guide, **style.GUIDE)
    series = [line[score].to_numpy() for line in lines.values()]
    log = score in _ON_LOG_SCALE and style.robust_limits(series, log=True) is not None
    limits = (-0.03, 1.03) if score in _SHARES else _limits(series, guides, log)
    if log:
        ax.set_yscale("log")
    if limits:
        ax.set_ylim(limits)
    several = len({quantity for _, quantity in order}) > 1
    for index, (estimator, quantity) in enumerate(order):
        if (estimator, quantity) in lines:
            label = style.plain_text(f"{estimator}: {quantity}" if several else estimator)
            _draw_line(ax, lines[estimator, quantity], score, index, label)
    ax.set(xlabel="k", ylabel=SCORES[score])
    if rows["k"].isna().all():
        ax.set(xlabel="", xticks=[])
    return ax


def cut_title(kept: float) -> str:
    return "Not truncated" if kept == 1 else f"Cut at the {kept:.12g} quantile"


def plot_study(
    table: "pd.DataFrame",
    quantity: str = "xi",
    score: str = "mean",
    *,
    nominal: float | None = None,
) -> Figure:
    """A grid of `plot_scores` from a study's table, or from any selection of its rows."""
    check_choice("score", score, SCORES)
    check_choice("quantity", quantity, table["quantity"].unique())
    table = table[table["quantity"] == quantity]
    if table[score].isna().all():
        raise InputError(f"This study has no {score} for {quantity}.")
    order = [(estimator, quantity) for estimator in table["estimator"].unique()]
    cuts = table["truncation"].unique()
    rows = table.groupby(["distribution", "n"], sort=False)
    figure, axes = style.panel(len(rows), len(cuts))
    panels = iter(axes)
    legend: dict[str, Artist] = {}
    for (distribution, n), row in rows:
        for kept in cuts:
            cell = row[row["truncation"] == kept]
            ax = plot_scores(cell, score, order=order, nominal=nominal, ax=next(panels))
            title = f"{style.plain_text(distribution)}, n = {n}\n{cut_title(kept)}"
            ax.set_title(title, fontsize=10)
            ax.set_ylabel(
                f"{SCORES[score]}: {'ξ' if quantity == 'xi' else style.plain_text(quantity)}"
            )
            handles, labels = ax.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
    figure.legend(
        handles=legend.values(), loc="outside lower center", ncols=2 * len(cuts), frameon=False
    )
    return figure
