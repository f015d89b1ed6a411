"""Closed-form estimators that are built from moments of the excesses."""

from collections.abc import Callable

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.paths.exponential import gamma_ratio
from truncevt.paths.nodes import power_means
from truncevt.paths.region import Law, NormalGPD, Region, epd_stretch, normal_slices
from truncevt.paths.sheet import ALL_TIED, Sheet
from truncevt.paths.spacings import hill_path, running_mean, running_variance
from truncevt.results import Options, Paths

_GPD = ["xi", "sigma", "endpoint"]


def _normal_paths(sheet: Sheet, estimates: Callable[[slice], NormalGPD]) -> Paths:
    sheet.remark_on_ties()
    for rows in sheet.chunks():
        fit, threshold = estimates(rows), sheet.threshold[rows]
        sheet.put(rows, fit.bands(threshold, sheet.maximum, sheet.z))
        if sheet.chances or sheet.levels:
            sheet.answer(rows, fit.region(threshold, sheet.k[rows] + 0.0, sheet.sample.n, sheet.z))
    short = sheet.bands["endpoint"][0] == sheet.maximum
    for name in ("endpoint", *sheet.chances, *sheet.levels):
        sheet.remark(short, "the fitted tail ends before the largest value", name)
    return sheet.paths()


def _hill_plus(
    sheet: Sheet,
    rows: slice,
    hill: FloatArray,
    xi: FloatArray,
    spread: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    shortfall: FloatArray,
) -> NormalGPD:
    """The GPD of an estimate ξ = H + γ, where γ is the index of the log-excesses.

    `spread(γ)` is k times the variance of γ's estimate, and k times its covariance with log H.
    """
    k = sheet.k[rows]
    # An estimate of γ that is low by chance would also shrink the variance of ξ, so the formulas
    # are read one standard error higher.
    light = np.minimum(xi - hill + shortfall + 1 / np.sqrt(k), 0)
    var_log_hill, (variance, cross) = 1 / (1 - 2 * light), spread(light)
    var_xi = variance + hill * (hill * var_log_hill + 2 * cross)
    with_xi = cross + hill * var_log_hill
    widening = 1 - np.minimum(xi, 0)
    slope = (xi < 0) / widening
    return NormalGPD(
        xi,
        sheet.threshold[rows] * hill * widening,
        var_xi / k,
        (var_log_hill + slope * (slope * var_xi - 2 * with_xi)) / k,
        (with_xi - slope * var_xi) / k,
        shortfall,
    )


@np.errstate(all="ignore")
def moment(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The moment estimator, for ξ of either sign (Dekkers, Einmahl and de Haan, 1989)."""
    sheet = Sheet(sample, k, options, _GPD, least=2)
    path = hill_path(sample, k[-1])
    hill, variance = path[k - 1], running_variance(path)[k - 1]
    sheet.refuse(variance == 0, ALL_TIED)

    def spread(g: FloatArray) -> tuple[FloatArray, FloatArray]:
        common = (1 - g) / (1 - 3 * g)
        return common * (1 - g) * (1 - 2 * g) * (1 - g + 6 * g * g) / (1 - 4 * g), common * 2 * g

    def estimates(rows: slice) -> NormalGPD:
        xi = hill[rows] + 0.5 - 0.5 * hill[rows] ** 2 / variance[rows]
        return _hill_plus(sheet, rows, hill[rows], xi, spread, 3 / k[rows])

    return _normal_paths(sheet, estimates)


@np.errstate(all="ignore")
def generalized_hill(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The slope of the generalised quantile plot (Beirlant, Vynckier and Teugels, 1996)."""
    sheet = Sheet(sample, k, options, _GPD)
    sheet.refuse(k == sample.n - 1, "this estimator needs two values below the k largest")
    sheet.refuse(k + 1 >= sample.n_positive, "the value below the threshold is not positive")
    sheet.refuse(
        np.full(len(k), sample.values[1] == sheet.maximum), "the two largest values are tied"
    )
    last = min(k[-1] + 1, sample.n - 1)
    path = hill_path(sample, last)
    logs = np.log(path * (sample.values[1 : last + 1] / sheet.maximum))
    xi = np.append(running_mean(-np.diff(logs)), np.nan)[k - 1]
    hill = path[k - 1]

    def spread(g: FloatArray) -> tuple[FloatArray, FloatArray]:
        variance = (1 - g) * (1 + g + 2 * g * g)
        # The limiting correlation reaches −1 at γ = −1, which no finite sample does.
        return variance / (1 - 2 * g), np.maximum(2 * g, -0.9 * np.sqrt(variance)) / (1 - 2 * g)

    def estimates(rows: slice) -> NormalGPD:
        # Each log H_j is low by 1/(2j) on average, and the slope leaves out the largest value.
        shortfall = (0.5 + hill[rows]) * np.log1p(k[rows]) / k[rows]
        return _hill_plus(sheet, rows, hill[rows], xi[rows], spread, shortfall)

    return _normal_paths(sheet, estimates)


@np.errstate(all="ignore")
def gpd_pwm(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The GPD from unbiased probability-weighted moments (Hosking and Wallis, 1987)."""
    sheet = Sheet(sample, k, options, _GPD, least=2, positive=False)
    spacings = -np.diff(sample.values[: k[-1] + 1])
    mean = running_mean(spacings)[k - 1]
    weighted = running_mean(spacings * np.arange(len(spacings)))[k - 1] / (k - 1)
    sheet.refuse(sample.values[k - 1] == sheet.maximum, ALL_TIED)
    sheet.refuse(weighted == 0, "only one value is above the threshold")
    xi = 2 - mean / (mean - weighted)
    for name in sheet.bands:
        reason = "no interval: this estimator has no variance from xi = 0.5, and cannot reach 1"
        sheet.remark(xi >= 0.5, reason, name)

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

    paths = _normal_paths(sheet, estimates)
    for curve in paths.curves:
        curve.lower[xi >= 0.5] = curve.upper[xi >= 0.5] = np.nan
    return paths


@np.errstate(all="ignore")
def epd_linear(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The EPD from score equations made linear in δ (Beirlant, Joossens and Segers, 2009)."""
    sheet = Sheet(sample, k, options, ["xi", "delta"])
    sheet.remark_on_ties()
    rho, hill = options.rho, np.where(sheet.open, hill_path(sample, k[-1])[k - 1], np.nan)
    tau, lean = rho / hill, rho / (1 - rho)
    gain = (1 - 2 * rho) * (1 - rho) ** 3 / rho**4
    delta = hill * gain * (power_means(sample.values, k, tau) - 1 / (1 - rho))
    xi = hill - lean * delta
    se_delta = hill * np.sqrt(gain / (1 - rho) / k)
    half_xi, half_delta = sheet.z * hill / (-lean * np.sqrt(k)), sheet.z * se_delta
    sheet.put(slice(None), {"xi": (xi, xi - half_xi, xi + half_xi)})
    sheet.put(slice(None), {"delta": (delta, delta - half_delta, delta + half_delta)})
    bound = np.maximum(-1, 1 / tau) * (1 - 1e-12)
    valid = (xi > 0) & (delta > bound)
    sheet.remark(~valid, "these estimates lie outside the EPD's range, and describe no tail")
    along, radius = normal_slices(sheet.z)

    def region(rows: slice) -> Region:
        deltas = np.where(
            valid[rows], np.maximum(delta[rows] + along * se_delta[rows], bound[rows]), np.nan
        )
        threshold = np.where(valid[rows], sheet.threshold[rows], np.nan)
        stretch = epd_stretch(threshold, deltas, tau[rows])

        def law(score: FloatArray) -> Law:
            xis = hill[rows] / gamma_ratio(k[rows] + 0.0, score) - lean * deltas
            return Law(stretch, 1 / np.maximum(xis, 1e-9), {})

        return Region(law, radius, (k[rows] + 1) / (sample.n + 1), k[rows] + 1.0)

    for rows in sheet.chunks():
        sheet.answer(rows, region(rows))
    return sheet.paths()
