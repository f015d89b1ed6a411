"""Figures of a series and its moving quantile."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from truncevt.arrays import BoolArray, FloatArray
from truncevt.models.garch.backtest import NORMAL, OWN, UNFILTERED
from truncevt.plots import style

if TYPE_CHECKING:
    from truncevt.models.garch import Backtest, GarchFit
    from truncevt.models.garch.stages import TimeSeries

_LABELS = {OWN: "filter and tail", NORMAL: "normal residuals", UNFILTERED: "no filter"}
_LINES = {OWN: 0, NORMAL: 2, UNFILTERED: 3}


def _draw(
    ax: Axes, series: "TimeSeries", curves: dict[str, tuple[int, FloatArray]], exceeded: BoolArray
) -> Axes:
    times, values = series.times, series.values
    ax.plot(times, values, color="#BBBBBB", linewidth=0.4)
    for label, (index, curve) in curves.items():
        look: dict[str, Any] = style.line(index) | {
            "linewidth": 0.9,
            "zorder": 3 if index == 0 else 2.5,
        }
        ax.plot(times, curve, label=label, **look)
    marks: dict[str, Any] = style.POINTS | {"color": style.COLOURS[1], "zorder": 4}
    ax.plot(times[exceeded], values[exceeded], label="exceeded", **marks)
    if series.time_name == "date":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set(xlabel=series.time_name, ylabel=style.plain_text(series.name or "value"))
    ax.margins(x=0.01)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def plot_garch(fit: "GarchFit", q: float | None = None, *, ax: Axes | None = None) -> Axes:
    """The values, and each one's fitted q-quantile. It is fitted to all of them, so is no test."""
    q = (0.01 if fit.sample.scale.lower else 0.99) if q is None else q
    mean, volatility = np.array(fit.forecasts)[:, :-1]
    curve = mean + volatility * fit.residuals.quantile(q).value
    series = fit.series._replace(values=fit.series.values[1:], times=fit.series.times[1:])
    exceeded = series.values > curve if q >= 0.5 else series.values < curve
    return _draw(style.axes(ax), series, {f"fitted {q:.12g} quantile": (0, curve)}, exceeded)


def plot_backtest(backtest: "Backtest", *, ax: Axes | None = None) -> Axes:
    """The values, each method's forecasts with its count of exceedances, and the fit's own."""
    expected = backtest.chance * len(backtest.series.values)
    curves = {}
    for method, curve in backtest.forecasts.items():
        count = f"{backtest.exceeded(method).sum()}" + f" for {expected:.3g} due" * (method == OWN)
        curves[f"{_LABELS[method]}: {count}"] = _LINES[method], curve
    return _draw(style.axes(ax), backtest.series, curves, backtest.exceeded())
