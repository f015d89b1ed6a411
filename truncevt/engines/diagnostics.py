"""Rank-normalised split R-hat and effective sample size (Vehtari et al., 2021).

ArviZ has these too, but it is optional and every fit needs them.
"""

import numpy as np
from scipy.special import ndtri

from truncevt.arrays import FloatArray


def _split(draws: FloatArray) -> FloatArray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: FloatArray) -> FloatArray:
    _, position, count = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    rank = (np.cumsum(count) - (count - 1) / 2)[position]
    return ndtri((rank - 0.375) / (draws.size + 0.25)).reshape(draws.shape)


def _variances(draws: FloatArray) -> tuple[float, float]:
    length = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + draws.mean(axis=1).var(ddof=1)


def r_hat(draws: FloatArray) -> float:
    """For draws of shape (chains, draws); NaN if they are all the same."""
    if (draws == draws.flat[0]).all():
        return np.nan
    with np.errstate(all="ignore"):
        views = _split(draws), _split(np.abs(draws - np.median(draws)))
        ratios = [pooled / within for within, pooled in map(_variances, map(_normal_scores, views))]
    return float(np.sqrt(np.fmax(ratios[0], ratios[1])))


def ess(draws: FloatArray) -> float:
    """Bulk effective sample size, for draws of shape (chains, draws)."""
    return _effective_size(_normal_scores(_split(draws)))


def tail_ess(draws: FloatArray) -> float:
    """The effective sample size for the 5% and 95% quantiles, whichever is less."""
    ends = np.quantile(draws, [0.05, 0.95], method="lower")
    low, high = (_effective_size(_split(1.0 * (draws <= end))) for end in ends)
    return float(np.fmin(low, high))


def _effective_size(scores: FloatArray) -> float:
    if (scores == scores.flat[0]).all():
        return np.nan
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within, pooled = _variances(scores)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
