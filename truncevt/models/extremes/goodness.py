"""Whether a fitted GPD fits: a quick check, and the Anderson–Darling test."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from truncevt.arrays import FloatArray, log1mexp, log1p_over
from truncevt.data import DataOptions, Sample, Scale, prepare
from truncevt.distributions import GPD
from truncevt.errors import InputError, check_count, warn
from truncevt.models.extremes.curve import Curve
from truncevt.models.extremes.exceedances import LEAST, Exceedances, exceedances
from truncevt.models.extremes.fitted import fit_region
from truncevt.models.extremes.likelihoods import Peaks
from truncevt.models.extremes.observed import cell_edges
from truncevt.paths.gpd import fit_gpd_rows

# Past this many exact values the statistic's law no longer changes with their number.
LARGEST_SIMULATED = 1000
VALUES_AT_ONCE = 200_000
# With estimated parameters, at most about 2 in 1,000 of a GPD's samples pass this √k × distance.
FAR_FROM_GPD = 1.5
REMEDY = "Use a larger k or a less extreme threshold."


@dataclass(frozen=True)
class GPDTest:
    """A small `p_value` is evidence against a GPD for the k values beyond `threshold`.

    `replicates` counts the simulated samples that could be fitted.
    """

    statistic: float
    p_value: float
    k: int
    threshold: float
    xi: float
    sigma: float
    replicates: int
    warnings: list[str]


def misfit_warnings(sample: Sample, beyond: Exceedances, curve: Curve) -> list[str]:
    """By Kolmogorov's distance, which needs no simulation to show a gross misfit."""
    k, law = beyond.observed.n, GPD(curve.xi, curve.sigma_low, curve.low)
    known = sample.values[sample.censored : k]
    at_least, above = law.sf(cell_edges(known, beyond.step, sample.scale))
    ranks = np.arange(sample.censored, k)
    distance = max(np.max((ranks + 1) / k - at_least), np.max(above - ranks / k))
    if distance * k**0.5 < FAR_FROM_GPD:
        return []
    return [
        f"A GPD does not fit the {k} values beyond {beyond.threshold:g}: its probabilities are off "
        f"by up to {distance:.2g}, so xi and the high levels may be far out. Try a more extreme "
        "threshold; truncevt.plots.plot_thresholds(x) helps to choose."
    ]


def anderson_darling(log_sf: FloatArray, censored: int = 0) -> FloatArray:
    """A² for rows of log survival probabilities, of values in rising order.

    With censoring, the integral stops at the last column, which holds the limit.
    """
    n = log_sf.shape[1]
    known = n - censored
    log_cdf, odd = log1mexp(log_sf), 2 * np.arange(known) + 1
    total = -(log_cdf[:, :known] @ odd + log_sf[:, :known] @ (2 * n - odd)) / n
    if not censored:
        return total - n
    limit = (known**2 * log_cdf[:, -1] - censored**2 * log_sf[:, -1]) / n
    return total + limit - n * np.exp(log_cdf[:, -1])


def _statistics(excesses: FloatArray, censored: int) -> FloatArray:
    """NaN for a row whose likelihood has no maximum."""
    xi, sigma, _ = fit_gpd_rows(excesses, censored)
    with np.errstate(all="ignore"):
        return anderson_darling(-log1p_over(xi[:, None], excesses / sigma[:, None]), censored)


def _round_and_spread(values: FloatArray, beyond: Exceedances, scale: Scale) -> FloatArray:
    """Rows of rising values, each put in its rounding cell and spaced evenly among those there."""
    if not beyond.step:
        return values
    edge = scale.to_user(beyond.observed.low)
    step = -beyond.step if scale.lower else beyond.step
    cells = np.maximum(np.floor((scale.to_user(values) - edge) / step), 0)
    starts = np.flatnonzero(np.diff(cells, axis=1, prepend=-1))
    sizes = np.diff(starts, append=cells.size)
    within = (np.arange(cells.size) - np.repeat(starts, sizes) + 0.5) / np.repeat(sizes, sizes)
    return scale.to_model(edge + step * (cells + within.reshape(cells.shape)))


def _simulate(
    law: GPD, beyond: Exceedances, scale: Scale, replicates: int, seed: int | None
) -> FloatArray:
    k, censored = beyond.observed.n, beyond.observed.above
    size = k if beyond.step or censored else min(k, LARGEST_SIMULATED)
    rng, rows = np.random.default_rng(seed), max(VALUES_AT_ONCE // size, 1)
    found = []
    for done in range(0, replicates, rows):
        excesses = np.sort(law.rvs((min(rows, replicates - done), size), rng), axis=1)
        if beyond.step:
            low = beyond.observed.low
            excesses = _round_and_spread(low + excesses, beyond, scale) - low
        if censored:
            excesses[:, -censored:] = excesses[:, [-censored - 1, -censored]].mean(1, keepdims=True)
        found.append(_statistics(excesses, censored))
    statistics = np.concatenate(found)
    # The data could be fitted, so they are compared with the samples that could be too.
    return statistics[~np.isnan(statistics)]


def gpd_test(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    step: float | None = None,
    replicates: int = 999,
    seed: int | None = 0,
    **data: Unpack[DataOptions],
) -> GPDTest:
    """Test whether the excesses over a threshold follow a GPD (Anderson–Darling).

    The p-value comes from `replicates` samples of the fitted GPD, each rounded and censored as the
    data are, and fitted afresh. `k`, `threshold` and `step` are those of `fit_gpd`.

    Returns
    -------
    GPDTest
        With `statistic` and `p_value`, which is never below 1/(replicates + 1).
    """
    replicates = check_count("replicates", replicates, least=19)
    seed = None if seed is None else check_count("seed", seed, least=0)
    sample = prepare(x, least=LEAST, **data)
    beyond = exceedances(sample, k, threshold, step)
    observed, nll = beyond.observed, Peaks(beyond.observed, sample.n)
    curve = nll.curve(fit_region(nll, 0.95, REMEDY).peak.theta)

    values = _round_and_spread(sample.values[None, observed.n - 1 :: -1], beyond, sample.scale)
    excesses = values - observed.low
    excesses[:, observed.n - observed.above :] = observed.span
    statistic = float(_statistics(excesses, observed.above)[0])
    null = _simulate(GPD(curve.xi, curve.sigma_low), beyond, sample.scale, replicates, seed)
    if np.isnan(statistic) or len(null) < replicates / 10:
        raise InputError(f"The fit is too close to xi = -1 to be tested. {REMEDY}")

    warnings = [*sample.warnings, *beyond.warnings]
    if beyond.step > 0 and len(observed.counts) < 8:
        warnings.append(
            f"The values beyond the threshold fall on only {len(observed.counts)} levels, so the "
            "test has little power: a large p-value is no support for the GPD."
        )
    if len(null) < 0.9 * replicates:
        warnings.append(
            f"Only {len(null)} of {replicates} simulated samples had a maximum of the likelihood "
            "with xi above -1, so the p-value is rough."
        )
    warn(warnings)
    p_value = (1 + np.count_nonzero(null >= statistic)) / (1 + len(null))
    return GPDTest(
        statistic=statistic,
        p_value=float(p_value),
        k=observed.n,
        threshold=beyond.threshold,
        xi=curve.xi,
        sigma=curve.sigma_low,
        replicates=len(null),
        warnings=warnings,
    )
