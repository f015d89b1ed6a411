"""Points on the edge of a likelihood-ratio confidence region.

The range of any quantity over the region is its profile-likelihood interval, so one set of points
answers every later question with no further search.
"""

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.models.mixtures.model import Cuts, Model
from truncevt.models.mixtures.newton import DIFFERENCE, Objective, derivatives, evaluate

TAIL_PARAMETERS = ("xi", "sigma", "tail_fraction")
# How far to go along a ray, in standard errors, where the likelihood is flat.
FARTHEST = 12.0


def _sphere(dimension: int, count: int) -> FloatArray:
    """Directions spread evenly where that is easy, and otherwise at random."""
    steps = np.arange(count) + 0.5
    if dimension == 1:
        return np.array([[1.0], [-1.0]])
    if dimension == 2:
        return np.array([np.cos(2 * np.pi * steps / count), np.sin(2 * np.pi * steps / count)]).T
    if dimension == 3:
        height, turn = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
        width = np.sqrt(1 - height**2)
        return np.array([width * np.cos(turn), width * np.sin(turn), height]).T
    points = np.random.default_rng(0).standard_normal((count, dimension))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _directions(model: Model, theta: FloatArray, cuts: Cuts, whiten: FloatArray) -> FloatArray:
    """Rays of one standard error, of shape (rays, rows, size).

    A tail's quantities depend on three parameters alone, so its rays fill just the space in which
    those change fastest for the likelihood lost. Likewise for the bulk, and for each parameter.
    """
    nudged = model.parameters(theta + 1e-4 * np.moveaxis(whiten, 2, 0), cuts)
    slopes = {}
    for name, at_peak in model.parameters(theta, cuts).items():
        slope = np.nan_to_num(nudged[name] - at_peak).T
        if slope.any():
            slopes[name] = slope / np.linalg.norm(slope, axis=1, keepdims=True).clip(1e-300)
    upper, lower = list(TAIL_PARAMETERS), [f"lower_{name}" for name in TAIL_PARAMETERS]
    bulk = [name for name in slopes if name not in upper + lower or name.endswith("fraction")]
    rays = []
    for names, count in (upper, 120), (lower, 120), (bulk, 40), *(([name], 2) for name in slopes):
        if spanned := [slopes[name] for name in names if name in slopes]:
            _, sizes, basis = np.linalg.svd(np.stack(spanned, axis=1), full_matrices=False)
            rank = int((sizes.max(axis=0) > 1e-3).sum())
            rays.append(np.einsum("dk,rki->dri", _sphere(rank, count), basis[:, :rank]))
    return np.einsum("rij,drj->dri", whiten, np.concatenate(rays))


def _reach(
    objective: Objective, theta: FloatArray, rays: FloatArray, value: FloatArray, drop: FloatArray
) -> FloatArray:
    """How far along each ray the likelihood has fallen by `drop`: secants inside a bracket."""
    goal, rows = np.sqrt(2 * drop), np.arange(len(theta))
    low, last, last_radius = np.zeros((3, *rays.shape[:2]))
    high, t = low + np.inf, low + goal
    for _ in range(10):
        live = np.flatnonzero((high > low).any(axis=1))
        radius = last_radius.copy()
        fallen = value - evaluate(objective, theta + t[live, :, None] * rays[live], rows)
        radius[live] = np.sqrt(2 * np.maximum(fallen, 0))
        open_ = high > low
        found = np.abs(radius - goal) <= 0.005 * goal + 1e-6
        found |= (radius < goal) & (t >= FARTHEST)
        low = np.where(open_ & (found | (radius < goal)), t, low)
        high = np.where(open_ & (found | (radius > goal)), t, high)
        if (high == low).all():
            break
        secant = t + (goal - radius) * (t - last) / (radius - last_radius)
        fallback = np.where(np.isinf(high), 2 * t, (low + high) / 2)
        last, last_radius = t, radius
        t = np.where((secant > low) & (secant < np.minimum(high, 3 * t)), secant, fallback)
        t = np.minimum(t, FARTHEST)
    return low


def edge(
    model: Model, cuts: Cuts, theta: FloatArray, value: FloatArray, drop: FloatArray
) -> tuple[FloatArray, IntArray]:
    """The peaks, then points around each where the likelihood is `drop` lower, with their rows."""
    objective, rows = model.objective(cuts), np.arange(len(theta))
    _, curvature, axes = derivatives(objective, theta, rows, value, np.full(len(rows), DIFFERENCE))
    rays = _directions(model, theta, cuts, axes / np.sqrt(np.maximum(curvature, 1))[:, None])
    points = theta + _reach(objective, theta, rays, value, drop)[..., None] * rays
    return np.vstack([theta, *points]), np.tile(rows, len(points) + 1)
