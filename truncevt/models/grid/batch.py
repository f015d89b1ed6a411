"""One batched fit of many cells: the estimates, and their profile intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.inference.optimize import Maximum, Objective, maximize
from truncevt.inference.profile_rows import profile_limit
from truncevt.models.extremes.model import SEVERAL_PEAKS
from truncevt.models.grid.likelihood import Cells, MaximaCells
from truncevt.results.estimate import normal_multiplier

# A cell's values by the name of the output, with a row for each cell.
Answers = dict[str, Any]

_OTHER_SHAPES = (-0.6, 0.1, 1.0)
# Newton's method doubles its digits, so a step that gains this little leaves next to nothing.
_TOLERANCE = 1e-4
# Where ξ's interval passes these, the likelihood region has corners or runs on to other peaks.
_ROUND_REGION = -0.9, 3.0


@dataclass(frozen=True, eq=False)
class CellBatch:
    """Cells whose unit scale starts at `low` and has the length `span`.

    `chances` has a row for each cell, and for each return period the chance that a value passes
    its level; NaN if the model does not reach it.
    """

    cells: Cells
    low: FloatArray
    span: FloatArray
    chances: FloatArray

    @np.errstate(all="ignore")
    def fit(self, level: float | None) -> tuple[Answers, BoolArray]:
        """The answers on the models' scale, and the cells for which they can be trusted."""
        peak, rows = self._peak(), np.arange(len(self.low))
        levels = self.cells.isf(peak.theta, rows, self.chances.T).T
        answers = {"xi": self.cells.xi(peak.theta), "return_level": self._in_data_units(levels)}
        if isinstance(self.cells, MaximaCells):
            sigma, mu = self.cells.parameters(peak.theta)
            answers |= {"sigma": self.span * sigma, "mu": self.low + self.span * mu}
        else:
            answers["sigma"] = self.span * self.cells.unit_scale(peak.theta)
        sound = peak.regular.copy()
        if level is None:
            return answers, sound
        reach = normal_multiplier(level)
        lower, upper = self._limits(self.cells.xi, peak, sound, reach)
        sound &= (lower > _ROUND_REGION[0]) & (upper < _ROUND_REGION[1])
        answers |= {"xi_lower": lower, "xi_upper": upper}
        ends = np.full((2, *levels.shape), np.nan)
        for at, chance in enumerate(self.chances.T):
            asked = np.isfinite(chance)
            ends[..., at] = self._level_limits(chance, peak, sound & asked, reach)
            sound &= ~asked | np.isfinite(ends[..., at]).all(axis=0)
        lower, upper = self._in_data_units(ends)
        return answers | {"return_level_lower": lower, "return_level_upper": upper}, sound

    def _in_data_units(self, levels: FloatArray) -> FloatArray:
        return self.low[:, None] + self.span[:, None] * levels

    def _climb(self, start: FloatArray, rows: IntArray) -> Maximum:
        cells = self.cells
        found = maximize(
            cells.log_likelihood, start, rows, derivatives=cells.derivatives, tolerance=_TOLERANCE
        )
        return found._replace(regular=found.regular & (cells.xi(found.theta) > -0.99))

    def _peak(self) -> Maximum:
        """The highest true peak, as in `ExtremeValueModel.maximum`."""
        best = self._climb(self.cells.start(), np.arange(len(self.low)))
        rows = np.flatnonzero(~best.regular | (self.cells.count < SEVERAL_PEAKS))
        for xi in _OTHER_SHAPES if rows.size else ():
            found = self._climb(self.cells.start(xi)[rows], rows)
            higher = found.value > best.value[rows] + _TOLERANCE
            better = found.regular & (higher | ~best.regular[rows])
            for field, new in zip(best, found, strict=True):
                field[rows[better]] = new[better]
        return best

    def _limits(
        self, quantity: Objective, peak: Maximum, wanted: BoolArray, reach: float
    ) -> FloatArray:
        limits, rows = np.full((2, len(wanted)), np.nan), np.flatnonzero(wanted)
        problem = self.cells.log_likelihood, self.cells.derivatives, quantity, peak.take(rows), rows
        limits[:, rows] = [profile_limit(*problem, side * reach) for side in (-1, 1)]
        return limits

    def _level_limits(
        self, chance: FloatArray, peak: Maximum, wanted: BoolArray, reach: float
    ) -> FloatArray:
        """A high level's profile is nearly a parabola in the level's log, as asinh has it."""
        scale = self.cells.unit_scale(peak.theta)

        def tamed(theta: FloatArray, rows: IntArray) -> FloatArray:
            return np.arcsinh(self.cells.isf(theta, rows, chance[rows]) / scale[rows])

        return scale * np.sinh(self._limits(tamed, peak, wanted, reach))
