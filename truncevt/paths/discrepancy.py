"""The expected quantile discrepancy of Murphy, Tawn and Varty (arXiv 2310.17999).

It is the mean absolute deviation in the QQ plot of a fitted GPD, averaged over resamples of the
excesses. Too low a threshold raises it by misfit, and too high a one by noise.
"""

import numpy as np

from truncevt.arrays import FloatArray, IntArray, expm1_over
from truncevt.paths.gpd import gpd_estimates, gpd_profile
from truncevt.paths.nodes import ExcessNodes

PROBABILITIES = np.arange(1, 501) / 501
_GROUPS = 250


def _group_starts(k: int) -> IntArray:
    """Ascending values are resampled in groups of neighbours, and the largest one by one."""
    if k <= _GROUPS:
        return np.arange(k)
    return np.unique(k - np.geomspace(1, k, _GROUPS).round().astype(np.intp))


def _resampled_quantiles(excesses: FloatArray, starts: IntArray, counts: IntArray) -> FloatArray:
    """For one resample, given as the number of values that it takes from each group."""
    k, reached = len(excesses), np.cumsum(counts)
    position = PROBABILITIES * (k - 1)
    rank = position.astype(np.intp) + np.array([[0], [1]])
    group = reached.searchsorted(rank, side="right")
    within = 1 - (reached[group] - rank - 0.5) / counts[group]
    size = np.diff(starts, append=k)[group]
    below, above = excesses[starts[group] + (within * size).astype(np.intp)]
    return below + position % 1 * (above - below)


def _fitted_quantiles(values: FloatArray, counts: IntArray) -> FloatArray:
    """Of the GPD fitted to each row of counts; NaN where its likelihood has no maximum."""
    largest = np.where(counts > 0, values, 0).max(axis=1)
    scaled = np.minimum(values / largest[:, None], 1)
    none_censored = ExcessNodes(scaled[:, :0], scaled[:, :0])
    profile = gpd_profile(ExcessNodes(scaled, counts.astype(float)), none_censored, scaled[:, 0])
    xi, sigma, _ = gpd_estimates(profile, largest)
    return sigma[:, None] * expm1_over(xi[:, None], -np.log1p(-PROBABILITIES))


def quantile_discrepancy(excesses: FloatArray, resamples: int, rng: np.random.Generator) -> float:
    """For ascending positive excesses. It is infinite if most resamples have no fit."""
    k, starts = len(excesses), _group_starts(len(excesses))
    size = np.diff(starts, append=k)
    counts = rng.multinomial(k, size / k, resamples)
    fitted = _fitted_quantiles(np.add.reduceat(excesses, starts) / size, counts)
    observed = np.array([_resampled_quantiles(excesses, starts, own) for own in counts])
    distances = np.abs(fitted - observed).mean(axis=1)
    return float(np.nanmean(distances)) if np.isnan(distances).mean() <= 0.5 else np.inf
