"""Plots of the data alone, for judging a tail by eye."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.errors import InputError, check_count, check_probability
from truncevt.paths import qq
from truncevt.paths.pareto import hill
from truncevt.paths.rows import complete_sample
from truncevt.paths.second_order import positive_count
from truncevt.plots import style
from truncevt.plots.paths import thinned
from truncevt.results import Options
from truncevt.results.estimate import normal_multiplier


def _quantile_plot(
    sample: Sample, ax: Axes | None, k: int | None, xi: float, label: str, odds: float | None = None
) -> Axes:
    ax, truncated, odds = style.axes(ax), odds is not None, odds or 0.0
    model, logs = qq.pareto_points(sample, odds)
    rows = thinned(len(logs))
    ax.plot(model[rows], logs[rows], **style.POINTS)
    if k is not None:
        threshold, rank = sample.values[k], (k + 1) / (sample.n + 1)
        start = -np.log(odds + (sample.product_limit.sf(threshold) if sample.row_options else rank))
        ends = np.array([start, np.append(model, start).max()])
        ax.plot(ends, np.log(threshold) + xi * (ends - start), label=label, **style.line(0))
        ax.legend(frameon=False, loc="lower right", fontsize="small")
    chance = "product-limit survival" if sample.row_options else "rank/(n + 1)"
    ax.set_xlabel(f"−log({'odds + ' if truncated else ''}{chance})")
    name = style.plain_text(sample.name or "value")
    if sample.scale.lower:
        name = f"−{name}"
    if sample.scale.log_base is not None:
        name = f"{sample.scale.log_base:g}^({name})"
    ax.set_ylabel(f"log({name})")
    return ax


@with_data_options
def plot_pareto_qq(
    x: Any, *, k: int | None = None, ax: Axes | None = None, **data: Unpack[DataOptions]
) -> Axes:
    """Draw the Pareto quantile plot, whose right end is a line of slope ξ for a heavy tail.

    Truncation bends that end down. With `k`, Hill's line is drawn too. Incomplete rows are
    placed by the product-limit estimate, and censored ones are not drawn.
    """
    sample, xi = qq.plain_or_repeated(prepare(x, **data), "The Pareto QQ plot"), np.nan
    count = positive_count(sample, 3, "A Pareto QQ plot")
    if k is not None:
        if (k := check_count("k", k)) >= count:
            raise InputError(f"k must leave a positive threshold; here it is at most {count - 1}.")
        xi = hill(sample, np.array([k]), Options()).curves[0].estimate[0]
    return _quantile_plot(sample, ax, k, xi, f"Hill at k = {k}: ξ = {xi:.3g}")


@with_data_options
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
    sample = complete_sample(prepare(x, **data), "The truncated QQ plot", "plot_pareto_qq")
    k = None if k is None else check_count("k", k)
    fit = qq.straightest_fit(sample, k, check_count("trim", trim, least=0))
    label = f"truncated Hill at k = {fit.k}\nξ = {fit.xi:.3g}, odds = {fit.odds:.3g}"
    return _quantile_plot(sample, ax, fit.k, fit.xi, label, fit.odds)


@with_data_options
def plot_mean_excess(
    x: Any, *, level: float | None = 0.95, ax: Axes | None = None, **data: Unpack[DataOptions]
) -> Axes:
    """Draw the mean excess over each value. A GPD tail gives a line of slope ξ/(1 − ξ).

    The normal band at `level`, which None leaves out, starts at k = 5 and holds for ξ < 1/2.
    Incomplete rows give the product-limit estimate's mean excess, up to the largest value.
    """
    z = None if level is None else normal_multiplier(check_probability("level", level))
    sample, ax = qq.plain_or_repeated(prepare(x, **data), "The mean-excess plot"), style.axes(ax)
    columns = qq.mean_excesses(sample)
    thresholds, means, errors = (column[thinned(len(column))] for column in columns)
    if sample.scale.log_base is None:
        thresholds, unit = sample.scale.to_user(thresholds), ""
    else:
        unit = f", as a power of {sample.scale.log_base:g}"
    ax.plot(thresholds, means, **style.POINTS)
    if z is not None:
        lower, upper = np.maximum(means - z * errors, 0), means + z * errors
        ax.fill_between(thresholds[4:], lower[4:], upper[4:], **style.band(0))
    how = "\n(product-limit, up to the largest value)" if sample.row_options else ""
    ax.set(xlabel=f"threshold{unit}", ylabel=f"mean excess{unit}{how}")
    return ax
