"""A few weighted nodes that stand for many values in a smooth sum.

The terms of the tail likelihoods are analytic in a strip around the real axis when they are
written in log(value), or in logit(value) for the GPD, whatever the parameters. Gauss's rule for
the values' own distribution on that axis therefore converges geometrically.
"""

from collections.abc import Sequence

import numpy as np

from truncevt.arrays import FloatArray

BIN_ABOVE = 600
BIN_WIDTH = 0.08


def binned(axis: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ascending points as two for each narrow bin, with the bin's mean and variance."""
    if len(axis) <= BIN_ABOVE:
        return axis, np.ones(len(axis))
    starts = np.unique(np.searchsorted(axis, np.arange(axis[0], axis[-1] + 1e-9, BIN_WIDTH)))
    starts = starts[starts < len(axis)]
    count = np.diff(starts, append=len(axis))
    mean = np.add.reduceat(axis, starts) / count
    spread = np.sqrt(np.maximum(np.add.reduceat(axis * axis, starts) / count - mean**2, 0))
    return np.concatenate([mean - spread, mean + spread]), np.tile(count / 2, 2)


def gauss_nodes(sets: Sequence[tuple[FloatArray, FloatArray]]) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights, of shape (nodes, sets), for sets of (points, weights)."""
    points = np.zeros((len(sets), max(1, *(len(p) for p, _ in sets))))
    mass = np.zeros_like(points)
    for row, (p, w) in enumerate(sets):
        points[row] = p[0] if len(p) else 0.0
        points[row, : len(p)], mass[row, : len(p)] = p, w
    total = mass.sum(axis=1)
    # The error falls like exp(−2π size / span), and it is multiplied by the number of values.
    needed = np.ptp(points, axis=1) * np.log(20 * total + 2) / 10
    size = min(int(needed.max()) + 3, points.shape[1], 120)

    basis = np.zeros((len(sets), size, points.shape[1]))
    jacobi = np.zeros((len(sets), size, size))
    vector = np.sqrt(mass / np.maximum(total, 1e-300)[:, None])
    for i in range(size):
        basis[:, i] = vector
        vector = points * vector
        overlap = basis[:, : i + 1] @ vector[:, :, None]
        jacobi[:, i, i] = overlap[:, i, 0]
        vector = vector - (overlap.transpose(0, 2, 1) @ basis[:, : i + 1])[:, 0]
        norm = np.sqrt(np.einsum("ij,ij->i", vector, vector))
        # A set with fewer distinct points than nodes is exact early; the rest get no weight.
        norm[norm < 1e-6] = 0
        vector = vector / np.where(norm > 0, norm, np.inf)[:, None]
        if i + 1 < size:
            jacobi[:, i + 1, i] = norm
    nodes, vectors = np.linalg.eigh(jacobi)
    nodes = np.clip(nodes, points.min(axis=1)[:, None], points.max(axis=1)[:, None])
    return nodes.T.copy(), (total[:, None] * vectors[:, 0] ** 2).T.copy()
