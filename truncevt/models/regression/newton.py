"""Damped Newton ascent. SciPy's trust-region methods cannot step back from outside a support."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray

# The log-likelihood, its gradient, and minus its Hessian.
Objective = Callable[[FloatArray], tuple[float, FloatArray, FloatArray]]


class Maximum(NamedTuple):
    coefficients: FloatArray
    loglik: float
    information: FloatArray
    converged: bool

    def standard_errors(self, rows: FloatArray) -> FloatArray:
        """Of `rows @ coefficients`; enormous along any direction that the data do not pin down."""
        curvatures, axes = np.linalg.eigh(self.information)
        return np.sqrt((rows @ axes) ** 2 @ (1 / np.maximum(curvatures, 1e-12)))


def maximise(objective: Objective, start: FloatArray) -> Maximum:
    """Climb from `start`, where the objective must be finite."""
    point, (value, gradient, information) = start, objective(start)
    for _ in range(200):
        curvatures, axes = np.linalg.eigh(information)
        step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), 1e-10))
        promised = gradient @ step
        if promised < 1e-10:
            break
        # Long steps would land on plateaus, such as the log link's toward ξ = 0.
        step /= max(1, (np.abs(step) / np.maximum(1, np.abs(point) / 2)).max())
        for _ in range(12):
            if (trial := objective(point + step))[0] > value:
                break
            step /= 3
        else:
            break
        point, (value, gradient, information) = point + step, trial
    return Maximum(point, value, information, bool(promised < 1e-5))
