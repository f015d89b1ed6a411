"""A bulk joined to one tail or two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from truncevt.arrays import FloatArray, Real, log1mexp, log_between
from truncevt.distributions.base import Distribution
from truncevt.distributions.bulks import LOG_HALF, Normal
from truncevt.distributions.tails import GPD
from truncevt.errors import InputError


@dataclass(frozen=True)
class Spliced(Distribution):
    """`bulk` up to a threshold, and `tail` above it. The threshold belongs to the bulk.

    Parameters
    ----------
    tail
        A law that starts at the threshold u, such as ``GPD(xi, sigma, loc=u)``.
    fraction
        The mass above u. By default it is what the bulk has there; otherwise the bulk is rescaled.
    lower_tail, lower_fraction
        The same for a lower tail, as the law of −x: ``GPD(xi, sigma, loc=-u_lower)``.

    Examples
    --------
    >>> float(Spliced(Normal(0, 1), GPD(0.2, 1, loc=2), fraction=0.25).sf(2))
    0.25
    """

    bulk: Distribution
    tail: Distribution
    fraction: Real | None = None
    lower_tail: Distribution | None = None
    lower_fraction: Real | None = None

    def __post_init__(self) -> None:
        self._take_arrays()
        given = [share for share in (self.fraction, self.lower_fraction) if share is not None]
        self._refuse(
            any(np.any(share < 0) for share in given) or np.any(sum(given) > 1),
            "tail fractions from 0 to 1 in all",
        )
        self._refuse(
            self.lower_tail is None and self.lower_fraction is not None,
            "a lower_tail to go with lower_fraction",
        )
        self._refuse(
            np.isinf(self.threshold), "a tail with a finite lower end, which is the threshold"
        )
        self._refuse(
            self.lower_threshold >= self.threshold, "a lower threshold below the upper one"
        )

    @cached_property
    def threshold(self) -> FloatArray:
        return self.tail.inverse_logsf(0.0)

    @cached_property
    def lower_threshold(self) -> Real:
        """Minus infinity if there is no lower tail."""
        return -np.inf if self.lower_tail is None else -self.lower_tail.inverse_logsf(0.0)

    @cached_property
    def _bulk_ends(self) -> tuple[Real, Real]:
        """The bulk's own log survival at the two thresholds."""
        low = 0.0 if self.lower_tail is None else self.bulk.logsf(self.lower_threshold)
        return low, self.bulk.logsf(self.threshold)

    @cached_property
    def _ends(self) -> tuple[Real, Real]:
        """The spliced law's log survival at the two thresholds."""
        high = self._bulk_ends[1] if self.fraction is None else np.log(self.fraction)
        if self.lower_fraction is not None:
            return np.log1p(-self.lower_fraction), high
        return (0.0 if self.lower_tail is None else self._bulk_ends[0]), high

    @cached_property
    def _log_bulk_factor(self) -> FloatArray:
        """The log of the factor that scales the bulk's density."""
        wanted, own = log_between(*self._ends), log_between(*self._bulk_ends)
        return np.where(wanted == own, 0.0, wanted - own)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        low, high = self._ends
        result = high + self.tail.logpdf(x)
        if np.any(inside := x <= self.threshold):
            result = np.where(inside, self._log_bulk_factor + self.bulk.logpdf(x), result)
        if self.lower_tail is not None:
            lower = log1mexp(low) + self.lower_tail.logpdf(-x)
            result = np.where(x < self.lower_threshold, lower, result)
        return result

    def _logsf(self, x: FloatArray) -> FloatArray:
        low, high = self._ends
        result = high + self.tail.logsf(x)
        if np.any(inside := x < self.threshold):
            log_s, (own_low, own_high) = self.bulk.logsf(x), self._bulk_ends
            below = np.logaddexp(log1mexp(low), self._log_bulk_factor + log_between(own_low, log_s))
            above = np.logaddexp(high, self._log_bulk_factor + log_between(log_s, own_high))
            above = np.where(log_s == -np.inf, high, above)
            result = np.where(inside, np.where(below < LOG_HALF, log1mexp(below), above), result)
        if self.lower_tail is not None:
            lower = log1mexp(log1mexp(low) + self.lower_tail.logsf(-x))
            result = np.where(x < self.lower_threshold, lower, result)
        return result

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        low, high = self._ends
        result = self.tail.inverse_logsf(np.minimum(log_p - high, 0))
        if np.any(inside := log_p > high):
            own_low, own_high = self._bulk_ends
            below = np.logaddexp(log1mexp(own_low), log_between(low, log_p) - self._log_bulk_factor)
            above = np.logaddexp(own_high, log_between(log_p, high) - self._log_bulk_factor)
            x = self.bulk.inverse_logsf(np.where(below < LOG_HALF, log1mexp(below), above))
            result = np.where(inside, np.clip(x, self.lower_threshold, self.threshold), result)
        if self.lower_tail is not None:
            lower = -self.lower_tail.inverse_logsf(np.minimum(log1mexp(log_p) - log1mexp(low), 0))
            result = np.where(log_p > low, lower, result)
        return result


def hybrid_pareto(mean: Real, sd: Real, xi: Real, threshold: Real | None = None) -> Spliced:
    """A normal density continued by a whole GPD, then rescaled (Carreau and Bengio, 2009).

    The density is continuous. Without `threshold` the join is where its slope is continuous too.
    """
    mean, sd, xi = (np.asarray(value, dtype=float)[()] for value in (mean, sd, xi))
    if threshold is None:
        z_score = np.sqrt(special.lambertw((1 + xi) ** 2 / (2 * np.pi)).real)
        threshold = mean + sd * np.sign(1 + xi) * z_score
    bulk = Normal(mean, sd)
    if np.any((log_density := bulk.logpdf(threshold)) < -700):
        raise InputError("hybrid_pareto needs a threshold where the normal density is not 0.")
    return Spliced(bulk, GPD(xi, np.exp(-log_density), threshold), 1 / (1 + bulk.cdf(threshold)))
