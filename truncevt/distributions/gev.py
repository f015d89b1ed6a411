"""The limit law of block maxima."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray, Real, expm1_over, log1mexp, log1p_over
from truncevt.distributions.base import Distribution


def gumbel_logsf(t: Real) -> FloatArray:
    """log(1 − exp(−e^(−t)))."""
    with np.errstate(over="ignore"):
        return np.where(t > 40, -t, log1mexp(-np.exp(-t)))


def gumbel_inverse_logsf(log_p: Real) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.where(log_p < -40, -log_p, -np.log(-log1mexp(log_p)))


@dataclass(frozen=True)
class GEV(Distribution):
    """Generalised extreme value: distribution function exp(−(1 + ξ(x − loc)/σ)^(−1/ξ)), any ξ."""

    xi: Real
    sigma: Real = 1.0
    loc: Real = 0.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self.sigma <= 0, "sigma > 0")

    def _reduced(self, x: FloatArray) -> FloatArray:
        """The standard Gumbel value with the same probability as x."""
        z = (x - self.loc) / self.sigma
        return np.where(self.xi * z <= -1, np.sign(z) * np.inf, log1p_over(self.xi, z))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        t = self._reduced(x)
        decay = np.where(self.xi == -1, 0, (1 + self.xi) * t)
        outside = (t == -np.inf) | (self.xi * ((x - self.loc) / self.sigma) < -1)
        return np.where(outside, -np.inf, -decay - np.exp(-t) - np.log(self.sigma))

    def _logsf(self, x: FloatArray) -> FloatArray:
        return gumbel_logsf(self._reduced(x))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.loc + self.sigma * expm1_over(self.xi, gumbel_inverse_logsf(log_p))
