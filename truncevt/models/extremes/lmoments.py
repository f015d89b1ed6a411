"""L-moment estimates (Hosking), with intervals from a parametric bootstrap that is inverted.

A plain bootstrap simulates from the estimate, and its intervals for a far level are much too short.
Here each replicate fixes its uniform numbers, and finds the parameters that would turn them into a
sample with the L-moments that were observed. The interval for ξ is then exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from truncevt.arrays import FloatArray, expm1_over
from truncevt.data import Observations, Sample
from truncevt.distributions import GPD, Distribution
from truncevt.distributions.gev import gumbel_inverse_logsf
from truncevt.errors import InputError, check_seed, coded
from truncevt.models.exceedances import Exceedances
from truncevt.models.extremes.gev_model import gev_of
from truncevt.models.extremes.peaks_model import extended
from truncevt.results import Estimate
from truncevt.results.uncertainty import Question, Uncertainty

REPLICATES = 2000
# A replicate of a large sample has its order statistics at this many ranks from each end.
RANKS = 120
_WIDEST_XI = 8.0

Parameters = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Bootstrap(Uncertainty):
    """Estimates, with equal-tailed intervals from their replicates."""

    law_of: Callable[[Parameters], Distribution]
    estimates: Parameters
    replicates: Parameters

    def _estimate(self, value: Any, replicates: FloatArray, level: float) -> Estimate:
        _, lower, upper = Estimate.from_draws(replicates, level)
        return Estimate(float(value), min(lower, float(value)), max(upper, float(value)))

    def answer(self, question: Question, level: float) -> Estimate:
        value, replicates = (question(self.law_of(p)) for p in (self.estimates, self.replicates))
        return self._estimate(value, replicates, level)

    def parameter(self, name: str, level: float) -> Estimate:
        return self._estimate(self.estimates[name], self.replicates[name], level)

    @cached_property
    def covariance(self) -> FloatArray:
        return np.cov(list(self.replicates.values()))


def coefficients(n: int) -> FloatArray:
    """Those that turn n ascending values into their first three L-moments; of shape (n, 3)."""
    first = np.arange(n) / (n - 1)
    second = first * (np.arange(n) - 1) / (n - 2)
    return np.column_stack([np.ones(n), 2 * first - 1, 6 * second - 6 * first + 1]) / n


def _simulated(n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Log survivals of the order statistics of uniform samples, and their `coefficients`.

    Those between the simulated ranks are interpolated, so the cost does not grow with n.
    """
    from_end = np.geomspace(1, n, RANKS).round().astype(int) if n > 2 * RANKS else 1 + np.arange(n)
    ranks = np.union1d(from_end, n + 1 - from_end)
    gaps = rng.gamma(np.diff(ranks, prepend=0, append=n + 1), size=(REPLICATES, len(ranks) + 1))
    beyond = np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1]
    place = np.interp(np.arange(1, n + 1), ranks, np.arange(len(ranks)))
    below = np.minimum(place.astype(int), len(ranks) - 2)
    share, merged = (place - below)[:, None], np.zeros((len(ranks), 3))
    np.add.at(merged, below, (1 - share) * coefficients(n))
    np.add.at(merged, below + 1, share * coefficients(n))
    return np.log(beyond[:, 1:] / beyond[:, :1]), merged


def _solve(rising: Callable[[FloatArray], FloatArray], target: float, count: int) -> FloatArray:
    """The ξ at which each of some rising functions reaches the target, by bisection."""
    xi = np.zeros(count)
    for halvings in range(1, 18 if count > 1 else 45):
        xi += np.where(rising(xi) < target, 1, -1) * _WIDEST_XI / 2**halvings
    return xi


def _observed(rows: Observations, fit: Callable[[FloatArray], Distribution]) -> FloatArray:
    """The L-moments of descending rows. Equal rounded values are spread over their cell."""
    rows, weights = rows[::-1], coefficients(len(rows))
    moments = rows.value @ weights
    if rows.exact.all():
        return moments
    first, stop = (np.searchsorted(rows.value, rows.value, side) for side in ("left", "right"))
    share = (np.arange(len(rows)) - first + 0.5) / (stop - first)
    for _ in range(10):
        law = fit(moments)
        spread = law.isf((1 - share) * law.sf(rows.lower) + share * law.sf(rows.upper))
        moments = np.clip(spread, rows.lower, rows.upper) @ weights
    return moments


def complete(sample: Sample) -> Sample:
    """With a row for each value, since L-moments need the rank and the size of every one."""
    sample = sample.repeated()
    sample.refuse("An L-moment fit", "method='ml'")
    if sample.censored:
        raise InputError(
            "An L-moment fit cannot allow for the censored values at the limit. Use method='ml', "
            "or censored=False if they are exact."
        )
    return sample


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(check_seed(seed) or 0)


def _gev_estimates(moments: FloatArray, xi: float | None) -> Parameters:
    def skewness(xi: FloatArray) -> FloatArray:
        return 2 * expm1_over(xi, np.log(3)) / expm1_over(xi, np.log(2)) - 3

    mean, spread, third = moments
    xi = min(float(_solve(skewness, third / spread, 1)[0]), 1 - 1e-9) if xi is None else xi
    sigma = spread / expm1_over(xi, np.log(2)) / np.exp(gammaln(1 - xi))
    standard_mean = np.expm1(gammaln(1 - xi)) / xi if abs(xi) > 1e-8 else np.euler_gamma
    return {"xi": xi, "sigma": float(sigma), "mu": float(mean - sigma * standard_mean)}


def bootstrap_gev(sample: Sample, xi: float | None, seed: int | None) -> Bootstrap:
    if xi is not None and xi >= 1:
        raise InputError(f"With xi = {xi:g} the GEV has no L-moments. Use method='ml'.")
    moments = _observed(sample.observations, lambda moments: gev_of(_gev_estimates(moments, xi)))
    log_survivals, weights = _simulated(sample.n, _generator(seed))
    gumbel = gumbel_inverse_logsf(log_survivals)

    def standard(xi: FloatArray) -> FloatArray:
        return (expm1_over(xi[:, None], gumbel) @ weights).T

    def skewness(xi: FloatArray) -> FloatArray:
        _, spread, third = standard(xi)
        return third / spread

    target = moments[2] / moments[1]
    shapes = _solve(skewness, target, REPLICATES) if xi is None else np.full(REPLICATES, xi)
    mean, spread, _ = standard(shapes)
    sigma = moments[1] / spread
    replicates = {"xi": shapes, "sigma": sigma, "mu": moments[0] - sigma * mean}
    return Bootstrap(gev_of, _gev_estimates(moments, xi), replicates)


def _peaks(start: float, parameters: Parameters) -> GPD:
    return extended(GPD(parameters["xi"], parameters["sigma"], start), np.log(parameters["rate"]))


def bootstrap_gpd(beyond: Exceedances, seed: int | None) -> Bootstrap:
    """The threshold is known, so two L-moments suffice."""
    start, k, n, rng = beyond.start, len(beyond.rows), beyond.sample.n, _generator(seed)

    def fit(moments: FloatArray) -> GPD:
        xi = 2 - (moments[0] - start) / moments[1]
        return GPD(xi, (1 - xi) * (moments[0] - start), start)

    moments = _observed(beyond.rows, fit)
    log_survivals, weights = _simulated(k, rng)

    def standard(xi: FloatArray) -> FloatArray:
        return (expm1_over(xi[:, None], -log_survivals) @ weights).T

    def variation(xi: FloatArray) -> FloatArray:
        mean, spread, _ = standard(xi)
        return spread / mean

    law, mean = fit(moments), moments[0] - start
    shapes = _solve(variation, moments[1] / mean, REPLICATES)
    rates = rng.beta(k + 0.5, n - k + 0.5, REPLICATES) if k < n else np.ones(REPLICATES)
    return Bootstrap(
        partial(_peaks, start),
        {"xi": float(law.xi), "sigma": float(law.sigma), "rate": k / n},
        {"xi": shapes, "sigma": mean / standard(shapes)[0], "rate": rates},
    )


def lmoment_warnings(xi: float, law: Distribution, values: FloatArray) -> list[str]:
    texts = {}
    if xi > 0.5:
        texts["heavy-lmoments"] = (
            f"xi is {xi:.2f}. An L-moment estimate cannot pass 1, and above 0.5 it runs low, as do "
            "the far levels. Use method='ml'."
        )
    if outside := np.count_nonzero(law.logpdf(values) == -np.inf):
        texts["outside-support"] = (
            f"The fitted law ends short of {outside} of the values, which it calls impossible. "
            "Use method='ml', which cannot do that."
        )
    return coded(texts)
