"""Lindsey's density estimate: the exponential of a polynomial, fitted to a histogram."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.distributions import Distribution
from truncevt.distributions.solve import invert
from truncevt.errors import InputError
from truncevt.models.mixtures.model import tie_gap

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


def _coefficients(
    ascending: FloatArray, low: float, high: float, degree: int, gap: float
) -> FloatArray:
    """Poisson regression of the counts in Freedman and Diaconis's bins; NaN if it has no fit."""
    n = len(ascending)
    quartiles = np.interp([0.25 * (n - 1), 0.75 * (n - 1)], np.arange(n), ascending)
    width = 2 * (quartiles[1] - quartiles[0]) / np.cbrt(n)
    wanted = np.ceil((high - low) / width) if width > 0 else np.sqrt(n)
    # On rounded values the polynomial could put a peak on each, were they few or the bins narrow.
    steps = round((high - low) / gap) if gap else MOST_BINS
    edges = np.linspace(-1, 1, int(min(max(wanted, degree + 2), max(steps, 1), MOST_BINS)) + 1)
    inner = np.searchsorted(ascending, low + (high - low) * (edges[1:-1] + 1) / 2)
    counts = np.diff(inner, prepend=0, append=n)
    found = np.zeros(degree + 1)
    if np.count_nonzero(counts) <= degree or steps < 2 * (degree + 1):
        return found * np.nan
    design = legendre.legvander((edges[1:] + edges[:-1]) / 2, degree)

    def loglik(coefficients: FloatArray) -> float:
        log_mean = design @ coefficients
        return counts @ log_mean - np.exp(np.minimum(log_mean, 600)).sum()

    found[0] = np.log(counts.mean())
    for _ in range(200):
        mean = np.exp(design @ found)
        score = (counts - mean) @ design
        step = np.linalg.lstsq((design.T * mean) @ design, score, rcond=1e-15)[0]
        if score @ step < 1e-10:
            return found + step
        before = loglik(found)
        while loglik(found + step) < before - 1e-9 * abs(before):
            step /= 2
        found = found + step
    return found * np.nan


def rounding(values: FloatArray) -> float:
    """The step to which the values are rounded; 0 if it is too fine for a histogram to see."""
    gap = tie_gap(values)
    return gap if gap > 0.005 * np.ptp(np.quantile(values, [0.25, 0.75])) else 0.0


def fit_bulks(
    ascending: FloatArray, lower: FloatArray | None, upper: FloatArray, degree: int
) -> tuple[Lindsey, FloatArray]:
    """The bulk up to each of the thresholds `upper`, and the log-likelihood of its values.

    A bulk starts at `lower`, or else at the smallest value, less half a step if values are
    rounded. Where they fill too few bins to fix the polynomial, the log-likelihood is −∞.
    """
    gap = rounding(ascending[ascending <= upper.max()])
    low = np.full(len(upper), ascending[0] - gap / 2) if lower is None else lower
    pieces = [
        ascending[np.searchsorted(ascending, a) : np.searchsorted(ascending, b, side="right")]
        for a, b in zip(low, upper, strict=True)
    ]
    series = np.array(
        [_coefficients(*each, degree, gap) for each in zip(pieces, low, upper, strict=True)]
    )
    # A peak between the bins' midpoints can overflow, and is no fit either.
    with np.errstate(all="ignore"):
        peaks = _polynomial(np.linspace(-1, 1, 4 * CELLS)[:, None], series).max(axis=0)
    if not (fitted := peaks < 600).any():
        raise InputError(
            f"The bulk's values fill too few bins to fit a polynomial of degree {degree}. Use a "
            "lower degree, a higher threshold, or a parametric bulk."
        )
    bulks = Lindsey(np.where(fitted[:, None], series, 0), low, upper)
    middle = bulks.logpdf(low / 2 + upper / 2) - _polynomial(np.zeros(1), bulks.coefficients)
    loglik = [
        legendre.legval(2 * (x - a) / (b - a) - 1, c).sum() + len(x) * constant
        for x, a, b, c, constant in zip(pieces, low, upper, bulks.coefficients, middle, strict=True)
    ]
    return bulks, np.where(fitted, loglik, -np.inf)
