"""Summaries of draws, and the doubts that draws raise."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.models.tail import grids
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.models import EPDModel
from truncevt.results import Estimate
from truncevt.results.paths import Notes, blank_notes

QUADRATURE_DOUBT = "the integration failed its own error check; compare with engine='stan'"
BEYOND_SAMPLE = (
    "with truncation='max' no quantile can pass the largest value, and this one lies beyond the "
    "sample; use truncation='unknown' to allow for a higher endpoint"
)


def mode(draws: FloatArray) -> float:
    """The peak of a kernel estimate, smoothed on the log scale if the draws are positive."""
    finite = draws[np.isfinite(draws)]
    commonest = np.median(draws)
    if 2 * len(finite) < len(draws) or np.mean(draws == commonest) > 0.25:
        return float(commonest)
    positive = finite.min() > 0
    values = np.log(finite) if positive else finite
    low, q1, q3, high = np.quantile(values, [0.001, 0.25, 0.75, 0.999])
    counts, edges = np.histogram(values, 256, (low, high))
    x = (edges[1:] + edges[:-1]) / 2
    bandwidth = max(0.7 * (q3 - q1) * len(values) ** (-1 / 7), x[1] - x[0])
    squared = ((x[:, None] - x) / bandwidth) ** 2
    # A fourth-order kernel, since a plain one drags the peak toward the longer tail.
    density = ((3 - squared) * np.exp(-squared / 2)) @ counts
    log_density = np.log(np.maximum(density, 1e-300)) - (x if positive else 0)
    log_density[density < 0.05 * density.max()] = -1e300
    peak = x[0] + grids.peak(log_density[None])[0] * (x[-1] - x[0])
    return float(np.exp(peak) if positive else peak)


def summarise(draws: FloatArray, level: float) -> dict[str, float]:
    median, lower, upper = Estimate.from_draws(draws, level)
    finite = np.isfinite(draws).all()
    return {
        "mean": float(draws.mean()),
        "sd": float(draws.std()) if finite else np.inf,
        "median": median,
        "mode": mode(draws),
        "lower": lower,
        "upper": upper,
    }


def bands(draws: FloatArray, count: int, level: float) -> FloatArray:
    """The median and the interval's ends for `count` runs of equally many draws."""
    ordered, tail = np.sort(draws.reshape(count, -1), axis=1), (1 - level) / 2
    ranks: IntArray = (np.array([0.5, tail, 1 - tail]) * ordered.shape[1]).astype(np.intp)
    return ordered[:, ranks].T


def leaning(draws: TailDraws, count: int) -> Notes:
    """For `count` runs of draws: whether the posterior leans on one of its bounds."""
    model, notes, xi = draws.model, blank_notes(count), draws.xi.reshape(count, -1)
    if isinstance(model, EPDModel):
        delta = draws.parameters()["delta"].reshape(count, -1)
        notes[np.mean(delta < np.maximum(0.9 * model.delta_bound(xi), -0.6), axis=1) > 0.25] = (
            "the posterior leans on delta's lower bound, a sign that the EPD does not fit this "
            "far down; lower k"
        )
    if model.family == "gpd":
        near = xi < model.prior.lower + 0.1 * xi.std(axis=1, keepdims=True)
        notes[near.mean(axis=1) > 0.02] = (
            f"the posterior leans on the prior's lower bound for xi, {model.prior.lower:g}"
        )
    notes[np.mean(xi > 0.95 * model.prior.upper, axis=1) > 0.01] = (
        f"the posterior leans on the prior's upper bound for xi, {model.prior.upper:g}; "
        "the default prior has none"
    )
    return notes


def sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:]}."
