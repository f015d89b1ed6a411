"""The likelihoods, as functions of θ = (ξ, log rise, a third parameter); see `curve`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from truncevt.arrays import FloatArray, log1mexp
from truncevt.distributions.gev import gumbel_inverse_logsf, gumbel_logsf
from truncevt.models.extremes.curve import Curve
from truncevt.models.extremes.observed import Observed

LARGEST_XI = 20.0
IMPOSSIBLE = 1e30


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    observed: Observed

    @property
    def largest_xi(self) -> float:
        return LARGEST_XI

    @abstractmethod
    def _start(self, third: float) -> float:
        """The reduced value at the low end of the data."""

    @abstractmethod
    def _loglik(self, curve: Curve, third: float) -> float: ...

    @abstractmethod
    def _typical(self) -> tuple[float, float, float]:
        """The third parameter, and the expected climb to the median and to the largest value."""

    @staticmethod
    @abstractmethod
    def reduced(log_p: float) -> float:
        """The reduced value that is passed with this log probability."""

    @staticmethod
    @abstractmethod
    def chance(t: float) -> float:
        """The probability of passing a reduced value."""

    def curve(self, theta: FloatArray) -> Curve:
        xi, log_rise, third = theta.tolist()
        return Curve.at(xi, log_rise, self._start(third), self.observed.low, self.observed.span)

    def __call__(self, theta: FloatArray) -> float:
        """Minus the log likelihood of the standardised values."""
        with np.errstate(all="ignore"):
            value = -self._loglik(self.curve(theta), float(theta[2]))
        return float(value) if abs(value) < IMPOSSIBLE else IMPOSSIBLE

    def _log_slopes(self, curve: Curve, climb: FloatArray) -> float:
        """The sum of log dt/dw over the exact values."""
        return -climb.size * math.log(curve.sigma_low / curve.span) - curve.xi * climb.sum()

    def guess(self) -> FloatArray:
        """The curve through the ends and the median of the data, each at its expected height."""
        third, middle, rise = self._typical()

        def miss(xi: float) -> float:
            return float(Curve(xi, 0, rise, 0, 1).climb(self.observed.median)) - middle

        low, high = -0.7, min(0.5 * self.largest_xi, 8.0)
        xi = low if miss(low) >= 0 else high if miss(high) <= 0 else brentq(miss, low, high)
        return np.array([xi, math.log(rise), third])


@dataclass(frozen=True, eq=False)
class Maxima(Likelihood):
    """GEV. The third parameter is the reduced value of the smallest maximum."""

    @property
    def largest_xi(self) -> float:
        # With m of n values at the minimum, the likelihood has no bound beyond ξ = (n − m)/m.
        ties = np.count_nonzero(self.observed.exact == 0)
        return min(LARGEST_XI, (self.observed.n - ties) / ties) if ties else LARGEST_XI

    def _start(self, third: float) -> float:
        return third

    def _loglik(self, curve: Curve, third: float) -> float:
        data = self.observed
        climb = curve.climb(data.exact)
        t = third + climb
        total = self._log_slopes(curve, climb) - t.sum() - np.exp(-t).sum()
        if data.counts.size:
            lower, upper = -np.exp(-third - curve.climb(data.edges))
            total += data.counts @ (upper + log1mexp(lower - upper))
        if data.above:
            total += data.above * gumbel_logsf(third + curve.rise)
        return total - data.below * np.exp(-third)

    def _typical(self) -> tuple[float, float, float]:
        data = self.observed
        under = max(data.below, data.counts[0] if data.counts.size else 0, 0.6)
        shares = np.array([under, (data.n + data.below - data.above) / 2, data.n - data.above])
        low, middle, high = -np.log(-np.log(shares / (data.n + 0.6)))
        return low, middle - low, high - low

    @staticmethod
    def reduced(log_p: float) -> float:
        return float(gumbel_inverse_logsf(log_p))

    @staticmethod
    def chance(t: float) -> float:
        return float(np.exp(gumbel_logsf(t)))


@dataclass(frozen=True, eq=False)
class Peaks(Likelihood):
    """GPD excesses, and a binomial or Poisson number of them among `total` values.

    The third parameter is minus the log odds, or minus the log rate, of passing the threshold.
    """

    total: int
    poisson: bool = False

    @property
    def _all_pass(self) -> bool:
        return self.total == self.observed.n and not self.poisson

    def _start(self, third: float) -> float:
        if self._all_pass:
            return 0.0
        return third if self.poisson else max(third, 0.0) + math.log1p(math.exp(-abs(third)))

    def excess_loglik(self, curve: Curve) -> float:
        data = self.observed
        climb = curve.climb(data.exact)
        total = self._log_slopes(curve, climb) - climb.sum() - data.above * curve.rise
        if data.counts.size:
            lower, upper = curve.climb(data.edges)
            total += data.counts @ (log1mexp(lower - upper) - lower)
        return total

    def _loglik(self, curve: Curve, third: float) -> float:
        k = self.observed.n
        if self.poisson:
            count = -k * third - self.total * np.exp(-third)
        elif self._all_pass:
            count = -0.5 * third**2  # The rate is 1; this only holds an idle parameter still.
        else:
            count = (self.total - k) * third - self.total * curve.start
        return self.excess_loglik(curve) + count

    def _typical(self) -> tuple[float, float, float]:
        k, above = self.observed.n, self.observed.above
        against = self.total if self.poisson else (self.total - k) or k
        middle = -math.log((k + above) / (2 * k))
        return math.log(against / k), middle, math.log((k + 0.6) / (above + 0.6))

    @staticmethod
    def reduced(log_p: float) -> float:
        return -log_p

    @staticmethod
    def chance(t: float) -> float:
        return math.exp(-max(t, 0.0))
