"""Posterior densities."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from truncevt.arrays import FloatArray
from truncevt.errors import check_choice
from truncevt.plots import style
from truncevt.results import Estimate
from truncevt.results.estimate import readable_interval

if TYPE_CHECKING:
    from truncevt.analysis import Analysis
    from truncevt.models.tail import Posterior

_LABELS = {"xi": "ξ", "delta": "δ", "sigma": "σ", "odds": "truncation odds"}


def plot_density_of(draws: FloatArray, ax: Axes, **look: Any) -> tuple[FloatArray, FloatArray]:
    """Draw and return a kernel estimate over the body of the draws, reflected at its ends."""
    from scipy.ndimage import gaussian_filter1d

    low, q1, q3, high = np.quantile(draws, [0.001, 0.25, 0.75, 0.999])
    low, high = max(low, q1 - 6 * (q3 - q1)), min(high, q3 + 6 * (q3 - q1))
    counts, edges = np.histogram(draws, 300, (low, high))
    width = edges[1] - edges[0]
    smooth = gaussian_filter1d(counts.astype(float), 0.5 * (q3 - q1) * len(draws) ** -0.2 / width)
    x, density = edges[:-1] + width / 2, smooth / (len(draws) * width)
    ax.plot(x, density, **look)
    return x, density


def plot_posterior(
    fit: "Posterior | Analysis", parameter: str = "xi", *, ax: Axes | None = None
) -> Axes:
    """One parameter's posterior density, with its median marked and its interval shaded.

    Infinite draws, as of an endpoint that may not exist, are left out and counted in the label.
    """
    ax, table = style.axes(ax), fit.draws
    draws = table[check_choice("parameter", parameter, table.columns)].to_numpy()
    finite, label = draws[np.isfinite(draws)], _LABELS.get(parameter, parameter)
    if len(finite) < len(draws):
        label += f", if finite (probability {len(finite) / len(draws):.2f})"
    elif parameter == "odds" and not draws.all():
        finite = draws[draws > 0]
        label += f", given truncation (probability {len(finite) / len(draws):.2f})"
    ax.set(xlabel=label, ylabel="posterior density", yticks=[])
    if len(finite) < 20 or np.ptp(np.quantile(finite, [0.25, 0.75])) == 0:
        text = (
            f"fixed at {np.median(finite):.4g}" if len(finite) >= 20 else "too improbable to draw"
        )
        ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)
        ax.set_xticks([])
        return ax
    x, density = plot_density_of(finite, ax, **style.line(0))
    estimate = Estimate.from_draws(finite, fit.level)
    inside = (x >= estimate.lower) & (x <= estimate.upper)
    median, lower, upper = readable_interval(*estimate)
    interval = f"{100 * fit.level:g}% interval: {lower} to {upper}"
    ax.fill_between(x[inside], density[inside], label=interval, **style.band(0)).set_alpha(0.25)
    height = np.interp(estimate.value, x, density)
    ax.vlines(estimate.value, 0, height, "black", "--", label=f"median: {median}")
    ax.set_ylim(0, 1.3 * density.max())
    ax.legend(frameon=False, loc="upper right")
    return ax
