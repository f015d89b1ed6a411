"""Integrate a tail model's posterior at many k at once, checking the error as it goes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.inference import grids
from truncevt.models.tail.bounds import Axis, GridBounds, evaluate, find_bounds, find_ridge
from truncevt.models.tail.models import TailModel

SUMMARIES = ("mean", "sd", "median", "mode", "lower", "upper")
# For each refinement: points in ξ, points in z, and how far z's points reach.
_REFINEMENTS = ((29, 15, 4.0), (57, 29, 5.0), (113, 57, 6.0), (449, 113, 7.5), (1793, 225, 9.0))
_SINH_RATE = 0.7
_FINE = 8
# In posterior standard deviations. A grid errs far less than it differs from one half as fine.
_STEADY = 0.05


def _offset(t: FloatArray) -> FloatArray:
    """z's distance from the ridge in standard deviations: even nearby, ever wider far out."""
    return np.sinh(_SINH_RATE * t) / _SINH_RATE


@dataclass(frozen=True, eq=False)
class _Grid:
    """The log posterior of some rows, with axes (row, x, z)."""

    axis: Axis
    x: FloatArray
    centre: FloatArray
    width: FloatArray
    reach: float
    log_density: FloatArray

    @classmethod
    def build(cls, model: TailModel, found: GridBounds, rows: IntArray, depth: int) -> "_Grid":
        (points, offsets, reach), axis = _REFINEMENTS[depth], Axis(model.prior)
        x = found.x(rows, points)
        each, xi = np.repeat(rows, points), axis.xi(x).ravel()
        centre, width = found.ridge(rows, x)
        # The scan places a wide ridge well enough, and the error check says when it does not.
        if depth or model.z_width < 1:
            centre, width, values = find_ridge(model, each, xi, centre, width)
        if model.second is not None:
            t = np.linspace(-reach, reach, offsets)[:, None]
            values = evaluate(model, each, xi, centre + width * _offset(t))
            values += np.log(width) + np.log(np.cosh(_SINH_RATE * t) * (t[1] - t[0]))
        log_density = values.T.reshape(*x.shape, -1) + axis.log_slope(x)[..., None]
        return cls(axis, x, centre.reshape(x.shape), width.reshape(x.shape), reach, log_density)

    @cached_property
    def _top(self) -> FloatArray:
        return self.log_density.max(axis=2)

    @cached_property
    def _relative(self) -> FloatArray:
        return np.exp(np.maximum(self.log_density - self._top[..., None], grids.FLOOR))

    @cached_property
    def marginal(self) -> FloatArray:
        return self._top + np.log(self._relative.sum(axis=2))

    @cached_property
    def _fine(self) -> FloatArray:
        return grids.refine(self.marginal, _FINE)

    @cached_property
    def _cdf(self) -> FloatArray:
        return grids.cumulative(np.exp(self._fine))

    def _xi(self, rows: IntArray, position: FloatArray) -> FloatArray:
        start = self.x[rows, 0]
        return self.axis.xi(start + position * (self.x[rows, -1] - start))

    @cached_property
    def _fine_xi(self) -> FloatArray:
        return self._xi(np.arange(len(self.x))[:, None], np.linspace(0, 1, self._fine.shape[1]))

    @cached_property
    def log_evidence(self) -> FloatArray:
        step = (self.x[:, 1] - self.x[:, 0]) / _FINE
        return self.marginal.max(axis=1) + np.log(np.trapezoid(np.exp(self._fine)) * step)

    def clipped(self) -> tuple[BoolArray, BoolArray]:
        """Whether enough lies at the lower and the upper end of x to move the variance."""
        mean, sd = self._moments
        score = (self._fine_xi[:, [0, -1]] - mean[:, None]) / sd[:, None]
        lower, upper = (np.exp(self._fine[:, [0, -1]]) * (1 + score**2) > 3e-3).T
        at_bound = np.isclose(self._fine_xi[:, -1], self.axis.prior.upper)
        return lower, upper & ~at_bound

    def coarse(self) -> BoolArray:
        """Whether half of the points, in either direction, give another answer."""
        halved, (mean, sd) = grids.refine(self.marginal[:, ::2], 2 * _FINE), self._moments
        # Halving a cubic rule multiplies its error by 16, except at a kink, where the mode may sit.
        coarse = ~(np.abs(grids.cumulative(np.exp(halved)) - self._cdf).max(axis=1) < 2e-3)
        coarse |= np.abs(self._mode(halved) - self._mode(self._fine)) > 0.05 * sd
        if self.log_density.shape[2] == 1:
            return coarse
        weight = np.exp(self.marginal - self.marginal.max(axis=1, keepdims=True))
        score = (self._fine_xi[:, ::_FINE] - mean[:, None]) / sd[:, None]
        weight *= (1 + score**2) / weight.sum(axis=1, keepdims=True)
        total = self._relative.sum(axis=2)
        # The trapezoid rule converges geometrically: halving it takes the root of its error.
        halving = (2 * self._relative[..., ::2].sum(axis=2) / total - 1) ** 2
        edges = (self._relative[..., 0] + self._relative[..., -1]) / total
        return coarse | ~((weight * (halving + edges)).sum(axis=1) < 2e-3)

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        density = np.exp(self._fine)
        density /= np.trapezoid(density)[:, None]
        mean = np.asarray(np.trapezoid(density * self._fine_xi))
        return mean, np.sqrt(np.trapezoid(density * (self._fine_xi - mean[:, None]) ** 2))

    def summary(self, level: float) -> FloatArray:
        rows, tail = np.arange(len(self.x)), (1 - level) / 2
        u = np.array([[0.5], [tail], [1 - tail]])
        median, lower, upper = self._xi(rows, grids.invert(self._cdf, rows, u))
        return np.stack([*self._moments, median, self._mode(self._fine), lower, upper])

    def _mode(self, fine: FloatArray) -> FloatArray:
        x = np.linspace(self.x[:, 0], self.x[:, -1], fine.shape[1], axis=1)
        return self._xi(np.arange(len(x)), grids.peak(fine - self.axis.log_slope(x)))

    def draw(self, rows: IntArray, u: FloatArray, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        position = grids.invert(self._cdf, rows, u)
        points, offsets = self.log_density.shape[1:]
        if offsets == 1:
            return self._xi(rows, position), np.zeros_like(position)
        place = np.minimum(position, 1 - 1e-12) * (points - 1)
        left = rows * points + place.astype(np.intp)
        # z's v-quantile at the two neighbouring ξ, and a straight line between them.
        fine = grids.refine(self.log_density.reshape(-1, offsets), 3 if offsets < 20 else 2)
        cdf = grids.cumulative(np.exp(fine))
        below, above = (
            self.centre.ravel()[at]
            + self.width.ravel()[at] * _offset(self.reach * (2 * grids.invert(cdf, at, v) - 1))
            for at in (left, left + 1)
        )
        return self._xi(rows, position), below + place % 1 * (above - below)


class Quadrature:
    """The posterior at each of a model's k. `inaccurate` marks those that fail the error check.

    With `rough`, nothing is refined until `refine` names the k that matter.
    """

    def __init__(self, model: TailModel, *, rough: bool = False) -> None:
        count = len(model.data.k)
        self.model = model
        self.log_evidence = np.empty(count)
        self.inaccurate, self._clipped = np.zeros((2, count), dtype=bool)
        self._grids: list[_Grid] = []
        # Which of the grids serves each k, and in which of its rows.
        self._grid_of, self._row_of = np.zeros((2, count), dtype=np.intp)
        with np.errstate(all="ignore"):
            self._bounds = find_bounds(model)
            self._integrate(np.arange(count), 0)
        if not rough:
            self.refine(np.arange(count))

    def refine(self, rows: IntArray) -> None:
        if self.model.data.complete:
            for depth in range(1, len(_REFINEMENTS)):
                self._refine(rows, depth)
            return
        # With incomplete rows a point costs tens of times as much, too much for the finest grids.
        # So the last one passes if it holds all the mass and agrees with the one before.
        self._refine(rows, 1)
        if (rows := rows[self.inaccurate[rows]]).size:
            before = self._outline()
            self._refine(rows, 2)
            units = np.ones_like(before)
            units[:-1] = before[0]
            steady = (np.abs(self._outline() - before) < _STEADY * units).all(axis=0)
            self.inaccurate[rows] &= (self._clipped | ~steady)[rows]

    def _refine(self, rows: IntArray, depth: int) -> None:
        if (rows := rows[self.inaccurate[rows]]).size:
            # Fine grids are large, so they go a few at a time.
            pieces = np.prod(_REFINEMENTS[depth][:2]) * len(rows) // 1_000_000 + 1
            with np.errstate(all="ignore"):
                for piece in np.array_split(rows, min(pieces, len(rows))):
                    self._integrate(piece, depth)

    def _outline(self) -> FloatArray:
        """ξ's standard deviation, median and limits, and last the log evidence."""
        found = self.summary(0.95)
        return np.array([*map(found.get, ("sd", "median", "lower", "upper")), self.log_evidence])

    def _integrate(self, rows: IntArray, depth: int) -> None:
        found, (lowest, highest) = self._bounds, Axis(self.model.prior).limits
        grid = _Grid.build(self.model, found, rows, depth)
        self._grid_of[rows], self._row_of[rows] = len(self._grids), np.arange(len(rows))
        self._grids.append(grid)
        self.log_evidence[rows] = grid.log_evidence
        lower, upper = grid.clipped()
        self._clipped[rows] = lower | upper
        self.inaccurate[rows] = grid.coarse() | lower | upper
        span = (found.stop - found.start)[rows]
        found.start[rows] = np.maximum(found.start[rows] - 0.4 * span * lower, lowest)
        found.stop[rows] = np.minimum(found.stop[rows] + 0.4 * span * upper, highest)

    def summary(self, level: float) -> dict[str, FloatArray]:
        """`SUMMARIES` of ξ at each k."""
        table = np.empty((len(SUMMARIES), len(self.inaccurate)))
        with np.errstate(all="ignore"):
            for index, grid in enumerate(self._grids):
                own = self._grid_of == index
                table[:, own] = grid.summary(level)[:, self._row_of[own]]
        return dict(zip(SUMMARIES, table, strict=True))

    def draw(self, rows: IntArray, u: FloatArray, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ξ at its u-quantile, and z at its v-quantile given that ξ."""
        xi, z = np.empty(len(rows)), np.empty(len(rows))
        for index, grid in enumerate(self._grids):
            if (own := self._grid_of[rows] == index).any():
                xi[own], z[own] = grid.draw(self._row_of[rows[own]], u[own], v[own])
        return xi, z
