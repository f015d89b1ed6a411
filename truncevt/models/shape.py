"""Warnings about an estimate of ξ, for every fit by likelihood."""

import math

from truncevt.errors import coded
from truncevt.results import Estimate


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
