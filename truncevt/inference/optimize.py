"""Newton's method, on one problem or on many small ones at once.

SciPy's optimisers take one problem at a time, and cannot step back from outside a support.
Parameters should be free of units, so that a step of 1 is large and a step of 0.001 small.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray

# From parameters of shape (trials, rows, size), and the rows' numbers, to shape (trials, rows).
Objective = Callable[[FloatArray, IntArray], FloatArray]
# From parameters of shape (rows, size), and the rows' numbers, to the gradient and information.
Derivatives = Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray]]

DIFFERENCE = 1e-3
TOLERANCE = 1e-5
MOST_STEPS = 80
ANCHORS = 4
POINTS_AT_ONCE = 400
MANY_ROWS = 50


class Maximum(NamedTuple):
    """Where a climb ended. From `maximize`, each field has a leading axis of rows.

    Attributes
    ----------
    information
        Minus the Hessian.
    settled
        Whether the objective had stopped rising, if only at a bound or along a ridge.
    regular
        Whether this is a true peak: a gradient of 0 and a positive definite information.
    """

    theta: FloatArray
    value: Any
    information: FloatArray
    settled: Any
    regular: Any

    def take(self, rows: int | IntArray) -> "Maximum":
        return Maximum(*(field[rows] for field in self))

    def highest(self, among: BoolArray) -> "Maximum":
        """The best of some rows."""
        return self.take(int(np.where(among, self.value, -np.inf).argmax()))

    def covariance_root(self) -> FloatArray:
        return covariance_root(self.information)


def covariance_root(information: FloatArray, least: float = 1e-12) -> FloatArray:
    """The lower Cholesky factor of the inverse information, with no curvature under `least`."""
    curvatures, axes = np.linalg.eigh(information)
    root = axes / np.sqrt(np.maximum(np.abs(curvatures), least))[..., None, :]
    upper = np.linalg.qr(root.mT).R
    return upper.mT * np.sign(np.diagonal(upper, axis1=-2, axis2=-1))[..., None, :]


def evaluate(
    objective: Objective, theta: FloatArray, rows: IntArray, at_once: int = POINTS_AT_ONCE
) -> FloatArray:
    """In batches that fit the processor's cache. What is not a number is impossible."""
    batch = max(at_once // len(theta), 1)
    with np.errstate(all="ignore"):
        parts = [
            objective(theta[:, i : i + batch], rows[i : i + batch])
            for i in range(0, len(rows), batch)
        ]
    values = np.concatenate(parts, axis=1)
    return np.where(np.isfinite(values), values, -np.inf)


@np.errstate(all="ignore")
def finite_differences(
    objective: Objective,
    theta: FloatArray,
    rows: IntArray,
    value: FloatArray,
    h: FloatArray,
    at_once: int = POINTS_AT_ONCE,
) -> tuple[FloatArray, FloatArray]:
    """The gradient and the information, by central differences of `h`, or less beside a bound."""
    size = theta.shape[1]
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])[:, None] * h[:, None]
    trials = theta + np.vstack([moves, -moves])
    ahead, behind = np.split(evaluate(objective, trials, rows, at_once), 2)
    curvatures = (2 * value - ahead - behind) / h**2
    information = unit * curvatures[:size].T[:, None]
    for along_both, (i, j) in zip(curvatures[size:], pairs, strict=True):
        information[:, i, j] = information[:, j, i] = (along_both - curvatures[[i, j]].sum(0)) / 2
    gradient = ((ahead - behind)[:size] / (2 * h)).T
    usable = np.asarray(np.isfinite(information).all(axis=(1, 2)))
    if (too_wide := ~usable & (h > 2e-7)).any():
        h = np.where(too_wide, h / 10, h)
        return finite_differences(objective, theta, rows, value, h, at_once)
    # Against a bound there is nowhere to go, and no peak.
    information = np.where(usable[:, None, None], information, -unit)
    return np.where(usable[:, None], gradient, 0), information


@np.errstate(all="ignore")
def solve_positive(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    """matrix⁻¹·vector for each row; NaN where the matrix is not positive definite.

    For thousands of tiny systems, elimination across the rows beats a call of LAPACK for each.
    """
    size = vector.shape[1]
    system = np.concatenate([matrix.T, vector.T[:, None]], axis=1).copy()
    for i in range(size):
        pivot = system[i] / np.where(system[i, i] > 0, system[i, i], np.nan)
        system -= system[:, i, None] * pivot
        system[i] = pivot
    return system[:, size].T


class _Step(NamedTuple):
    """Where a step ended, and the gain that its slope promised. `concave` is of where it began."""

    theta: FloatArray
    value: FloatArray
    promised: FloatArray
    concave: Any


def _guarded_step(
    objective: Objective,
    theta: FloatArray,
    rows: IntArray,
    gradient: FloatArray,
    information: FloatArray,
    least: FloatArray | None,
) -> _Step:
    """The best of several lengths; the first, if in every row it gains enough over `least`."""
    # One row whose derivatives overflow must not stop the rest. It has no peak.
    usable = np.isfinite(information).all(axis=(1, 2), keepdims=True)
    curvatures, axes = np.linalg.eigh(np.where(usable, information, -np.eye(theta.shape[1])))
    slopes = np.einsum("rij,ri->rj", axes, gradient)
    longest = np.maximum(np.abs(theta).max(axis=1, keepdims=True) / 4, 2)
    step = np.clip(slopes / np.maximum(np.abs(curvatures), 1e-8), -longest, longest)
    promised = (slopes * step).sum(axis=1)
    # Shorter steps give up the flat directions first, where the quadratic is least trusted.
    limits = np.multiply.outer([0.3, 0.08, 0.005], np.abs(step).max(axis=1, keepdims=True))
    steps = np.array([step, 2 * step, *np.clip(step, -limits, limits)])
    trials = theta + np.einsum("rij,trj->tri", axes, steps)
    if least is None:
        values = evaluate(objective, trials, rows)
    else:
        values = evaluate(objective, trials[:1], rows)
        if (values[0] < least + promised / 4).any():
            values = np.vstack([values, evaluate(objective, trials[1:], rows)])
    best = values.argmax(axis=0), np.arange(len(rows))
    return _Step(trials[best], values[best], promised, curvatures[:, 0] > 0)


def _plain_step_first(
    objective: Objective,
    theta: FloatArray,
    rows: IntArray,
    gradient: FloatArray,
    information: FloatArray,
    least: FloatArray,
) -> _Step:
    """Among many rows most need no guard, and its eigenvectors cost more than their objective."""
    step = solve_positive(information, gradient)
    promised, ends = np.vecdot(gradient, step), theta + step
    found = _Step(ends, evaluate(objective, ends[None], rows)[0], promised, np.isfinite(promised))
    plain = (found.value >= least + promised / 4) & (np.vecdot(step, step) <= 4)
    if (rest := np.flatnonzero(~plain)).size:
        guarded = _guarded_step(
            objective, theta[rest], rows[rest], gradient[rest], information[rest], least[rest]
        )
        for field, better in zip(found, guarded, strict=True):
            field[rest] = better
    return found


@np.errstate(all="ignore")
def maximize(
    objective: Objective,
    start: FloatArray,
    rows: IntArray | None = None,
    *,
    derivatives: Derivatives | None = None,
    tolerance: float = TOLERANCE,
    difference: float = DIFFERENCE,
) -> Maximum:
    """Climb from `start`, of shape (rows, size), until a step gains less than `tolerance`."""
    count, size = start.shape
    rows = np.arange(count) if rows is None else rows
    theta, h = start.copy(), np.full(count, difference)
    value = evaluate(objective, theta[None], rows)[0]
    information = np.tile(np.eye(size), (count, 1, 1))
    settled, regular = np.ones(count, bool), np.zeros(count, bool)
    live = np.flatnonzero(np.isfinite(value))
    for _ in range(MOST_STEPS):
        if not live.size:
            break
        here = theta[live], rows[live]
        if derivatives is None:
            gradient, information[live] = finite_differences(objective, *here, value[live], h[live])
            step = _guarded_step(objective, *here, gradient, information[live], None)
        else:
            gradient, information[live] = derivatives(*here)
            # An objective with derivatives of its own is costly, so it is spared needless trials.
            take = _plain_step_first if count >= MANY_ROWS else _guarded_step
            step = take(objective, *here, gradient, information[live], value[live] - tolerance)
        gain = step.value - value[live]
        theta[live[gain > 0]], value[live[gain > 0]] = step.theta[gain > 0], step.value[gain > 0]
        stalled, settled[live] = gain < tolerance, gain < 100 * TOLERANCE
        regular[live] = (step.promised < 10 * max(tolerance, TOLERANCE)) & step.concave
        # A step that promised much and gave nothing means that the differences were too wide.
        retry = stalled & (step.promised > 10 * TOLERANCE) & (h[live] > 2e-5) & (not derivatives)
        h[live[retry]] /= 10
        live = live[~stalled | retry]
    return Maximum(theta, value, information, settled, regular)


def best_start(objective: Objective, starts: FloatArray) -> FloatArray:
    """For each row, the highest of the starts, which have the shape (starts, rows, size)."""
    rows = np.arange(starts.shape[1])
    return starts[evaluate(objective, starts, rows).argmax(axis=0), rows]


def maximize_from_several(objective: Objective, starts: FloatArray) -> Maximum:
    """Try every start, of shape (starts, rows, size), on a few rows; the rest borrow the best."""
    count, rows = len(starts), np.arange(starts.shape[1])
    if count == 1:
        return maximize(objective, starts[0])
    anchors = np.unique(np.linspace(0, rows[-1], ANCHORS).round().astype(int))
    found = maximize(objective, np.vstack(list(starts[:, anchors])), np.tile(anchors, count)).theta
    return maximize(objective, best_start(objective, np.repeat(found[:, None], len(rows), axis=1)))
