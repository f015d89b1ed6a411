"""Newton's method on many small problems at once: a row for each candidate threshold.

SciPy's optimisers take one problem at a time, and their overhead would be nearly all of the cost.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray

# From parameters of shape (trials, rows, size), and the rows' numbers, to shape (trials, rows).
Objective = Callable[[FloatArray, IntArray], FloatArray]

DIFFERENCE = 1e-3
TOLERANCE = 1e-5
MOST_STEPS = 80
ANCHORS = 4
POINTS_AT_ONCE = 400


class Peak(NamedTuple):
    theta: FloatArray
    value: FloatArray
    settled: BoolArray


def evaluate(objective: Objective, theta: FloatArray, rows: IntArray) -> FloatArray:
    """In batches that fit the processor's cache. What is not a number is impossible."""
    batch = max(POINTS_AT_ONCE // len(theta), 1)
    parts = [
        objective(theta[:, i : i + batch], rows[i : i + batch]) for i in range(0, len(rows), batch)
    ]
    values = np.concatenate(parts, axis=1)
    return np.where(np.isfinite(values), values, -np.inf)


def derivatives(
    objective: Objective, theta: FloatArray, rows: IntArray, value: FloatArray, h: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The gradient, and the size and axes of the curvature, by central differences."""
    size = theta.shape[1]
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])[:, None] * h[:, None]
    ahead, behind = np.split(evaluate(objective, theta + np.vstack([moves, -moves]), rows), 2)
    bends = (2 * value - ahead - behind) / h**2
    hessian = unit * bends[:size].T[:, None]
    for bend, (i, j) in zip(bends[size:], pairs, strict=True):
        hessian[:, i, j] = hessian[:, j, i] = (bend - bends[i] - bends[j]) / 2
    gradient = ((ahead - behind)[:size] / (2 * h)).T
    usable = np.asarray(np.isfinite(hessian).all(axis=(1, 2)))
    if (too_wide := ~usable & (h > 2e-7)).any():
        return derivatives(objective, theta, rows, value, np.where(too_wide, h / 10, h))
    curvature, axes = np.linalg.eigh(np.where(usable[:, None, None], hessian, unit))
    return np.where(usable[:, None], gradient, 0), np.abs(curvature), axes


def maximize(objective: Objective, start: FloatArray, rows: IntArray | None = None) -> Peak:
    """Climb from `start`, of shape (rows, size)."""
    rows = np.arange(len(start)) if rows is None else rows
    theta, h = start.copy(), np.full(len(start), DIFFERENCE)
    value = evaluate(objective, theta[None], rows)[0]
    live = np.flatnonzero(np.isfinite(value))
    settled = np.ones(len(theta), bool)
    for _ in range(MOST_STEPS):
        if not live.size:
            break
        gradient, curvature, axes = derivatives(
            objective, theta[live], rows[live], value[live], h[live]
        )
        slope = np.einsum("rij,ri->rj", axes, gradient)
        full = np.clip(slope / np.maximum(curvature, 1e-8), -2, 2)
        # Shorter steps give up the flat directions first, where the quadratic is least trusted.
        limits = np.abs(full).max(axis=1)[:, None] * np.array([0.3, 0.08, 0.005])[:, None, None]
        steps = np.array([full, 2 * full, *np.clip(full, -limits, limits)])
        trials = theta[live] + np.einsum("rij,trj->tri", axes, steps)
        values = evaluate(objective, trials, rows[live])
        best, each = values.argmax(axis=0), np.arange(len(live))
        gain = values[best, each] - value[live]
        theta[live[gain > 0]] = trials[best, each][gain > 0]
        value[live] += np.maximum(gain, 0)
        stalled, settled[live] = gain < TOLERANCE, gain < 100 * TOLERANCE
        # A step that promised much and gave nothing means that the differences were too wide.
        retry = stalled & ((slope * full).sum(axis=1) > 100 * TOLERANCE) & (h[live] > 2e-5)
        h[live[retry]] /= 10
        live = live[~stalled | retry]
    return Peak(theta, value, settled)


def maximize_from_several(objective: Objective, starts: FloatArray) -> Peak:
    """Try every start, of shape (starts, rows, size), on a few rows; the rest borrow the best."""
    count, rows = len(starts), np.arange(starts.shape[1])
    if count == 1:
        return maximize(objective, starts[0])
    anchors = np.unique(np.linspace(0, rows[-1], ANCHORS).round().astype(int))
    found = maximize(objective, np.vstack(list(starts[:, anchors])), np.tile(anchors, count)).theta
    return maximize(objective, best_start(objective, np.repeat(found[:, None], len(rows), axis=1)))


def best_start(objective: Objective, starts: FloatArray) -> FloatArray:
    """For each row, the highest of the starts."""
    rows = np.arange(starts.shape[1])
    return starts[evaluate(objective, starts, rows).argmax(axis=0), rows]
