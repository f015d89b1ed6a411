"""The values beyond one threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncevt.data import Sample
from truncevt.errors import InputError, check_number
from truncevt.models.extremes.observed import Observed, commonest, observe, rounding, treatment

LEAST = 5
NOISE = 1e-14


@dataclass(frozen=True, eq=False)
class Exceedances:
    """`threshold` is on the user's scale; `observed.low` is where the excesses start."""

    threshold: float
    step: float
    observed: Observed
    warnings: list[str]


def _threshold(sample: Sample, k: Any, threshold: Any) -> tuple[float, int, list[str]]:
    """The threshold on the models' scale, and the number of values strictly above it."""
    if k is None and threshold is None:
        raise InputError(
            "Give k, the number of largest values to use, or threshold. "
            "truncevt.plots.plot_thresholds(x) helps to choose."
        )
    if k is None:
        u = float(sample.scale.to_model(check_number("threshold", threshold)))
        # 14 × 0.1 is the threshold 1.4, and does not pass it.
        count = sample.count_above(u + NOISE * abs(u))
        if count < LEAST:
            sample.resolve_k(threshold=threshold, least=LEAST)  # Refuses, and names the nearest.
        return u, count, []
    asked = int(sample.resolve_k(check_number("k", k), threshold, least=LEAST)[0])
    u = float(sample.values[asked])
    count = sample.count_above(u)
    tied = (
        f"{asked - count} of the {asked} largest values equal the threshold, so only the {count} "
        "beyond it are used."
    )
    return u, count, [tied] if count < asked else []


def exceedances(sample: Sample, k: Any, threshold: Any, step: float | None) -> Exceedances:
    u, count, warnings = _threshold(sample, k, threshold)
    named = float(sample.scale.to_user(u) if threshold is None else threshold)
    values = sample.values[:count]
    distinct = np.count_nonzero(np.diff(values)) + (count > 0)
    if count - sample.censored < LEAST or distinct < 3:
        raise InputError(
            f"Beyond the threshold {named:g} there are {count} values, {distinct} of them distinct "
            f"and {min(sample.censored, count)} censored. A fit needs {LEAST} uncensored and 3 "
            "distinct. Use a larger k or a less extreme threshold."
        )
    unit = rounding(sample, count, step)
    if unit:
        # A recorded value passes the threshold when the true one passes the edge of a cell.
        sign = -1 if sample.scale.lower else 1
        mark = commonest(sample.scale.to_user(values[sample.censored :]))
        cells = np.ceil(sign * (mark - named) / unit - 1e-6) - 0.5
        u = float(sample.scale.to_model(mark - sign * cells * unit))
    warnings += treatment(unit, sample.censored)
    observed = observe(values, sample.scale, step=unit, above=sample.censored, floor=u)
    return Exceedances(named, unit, observed, warnings)
