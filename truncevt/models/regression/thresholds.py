"""Constant, regression quantile and regression expectile thresholds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import BoolArray, FloatArray
from truncevt.errors import InputError
from truncevt.models.regression.asymmetric import Expectile, Quantile, largest_after, residuals
from truncevt.models.regression.covariates import Columns, Data
from truncevt.models.regression.design import Design
from truncevt.models.regression.links import inverse

KINDS = ("constant", "quantile", "expectile")


@dataclass(frozen=True, eq=False)
class Threshold:
    """A curve over the covariates. `level` is None for a number that the user fixed."""

    data: Data
    kind: str
    link: str
    design: Design
    coefficients: FloatArray
    level: float | None
    above: BoolArray

    def __call__(self, columns: Columns) -> FloatArray:
        return inverse(self.link, self.design.matrix(columns) @ self.coefficients)

    @property
    def k(self) -> int:
        return int(self.above.sum())

    @cached_property
    def covariance(self) -> FloatArray:
        if self.level is None:
            return np.zeros((1, 1))
        return Thresholds(self.data, self.kind, self.design.names, self.link).solver.covariance(
            self.level
        )


class Thresholds:
    """The thresholds of one kind on some data, at any level or k."""

    def __init__(self, data: Data, kind: str, names: list[str], link: str) -> None:
        self.data, self.kind = data, kind
        self.link = "identity" if kind == "constant" else link
        self.design = Design.build(data, [] if kind == "constant" else names)
        if self.link == "log" and data.y.min() <= 0:
            raise InputError(
                f"threshold_link='log' needs a positive response, but {data.response!r} goes down "
                f"to {data.y.min():g}. Use threshold_link='identity'."
            )
        self._x = self.design.matrix(data.columns)
        self._y = np.log(data.y) if self.link == "log" else data.y

    @cached_property
    def solver(self) -> Quantile | Expectile:
        return (Expectile if self.kind == "expectile" else Quantile)(self._x, self._y)

    def _threshold(self, coefficients: FloatArray, level: float | None) -> Threshold:
        above = residuals(self._x, self._y, coefficients) > 0
        return Threshold(self.data, self.kind, self.link, self.design, coefficients, level, above)

    def fixed(self, value: float) -> Threshold:
        return self._threshold(np.array([value]), None)

    def at_level(self, level: float) -> Threshold:
        return self._threshold(self.solver.solve(level), level)

    def at_k(self, k: int) -> Threshold:
        """Ties can leave fewer than k rows above."""
        if self.kind == "constant":
            return self._threshold(np.array([largest_after(self._y, k)]), 1 - k / len(self._y))
        level = self.solver.level_for(k)
        coefficients = self.solver.solve(level).copy()
        # The count above a regression quantile can skip k; a slight lift then makes it exact.
        coefficients[0] += largest_after(residuals(self._x, self._y, coefficients), k)
        return self._threshold(coefficients, level)


def evidence_for_log(data: Data, names: list[str], level: float) -> float:
    """By how many standard errors a log-linear quantile has less check loss than a linear one."""
    if data.y.min() <= 0:
        return -np.inf
    losses = []
    for link in "identity", "log":
        rest = data.y - Thresholds(data, "quantile", names, link).at_level(level)(data.columns)
        losses.append(rest * (level - (rest < 0)))
    gains = losses[0] - losses[1]
    # With one categorical covariate the two are the same curve.
    spread = np.linalg.norm(gains)
    return float(gains.sum() / spread) if spread > 1e-9 * np.linalg.norm(data.y) else 0.0
