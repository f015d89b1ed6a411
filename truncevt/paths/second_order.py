"""The second-order parameter ρ: how fast a tail settles to Pareto."""

from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.errors import CodedWarning, InputError, check_number
from truncevt.paths.rows import complete_sample

LEAST_VALUES = 5


def positive_count(sample: Sample, least: int, purpose: str) -> int:
    """How many values are positive, which must be at least `least`."""
    if sample.n_positive < least:
        raise InputError(
            f"{purpose} needs at least {least} positive values; there are {sample.n_positive}."
        )
    return sample.n_positive


def second_order_k(count: int) -> int:
    """Second-order parameters show only in nearly the whole sample."""
    return min(count - 1, round(count**0.995))


@with_data_options
def rho(x: Any, *, k: int | None = None, tuning: float = 0.0, **data: Unpack[DataOptions]) -> float:
    """Estimate ρ, which is negative (Fraga Alves, Gomes and de Haan, 2003).

    Parameters
    ----------
    x
        The data.
    k
        How many of the largest values to use; m^0.995 of the m positive ones unless given.
    tuning
        The power of the moments that are compared; 0 compares their logarithms.

    References
    ----------
    Fraga Alves, Gomes and de Haan (2003), Portugaliae Mathematica 60, 193–214.

    Examples
    --------
    >>> import truncevt as te
    >>> te.rho(te.datasets.danish()["loss"]) < 0
    True
    """
    instead = "a fixed rho, such as -1"
    sample = complete_sample(prepare(x, least=LEAST_VALUES, **data), "The estimate of rho", instead)
    tuning = check_number("tuning", tuning)
    count = positive_count(sample, LEAST_VALUES, "Estimating rho")
    chosen = sample.resolve_k(second_order_k(count) if k is None else k)
    if len(chosen) > 1 or chosen[0] >= count:
        raise InputError(
            f"rho takes one k that leaves a positive threshold, which is at most {count - 1} here."
        )
    logs = sample.log_excesses(int(chosen[0]))
    squares = logs * logs
    with np.errstate(all="ignore"):
        scaled = np.log([logs.mean(), squares.mean() / 2, (squares * logs).mean() / 6]) / [1, 2, 3]
        first, second, third = np.exp(tuning * scaled) if tuning else scaled
        ratio = (first - second) / (second - third)
        value = -abs(3 * (ratio - 1) / (ratio - 3))
    if not -np.inf < value < 0:
        raise InputError(
            "rho cannot be estimated: too many of the largest values are equal. "
            "Give it as a number; -1 is the usual choice."
        )
    return float(value)


def resolve_rho(given: Any, sample: Sample) -> float:
    """The ρ that an option asks for: a negative number, or "estimate"."""
    rule = "rho must be a negative number or 'estimate'"
    if isinstance(given, str):
        if given != "estimate":
            raise InputError(f"{rule}, not {given!r}.")
        return rho(sample)
    if (value := check_number("rho", given)) >= 0:
        raise InputError(f"{rule}, not {value:g}. Did you mean {-value or -1:g}?")
    return value


def estimate_warnings(given: Any, value: float) -> list[str]:
    """About the ρ that `resolve_rho` made of an option."""
    if not isinstance(given, str) or -10 < value < -0.2:
        return []
    text = (
        f"rho is estimated at {value:.3g}, where the EPD is barely identified. Compare with rho=-1."
    )
    return [CodedWarning("extreme-rho", text)]
