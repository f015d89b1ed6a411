"""Where to look when the user does not say: along one covariate, with the others held."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.errors import check_choice
from truncevt.models.regression.covariates import Covariate, Point
from truncevt.models.regression.design import select
from truncevt.models.regression.thresholds import Threshold


@dataclass(frozen=True, eq=False)
class Section:
    """A line through the covariates. `values` are the rows' own along it."""

    threshold: Threshold
    along: Covariate
    held: Point

    @classmethod
    def through(cls, threshold: Threshold, along: str | None, fixed: Point) -> "Section":
        """Covariates not in `fixed` take the exceedances' median, or their commonest category."""
        covariates = threshold.data.covariates
        name = next(iter(covariates)) if along is None else along
        moving = covariates[check_choice("covariate", str(name), covariates)]
        typical = {
            name: np.array([np.bincount(values.astype(int)).argmax()], dtype=float)
            if covariates[name].levels
            else np.quantile(values, [0.5], method="nearest")
            for name, values in select(threshold.data, threshold.above).items()
        }
        held = {name: value for name, value in (typical | fixed).items() if name != moving.name}
        return cls(threshold, moving, held)

    @property
    def values(self) -> FloatArray:
        return self.threshold.data.columns[self.along.name]

    def grid(self, count: int, *, exceedances: bool) -> FloatArray:
        """Every category, or even steps over the range of the rows or of the exceedances."""
        values = self.values[self.threshold.above] if exceedances else self.values
        if self.along.levels:
            return np.unique(values)
        return np.linspace(values.min(), values.max(), count)

    def columns(self, grid: FloatArray) -> Point:
        held = {name: np.full(len(grid), value[0]) for name, value in self.held.items()}
        return {self.along.name: grid, **held}

    def points(self, grid: FloatArray) -> list[Point]:
        return [self.columns(one) for one in grid[:, None]]

    def landmarks(self) -> FloatArray:
        """Every category, or the 10%, 50% and 90% points, among the exceedances."""
        values = self.values[self.threshold.above]
        if not self.along.levels:
            values = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
        return np.unique(values)
