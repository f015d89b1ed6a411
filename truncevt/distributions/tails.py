"""The models of a tail above a threshold."""

from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from truncevt.arrays import FloatArray, Real, expm1_over, log1p_over
from truncevt.distributions.base import Distribution


@dataclass(frozen=True)
class Pareto(Distribution):
    """Survival y^(−1/ξ), for y = x/scale ≥ 1."""

    xi: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.xi <= 0) | (self.scale <= 0), "xi > 0 and scale > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return np.where(x < self.scale, -np.inf, self._logsf(x) - np.log(self.xi) - np.log(x))

    def _logsf(self, x: FloatArray) -> FloatArray:
        return -np.log(np.maximum(x / self.scale, 1)) / self.xi

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.scale * np.exp(-self.xi * log_p)


@dataclass(frozen=True)
class TaperedPareto(Distribution):
    """Survival y^(−1/ξ)·exp(−(x − scale)/corner), for y = x/scale ≥ 1.

    A power law that falls away beyond the corner and never ends. An infinite corner gives the
    Pareto law, and an infinite ξ the exponential.
    """

    xi: Real
    corner: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(
            (self.xi <= 0) | (self.corner <= 0) | (self.scale <= 0),
            "xi > 0, corner > 0 and scale > 0",
        )
        self._refuse(np.isinf(self.xi) & np.isinf(self.corner), "a finite xi or a finite corner")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        hazard = 1 / (self.xi * x) + 1 / self.corner
        return np.where(x < self.scale, -np.inf, self._logsf(x) + np.log(hazard))

    def _logsf(self, x: FloatArray) -> FloatArray:
        excess = np.maximum(x - self.scale, 0)
        log_s = -np.log1p(excess / self.scale) / self.xi - excess / self.corner
        return np.where(x == np.inf, -np.inf, log_s)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        # y solves log y + a(y − 1) = −ξ log p, so ay is Wright's omega function of `argument`.
        a = self.xi * self.scale / self.corner
        argument = np.log(a) + a - self.xi * log_p
        omega = wrightomega(argument)
        y = np.where(omega > 1, omega / a, np.exp(a - self.xi * log_p - omega))
        x = np.where(np.isinf(self.xi), self.scale - self.corner * log_p, self.scale * y)
        return np.select([log_p == 0, log_p == -np.inf], [self.scale, np.inf], x)


@dataclass(frozen=True)
class WeibullTail(Distribution):
    """A Weibull law of shape τ above `scale`: survival exp(−(y^τ − 1)/(τξ)), for y = x/scale ≥ 1.

    ξ is the index of the Pareto law that it starts as, and that it becomes as τ nears 0.
    """

    xi: Real
    tau: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(
            (self.xi <= 0) | (self.tau <= 0) | (self.scale <= 0), "xi > 0, tau > 0 and scale > 0"
        )

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_hazard = (self.tau - 1) * np.log(x / self.scale) - np.log(self.xi * self.scale)
        return np.where((x < self.scale) | (x == np.inf), -np.inf, self._logsf(x) + log_hazard)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return -expm1_over(self.tau, np.log(np.maximum(x / self.scale, 1))) / self.xi

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.scale * np.exp(log1p_over(self.tau, -self.xi * log_p))


@dataclass(frozen=True)
class EPD(Distribution):
    """Extended Pareto: survival {y(1 + δ − δy^τ)}^(−1/ξ), for y = x/scale ≥ 1. τ is ρ/ξ."""

    xi: Real
    delta: Real
    tau: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(
            (self.xi <= 0) | (self.tau >= 0) | (self.scale <= 0), "xi > 0, tau < 0 and scale > 0"
        )
        self._refuse(
            (self.delta <= -1) | (self.delta * self.tau > 1 + 1e-12), "delta > max(-1, 1/tau)"
        )

    def _scaled_hazard(self, log_y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ξ times the cumulative hazard, as a function of log y, and its derivative."""
        second_order = -self.delta * np.expm1(self.tau * log_y)
        slope = 1 + self.tau * (second_order - self.delta) / (1 + second_order)
        return log_y + np.log1p(second_order), np.maximum(slope, 0)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        hazard, slope = self._scaled_hazard(np.log(x / self.scale))
        log_density = np.log(slope / self.xi) - hazard / self.xi - np.log(x)
        return np.where(x < self.scale, -np.inf, log_density)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return -self._scaled_hazard(np.log(np.maximum(x / self.scale, 1)))[0] / self.xi

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        # The cumulative hazard is concave in log y for δ > 0 and convex for δ < 0. Either way
        # Newton's steps run monotonically to the root from its asymptote.
        target = -self.xi * log_p
        log_y = np.where(target == 0, 0, np.maximum(target - np.log1p(self.delta), 0))
        for _ in range(100):
            hazard, slope = self._scaled_hazard(log_y)
            step = (hazard - target) / slope
            step = np.where(np.isfinite(step), step, 0)
            log_y = log_y - step
            if not np.any(np.abs(step) > 1e-11 * log_y):
                break
        return self.scale * np.exp(log_y)


@dataclass(frozen=True)
class GPD(Distribution):
    """Generalised Pareto: survival (1 + ξ(x − loc)/σ)^(−1/ξ), for x ≥ loc and any ξ."""

    xi: Real
    sigma: Real = 1.0
    loc: Real = 0.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self.sigma <= 0, "sigma > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        z = (x - self.loc) / self.sigma
        decay = np.where(self.xi == -1, 0, (1 + self.xi) * log1p_over(self.xi, z))
        return np.where((z < 0) | (self.xi * z < -1), -np.inf, -decay - np.log(self.sigma))

    def _logsf(self, x: FloatArray) -> FloatArray:
        z = np.maximum((x - self.loc) / self.sigma, 0)
        return np.where(self.xi * z <= -1, -np.inf, -log1p_over(self.xi, z))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.loc + self.sigma * expm1_over(self.xi, -log_p)
