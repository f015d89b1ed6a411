"""Find where a model's posterior lies: an interval of ξ, and z's ridge along it."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.inference import grids
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.priors import Prior

DROP = 13.0
SCAN_POINTS = 13
_CHUNK = 6000
# Stands for a log density of minus infinity, so that differences stay finite.
IMPOSSIBLE = -1e300


@dataclass(frozen=True)
class Axis:
    """The integration variable: log(ξ − lower bound), or asinh ξ where there is no bound."""

    prior: Prior

    @property
    def limits(self) -> tuple[float, float]:
        """The prior's upper bound is real; the other ends only keep the arithmetic finite."""
        if np.isinf(self.prior.lower):
            return -8.0, 8.0
        lowest = -30.0 if self.prior.lower else -200.0
        return lowest, float(np.log(min(self.prior.upper - self.prior.lower, 1e6)))

    def xi(self, x: FloatArray) -> FloatArray:
        return np.sinh(x) if np.isinf(self.prior.lower) else self.prior.lower + np.exp(x)

    def x(self, xi: FloatArray) -> FloatArray:
        return np.arcsinh(xi) if np.isinf(self.prior.lower) else np.log(xi - self.prior.lower)

    def log_slope(self, x: FloatArray) -> FloatArray:
        return np.log(np.cosh(x)) if np.isinf(self.prior.lower) else x


def evaluate(model: TailModel, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
    """The log density at z of shape (offsets, points), in pieces that fit the processor's cache."""
    values, size = np.empty_like(z), max(_CHUNK // len(z), 1)
    for start in range(0, len(rows), size):
        piece = slice(start, start + size)
        values[:, piece] = model.log_density(rows[piece], xi[piece], z[:, piece])
    return np.where(values < np.inf, np.maximum(values, IMPOSSIBLE), IMPOSSIBLE)


def find_ridge(
    model: TailModel, rows: IntArray, xi: FloatArray, z: FloatArray, width: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At each ξ: z's mode, its standard deviation, and Laplace's log integral over z."""
    if model.second is None:
        return z, width, evaluate(model, rows, xi, z[None])[0]
    found = _climb(model, rows, xi, z, width)
    if not model.falls_away or model.truncation == "none":
        return found
    # A cut can do a bend's work, which gives z a second mode. The bend's own is met from above.
    bent = _climb(model, rows, xi, model.start()[1][rows] + 2 * model.z_reach, width)
    z, width, height = np.where(bent[2] > found[2] + 1, bent, found)
    return z, width, height


def _climb(
    model: TailModel, rows: IntArray, xi: FloatArray, z: FloatArray, width: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Newton's method on differences, kept inside a bracket of the mode."""
    z, width, height, origin = z.copy(), width.copy(), np.empty_like(z), model.start()[1][rows]
    low, high, reach = (np.full_like(z, value) for value in (-np.inf, np.inf, model.z_reach))
    todo = np.arange(len(z))
    for _ in range(60):
        at, h = z[todo], 0.5 * width[todo]
        stencil = at + h * np.array([[-1], [0], [1]])
        before, here, after = evaluate(model, rows[todo], xi[todo], stencil)
        gradient = (after - before) / (2 * h)
        curvature = np.maximum(2 * here - before - after, 0) / h**2
        # Where the density has underflowed there is no slope, so head back toward the start.
        lost = here <= IMPOSSIBLE
        gradient[lost], curvature[lost] = np.sign(origin[todo] - 1 - at)[lost], 0
        step = gradient / np.maximum(curvature, 1e-12)
        sd = np.minimum(1 / np.sqrt(curvature), 20.0)
        low[todo] = np.where(gradient > 0, at, low[todo])
        high[todo] = np.where(gradient > 0, high[todo], at)
        near = (np.abs(step) < sd) & (sd < 8 * h) & (sd > 0.5 * h)
        done = near | (high[todo] - low[todo] < 0.02 * np.minimum(h, sd))
        proposal = at + np.clip(step, -reach[todo], reach[todo])
        inside = (proposal >= low[todo]) & (proposal <= high[todo])
        z[todo] = np.where(inside, proposal, (low[todo] + high[todo]) / 2)
        reach[todo] *= np.where(np.abs(step) > reach[todo], 2, 1)
        width[todo] = np.clip(sd, 0.1 * h, 8 * h)
        height[todo] = here + np.where(near, 0.5 * gradient * step, 0) + np.log(width[todo])
        if not (todo := todo[~done]).size:
            break
    return z, width, height


@dataclass(eq=False)
class GridBounds:
    """For each k: the ends of an interval of x, and the ridge at even steps across it."""

    start: FloatArray
    stop: FloatArray
    centre: FloatArray
    width: FloatArray

    def x(self, rows: IntArray, points: int) -> FloatArray:
        return np.linspace(self.start[rows], self.stop[rows], points, axis=1)

    def ridge(self, rows: IntArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        column = rows[:, None]
        position = (x - self.start[column]) / (self.stop - self.start)[column]
        centre, width = (grids.interpolate(v, column, position) for v in (self.centre, self.width))
        return centre.ravel(), width.ravel()


def find_bounds(model: TailModel) -> GridBounds:
    """Scan a wide interval; shrink it to where the posterior is, or widen it, until it fits."""
    axis, (rough_xi, rough_z) = Axis(model.prior), model.start()
    lowest, highest = axis.limits
    middle = np.minimum(axis.x(rough_xi), highest)
    shape = len(middle), SCAN_POINTS
    found = GridBounds(
        np.maximum(middle - 2.0, lowest),
        np.minimum(middle + 3.0, highest),
        np.broadcast_to(rough_z[:, None], shape).copy(),
        np.full(shape, model.z_width),
    )
    rows, last = np.arange(len(middle)), SCAN_POINTS - 1
    for _ in range(40):
        x = found.x(rows, SCAN_POINTS)
        guess = found.centre[rows].ravel(), found.width[rows].ravel()
        ridge = find_ridge(model, np.repeat(rows, SCAN_POINTS), axis.xi(x).ravel(), *guess)
        found.centre[rows], found.width[rows], height = (v.reshape(x.shape) for v in ridge)
        height = height + axis.log_slope(x)
        depth = np.sqrt(height.max(axis=1, keepdims=True) - height)
        inside, each = depth < np.sqrt(DROP), np.arange(len(rows))
        first, final = inside.argmax(axis=1), last - inside[:, ::-1].argmax(axis=1)
        cell = x[:, 1] - x[:, 0]
        resolved = final - first >= 3
        ends = []
        for edge, way in (first, -1), (final, 1):
            beyond = np.clip(edge + way, 0, last)
            # The root of the drop is linear for a normal curve, so it shows where DROP is passed.
            part = (np.sqrt(DROP) - depth[each, edge]) / (depth[each, beyond] - depth[each, edge])
            cells = np.where(resolved, np.minimum(part + 0.25, 1), 1)
            cells[beyond == edge] = last / 2
            ends.append(np.clip(x[each, edge] + way * cells * cell, lowest, highest))
        widened = (ends[0] < x[:, 0] - 1e-9) | (ends[1] > x[:, -1] + 1e-9)
        moved = found.ridge(rows, np.linspace(ends[0], ends[1], SCAN_POINTS, axis=1))
        found.centre[rows], found.width[rows] = (v.reshape(x.shape) for v in moved)
        found.start[rows], found.stop[rows] = ends
        if not (rows := rows[widened | ~resolved]).size:
            break
    return found
