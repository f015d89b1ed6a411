"""Where to look when the user does not say: along one covariate, with the others held."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.errors import check_choice
from truncevt.models.regression.covariates import Covariate, Point
from truncevt.models.regression.specification import Coefficients


def typical_point(fitted: Coefficients) -> Point:
    """The median, or the commonest category, among the rows that were fitted."""
    point = {}
    for name, values in fitted.data.select(fitted.used).items():
        if fitted.data.covariates[name].levels:
            point[name] = np.array([np.bincount(values.astype(int)).argmax()], dtype=float)
        else:
            point[name] = np.quantile(values, [0.5], method="nearest")
    return point


@dataclass(frozen=True, eq=False)
class Transect:
    """A line through the covariates. `seen` are the fitted rows' values along it."""

    along: Covariate
    held: Point
    seen: FloatArray

    @classmethod
    def through(cls, fitted: Coefficients, along: str | None, fixed: Point) -> "Transect":
        """Covariates that are not in `fixed` are held at typical values."""
        covariates = fitted.data.covariates
        name = next(iter(covariates)) if along is None else str(along)
        check_choice("covariate", name, covariates)
        held = {n: value for n, value in (typical_point(fitted) | fixed).items() if n != name}
        return cls(covariates[name], held, fitted.data.columns[name][fitted.used])

    def grid(self, values: FloatArray, count: int) -> FloatArray:
        """Every category, or even steps over the range of some values."""
        if self.along.levels:
            return np.unique(values)
        return np.linspace(values.min(), values.max(), count)

    def columns(self, grid: FloatArray) -> Point:
        held = {name: np.full(len(grid), value[0]) for name, value in self.held.items()}
        return {self.along.name: grid, **held}

    def points(self, grid: FloatArray | None = None) -> list[Point]:
        """By default every category, or the 10%, 50% and 90% points of what was seen."""
        if grid is None:
            deciles = np.quantile(self.seen, [0.1, 0.5, 0.9], method="nearest")
            grid = np.unique(self.seen if self.along.levels else deciles)
        return [self.columns(one) for one in grid[:, None]]
