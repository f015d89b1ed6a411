"""From a linear predictor to the parameter that it models."""

import numpy as np

from truncevt.arrays import FloatArray, Real

LINKS = ("log", "identity")


def inverse(link: str, predictor: Real) -> FloatArray:
    with np.errstate(over="ignore"):
        return np.exp(predictor) if link == "log" else np.asarray(predictor)
