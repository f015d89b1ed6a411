"""A fitted mixture against its data, the evidence on its threshold, and a ranking of bulks."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from truncevt.errors import InputError, check_choice
from truncevt.models.mixtures import MixtureFit
from truncevt.models.mixtures.bands import recordable
from truncevt.models.mixtures.search import threshold_drop
from truncevt.plots import diagnostics, style

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("density", "pp", "qq", "return-level", "threshold")


def _plot_threshold(fit: MixtureFit, ax: Axes, lower: bool = False) -> Axes:
    frame = fit.threshold_frame(lower=lower)
    estimate = fit.estimate("lower_threshold" if lower else "threshold")
    kind, u = frame.columns[-1], frame["threshold"]
    if kind == "loglik":
        ax.plot(u, frame[kind], marker="o", markersize=3, label="profile", **style.line(0))
        limit = frame[kind].max() - threshold_drop(fit.level)
        ax.axhline(limit, label="plausible above", **style.line(1))
    else:
        ax.vlines(u, 0, frame[kind], color=style.COLOURS[0], label="posterior")
        ax.set_ylim(bottom=0)
    ax.axvspan(*estimate[1:], label=f"{fit.level:.0%} interval", **style.band(0))
    ax.axvline(estimate.value, linestyle=":", color="black", linewidth=1, label="estimate")
    if u.min() > 0 and u.max() > 15 * u.min():
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set(
        title="The other tail's threshold" if lower else "Threshold",
        xlabel=f"Threshold of {style.plain_text(fit.sample.name or 'value')}",
        ylabel="Log-likelihood" if kind == "loglik" else "Posterior probability",
    )
    ax.legend(frameon=False)
    return ax


def _draw(fit: MixtureFit, kind: str, ax: Axes, top: int | None = None) -> Axes:
    if kind == "threshold":
        return _plot_threshold(fit, ax)
    law = recordable(fit.sample, fit.law)
    marks = [found.value for found in (fit.threshold, fit.lower_threshold) if found is not None]
    view: Any = {"ax": ax, "thresholds": marks, "level": fit.level, "top": top}
    if kind == "return-level":
        band = partial(fit._isf, level=fit.level) if law is fit.law else None
        return diagnostics.plot_return_levels(fit.sample, law, band=band, **view)
    return getattr(diagnostics, f"plot_{kind}")(fit.sample, law, **view)


def plot_mixture(fit: MixtureFit, kind: str | None = None, *, ax: Axes | None = None) -> Any:
    """One diagnostic of a fitted mixture on `ax`, or with no `kind` a figure of them all.

    `kind` is "density", "pp", "qq", "return-level" or "threshold" (its profile or posterior).
    """
    if kind is not None:
        return _draw(fit, check_choice("kind", kind, KINDS), style.axes(ax))
    if ax is not None:
        raise InputError(f"To draw on given axes, name one kind: {', '.join(KINDS)}.")
    figure, axes = style.panel(2, 3)
    for each, one in zip(KINDS, axes, strict=False):
        _draw(fit, each, one)
    if fit.lower_profile is not None:
        _plot_threshold(fit, axes[-1], lower=True)
    else:
        k = fit.sample.count_above(float(fit.sample.scale.to_model(fit.threshold.value)))
        _draw(fit, "pp", axes[-1], top=max(k, 2)).set_title("Probability plot of the tail")
    figure.suptitle(style.plain_text(fit.description))
    return figure


def plot_ranking(table: "pd.DataFrame", *, ax: Axes | None = None) -> Axes:
    """The table from `rank_bulks`: each bulk's ξ and its interval, with the best fit on top."""
    table, ax = table.dropna(subset="tail_deviance"), style.axes(ax)
    rows = np.arange(len(table))
    ax.hlines(rows, table["xi_lower"], table["xi_upper"], color=style.COLOURS[0])
    ax.plot(table["xi"], rows, "o", color=style.COLOURS[0])
    names = [f"{row.bulk} ({row.tail_deviance:.1f})" for row in table.itertuples()]
    ax.set_yticks(rows, names)
    ax.set(title="Bulks by tail deviance, best first", xlabel="ξ", ylim=(len(rows) - 0.5, -0.5))
    return ax
