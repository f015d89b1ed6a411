"""Maximum likelihood across k for the GPD and the EPD, whole or truncated.

A truncated likelihood is conditional on the largest value, which then enters no density.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data import Sample
from truncevt.paths.exponential import FLAT, gamma_ratio, truncated_decay, truncated_variance
from truncevt.paths.gpd import bend, gpd_profile
from truncevt.paths.nodes import Nodes, batches
from truncevt.paths.pareto import NO_ROOT, pareto_xi, trimmed_means
from truncevt.paths.profile import Point, Profile, highest_peak, uphill_peak
from truncevt.paths.region import Cut, Law, Region, epd_stretch, gpd_stretch
from truncevt.paths.sheet import TIES, TIES_LEFT_OUT, Sheet
from truncevt.paths.spacings import strictly_above
from truncevt.results import Options, Paths

UNBOUNDED = "the likelihood has no maximum with xi above -1"
COLLAPSES = "ties with the threshold make the likelihood unbounded"
RIDGE = "the likelihood rises along a flat ridge, to no finite maximum"
_TRUNCATED = ["odds", "endpoint"]


def _rates(profile: Profile, points: Point, score: FloatArray) -> FloatArray:
    """The rate in each slice, moved by a normal score."""
    rate, top = points.rate[:, None], points.top[:, None]
    if not profile.truncated:
        return rate * gamma_ratio(profile.count, score)
    se = 1 / np.sqrt(profile.count * truncated_variance(rate * top))
    return np.maximum(rate * top + score * se, FLAT) / top


def _fit(
    sheet: Sheet,
    rows: IntArray,
    profile: Profile,
    climb: Callable[[FloatArray], tuple[IntArray, BoolArray]],
    law: Callable[[FloatArray, FloatArray], Law],
    count: IntArray,
    failure: str,
) -> None:
    """Fill in some rows. `law` takes θ and the rate; `count` values are above the threshold."""
    grid, heights = profile.scan()
    index, found = climb(heights)
    sheet.refuse(rows[~found], failure)
    points, radius = profile.slices(grid, heights, profile.refine(grid, index), sheet.z)
    n, cut = sheet.sample.n, None
    share = (count + 1) / (n + 1)
    if profile.truncated:
        sheet.refuse(rows[points.rate[0] * points.top[0] < 2 * FLAT], RIDGE)
        share, cut = count / n, Cut(sheet.maximum, 1, count + 0.0)

    def moved(score: FloatArray) -> Law:
        return law(points.theta[:, None], _rates(profile, points, score))

    sheet.fill(rows, Region(moved, radius[:, None], share, count + 1.0, cut))


def _too_few(sheet: Sheet, above: IntArray, least: int) -> None:
    sheet.refuse(above < least, "too many of the k values are tied with the threshold")


@np.errstate(all="ignore")
def _gpd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "sigma", *(_TRUNCATED if truncated else ["endpoint"])]
    sheet = Sheet(
        sample, k, options, names, least=3 + truncated, positive=False, censors=not truncated
    )
    censored = 0 if truncated else sample.censored
    skip, above = truncated + censored, strictly_above(sample, k)
    _too_few(sheet, above, 3 + skip)
    count = k if truncated else above
    sheet.remark_on_ties(TIES if truncated else TIES_LEFT_OUT)
    fitted = np.flatnonzero(sheet.open)

    def fit(nodes: Nodes, rows: IntArray) -> None:
        threshold = sheet.threshold[rows]
        top = sheet.maximum - threshold
        median = (sample.values[(above[rows] + skip) // 2] - threshold) / top
        share = np.minimum(nodes.excess / top[:, None], 1)
        profile = gpd_profile(share, nodes.weight, median, truncated=truncated, censored=censored)

        def law(theta: FloatArray, rate: FloatArray) -> Law:
            tau = bend(theta)
            parameters = {"xi": tau / rate, "sigma": top / rate}
            if not truncated:
                parameters["endpoint"] = np.where(tau < 0, threshold - top / tau, np.inf)
            return Law(gpd_stretch(threshold, top, tau), rate, parameters)

        def climb(heights: FloatArray) -> tuple[IntArray, BoolArray]:
            index, found = highest_peak(heights, at_bound=truncated)
            rising = ~found & (heights[-1] > heights[-2])
            sheet.refuse(rows[rising & (count[rows] > above[rows])], COLLAPSES)
            sheet.refuse(rows[rising], RIDGE)
            return index, found

        _fit(sheet, rows, profile, climb, law, count[rows], UNBOUNDED)

    for nodes in batches(sample.values, count[fitted], skip):
        fit(nodes, fitted[nodes.rows])
        if options.progress:
            options.progress(len(nodes.excess))
    xi, lower, _ = sheet.bands["xi"]
    sheet.refuse(xi <= -1, UNBOUNDED)
    np.maximum(lower, -1, out=lower)
    return sheet.paths()


def _epd_profile(
    nodes: Nodes, tau: FloatArray, top: FloatArray, truncated: bool, censored: int
) -> Profile:
    """The likelihood of rows of log-excesses, the largest of which is `top`."""
    logs, weight = nodes.excess, nodes.weight
    total, bound = np.vecdot(weight, logs), np.maximum(-1, 1 / tau)
    rise, top_rise = -np.expm1(tau[:, None] * logs), -np.expm1(tau * top)
    slope = rise - tau[:, None] * (1 - rise)

    def sums(theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        delta, own = -bound[rows] * np.expm1(theta), weight[rows]
        bent = np.vecdot(own, np.log1p(delta[:, None] * rise[rows]))
        slopes = np.vecdot(own, np.log1p(delta[:, None] * slope[rows])) - bent
        return total[rows] + bent, slopes, top[rows] + np.log1p(delta * top_rise[rows])

    highest = np.full(len(tau), 12.0)
    return Profile(sums, logs.shape[1], weight.sum(axis=1), highest, truncated, censored)


@np.errstate(all="ignore")
def _epd(sample: Sample, k: IntArray, options: Options, truncated: bool) -> Paths:
    names = ["xi", "delta", *(_TRUNCATED if truncated else [])]
    sheet = Sheet(sample, k, options, names, least=3 + truncated, censors=not truncated)
    censored = 0 if truncated else sample.censored
    skip, above = truncated + censored, strictly_above(sample, k)
    _too_few(sheet, above, 3 + skip)
    sheet.remark_on_ties(TIES_LEFT_OUT)
    mean, top = trimmed_means(sample, above, 0)
    if truncated:
        decay = truncated_decay(mean / top)
        sheet.refuse(decay < 2 * FLAT, f"truncated Hill, which sets tau, has {NO_ROOT}")
        taus = options.rho * decay / top
    else:
        taus = options.rho / pareto_xi(sample, k)
    fitted, bounds = np.flatnonzero(sheet.open), np.maximum(-1, 1 / taus)

    def fit(nodes: Nodes, rows: IntArray) -> None:
        def law(theta: FloatArray, rate: FloatArray) -> Law:
            delta = -bounds[rows] * np.expm1(theta)
            stretch = epd_stretch(sheet.threshold[rows], delta, taus[rows])
            return Law(stretch, rate, {"xi": 1 / rate, "delta": delta})

        profile = _epd_profile(nodes, taus[rows], top[rows], truncated, censored)
        _fit(sheet, rows, profile, uphill_peak, law, above[rows], RIDGE)

    for nodes in batches(np.log(sample.values[: k[-1] + 1]), above[fitted], skip):
        fit(nodes, fitted[nodes.rows])
        if options.progress:
            options.progress(len(nodes.excess))
    sheet.remark(sheet.bands["delta"][0] < bounds * (1 - 1e-6), "delta is at its lower bound")
    return sheet.paths()


gpd_ml = partial(_gpd, truncated=False)
truncated_gpd_ml = partial(_gpd, truncated=True)
epd_ml = partial(_epd, truncated=False)
truncated_epd_ml = partial(_epd, truncated=True)
