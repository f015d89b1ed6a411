"""The NumPy twins of the tail programs in stan/, for many k at once.

A model's coordinates are Stan's: ξ and, but for the Pareto, one unconstrained z. Arguments named
`rows` pick a k for each point; `xi` has their shape, and `z` may have one more axis in front.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_ndtr

from truncevt.arrays import FloatArray, IntArray, expm1_over, log1mexp, log1p_over
from truncevt.distributions import EPD, GPD, Distribution, Pareto
from truncevt.models.tail.endpoint import EndpointGrid, truncation_gain
from truncevt.models.tail.excesses import Excesses
from truncevt.models.tail.incomplete import TailAtPoints
from truncevt.models.tail.priors import LOG_SIGMA_SD, LOG_SQRT_2PI, Prior, normal_logpdf

# In the order of stan/blocks/tail_data.stan.
TRUNCATIONS = ("none", "max", "known", "unknown", "auto")

Pair = tuple[FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class TailModel(ABC):
    """A family gives a fast sum over the exact values, and its survival for all other rows."""

    data: Excesses
    prior: Prior
    truncation: str = "none"
    endpoint: float = np.inf
    rho: float = -1.0

    family: ClassVar[str]
    program: ClassVar[str]
    second: ClassVar[str | None] = None
    # Whether it takes its levels as `Excesses` does if linear, and needs a positive threshold.
    linear: ClassVar[bool] = False
    positive: ClassVar[bool] = True
    # Whether it falls ever further below a power law without ending.
    falls_away: ClassVar[bool] = False
    xi_is_index: ClassVar[bool] = True
    # For the search along z: a first guess at its standard deviation, and the longest first step.
    z_width: ClassVar[float] = 0.1
    z_reach: ClassVar[float] = 1.5

    @abstractmethod
    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        """The exact values' untruncated log density plus z's log prior; and `log_sf_top`."""

    @abstractmethod
    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        """At a level given as `Excesses.reduce` gives it."""

    @abstractmethod
    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        """The parent law above the threshold."""

    def index(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        """The ξ that is reported. Unless `xi_is_index`, it is not the coordinate."""
        return xi

    def second_parameter(self, parent: Any) -> FloatArray:
        return getattr(parent, str(self.second))

    def log_sf_top(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        return self.log_sf(rows, xi, z, self.data.top[rows])

    def start(self) -> Pair:
        """A rough ξ and z at each k: the exponential law's estimate on the models' axis."""
        data = self.data
        survival, cells = data.inexact.survival, data.inexact.intervals
        seen = np.maximum(cells.weight, 0)
        exposure = data.observed_sum + np.vecdot(survival.at, survival.weight)
        exposure += np.vecdot(cells.lower / 2 + cells.upper / 2, seen)
        rough = np.maximum(exposure, data.top / 10) / (data.observed + seen.sum(axis=1))
        return rough, np.zeros(len(rough))

    @cached_property
    def _end(self) -> FloatArray:
        fixed = self.truncation in ("max", "known")
        return self.data.reduce(self.endpoint) if fixed else self.data.top

    def log_cut(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        """log S at a fixed endpoint, and otherwise at the top."""
        if (self._end > self.data.top).any():
            return self.log_sf(rows, xi, z, self._end[rows])
        return self.log_sf_top(rows, xi, z)

    def _endpoint_grid(self, law: TailAtPoints, log_top: FloatArray) -> EndpointGrid:
        k, n = self.data.k[law.rows], self.data.n[law.rows]
        return EndpointGrid.build(law.gain(), truncation_gain(log_top, k), k, n)

    def draw_endpoint(self, rows: IntArray, xi: FloatArray, z: FloatArray, u: FloatArray) -> Pair:
        """The u-quantile of log S at an unknown endpoint; and its log Bayes factor against none."""
        k, log_top = self.data.k[rows], self.log_sf_top(rows, xi, z)
        if not self.data.complete:
            grid = self._endpoint_grid(TailAtPoints(self, rows, xi, z), log_top)
            return log1mexp(-grid.draw_gain(u) / k), grid.log_weight
        max_gain, endpoint = truncation_gain(log_top, k), self.data.unknown_endpoint
        gain = endpoint.draw_gain(rows, max_gain, u)
        return log1mexp(-gain / k), endpoint.log_weight(rows, max_gain)

    def log_density(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        """log(prior × likelihood) in the data's units, with an unknown endpoint integrated out."""
        data, fixed = self.data, self.truncation in ("max", "known")
        total, log_top = self._exact(rows, xi, z)
        total += self.prior.logpdf(xi)
        log_cut = self.log_cut(rows, xi, z) if (self._end > data.top).any() else log_top
        if data.complete:
            total += data.terms.constant[rows]
            if self.truncation == "none":
                return total
            gain = truncation_gain(log_cut, data.k[rows])
            gain = gain if fixed else data.unknown_endpoint.log_weight(rows, gain)
        else:
            shape = np.shape(z)
            rows, xi = np.broadcast_to(rows, shape).ravel(), np.broadcast_to(xi, shape).ravel()
            law = TailAtPoints(self, rows, xi, z.ravel())
            log_cut = np.broadcast_to(log_cut, shape).ravel()
            total = total + law.inexact_log_likelihood().reshape(shape)
            if self.truncation == "none":
                return total
            if fixed:
                gain = law.gain()(np.arange(len(log_cut)), log_cut).reshape(shape)
            else:
                gain = self._endpoint_grid(law, log_cut).log_weight.reshape(shape)
        return total + (np.logaddexp(0, gain) - np.log(2) if self.truncation == "auto" else gain)

    def stan_data(self, row: int) -> dict[str, Any]:
        data, rate = self.data, self.data.rate.take(row)
        shape, size = rate.gamma
        return data.terms.take(row).stan_data() | {
            "n": data.n[row],
            "k": data.k[row],
            "top": data.top[row],
            "at_top": data.at_top[row],
            "past_level": data.reduce(rate.past_level)[row] if rate.past_size else 0.0,
            "past_ratio": rate.past_size / size,
            "past_shape": shape + rate.past_count,
            "truncation": TRUNCATIONS.index(self.truncation),
            "endpoint": self._end[row],
            **self.prior.stan_data(),
        }


class ParetoModel(TailModel):
    family = program = "pareto"

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        data = self.data
        total = -data.observed[rows] * np.log(xi * data.start[rows])
        return total - (1 + 1 / xi) * data.observed_sum[rows], -data.top[rows] / xi

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        return -at / xi

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        return Pareto(xi, self.data.start[rows])


class EPDModel(ParetoModel):
    family, program, second = "epd", "epd", "delta"
    z_width, z_reach = 1.0, 6.0

    @cached_property
    def _relative(self) -> bool:
        return self.prior.preset != "beverin2019"

    @property
    def _delta_floor(self) -> float:
        # As δ nears −1 the EPD becomes a second Pareto law, and its posterior grows false modes.
        return -0.7 if self._relative else -1.0

    def delta_bound(self, xi: FloatArray) -> FloatArray:
        return np.maximum(self._delta_floor, xi / self.rho)

    @cached_property
    def _delta_sd(self) -> FloatArray:
        share, sample = self.data.k / self.data.n, self.data.sample
        # Zeros and losses say nothing of how far into a positive tail the threshold lies.
        positive = sample.weight_of(sample.n_positive) / sample.size
        return (share / positive) ** -self.rho if self._relative else share**2

    def _delta(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        """δ, and z's log prior."""
        tau = self.rho / xi
        bound = self.delta_bound(xi)
        sd = -self._delta_sd[rows] / tau if self._relative else self._delta_sd[rows]
        unit = 1 / (1 / sd - 4 * tau + 4)
        distance = z - bound / unit
        soft = np.log1p(np.exp(-np.abs(distance)))
        delta = np.maximum(unit * z, bound) + unit * soft
        log_mass = log_ndtr(-bound / sd) if self._relative else 0
        constant = np.log(unit / sd) - LOG_SQRT_2PI - log_mass
        return delta, constant - 0.5 * (delta / sd) ** 2 + np.minimum(distance, 0) - soft

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        data, tau = self.data, self.rho / xi
        delta, total = self._delta(rows, xi, z)
        pareto, pareto_top = super()._exact(rows, xi, z)
        total += pareto
        value, weight = data.nodes
        shape = -np.expm1(tau * np.vstack([value, data.top])[:, rows])
        count = np.vstack([weight, data.at_top])[:, rows]
        total -= (1 + 1 / xi) * weighted_log1p(count, shape, delta)
        total += weighted_log1p(count, (1 + tau) * shape - tau, delta)
        return total, pareto_top - np.log1p(delta * shape[-1]) / xi

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        return -(at + np.log1p(-self._delta(rows, xi, z)[0] * np.expm1(self.rho / xi * at))) / xi

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        delta = np.maximum(self._delta(rows, xi, z)[0], -1 + 1e-15)
        return EPD(xi, delta, self.rho / xi, self.data.start[rows])

    def stan_data(self, row: int) -> dict[str, Any]:
        own = {"rho": self.rho, "delta_sd": self._delta_sd[row], "relative": int(self._relative)}
        own["delta_floor"] = self._delta_floor
        return super().stan_data(row) | own


class GPDModel(TailModel):
    family, program, second = "gpd", "gpd", "sigma"
    linear, positive = True, False

    @property
    def flat_sigma(self) -> bool:
        """Whether log σ has a flat prior, which a truncated likelihood cannot bear."""
        return self.prior.preset in ("mdi", "jeffreys") and self.truncation == "none"

    def start(self) -> Pair:
        depth = np.log1p(self.data.k / np.maximum(self.data.reaching_top, 1))
        return np.full(len(depth), 0.25), np.log(depth)

    def _exact(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Pair:
        data, depth = self.data, np.exp(z)
        xi = np.where(np.abs(xi) < 1e-12, 1e-12, xi)
        theta = np.expm1(xi * depth)
        log_sigma = np.log(xi / theta)
        value, weight = data.nodes
        total = -(1 + 1 / xi) * weighted_log1p(weight[:, rows], value[:, rows], theta)
        total -= data.observed[rows] * (log_sigma + np.log(data.width[rows]))
        total -= data.at_top[rows] * (1 + xi) * depth
        if not self.flat_sigma:
            total += normal_logpdf(log_sigma, np.log(data.middle[rows]), LOG_SIGMA_SD)
        return total + z + xi * depth + log_sigma, -depth

    def log_sf_top(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> FloatArray:
        return -np.exp(z)

    def log_sf(self, rows: IntArray, xi: FloatArray, z: FloatArray, at: FloatArray) -> FloatArray:
        scaled = at * expm1_over(xi, np.exp(z))
        return np.where(xi * scaled <= -1, -np.inf, -log1p_over(xi, scaled))

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        return GPD(xi, self.data.width[rows] / expm1_over(xi, np.exp(z)), self.data.start[rows])

    def stan_data(self, row: int) -> dict[str, Any]:
        sd = 0.0 if self.flat_sigma else LOG_SIGMA_SD
        own = {"log_sigma_mean": np.log(self.data.middle[row]), "log_sigma_sd": sd}
        return super().stan_data(row) | own


def weighted_log1p(weight: FloatArray, shape: FloatArray, factor: FloatArray) -> FloatArray:
    """Σ weight·log(1 + shape·factor) over the nodes, which are the first axis of the first two."""
    terms = shape[:, None, :] * factor.reshape(-1, factor.shape[-1])
    terms = np.log1p(terms, out=terms)
    return np.einsum("ip,ijp->jp", weight, terms).reshape(factor.shape)
