"""Figures of what layers pay."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from truncevt.errors import as_list
from truncevt.plots import style
from truncevt.results import Estimate
from truncevt.results.estimate import readable

if TYPE_CHECKING:
    from truncevt.results.annual_loss import AnnualLoss
    from truncevt.results.fit import Fit

PERIODS = (2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)


def _curve(ax: Axes, x: Any, found: Estimate, label: str, level: float) -> None:
    """The band may run off the top, so that a far limit does not flatten the estimate."""
    finite = np.array(found)[np.isfinite(found)]
    highest = np.max(found.value, where=np.isfinite(found.value), initial=0) or math.inf
    top = 1.05 * min(finite.max(initial=0), 3 * highest) or 1.0
    label = f"{label}, with its {100 * level:g}% interval"
    ax.plot(x, found.value, marker="o", markersize=3, label=label, **style.line(0))
    ax.fill_between(x, *np.minimum(found[1:], 2 * top), **style.band(0))
    ax.set_ylim(0, top)
    ax.yaxis.set_major_formatter(lambda y, _: readable(y))


def plot_annual_loss(year: "AnnualLoss", *, periods: Any = PERIODS, ax: Axes | None = None) -> Axes:
    """The total that is passed once in each of so many years, and the mean total."""
    ax, periods = style.axes(ax), np.sort(as_list(periods))
    _curve(ax, periods, year.quantile(1 - 1 / periods), "total", year.level)
    if math.isfinite(year.mean.value):
        ax.axhline(year.mean.value, label="mean", **style.line(1))
    ax.set(xscale="log", xlabel="passed once in so many years", ylabel="a year's total")
    ax.set_xticks(periods, [readable(period) for period in periods.tolist()])
    ax.minorticks_off()
    ax.set_title(year.description.replace("; ", "\n", 1), fontsize="small", wrap=True)
    ax.legend(frameon=False, loc="upper left")
    return ax


def plot_layers(
    fit: "Fit", width: float = math.inf, *, attachments: Any = None, ax: Axes | None = None
) -> Axes:
    """The expected payment for one value against the attachment, with what the data would pay.

    By default the attachments run from the data's last twentieth to their far end.
    """
    from truncevt.results.payments import Layer, ObservedPayments

    ax, sample = style.axes(ax), fit.sample
    if attachments is None:
        ends = sample.scale.to_user(sample.values[[max(sample.n // 20, 1), 0]])
        attachments = ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, 12) ** 2
    attachments = np.sort(as_list(attachments))
    _curve(ax, attachments, fit.layer(attachments, width), "fit", fit.level)
    layers = [Layer.checked((attachment, width)) for attachment in attachments]
    paid = [ObservedPayments(sample, layer).mean for layer in layers]
    ax.plot(attachments, paid, label="data", **style.POINTS)
    kind = (
        "an unlimited layer" if layers[0].width == math.inf else f"a width of {readable(width, 12)}"
    )
    ax.xaxis.set_major_formatter(lambda x, _: readable(x, 8))
    ax.locator_params("x", nbins=5)
    ax.set(xlabel=f"attachment, for {kind}", ylabel="expected payment for one value")
    ax.legend(frameon=False)
    return ax


def plot_asked(
    fit: "Fit", layers: Any = (), annual_loss: Any = False, ax: Axes | None = None
) -> Axes:
    """The figure for the first layer of `Fit.to_frame`: its year's total, if that was asked for."""
    from truncevt.results.payments import Layer
    from truncevt.results.tables import annual_losses

    first = Layer.listed(layers)[:1]
    if years := annual_losses(fit, first, annual_loss):
        return plot_annual_loss(years[0], ax=ax)
    step = min(first[0].width, abs(first[0].attachment) or fit.sample.values.std())
    further = (-step if fit.sample.scale.lower else step) * np.linspace(0, 2, 9)
    return plot_layers(fit, first[0].width, attachments=first[0].attachment + further, ax=ax)
