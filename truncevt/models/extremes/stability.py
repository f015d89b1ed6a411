"""The GPD's parameters across thresholds. They level off where the GPD holds."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.errors import InputError, check_number, check_probability
from truncevt.models.extremes.peaks_model import PeaksModel, checked_exceedances
from truncevt.results import Estimate
from truncevt.results.uncertainty import ProfileLikelihood

THRESHOLDS = 40
SMALLEST_K, LARGEST_K = 15, 20_000


class Stability(NamedTuple):
    """`xi` and `modified_scale` (σ − ξu) have rows of estimates, lower limits and upper limits."""

    threshold: FloatArray
    xi: FloatArray
    modified_scale: FloatArray


def default_thresholds(sample: Sample) -> FloatArray:
    """Values on the user's scale, from the median outward, evenly spaced in log k."""
    least = min(SMALLEST_K + sample.censored, sample.n - 1)
    most = min(max(sample.n // 2, 4 * least), LARGEST_K + sample.censored, sample.n - 1)
    k = np.geomspace(least, most, THRESHOLDS).round().astype(int)
    return sample.scale.to_user(np.unique(sample.values[k]))


def _estimates(sample: Sample, threshold: float, level: float) -> list[Estimate]:
    model = PeaksModel.of(checked_exceedances(sample, None, threshold))
    fit = ProfileLikelihood(model, model.maximum(remedy=""))

    def modified_scale(theta: FloatArray) -> FloatArray:
        tail = model.tail(theta)
        return np.asarray(tail.sigma - tail.xi * tail.loc)

    return [
        Estimate.from_normal(float(f(fit.maximum.theta)), np.hypot.reduce(fit.gradient(f)), level)
        for f in (lambda theta: theta[..., 0], modified_scale)
    ]


def stability(sample: Sample, k: Any, threshold: Any, level: float) -> Stability:
    """Estimates with normal intervals; NaN at a threshold that allows no fit."""
    level = check_probability("level", level)
    if k is not None:
        levels = [sample.level_below(one) for one in sample.resolve_k(k, threshold)]
        grid = sample.scale.to_user(np.unique(levels))
    elif threshold is not None:
        grid = np.unique([check_number("threshold", u) for u in np.ravel(threshold).tolist()])
    else:
        grid = default_thresholds(sample)
    found = np.full((2, 3, len(grid)), np.nan)
    for at, u in enumerate(grid.tolist()):
        with suppress(InputError):
            found[:, :, at] = _estimates(sample, u, level)
    if np.isnan(found).all():
        raise InputError(
            "The GPD could not be fitted at any of these thresholds: they leave too few distinct "
            "values, or a tail that stops as sharply as at a limit. Try a larger k."
        )
    return Stability(grid, *found)
