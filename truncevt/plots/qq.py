"""Plots of the data alone, for judging a tail by eye."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from truncevt.data import DataOptions, Sample, prepare
from truncevt.errors import InputError, check_count, check_probability
from truncevt.paths import qq
from truncevt.paths.second_order import positive_count
from truncevt.paths.spacings import hill_path
from truncevt.plots import style
from truncevt.plots.paths import thinned
from truncevt.results.estimate import normal_multiplier


def _quantile_plot(
    sample: Sample, ax: Axes | None, odds: float, k: int | None, xi: float, label: str
) -> Axes:
    ax = style.axes(ax)
    model, logs = qq.pareto_points(sample, odds)
    rows = thinned(len(logs))
    ax.plot(model[rows], logs[rows], **style.POINTS)
    if k is not None:
        ends = model[[k, 0]]
        ax.plot(ends, logs[k] + xi * (ends - model[k]), label=label, **style.line(0))
        ax.legend(frameon=False, loc="lower right", fontsize="small")
    name = style.plain_text(sample.name or "value")
    if sample.scale.lower:
        name = f"−{name}"
    if sample.scale.log_base is not None:
        name = f"{sample.scale.log_base:g}^({name})"
    ax.set_ylabel(f"log({name})")
    return ax


def plot_pareto_qq(
    x: Any, *, k: int | None = None, ax: Axes | None = None, **data: Unpack[DataOptions]
) -> Axes:
    """Draw the Pareto quantile plot, whose right end is a line of slope ξ for a heavy tail.

    Truncation bends that end down. With `k`, Hill's line is drawn too.
    """
    sample, xi = prepare(x, **data), np.nan
    count = positive_count(sample, 3, "A Pareto QQ plot")
    if k is not None:
        if (k := check_count("k", k)) >= count:
            raise InputError(f"k must leave a positive threshold; here it is at most {count - 1}.")
        xi = hill_path(sample, k)[-1]
    ax = _quantile_plot(sample, ax, 0.0, k, xi, f"Hill at k = {k}: ξ = {xi:.3g}")
    ax.set_xlabel("−log(rank/(n + 1))")
    return ax


def plot_truncated_qq(
    x: Any,
    *,
    k: int | None = None,
    trim: int = 0,
    ax: Axes | None = None,
    **data: Unpack[DataOptions],
) -> Axes:
    """Draw the truncated Pareto quantile plot, which is straight where that model holds.

    The truncation odds are truncated Hill's at `k`, or at the k that gives the straightest plot.
    """
    sample = prepare(x, **data)
    k = None if k is None else check_count("k", k)
    fit = qq.straightest_fit(sample, k, check_count("trim", trim, least=0))
    label = f"truncated Hill at k = {fit.k}\nξ = {fit.xi:.3g}, odds = {fit.odds:.3g}"
    ax = _quantile_plot(sample, ax, fit.odds, fit.k, fit.xi, label)
    ax.set_xlabel("−log(odds + rank/(n + 1))")
    return ax


def plot_mean_excess(
    x: Any, *, level: float | None = 0.95, ax: Axes | None = None, **data: Unpack[DataOptions]
) -> Axes:
    """Draw the mean excess over each value. A GPD tail gives a line of slope ξ/(1 − ξ).

    The normal band at `level`, which None leaves out, starts at k = 5 and holds for ξ < 1/2.
    """
    z = None if level is None else normal_multiplier(check_probability("level", level))
    sample, ax = prepare(x, **data), style.axes(ax)
    rows = thinned(sample.n - 1)
    means, errors = (column[rows] for column in qq.mean_excesses(sample))
    thresholds = sample.values[rows + 1]
    if sample.scale.log_base is None:
        thresholds, unit = sample.scale.to_user(thresholds), ""
    else:
        unit = f", as a power of {sample.scale.log_base:g}"
    ax.plot(thresholds, means, **style.POINTS)
    if z is not None:
        lower, upper = np.maximum(means - z * errors, 0), means + z * errors
        ax.fill_between(thresholds[4:], lower[4:], upper[4:], **style.band(0))
    ax.set(xlabel=f"threshold{unit}", ylabel=f"mean excess{unit}")
    return ax
