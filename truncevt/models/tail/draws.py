"""Posterior draws of the whole law: the data below the threshold, and a model above it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, expit, ndtri, polygamma

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.distributions import Distribution, Truncated
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.truncation import least_endpoint
from truncevt.results.payments import ModelledPart

_STRIDES = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2), np.sqrt(3), np.sqrt(7)])


class Uniforms(NamedTuple):
    """Uniform numbers, one for each draw of each thing that is drawn."""

    xi: FloatArray
    z: FloatArray
    endpoint: FloatArray
    share: FloatArray
    truncated: FloatArray

    @classmethod
    def lattice(cls, count: int, rng: np.random.Generator | None = None) -> "Uniforms":
        """They fill their cube far more evenly than random ones."""
        index = np.arange(count) + 0.5
        shift = np.zeros(4) if rng is None else rng.random(4)
        points = np.vstack([index / count, (_STRIDES[:, None] * index + shift[:, None]) % 1])
        return cls(*points.clip(1e-9, 1 - 1e-9))

    def take(self, draws: np.ndarray) -> "Uniforms":
        return Uniforms(*(column[draws] for column in self))


def _beta_at(count: Real, total: Real, score: FloatArray, rows: Any = ...) -> FloatArray:
    """Beta(count + 1, total − count) at normal scores, by Cornish-Fisher on its logit."""
    a, all_pass = np.add(count, 1.0), np.asarray(total - count < 1e-6)
    b = np.where(all_pass, 1.0, total - count)
    variance = polygamma(1, a) + polygamma(1, b)
    mean = np.where(all_pass, np.inf, digamma(a) - digamma(b))
    sd, skew = np.sqrt(variance), (polygamma(2, a) - polygamma(2, b)) / variance
    return expit(mean[rows] + sd[rows] * score + skew[rows] / 6 * (score**2 - 1))


@dataclass(frozen=True, eq=False)
class TailDraws:
    """A law for each draw, as flat arrays; `rows` says at which of the model's thresholds.

    Attributes
    ----------
    log_cut
        The log of the share of the tail that truncation removes.
    p_truncated
        The probability of truncation, given the draw's other parameters.
    u
        Uniform; it carries the uncertainty in how often the threshold is passed.
    """

    model: TailModel
    rows: IntArray
    xi: FloatArray
    z: FloatArray
    log_cut: FloatArray
    p_truncated: FloatArray
    u: FloatArray

    @classmethod
    @np.errstate(all="ignore")
    def from_quadrature(
        cls, posterior: Quadrature, rows: IntArray, uniforms: Uniforms
    ) -> "TailDraws":
        model = posterior.model
        xi, z = posterior.draw(rows, uniforms.xi, uniforms.z)
        chance = np.full(len(xi), float(model.truncation != "none"))
        if model.truncation in ("unknown", "auto"):
            log_cut, log_bayes_factor = model.draw_endpoint(rows, xi, z, uniforms.endpoint)
            chance = expit(log_bayes_factor) if model.truncation == "auto" else chance
        else:
            log_cut = model.log_cut(rows, xi, z)
        log_cut = np.where(uniforms.truncated < chance, log_cut, -np.inf)
        return cls(model, rows, xi, z, log_cut, chance, uniforms.share)

    @cached_property
    def parent(self) -> Distribution:
        return self.model.distribution(self.rows, self.xi, self.z)

    @cached_property
    def endpoint(self) -> FloatArray:
        """Where truncation cuts the tail or a negative ξ ends it; otherwise infinite."""
        model = self.model
        if model.truncation == "max":
            return np.full(len(self.xi), model.endpoint)
        end = self.parent.inverse_logsf(self.log_cut)
        if model.truncation == "known":
            end = np.minimum(self.parent.isf(0.0), model.endpoint)
        return np.maximum(end, least_endpoint(model.data.sample))

    @cached_property
    def _tail(self) -> Distribution:
        untruncated = self.model.truncation == "none"
        return self.parent if untruncated else Truncated(self.parent, self.endpoint)

    @cached_property
    def _score(self) -> FloatArray:
        return ndtri(self.u)

    @cached_property
    def _share(self) -> FloatArray:
        """The chance that a value is in the tail."""
        rate = self.model.data.rate
        share = _beta_at(rate.count, rate.total, self._score, self.rows)
        if np.isfinite(rate.ceiling).any():
            share = share / (1 - (1 - share) * self._tail.sf(rate.ceiling[self.rows]))
        if rate.past_size.any():
            own = rate.take(self.rows)
            shape, size = own.gamma
            quiet = own.past_size / size * self._tail.sf(own.past_level)
            share = np.minimum(share * (1 + own.past_count / shape) / (1 + quiet), 1)
        return share

    @cached_property
    def odds(self) -> FloatArray:
        with np.errstate(over="ignore"):
            return self._share / np.expm1(-self.log_cut)

    @property
    def modelled_part(self) -> ModelledPart:
        return ModelledPart(self._tail, self._share, self.model.data.start[self.rows])

    def local_xi(self, p: float) -> FloatArray:
        """The slope of the reciprocal hazard at the level that is passed with probability p.

        It is the rate at which the quantile's steps grow, and in a GPD it is ξ at every level.
        """
        step = 0.05
        log_p = np.minimum(np.log(p / self._share), -step)
        low, middle, high = self._tail.inverse_logsf(log_p + np.array([[step], [0], [-step]]))
        with np.errstate(all="ignore"):
            # Steps that vanish in rounding are those of a law at its very end.
            return np.nan_to_num(np.log((high - middle) / (middle - low)) / step, nan=-1, neginf=-1)

    def parent_sf(self, y: float) -> FloatArray:
        """The chance of passing a level in the tail, had nothing been cut off."""
        return self._share * self.parent.sf(y)

    def parameters(self) -> dict[str, FloatArray]:
        model, found = self.model, {"xi": self.model.index(self.rows, self.xi, self.z)}
        if model.second is not None:
            found[model.second] = model.second_parameter(self.parent)
        if model.truncation != "none":
            found |= {"odds": self.odds, "endpoint": self.endpoint}
        return found

    def _in_bulk(self, p: Real, otherwise: FloatArray) -> FloatArray:
        """Below the threshold, the data's own level for p, moved by its sampling error."""
        if not (below := p > self._share).any():
            return otherwise
        data, p = self.model.data, np.clip(p, 0, 1)
        curve = data.sample.product_limit
        moved = p - self._score * np.sqrt(p * (1 - p) / curve.effective_size(curve.isf(p)))
        return np.where(below, np.minimum(curve.isf(moved), data.start[self.rows]), otherwise)

    def isf(self, p: float) -> FloatArray:
        return self._in_bulk(p, self._tail.isf(np.minimum(p / self._share, 1)))

    def parent_isf(self, p: float) -> FloatArray:
        scaled = p * (1 + self.odds)
        tail = self.parent.isf(np.minimum(scaled / (self._share + self.odds), 1))
        return self._in_bulk(scaled - self.odds, tail)

    def sf(self, y: float) -> FloatArray:
        data, tail = self.model.data, self._share * self._tail.sf(y)
        if not (below := y < data.start[self.rows]).any():
            return tail
        curve, level = data.sample.product_limit, data.sample.parting(y)
        total = curve.effective_size(level)
        return np.where(below, _beta_at(curve.sf(level) * total, total, self._score), tail)

    def logsf(self, y: float) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(y))

    def tail_mean(self, p: float, transform: Callable[[FloatArray], FloatArray]) -> FloatArray:
        inside = np.minimum(p, self._share)
        tail = self._tail.tail_mean(inside / self._share, transform)
        if (inside == p).all():
            return tail
        data = self.model.data
        curve = data.sample.product_limit
        edge = curve.sf(data.start)[self.rows]
        reached = np.maximum(curve.sf(self.isf(p)), np.minimum(edge + 1 / curve.size, 1))
        bulk = curve.mean_between(transform(curve.levels), edge, reached)
        return (inside * tail + (p - inside) * bulk) / p
