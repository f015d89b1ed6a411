"""Profile-likelihood limits of any function of the parameters.

The limits of a quantity are its least and greatest values over the parameters whose log likelihood
is within χ²₁(level)/2 of the maximum, so one constrained search serves every quantity.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize

from truncevt.arrays import FloatArray
from truncevt.models.extremes.likelihoods import Likelihood
from truncevt.models.extremes.maximum import Function, Maximum, slopes
from truncevt.results import Estimate
from truncevt.results.estimate import normal_multiplier

Fence = tuple[float, float]  # the least and the greatest first coordinate
_AXES = np.eye(3)
_FAR = 1e3


@dataclass(frozen=True, eq=False)
class Region:
    """The parameters that the data do not reject. Points z are in standard errors from the peak."""

    nll: Likelihood
    peak: Maximum
    level: float

    def _theta(self, z: FloatArray) -> FloatArray:
        return self.peak.theta + self.peak.root @ z

    @cached_property
    def _cut(self) -> float:
        return self.nll(self.peak.theta) + normal_multiplier(self.level) ** 2 / 2

    def _room(self, z: FloatArray) -> float:
        """Positive inside the region; compressed, since the likelihood falls very fast outside."""
        return math.asinh(self._cut - self.nll(self._theta(z)))

    def _pull_in(self, z: FloatArray, fence: Fence) -> FloatArray:
        """z, or the edge of the region on the way to it."""
        z = np.array([np.clip(z[0], *fence), *z[1:]])
        if self._room(z) > -1e-5:
            return z
        return z * brentq(lambda share: self._room(share * z), 0, 1, xtol=1e-9)

    def _search(self, f: Function, start: FloatArray, fence: Fence) -> FloatArray:
        """The point of the region, reached from `start`, at which f is greatest."""
        origin = f(start)
        unit = float(np.hypot.reduce(slopes(f, start, _AXES)))
        if not 0 < unit < math.inf:
            return start

        def loss(z: FloatArray) -> float:
            value = math.asinh((origin - f(z)) / unit)
            return min(max(value, -_FAR), _FAR) if value == value else _FAR

        found = minimize(
            loss,
            start,
            jac=lambda z: slopes(loss, z, _AXES),
            method="SLSQP",
            bounds=[fence, (-_FAR, _FAR), (-_FAR, _FAR)],
            constraints={
                "type": "ineq",
                "fun": self._room,
                "jac": lambda z: slopes(self._room, z, _AXES),
            },
            options={"ftol": 1e-8, "maxiter": 60},
        )
        end = self._pull_in(found.x, fence) if np.isfinite(found.x).all() else start
        return end if f(end) > origin else start

    def _climb(self, f: Function, start: FloatArray, fence: Fence) -> FloatArray:
        """Search again until it stands still, since a search can stop short."""
        for _ in range(6):
            last, start = start, self._search(f, start, fence)
            if np.abs(start - last).max() < 1e-2:
                break
        return start

    def _xi_end(self, sign: int) -> FloatArray:
        """Walk outward, so as not to leap to the island around the GEV's spike at a large ξ."""
        # The root is triangular, so ξ moves with the first coordinate alone.
        bound = self.nll.largest_xi if sign > 0 else -1.0
        limit = abs(bound - self.peak.theta[0]) / self.peak.root[0, 0]
        reach = normal_multiplier(self.level)
        end: FloatArray = np.zeros(3)
        while True:
            reach = min(1.25 * reach, limit)
            end = self._climb(lambda z: sign * z[0], end, (-reach, reach))
            if reach == limit or abs(end[0]) < 0.9999 * reach:
                return end

    @cached_property
    def _xi_ends(self) -> list[FloatArray]:
        return [self._xi_end(-1), self._xi_end(1)]

    def _furthest(self, quantity: Function, sign: int, starts: list[FloatArray]) -> FloatArray:
        def f(z: FloatArray) -> float:
            return sign * quantity(self._theta(z))

        fence = self._xi_ends[0][0], self._xi_ends[1][0]
        with np.errstate(all="ignore"):
            uphill = slopes(f, np.zeros(3), _AXES)
            uphill *= normal_multiplier(self.level) / np.hypot.reduce(uphill)
            first = self._pull_in(uphill, fence) if np.isfinite(uphill).all() else np.zeros(3)
            best = self._search(f, first, fence)
            # A curved region can have a second, better corner.
            for start in starts:
                if self.ragged or f(start) > f(best):
                    best = max(best, self._search(f, start, fence), key=f)
            return self._climb(f, best, fence)

    @cached_property
    def _corners(self) -> list[FloatArray]:
        """The ends of ξ, and those of ξ·rise, which alone sets the ends of the support."""

        def power(theta: FloatArray) -> float:
            curve = self.nll.curve(theta)
            return curve.xi * curve.rise

        return [*self._xi_ends, *(self._furthest(power, s, self._xi_ends) for s in (-1, 1))]

    @property
    def support_ends(self) -> list[FloatArray]:
        """The θ with the nearest upper end of the support, and the θ with the furthest."""
        return [self._theta(z) for z in self._corners[2:]]

    @cached_property
    def xi(self) -> Estimate:
        """The upper limit is infinite if the data reject no large ξ."""
        lower, upper = (float(self._theta(z)[0]) for z in self._xi_ends)
        return Estimate(
            float(self.peak.theta[0]),
            -1.0 if lower < -1 + 1e-4 else lower,
            math.inf if upper > self.nll.largest_xi - 1e-4 else upper,
        )

    @property
    def ragged(self) -> bool:
        """Whether the region is far from an ellipsoid."""
        return self.xi.lower < -0.5 or self.xi.upper - self.xi.lower > 1.5

    def estimate(self, quantity: Function) -> Estimate:
        ends = (quantity(self._theta(self._furthest(quantity, s, self._corners))) for s in (-1, 1))
        return Estimate(float(quantity(self.peak.theta)), *map(float, ends))
