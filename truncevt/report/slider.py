"""The answer and the QQ plot at each candidate k, for the report's slider."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import Locator, LogLocator, MaxNLocator
from scipy.interpolate import PchipInterpolator

from truncevt.analysis import Analysis
from truncevt.arrays import FloatArray
from truncevt.data.empirical import plotting_positions
from truncevt.results.estimate import readable

_POINTS = 120
_FITTED_AT = 16


def _estimates(analysis: Analysis) -> dict[str, Any]:
    far = 5 * analysis.n if analysis.truncation != "max" else analysis.n
    return {
        "xi": analysis.xi,
        "p_truncated": analysis.p_truncated,
        "endpoint": analysis.endpoint,
        "period": far,
        "far": analysis.return_level(far, per_year=1),
    }


def _qq(analysis: Analysis, rows: int) -> tuple[FloatArray, FloatArray]:
    """The fitted and the observed quantiles of the tail, on the user's scale."""
    sample = analysis.sample
    data = plotting_positions(sample)
    count = max(int(np.count_nonzero(data.values >= sample.values[rows - 1])), 1)
    ranks, nodes = (
        np.unique(np.geomspace(1, count, size).round().astype(int)) - 1
        for size in (_POINTS, _FITTED_AT)
    )
    chance, data = data.chance[nodes], data.take(ranks)
    # The fitted quantiles are smooth in the rank, and each of them costs a pass over the draws.
    fitted = analysis.quantile(chance if sample.scale.lower else 1 - chance).value
    curve = PchipInterpolator(np.log(chance), fitted)(np.log(data.chance)) if count > 1 else fitted
    return curve, sample.scale.to_user(data.values)


def _drawing(fitted: FloatArray, observed: FloatArray) -> dict[str, Any]:
    """The points and the ticks, in percent of the one range that both axes have."""
    both = np.concatenate([fitted, observed])
    low, high = both.min(), both.max()
    ticks: Locator
    if log := 0 < 10 * low < high:
        ticks = LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=7)
    else:
        ticks = MaxNLocator(4)
    scale = np.log if log else np.asarray

    def place(values: FloatArray) -> list[float]:
        span = (scale(high) - scale(low)) or 1.0
        return np.round(4 + 92 * (scale(values) - scale(low)) / span, 1).tolist()

    marks = np.array([tick for tick in ticks.tick_values(low, high) if low <= tick <= high])
    return {
        "points": list(zip(place(fitted), place(observed), strict=True)),
        "ticks": list(zip(place(marks), (readable(mark, 10) for mark in marks), strict=True)),
    }


def slider_section(analysis: Analysis) -> dict[str, Any]:
    """What slider.html shows. Each stop is the average over the models at one k."""
    overall = analysis.fitted
    average, stops = overall.average, []
    columns = np.flatnonzero(np.isfinite(average.scores).any(axis=0)).tolist()
    for column in columns:
        own = average.at(column)
        one = replace(overall, average=own, uncertainty=own.draw(overall.options["seed"]))
        stops.append(
            _estimates(one)
            | _drawing(*_qq(one, int(average.k[column])))
            | {"k": one.k, "threshold": one.threshold, "weight": average.weights[:, column].sum()}
        )
    return {
        "stops": stops,
        "start": columns.index(overall.median_column),
        "overall": _estimates(overall),
    }
