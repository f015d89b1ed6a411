"""Constant, regression quantile and regression expectile thresholds, and the rows above them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from truncevt.arrays import BoolArray, FloatArray
from truncevt.data import Observations
from truncevt.data.empirical import share_beyond
from truncevt.errors import InputError
from truncevt.models.exceedances import tail_start
from truncevt.models.regression.asymmetric import ExpectileSolver, QuantileSolver, residuals
from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.ground_up import completed
from truncevt.models.regression.links import inverse
from truncevt.models.regression.table import RegressionData

KINDS = ("constant", "quantile", "expectile")


@dataclass(frozen=True, eq=False)
class Threshold:
    """A curve over the covariates, on the models' scale. `level` is None for a fixed number."""

    family: "ThresholdFamily"
    coefficients: FloatArray
    level: float | None

    def __call__(self, columns: Columns) -> FloatArray:
        return inverse(self.family.link, self.family.design(columns) @ self.coefficients)

    @cached_property
    def heights(self) -> FloatArray:
        """At each row. Where it passes through a value, it is that value to the last digit."""
        family = self.family
        heights = inverse(family.link, family.x @ self.coefficients)
        on_curve = family.residuals(self.coefficients) == 0
        return np.where(on_curve, family.data.recorded.value, heights)

    @cached_property
    def data(self) -> RegressionData:
        data = self.family.data
        return data.rounded_for(data.recorded.value > self.heights, self.heights)

    def start(self, heights: FloatArray) -> FloatArray:
        """The level that a true value passes when the recorded one passes the threshold."""
        return tail_start(self.data.sample, heights)

    @cached_property
    def starts(self) -> FloatArray:
        """At each row."""
        return self.start(self.heights)

    def origin(self, heights: FloatArray) -> FloatArray:
        """The GPD's location. It is the start, unless that jumps from one cell to the next."""
        sample = self.data.sample
        if len(self.coefficients) == 1:
            return self.start(heights)
        lowest = sample.rounding.cells(heights)[0] if sample.rounding else heights
        return np.maximum(lowest, sample.floor)

    @cached_property
    def share(self) -> FloatArray:
        """Of each row in the tail: 0 or 1, unless its interval holds the start."""
        rows, start = self.data.recorded, self.starts
        passed = rows.value > np.where(rows.censored, self.heights, np.maximum(self.heights, start))
        share = np.where(rows.in_interval, rows.lower >= start, passed).astype(float)
        if (across := rows.holds(start) & (rows.upper < rows.ceiling)).any():
            share[across] = share_beyond(self.data.sample, rows[across], start[across])
        return share

    @cached_property
    def above(self) -> BoolArray:
        return self.share > 1e-9

    @cached_property
    def exceedances(self) -> Observations:
        rows = replace(self.data.rows, weight=self.data.rows.weight * self.share)
        return rows[self.above].above(self.starts[self.above])

    @property
    def k(self) -> int:
        return round(self.exceedances.weight.sum())

    @cached_property
    def covariance(self) -> FloatArray:
        if self.level is None:
            return np.zeros((1, 1))
        solver, data = self.family.solver_at(self.level), self.data
        covariance = solver.covariance(self.level)
        if not data.incomplete:
            return covariance
        # Drawn values are not observed ones.
        size = data.sample.product_limit.effective_size(float(np.median(self.heights)))
        return covariance * self.family.solver.weight.sum() / size


class ThresholdFamily:
    """The thresholds of one kind on some data, at any level or k.

    A level is that of the law from the ground up, and k counts recorded rows by their weights.
    """

    def __init__(self, data: RegressionData, kind: str, design: DesignMatrix, link: str) -> None:
        self.data, self.kind, rows = data, kind, data.recorded
        self.link = "identity" if kind == "constant" else link
        self.design = design.intercept if kind == "constant" else design
        if self.link == "log" and rows.value.min() <= 0:
            raise InputError(
                f"threshold_link='log' needs a positive response, but {data.response!r} goes down "
                f"to {rows.value.min():g}. Use threshold_link='identity'."
            )
        if kind not in possible_kinds(data):
            raise InputError(
                "An expectile needs the size of the largest values, and those are censored or "
                "unrecorded. Use threshold='quantile', or censored=False if they are exact."
            )
        self.x, self._y = self.design(data.columns), self._linked(rows.value)

    def _linked(self, values: FloatArray) -> FloatArray:
        return np.log(values) if self.link == "log" else values

    def residuals(self, coefficients: FloatArray) -> FloatArray:
        return residuals(self.x, self._y, coefficients)

    @cached_property
    def solver(self) -> QuantileSolver | ExpectileSolver:
        x, values, weights = self.x, self.data.recorded.value, self.data.recorded.weight
        if self.data.incomplete:
            source, values, weights = completed(self.data, x)
            x = x[source]
        # A value at the cap is above any quantile that can be seen.
        y = self._linked(values) + (values >= self.data.cap) * np.ptp(self._y)
        return (ExpectileSolver if self.kind == "expectile" else QuantileSolver)(x, y, weights)

    def solver_at(self, level: float) -> QuantileSolver | ExpectileSolver:
        """A quantile past the cap cannot be seen, so rows count where it is not (Powell)."""
        solver = self.solver
        x, y, weight, hidden = solver.x, solver.y, solver.weight, np.array(False)
        for _ in range(3 if self.data.cap < np.inf else 0):
            before, hidden = hidden, inverse(self.link, x @ solver.solve(level)) >= self.data.cap
            if (hidden == before).all():
                break
            solver = QuantileSolver(x, y, np.where(hidden, 1e-3, 1) * weight)
        return solver

    def _solve(self, level: float) -> FloatArray:
        return self.solver_at(level).solve(level)

    def _largest_after(self, values: FloatArray, k: int) -> float:
        """The (k+1)-th largest."""
        rows = self.data.recorded
        if not rows.weighted:
            return float(np.partition(values, -k - 1)[-k - 1])
        order = np.argsort(-values)
        return float(values[order[np.searchsorted(np.cumsum(rows.weight[order]), k + 1e-9)]])

    def _quantile_level(self, k: int) -> float:
        """A level that leaves k rows above, or else the nearest found that leaves more."""

        def count(level: float) -> float:
            return float((self.residuals(self._solve(level)) > 0) @ self.data.recorded.weight)

        size, spare = self.data.sample.size, len(self.design)
        for _ in range(3 if self.data.incomplete or self.data.cap < np.inf else 0):
            size = max(size * max(count(1 - k / size), 0.1 * k) / k, 1.01 * (k + spare))
        # Of the size·(1 − level) rows that belong above, a few lie on the fit instead.
        low, high = max(1 - (k + spare) / size, 0.1 / size), 1 - k / size
        for _ in range(6):
            if (found := count(level := (low + high) / 2)) == k:
                return level
            low, high = (level, high) if found > k else (low, level)
        return low

    def _expectile_level(self, k: int) -> float:
        """The level at which the fit passes through the (k+1)-th row from the top."""

        def gap(log_odds: float) -> float:
            return self._largest_after(self._y - self.x @ self._solve(expit(log_odds)), k)

        near = logit(1 - k / self.data.sample.size)
        step = 2 * np.sign(gap(near))
        while step and abs(near + step) < 30:
            if gap(near + step) * step <= 0:
                return float(expit(brentq(gap, near, near + step, xtol=1e-8)))
            near += step
        return float(expit(near))

    def at_level(self, level: float) -> Threshold:
        return Threshold(self, self._solve(level), level)

    def at_k(self, k: int) -> Threshold:
        """Ties can leave fewer than k rows above."""
        if self.kind == "constant":
            sample, height = self.data.sample, self.data.sample.level_below(k)
            share = sample.product_limit.sf(height) if self.data.incomplete else k / sample.size
            return Threshold(self, np.array([height]), 1 - float(share))
        level = self._quantile_level(k) if self.kind == "quantile" else self._expectile_level(k)
        coefficients = self._solve(level).copy()
        # The count above a regression quantile can skip k; a slight lift then makes it exact.
        coefficients[0] += self._largest_after(self.residuals(coefficients), k)
        return Threshold(self, coefficients, level)


def possible_kinds(data: RegressionData) -> tuple[str, ...]:
    rows = data.recorded
    return ("constant", "quantile") if rows.censored.any() or rows.ceiling.min() < np.inf else KINDS


def evidence_for_log(straight: ThresholdFamily, curved: ThresholdFamily, level: float) -> float:
    """By how many standard errors a log-linear quantile has less check loss than a linear one."""
    solver, cap, losses = straight.solver, straight.data.cap, []
    for family in straight, curved:
        fitted = inverse(family.link, solver.x @ family.at_level(level).coefficients)
        rest = np.minimum(solver.y, cap) - np.minimum(fitted, cap)
        losses.append(rest * (level - (rest < 0)))
    gains = losses[0] - losses[1]
    spread = np.sqrt(solver.weight @ gains**2)
    # With one categorical covariate the two are the same curve.
    return float(solver.weight @ gains / spread) if spread > 1e-9 * np.linalg.norm(solver.y) else 0
