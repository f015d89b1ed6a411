"""The report's figures, as data URIs."""

import base64
import io
import threading
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from truncevt.analysis import Analysis
from truncevt.arrays import IntArray
from truncevt.data import Sample
from truncevt.estimators import compare
from truncevt.plots import style
from truncevt.plots.posterior import plot_density_of

_PATH_POINTS = 150
_MOST_SVG_BYTES = 300_000
# matplotlib's settings and fonts are shared by all threads.
_DRAWING = threading.Lock()


def _uri(figure: Figure) -> str:
    """A drawing; or pixels, where there are so many points that those take less room."""
    kind, file = "svg+xml", io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "truncevt"}):
        figure.savefig(
            file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    if file.tell() > _MOST_SVG_BYTES:
        kind, file = "png", io.BytesIO()
        figure.savefig(file, format="png", dpi=160)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def picture(draw: Callable[[Axes], Any], height: float = 3.7) -> str:
    """Small enough that its text stays legible on a phone. It never touches pyplot's state."""
    figure = Figure(figsize=(5.2, height), layout="constrained")
    with _DRAWING:
        draw(figure.subplots())
        return _uri(figure)


def own_picture(plot: Callable[[], Any]) -> tuple[str, float]:
    """That of a plot which makes its own figure, and its width in inches."""
    with _DRAWING, style.without_pyplot():
        figure = plot().figure
        return _uri(figure), figure.get_figwidth()


def path_k(analysis: Analysis) -> IntArray:
    sample = analysis.sample
    last = sample.n_positive - 1 if sample.n_positive > 30 else sample.n - 1
    return np.unique(np.geomspace(5, last, _PATH_POINTS).astype(int))


def usual_estimators(sample: Sample) -> list[str]:
    """Those that allow for what is known of the rows."""
    heavy, options = sample.n_positive > 30, {*sample.row_options}
    if not options:
        return ["hill", "truncated-hill", "moment", "gpd-ml"] if heavy else ["gpd-ml", "gpd-pwm"]
    allowing = {"hill": {"limit or censored", "recorded_above"}, "gpd-ml": {"limit or censored"}}
    return [name for name, allowed in allowing.items() if heavy and options <= allowed]


def estimators(analysis: Analysis, ax: Axes) -> None:
    names = usual_estimators(analysis.sample)
    paths = compare(analysis.sample, names, k=path_k(analysis), level=analysis.level)
    paths.plot(ax=ax, against="log-k", bands=False)
    ax.axhspan(analysis.xi.lower, analysis.xi.upper, color=style.GREY, alpha=0.2, linewidth=0)


def both_engines(analysis: Analysis, ax: Axes) -> None:
    assert analysis.check is not None
    style.axes(ax)
    for index, fit in enumerate((analysis.check.quadrature, analysis.check.stan)):
        plot_density_of(fit.draws["xi"].to_numpy(), ax, label=fit.engine, **style.line(index))
    ax.set(xlabel="ξ in the leading model", ylabel="posterior density", yticks=[])
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
