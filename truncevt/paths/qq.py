"""The points of the quantile and mean-excess plots."""

from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.data.empirical import plotting_positions
from truncevt.errors import InputError
from truncevt.paths.pareto import truncated_hill
from truncevt.paths.spacings import running_mean, running_variance
from truncevt.results import Options

SMALLEST_K = 11


class TruncatedFit(NamedTuple):
    k: int
    xi: float
    odds: float


def plain_or_repeated(sample: Sample, plot: str) -> Sample:
    """The sample for a plot of the data. Its `row_options` call for the product-limit estimate."""
    sample = sample.repeated()
    sample.refuse(plot, "the plot of a fit", allowed=set(sample.row_options) - {"history"})
    return sample


def pareto_points(sample: Sample, odds: float = 0.0) -> tuple[FloatArray, FloatArray]:
    """Exponential quantiles and the logs of the positive, uncensored values, largest first."""
    values, chance, *_ = plotting_positions(sample)
    return -np.log(odds + chance[values > 0]), np.log(values[values > 0])


def straightest_fit(sample: Sample, k: int | None = None, trim: int = 0) -> TruncatedFit:
    """The truncated Hill fit at k, or at the k that makes its QQ plot straightest."""
    ks = sample.default_k(SMALLEST_K) if k is None else sample.resolve_k(k)
    paths = truncated_hill(sample, ks, Options(trim=trim))
    [xi], [odds] = paths.select("xi"), paths.select("odds")
    rows = np.flatnonzero(~np.isnan(xi.estimate))
    if not rows.size:
        raise InputError(
            f"Truncated Hill has no estimate at k = {ks[-1]}: {xi.note[-1]}. Give another k."
        )
    logs, shares = np.log(sample.values[: sample.n_positive]), np.arange(1, sample.n) / sample.n

    def correlation(row: int) -> float:
        top = slice(ks[row])
        return np.corrcoef(logs[top], -np.log(odds.estimate[row] + shares[top]))[0, 1]

    best = max(rows.tolist(), key=correlation)
    return TruncatedFit(int(ks[best]), float(xi.estimate[best]), float(odds.estimate[best]))


@np.errstate(all="ignore")
def mean_excesses(sample: Sample) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Descending thresholds, the mean excess over each, and its standard error."""
    if not sample.row_options:
        means = running_mean(-np.diff(sample.values))
        return sample.values[1:], means, np.sqrt(running_variance(means) / np.arange(len(means)))
    # The area under the product-limit estimate up to the largest value, with Greenwood's variance.
    estimate = sample.product_limit
    levels, survival = estimate.levels[::-1], estimate.survival[:0:-1]
    area = np.cumsum(survival * -np.diff(levels, prepend=max(sample.values[0], levels[0])))
    terms = np.where(area > 0, area**2 * np.diff(estimate.variance)[::-1], 0)
    variance, shown = np.append(0, np.cumsum(terms)[:-1]), (area > 0) & estimate.known[::-1]
    return levels[shown], (area / survival)[shown], (np.sqrt(variance) / survival)[shown]
