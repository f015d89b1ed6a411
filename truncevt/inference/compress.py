"""A few weighted nodes that stand for many values in a sum of smooth terms.

Gauss's rule for the values' own distribution has m nodes, and sums every polynomial of degree
below 2m exactly. It sums any function exactly if there are at most m distinct values.
"""

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import BoolArray, FloatArray, IntArray, Real, run_starts

# A Gauss rule needs a dozen arrays as long as its points, so long records go a piece at a time.
_AT_ONCE = 2**17


def gauss_rule(
    points: FloatArray, weights: FloatArray, starts: IntArray, order: int
) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights of shape (blocks, order), for the blocks of points that begin at `starts`.

    The weights must be positive. Lanczos's recurrence gives each block's Jacobi matrix, whose
    eigenvalues are the nodes (Golub and Welsch).
    """
    sizes = np.diff(starts, append=len(points))
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    width, total = np.where(high > low, high - low, 1.0), np.add.reduceat(weights, starts)
    z = (points - low.repeat(sizes)) / width.repeat(sizes)
    jacobi = np.zeros((len(starts), order, order))
    vector, carried = np.sqrt(weights / total.repeat(sizes)), np.zeros(1)
    for i in range(order):
        following = z * vector - carried
        jacobi[:, i, i] = np.add.reduceat(following * vector, starts)
        if i + 1 < order:
            following -= jacobi[:, i, i].repeat(sizes) * vector
            norm = np.sqrt(np.add.reduceat(following * following, starts))
            # A block with few distinct points is exact early, and its other nodes get no weight.
            norm[norm < 1e-7] = 0
            jacobi[:, i + 1, i], carried = norm, norm.repeat(sizes) * vector
            vector = following / np.where(norm > 0, norm, np.inf).repeat(sizes)
    nodes, vectors = np.linalg.eigh(jacobi)
    nodes = np.clip(low[:, None] + width[:, None] * nodes, low[:, None], high[:, None])
    return nodes, total[:, None] * vectors[:, 0] ** 2


def gauss_order(span: Real, count: Real) -> int:
    """The nodes that a rule needs for `count` values that spread over `span`.

    For terms that are analytic in a unit strip around the axis, the error falls like
    exp(−2π nodes/span), and it is multiplied by the number of values.
    """
    return int(np.max(span * np.log(20 * count + 2) / 10)) + 3


def compress(
    ascending: FloatArray, breaks: BoolArray, knots: ArrayLike, weights: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Ascending nodes and their weights, with at most two for each block of values.

    `breaks` marks the gaps between neighbours at which a new block starts. One starts on either
    side of each of the `knots` too.
    """
    at_knots = [np.searchsorted(ascending, knots, side) for side in ("left", "right")]
    starts = np.unique(np.concatenate([[0], 1 + np.flatnonzero(breaks), *at_knots]))
    weights = np.ones(len(ascending)) if weights is None else weights
    nodes, masses = gauss_rule(ascending, weights, starts[starts < len(ascending)], 2)
    return nodes[masses > 0], masses[masses > 0]


def compress_excesses(
    ascending: FloatArray,
    weights: FloatArray,
    thresholds: ArrayLike,
    top: float,
    *,
    width: float = 1.0,
    order: int = 6,
) -> tuple[FloatArray, FloatArray]:
    """Ascending nodes, of which those above any of the ascending `thresholds` serve its tail.

    The terms of a tail's likelihood are analytic in a strip around the real axis of
    log((x − threshold)/(top − x)), whatever the parameters. So blocks are `width` wide on that
    axis, and the defaults keep ten digits. Values that are not between the first threshold and
    `top` are only merged with their equals.
    """
    edges = np.atleast_1d(np.asarray(thresholds, dtype=float))
    first = np.searchsorted(ascending, edges, side="right")
    stop = max(int(np.searchsorted(ascending, top)), first[0])
    parts = [merge_equal(ascending[: first[0]], weights[: first[0]])]
    for begin in range(first[0], stop, _AT_ONCE):
        end = min(begin + _AT_ONCE, stop)
        x, floor = ascending[begin:end], edges.repeat(np.diff(first.clip(begin, end), append=end))
        axis = np.log((x - floor) / (top - x))
        starts = run_starts(floor, np.floor(axis / width))
        nodes, masses = gauss_rule(axis, weights[begin:end], starts, order)
        floor, least, most = floor[starts, None], x[starts, None], x[np.append(starts[1:], 0) - 1]
        nodes = np.clip(floor + (top - floor) / (1 + np.exp(-nodes)), least, most[:, None])
        parts.append((nodes[masses > 0], masses[masses > 0]))
    parts.append(merge_equal(ascending[stop:], weights[stop:]))
    return np.concatenate([x for x, _ in parts]), np.concatenate([w for _, w in parts])


def merge_equal(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each run of equal points as one."""
    starts = run_starts(points)
    return points[starts], np.add.reduceat(weights, starts)


def compress_pairs(
    pairs: FloatArray, weights: FloatArray, width: Real, labels: IntArray | None
) -> tuple[FloatArray, FloatArray]:
    """For points of shape (2, count): four with the mean and covariance of each cell's on a grid.

    Points whose `labels`, of the same shape, differ are kept apart.
    """
    cells = np.floor(pairs / width).astype(np.intp)
    cells -= cells.min(axis=1, keepdims=True)
    cell = cells[0]
    for column in cells[1], *(() if labels is None else labels):
        key = cell * (column.max() + 1) + column
        cell = (np.cumsum(np.bincount(key) > 0) - 1)[key]
    total = np.bincount(cell, weights)
    mean = np.array([np.bincount(cell, weights * axis) for axis in pairs]) / total
    a, b = pairs - mean[:, cell]
    aa, ab, bb = (np.bincount(cell, weights * product) / total for product in (a * a, a * b, b * b))
    variances, axes = np.linalg.eigh(np.array([[aa, ab], [ab, bb]]).T)
    reach = (axes * np.sqrt(2 * np.maximum(variances, 0))[:, None]).transpose(1, 0, 2)
    nodes = mean[..., None] + np.concatenate([reach, -reach], axis=2)
    return nodes.reshape(2, -1), (total / 4).repeat(4)
