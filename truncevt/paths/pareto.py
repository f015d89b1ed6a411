"""Estimators for a Pareto tail, with or without truncation."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.paths.builder import ALL_TIED, PathBuilder
from truncevt.paths.exponential import FLAT, gamma_ratio, truncated_decay, truncated_variance
from truncevt.paths.region import LargestUsed, ScaledHazard, SlicedRegion, pareto_hazard
from truncevt.paths.rows import exact_count, hidden_log_excess
from truncevt.paths.spacings import hill_path, log_spacings, running_mean
from truncevt.results import Options, Paths

NO_ROOT = "no root: the log-excesses thin out no faster than uniform values would"


def _pareto(threshold: FloatArray, rate: FloatArray) -> ScaledHazard:
    return ScaledHazard(pareto_hazard(threshold), rate, {"xi": 1 / rate})


def pareto_xi(sample: Sample, k: IntArray) -> FloatArray:
    """The Pareto likelihood's maximum: Hill's estimate, allowing for censoring and deductibles."""
    mean = hill_path(sample, k[-1])[k - 1]
    if sample.stated is not None:
        mean -= hidden_log_excess(sample, sample.values[k]) / k
    elif not sample.censored:
        return mean
    return mean * k / exact_count(sample, k)


@np.errstate(all="ignore")
def hill(sample: Sample, k: IntArray, options: Options, *, product_limit: bool = False) -> Paths:
    """The mean log-excess over the (k+1)-th largest value (Hill, 1975)."""
    builder = PathBuilder(sample, k, options, ["xi"], censoring=True, deductibles=True)
    builder.uses_product_limit |= product_limit
    builder.note_ties()
    xi = pareto_xi(sample, k)

    def region(rows: slice) -> SlicedRegion:
        count = exact_count(sample, k[rows]) + 0.0

        def tail(score: FloatArray) -> ScaledHazard:
            return _pareto(builder.threshold[rows], gamma_ratio(count, score) / xi[rows])

        return SlicedRegion(tail, builder.z, builder.tail_fraction(rows))

    for rows in builder.chunks():
        builder.put_region(rows, region(rows))
    return builder.build()


def trimmed_means(sample: Sample, k: IntArray, trim: int) -> tuple[FloatArray, FloatArray]:
    """Without the `trim` largest values: the mean log-excess and the greatest, at each k."""
    spacings = log_spacings(sample.values[trim : max(k[-1], trim + 1) + 1])
    index = np.maximum(k - (trim + 1), 0)
    return running_mean(spacings)[index], np.cumsum(spacings, out=spacings)[index]


@np.errstate(all="ignore")
def truncated_hill(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The likelihood estimate for a truncated Pareto tail.

    From Aban, Meerschaert and Panorska (2006), with the trimming, odds, endpoint and quantiles of
    Beirlant, Fraga Alves and Gomes (2016).
    """
    trim = options.trim
    if trim > sample.n - 3:
        raise InputError(
            f"trim must leave at least 3 of the {sample.n} values; {trim} does not. "
            f"The nearest valid value is {max(sample.n - 3, 0)}."
        )
    builder = PathBuilder(sample, k, options, ["xi", "odds", "endpoint"], least=trim + 2)
    builder.note_ties()
    largest_used = float(sample.values[trim])
    mean, log_range = trimmed_means(sample, k, trim)
    builder.refuse(log_range == 0, ALL_TIED)
    builder.refuse(mean >= (0.5 - FLAT) * log_range, NO_ROOT)

    def region(rows: slice) -> SlicedRegion:
        count, spacings = k[rows] - (trim + 1.0), k[rows] + 1.0
        scaled_mean = mean[rows] / log_range[rows]
        decay = truncated_decay(scaled_mean)
        information = count * truncated_variance(decay)
        se = 1 / np.sqrt(information)
        # The mean includes the largest value used, which is no draw from the tail. The interval's
        # ends move to where they would be without it.
        shift = np.minimum((1 - scaled_mean) / information, se * builder.z / 2) / builder.z**2

        def tail(score: FloatArray) -> ScaledHazard:
            moved = np.maximum(decay + score * (se + shift * score), FLAT)
            return _pareto(builder.threshold[rows], moved / log_range[rows])

        truncation = LargestUsed(largest_used, rank=trim + 1, spacings=spacings)
        return SlicedRegion(tail, builder.z, builder.tail_fraction(rows), truncation)

    for rows in builder.chunks():
        builder.put_region(rows, region(rows))
    for name, level in builder.exceedance_levels.items():
        _published_exceedance(builder, name, level, largest_used, log_range)
    return builder.build()


def _published_exceedance(
    builder: PathBuilder, name: str, level: Real, largest_used: float, log_range: FloatArray
) -> None:
    """The published estimate ends the tail at the largest value used, and is silent beyond it."""
    value, lower, upper = band = builder.bands[name]
    if level > largest_used:
        unknown = value > 0
        band[:, unknown] = np.nan
        builder.note(unknown, "this estimator gives no probability beyond the values it uses", name)
        return
    xi, tail_fraction = builder.bands["xi"][0], builder.tail_fraction(slice(None)).value
    hazard = pareto_hazard(builder.threshold).at(level)
    untruncated = tail_fraction * np.exp(-hazard / xi)
    published = untruncated * np.expm1((hazard - log_range) / xi) / np.expm1(-log_range / xi)
    np.maximum(published, 0, out=value)
    np.minimum(lower, value, out=lower)
    np.maximum(upper, np.minimum(value, 1), out=upper)
