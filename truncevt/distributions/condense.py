"""Few weighted nodes that stand for many values in a sum of smooth terms."""

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import BoolArray, FloatArray


def condense(
    ascending: FloatArray, breaks: BoolArray, cuts: ArrayLike = ()
) -> tuple[FloatArray, FloatArray]:
    """Replace each block of values by two nodes with the same count and first three moments.

    `breaks` marks the gaps between neighbours at which a new block starts; one starts at each of
    the `cuts` too. The rule is exact for cubics, and for any function if a block has one or two
    distinct values.
    """
    at_cuts = [np.searchsorted(ascending, cuts, side) for side in ("left", "right")]
    starts = np.unique(np.concatenate([[0], 1 + np.flatnonzero(breaks), *at_cuts]))
    starts = starts[starts < len(ascending)]
    counts = np.diff(starts, append=len(ascending))
    low, high = ascending[starts], ascending[starts + counts - 1]
    width = np.where(high > low, high - low, 1.0)
    z = (ascending - np.repeat(low, counts)) / np.repeat(width, counts)
    mean = np.add.reduceat(z, starts) / counts
    z -= np.repeat(mean, counts)
    variance = np.where(high > low, np.add.reduceat(z * z, starts) / counts, 1.0)
    lean = np.add.reduceat(z * z * z, starts) / counts / variance / 2
    reach = np.sqrt(lean**2 + variance)
    first = np.where(high > low, (reach + lean) / (2 * reach), 1.0)
    nodes = np.clip(low + width * (mean + lean + np.array([-reach, reach])), low, high).T.ravel()
    weights = (counts * np.array([first, 1 - first])).T.ravel()
    return nodes[weights > 0], weights[weights > 0]
