"""Plots for choosing a threshold."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from truncevt.arrays import FloatArray
from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.errors import check_choice
from truncevt.models.extremes.stability import Stability, stability
from truncevt.plots import style
from truncevt.plots.qq import plot_mean_excess

LABELS = {"xi": "ξ", "modified_scale": "modified scale, σ − ξu"}


def _count_axis(ax: Axes, sample: Sample, thresholds: FloatArray) -> None:
    """The number of values beyond the threshold, along the top."""
    ticks = np.linspace(thresholds.min(), thresholds.max(), 5)
    counts = [str(sample.count_above(float(sample.scale.to_model(u)))) for u in ticks]
    top = ax.secondary_xaxis("top")
    top.set_xticks(ticks, counts)
    top.set_xlabel("k")


def _draw(sample: Sample, found: Stability, quantity: str, ax: Axes) -> Axes:
    u, (value, lower, upper) = found.threshold, getattr(found, quantity)
    ax.plot(u, value, marker="o", markersize=3, **style.line(0))
    ax.fill_between(u, lower, upper, **style.band(0))
    ax.set(xlabel="threshold", ylabel=LABELS[quantity])
    ax.set_ylim(style.robust_limits([value, lower, upper]))
    _count_axis(ax, sample, u)
    return ax


@with_data_options
def plot_stability(
    x: Any,
    quantity: str = "xi",
    *,
    k: Any = None,
    threshold: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
    **data: Unpack[DataOptions],
) -> Axes:
    """Draw the GPD's "xi" or "modified_scale" against the threshold, with a normal band.

    Both are constant beyond a threshold at which the GPD holds. `k` or `threshold` lists the
    thresholds to fit; by default there are 40, from the median outward.
    """
    check_choice("quantity", quantity, LABELS)
    sample = prepare(x, **data)
    return _draw(sample, stability(sample, k, threshold, level), quantity, style.axes(ax))


@with_data_options
def plot_thresholds(
    x: Any,
    *,
    k: Any = None,
    threshold: Any = None,
    level: float = 0.95,
    **data: Unpack[DataOptions],
) -> Figure:
    """The mean-residual-life plot and both plots of `plot_stability`, over the same thresholds."""
    sample = prepare(x, **data)
    found = stability(sample, k, threshold, level)
    figure, (first, *others) = style.panel(1, 3)
    for quantity, ax in zip(LABELS, others, strict=True):
        _draw(sample, found, quantity, ax)
    plot_mean_excess(sample, level=level, ax=first)
    limits = np.array(others[0].get_xlim())
    if sample.scale.log_base is None:
        first.set_xlim(*limits)
        _count_axis(first, sample, found.threshold)
    else:
        first.set_xlim(*np.sort(sample.scale.to_model(limits)))
    u, means = np.asarray(first.lines[0].get_data())
    shown = means[(u >= first.get_xlim()[0]) & (u <= first.get_xlim()[1])]
    if shown.size:
        first.set_ylim(0, 1.6 * shown.max())
    return figure
