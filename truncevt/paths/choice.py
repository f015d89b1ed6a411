"""The usual rules for choosing k."""

from typing import Any, Unpack

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.errors import CodedWarning, InputError, check_choice, check_count, check_seed, warn
from truncevt.paths.builder import rounding_ignored
from truncevt.paths.discrepancy import quantile_discrepancy
from truncevt.paths.rows import complete_sample, pile_ignored
from truncevt.paths.second_order import positive_count, rho, second_order_k
from truncevt.paths.spacings import log_spacings, running_mean, running_variance

METHODS = ("double-bootstrap", "amse", "ks", "eqd")
SMALLEST_K = 10
LEAST_VALUES = 30


def _bootstrap_error(
    logs: FloatArray, size: int, resamples: int, rng: np.random.Generator
) -> FloatArray:
    """At each k, the mean square of M₂/(2H²) − 1, which is 0 for a Pareto tail of any ξ."""
    total = np.zeros(size - 1)
    for _ in range(resamples):
        # Running sums of exponential gaps give a resample that is already in order.
        places = np.cumsum(rng.standard_exponential(size + 1))
        picked = logs[(places[:-1] * (len(logs) / places[-1])).astype(np.int64)]
        hill = running_mean(picked[:-1] - picked[1:])
        total += np.nan_to_num(running_variance(hill) / hill**2 - 1, nan=-1.0) ** 2
    return total / resamples


def _double_bootstrap(values: FloatArray, resamples: int, seed: int | None) -> float:
    """Danielsson, de Haan, Peng and de Vries (2001)."""
    rng, logs = np.random.default_rng(seed), np.log(values)
    n1 = round(len(values) ** 0.9)
    n2 = round(n1**2 / len(values))
    first, second = (_bootstrap_error(logs, size, resamples, rng) for size in (n1, n2))
    # The statistic cannot vary at the first few k, which would give a false minimum. The smaller
    # resample cannot have the larger best k.
    floor = SMALLEST_K // 2
    k1 = floor + int(first[floor - 1 :].argmin())
    k2 = floor + int(second[floor - 1 : k1].argmin())
    ratio = np.log(k1) / np.log(n1)
    return k1**2 / k2 * (ratio / (2 - ratio)) ** (2 * (1 - ratio))


def _amse(sample: Sample, values: FloatArray) -> float:
    """Hall's optimum, with the ρ of Fraga Alves and the β of Gomes and Martins (2002)."""
    second, k = rho(sample), second_order_k(len(values))
    rank = np.arange(1, k + 1)
    scaled, weight = rank * log_spacings(values[: k + 1]), (rank / k) ** -second
    plain, once, twice = (np.mean(scaled * weight**power) for power in range(3))
    bias = (weight.mean() * plain - once) / (weight.mean() * once - twice)
    return k * ((1 - second) ** 2 / (-2 * second * bias**2 * k)) ** (1 / (1 - 2 * second))


def _kolmogorov_smirnov(sample: Sample, values: FloatArray) -> float:
    """The k whose excesses lie nearest their fitted Pareto law (Clauset, Shalizi, Newman, 2009)."""
    logs, ks = np.log(values), sample.default_k(SMALLEST_K)
    ks = np.unique(sample.strictly_above(np.minimum(ks, len(values) - 1)))
    ks = ks[ks >= SMALLEST_K]

    def distance(k: int) -> float:
        excess = logs[:k] - logs[k]
        return np.abs(np.exp(-excess / excess.mean()) - (np.arange(k) + 0.5) / k).max() + 0.5 / k

    return min(ks.tolist(), key=distance, default=np.nan)


def _least_discrepancy(sample: Sample, resamples: int, seed: int | None) -> int:
    """Among the thresholds at the 0, 5, ..., 95% quantiles (Murphy, Tawn and Varty)."""
    rng, values = np.random.default_rng(seed), sample.values
    ks = np.ceil(np.arange(1, 21) * (sample.n - 1) / 20).astype(np.intp)
    ks = np.unique(sample.strictly_above(ks))
    found = {
        k: quantile_discrepancy(values[:k][::-1] - values[k], resamples, rng)
        for k in ks[ks > SMALLEST_K].tolist()
    }
    if not np.isfinite(list(found.values())).any():
        raise InputError(
            "No k can be chosen: at no threshold does the GPD's likelihood have a maximum. The "
            "values may be tied, or stop at a limit; analyze allows for both."
        )
    return min(found, key=found.__getitem__)


def _for_hill(
    sample: Sample, method: str, resamples: int, seed: int | None
) -> tuple[int, list[str]]:
    """One of the rules for Hill's estimator, and its warnings."""
    values = sample.values[: positive_count(sample, LEAST_VALUES, "Choosing k")]
    if method == "double-bootstrap":
        best = _double_bootstrap(values, resamples, seed)
    else:
        best = (_amse if method == "amse" else _kolmogorov_smirnov)(sample, values)
    smallest = max(SMALLEST_K, int(np.count_nonzero(values == values[0])))
    if np.isnan(best) or smallest >= len(values):
        raise InputError("No k can be chosen: too many of the positive values are equal.")
    if best > smallest:
        return round(min(best, len(values) - 1)), []
    text = (
        f"The {method} rule finds no Pareto tail that is longer than k = {smallest}, the least it "
        "allows. The tail may be light or truncated; analyze allows for both."
    )
    return smallest, [CodedWarning("no-pareto-tail", text)]


@with_data_options
def choose_k(
    x: Any,
    *,
    method: str = "double-bootstrap",
    resamples: int = 500,
    seed: int | None = 0,
    **data: Unpack[DataOptions],
) -> int:
    """One k, for those who must quote one. It is never below 10.

    Every rule assumes a tail that is not truncated, and all but "eqd" a heavy one; `analyze`
    assumes neither.

    Parameters
    ----------
    x
        The data, with at least 30 values, which must be positive except for "eqd".
    method
        "double-bootstrap" and "amse" seek the least mean squared error, by resampling and by its
        asymptotic formula. "ks" seeks the least Kolmogorov–Smirnov distance from a Pareto law.
        Those suit Hill's estimator. "eqd" suits the GPD: it seeks the least expected quantile
        discrepancy (Murphy, Tawn and Varty).
    resamples, seed
        For the double bootstrap and "eqd".

    References
    ----------
    Albrecher, Beirlant and Teugels (2017), Reinsurance: Actuarial and Statistical Aspects.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> paths = te.hill(x, k=te.choose_k(x, method="amse"))
    """
    check_choice("method", method, METHODS)
    resamples = check_count("resamples", resamples)
    seed = check_seed(seed)
    sample = complete_sample(prepare(x, least=LEAST_VALUES, **data), "choose_k")
    with np.errstate(all="ignore"):
        if method == "eqd":
            k, cautions = _least_discrepancy(sample, resamples, seed), list[str]()
        else:
            k, cautions = _for_hill(sample, method, resamples, seed)
    messages = [*sample.warnings, *rounding_ignored(sample), *cautions]
    if sample.censored:
        messages.append(pile_ignored(sample, "The choice of k takes"))
    warn(messages)
    return k
