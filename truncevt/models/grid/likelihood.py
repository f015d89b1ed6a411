"""The likelihoods of many cells at once, with their derivatives.

As in `extremes/model.py`, each cell's data u run from 0 to 1, and the reduced value t rises over
them from `at_low` by `rise`. With the growth g = ξ·rise,

    t(u) = at_low + rise·w(u),    w(u) = log(1 + u(e^g − 1))/g.

The coordinates are g, log rise and a third. The data then enter through w alone, which depends on g
alone, and that keeps the derivatives short.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from truncevt.arrays import BoolArray, FloatArray, IntArray, expm1_over
from truncevt.models.likelihood import Intervals, Points, Terms

# Nearer to 0 than this, the differences that give w's derivatives would lose their digits.
LEAST_GROWTH = 1e-5
VALUES_AT_ONCE = 30_000


class ReducedVariate(NamedTuple):
    """w at some levels, and its first two derivatives in the growth."""

    w: FloatArray
    slope: FloatArray
    curvature: FloatArray


def _growth(theta: FloatArray, least: float = 1e-100) -> FloatArray:
    growth = theta[..., 0]
    return np.where(np.abs(growth) < least, least, growth)


def _w(u: FloatArray, growth: FloatArray) -> FloatArray:
    w = u * np.expm1(growth)[..., None]
    np.log1p(w, out=w)
    w *= 1 / growth[..., None]
    return w


def _shape(u: FloatArray, growth: FloatArray) -> ReducedVariate:
    w, inverse = _w(u, growth), 1 / growth[:, None]
    # The derivative of g·w, which is logistic in g.
    share = u * np.exp(growth)[:, None]
    share /= share + (1 - u)
    slope = (share - w) * inverse
    return ReducedVariate(w, slope, (share * (1 - share) - 2 * slope) * inverse)


def _chain(
    first: FloatArray, second: FloatArray, shape: ReducedVariate, rise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The gradient and Hessian of a sum of terms, from each one's two derivatives in t.

    They are in growth, log rise and `at_low`, with the cells along the last axis.
    """
    w, slope, curvature = shape
    ones, by_slope, by_w = np.ones(w.shape[1]), second * slope, second * w
    gradient = np.array([rise * np.vecdot(first, slope), rise * np.vecdot(first, w), first @ ones])
    hessian = np.empty((3, 3, len(rise)))
    hessian[0, 0] = rise**2 * np.vecdot(by_slope, slope) + rise * np.vecdot(first, curvature)
    hessian[0, 1] = hessian[1, 0] = rise**2 * np.vecdot(by_slope, w) + gradient[0]
    hessian[1, 1] = rise**2 * np.vecdot(by_w, w) + gradient[1]
    hessian[0, 2] = hessian[2, 0] = rise * (by_slope @ ones)
    hessian[1, 2] = hessian[2, 1] = rise * (by_w @ ones)
    hessian[2, 2] = second @ ones
    return gradient, hessian


@dataclass(frozen=True, eq=False)
class Cells(ABC):
    """A stack of `terms` on the unit scale, a row to a cell. ξ lies from −1 to `largest_xi`."""

    terms: Terms
    largest_xi: FloatArray

    @abstractmethod
    def _at_low(self, theta: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _minus_log_cdf(self, t: FloatArray) -> FloatArray | float:
        """What the log density of t falls short of −t by. Its derivative is minus itself."""

    @abstractmethod
    def _cdf(self, t: FloatArray) -> FloatArray:
        """The distribution function of t, less 1."""

    @abstractmethod
    def _reduced(self, theta: FloatArray, rows: IntArray, p: FloatArray) -> FloatArray:
        """How far t rises from the low end to the level that is passed with probability p."""

    @abstractmethod
    def _matched(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rise and the third coordinate that suit these moments of w."""

    @cached_property
    def _intervals(self) -> Intervals:
        """With the censored values, whose intervals have no upper end."""
        survival, cells = self.terms.survival, self.terms.intervals
        own = survival.at, np.full_like(survival.at, np.inf), survival.weight
        lower, upper, weight = map(np.hstack, zip(own, cells[:3], strict=True))
        return Intervals(np.where(weight != 0, lower, 0), np.where(weight != 0, upper, 1), weight)

    @cached_property
    def _exact_count(self) -> FloatArray:
        return self.terms.exact.weight.sum(axis=1)

    @cached_property
    def count(self) -> FloatArray:
        """The weight of the values that are not censored."""
        return self._exact_count + self.terms.intervals.weight.sum(axis=1)

    def _t(self, theta: FloatArray, w: FloatArray) -> FloatArray:
        t = w * np.exp(theta[..., 1:2])
        t += self._at_low(theta)[..., None]
        return t

    def _t_at_bound(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """A bound may lie outside the support. It is then so far out that it has no density."""
        return np.where(np.isfinite(w), self._t(theta, w), np.where(u > 0, 700, -7)).clip(-7, 700)

    @np.errstate(all="ignore")
    def log_likelihood(self, theta: FloatArray, rows: IntArray) -> FloatArray:
        """Without the terms' constant."""
        growth, (at, weight, _) = _growth(theta), self.terms.exact
        weight, count, rise = weight[rows], self._exact_count[rows], np.exp(theta[..., 1])
        w = _w(at[rows], growth)
        total = count * (np.log(rise * np.expm1(growth) / growth) - self._at_low(theta))
        total -= (growth + rise) * np.vecdot(w, weight)
        total -= self._exact_shortfall(theta, w, weight)
        if self._intervals.weight.size:
            lower, upper, weight = (column[rows] for column in self._intervals[:3])
            low, high = (self._t_at_bound(theta, u, _w(u, growth)) for u in (lower, upper))
            total += np.vecdot(np.log(self._cdf(high) - self._cdf(low)), weight)
        xi = growth / rise
        return np.where((xi >= -1) & (xi <= self.largest_xi[rows]), total, -np.inf)

    def _exact_shortfall(
        self, theta: FloatArray, w: FloatArray, weight: FloatArray
    ) -> FloatArray | float:
        return 0.0

    @np.errstate(all="ignore")
    def derivatives(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and the information, in batches that fit the processor's cache."""
        gradient, information = np.empty((len(rows), 3)), np.empty((len(rows), 3, 3))
        width = self.terms.exact.at.shape[1] + 3 * self._intervals.weight.shape[1]
        batch = max(VALUES_AT_ONCE // width, 1)
        for start in range(0, len(rows), batch):
            part = slice(start, start + batch)
            slopes, hessian = self._of_exact(theta[part], rows[part])
            if self._intervals.weight.size:
                more = self._of_intervals(theta[part], rows[part])
                slopes, hessian = slopes + more[0], hessian + more[1]
            gradient[part], information[part] = slopes.T, -hessian.T
        return gradient, information

    def _of_exact(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        growth, count = _growth(theta, LEAST_GROWTH), self._exact_count[rows]
        weight, shape = self.terms.exact.weight[rows], _shape(self.terms.exact.at[rows], growth)
        short = weight * self._minus_log_cdf(self._t(theta, shape.w))
        gradient, hessian = _chain(short - weight, -short, shape, np.exp(theta[:, 1]))
        # The log of dt/du is log rise + log((e^g − 1)/g) − g·w.
        w, slope, curvature = (np.vecdot(column, weight) for column in shape)
        gradient[0] += count * (-1 / np.expm1(-growth) - 1 / growth) - w - growth * slope
        gradient[1] += count
        hessian[0, 0] += count * (growth**-2 - (2 * np.sinh(growth / 2)) ** -2)
        hessian[0, 0] -= 2 * slope + growth * curvature
        return gradient, hessian

    def _of_intervals(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        lower, upper, weight = (column[rows] for column in self._intervals[:3])
        bounds, rise = np.hstack([lower, upper]), np.exp(theta[:, 1])
        shape = _shape(bounds, _growth(theta, LEAST_GROWTH))
        t = self._t_at_bound(theta, bounds, shape.w)
        shape = ReducedVariate(*np.where(np.isfinite(shape.w), shape, 0))
        low, high = np.hsplit(self._cdf(t), 2)
        short = self._minus_log_cdf(t)
        # The derivative of the log mass in the t at each of its ends.
        first = np.exp(-t - short) / np.hstack([low - high, high - low])
        weighted = first * np.hstack([weight, weight])
        gradient, hessian = _chain(weighted, weighted * (short - 1), shape, rise)
        ends = np.array(
            [first * shape.slope * rise[:, None], first * shape.w * rise[:, None], first]
        )
        scores = np.add(*np.split(ends, 2, axis=2))
        return gradient, hessian - np.vecdot((scores * weight)[:, None], scores)

    @cached_property
    def _typical(self) -> Points:
        """A level for each value, and its share of the cell's weight."""
        (at, weight, _), cells = self.terms.exact, self._intervals
        if cells.weight.size:
            at = np.hstack([at, (cells.lower.clip(0, 1) + cells.upper.clip(0, 1)) / 2])
            weight = np.hstack([weight, cells.weight])
        return Points(at, weight / weight.sum(axis=1, keepdims=True))

    def start(self, xi: float | None = None) -> FloatArray:
        """Near that ξ; or near the peak, to judge by how far the mean lies from the middle."""
        at, share, _ = self._typical
        rise = self._usual_rise()
        if xi is None:
            growth = 2.2 * (logit(self._usual_mean() / rise) - logit(np.vecdot(at, share)))
            growth = np.maximum(growth, -0.5 * rise)
        else:
            growth = xi * rise
        growth = _growth(growth[:, None])
        w = _w(at, growth)
        mean = np.vecdot(w, share)
        rise, third = self._matched(mean, np.sqrt(np.vecdot(w * w, share) - mean**2))
        return np.column_stack([np.maximum(growth, -0.8 * rise), np.log(rise), third])

    def _usual_rise(self) -> FloatArray:
        return np.log(self.count) + np.euler_gamma + self._usual_mean() - 1

    @abstractmethod
    def _usual_mean(self) -> FloatArray | float:
        """The mean of t above its low end."""

    @staticmethod
    def xi(theta: FloatArray, rows: IntArray | None = None) -> FloatArray:
        return theta[..., 0] * np.exp(-theta[..., 1])

    def unit_scale(self, theta: FloatArray) -> FloatArray:
        """The scale of the excesses over the low end."""
        return 1 / expm1_over(self.xi(theta), np.exp(theta[..., 1]))

    def isf(self, theta: FloatArray, rows: IntArray, p: FloatArray) -> FloatArray:
        """The level that is passed with probability p, which has an entry for each of `rows`."""
        growth = _growth(theta)
        share = self._reduced(theta, rows, p) * np.exp(-theta[..., 1])
        return np.expm1(growth * share) / np.expm1(growth)


class MaximaCells(Cells):
    """The GEV. The third coordinate is `at_low`."""

    def _at_low(self, theta: FloatArray) -> FloatArray:
        return theta[..., 2]

    def _minus_log_cdf(self, t: FloatArray) -> FloatArray:
        return np.exp(-t)

    def _cdf(self, t: FloatArray) -> FloatArray:
        return np.expm1(-np.exp(-t))

    def _exact_shortfall(self, theta: FloatArray, w: FloatArray, weight: FloatArray) -> FloatArray:
        return np.exp(-theta[..., 2]) * np.vecdot(np.exp(w * -np.exp(theta[..., 1:2])), weight)

    def _reduced(self, theta: FloatArray, rows: IntArray, p: FloatArray) -> FloatArray:
        return -np.log(-np.log1p(-p)) - theta[..., 2]

    def _matched(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        rise = np.pi / np.sqrt(6) / sd
        return rise, np.maximum(np.euler_gamma - rise * mean, -np.log(2 * np.log(self.count + 1)))

    def _usual_mean(self) -> FloatArray:
        return np.euler_gamma + np.log(np.log(self.count / 0.6))

    def parameters(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """σ and μ on the unit scale."""
        xi, at_low = self.xi(theta), theta[..., 2]
        sigma = self.unit_scale(theta) * np.exp(-xi * at_low)
        return sigma, -sigma * expm1_over(xi, at_low)


@dataclass(frozen=True, eq=False)
class PeaksCells(Cells):
    """The GPD, and a binomial number of excesses: `passed` of `total`.

    The third coordinate is the log odds of passing. Where all pass it has no part in any answer,
    and stays near 0.
    """

    passed: FloatArray
    total: FloatArray

    @cached_property
    def _all_pass(self) -> BoolArray:
        return self.passed >= self.total * (1 - 1e-12)

    @cached_property
    def _short(self) -> FloatArray:
        return np.where(self._all_pass, self.passed, self.total - self.passed)

    def _at_low(self, theta: FloatArray) -> FloatArray:
        return np.zeros(theta.shape[:-1])

    def _minus_log_cdf(self, t: FloatArray) -> float:
        return 0.0

    def _cdf(self, t: FloatArray) -> FloatArray:
        return -np.exp(-t)

    def _reduced(self, theta: FloatArray, rows: IntArray, p: FloatArray) -> FloatArray:
        return np.where(self._all_pass[rows], 0, log_expit(theta[..., 2])) - np.log(p)

    def _matched(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        return 1 / mean, np.log(self.passed / self._short)

    def _usual_mean(self) -> float:
        return 1.0

    def log_likelihood(self, theta: FloatArray, rows: IntArray) -> FloatArray:
        odds = theta[..., 2]
        binomial = self.passed[rows] * log_expit(odds) + self._short[rows] * log_expit(-odds)
        return super().log_likelihood(theta, rows) + binomial

    def derivatives(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        gradient, information = super().derivatives(theta, rows)
        chance, total = expit(theta[:, 2]), self.passed[rows] + self._short[rows]
        gradient[:, 2] = self.passed[rows] - total * chance
        information[:, 2] = information[:, :, 2] = 0
        information[:, 2, 2] = total * chance * (1 - chance)
        return gradient, information
