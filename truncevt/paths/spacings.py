"""Moments of the excesses at every k, from running sums of spacings.

Every term is positive, so nothing cancels, and tied values give exact zeros.
"""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample


def log_spacings(values: FloatArray) -> FloatArray:
    """The log ratios of neighbouring descending values; NaN from the first that is not positive."""
    gaps = values[:-1] - values[1:]
    with np.errstate(all="ignore"):
        gaps /= values[1:]
        np.log1p(gaps, out=gaps)
    if values[-1] <= 0:
        gaps[values[1:] <= 0] = np.nan
    return gaps


def running_mean(spacings: FloatArray) -> FloatArray:
    """The mean excess over the end of each spacing. Entry k − 1 belongs to k."""
    rank = np.arange(1.0, len(spacings) + 1)
    means = spacings * rank
    np.cumsum(means, out=means)
    means /= rank
    return means


def running_variance(means: FloatArray) -> FloatArray:
    """The variance of those excesses, with divisor k, by Welford's update."""
    rank = np.arange(1.0, len(means) + 1)
    variances = np.zeros(len(means))
    np.square(means[:-1], out=variances[1:])
    variances[1:] *= rank[:-1]
    variances /= rank
    np.cumsum(variances, out=variances)
    variances /= rank
    return variances


def hill_path(sample: Sample, largest_k: int) -> FloatArray:
    """The mean log-excess at k = 1, 2, …, `largest_k`."""
    return running_mean(log_spacings(sample.values[: largest_k + 1]))
