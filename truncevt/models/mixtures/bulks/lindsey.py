"""Lindsey's density estimate: the exponential of a polynomial, fitted to a histogram."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.distributions import Distribution
from truncevt.distributions.solve import invert
from truncevt.errors import InputError
from truncevt.inference.optimize import maximize
from truncevt.models.mixtures.bulks.base import FittedBulk
from truncevt.models.mixtures.thresholds import Knots

CELLS = 512
MOST_BINS = 5000
NODES, WEIGHTS = legendre.leggauss(4)


def _polynomial(t: FloatArray, coefficients: FloatArray) -> FloatArray:
    return legendre.legval(t, np.moveaxis(coefficients, -1, 0), tensor=False)


def _area(start: FloatArray, stop: FloatArray, coefficients: FloatArray) -> FloatArray:
    half = (stop - start) / 2
    heights = (np.exp(_polynomial(start + half * (1 + t), coefficients)) for t in NODES)
    return half * sum(w * height for w, height in zip(WEIGHTS, heights, strict=True))


@dataclass(frozen=True, eq=False)
class Lindsey(Distribution):
    """From `low` to `high`, a density whose logarithm is a Legendre series, up to a constant.

    The last axis of `coefficients` lists the terms.
    """

    coefficients: FloatArray
    low: Real
    high: Real

    @cached_property
    def _masses(self) -> tuple[FloatArray, IntArray]:
        """The area above each cell's lower edge for each distinct series, and each law's row."""
        listed = self.coefficients.reshape(-1, self.coefficients.shape[-1])
        distinct, row = np.unique(listed, axis=0, return_inverse=True)
        edges = np.linspace(-1, 1, CELLS + 1)
        cells = np.pad(_area(edges[:-1], edges[1:], distinct[:, None]), ((0, 0), (0, 1)))
        return np.cumsum(cells[:, ::-1], axis=1)[:, ::-1], row.reshape(self.coefficients.shape[:-1])

    def _place(self, x: FloatArray) -> FloatArray:
        return np.clip(np.nan_to_num(2 * (x - self.low) / (self.high - self.low) - 1), -1, 1)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        above, row = self._masses
        constant = np.log(above[row, 0] * (self.high - self.low) / 2)
        log_density = _polynomial(self._place(x), self.coefficients) - constant
        return np.where((x < self.low) | (x > self.high), -np.inf, log_density)

    def _logsf(self, x: FloatArray) -> FloatArray:
        (above, row), t = self._masses, self._place(x)
        edge = np.ceil((t + 1) * CELLS / 2).astype(int)
        mass = above[row, edge] + _area(t, 2 * edge / CELLS - 1, self.coefficients)
        return np.minimum(np.log(mass / above[row, 0]), 0)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return invert(self, log_p, self.low, self.high)


def _poisson_regression(counts: FloatArray, edges: FloatArray, degree: int) -> FloatArray:
    """The series that fits the counts between `edges`, from −1 to 1; NaN if none does."""
    design, widths = legendre.legvander((edges[1:] + edges[:-1]) / 2, degree), np.diff(edges)
    shares = counts / counts.sum()

    def objective(series: FloatArray, rows: IntArray) -> FloatArray:
        return (log_density := series @ design.T) @ shares - np.exp(log_density) @ widths

    def derivatives(series: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        fitted = np.exp(series @ design.T) * widths
        return (shares - fitted) @ design, (design.T * fitted[:, None]) @ design

    found = maximize(objective, np.zeros((1, degree + 1)), derivatives=derivatives, tolerance=1e-13)
    # A peak between the bins' midpoints can overflow, and is no fit either.
    peak = _polynomial(np.linspace(-1, 1, 4 * CELLS), found.theta[0]).max()
    return found.theta[0] * (1 if found.regular[0] and peak < 600 else np.nan)


class LindseyBulk(FittedBulk):
    """As in Cabras and Castellanos. It starts at the lower threshold, or where the data do."""

    detail = 2.0

    @property
    def degrees_of_freedom(self) -> int:
        return self.spec.degree

    def _fit(self, low: float, high: float) -> FloatArray:
        """On Freedman and Diaconis's bins, widened to whole rounding intervals."""
        degree, rounding, values = self.spec.degree, self.sample.rounding, self.values(low, high)
        n = len(values)
        quartiles = np.interp([0.25 * (n - 1), 0.75 * (n - 1)], np.arange(n), values)
        width = 2 * (quartiles[1] - quartiles[0]) / np.cbrt(n)
        wanted = np.ceil((high - low) / width) if width > 0 else np.sqrt(n)
        edges = np.linspace(low, high, int(np.clip(wanted, degree + 2, MOST_BINS)) + 1)[1:-1]
        steps = np.inf
        if rounding is not None:
            edges = np.unique(rounding.edge_above(edges))
            margin = 1e-6 * (high - low)
            edges = edges[(edges > low + margin) & (edges < high - margin)]
            steps = float(rounding.index(high) - rounding.index(low)) + 1e-6
        counts = np.diff(np.searchsorted(values, edges), prepend=0, append=n)
        # On few rounded values the polynomial could put a peak on each.
        if np.count_nonzero(counts) <= degree or steps < 2 * (degree + 1):
            return np.full(degree + 1, np.nan)
        edges = np.array([-1, *(2 * (edges - low) / (high - low) - 1), 1])
        return _poisson_regression(counts, edges, degree)

    @cached_property
    def _series(self) -> FloatArray:
        series = np.array(list(map(self._fit, self.lows, self.knots.upper)))
        if np.isnan(series).all():
            raise InputError(
                f"The bulk's values fill too few bins to fit a polynomial of degree "
                f"{self.spec.degree}. Use a lower degree, a higher threshold, or a parametric bulk."
            )
        return series

    def law(self, theta: FloatArray, knots: Knots) -> Lindsey:
        series = np.nan_to_num(self._series[knots.place])
        return Lindsey(series, self.lows[knots.place], knots.upper)

    @cached_property
    def logliks(self) -> FloatArray:
        law = self.law(np.empty(0), self.knots.take(np.s_[:, None]))
        return np.where(np.isnan(self._series[:, 0]), -np.inf, self.parts.bulk.log_likelihood(law))
