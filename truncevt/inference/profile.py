"""Profile-likelihood limits of any function of the parameters.

The limits of a quantity are its least and greatest values over the parameters whose log likelihood
is within χ²₁(level)/2 of the maximum, so one constrained search serves every quantity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq, minimize

from truncevt.arrays import FloatArray, IntArray
from truncevt.inference.optimize import Objective, evaluate

# From parameters of shape (..., size) to shape (...).
Quantity = Callable[[FloatArray], FloatArray]
ValueAndGradient = Callable[[FloatArray], tuple[float, FloatArray]]

# In standard errors: the step of a finite difference, and the furthest that a search may go.
_STEP, _FAR = 1e-5, 1e3
_TOLERANCE = 1e-5
# How far a ray goes where the likelihood is flat, in standard errors.
_LONGEST_RAY = 30.0


def value_and_gradient(f: Quantity, at: FloatArray, axes: FloatArray) -> tuple[float, FloatArray]:
    """f, and its derivative along each column of `axes`, from one call."""
    steps = _STEP * axes.T
    with np.errstate(all="ignore"):
        values = f(np.vstack([at, at + steps, at - steps]))
        return float(values[0]), (values[1 : len(steps) + 1] - values[-len(steps) :]) / (2 * _STEP)


def _compressed(value: float, gradient: FloatArray) -> tuple[float, FloatArray]:
    """The inverse sinh, which tames a likelihood or a quantile far from the peak."""
    if not math.isfinite(value):
        return _FAR if value > 0 else -_FAR, np.zeros(len(gradient))
    return math.asinh(value), np.where(np.isfinite(gradient), gradient, 0) / math.hypot(1, value)


def _onto_edge(
    z: FloatArray, slack: float, gradient: FloatArray, fence: tuple[float, float]
) -> FloatArray:
    """A search ends only near the region's edge. One Newton step along its ray lands on it."""
    slope = float(gradient @ z)
    end = z * (1 - slack / slope) if abs(slack) < -_TOLERANCE * slope else z
    return end if fence[0] <= end[0] <= fence[1] else z


@dataclass(frozen=True, eq=False)
class Region:
    """The parameters whose log likelihood is within `drop` of that at the `peak`.

    Searches run in z, for θ = peak + root·z, where the region is nearly a ball.

    Attributes
    ----------
    root
        The lower Cholesky factor of the covariance, so the first parameter moves with z[0] alone.
    bounds
        If given, the range of the first parameter. Its limits are then found first, by walking
        outward, and fence every later search off from other modes.
    landmarks
        Quantities whose extremes are corners of the region, from which other searches also start.
    score
        The log likelihood and its gradient at one θ, in place of finite differences.
    folded
        Whether everything is even in the last parameter. A search that starts where that is 0
        would stay there, so each also starts well away from it.
    """

    log_likelihood: Quantity
    peak: FloatArray
    root: FloatArray
    drop: float
    bounds: tuple[float, float] | None = None
    landmarks: Sequence[Quantity] = ()
    score: ValueAndGradient | None = None
    folded: bool = False

    def theta(self, z: FloatArray) -> FloatArray:
        return self.peak + z @ self.root.T

    @cached_property
    def _cutoff(self) -> float:
        return float(self.log_likelihood(self.peak)) - self.drop

    def _slack(self, z: FloatArray) -> float:
        """Positive inside the region."""
        slack = float(self.log_likelihood(self.theta(z))) - self._cutoff
        return math.asinh(slack) if math.isfinite(slack) else -_FAR

    def _slack_and_gradient(self, z: FloatArray) -> tuple[float, FloatArray]:
        if self.score is None:
            value, gradient = value_and_gradient(self.log_likelihood, self.theta(z), self.root)
        else:
            value, gradient = self.score(self.theta(z))
            gradient = gradient @ self.root
        return _compressed(value - self._cutoff, gradient) if math.isfinite(value) else (-_FAR, -z)

    def _pull_in(self, z: FloatArray, fence: tuple[float, float]) -> FloatArray:
        """z, or a point just inside the edge of the region on the way to it."""
        z = np.array([np.clip(z[0], *fence), *z[1:]])
        if self._slack(z) > -_TOLERANCE:
            return z
        # The tolerance is relative, since z may be a thousand times as far out as the edge.
        return 0.999 * z * brentq(lambda share: self._slack(share * z), 0, 1, rtol=1e-3)

    @property
    def _radius(self) -> float:
        return math.sqrt(2 * self.drop)

    def _search(self, f: Quantity, start: FloatArray, fence: tuple[float, float]) -> FloatArray:
        """The z, reached from `start`, at which f(θ) is greatest."""
        for _ in range(6):
            last, (start, converged) = start, self._slsqp(f, start, fence)
            # A search can stop short, the more so where f's scale changes much on the way.
            if np.abs(start - last).max() < (0.5 if converged else 1e-2):
                break
        return start

    def _slsqp(
        self, f: Quantity, start: FloatArray, fence: tuple[float, float]
    ) -> tuple[FloatArray, bool]:
        measure = lru_cache(1)(lambda z: value_and_gradient(f, self.theta(np.array(z)), self.root))
        slack = lru_cache(1)(lambda z: self._slack_and_gradient(np.array(z)))
        origin, gradient = measure(tuple(start))
        if not 0 < (unit := float(np.hypot.reduce(gradient))) < math.inf:
            return start, True

        def loss(z: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = measure(tuple(z))
            gain, gradient = _compressed((value - origin) / unit, gradient / unit)
            # On a ball this makes the Lagrangian's Hessian the identity, as SLSQP first assumes.
            return -self._radius * gain, -self._radius * gradient

        found = minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=[fence, *[(-_FAR, _FAR)] * (len(start) - 1)],
            constraints={
                "type": "ineq",
                "fun": lambda z: slack(tuple(z))[0],
                "jac": lambda z: slack(tuple(z))[1],
            },
            options={"ftol": _TOLERANCE, "maxiter": 60},
        )
        if found.success and slack(tuple(found.x))[0] > -_TOLERANCE:
            end = _onto_edge(found.x, *slack(tuple(found.x)), fence)
            return (end if found.fun < 0 else start), True
        end = self._pull_in(found.x, fence) if np.isfinite(found.x).all() else start
        return (end if f(self.theta(end)) > origin else start), False

    @cached_property
    def _off_fold(self) -> list[FloatArray]:
        if not self.folded:
            return []
        side, fence = math.copysign(1, self.peak[-1]), (-_FAR, _FAR)
        start = self._pull_in(side * self._radius * np.eye(len(self.peak))[-1], fence)
        return [self._search(lambda theta: side * theta[..., -1], start, fence)]

    def _first_limit(self, bound: float) -> FloatArray:
        """Walk toward a bound, so as not to leap to an island such as the GEV's at a large ξ."""
        side = math.copysign(1, bound - self.peak[0])
        furthest = (abs(bound - self.peak[0]) - 1e-5) / self.root[0, 0]

        def walk(start: FloatArray) -> FloatArray:
            end = self._pull_in(start, (-furthest, furthest))
            reach = 1.2 * max(self._radius, abs(end[0]))
            while True:
                reach = min(1.25 * reach, furthest)
                end = self._search(lambda theta: side * theta[..., 0], end, (-reach, reach))
                if reach == furthest or abs(end[0]) < 0.9999 * reach:
                    return end

        starts = side * self._radius * np.eye(len(self.peak))[0], *self._off_fold
        return max(map(walk, starts), key=lambda z: side * z[0])

    @cached_property
    def _first_limits(self) -> list[FloatArray]:
        with np.errstate(all="ignore"):
            return [self._first_limit(bound) for bound in self.bounds or ()]

    @cached_property
    def _corners(self) -> list[FloatArray]:
        ends = self._first_limits + self._off_fold
        return ends + [self._furthest(f, side, ends) for f in self.landmarks for side in (-1, 1)]

    @cached_property
    def _ragged(self) -> bool:
        """Whether the corners show the region to be far from a ball."""
        reach = np.linalg.norm(self._first_limits, axis=-1) / self._radius
        return self.folded or bool(np.any((reach > 1.5) | ((reach > 0) & (reach < 0.7))))

    @np.errstate(all="ignore")
    def _furthest(self, quantity: Quantity, side: int, starts: Sequence[FloatArray]) -> FloatArray:
        def f(theta: FloatArray) -> FloatArray:
            return side * quantity(theta)

        def height(z: FloatArray) -> float:
            return float(np.nan_to_num(f(self.theta(z)), nan=-np.inf))

        ends = self._first_limits
        fence = (ends[0][0], ends[1][0]) if ends else (-_FAR, _FAR)
        uphill = value_and_gradient(f, self.peak, self.root)[1]
        uphill *= self._radius / np.hypot.reduce(uphill)
        best: FloatArray = np.zeros(len(self.peak))
        if np.isfinite(uphill).all():
            best = max(best, self._search(f, self._pull_in(uphill, fence), fence), key=height)
        # A curved region can have a second, better corner.
        for start in starts:
            if self._ragged or height(start) > height(best):
                best = max(best, self._search(f, start, fence), key=height)
        return best

    def _extreme(self, quantity: Quantity, side: int) -> FloatArray:
        """The θ at which the quantity is least (side −1) or greatest (side 1)."""
        if self.drop <= 0:
            return self.peak
        return self.theta(self._furthest(quantity, side, self._corners))

    def first_interval(self) -> tuple[float, float, float]:
        """The first parameter at the peak, and its two limits within `bounds`."""
        lower, upper = (float(self.theta(z)[0]) for z in self._first_limits)
        return float(self.peak[0]), lower, upper

    def interval(self, quantity: Quantity) -> tuple[float, float, float]:
        """The quantity at the peak, and its two limits."""
        points = self.peak, self._extreme(quantity, -1), self._extreme(quantity, 1)
        with np.errstate(all="ignore"):
            value, lower, upper = (float(quantity(theta)) for theta in points)
        return value, lower, upper


def _sphere(dimension: int) -> FloatArray:
    """Directions spread evenly where that is easy, and otherwise at random."""
    count = {1: 2, 2: 40}.get(dimension, 120)
    steps = np.arange(count) + 0.5
    if dimension <= 2:
        turn = 2 * np.pi * steps / count
        return np.array([np.sin(turn), np.cos(turn)]).T[:, :dimension]
    if dimension == 3:
        height, turn = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
        width = np.sqrt(1 - height**2)
        return np.array([width * np.cos(turn), width * np.sin(turn), height]).T
    points = np.random.default_rng(0).standard_normal((count, dimension))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Regions:
    """A union of regions, one for each row of a likelihood that is not smooth in some parameter.

    A search in each would be slow, so their edges are traced once, along rays from their peaks.
    Those points show which region holds a quantity's limit, and nearly where.

    Attributes
    ----------
    peaks, roots, drops
        As for `Region`, with a leading axis of rows. The first row holds the estimate.
    gradients
        Each has the shape (rows, parameters, size), in z. The rays fill the space of each.
    """

    log_likelihood: Objective
    peaks: FloatArray
    roots: FloatArray
    drops: FloatArray
    gradients: Sequence[FloatArray]

    def _theta(self, z: FloatArray) -> FloatArray:
        return self.peaks + np.einsum("rij,prj->pri", self.roots, z)

    def _rays(self) -> FloatArray:
        rays = []
        for gradients in self.gradients:
            lengths = np.linalg.norm(gradients, axis=-1, keepdims=True).clip(1e-300)
            _, sizes, basis = np.linalg.svd(gradients / lengths, full_matrices=False)
            if rank := int((sizes.max(axis=0) > 1e-3).sum()):
                rays.append(np.einsum("pk,rki->pri", _sphere(rank), basis[:, :rank]))
        return np.concatenate(rays)

    @cached_property
    @np.errstate(all="ignore")
    def _edge(self) -> FloatArray:
        """In z: the peaks, and where each ray leaves its region, by secants inside a bracket."""
        rays, goal, rows = self._rays(), np.sqrt(2 * self.drops), np.arange(len(self.peaks))
        heights = evaluate(self.log_likelihood, self.peaks[None], rows)
        low, last, last_radius = np.zeros((3, *rays.shape[:2]))
        high, t = low + np.inf, low + goal
        for _ in range(16):
            unsettled = high > low
            if not (live := unsettled.any(axis=1)).any():
                break
            theta, radius = self._theta(t[live, :, None] * rays[live]), last_radius.copy()
            drop = heights - evaluate(self.log_likelihood, theta, rows)
            radius[live] = np.sqrt(2 * drop.clip(0))
            found = np.abs(radius - goal) <= 0.003 * goal + 1e-6
            found |= (radius < goal) & (t >= _LONGEST_RAY)
            low = np.where(unsettled & (found | (radius < goal)), t, low)
            high = np.where(unsettled & (found | (radius > goal)), t, high)
            secant = t + (goal - radius) * (t - last) / (radius - last_radius)
            fallback = np.where(np.isinf(high), 2 * t, (low + high) / 2)
            last, last_radius = t, radius
            t = np.where((secant > low) & (secant < np.minimum(high, 3 * t)), secant, fallback)
            t = np.minimum(t, _LONGEST_RAY)
        return np.insert(low[..., None] * rays, 0, 0, axis=0)

    @cached_property
    def edge(self) -> tuple[FloatArray, IntArray]:
        """The θ of the peaks and of points around them, and the row of each."""
        theta = self._theta(self._edge)
        return theta.reshape(-1, theta.shape[-1]), np.tile(np.arange(theta.shape[1]), len(theta))

    @np.errstate(all="ignore")
    def interval(
        self, at_edge: FloatArray, quantity: Objective | None = None
    ) -> tuple[float, float, float]:
        """A quantity's estimate and limits, from its values `at_edge`.

        Given the `quantity` itself, a search within the best region makes each limit exact.
        """
        least, greatest = int(np.nanargmin(at_edge)), int(np.nanargmax(at_edge))
        lower, upper = at_edge[least], at_edge[greatest]
        if quantity:
            lower = self._searched(quantity, -1, least, lower)
            upper = self._searched(quantity, 1, greatest, upper)
        return float(at_edge[0]), float(min(lower, at_edge[0])), float(max(upper, at_edge[0]))

    def _searched(self, quantity: Objective, side: int, place: int, value: float) -> float:
        point, row = divmod(place, len(self.peaks))

        def in_row(f: Objective, sign: int = 1) -> Quantity:
            def at(theta: FloatArray) -> FloatArray:
                found = f(theta.reshape(-1, 1, theta.shape[-1]), np.array([row]))
                return sign * found.reshape(theta.shape[:-1])

            return at

        if not point or not math.isfinite(value) or self.drops[row] <= 0:
            return value
        region = Region(
            in_row(self.log_likelihood), self.peaks[row], self.roots[row], self.drops[row]
        )
        f, fence = in_row(quantity, side), (-_FAR, _FAR)
        end = region._search(f, region._pull_in(self._edge[point, row], fence), fence)
        return side * float(f(region.theta(end)))
