"""Closed-form estimators that are built from moments of the excesses."""

from collections.abc import Callable

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.paths.builder import ALL_TIED, PathBuilder
from truncevt.paths.exponential import gamma_ratio
from truncevt.paths.nodes import power_means
from truncevt.paths.region import NormalGPD, ScaledHazard, SlicedRegion, epd_hazard, normal_slices
from truncevt.paths.spacings import hill_path, running_mean, running_variance
from truncevt.results import Options, Paths

GPD_PARAMETERS = ["xi", "sigma", "endpoint"]


def normal_paths(builder: PathBuilder, estimates: Callable[[slice], NormalGPD]) -> Paths:
    builder.note_ties()
    for rows in builder.chunks():
        fit, threshold = estimates(rows), builder.threshold[rows]
        builder.put(rows, fit.bands(threshold, builder.maximum, builder.z))
        if builder.tail_probabilities or builder.exceedance_levels:
            builder.put_answers(rows, fit.region(threshold, builder.tail_fraction(rows), builder.z))
    ends_early = builder.bands["endpoint"][0] == builder.maximum
    for name in ("endpoint", *builder.tail_probabilities, *builder.exceedance_levels):
        builder.note(ends_early, "the fitted tail ends before the largest value", name)
    return builder.build()


def _hill_plus(
    builder: PathBuilder,
    rows: slice,
    hill: FloatArray,
    xi: FloatArray,
    covariances: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    downward_bias: FloatArray,
) -> NormalGPD:
    """The GPD of an estimate ξ = H + γ, where γ is the index of the log-excesses.

    `covariances(γ)` is k times the variance of γ's estimate, and k times its covariance with log H.
    """
    k = builder.k[rows]
    # An estimate of γ that is low by chance would also shrink the variance of ξ, so the formulas
    # are read one standard error higher.
    gamma = np.minimum(xi - hill + downward_bias + 1 / np.sqrt(k), 0)
    var_log_hill, (variance, cross) = 1 / (1 - 2 * gamma), covariances(gamma)
    var_xi = variance + hill * (hill * var_log_hill + 2 * cross)
    with_xi = cross + hill * var_log_hill
    scale_factor = 1 - np.minimum(xi, 0)
    slope = (xi < 0) / scale_factor
    return NormalGPD(
        xi,
        builder.threshold[rows] * hill * scale_factor,
        var_xi / k,
        (var_log_hill + slope * (slope * var_xi - 2 * with_xi)) / k,
        (with_xi - slope * var_xi) / k,
        downward_bias,
    )


def moment_estimates(builder: PathBuilder) -> Callable[[slice], NormalGPD]:
    sample, k = builder.sample, builder.k
    path = hill_path(sample, k[-1])
    hill, variance = path[k - 1], running_variance(path)[k - 1]
    builder.refuse(variance == 0, ALL_TIED)

    def covariances(g: FloatArray) -> tuple[FloatArray, FloatArray]:
        common = (1 - g) / (1 - 3 * g)
        return common * (1 - g) * (1 - 2 * g) * (1 - g + 6 * g * g) / (1 - 4 * g), common * 2 * g

    def estimates(rows: slice) -> NormalGPD:
        xi = hill[rows] + 0.5 - 0.5 * hill[rows] ** 2 / variance[rows]
        return _hill_plus(builder, rows, hill[rows], xi, covariances, 3 / k[rows])

    return estimates


def generalized_hill_estimates(builder: PathBuilder) -> Callable[[slice], NormalGPD]:
    sample, k = builder.sample, builder.k
    builder.refuse(k == sample.n - 1, "this estimator needs two values below the k largest")
    builder.refuse(k + 1 >= sample.n_positive, "the value below the threshold is not positive")
    if sample.values[1] == builder.maximum:
        builder.refuse(np.arange(len(k)), "the two largest values are tied")
    last = min(k[-1] + 1, sample.n - 1)
    path = hill_path(sample, last)
    logs = np.log(path * (sample.values[1 : last + 1] / builder.maximum))
    xi = np.append(running_mean(-np.diff(logs)), np.nan)[k - 1]
    hill = path[k - 1]

    def covariances(g: FloatArray) -> tuple[FloatArray, FloatArray]:
        variance = (1 - g) * (1 + g + 2 * g * g)
        # The limiting correlation reaches −1 at γ = −1, which no finite sample does.
        return variance / (1 - 2 * g), np.maximum(2 * g, -0.9 * np.sqrt(variance)) / (1 - 2 * g)

    def estimates(rows: slice) -> NormalGPD:
        # Each log H_j is low by 1/(2j) on average, and the slope leaves out the largest value.
        downward_bias = (0.5 + hill[rows]) * np.log1p(k[rows]) / k[rows]
        return _hill_plus(builder, rows, hill[rows], xi[rows], covariances, downward_bias)

    return estimates


@np.errstate(all="ignore")
def moment(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The moment estimator, for ξ of either sign (Dekkers, Einmahl and de Haan, 1989)."""
    builder = PathBuilder(sample, k, options, GPD_PARAMETERS, least=2)
    return normal_paths(builder, moment_estimates(builder))


@np.errstate(all="ignore")
def generalized_hill(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The slope of the generalised quantile plot (Beirlant, Vynckier and Teugels, 1996)."""
    builder = PathBuilder(sample, k, options, GPD_PARAMETERS)
    return normal_paths(builder, generalized_hill_estimates(builder))


@np.errstate(all="ignore")
def gpd_pwm(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The GPD from unbiased probability-weighted moments (Hosking and Wallis, 1987)."""
    builder = PathBuilder(sample, k, options, GPD_PARAMETERS, least=2, positive=False)
    spacings = -np.diff(sample.values[: k[-1] + 1])
    mean = running_mean(spacings)[k - 1]
    weighted = running_mean(spacings * np.arange(len(spacings)))[k - 1] / (k - 1)
    builder.refuse(sample.values[k - 1] == builder.maximum, ALL_TIED)
    builder.refuse(weighted == 0, "only one value is above the threshold")
    xi = 2 - mean / (mean - weighted)
    for name in builder.bands:
        reason = "no interval: this estimator has no variance from xi = 0.5, and cannot reach 1"
        builder.note(xi >= 0.5, reason, name)

    def estimates(rows: slice) -> NormalGPD:
        g = np.where(xi[rows] < 0.5, xi[rows], 0)
        divisor = k[rows] * (1 - 2 * g) * (3 - 2 * g)
        return NormalGPD(
            xi[rows],
            mean[rows] * (1 - xi[rows]),
            (1 - g) * (2 - g) ** 2 * (1 - g + 2 * g * g) / divisor,
            (7 - 18 * g + 11 * g * g - 2 * g**3) / divisor,
            (g - 2) * (2 - 6 * g + 7 * g * g - 2 * g**3) / divisor,
        )

    paths = normal_paths(builder, estimates)
    for curve in paths.curves:
        curve.lower[xi >= 0.5] = curve.upper[xi >= 0.5] = np.nan
    return paths


@np.errstate(all="ignore")
def epd_linear(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The EPD from score equations made linear in δ (Beirlant, Joossens and Segers, 2009)."""
    builder = PathBuilder(sample, k, options, ["xi", "delta"])
    builder.note_ties()
    rho, hill = options.rho, np.where(builder.estimable, hill_path(sample, k[-1])[k - 1], np.nan)
    tau, rho_ratio = rho / hill, rho / (1 - rho)
    delta_factor = (1 - 2 * rho) * (1 - rho) ** 3 / rho**4
    delta = hill * delta_factor * (power_means(sample.values, k, tau) - 1 / (1 - rho))
    xi = hill - rho_ratio * delta
    se_delta = hill * np.sqrt(delta_factor / (1 - rho) / k)
    half_xi, half_delta = builder.z * hill / (-rho_ratio * np.sqrt(k)), builder.z * se_delta
    builder.put(slice(None), {"xi": (xi, xi - half_xi, xi + half_xi)})
    builder.put(slice(None), {"delta": (delta, delta - half_delta, delta + half_delta)})
    bound = np.maximum(-1, 1 / tau) * (1 - 1e-12)
    valid = (xi > 0) & (delta > bound)
    builder.note(~valid, "these estimates lie outside the EPD's range, and describe no tail")
    delta_score, radius = normal_slices(builder.z)

    def region(rows: slice) -> SlicedRegion:
        moved = np.maximum(delta[rows] + delta_score * se_delta[rows], bound[rows])
        deltas = np.where(valid[rows], moved, np.nan)
        threshold = np.where(valid[rows], builder.threshold[rows], np.nan)
        hazard = epd_hazard(threshold, deltas, tau[rows])

        def tail(score: FloatArray) -> ScaledHazard:
            xis = hill[rows] / gamma_ratio(k[rows] + 0.0, score) - rho_ratio * deltas
            return ScaledHazard(hazard, 1 / np.maximum(xis, 1e-9), {})

        return SlicedRegion(tail, radius, builder.tail_fraction(rows))

    for rows in builder.chunks():
        builder.put_answers(rows, region(rows))
    return builder.build()
