"""The exponential law, truncated or not. A tail model's cumulative hazard has this law."""

import numpy as np

from truncevt.arrays import FloatArray, Real

# A truncated law that decays by less than this over its range is taken as flat.
FLAT = 1e-7


def gamma_ratio(shape: Real, score: Real) -> FloatArray:
    """A gamma variable over its mean, at a normal score: its cube root is nearly normal.

    This is Wilson and Hilferty's formula, except that a score of 0 gives the mean.
    """
    step = 1 / (3 * np.sqrt(shape))
    root = np.maximum(1 + step * (score - step * (score != 0)), 1e-3)
    return root * root * root


def _moments(decay: FloatArray) -> tuple[FloatArray, FloatArray]:
    inverse, tail = 1 / decay, 1 / np.expm1(decay)
    return inverse - tail, inverse * inverse - tail * (1 + tail)


def truncated_variance(decay: FloatArray) -> FloatArray:
    """The variance of the law on (0, 1) whose density is proportional to exp(−decay·z)."""
    return np.where(decay < 1e-3, 1 / 12, _moments(decay)[1])


def truncated_decay(mean: FloatArray) -> FloatArray:
    """The decay at which that law has this mean; `FLAT` if the mean is a half or more."""
    # This inverts Langevin's function. The rational start is within 0.3% everywhere, and exact
    # to rounding near 0, where Newton's steps would cancel.
    y = 1 - 2 * mean
    square = y * y
    start = y * (3 - square * (1.2 + square * (0.2 - 0.4 * square))) / (2 * mean * (1 - mean))
    decay = start
    for _ in range(2):
        fitted, variance = _moments(decay)
        decay = decay + (fitted - mean) / variance
    return np.maximum(np.where(y < 3e-3, start, decay), FLAT)
