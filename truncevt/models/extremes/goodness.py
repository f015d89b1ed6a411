"""Whether a fitted GPD fits: a quick check, and the Anderson–Darling test."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from truncevt.arrays import FloatArray, log1mexp, log1p_over
from truncevt.data import prepare, with_data_options
from truncevt.data.options import OptionsButStep
from truncevt.data.product_limit import product_limit
from truncevt.distributions import GPD
from truncevt.errors import CodedWarning, InputError, check_count, check_seed, coded, warn
from truncevt.models.exceedances import Exceedances, tie_warnings
from truncevt.models.extremes.peaks_model import LEAST, PeaksModel, checked_exceedances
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


def misfit_warnings(beyond: Exceedances, law: GPD) -> list[str]:
    """By Kolmogorov's distance, which needs no simulation to show a gross misfit."""
    sample, rounding = beyond.sample, beyond.sample.rounding
    rows = sample.recorded[: len(beyond.rows)]
    if rows.in_interval.any() or (rows.ceiling < np.inf).any():
        # Turnbull's estimate converges too slowly for this yardstick.
        return []
    curve = product_limit(rows, rounding)
    lower, upper = rounding.cells(curve.levels) if rounding else (curve.levels, curve.levels)
    gaps = np.maximum(curve.survival[:-1] - law.sf(lower), law.sf(upper) - curve.survival[1:])
    gaps = np.maximum(gaps, law.sf(lower) - curve.survival[:-1])
    size = np.minimum(curve.effective_size(curve.levels), curve.size)
    if (gaps * np.sqrt(size)).max() < FAR_FROM_GPD:
        return []
    text = (
        f"A GPD does not fit the {beyond.count:.0f} values beyond "
        f"{sample.scale.to_user(beyond.threshold):g}: its probabilities are off by up to "
        f"{gaps.max():.2g}, so xi and the high levels may be far out. Try a more extreme "
        "threshold; truncevt.plots.plot_thresholds(x) helps to choose."
    )
    return [CodedWarning("tail-misfit", text)]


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


def _round_and_spread(values: FloatArray, beyond: Exceedances) -> FloatArray:
    """Rows of rising values, each put in its rounding cell and spaced evenly among those there."""
    if (rounding := beyond.sample.rounding) is None:
        return values
    edge = rounding.index(beyond.start)
    cells = np.maximum(np.floor(rounding.index(values) - edge), 0)
    starts = np.flatnonzero(np.diff(cells, axis=1, prepend=-1))
    sizes = np.diff(starts, append=cells.size)
    within = (np.arange(cells.size) - np.repeat(starts, sizes) + 0.5) / np.repeat(sizes, sizes)
    return rounding.level(edge + cells + within.reshape(cells.shape))


def _simulate(law: GPD, beyond: Exceedances, replicates: int, seed: int | None) -> FloatArray:
    k, censored, rounded = len(beyond.rows), beyond.sample.censored, beyond.sample.rounding
    size = k if rounded or censored else min(k, LARGEST_SIMULATED)
    rng, rows = np.random.default_rng(seed), max(VALUES_AT_ONCE // size, 1)
    found = []
    for done in range(0, replicates, rows):
        excesses = np.sort(law.rvs((min(rows, replicates - done), size), rng), axis=1)
        if rounded:
            excesses = _round_and_spread(beyond.start + excesses, beyond) - beyond.start
        if censored:
            excesses[:, -censored:] = excesses[:, [-censored - 1, -censored]].mean(1, keepdims=True)
        found.append(_statistics(excesses, censored))
    statistics = np.concatenate(found)
    # The data could be fitted, so they are compared with the samples that could be too.
    return statistics[~np.isnan(statistics)]


@with_data_options
def gpd_test(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    step: float | None = None,
    replicates: int = 999,
    seed: int | None = 0,
    **data: Unpack[OptionsButStep],
) -> GPDTest:
    """Test whether the excesses over a threshold follow a GPD (Anderson–Darling).

    The p-value comes from `replicates` samples of the fitted GPD, each rounded and censored as the
    data are, and fitted afresh. `k`, `threshold` and `step` are those of `fit_gpd`.

    Parameters
    ----------
    seed
        Makes the random draws repeatable.

    Returns
    -------
    GPDTest
        With `statistic` and `p_value`, which is never below 1/(replicates + 1).

    References
    ----------
    Davison and Smith (1990), Journal of the Royal Statistical Society B 52, 393–442.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> te.gpd_test(x, threshold=10, replicates=99, seed=1).p_value > 0.05
    True
    """
    replicates = check_count("replicates", replicates, least=19)
    seed = check_seed(seed)
    sample = prepare(x, least=LEAST, threshold=threshold, anchored=False, step=step, **data)
    sample = sample.repeated()
    sample.refuse("gpd_test", "fit_gpd, whose plots set the fit beside the product-limit estimate")
    beyond = checked_exceedances(sample, k, threshold)
    model, count = PeaksModel.of(beyond), len(beyond.rows)
    tail = model.tail(model.maximum(REMEDY).theta)

    values = sample.values[None, count - 1 :: -1]
    excesses = _round_and_spread(values, beyond) - beyond.start
    excesses[:, count - sample.censored :] = model.span
    statistic = float(_statistics(excesses, sample.censored)[0])
    null = _simulate(GPD(tail.xi, tail.sigma), beyond, replicates, seed)
    if np.isnan(statistic) or len(null) < replicates / 10:
        raise InputError(f"The fit is too close to xi = -1 to be tested. {REMEDY}")

    texts = {}
    if beyond.sample.rounding and (levels := np.unique(values).size) < 8:
        texts["few-levels"] = (
            f"The values beyond the threshold fall on only {levels} levels, so the test has "
            "little power: a large p-value is no support for the GPD."
        )
    if len(null) < 0.9 * replicates:
        texts["few-replicates"] = (
            f"Only {len(null)} of {replicates} simulated samples had a maximum of the likelihood "
            "with xi above -1, so the p-value is rough."
        )
    warnings = [*sample.warnings, *tie_warnings(beyond, k), *beyond.warnings, *coded(texts)]
    warn(warnings)
    return GPDTest(
        statistic=statistic,
        p_value=float((1 + np.count_nonzero(null >= statistic)) / (1 + len(null))),
        k=count,
        threshold=float(sample.scale.to_user(beyond.threshold) if threshold is None else threshold),
        xi=float(tail.xi),
        sigma=float(tail.sigma),
        replicates=len(null),
        warnings=warnings,
    )
