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
        return np.where(a > -0.693, np.log(-np.expm1(a)), np.log1p(-np.exp(a)))


def log_between(log_s_lower: Real, log_s_upper: Real) -> FloatArray:
    """The log of the mass between two points, from the log survival at each."""
    with np.errstate(invalid="ignore"):
        return log_s_lower + log1mexp(np.fmin(log_s_upper - log_s_lower, 0))


def sorting_order(x: FloatArray) -> IntArray:
    """`np.argsort(x)` at the speed of `np.sort`: each position rides in its value's last bits."""
    position_bits = (1 << len(x).bit_length()) - 1
    keys = np.array(x, dtype=float).view(np.int64)
    # As integers, negative floats run backward until all but their sign is flipped.
    np.bitwise_xor(keys, 2**63 - 1, out=keys, where=keys < 0)
    keys &= ~position_bits
    keys |= np.arange(len(x))
    keys.sort()
    # Values that differ only in those last bits are still in the order of their positions.
    close = np.flatnonzero((keys[1:] ^ keys[:-1]).view(np.uint64) <= position_bits)
    order = np.bitwise_and(keys, position_bits, out=keys)
    if len(close) > len(x) // 20 or np.isnan(x[order[:1]]).any():
        return order[np.argsort(x[order], kind="stable")]
    unsure = np.column_stack([close, close + 1]).ravel()
    unsure = unsure[run_starts(unsure)]
    order[unsure] = order[unsure][np.argsort(x[order[unsure]], kind="stable")]
    return order


def run_starts(*columns: NDArray[Any]) -> IntArray:
    """The positions at which a run of equal rows begins."""
    new = np.ones(len(columns[0]), dtype=bool)
    new[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(new)


def weighted_median(values: FloatArray, weight: FloatArray) -> float:
    """The lower one."""
    weights = None if weight.min() == weight.max() else weight
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def log1p_over(xi: Real, z: Real) -> FloatArray:
    """log(1 + ξz)/ξ, which is z at ξ = 0."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(xi) < 1e-150, z, np.log1p(xi * z) / xi)


def expm1_over(xi: Real, z: Real) -> FloatArray:
    """(e^(ξz) − 1)/ξ, which is z at ξ = 0."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(xi) < 1e-150, z, np.expm1(xi * z) / xi)
