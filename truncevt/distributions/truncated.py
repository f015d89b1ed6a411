"""Truncation of any distribution, from above or from below."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray, Real, log1mexp
from truncevt.distributions.base import Distribution


@dataclass(frozen=True)
class Truncated(Distribution):
    """`parent`, given that it does not pass `endpoint`. An infinite endpoint changes nothing."""

    parent: Distribution
    endpoint: Real

    def __post_init__(self) -> None:
        self._take_arrays()
        self._refuse(self._log_cut == 0, "an endpoint above the lower end of its parent")

    @cached_property
    def _log_cut(self) -> FloatArray:
        return self.parent.logsf(self.endpoint)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return np.where(x > self.endpoint, -np.inf, self.parent.logpdf(x) - log1mexp(self._log_cut))

    def _logsf(self, x: FloatArray) -> FloatArray:
        log_s, log_cut = self.parent.logsf(x), self._log_cut
        cdf = np.expm1(log_s) / np.expm1(log_cut)
        upper = log_s + log1mexp(log_cut - log_s) - log1mexp(log_cut)
        return np.where(log_s <= log_cut, -np.inf, np.where(cdf < 0.5, np.log1p(-cdf), upper))

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        cdf = np.expm1(log_p) * np.expm1(self._log_cut)
        upper = np.logaddexp(self._log_cut, log1mexp(self._log_cut) + log_p)
        x = self.parent.inverse_logsf(np.where(cdf < 0.5, np.log1p(-cdf), upper))
        # The parent's round trip can fall a rounding error short of the endpoint.
        at_end = np.isneginf(log_p) & np.isfinite(self._log_cut)
        return np.where(at_end, self.endpoint, np.minimum(x, self.endpoint))


@dataclass(frozen=True)
class LeftTruncated(Distribution):
    """`parent`, given that it passes `floor`."""

    parent: Distribution
    floor: Real

    @cached_property
    def _log_kept(self) -> FloatArray:
        return self.parent.logsf(self.floor)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return np.where(x < self.floor, -np.inf, self.parent.logpdf(x) - self._log_kept)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return np.minimum(self.parent.logsf(x) - self._log_kept, 0)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return np.maximum(self.parent.inverse_logsf(log_p + self._log_kept), self.floor)
