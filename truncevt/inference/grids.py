"""Densities known through their logarithm at evenly spaced points, a row for each."""

from functools import cache

import numpy as np

from truncevt.arrays import FloatArray, IntArray

FLOOR = -700.0


@cache
def _cubic_weights(factor: int) -> FloatArray:
    """Lagrange weights of four points, for the left, middle and right cell between them."""
    t = np.arange(3)[:, None] + np.arange(factor) / factor
    terms = [-(t - 1) * (t - 2) * (t - 3) / 6, t * (t - 2) * (t - 3) / 2]
    terms += [-t * (t - 1) * (t - 3) / 2, t * (t - 1) * (t - 2) / 6]
    return np.stack(terms, axis=1)


def refine(log_density: FloatArray, factor: int) -> FloatArray:
    """Cubic interpolation at `factor` times as many cells, scaled to a largest value near 0."""
    values = np.maximum(log_density - log_density.max(axis=-1, keepdims=True), FLOOR)
    left, middle, right = _cubic_weights(factor)
    windows = np.lib.stride_tricks.sliding_window_view(values, 4, axis=-1)
    inside = (windows.reshape(-1, 4) @ middle).reshape(len(values), -1)
    fine = np.hstack([values[:, :4] @ left, inside, values[:, -4:] @ right])
    # Beside a cliff a cubic overshoots; a true peak between two points rises far less than this.
    ceiling = np.repeat(np.maximum(values[:, :-1], values[:, 1:]), factor, axis=-1) + 0.5
    return np.hstack([np.minimum(fine, ceiling), values[:, -1:]])


def cumulative(density: FloatArray) -> FloatArray:
    """The distribution function at the points, by the trapezoid rule."""
    cdf = np.zeros_like(density)
    np.cumsum(density[:, 1:] + density[:, :-1], axis=-1, out=cdf[:, 1:])
    return cdf / cdf[:, -1:]


def invert(cdf: FloatArray, rows: IntArray, u: FloatArray) -> FloatArray:
    """Where each row's distribution function reaches u, from 0 (first point) to 1 (last)."""
    size = cdf.shape[1]
    flat = (cdf + 2 * np.arange(len(cdf))[:, None]).ravel()
    positions = np.interp(u + 2 * rows, flat, np.arange(flat.size, dtype=float))
    return (positions - size * rows) / (size - 1)


def interpolate(values: FloatArray, rows: IntArray, position: FloatArray) -> FloatArray:
    """Linear interpolation along rows, at positions from 0 to 1."""
    place = np.clip(position, 0, 1 - 1e-12) * (values.shape[1] - 1)
    cell = place.astype(np.intp)
    left = values[rows, cell]
    return left + (place - cell) * (values[rows, cell + 1] - left)


def peak(log_density: FloatArray) -> FloatArray:
    """The position of each row's largest value, from 0 to 1, refined by a parabola."""
    rows, last = np.arange(len(log_density)), log_density.shape[1] - 1
    best = np.clip(log_density.argmax(axis=1), 1, last - 1)
    before, at, after = (log_density[rows, best + i] for i in (-1, 0, 1))
    shift = 0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-300)
    return (best + np.clip(shift, -1, 1)) / last
