"""Maximum likelihood across k for the GPD and the EPD, with or without truncation.

A truncated likelihood is conditional on the largest value, which then enters no density.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.paths.builder import TIES, TIES_LEFT_OUT, PathBuilder
from truncevt.paths.exponential import FLAT, truncated_decay
from truncevt.paths.gpd import gpd_profile, gpd_tau
from truncevt.paths.nodes import ExcessNodes, batches
from truncevt.paths.pareto import NO_ROOT, pareto_xi, trimmed_means
from truncevt.paths.profile import HazardSums, ShapeProfile, highest_peak, uphill_peak
from truncevt.paths.region import LargestUsed, ScaledHazard, SlicedRegion, epd_hazard, gpd_hazard
from truncevt.results import Options, Paths

UNBOUNDED = "the likelihood has no maximum with xi above -1"
COLLAPSES = "ties with the threshold make the likelihood unbounded"
RIDGE = "the likelihood rises along a flat ridge, to no finite maximum"
TOO_MANY_TIES = "too many of the k values are tied with the threshold"
_TRUNCATED = ["odds", "endpoint"]


def _fit_profile(
    builder: PathBuilder,
    rows: IntArray,
    profile: ShapeProfile,
    *,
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
    tail_fraction = (exceedances + 1) / (n + 1)
    if profile.truncated:
        decay_at_peak = slices.rate[0] * slices.largest[0]
        builder.refuse(rows[decay_at_peak < 2 * FLAT], RIDGE)
        tail_fraction = exceedances / n
        truncation = LargestUsed(builder.maximum, rank=1, spacings=exceedances + 0.0)
    region = SlicedRegion(
        tail=lambda score: tail_at(slices.theta[:, None], profile.rates(slices, score)),
        radius=radius[:, None],
        tail_fraction=tail_fraction,
        count=exceedances + 1.0,
        truncation=truncation,
    )
    builder.put_region(rows, region)


def _batches(
    builder: PathBuilder, values: FloatArray, counts: IntArray, skip: int, options: Options
) -> Iterator[tuple[ExcessNodes, IntArray]]:
    """Batches of nodes, with their rows. The `skip` largest values enter no density."""
    rows = np.flatnonzero(builder.estimable)
    for nodes in batches(values, counts[rows], skip):
        yield nodes, rows[nodes.rows]
        if options.progress:
            options.progress(len(nodes.excess))


@np.errstate(all="ignore")
def _gpd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "sigma", *(_TRUNCATED if truncated else ["endpoint"])]
    builder = PathBuilder(
        sample,
        k,
        options,
        names,
        least=3 + truncated,
        positive=False,
        allows_censoring=not truncated,
    )
    censored = 0 if truncated else sample.censored
    skip, above = truncated + censored, sample.strictly_above(k)
    builder.refuse(above < 3 + skip, TOO_MANY_TIES)
    count = k if truncated else above
    builder.note_ties(TIES if truncated else TIES_LEFT_OUT)

    def fit(nodes: ExcessNodes, rows: IntArray) -> None:
        threshold = builder.threshold[rows]
        largest = builder.maximum - threshold
        median = (sample.values[(above[rows] + skip) // 2] - threshold) / largest
        scaled = np.minimum(nodes.excess / largest[:, None], 1)
        profile = gpd_profile(scaled, nodes.weight, median, truncated=truncated, censored=censored)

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

        _fit_profile(
            builder, rows, profile, find_peak=find_peak, tail_at=tail_at, exceedances=count[rows]
        )

    for nodes, rows in _batches(builder, sample.values, count, skip, options):
        fit(nodes, rows)
    xi, lower, _ = builder.bands["xi"]
    builder.refuse(xi <= -1, UNBOUNDED)
    np.maximum(lower, -1, out=lower)
    return builder.build()


def _epd_profile(
    nodes: ExcessNodes, tau: FloatArray, largest: FloatArray, truncated: bool, censored: int
) -> ShapeProfile:
    """The likelihood of rows of log-excesses log y, with hazard log y + log(1 + δ(1 − y^τ))."""
    logs, weight = nodes.excess, nodes.weight
    sum_of_logs, bound = np.vecdot(weight, logs), np.maximum(-1, 1 / tau)
    term, largest_term = -np.expm1(tau[:, None] * logs), -np.expm1(tau * largest)
    derivative_term = term - tau[:, None] * (1 - term)

    def sums(theta: FloatArray, rows: IntArray) -> HazardSums:
        delta, own = -bound[rows] * np.expm1(theta), weight[rows]
        second_order = np.vecdot(own, np.log1p(delta[:, None] * term[rows]))
        derivatives = np.vecdot(own, np.log1p(delta[:, None] * derivative_term[rows]))
        return HazardSums(
            total=sum_of_logs[rows] + second_order,
            log_jacobian=derivatives - second_order,
            largest=largest[rows] + np.log1p(delta * largest_term[rows]),
        )

    highest = np.full(len(tau), 12.0)
    return ShapeProfile(sums, logs.shape[1], weight.sum(axis=1), highest, truncated, censored)


@np.errstate(all="ignore")
def _epd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "delta", *(_TRUNCATED if truncated else [])]
    builder = PathBuilder(
        sample, k, options, names, least=3 + truncated, allows_censoring=not truncated
    )
    censored = 0 if truncated else sample.censored
    skip, above = truncated + censored, sample.strictly_above(k)
    builder.refuse(above < 3 + skip, TOO_MANY_TIES)
    builder.note_ties(TIES_LEFT_OUT)
    mean, largest = trimmed_means(sample, above, 0)
    if truncated:
        decay = truncated_decay(mean / largest)
        builder.refuse(decay < 2 * FLAT, f"truncated Hill, which sets tau, has {NO_ROOT}")
        taus = options.rho * decay / largest
    else:
        taus = options.rho / pareto_xi(sample, k)
    bounds = np.maximum(-1, 1 / taus)

    def fit(nodes: ExcessNodes, rows: IntArray) -> None:
        def tail_at(theta: FloatArray, rate: FloatArray) -> ScaledHazard:
            delta = -bounds[rows] * np.expm1(theta)
            hazard = epd_hazard(builder.threshold[rows], delta, taus[rows])
            return ScaledHazard(hazard, rate, {"xi": 1 / rate, "delta": delta})

        def find_peak(logliks: FloatArray) -> IntArray:
            index, found = uphill_peak(logliks)
            builder.refuse(rows[~found], RIDGE)
            return index

        profile = _epd_profile(nodes, taus[rows], largest[rows], truncated, censored)
        _fit_profile(
            builder, rows, profile, find_peak=find_peak, tail_at=tail_at, exceedances=above[rows]
        )

    for nodes, rows in _batches(builder, np.log(sample.values[: k[-1] + 1]), above, skip, options):
        fit(nodes, rows)
    builder.note(builder.bands["delta"][0] < bounds * (1 - 1e-6), "delta is at its lower bound")
    return builder.build()


gpd_ml = partial(_gpd, truncated=False)
truncated_gpd_ml = partial(_gpd, truncated=True)
epd_ml = partial(_epd, truncated=False)
truncated_epd_ml = partial(_epd, truncated=True)
