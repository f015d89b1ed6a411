"""Figures of the automatic answer."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from truncevt.data.empirical import plotting_positions
from truncevt.plots import style
from truncevt.plots.paths import thinned
from truncevt.results.estimate import readable

if TYPE_CHECKING:
    from truncevt.analysis import Analysis

_BEYOND = 20


def _label_log_axis(ax: Axes) -> None:
    low, high = ax.get_xlim()
    subs = (1, 2, 5) if high < 200 * low else (1,)
    ax.xaxis.set_major_locator(LogLocator(subs=subs, numticks=8))
    ax.xaxis.set_major_formatter(lambda x, _: readable(x))
    ax.xaxis.set_minor_formatter(NullFormatter())


def plot_survival(
    analysis: "Analysis", *, ax: Axes | None = None, label: str | None = None
) -> Axes:
    """The data's survival function, the fit and, if it is truncated, its parent."""
    unit, analysis = "value" if analysis.fitted is analysis else "storm", analysis.fitted
    ax, sample, n = style.axes(ax), analysis.sample, analysis.n
    shown = min(max(analysis.k, 20), max(n // 2, 10))
    points = plotting_positions(sample)
    least = sample.values[min(int(sample.rows_for(shown)), sample.n) - 1]
    points = points.take(thinned(max(int((points.values >= least).sum()), 1)))
    data, kind = sample.scale.to_user(points.values), "data"
    if sample.stated is not None:
        kind = "product-limit estimate"
    ax.plot(data, points.chance, label=kind, **style.POINTS)

    at_max = analysis.truncation == "max"
    p = np.geomspace(1 / ((1 if at_max else _BEYOND) * n), points.chance[-1], 40)
    q = p if sample.scale.lower else 1 - p
    value, lower, upper = analysis.quantile(q)
    interval = f"answer, with its {100 * analysis.level:g}% interval"
    ax.plot(value, p, label=interval, **style.line(0))
    ax.fill_betweenx(p, lower, upper, **style.band(0))
    seen = [data, value]
    if analysis.shows_a_parent:
        cut = [analysis.given_truncation(lambda part, p=own: part.isf(p)).value for own in p]  # type: ignore[misc]
        ax.plot(cut, p, label="with truncation", **style.line(1))
        parent = analysis.parent_quantile(q).value
        ax.plot(parent, p, label="without truncation", **style.line(3))
        seen.append(parent[p >= 1 / n])

    low, high = np.quantile(np.concatenate(seen), [0, 1])
    if 0 < 2.5 * low < high and sample.scale.log_base is None and not sample.scale.lower:
        margin = (high / low) ** 0.08
        ax.set(xscale="log", xlim=(low / margin**0.3, high * margin))
        _label_log_axis(ax)
    else:
        ax.set_xlim(low - 0.08 * (high - low), high + 0.08 * (high - low))
    side = "below" if sample.scale.lower else "above"
    ax.set(yscale="log", ylim=(p[0], 1.3 * p[-1]), ylabel=f"probability of a {unit} {side}")
    ax.set_xlabel(style.plain_text(label or sample.name or "value"))
    ax.legend(
        frameon=False, fontsize="small", loc="lower right" if sample.scale.lower else "lower left"
    )
    return ax


def plot_weights(analysis: "Analysis", *, ax: Axes | None = None) -> Axes:
    """ξ at each candidate k, with the weight that the data give it, beside the overall answer."""
    ax, table, xi = style.axes(ax), analysis.across_k(), analysis.xi
    ax.axhspan(xi.lower, xi.upper, **style.band(0))
    ax.axhline(xi.value, label="answer", **style.line(0))
    ax.vlines(table["k"], table["xi_lower"], table["xi_upper"], color=style.GREY, linewidth=1)
    area = 8 + 400 * table["weight"]
    ax.scatter(table["k"], table["xi"], area, "black", zorder=3)
    ax.plot([], [], "o", color="black", label="at one k; the area is its weight")
    low, high = min(xi.lower, table["xi"].median()), max(xi.upper, table["xi"].median())
    ax.set(xscale="log", xlabel="k (values beyond the threshold)", ylabel="extreme value index ξ")
    ax.set_ylim(2 * low - high, 2 * high - low)
    _label_log_axis(ax)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return ax
