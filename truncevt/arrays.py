"""Array types, and elementary functions that keep their precision at the edges."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Real: TypeAlias = float | FloatArray


def log1mexp(a: Real) -> FloatArray:
    """log(1 − e^a) for a ≤ 0."""
    with np.errstate(all="ignore"):
        return np.where(a > -np.log(2), np.log(-np.expm1(a)), np.log1p(-np.exp(a)))


def log1p_over(xi: Real, z: Real) -> FloatArray:
    """log(1 + ξz)/ξ, which is z at ξ = 0."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(xi) < 1e-150, z, np.log1p(xi * z) / xi)


def expm1_over(xi: Real, z: Real) -> FloatArray:
    """(e^(ξz) − 1)/ξ, which is z at ξ = 0."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(xi) < 1e-150, z, np.expm1(xi * z) / xi)
