"""From a linear predictor to the parameter that it models."""

import numpy as np

from truncevt.arrays import FloatArray, Real

LINKS = ("log", "identity")


def inverse(link: str, predictor: Real) -> FloatArray:
    return np.exp(np.minimum(predictor, 300)) if link == "log" else np.asarray(predictor)
