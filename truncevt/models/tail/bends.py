"""Tails that bend: a taper, a Weibull-type curve, and a turn among the largest values.

Each is the twin of the Stan program of its name. Levels are in units of the largest excess.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, expm1_over, log1p_over
from truncevt.data import Sample
from truncevt.distributions import GPD, Distribution, Spliced, TaperedPareto
from truncevt.distributions.tails import WeibullTail
from truncevt.models.tail.models import Pair, TailModel, weighted_log1p
from truncevt.models.tail.priors import LOG_SIGMA_SD, normal_logpdf

LOG_CURVATURE_SD = 0.6


class _BentPareto(TailModel):
    """A Pareto law in y = x/start, with a second parameter that makes it fall away."""

    linear, falls_away = True, True

    @cached_property
    def _span(self) -> FloatArray:
        """y is 1 + span × level."""
        return self.data.width / self.data.start

    @cached_property
    def _nodes(self) -> Pair:
        """The exact values' levels and weights. The last is the top."""
        level, weight = self.data.nodes
        return np.vstack([level, self.data.top]), np.vstack([weight, self.data.at_top])

    @cached_property
    def _sum_log_y(self) -> FloatArray:
        level, weight = self._nodes
        return (weight * np.log1p(self._span * level)).sum(axis=0)

    @cached_property
    def _rough_xi(self) -> FloatArray:
        """Hill's estimate from the exact values, or a guess from the median where there are few."""
        from_median = np.log1p(self._span * self.data.middle) / np.log(2)
        enough = self.data.observed > self.data.k / 2
        return np.where(enough, self._sum_log_y / np.maximum(self.data.observed, 1), from_median)

    def _pareto_hazards(self, rows: IntArray, xi: FloatArray) -> FloatArray:
        """The sum of the log hazard 1/(ξx) over the exact values."""
        data = self.data
        return -data.observed[rows] * np.log(xi * data.start[rows]) - self._sum_log_y[rows]

    def stan_data(self, row: int) -> dict[str, Any]:
        return super().stan_data(row) | {"span": self._span[row]}


class TaperedModel(_BentPareto):
    """ξ × corner is the knee, where the taper's hazard equals the power law's.

    z is the log of the largest excess over the knee.
    """

    family, program, second = "tapered-pareto", "tapered_pareto", "corner"
    z_width, z_reach = 0.5, 3.0

    def start(self) -> Pair:
        return self._rough_xi, np.zeros(len(self._span))

    def _z_log_prior(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        """How many values the power law would put past the knee is log-uniform from 1 to k.

        The ends are soft, as they are for the values that an unknown endpoint removes.
        """
        k = self.data.k[rows]
        log_share = (z - np.log(self._span[rows])) / xi
        total = k / (k - 1) * (k * np.log(k) / (k - 1) - 1)
        ends = np.logaddexp(0, -log_share - np.log(k)) + 2 * np.logaddexp(0, log_share)
        return -ends - np.log(total * xi)

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        (level, weight), taper = self._nodes, np.exp(z)
        total = self._pareto_hazards(rows, xi) + self._z_log_prior(rows, xi, z)
        total += weighted_log1p(weight[:, rows], (level + 1 / self._span)[:, rows], taper)
        total -= (self._sum_log_y[rows] + taper * self.data.observed_sum[rows]) / xi
        return total, self.log_sf_top(rows, xi, z)

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        return -(np.log1p(self._span[rows] * at) + np.exp(z) * at) / xi

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        return TaperedPareto(xi, xi * self.data.width[rows] * np.exp(-z), self.data.start[rows])


class WeibullModel(_BentPareto):
    """The coordinate ξ is the Pareto index at the threshold, and z the log of the curvature, τξ.

    The curvature is about 1/log(n/k) in a Weibull law and half of that in a lognormal one, which is
    where its prior lies.
    """

    family = program = "weibull"
    second, xi_is_index = "tau", False

    @cached_property
    def _log_curvature_mean(self) -> FloatArray:
        sample = self.data.sample
        positive = sample.weight_of(sample.n_positive) / sample.size
        depth = np.log(np.maximum(positive * self.data.n / self.data.k, 1))
        return np.log(0.8 / (depth + 0.5))

    def start(self) -> Pair:
        return self._rough_xi, self._log_curvature_mean

    def index(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        """The local index at the edge of the data: its limit, 0, lies beyond any sample."""
        curvature = np.exp(z)
        return (xi - curvature) / (1 + curvature * np.log(self.data.k[rows]))

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        (level, weight), curvature = self._nodes, np.exp(z)
        tau, log_y = curvature / xi, np.log1p(self._span * level)[:, rows]
        powers = np.expm1(log_y[:, None] * np.atleast_2d(tau))
        hazard = np.einsum("ip,ijp->jp", weight[:, rows], powers).reshape(tau.shape) / curvature
        total = self._pareto_hazards(rows, xi) + tau * self._sum_log_y[rows] - hazard
        total += normal_logpdf(z, self._log_curvature_mean[rows], LOG_CURVATURE_SD)
        return total, -powers[-1].reshape(tau.shape) / curvature

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        return -expm1_over(np.exp(z), np.log1p(self._span[rows] * at) / xi)

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        return WeibullTail(xi, np.exp(z) / xi, self.data.start[rows])

    def stan_data(self, row: int) -> dict[str, Any]:
        own = {
            "log_curvature_mean": self._log_curvature_mean[row],
            "log_curvature_sd": LOG_CURVATURE_SD,
        }
        return super().stan_data(row) | own


class Turn(NamedTuple):
    """For the `rank` largest values a GPD's scale becomes factor·σ, and its ξ factor·ξ + shift."""

    rank: int
    factor: float
    shift: float

    def level(self, sample: Sample) -> float:
        """The largest value before the turn; −inf if there is none. Censored rows do not count."""
        seen = np.flatnonzero(~sample.recorded.censored)[self.rank : self.rank + 1]
        return float(sample.values[seen[0]]) if seen.size else -np.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class TurningModel(TailModel):
    """Two GPDs, joined at `data.kink`. ξ is the upper one's, and z is log(−log S) at the join."""

    turn: Turn

    family = program = "turning"
    second, linear, positive = "sigma", True, False

    @cached_property
    def _join(self) -> FloatArray:
        return self.data.reduce(self.data.kink)

    @cached_property
    def _below(self) -> Pair:
        """Nodes for the exact values up to the join, in units of it."""
        at, weight, _ = self.data.terms.exact
        join = self._join[:, None]
        nodes, weights = self.data.few_nodes(at / join, weight * (at <= join))
        return nodes.T.copy(), weights.T.copy()

    @cached_property
    def _above(self) -> Pair:
        """The excesses over the join, and their weights."""
        data, (at, weight, _) = self.data, self.data.terms.exact
        excess = np.maximum(np.c_[at, data.top] - self._join[:, None], 0)
        weight = np.c_[weight, data.at_top] * (excess > 0)
        used = np.argsort(weight == 0, axis=1)[:, : np.count_nonzero(weight, axis=1).max()]
        excess, weight = (np.take_along_axis(each, used, axis=1).T for each in (excess, weight))
        return excess, weight

    def start(self) -> Pair:
        k, turn = self.data.k, self.turn
        return np.full(len(k), 0.25 + turn.shift), np.log(np.log1p(k / turn.rank))

    def _pieces(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> tuple[FloatArray, ...]:
        """ξ and σ below the join, and σ above it."""
        xi_below, depth = (xi - self.turn.shift) / self.turn.factor, np.exp(z)
        xi_below = np.where(np.abs(xi_below) < 1e-12, 1e-12, xi_below)
        sigma = self._join[rows] / expm1_over(xi_below, depth)
        return xi_below, sigma, self.turn.factor * sigma * np.exp(xi_below * depth)

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        data, depth = self.data, np.exp(z)
        xi_below, sigma, sigma_above = self._pieces(rows, xi, z)
        level, weight = (each[:, rows] for each in self._below)
        total = -(1 + 1 / xi_below) * weighted_log1p(weight, level, np.expm1(xi_below * depth))
        total -= weight.sum(axis=0) * np.log(sigma)
        level, weight = (each[:, rows] for each in self._above)
        total -= (1 + 1 / xi) * weighted_log1p(weight, level, xi / sigma_above)
        total -= weight.sum(axis=0) * (np.log(sigma_above) + depth)
        total -= data.observed[rows] * np.log(data.width[rows])
        total += normal_logpdf(np.log(sigma), np.log(data.middle[rows]), LOG_SIGMA_SD)
        log_jacobian = z + xi_below * depth + np.log(sigma / self._join[rows])
        return total + log_jacobian, -depth - log1p_over(xi, (1 - self._join[rows]) / sigma_above)

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        (xi_below, sigma, sigma_above), join = self._pieces(rows, xi, z), self._join[rows]
        below = np.where(at < join, log1p_over(xi_below, at / sigma), np.exp(z))
        return -below - log1p_over(xi, np.maximum(at - join, 0) / sigma_above)

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        (xi_below, sigma, sigma_above), data = self._pieces(rows, xi, z), self.data
        width = data.width[rows]
        below = GPD(xi_below, width * sigma, data.start[rows])
        return Spliced(below, GPD(xi, width * sigma_above, data.kink))

    def second_parameter(self, parent: Any) -> FloatArray:
        return parent.tail.sigma

    def stan_data(self, row: int) -> dict[str, Any]:
        own = {"join": self._join[row], "factor": self.turn.factor, "shift": self.turn.shift}
        own |= {"log_sigma_mean": np.log(self.data.middle[row]), "log_sigma_sd": LOG_SIGMA_SD}
        return super().stan_data(row) | own
