"""Estimates and p-values against k."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from truncevt.arrays import FloatArray, IntArray
from truncevt.errors import check_choice
from truncevt.plots import style
from truncevt.results import Curve, Paths
from truncevt.results.paths import is_level

if TYPE_CHECKING:
    from truncevt.paths import TruncationTest

AGAINST = ("k", "threshold", "log-k")
MOST_POINTS = 4000
_SETTLED_K = 10
_LABELS = {
    "xi": "extreme value index ξ",
    "delta": "EPD's δ",
    "sigma": "GPD's scale σ",
    "corner": "corner of the taper",
    "odds": "truncation odds",
}


def thinned(count: int) -> IntArray:
    """Indices that keep all of the start of a long series and sample the rest."""
    if count <= MOST_POINTS:
        return np.arange(count)
    spread = [space(1, count, MOST_POINTS // 2) for space in (np.geomspace, np.linspace)]
    return np.unique(np.concatenate(spread).round().astype(np.int64)) - 1


def _label(quantity: str) -> str:
    for prefix, words in (
        ("parent_q", "parent's {} quantile"),
        ("q", "{} quantile"),
        ("p", "probability beyond {}"),
    ):
        if quantity.startswith(prefix) and quantity[len(prefix) :][:1] in set("-0123456789"):
            return words.format(quantity[len(prefix) :])
    return _LABELS.get(quantity, quantity)


def _is_wide(low: float, high: float) -> bool:
    return low > 0 and high > 20 * low


def _abscissa(ax: Axes, against: str, k: IntArray, threshold: FloatArray) -> None:
    # Where every estimate is missing, the lines alone would leave the axis with no range.
    x = threshold if against == "threshold" else k
    ax.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    ax.autoscale_view(scaley=False)
    if against == "threshold":
        ax.set_xlabel("threshold")
        log = _is_wide(threshold.min(), threshold.max())
    else:
        ax.set_xlabel("k (values beyond the threshold)")
        log = against == "log-k"
    if log:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif against == "k":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _trace(ax: Axes, x: FloatArray | IntArray, y: FloatArray, index: int, label: str) -> None:
    """A line, with a marker at each point that has no neighbour to join."""
    drawn = np.pad(np.isfinite(y), 1)
    alone = drawn[1:-1] & ((len(y) <= 12) | ~(drawn[:-2] | drawn[2:]))
    marker = style.MARKERS[index % len(style.MARKERS)] if alone.any() else None
    size = 5 if len(y) <= 12 else 2.5
    look = style.line(index)
    look.update(marker=marker, markevery=alone, markersize=size)
    ax.plot(x, y, label=style.plain_text(label), **look)


def _legend(ax: Axes) -> None:
    """Above the axes, where it hides no curve."""
    narrow = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi < 5
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2 if narrow else 4,
        frameon=False,
        fontsize="small",
        handlelength=3,
        columnspacing=1.2,
        borderaxespad=0.2,
    )


def _limits(curves: list[Curve], bands: bool, may_be_log: bool) -> tuple[float, float, bool] | None:
    """The vertical range, set by the k at which estimates have settled, and whether it is log."""
    series = []
    for curve in curves:
        rows = curve.k >= _SETTLED_K
        if not np.isfinite(curve.estimate[rows]).any():
            rows = curve.k > 0
        series.append(curve.estimate[rows])
        for end in (curve.lower[rows], curve.upper[rows]) if bands else ():
            typical = np.sort(end[np.isfinite(end)])
            series.append(typical[len(typical) // 2 :][:1])
    linear, log = (style.robust_limits(series, log=log, trim=0.12) for log in (False, True))
    if may_be_log and log and _is_wide(*log) and not any((part < 0).any() for part in series):
        return *log, True
    return None if linear is None else (*linear, False)


def plot_paths(
    paths: Paths,
    quantity: str = "xi",
    *,
    ax: Axes | None = None,
    against: str = "k",
    bands: bool = True,
) -> Axes:
    """Draw one quantity from each estimator that has it.

    Parameters
    ----------
    paths
        The result of `compare`.
    quantity
        One of `paths.quantities`, such as "xi", "endpoint" or "q0.999".
    against
        "k", "threshold" or "log-k".
    bands
        Whether to shade the intervals.
    """
    check_choice("axis", against, AGAINST)
    curves = paths.select(quantity)
    ax = style.axes(ax)
    may_be_log = is_level(quantity) or _label(quantity).startswith(("probability", "GPD"))
    limits = _limits(curves, bands, may_be_log)
    low, high, log = limits or (0.0, 1.0, False)
    # Bands end just outside the view, since matplotlib drops an infinite end.
    reach = (low / 10, high * 10) if log else (2 * low - high, 2 * high - low)
    single = all(len(curve.k) == 1 for curve in curves)
    for place, curve in enumerate(curves):
        index, rows = paths.estimators.index(curve.estimator), thinned(len(curve.k))
        x = (curve.threshold if against == "threshold" else curve.k)[rows]
        _trace(ax, np.array([place]) if single else x, curve.estimate[rows], index, curve.estimator)
        if bands and limits:
            lower, upper = (np.clip(end[rows], *reach) for end in (curve.lower, curve.upper))
            look = style.band(index)
            if single:
                ax.vlines(place, lower, upper, color=look["color"])
            else:
                look["alpha"] *= min(1, (2 / len(curves)) ** 0.7)
                ax.fill_between(x, lower, upper, **look)
    if limits is None:
        ax.text(0.5, 0.5, "No finite estimate at these k", ha="center", transform=ax.transAxes)
    ax.set_yscale("log" if log else "linear")
    ax.set_ylim(low, high)
    asides = [f"{100 * paths.level:g}% intervals"] if bands else []
    if any(np.isinf(curve.estimate).any() for curve in curves):
        asides.append("no line where infinite")
    aside = f"\n({'; '.join(asides)})" if asides else ""
    ax.set_ylabel(style.plain_text(_label(quantity)) + aside)
    if single:
        ax.set(xlim=(-1, len(curves)), xticks=[], xlabel=f"k = {curves[0].k[0]}")
    else:
        _abscissa(ax, against, curves[0].k, curves[0].threshold)
    _legend(ax)
    return ax


def plot_p_values(test: "TruncationTest", *, ax: Axes | None = None, against: str = "k") -> Axes:
    """Draw the truncation tests' p-values, with a line at their significance level."""
    check_choice("axis", against, AGAINST)
    ax, rows = style.axes(ax), thinned(len(test.k))
    x = (test.threshold if against == "threshold" else test.k)[rows]
    for index, (name, outcome) in enumerate(test.tests.items()):
        _trace(ax, x, outcome.p_value[rows], index, name)
    ax.axhline(test.alpha, label=f"p = {test.alpha:g}", **style.GUIDE)
    ax.set(ylim=(-0.02, 1.02), ylabel="p-value (small points to truncation)")
    _abscissa(ax, against, test.k, test.threshold)
    _legend(ax)
    return ax
