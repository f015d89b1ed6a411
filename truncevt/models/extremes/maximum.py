"""The local maximum of a likelihood, and the curvature there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from truncevt.arrays import FloatArray
from truncevt.models.extremes.likelihoods import Likelihood

Function = Callable[[FloatArray], float]
# With fewer values than this the likelihood can have several peaks.
FEW = 40


class NoMaximum(Exception):
    """The likelihood rises all the way to the lowest ξ, or to the highest."""

    def __init__(self, low: bool) -> None:
        self.low = low


class Maximum(NamedTuple):
    """`root` is the lower Cholesky factor of the covariance of `theta`."""

    theta: FloatArray
    root: FloatArray

    def se(self, quantity: Function) -> float:
        """The standard error of a function of θ, by the delta method."""
        return float(np.hypot.reduce(slopes(quantity, self.theta, self.root)))


def slopes(f: Function, at: FloatArray, axes: FloatArray, h: float = 1e-5) -> FloatArray:
    """The derivative along each column of `axes`."""
    return np.array([f(at + step) - f(at - step) for step in h * axes.T]) / (2 * h)


def _curvature(f: Function, at: FloatArray, axes: FloatArray, h: float = 5e-3) -> FloatArray:
    rows = [slopes(f, at + step, axes, h) - slopes(f, at - step, axes, h) for step in h * axes.T]
    return np.array(rows) / (2 * h)


def _polish(nll: Likelihood, theta: FloatArray) -> Maximum | None:
    """Newton's steps, which also tell a peak from a ridge that an optimiser gave up on."""
    root = np.eye(3) / np.sqrt(nll.observed.n + 100)
    for _ in range(12):
        if not -1 < theta[0] < nll.largest_xi:
            return None
        try:
            inverse = np.linalg.inv(_curvature(nll, theta, root))
            root = np.linalg.cholesky(root @ inverse @ root.T)
        except np.linalg.LinAlgError:
            return None
        step = slopes(nll, theta, root, 1e-4)
        size = float(np.linalg.norm(step))
        theta = theta - root @ step / max(1.0, size)
        if size < 1e-3 and np.abs(inverse - np.eye(3)).max() < 0.05:
            return Maximum(theta, root)
    return None


def maximise(nll: Likelihood) -> Maximum:
    """The highest peak with ξ above −1. The likelihood has no bound beyond, so none is global."""
    first, n = nll.guess(), nll.observed.n
    peaks: list[Maximum] = []
    ends = []
    for xi in first[0], 0.1, -0.6, 1.0:
        start = np.array([min(xi, 0.9 * nll.largest_xi), *first[1:]])
        found = minimize(
            lambda theta: nll(theta) / n,
            start,
            jac=lambda theta: slopes(nll, theta, np.eye(3)) / n,
            method="SLSQP",
            bounds=[(-1, nll.largest_xi), (-10, 8), (-30, 30)],
            options={"ftol": 1e-11, "maxiter": 200},
        )
        ends.append(found.x)
        known = any(np.allclose(found.x, peak.theta, atol=1e-3) for peak in peaks)
        if not known and (peak := _polish(nll, found.x)) is not None:
            peaks.append(peak)
        if peaks and n >= FEW:
            break
    if not peaks:
        raise NoMaximum(low=ends[0][0] < 0)
    return min(peaks, key=lambda peak: nll(peak.theta))
