"""The GPD likelihood of excesses whose shape and scale follow linear predictors."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from truncevt.arrays import BoolArray, FloatArray
from truncevt.models.regression.links import inverse
from truncevt.models.regression.newton import Maximum, maximise


def _hazard(xi: FloatArray, z: FloatArray) -> FloatArray:
    """H = log(1 + ξz)/ξ for z = excess/σ, and its derivatives in ξ and s = log σ.

    The rows are H, H_ξ, H_s, H_ξξ, H_ξs and H_ss.
    """
    a = xi * z
    w = 1 / (1 + a)
    ratio = np.log1p(a) / a
    first = (w - ratio) / a
    second = -(w * w + 2 * first) / a
    if (small := np.abs(a) < 1e-3).any():
        ratio[small] = polyval(a[small], [1, -1 / 2, 1 / 3, -1 / 4, 1 / 5])
        first[small] = polyval(a[small], [-1 / 2, 2 / 3, -3 / 4, 4 / 5])
        second[small] = polyval(a[small], [2 / 3, -3 / 2, 12 / 5])
    zw = z * w
    return np.array([z * ratio, z * z * first, -zw, z * z * z * second, zw * zw, zw * w])


def _log_kept(xi: FloatArray, z: FloatArray) -> FloatArray:
    """log(1 − e^−H), the share that truncation at z keeps, with derivatives as in `_hazard`."""
    h, h_x, h_s, h_xx, h_xs, h_ss = _hazard(xi, z)
    odds = 1 / np.expm1(h)
    bend = 1 + odds
    second = h_xx - bend * h_x**2, h_xs - bend * h_x * h_s, h_ss - bend * h_s**2
    rows = np.array([np.log(-np.expm1(-h)), *(odds * row for row in (h_x, h_s, *second))])
    return np.where(xi * z > -1, rows, 0.0)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Coefficients are the shape's, then the scale's. `room` is the endpoint less the threshold."""

    excess: FloatArray
    room: FloatArray | None
    shape_matrix: FloatArray
    scale_matrix: FloatArray
    shape_link: str
    scale_link: str
    barrier: float = 0.0

    def parameters(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ξ and σ at each exceedance."""
        split = self.shape_matrix.shape[1]
        return (
            inverse(self.shape_link, self.shape_matrix @ coefficients[:split]),
            inverse(self.scale_link, self.scale_matrix @ coefficients[split:]),
        )

    @np.errstate(all="ignore")
    def _terms(self, coefficients: FloatArray) -> FloatArray | None:
        """Each log density and its derivatives in the predictors, if all are possible."""
        xi, sigma = self.parameters(coefficients)
        h = _hazard(xi, self.excess / sigma)
        rows = -(1 + xi) * h
        rows[0] -= np.log(sigma)
        rows[1] -= h[0]
        rows[2] -= 1
        rows[3] -= 2 * h[1]
        rows[4] -= h[2]
        if self.room is not None:
            rows -= _log_kept(xi, self.room / sigma)
        if self.barrier:
            rows[[0, 1, 3]] += self.barrier * np.array(
                [np.log1p(xi), 1 / (1 + xi), -((1 + xi) ** -2)]
            )
        if self.shape_link == "log":
            rows[[1, 3, 4]] = xi * rows[1], xi * (rows[1] + xi * rows[3]), xi * rows[4]
        if self.scale_link == "identity":
            rows[[2, 4, 5]] = rows[2] / sigma, rows[4] / sigma, (rows[5] - rows[2]) / sigma**2
        # Below ξ = −1 the likelihood has no maximum.
        return rows if xi.min() > -1 and np.abs(rows).max() < 1e100 else None

    def _first_order(self, terms: FloatArray) -> tuple[float, FloatArray]:
        score = np.concatenate([terms[1] @ self.shape_matrix, terms[2] @ self.scale_matrix])
        return float(terms[0].sum()), score

    def score(self, coefficients: FloatArray) -> tuple[float, FloatArray]:
        """The log-likelihood and its gradient."""
        terms = self._terms(coefficients)
        return (-np.inf, 0 * coefficients) if terms is None else self._first_order(terms)

    def __call__(self, coefficients: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """The log-likelihood, its gradient and the information."""
        if (terms := self._terms(coefficients)) is None:
            return -np.inf, 0 * coefficients, np.eye(len(coefficients))
        a, b = self.shape_matrix, self.scale_matrix
        cross = (a.T * terms[4]) @ b
        hessian = np.block([[(a.T * terms[3]) @ a, cross], [cross.T, (b.T * terms[5]) @ b]])
        return *self._first_order(terms), -hessian

    def start(self) -> FloatArray:
        """A moderately heavy tail, under which every excess is possible."""
        shape = np.zeros(self.shape_matrix.shape[1])
        scale: FloatArray = np.zeros(self.scale_matrix.shape[1])
        shape[0] = np.log(0.3) if self.shape_link == "log" else 0.3
        if self.scale_link == "log":
            scale = np.linalg.lstsq(self.scale_matrix, np.log(self.excess) + 0.4)[0]
        else:
            scale[0] = np.median(self.excess)
        return np.concatenate([shape, scale])

    def fit(self, start: FloatArray | None = None) -> Maximum:
        start = self.start() if start is None else start
        found = maximise(self, start)
        if found.converged or self.shape_link == "log":
            return found
        # The climb has stuck at ξ = −1. A fading barrier lets it slide along that wall.
        for barrier in 0.1, 0.01, 0.001:
            start = maximise(replace(self, barrier=barrier), start).coefficients
        return maximise(self, start)

    def keeping(self, columns: BoolArray) -> "Likelihood":
        """The model with only some of its coefficients."""
        shape, scale = np.split(columns, [self.shape_matrix.shape[1]])
        return replace(
            self, shape_matrix=self.shape_matrix[:, shape], scale_matrix=self.scale_matrix[:, scale]
        )
