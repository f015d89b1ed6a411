"""The tail at one value of the covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from truncevt.arrays import FloatArray, Real, expm1_over, log1mexp, log1p_over
from truncevt.data import Scale
from truncevt.models.regression.links import inverse
from truncevt.results.tail import mean_beyond


@dataclass(frozen=True)
class Tail:
    """Excesses for one or many sets of parameters, cut off at `room`.

    Unlike `GPD`, it carries on below the threshold, where excesses are negative: whether a
    quantile lies above the threshold is itself uncertain.
    """

    xi: FloatArray
    sigma: FloatArray
    log_rate: FloatArray
    room: Real

    def log_survival(self, excess: Real) -> FloatArray:
        """Of the GPD before truncation."""
        z = excess / self.sigma
        outside = (self.xi * z <= -1) | np.isinf(z)
        return np.where(outside, np.where(z > 0, -np.inf, np.inf), -log1p_over(self.xi, z))

    def excess(self, p: float) -> FloatArray:
        """The excess that is passed with probability p."""
        cut = self.log_survival(self.room)
        log_s = np.logaddexp(cut, log1mexp(cut) + np.log(p) - self.log_rate)
        return np.minimum(self.sigma * expm1_over(self.xi, -log_s), self.room)

    def exceedance(self, excess: Real) -> FloatArray:
        cut, log_s = self.log_survival(self.room), self.log_survival(excess)
        log_p = self.log_rate + log_s + log1mexp(cut - log_s) - log1mexp(cut)
        return np.where(log_s > cut, np.exp(np.minimum(log_p, 0)), 0.0)

    def shortfall(self, p: float) -> FloatArray:
        """The mean excess beyond `excess(p)`."""
        if np.isfinite(self.room).all():
            return mean_beyond(self.excess, p, 0.0, Scale())
        return np.where(self.xi < 1, (self.excess(p) + self.sigma) / (1 - self.xi), np.inf)


class Place(NamedTuple):
    """How the coefficients, followed by a standard normal for the rate, give the tail somewhere.

    `rows @ coefficients` are the linear predictors of the shape and the scale, and the error in
    the log odds of exceeding the threshold.
    """

    rows: FloatArray
    links: tuple[str, str]
    log_odds: float
    room: float

    def tail(self, predictors: FloatArray) -> Tail:
        xi, sigma = map(inverse, self.links, predictors[:2])
        log_rate = log_expit(self.log_odds + predictors[2])
        return Tail(xi, np.maximum(sigma, 1e-300), log_rate, self.room)


Quantity = Callable[[Tail], FloatArray]
