"""Heavy-tailed laws that are Pareto only in the limit, for simulation."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray, Real, log1mexp
from truncevt.distributions.base import Distribution
from truncevt.distributions.gev import gumbel_inverse_logsf, gumbel_logsf


@dataclass(frozen=True)
class Burr(Distribution):
    """Survival (1 + x^(−ρ/ξ)/η)^(1/ρ), for x > 0."""

    xi: Real
    rho: Real = -1.0
    eta: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.xi <= 0) | (self.rho >= 0) | (self.eta <= 0), "xi > 0, rho < 0, eta > 0")

    def _log_power(self, x: FloatArray) -> FloatArray:
        return -self.rho / self.xi * np.log(np.maximum(x, 0)) - np.log(self.eta)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_hazard = -np.logaddexp(0, -self._log_power(x)) - np.log(self.xi) - np.log(x)
        return np.where(x > 0, log_hazard + self._logsf(x), -np.inf)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return np.logaddexp(0, self._log_power(x)) / self.rho

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        log_power = self.rho * log_p + log1mexp(-self.rho * log_p)
        return np.exp(-self.xi / self.rho * (log_power + np.log(self.eta)))


@dataclass(frozen=True)
class Frechet(Distribution):
    """Distribution function exp(−z^(−1/ξ)), for z = (x − loc)/scale > 0."""

    xi: Real
    scale: Real = 1.0
    loc: Real = 0.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.xi <= 0) | (self.scale <= 0), "xi > 0 and scale > 0")

    def _log_rate(self, x: FloatArray) -> FloatArray:
        return -np.log(np.maximum((x - self.loc) / self.scale, 0)) / self.xi

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_rate = self._log_rate(x)
        log_density = (1 + self.xi) * log_rate - np.exp(log_rate) - np.log(self.xi * self.scale)
        return np.where(x > self.loc, log_density, -np.inf)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return gumbel_logsf(-self._log_rate(x))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.loc + self.scale * np.exp(self.xi * gumbel_inverse_logsf(log_p))
