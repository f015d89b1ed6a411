"""Maximum likelihood across k for the GPD, the EPD and the tapered Pareto.

A truncated likelihood is conditional on the largest value, which then enters no density.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.distributions import TaperedPareto
from truncevt.paths.builder import TIES, TIES_LEFT_OUT, PathBuilder
from truncevt.paths.exponential import FLAT, truncated_decay
from truncevt.paths.gpd import gpd_profile, gpd_tau
from truncevt.paths.nodes import ExcessNodes, Rows, batches
from truncevt.paths.pareto import NO_ROOT, pareto_xi, trimmed_means
from truncevt.paths.profile import LOWEST, HazardSums, ShapeProfile, highest_peak, uphill_peak
from truncevt.paths.region import (
    LargestUsed,
    ScaledHazard,
    SlicedRegion,
    TailFraction,
    epd_hazard,
    extended_hazard,
    gpd_hazard,
)
from truncevt.paths.rows import exact_count
from truncevt.results import Options, Paths

UNBOUNDED = "the likelihood has no maximum with xi above -1"
COLLAPSES = "ties with the threshold make the likelihood unbounded"
RIDGE = "the likelihood rises along a flat ridge, to no finite maximum"
NO_POWER_LAW = "the exponential law, which has no xi, fits best"
_AT_LIMIT = 15.0  # Beyond this θ, one part of a tapered law is lost in the other.
_TRUNCATED = ["odds", "endpoint"]


def _put_profile_intervals(
    builder: PathBuilder,
    rows: IntArray,
    profile: ShapeProfile,
    find_peak: Callable[[FloatArray], IntArray],
    tail_at: Callable[[FloatArray, FloatArray], ScaledHazard],
    exceedances: IntArray,
) -> None:
    """Put in the maximum likelihood estimates of some rows, with profile-likelihood intervals.

    The likelihood region is divided into slices of fixed shape θ, in which only the rate varies.
    `find_peak` picks a point of the scanned grid, and `tail_at(θ, rate)` is the model.
    """
    grid, logliks = profile.scan()
    peak = profile.refine(grid, find_peak(logliks))
    slices, radius = profile.slices(grid, logliks, peak, builder.z)
    n, truncation = builder.sample.n, None
    fraction = exceedances / n if profile.truncated else (exceedances + 1) / (n + 1)
    tail_fraction = builder.tail_fraction(rows, TailFraction(fraction, exceedances + 1.0))
    if profile.truncated:
        decay_at_peak = slices.rate[0] * slices.largest[0]
        builder.refuse(rows[decay_at_peak < 2 * FLAT], RIDGE)
        truncation = LargestUsed(builder.maximum, rank=1, spacings=exceedances + 0.0)

    def tail(score: FloatArray) -> ScaledHazard:
        return tail_at(slices.theta[:, None], profile.rates(slices, score))

    builder.put_region(rows, SlicedRegion(tail, radius[:, None], tail_fraction, truncation))


def _batches(
    builder: PathBuilder, values: FloatArray, counts: IntArray, truncated: bool, options: Options
) -> Iterator[tuple[IntArray, list[ExcessNodes]]]:
    """Batches of rows, with nodes for their exact and for their censored excesses."""
    censored = builder.sample.recorded.censored & (not truncated)
    exact = ~censored
    exact[0] &= not truncated
    rows = np.flatnonzero(builder.estimable)
    for batch, nodes in batches(values, counts[rows], exact, censored):
        yield rows[batch], nodes
        if options.progress:
            options.progress(len(rows[batch]))


def _start(
    sample: Sample, k: IntArray, options: Options, names: list[str], truncated: bool, positive: bool
) -> tuple[PathBuilder, IntArray]:
    """The builder, and the number of values that are strictly above each threshold."""
    least = 4 if truncated else 3
    builder = PathBuilder(
        sample, k, options, names, least=least, positive=positive, censoring=not truncated
    )
    above = sample.strictly_above(k)
    densities = above - 1 if truncated else exact_count(sample, above)
    builder.refuse(densities < 3, "too many of the k values are tied with the threshold")
    return builder, above


@np.errstate(all="ignore")
def _gpd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "sigma", *(_TRUNCATED if truncated else ["endpoint"])]
    builder, above = _start(sample, k, options, names, truncated, positive=False)
    count = k if truncated else above
    builder.note_ties(TIES if truncated else TIES_LEFT_OUT)

    def fit(rows: IntArray, nodes: list[ExcessNodes]) -> None:
        threshold = builder.threshold[rows]
        largest = builder.maximum - threshold
        middle = (above[rows] + (1 if truncated else sample.censored)) // 2
        median = (sample.values[middle] - threshold) / largest
        exact, censored = (ExcessNodes(np.minimum(y / largest[:, None], 1), w) for y, w in nodes)
        profile = gpd_profile(exact, censored, median, truncated=truncated)

        def tail_at(theta: FloatArray, rate: FloatArray) -> ScaledHazard:
            tau = gpd_tau(theta)
            parameters = {"xi": tau / rate, "sigma": largest / rate}
            if not truncated:
                parameters["endpoint"] = np.where(tau < 0, threshold - largest / tau, np.inf)
            return ScaledHazard(gpd_hazard(threshold, largest, tau), rate, parameters)

        def find_peak(logliks: FloatArray) -> IntArray:
            index, found = highest_peak(logliks, at_bound=truncated)
            rising = ~found & (logliks[-1] > logliks[-2])
            builder.refuse(rows[rising & (count[rows] > above[rows])], COLLAPSES)
            builder.refuse(rows[rising], RIDGE)
            builder.refuse(rows[~found], UNBOUNDED)
            return index

        _put_profile_intervals(builder, rows, profile, find_peak, tail_at, count[rows])

    for rows, nodes in _batches(builder, sample.values, count, truncated, options):
        fit(rows, nodes)
    xi, lower, _ = builder.bands["xi"]
    builder.refuse(xi <= -1, UNBOUNDED)
    np.maximum(lower, -1, out=lower)
    return builder.build()


def _epd_profile(
    nodes: list[ExcessNodes], tau: FloatArray, largest: FloatArray, truncated: bool
) -> ShapeProfile:
    """The likelihood of rows of log-excesses log y, with hazard log y + log(1 + δ(1 − y^τ))."""
    sum_of_logs, bound = np.vecdot(*nodes[0]) + np.vecdot(*nodes[1]), np.maximum(-1, 1 / tau)
    exact, censored = (
        ExcessNodes(-np.expm1(tau[:, None] * logs), weight) for logs, weight in nodes
    )
    derivative = ExcessNodes(exact.excess - tau[:, None] * (1 - exact.excess), exact.weight)

    def sums(theta: FloatArray, rows: Rows) -> HazardSums:
        delta = -bound[rows] * np.expm1(theta)
        second_order = exact.sum_log1p(delta, rows)
        return HazardSums(
            total=sum_of_logs[rows] + second_order + censored.sum_log1p(delta, rows),
            log_jacobian=derivative.sum_log1p(delta, rows) - second_order,
            largest=largest[rows] + np.log1p(-delta * np.expm1(tau[rows] * largest[rows])),
        )

    highest = np.full(len(tau), 12.0)
    return ShapeProfile(sums, exact.excess.shape[1], exact.weight.sum(axis=1), highest, truncated)


@np.errstate(all="ignore")
def _epd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "delta", *(_TRUNCATED if truncated else [])]
    builder, above = _start(sample, k, options, names, truncated, positive=True)
    builder.note_ties(TIES_LEFT_OUT)
    mean, largest = trimmed_means(sample, above, 0)
    if truncated:
        decay = truncated_decay(mean / largest)
        builder.refuse(decay < 2 * FLAT, f"truncated Hill, which sets tau, has {NO_ROOT}")
        taus = options.rho * decay / largest
    else:
        taus = options.rho / pareto_xi(sample, k)
    bounds = np.maximum(-1, 1 / taus)

    def fit(rows: IntArray, nodes: list[ExcessNodes]) -> None:
        def tail_at(theta: FloatArray, rate: FloatArray) -> ScaledHazard:
            delta = -bounds[rows] * np.expm1(theta)
            hazard = epd_hazard(builder.threshold[rows], delta, taus[rows])
            return ScaledHazard(hazard, rate, {"xi": 1 / rate, "delta": delta})

        def find_peak(logliks: FloatArray) -> IntArray:
            index, found = uphill_peak(logliks)
            builder.refuse(rows[~found], RIDGE)
            return index

        profile = _epd_profile(nodes, taus[rows], largest[rows], truncated)
        _put_profile_intervals(builder, rows, profile, find_peak, tail_at, above[rows])

    logs = np.log(sample.values[: k[-1] + 1])
    for rows, nodes in _batches(builder, logs, above, truncated, options):
        fit(rows, nodes)
    builder.note(builder.bands["delta"][0] < bounds * (1 - 1e-6), "delta is at its lower bound")
    return builder.build()


def tapered_profile(
    nodes: list[ExcessNodes], threshold: FloatArray, largest: FloatArray, *, truncated: bool = False
) -> ShapeProfile:
    """The likelihood of rows of excesses, with hazard log(x/t) + e^θ (x − t)/(largest − t).

    The two ends of θ's range are the Pareto law and the exponential.
    """
    t, exact = threshold[:, None], nodes[0]
    sum_of_logs = np.sum([np.vecdot(np.log1p(y / t), weight) for y, weight in nodes], axis=0)
    sum_of_excesses = np.sum([np.vecdot(*subset) for subset in nodes], axis=0)
    values = ExcessNodes(t + exact.excess, exact.weight)

    def sums(theta: FloatArray, rows: Rows) -> HazardSums:
        slope = np.exp(theta) / largest[rows]
        return HazardSums(
            total=sum_of_logs[rows] + slope * sum_of_excesses[rows],
            log_jacobian=values.sum_log1p(slope, rows),
            largest=np.log1p(largest[rows] / threshold[rows]) + np.exp(theta),
        )

    highest = np.full(len(threshold), -LOWEST)
    return ShapeProfile(sums, exact.excess.shape[1], exact.weight.sum(axis=1), highest, truncated)


@np.errstate(all="ignore")
def tapered_ml(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The likelihood estimate for a tapered Pareto tail. The corner may be infinite."""
    builder, above = _start(sample, k, options, ["xi", "corner"], truncated=False, positive=True)
    builder.note_ties(TIES_LEFT_OUT)

    def fit(rows: IntArray, nodes: list[ExcessNodes]) -> None:
        threshold = builder.threshold[rows]
        largest = builder.maximum - threshold

        def tail_at(theta: FloatArray, rate: FloatArray) -> ScaledHazard:
            reach = largest * np.where(theta < -_AT_LIMIT, np.inf, np.exp(-theta))
            xi = np.where(theta > _AT_LIMIT, np.inf, 1 / rate)
            hazard = extended_hazard(TaperedPareto(1.0, reach, threshold), threshold)
            return ScaledHazard(hazard, rate, {"xi": xi, "corner": reach / rate})

        def find_peak(logliks: FloatArray) -> IntArray:
            return logliks.argmax(axis=0)

        profile = tapered_profile(nodes, threshold, largest)
        _put_profile_intervals(builder, rows, profile, find_peak, tail_at, above[rows])

    for rows, nodes in _batches(builder, sample.values, above, False, options):
        fit(rows, nodes)
    builder.refuse(np.isinf(builder.bands["xi"][0]), NO_POWER_LAW)
    return builder.build()


gpd_ml = partial(_gpd, truncated=False)
truncated_gpd_ml = partial(_gpd, truncated=True)
epd_ml = partial(_epd, truncated=False)
truncated_epd_ml = partial(_epd, truncated=True)
