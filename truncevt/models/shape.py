"""Warnings about an estimate of ξ, and about the far levels that rest on it."""

import math

from truncevt.arrays import expm1_over
from truncevt.errors import CodedWarning, coded
from truncevt.results import Estimate
from truncevt.results.fit import Fit

# A far level is absurdly uncertain if its upper limit is this many times as far out as it is.
ABSURD = 10


def shape_warnings(xi: Estimate, name: str = "xi") -> list[str]:
    texts = {}
    if xi.value < -0.5:
        texts["irregular-xi"] = (
            f"{name} is {xi.value:.2f}. Below -0.5 the theory behind standard errors and profile "
            "intervals fails, so take them as rough. The fitted law ends just beyond the data, "
            "which later values may pass."
        )
    if xi.lower == -1:
        texts["xi-lower-bound"] = (
            f"The data do not rule out {name} = -1, below which the likelihood is unbounded. The "
            "estimate is a local maximum, and the intervals assume that it is at least -1."
        )
    if xi.upper == math.inf:
        texts["xi-unbounded"] = (
            f"The data are too few to set any upper limit on {name} or on a high level."
        )
    return coded(texts)


def far_level_warnings(fit: Fit, count: int, what: str, remedy: str) -> list[str]:
    """About the level that one in `count` of `what` passes, measured from their median."""
    xi, depth = fit.xi, math.log(count)
    # The doubt in ξ alone shows where there is no need to search for the level's limits.
    if xi.upper < 5 and expm1_over(xi.upper, depth) < ABSURD / 2 * expm1_over(xi.value, depth):
        return []
    median, far = (fit._isf(fit._reach / n, fit.level) for n in (2, count))
    if far.upper - median.value < ABSURD * (far.value - median.value):
        return []
    text = (
        f"The far levels are too uncertain to use: that passed by one in {count:,} {what} is "
        f"{fit._to_user(far)}. The data say little of xi. {remedy}"
    )
    return [CodedWarning("uncertain-far-levels", text)]
