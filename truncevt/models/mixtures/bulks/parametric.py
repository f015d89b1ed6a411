"""The bulks of two parameters."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from truncevt.arrays import FloatArray
from truncevt.distributions import Beta, Distribution, Gamma, LogNormal, Normal, Weibull
from truncevt.models.mixtures.bulks.base import Bulk
from truncevt.models.mixtures.parts import typical_values
from truncevt.models.mixtures.thresholds import Knots


def moments(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and the standard deviation along the last axis."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    mean = np.vecdot(shares, points)
    return mean, np.sqrt(np.vecdot(shares, (points - mean[..., None]) ** 2))


class ParametricBulk(Bulk):
    """θ is a location and a log spread on `axis`, measured from those of the bulk's own values."""

    @abstractmethod
    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution: ...

    @property
    def prior_sd(self) -> list[float]:
        return [3.0, 3.0]

    @property
    def _power(self) -> int:
        """The location is measured in this power of the spread."""
        return 0

    @cached_property
    def _origin_and_unit(self) -> tuple[float, float]:
        narrowest = int(np.lexsort([-self.knots.lower, self.knots.upper])[0])
        values, weights, _ = typical_values(self.parts.bulk.take(narrowest))
        origin, unit = moments(self.axis(values), weights)
        return float(origin), float(unit)

    def _estimates(self, values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A rough location and spread."""
        return moments(self.axis(values), weights)

    def _coordinates(self, location: FloatArray, spread: FloatArray) -> FloatArray:
        origin, unit = self._origin_and_unit
        ratio = np.maximum(spread / unit, 1e-3)
        return np.stack([(location - origin) / unit / ratio**self._power, np.log(ratio)], axis=-1)

    def _location_and_spread(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        # By then a ridge has reached its limit. Further on, a floor's log survival is so large that
        # differences lose their digits, and the likelihood can rise by error.
        widest = 6 if self._power else 40
        (origin, unit), ratio = self._origin_and_unit, np.exp(theta[..., 1].clip(-40, widest))
        shift = unit * theta[..., 0] * ratio**self._power
        if not isinstance(self, NormalBulk):
            shift = shift.clip(-200, 200)
        return origin + shift, unit * ratio

    def starts(self) -> FloatArray:
        values, weights, _ = typical_values(self.parts.bulk)
        return self._coordinates(*self._estimates(values, weights))[None]

    def law(self, theta: FloatArray, knots: Knots) -> Distribution:
        return self._law(*self._location_and_spread(theta))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return dict(vars(self.law(theta, self.knots)))

    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        return np.outer([*self._origin_and_unit, self._power], np.ones(len(knots.place)))


class NormalBulk(ParametricBulk):
    @property
    def _power(self) -> int:
        """Cut off and rescaled, a normal can tend to an exponential, its mean growing as its
        variance. Measuring the mean in variances straightens that ridge."""
        return 2 * (self.spec.tail_fraction == "free" or self.floor > -np.inf)

    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution:
        return Normal(location, spread)


class LogNormalBulk(NormalBulk):
    axis, from_axis = np.log, np.exp

    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution:
        return LogNormal(location, spread)


class WeibullBulk(ParametricBulk):
    axis, from_axis, detail = np.log, np.exp, 1.3

    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution:
        return Weibull(1 / spread, np.exp(location))


class GammaBulk(ParametricBulk):
    """The location is that of the mean, and the spread is the coefficient of variation."""

    axis, from_axis = np.log, np.exp

    def _estimates(self, values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        mean, sd = moments(values, weights)
        return self.axis(mean), sd / mean

    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution:
        return Gamma(spread**-2, np.exp(location) * spread**2)


class BetaBulk(GammaBulk):
    axis, from_axis, detail = logit, expit, 1.5

    def _law(self, location: FloatArray, spread: FloatArray) -> Distribution:
        return Beta(1 / (expit(-location) * spread**2), 1 / (expit(location) * spread**2))
