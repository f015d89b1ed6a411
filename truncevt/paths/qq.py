"""The points of the quantile and mean-excess plots."""

from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.paths.pareto import truncated_hill
from truncevt.paths.spacings import running_mean, running_variance
from truncevt.results import Options

SMALLEST_K = 11


class TruncatedFit(NamedTuple):
    k: int
    xi: float
    odds: float


def pareto_points(sample: Sample, odds: float = 0.0) -> tuple[FloatArray, FloatArray]:
    """Exponential quantiles and the logarithms of the positive values, largest first."""
    rank = np.arange(1, sample.n_positive + 1)
    return -np.log(odds + rank / (sample.n + 1)), np.log(sample.values[: len(rank)])


def straightest_fit(sample: Sample, k: int | None = None, trim: int = 0) -> TruncatedFit:
    """The truncated Hill fit at k, or at the k that makes its QQ plot straightest."""
    ks = sample.default_k(SMALLEST_K) if k is None else sample.resolve_k(k)
    xi, odds = truncated_hill(sample, ks, Options(trim=trim)).curves[:2]
    rows = np.flatnonzero(~np.isnan(xi.estimate))
    if not rows.size:
        raise InputError(
            f"Truncated Hill has no estimate at k = {ks[-1]}: {xi.note[-1]}. Give another k."
        )
    logs, shares = pareto_points(sample)[1], np.arange(1, sample.n) / sample.n

    def correlation(row: int) -> float:
        top = slice(ks[row])
        return np.corrcoef(logs[top], -np.log(odds.estimate[row] + shares[top]))[0, 1]

    best = max(rows.tolist(), key=correlation)
    return TruncatedFit(int(ks[best]), float(xi.estimate[best]), float(odds.estimate[best]))


def mean_excesses(sample: Sample) -> tuple[FloatArray, FloatArray]:
    """The mean excess over `sample.values[k]` and its standard error, for k = 1, 2, …, n − 1."""
    means = running_mean(-np.diff(sample.values))
    with np.errstate(all="ignore"):
        return means, np.sqrt(running_variance(means) / np.arange(len(means)))
