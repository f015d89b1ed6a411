"""Profile-likelihood intervals: a quantity's extremes over the coefficients that fit well."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize

from truncevt.arrays import FloatArray
from truncevt.models.regression.likelihood import Likelihood
from truncevt.models.regression.local import Place, Quantity
from truncevt.models.regression.newton import Maximum
from truncevt.results import Estimate
from truncevt.results.estimate import normal_multiplier

# How many standard errors from the maximum the search may go.
REACH = 40.0
_NUDGES = 1e-5 * np.hstack([np.zeros((3, 1)), np.eye(3), -np.eye(3)])

Goal = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, eq=False)
class Profile:
    """The search runs in coordinates where the region is close to a ball around 0."""

    likelihood: Likelihood
    maximum: Maximum
    level: float

    @cached_property
    def _centre(self) -> FloatArray:
        return np.append(self.maximum.coefficients, 0.0)

    @cached_property
    def _axes(self) -> FloatArray:
        curvatures, directions = np.linalg.eigh(self.maximum.information)
        axes = np.eye(len(self._centre))
        axes[:-1, :-1] = directions / np.sqrt(np.clip(curvatures, 0.25, 1e4 * self._k))
        return axes

    @property
    def _k(self) -> int:
        return len(self.likelihood.excess)

    def _slack(self, point: FloatArray) -> tuple[float, FloatArray]:
        """How far the log-likelihood is above its cut-off, and the gradient."""
        coefficients = self._centre + self._axes @ point
        value, score = self.likelihood.score(coefficients[:-1])
        drop = self.maximum.loglik - value + coefficients[-1] ** 2 / 2
        if not drop < 1e3:
            return -1e3, -point
        slack = normal_multiplier(self.level) ** 2 / 2 - drop
        return slack, np.append(score, -coefficients[-1]) @ self._axes

    def _inside(self, point: FloatArray) -> FloatArray:
        """The point, pulled toward the maximum until it is in the region."""
        if self._slack(point)[0] > -1e-3:
            return point
        low, high = 0.0, 1.0
        for _ in range(8):
            middle = (low + high) / 2
            low, high = (middle, high) if self._slack(middle * point)[0] > 0 else (low, middle)
        return low * point

    def _lowest(self, place: Place, goal: Goal, start: FloatArray | None = None) -> FloatArray:
        """The point of the region at which `goal`, a function of the predictors, is lowest."""
        origin, rows = place.rows @ self._centre, place.rows @ self._axes

        def measured(point: FloatArray) -> tuple[float, FloatArray]:
            values = np.clip(goal((origin + rows @ point)[:, None] + _NUDGES), -700, 700)
            return values[0], (values[1:4] - values[4:]) / 2e-5 @ rows

        zero = np.zeros(len(self._centre))
        slope = measured(zero if start is None else start)[1]
        if not (size := np.linalg.norm(slope)) > 0:
            return zero if start is None else start
        radius = normal_multiplier(self.level)
        best = self._inside(-radius * slope / size) if start is None else start
        slack = lru_cache(1)(lambda point: self._slack(np.array(point)))
        for _ in range(3):
            found = minimize(
                lambda point: tuple(part * radius / size for part in measured(point)),
                best,
                jac=True,
                method="SLSQP",
                bounds=[(-REACH, REACH)] * len(zero),
                constraints={
                    "type": "ineq",
                    "fun": lambda point: slack(tuple(point))[0],
                    "jac": lambda point: slack(tuple(point))[1],
                },
                options={"ftol": 1e-5, "maxiter": 50},
            )
            trial = self._inside(found.x)
            if not measured(trial)[0] < measured(best)[0]:
                break
            best = trial
            if found.success:
                break
        return best

    def _predictors(self, place: Place, point: FloatArray) -> FloatArray:
        return place.rows @ (self._centre + self._axes @ point)

    def _extreme(self, place: Place, quantity: Quantity, side: int) -> FloatArray:
        """The predictors at which the quantity is lowest (side −1) or highest (side 1)."""
        sigma = place.tail(place.rows @ self._centre).sigma

        def goal(predictors: FloatArray) -> FloatArray:
            return -side * np.arcsinh(quantity(place.tail(predictors)) / sigma)

        points = [self._lowest(place, goal)]
        vague = place.links[0] == "log" and np.linalg.norm(place.rows[0] @ self._axes) > 0.5
        if vague or not np.isfinite(goal(self.centre(place))):
            # There is no slope to follow near ξ = 0 on a log scale, nor at an infinite mean.
            points.append(self._lowest(place, goal, self._lowest(place, lambda p: -side * p[0])))
        return min((self._predictors(place, point) for point in points), key=goal)

    def centre(self, place: Place) -> FloatArray:
        """The estimates of the linear predictors."""
        return place.rows @ self._centre

    def predictor(self, place: Place, index: int) -> Estimate:
        ends = (self._lowest(place, goal) for goal in (lambda p: p[index], lambda p: -p[index]))
        found = [self.centre(place), *(self._predictors(place, point) for point in ends)]
        return Estimate(*(float(predictors[index]) for predictors in found))

    def estimate(self, place: Place, quantity: Quantity) -> Estimate:
        found = [self.centre(place), *(self._extreme(place, quantity, side) for side in (-1, 1))]
        return Estimate(*(float(quantity(place.tail(predictors))) for predictors in found))

    def exceedance(self, place: Place, excess: float) -> Estimate:
        value = float(place.tail(self.centre(place)).exceedance(excess))
        lower, upper = (self._exceedance_limit(place, excess, value, side) for side in (-1, 1))
        return Estimate(value, min(lower, value), max(upper, value))

    def _exceedance_limit(self, place: Place, excess: float, p: float, side: int) -> float:
        """The p whose quantile has its limit at `excess`; the chance itself can be a flat 0."""
        for _ in range(12):
            last = max(p, 1e-30)
            predictors = self._extreme(place, lambda tail, p=last: tail.excess(p), side)  # type: ignore[misc]
            p = float(place.tail(predictors).exceedance(excess))
            if p < 1e-30 or abs(p / last - 1) < 1e-2:
                break
        return p

    def coefficients(self, change: FloatArray) -> tuple[list[Estimate], FloatArray]:
        """Wald intervals and standard errors of `change @ coefficients`."""
        errors = self.maximum.standard_errors(change)
        pairs = zip(change @ self.maximum.coefficients, errors, strict=True)
        return [Estimate.from_normal(value, se, self.level) for value, se in pairs], errors
