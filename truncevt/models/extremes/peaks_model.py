"""The likelihood of the excesses over a threshold, and of their number."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_expit

from truncevt.arrays import FloatArray, Real, expm1_over, log1mexp, run_starts
from truncevt.data import Sample
from truncevt.distributions import GPD
from truncevt.errors import InputError
from truncevt.models.exceedances import Exceedances, Rate, choose_threshold, exceedances
from truncevt.models.extremes.model import ExtremeValueModel

LEAST = 5


def checked_exceedances(sample: Sample, k: Any, threshold: Any) -> Exceedances:
    if k is None and threshold is None:
        raise InputError(
            "Give k, the number of largest values to use, or threshold. "
            "truncevt.plots.plot_thresholds(x) helps to choose."
        )
    beyond = exceedances(sample, choose_threshold(sample, k, threshold, LEAST))
    rows = beyond.rows
    distinct, censored = len(run_starts(rows.value)), rows.weight[rows.censored].sum()
    if beyond.count - censored < LEAST or distinct < 3:
        raise InputError(
            f"Beyond the threshold {sample.scale.to_user(beyond.threshold):g} there are "
            f"{beyond.count:.0f} values, {distinct} of them distinct and {censored:.0f} censored. "
            f"A fit needs {LEAST} uncensored and 3 distinct. Use a larger k or a less extreme "
            "threshold."
        )
    return beyond


def extended(tail: GPD, log_factor: Real) -> GPD:
    """The GPD whose survival is the tail's times a factor: the same curve, from another start."""
    xi, sigma = tail.xi, tail.sigma
    scale = np.maximum(sigma * np.exp(np.minimum(xi * log_factor, 600)), 1e-300)
    return GPD(xi, scale, tail.loc + sigma * expm1_over(xi, log_factor))


@dataclass(frozen=True, eq=False)
class PeaksModel(ExtremeValueModel):
    """GPD excesses, and a binomial number of them.

    The third coordinate is the log odds of passing the threshold. There is none if all pass.
    """

    rate: Rate
    per_year: float

    @classmethod
    def of(cls, beyond: Exceedances) -> Self:
        sample = beyond.sample
        return cls(beyond.terms, beyond.start, beyond.rate, sample.per_year or sample.size)

    def _typical(self) -> tuple[float, list[float]]:
        censored = self.terms.survival.weight[self.terms.survival.at == self.terms.largest].sum()
        return np.log((self.count + censored + 0.6) / (max(censored, 0) + 0.6)), self._rate_start()

    def _rate_start(self) -> list[float]:
        count, total = self.rate.count, self.rate.total
        return [np.log(count / (total - count))] if count < total * (1 - 1e-12) else []

    def _log_chance(self, theta: FloatArray) -> FloatArray:
        return log_expit(theta[..., 2]) if theta.shape[-1] > 2 else np.zeros(theta.shape[:-1])

    def chance(self, theta: FloatArray) -> FloatArray:
        """That of passing the threshold."""
        return np.exp(self._log_chance(theta))

    def _count_log_likelihood(self, log_chance: FloatArray, log_missed: Real) -> FloatArray:
        """`log_missed` is the log of the share of the tail that lies beyond the rate's ceiling."""
        count, total = self.rate.count, self.rate.total
        if count >= total * (1 - 1e-12):
            return np.zeros_like(log_chance)
        inside, below = log_chance + log1mexp(log_missed), log1mexp(log_chance)
        return count * inside + (total - count) * below - total * np.logaddexp(inside, below)

    def _tail_log_likelihood(self, theta: FloatArray) -> tuple[FloatArray, Real]:
        """That of the excesses and the history; and the `log_missed` that goes with them."""
        law, rate = GPD(theta[..., 0], self.unit_scale(theta)), self.rate

        def log_sf(level: float) -> FloatArray:
            return law.logsf((level - self.low) / self.span)[..., 0]

        total = self.unit_terms.log_likelihood(law)
        if rate.past_size:
            log_chance = self._log_chance(theta)[..., 0]
            expected = rate.past_size * np.exp(log_chance + log_sf(rate.past_level))
            total = total + rate.past_count * log_chance - expected
        return total, log_sf(rate.ceiling) if rate.ceiling < np.inf else -np.inf

    def _unit_log_likelihood(self, theta: FloatArray) -> FloatArray:
        total, log_missed = self._tail_log_likelihood(theta)
        return total + self._count_log_likelihood(self._log_chance(theta)[..., 0], log_missed)

    def reported_loglik(self, theta: FloatArray) -> float:
        return float(self._tail_log_likelihood(theta[None])[0])

    def tail(self, theta: FloatArray) -> GPD:
        """The law of a value that passes the threshold."""
        return GPD(theta[..., 0][()], self.span * self.unit_scale(theta), self.low)

    def law(self, theta: FloatArray) -> GPD:
        """It carries on below the threshold, since whether a quantile lies there is in doubt."""
        return extended(self.tail(theta), self._log_chance(theta))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        sigma = self.span * self.unit_scale(theta)
        return {"xi": theta[..., 0], "sigma": sigma, "rate": self.chance(theta)}


class PointProcessModel(PeaksModel):
    """A Poisson number of excesses. The third coordinate is the log of their rate for a value."""

    def _rate_start(self) -> list[float]:
        return [np.log(self.rate.count / self.rate.total)]

    def _log_chance(self, theta: FloatArray) -> FloatArray:
        return np.clip(theta[..., 2], -100, 100)

    def _count_log_likelihood(self, log_chance: FloatArray, log_missed: Real) -> FloatArray:
        seen = log_chance + log1mexp(log_missed)
        if self.rate.ceiling < np.inf:
            seen -= log1mexp(np.minimum(log_chance + log_missed, -1e-12))
        return self.rate.count * seen - self.rate.total * np.exp(seen)

    def reported_loglik(self, theta: FloatArray) -> float:
        """With time in years."""
        return float(self.log_likelihood(theta) + self.rate.count * np.log(self.per_year))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        yearly = extended(self.law(theta), np.log(self.per_year))
        sigma, mu = np.asarray(yearly.sigma), np.asarray(yearly.loc)
        return {"xi": theta[..., 0], "sigma": sigma, "mu": mu}
