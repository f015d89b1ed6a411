"""Likelihoods with one shape parameter, maximised for many samples at once.

Given its shape θ, the cumulative hazard of a GPD or an EPD turns the excesses into exponential
values, whose rate has a closed form. That leaves a search in one dimension: a grid finds the peak
and SciPy refines it. The search is in u = asinh(θ); θ = 0 is the family's simplest member and
θ → −∞ its bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.paths.exponential import FLAT, gamma_ratio, truncated_decay, truncated_variance
from truncevt.paths.nodes import BATCH_SIZE, Rows

LOWEST = -22.0
_STEPS = 24
_SLICES = np.sin(np.linspace(0, np.pi / 2, 11)[1:, None])


class HazardSums(NamedTuple):
    """At some θ: the sums of the cumulative hazard and of its log derivative, and its maximum."""

    total: FloatArray
    log_jacobian: FloatArray
    largest: FloatArray


class ProfilePoint(NamedTuple):
    """The best rate at a shape θ, with the cumulative hazard of the largest excess."""

    theta: FloatArray
    rate: FloatArray
    largest: FloatArray
    loglik: FloatArray


@dataclass(frozen=True)
class ShapeProfile:
    """A profile likelihood a row, from `sums(θ, rows)` over `width` terms, up to θ = `highest`.

    `count` values enter by their density; censored ones add only to the cumulative hazard. The
    largest value is the point of truncation if `truncated`.
    """

    sums: Callable[[FloatArray, Rows], HazardSums]
    width: int
    count: FloatArray
    highest: FloatArray
    truncated: bool = False

    def at(self, u: FloatArray, rows: Rows = slice(None)) -> ProfilePoint:
        """The profile at some u, whose last axis runs over the `rows`."""
        theta, count = np.sinh(u), self.count[rows]
        shapes = theta if theta.ndim > count.ndim else theta[None]
        step = max(BATCH_SIZE // max(self.width * count.size, 1), 1)
        parts = [self.sums(shapes[i : i + step], rows) for i in range(0, len(shapes), step)]
        total, log_jacobian, largest = np.concatenate(parts, axis=1).reshape(3, *theta.shape)
        if self.truncated:
            decay = truncated_decay(total / (count * largest))
            rate = decay / largest
            loglik = count * np.log(rate / -np.expm1(-decay)) - rate * total
        else:
            rate = count / total
            loglik = count * (np.log(rate) - 1)
        return ProfilePoint(theta, rate, largest, loglik + log_jacobian)

    def scan(self) -> tuple[FloatArray, FloatArray]:
        """A grid of u for each row, with θ = 0 in the middle, and the likelihood on it."""
        unit = np.linspace(-1, 1, 2 * _STEPS + 1)[:, None]
        grid = unit * np.where(unit < 0, np.arcsinh(-LOWEST), np.arcsinh(self.highest))
        return grid, np.nan_to_num(self.at(grid).loglik, nan=-np.inf, neginf=-np.inf)

    def refine(self, grid: FloatArray, index: IntArray) -> FloatArray:
        """The u of the peak next to each row's grid point."""
        from scipy.optimize.elementwise import find_minimum

        rows = np.arange(len(index))
        bracket = [grid[np.clip(index + side, 0, len(grid) - 1), rows] for side in (-1, 0, 1)]
        found = find_minimum(
            lambda u, rows: -self.at(u, rows).loglik,
            bracket,
            args=(rows,),
            tolerances={"xatol": 2e-8, "frtol": 1e-15},
            maxiter=60,
        )
        return np.where((index > 0) & np.isfinite(found.x), found.x, bracket[1])

    def slices(
        self, grid: FloatArray, logliks: FloatArray, peak: FloatArray, z: float
    ) -> tuple[ProfilePoint, FloatArray]:
        """Shapes across the likelihood region, the peak first, and the radius of each slice.

        The region is where the log likelihood is within z²/2 of the peak, and connected to it. The
        radius is how many standard errors the rate can move at that shape and stay inside.
        """
        from scipy.optimize.elementwise import find_root

        rows, best = np.arange(len(peak)), self.at(peak).loglik
        outside = logliks < best - z * z / 2
        below = np.where(outside & (grid < peak), grid, -np.inf).max(axis=0)
        above = np.where(outside & (grid > peak), grid, np.inf).min(axis=0)
        limits = np.clip([below, above], grid[0], grid[-1])

        def z_beyond(u: FloatArray, rows: IntArray) -> FloatArray:
            return np.sqrt(2 * np.maximum(best[rows] - self.at(u, rows).loglik, 0)) - z

        bracket = np.minimum(limits, peak), np.maximum(limits, peak)
        found = find_root(z_beyond, bracket, args=(rows,), tolerances={"fatol": 1e-6}, maxiter=40)
        ends = np.where(found.success, found.x, limits)
        points = self.at(np.vstack([peak, *(peak + (end - peak) * _SLICES for end in ends)]))
        return points, np.sqrt(np.clip(z * z - 2 * (best - points.loglik), 0, z * z))

    def rates(self, points: ProfilePoint, score: FloatArray) -> FloatArray:
        """The rate in each slice, `score` standard errors from its best."""
        rate, largest = points.rate[:, None], points.largest[:, None]
        if not self.truncated:
            return rate * gamma_ratio(self.count, score)
        se = 1 / np.sqrt(self.count * truncated_variance(rate * largest))
        return np.maximum(rate * largest + score * se, FLAT) / largest


def _peaks(logliks: FloatArray, *, at_bound: bool) -> BoolArray:
    """The grid's local maxima. The far end never counts; the bound does if `at_bound`."""
    rises = np.diff(logliks, axis=0) > 0
    edge = np.ones_like(rises[:1])
    return np.vstack([edge & at_bound, rises]) & np.vstack([~rises, ~edge])


def highest_peak(logliks: FloatArray, *, at_bound: bool) -> tuple[IntArray, BoolArray]:
    """Each row's best local maximum, and whether it has one."""
    found = _peaks(logliks, at_bound=at_bound)
    return np.where(found, logliks, -np.inf).argmax(axis=0), found.sum(axis=0) > 0


def uphill_peak(logliks: FloatArray) -> tuple[IntArray, BoolArray]:
    """The local maximum that a climb from θ = 0 reaches, and whether it reaches one."""
    found = _peaks(logliks, at_bound=True)
    right, left = found[_STEPS:], found[_STEPS::-1]
    climbs_right = logliks[_STEPS + 1] > logliks[_STEPS]
    index = _STEPS + np.where(climbs_right, right.argmax(axis=0), -left.argmax(axis=0))
    return index, found[index, np.arange(len(index))]
