"""Profile-likelihood limits for many small problems at once.

A spring pulls the quantity toward a target. Wherever the log likelihood less the spring's energy
peaks, the parameters are the likeliest for their value of the quantity, and the spring's force is
the profile's slope. So `maximize` finds points of the profile without new coordinates, and Newton's
method moves the target until the profile has dropped far enough.

This suits a region that is roughly a ball. Other rows come back as NaN, and are work for `Region`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.inference.optimize import (
    Derivatives,
    Maximum,
    Objective,
    finite_differences,
    maximize,
    solve_positive,
)

MOST_TARGETS = 12
# The spring's curvature, as a multiple of the profile's.
STIFFNESS = 2.0
# In standard errors: the longest move of the target, and one so short that it needs no climb.
LONGEST_MOVE, LAST_MOVE = 2.0, 0.03
_TOLERANCE, _DIFFERENCE = 3e-3, 1e-4


class _Slopes(NamedTuple):
    value: FloatArray
    gradient: FloatArray
    information: FloatArray


def _slopes(quantity: Objective, theta: FloatArray, rows: IntArray) -> _Slopes:
    value, h = quantity(theta[None], rows)[0], np.full(len(rows), _DIFFERENCE)
    return _Slopes(value, *finite_differences(quantity, theta, rows, value, h, at_once=20_000))


@dataclass(frozen=True, eq=False)
class _Spring:
    """`target` and `stiffness` have an entry for every row's number."""

    log_likelihood: Objective
    likelihood_derivatives: Derivatives
    quantity: Objective
    target: FloatArray
    stiffness: FloatArray

    def energy(self, value: FloatArray, rows: IntArray) -> FloatArray:
        return self.stiffness[rows] * (self.target[rows] - value) ** 2 / 2

    def force(self, value: FloatArray, rows: IntArray) -> FloatArray:
        return self.stiffness[rows] * (self.target[rows] - value)

    def objective(self, theta: FloatArray, rows: IntArray) -> FloatArray:
        return self.log_likelihood(theta, rows) - self.energy(self.quantity(theta, rows), rows)

    def derivatives(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        gradient, information = self.likelihood_derivatives(theta, rows)
        pulled = _slopes(self.quantity, theta, rows)
        force = self.force(pulled.value, rows)
        outer = np.einsum("ri,rj->rij", pulled.gradient, pulled.gradient)
        information += self.stiffness[rows, None, None] * outer
        information += force[:, None, None] * pulled.information
        return gradient + force[:, None] * pulled.gradient, information


@np.errstate(all="ignore")
def profile_limit(
    log_likelihood: Objective,
    derivatives: Derivatives,
    quantity: Objective,
    peak: Maximum,
    rows: IntArray,
    reach: float,
) -> FloatArray:
    """The quantity where its profile has dropped by reach²/2; below the peak if `reach` < 0.

    `peak` has an entry for each of `rows`. The quantity should be on a scale where its estimate is
    roughly normal.
    """
    size = rows.max(initial=0) + 1
    spring = _Spring(log_likelihood, derivatives, quantity, np.zeros(size), np.zeros(size))
    limit, live = np.full(len(rows), np.nan), np.arange(len(rows))
    theta, information = peak.theta, peak.information
    # The signed root of twice the drop, and the quantity's change for a unit of it.
    root, error = np.zeros(len(rows)), None
    for _ in range(MOST_TARGETS):
        if not live.size:
            break
        here = rows[live]
        value, gradient, _ = _slopes(quantity, theta, here)
        tangent = solve_positive(information, gradient)
        variance = np.vecdot(tangent, gradient)
        error = np.sqrt(variance) if error is None else error
        move = np.clip(reach - root, -LONGEST_MOVE, LONGEST_MOVE)
        spring.stiffness[here] = STIFFNESS / error**2
        spring.target[here] = value + error * (move + (root + move) / STIFFNESS)
        start = theta + tangent * (move * error / variance)[:, None]
        found = maximize(
            spring.objective, start, here, derivatives=spring.derivatives, tolerance=_TOLERANCE
        )
        value = quantity(found.theta[None], here)[0]
        drop = peak.value[live] - found.value - spring.energy(value, here)
        root = np.copysign(np.sqrt(2 * drop), reach)
        error = root / spring.force(value, here)
        sound = found.regular & (error > 0)
        done = sound & (np.abs(reach - root) < LAST_MOVE)
        limit[live[done]] = (value + (reach - root) * error)[done]
        left = sound & ~done
        live, root, error = live[left], root[left], error[left]
        theta, information = found.theta[left], found.information[left]
    return limit
