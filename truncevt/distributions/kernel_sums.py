"""Sums of kernels at one bandwidth, in time nearly linear in the number of centres.

The centres are condensed to a few nodes per bandwidth, and a point sees only the nodes near it.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.special import ndtr

from truncevt.arrays import FloatArray, IntArray
from truncevt.distributions.bulks import LOG_ROOT_2PI
from truncevt.inference.compress import compress

Curve = Callable[[FloatArray], FloatArray]

# The density and the distribution function on [−1, 1], and the standard deviation.
COMPACT: dict[str, tuple[Curve, Curve, float]] = {
    "epanechnikov": (lambda z: 0.75 * (1 - z * z), lambda z: (1 + z) ** 2 * (2 - z) / 4, 5**-0.5),
    "biweight": (
        lambda z: 15 / 16 * (1 - z * z) ** 2,
        lambda z: (1 + z) ** 3 * (8 - 9 * z + 3 * z * z) / 16,
        7**-0.5,
    ),
    "triangular": (lambda z: 1 - abs(z), lambda z: 0.5 + z - z * abs(z) / 2, 6**-0.5),
    "uniform": (lambda z: np.full_like(z, 0.5), lambda z: (1 + z) / 2, 3**-0.5),
}
KERNELS = ("gaussian", *COMPACT)
GAUSSIAN_REACH = 8.5
PAIRS_AT_ONCE = 200_000


class KernelSums:
    """The plain estimate from sorted centres.

    `rough` gives up precision (to about 1e-5 for the Gaussian kernel) for speed. No node stands
    for centres on both sides of one of the `knots`. The nodes of `finer` sums spare a pass.
    """

    nodes: FloatArray
    weights: FloatArray

    def __init__(
        self,
        ascending: FloatArray,
        bandwidth: float,
        kernel: str,
        *,
        rough: bool = False,
        knots: ArrayLike = (),
        finer: "KernelSums | None" = None,
    ) -> None:
        self.n, self.bandwidth, self.kernel = len(ascending), bandwidth, kernel
        self.median = ascending[self.n // 2]
        # A compact kernel has corners, which only narrow blocks resolve.
        blocks = (4 if rough else 32) * (1 if kernel == "gaussian" else 8)
        exact = not rough and self.n <= 3000
        points, weights = (finer.nodes, finer.weights) if finer else (ascending, None)
        labels = points if exact else np.floor(points * (blocks / bandwidth))
        breaks = labels[1:] != labels[:-1]
        self.nodes, self.weights = compress(points, breaks, knots, weights)
        self._before = np.append(0, np.cumsum(self.weights))

    def _gap(self, x: FloatArray, without: IntArray | None = None) -> FloatArray:
        """The distance to the nearest node, in bandwidths; 0 if that is under one."""
        padded = np.concatenate([[-np.inf], self.nodes, [np.inf]])
        left = np.searchsorted(self.nodes, x, side="right")
        right = left + 1
        if without is not None:
            gone = np.where(self.weights[without] == 1, without + 1, -1)
            left, right = left - (left == gone), right + (right == gone)
        gap = np.minimum(x - padded[left], padded[right] - x) / self.bandwidth
        return np.where(gap > 1, gap, 0)

    def _window(self, x: FloatArray, gap: FloatArray) -> tuple[IntArray, IntArray]:
        reach = np.hypot(gap * (1 + 1e-9), GAUSSIAN_REACH) if self.kernel == "gaussian" else 1
        return (
            np.searchsorted(self.nodes, x - reach * self.bandwidth),
            np.searchsorted(self.nodes, x + reach * self.bandwidth, side="right"),
        )

    def _pairs(
        self, x: FloatArray, first: IntArray, last: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Batches of points, the nodes in their windows, and the scaled distances between."""
        counts = last - first
        batch = np.cumsum(counts) // PAIRS_AT_ONCE
        for points in np.split(np.arange(len(x)), 1 + np.flatnonzero(np.diff(batch))):
            each = counts[points]
            node = np.arange(each.sum()) + np.repeat(first[points] - each.cumsum() + each, each)
            point = np.repeat(points, each)
            yield point, node, (x[point] - self.nodes[node]) / self.bandwidth

    def log_density(
        self, x: FloatArray, without: IntArray | None = None, *, pull: bool = False
    ) -> FloatArray:
        """The log of the estimate at each x, leaving out one centre at the node `without`.

        With `pull`, a second row holds the kernel-weighted mean of (x − centre)/bandwidth.
        """
        gaussian = self.kernel == "gaussian"
        gap = self._gap(x, without) if gaussian else np.zeros_like(x)
        total, moment = np.zeros((2, len(x)))
        for point, node, z in self._pairs(x, *self._window(x, gap)):
            if gaussian:
                # Relative to the nearest node, so that a far point does not underflow.
                term = np.exp(np.minimum(gap[point] ** 2 - z * z, 0) / 2)
            else:
                term = COMPACT[self.kernel][0](np.clip(z, -1, 1))
            term *= self.weights[node] - (0 if without is None else node == without[point])
            total += np.bincount(point, term, len(x))
            if pull:
                moment += np.bincount(point, term * z, len(x))
        count = self.n - (without is not None)
        log_density = np.log(np.maximum(total, 0) / (count * self.bandwidth))
        log_density -= gap**2 / 2 + LOG_ROOT_2PI * gaussian
        return np.array([log_density, np.nan_to_num(moment / total)]) if pull else log_density

    def mass(self, x: FloatArray, *, above: bool) -> FloatArray:
        """The estimate's mass above each x, or below it."""
        first, last = self._window(x, self._gap(x))
        total = self._before[-1] - self._before[last] if above else self._before[first]
        for point, node, z in self._pairs(x, first, last):
            z = -z if above else z
            share = ndtr(z) if self.kernel == "gaussian" else COMPACT[self.kernel][1](z.clip(-1, 1))
            total = total + np.bincount(point, share * self.weights[node], len(x))
        return total / self.n

    def at_many(self, curve: Curve, x: FloatArray) -> FloatArray:
        """`curve(x)`, by a polynomial on each half bandwidth if the points are dense enough."""
        order, width = 12, self.bandwidth / 2
        if self.kernel != "gaussian" or len(x) < 2000:
            return curve(x)
        cells, cell = np.unique(np.floor(x / width), return_inverse=True)
        if 2 * order * len(cells) > len(x):
            return curve(x)
        points = chebyshev.chebpts1(order)
        values = curve(((cells + (points[:, None] + 1) / 2) * width).ravel()).reshape(order, -1)
        terms = np.linalg.solve(chebyshev.chebvander(points, order - 1), values)
        result = chebyshev.chebval(2 * (x / width - cells[cell]) - 1, terms[:, cell], tensor=False)
        rest = ~np.isfinite(result)
        result[rest] = curve(x[rest])
        return result
