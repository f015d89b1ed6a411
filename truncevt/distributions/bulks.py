"""Parametric laws for the bulk of the data, below a threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from truncevt.arrays import FloatArray, Real, log1mexp
from truncevt.distributions.base import Distribution
from truncevt.distributions.solve import invert

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
LOG_HALF = -np.log(2)


@dataclass(frozen=True)
class Normal(Distribution):
    """The normal law."""

    mean: Real = 0.0
    sd: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self.sd <= 0, "sd > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - (np.log(self.sd) + LOG_ROOT_2PI)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return special.log_ndtr((self.mean - x) / self.sd)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.mean - self.sd * special.ndtri_exp(log_p)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """The law whose logarithm is normal."""

    meanlog: Real = 0.0
    sdlog: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self.sdlog <= 0, "sdlog > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_x = np.log(x)
        return np.where(x > 0, Normal(self.meanlog, self.sdlog)._logpdf(log_x) - log_x, -np.inf)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return Normal(self.meanlog, self.sdlog)._logsf(np.log(np.maximum(x, 0)))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return np.exp(Normal(self.meanlog, self.sdlog)._inverse_logsf(log_p))


@dataclass(frozen=True)
class Weibull(Distribution):
    """Survival exp(−(x/scale)^shape), for x ≥ 0."""

    shape: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.shape <= 0) | (self.scale <= 0), "shape > 0 and scale > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_z = np.log(x) - np.log(self.scale)
        power = np.where(self.shape == 1, 0, (self.shape - 1) * log_z)
        log_density = power - np.exp(self.shape * log_z) + np.log(self.shape / self.scale)
        return np.where((x < 0) | (x == np.inf), -np.inf, log_density)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return -((np.maximum(x, 0) / self.scale) ** self.shape)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.scale * np.abs(log_p) ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Distribution):
    """Density proportional to x^(shape − 1) exp(−x/scale), for x ≥ 0."""

    shape: Real
    scale: Real = 1.0

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.shape <= 0) | (self.scale <= 0), "shape > 0 and scale > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        power = np.where(self.shape == 1, 0, (self.shape - 1) * (np.log(x) - np.log(self.scale)))
        log_density = power - x / self.scale - (special.gammaln(self.shape) + np.log(self.scale))
        if np.any(narrow := self.shape > 1e5):
            # The terms above cancel, so measure x from the mean and use Stirling's series.
            off = x / (self.shape * self.scale) - 1
            constant = 0.5 * np.log(self.shape) - LOG_ROOT_2PI - 1 / (12 * self.shape)
            stable = self.shape * (np.log1p(off) - off) - np.log(x) + constant
            log_density = np.where(narrow & (x > 0), stable, log_density)
        return np.where((x < 0) | (x == np.inf), -np.inf, log_density)

    def _logsf(self, x: FloatArray) -> FloatArray:
        z = np.maximum(x, 0) / self.scale
        below = special.gammainc(self.shape, z)
        return np.where(below < 0.5, np.log1p(-below), np.log(special.gammaincc(self.shape, z)))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self.scale * np.where(
            log_p > LOG_HALF,
            special.gammaincinv(self.shape, -np.expm1(log_p)),
            special.gammainccinv(self.shape, np.exp(log_p)),
        )


@dataclass(frozen=True)
class Beta(Distribution):
    """Density proportional to x^(a − 1) (1 − x)^(b − 1), from 0 to 1."""

    a: Real
    b: Real

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse((self.a <= 0) | (self.b <= 0), "a > 0 and b > 0")

    def _logpdf(self, x: FloatArray) -> FloatArray:
        powers = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.where((x < 0) | (x > 1), -np.inf, powers - special.betaln(self.a, self.b))

    def _logsf(self, x: FloatArray) -> FloatArray:
        x = np.clip(x, 0, 1)
        below = special.betainc(self.a, self.b, x)
        above = special.betainc(self.b, self.a, 1 - x)
        return np.where((below < 0.5) | (x < 1e-4), np.log1p(-below), np.log(above))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return np.where(
            log_p > LOG_HALF,
            special.betaincinv(self.a, self.b, -np.expm1(log_p)),
            special.betainccinv(self.a, self.b, np.exp(log_p)),
        )


@dataclass(frozen=True)
class GammaMixture(Distribution):
    """A weighted sum of gamma densities. The last axis of each parameter lists the components."""

    shapes: FloatArray
    scales: FloatArray
    weights: FloatArray

    def __post_init__(self) -> None:
        for name in "shapes", "scales", "weights":
            object.__setattr__(self, name, np.atleast_1d(np.asarray(getattr(self, name), float)))
        self._refuse(
            len({self.shapes.shape[-1], self.scales.shape[-1], self.weights.shape[-1]}) > 1,
            "a shape, a scale and a weight for each component",
        )
        self._refuse((self.shapes <= 0) | (self.scales <= 0), "shapes > 0 and scales > 0")
        self._refuse(self.weights < 0, "weights >= 0")
        self._refuse(np.abs(self.weights.sum(axis=-1) - 1) > 1e-6, "weights that sum to 1")

    def _components(self) -> list[tuple[FloatArray, Gamma]]:
        return [
            (np.log(self.weights[..., i]), Gamma(self.shapes[..., i], self.scales[..., i]))
            for i in range(self.weights.shape[-1])
        ]

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return np.logaddexp.reduce([w + part._logpdf(x) for w, part in self._components()])

    def _logsf(self, x: FloatArray) -> FloatArray:
        parts = [(w, part._logsf(x)) for w, part in self._components()]
        log_below = np.logaddexp.reduce([w + log1mexp(log_s) for w, log_s in parts])
        log_above = np.logaddexp.reduce([w + log_s for w, log_s in parts])
        return np.where(log_below < LOG_HALF, log1mexp(log_below), log_above)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        each = [part._inverse_logsf(log_p) + np.zeros(w.shape) for w, part in self._components()]
        return invert(self, log_p, np.min(each, axis=0), np.max(each, axis=0))
