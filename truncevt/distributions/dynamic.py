"""The dynamically weighted mixture of Frigessi, Haug and Rue (2002), which has no threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray, Real, log1mexp
from truncevt.distributions.base import Distribution
from truncevt.distributions.solve import invert

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
# Panels in units of a component's cumulative hazard, and in units of `width` about `centre`.
DEPTHS = np.array([0, 1e-6, 1e-4, 1e-3, 0.01, 0.04, 0.15, 0.4, 1, 2, 3.5, 5.5, 8, 12, 18, 28])
OFFSETS = np.concatenate([-(3.0 ** np.arange(13)), [-0.4, 0, 0.4], 3.0 ** np.arange(13)])
POINTS_AT_ONCE = 2000

Function = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class DynamicMixture(Distribution):
    """Density proportional to (1 − w) bulk + w tail, w = 1/2 + arctan((x − centre)/width)/π.

    The paper's model is ``DynamicMixture(Weibull(shape, scale), GPD(xi, sigma), centre, width)``.
    """

    bulk: Distribution
    tail: Distribution
    centre: Real
    width: Real

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self.width <= 0, "width > 0")

    def _weight(self, x: FloatArray, sign: int) -> FloatArray:
        """w if `sign` is 1, and 1 − w if it is −1."""
        return np.arctan2(self.width, sign * (self.centre - x)) / np.pi

    def _mean_beyond(self, part: Distribution, f: Function, x: FloatArray) -> FloatArray:
        """The mean of a bounded f over one component above x, which has the full shape."""
        log_s, axes = part.logsf(x), (1,) * x.ndim
        turns = log_s - part.logsf(self.centre + self.width * OFFSETS.reshape(-1, *axes))
        depths = np.broadcast_to(DEPTHS.reshape(-1, *axes), (len(DEPTHS), *x.shape))
        edges = np.sort(np.concatenate([depths, np.nan_to_num(turns).clip(0, DEPTHS[-1])]), axis=0)
        half = np.diff(edges, axis=0) / 2
        t = edges[:-1] + half * (NODES.reshape(-1, 1, *axes) + 1)
        terms = half * np.exp(-t) * f(part.inverse_logsf(log_s - t))
        return np.tensordot(WEIGHTS, terms.sum(axis=1), 1)

    def _log_beyond(self, part: Distribution, sign: int, x: FloatArray) -> FloatArray:
        """The log of the weighted mass of one component above x."""
        return part.logsf(x) + np.log(self._mean_beyond(part, lambda y: self._weight(y, sign), x))

    def _log_mass_above(self, x: FloatArray) -> FloatArray:
        x = x + np.zeros(self._shape)
        if x.size > POINTS_AT_ONCE and x.ndim > len(self._shape) and len(x) > 1:
            return np.concatenate([self._log_mass_above(half) for half in np.array_split(x, 2)])
        return np.logaddexp(self._log_beyond(self.bulk, -1, x), self._log_beyond(self.tail, 1, x))

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.bulk.logsf(0) + self.tail.logsf(0) + self.centre + self.width)

    @cached_property
    def _log_total(self) -> FloatArray:
        return self._log_mass_above(np.array(-np.inf))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        bulk = np.log(self._weight(x, -1)) + self.bulk.logpdf(x)
        tail = np.log(self._weight(x, 1)) + self.tail.logpdf(x)
        return np.logaddexp(bulk, tail) - self._log_total

    def log_narrow_mass(self, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """Between two points so near that the weight is smooth there; far quicker than `logsf`."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        mass: Real = 0.0
        for part, sign in (self.bulk, -1), (self.tail, 1):
            high, low = part.sf(lower), part.sf(upper)
            for t, w in zip(nodes, weights, strict=True):
                x = np.clip(part.isf(low + (high - low) * (t + 1) / 2), lower, upper)
                mass = mass + w / 2 * (high - low) * self._weight(x, sign)
        return np.log(mass) - self._log_total

    def _logsf(self, x: FloatArray) -> FloatArray:
        log_s = self._log_mass_above(x) - self._log_total
        # Next to the lower end the weights are constant, and the difference above is all rounding.
        below = self._weight(x, -1) * self.bulk.cdf(x) + self._weight(x, 1) * self.tail.cdf(x)
        near_start = log1mexp(np.log(below) - self._log_total)
        return np.where(log_s > -1e-6, near_start, log_s)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        # Each weight is at most 1, so neither tail of the mixture passes the components' summed.
        shrink = np.minimum(self._log_total - np.log(2), 0)
        early, late = log1mexp(log1mexp(log_p) + shrink), log_p + shrink
        low = np.minimum(self.bulk.inverse_logsf(early), self.tail.inverse_logsf(early))
        high = np.maximum(self.bulk.inverse_logsf(late), self.tail.inverse_logsf(late))
        return invert(self, log_p, low, high)

    @np.errstate(all="ignore")
    def tail_mean(self, p: ArrayLike, transform: Function = np.asarray) -> FloatArray:
        """From the components, since the general rule would invert this law sixty times.

        The density is proportional to tail + (1 − w)(bulk − tail), and x(1 − w) is bounded.
        """
        x = np.asarray(self.isf(p))

        def damped(part: Distribution) -> FloatArray:
            mean = self._mean_beyond(part, lambda y: transform(y) * self._weight(y, -1), x)
            return np.where(part.sf(x) > 0, part.sf(x) * mean, 0)

        of_tail = self.tail.sf(x) * self.tail.tail_mean(self.tail.sf(x), transform)
        total, mass = of_tail + damped(self.bulk) - damped(self.tail), self._log_mass_above(x)
        return np.where(mass > -np.inf, total / np.exp(mass), transform(x))[()]

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> FloatArray:
        """Random values, by drawing from either component and keeping them by their weight."""
        rng = np.random.default_rng(random_state)
        result = np.full(self._shape if size is None else size, np.nan)
        while (missing := np.isnan(result)).any():
            from_tail = rng.random(result.shape) < 0.5
            x = np.where(from_tail, *(p.rvs(result.shape, rng) for p in (self.tail, self.bulk)))
            keep = (rng.random(result.shape) < self._weight(x, 1)) == from_tail
            result = np.where(missing & keep, x, result)
        return result[()]
