"""Bands from the draws at many k, and the bounds that those draws lean on."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.errors import CodedWarning
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.models import EPDModel
from truncevt.results.paths import Notes, blank_notes

INACCURATE = "the integration failed its own error check; compare with engine='stan'"
BEYOND_SAMPLE = (
    "with truncation='max' no quantile can pass the largest value, and this one lies beyond the "
    "sample; use truncation='unknown' to allow for a higher endpoint"
)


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


def as_warning(code: str, note: str) -> CodedWarning:
    return CodedWarning(code, f"{note[0].upper()}{note[1:]}.")


def leaning_warnings(draws: TailDraws) -> list[str]:
    return [as_warning("leans-on-bound", note) for note in leaning(draws, 1) if note]
