"""Regression quantiles and expectiles. Each solver starts from its last answer."""

from statistics import NormalDist

import numpy as np
from scipy.linalg import qr

from truncevt.arrays import FloatArray
from truncevt.errors import InputError
from truncevt.models.regression.design import gram

NEAREST = 2000


def residuals(x: FloatArray, y: FloatArray, coefficients: FloatArray) -> FloatArray:
    """y less the fit, and exactly 0 for the points that it passes through."""
    rest = y - x @ coefficients
    return np.where(np.abs(rest) > 1e-12 * (np.abs(x) @ np.abs(coefficients)), rest, 0.0)


def _sandwich(x: FloatArray, slope: FloatArray, variance: FloatArray) -> FloatArray:
    bread = np.linalg.pinv((x.T * slope) @ x, hermitian=True)
    return bread @ ((x.T * variance) @ x) @ bread


class QuantileSolver:
    """Minimises the check loss by the simplex method with long steps (Barrodale and Roberts).

    A solution passes through one point per coefficient, its basis. Each step frees one of them
    and tilts the fit past as many points as lower the loss. SciPy's `linprog` cannot start from
    the last basis, which the search for k depends on.
    """

    def __init__(self, x: FloatArray, y: FloatArray, weight: FloatArray) -> None:
        self.x, self.y, self.weight = x, y, weight
        # The check loss of a row times its weight is that of the row scaled by it.
        self._q = qr(x * weight[:, None], mode="economic")[0]
        self._basis = qr(self._q.T, mode="r", pivoting=True)[1][: x.shape[1]].copy()
        # Tied points would let the method cycle. The noise only picks among the tied bases.
        size = np.abs(y - np.median(y))
        size += np.median(size[size > 0])
        noisy = y - np.median(y) + 1e-10 * size * np.random.default_rng(0).random(len(y))
        noisy *= weight
        self._rest = noisy - self._q @ np.linalg.solve(self._q[self._basis], noisy[self._basis])
        self._above = self._rest > 0

    def solve(self, level: float) -> FloatArray:
        for _ in range(1000 * len(self._basis)):
            if not self._step(level):
                return np.linalg.solve(self.x[self._basis], self.y[self._basis])
        raise InputError("The regression quantile did not converge. Try another threshold.")

    def _step(self, level: float) -> bool:
        basis, rest, above = self._basis, self._rest, self._above
        edges = np.linalg.inv(self._q[basis])
        pull = above - (1 - level)
        pull[basis] = 0
        pull = pull @ self._q @ edges
        gain = np.maximum(pull - (1 - level), -pull - level)
        if gain.max() < 1e-8:
            return False
        j = np.argmax(np.where(gain < 1e-8, 0, gain) / np.linalg.norm(edges, axis=0))
        rise = self._q @ edges[:, j] * np.sign(pull[j])
        approaching = np.where(above, rise > 1e-11, rise < -1e-11)
        approaching[basis] = False
        rows = np.flatnonzero(approaching)
        times = rest[rows] / rise[rows]
        if len(rows) > NEAREST:
            # Most steps stop early, so the far points need no sorting.
            near = np.argpartition(times, NEAREST)[:NEAREST]
            if np.abs(rise[rows[near]]).sum() > gain[j]:
                rows, times = rows[near], times[near]
        rows = rows[np.argsort(times)]
        stop = min(int(np.searchsorted(np.cumsum(np.abs(rise[rows])), gain[j])), len(rows) - 1)
        rest -= rest[rows[stop]] / rise[rows[stop]] * rise
        above[rows[:stop]] ^= True
        above[basis[j]] = pull[j] < 0
        basis[j] = rows[stop]
        return True

    def covariance(self, level: float) -> FloatArray:
        """Hendricks and Koenker's sandwich, with Hall and Sheather's bandwidth."""
        normal = NormalDist()
        z = normal.inv_cdf(level)
        shape = 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1)
        width = (normal.inv_cdf(0.975) ** 2 * shape / self.weight.sum()) ** (1 / 3)
        while width >= min(level, 1 - level):
            width /= 2
        gap = self.x @ (self.solve(level + width) - self.solve(level - width))
        density = 2 * width / np.where(gap > 1e-9 * np.abs(gap).max(), gap, np.inf)
        return _sandwich(self.x, self.weight * density, self.weight * level * (1 - level))


class ExpectileSolver:
    """Minimises asymmetric squares by reweighted least squares (Newey and Powell)."""

    def __init__(self, x: FloatArray, y: FloatArray, weight: FloatArray) -> None:
        self.x, self.y, self.weight = x, y, weight
        self._coefficients = np.linalg.lstsq(x, y)[0]

    def _weights(self, level: float) -> tuple[FloatArray, FloatArray]:
        rest = self.y - self.x @ self._coefficients
        return self.weight * np.where(rest > 0, level, 1 - level), rest

    def solve(self, level: float) -> FloatArray:
        weights, rest = self._weights(level)
        for _ in range(200):
            start, loss, before = self._coefficients, weights @ rest**2, weights
            step = np.linalg.lstsq(gram(self.x, weights), (weights * rest) @ self.x)[0]
            # Full steps can cycle at extreme levels.
            for halvings in range(30):
                self._coefficients = start + step / 2**halvings
                weights, rest = self._weights(level)
                if (lowered := weights @ rest**2) <= loss * (1 + 1e-12):
                    break
            if lowered >= loss or (halvings == 0 and (weights == before).all()):
                break
        return self._coefficients

    def covariance(self, level: float) -> FloatArray:
        self.solve(level)
        weights, rest = self._weights(level)
        return _sandwich(self.x, weights, (weights * rest) ** 2 / self.weight)
