"""Posterior draws of the whole law: the data below the threshold, and a model above it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, expit, ndtri, polygamma

from truncevt.arrays import FloatArray, IntArray, Real, log1mexp
from truncevt.distributions import Distribution, Truncated
from truncevt.models.tail.endpoint import truncation_gain
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.quadrature import Quadrature
from truncevt.results.tail import mean_beyond

_STRIDES = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2), np.sqrt(3), np.sqrt(7)])


def lattice(count: int, rng: np.random.Generator | None = None) -> FloatArray:
    """Five rows of uniform numbers that fill their cube far more evenly than random ones."""
    index = np.arange(count) + 0.5
    shift = np.zeros(4) if rng is None else rng.random(4)
    points = np.vstack([index / count, (_STRIDES[:, None] * index + shift[:, None]) % 1])
    return points.clip(1e-9, 1 - 1e-9)


def _share_above(
    count: IntArray | int, n: int, rows: IntArray | None, score: FloatArray
) -> FloatArray:
    """Beta(count + 1, n − count) at normal scores, by the Cornish-Fisher expansion of its logit."""
    a, b = np.add(count, 1.0), n - np.asarray(count)
    variance = polygamma(1, a) + polygamma(1, b)
    terms = (
        digamma(a) - digamma(b),
        np.sqrt(variance),
        (polygamma(2, a) - polygamma(2, b)) / variance,
    )
    mean, sd, skew = terms if rows is None else (term[rows] for term in terms)
    return expit(mean + sd * score + skew / 6 * (score**2 - 1))


@dataclass(frozen=True, eq=False)
class TailDraws:
    """Flat arrays with one entry for each draw; `rows` says at which of the model's k.

    `log_cut` is the log of the share of the tail that truncation removes. `u` is uniform, and
    carries the doubt about how often the threshold is passed.
    """

    model: TailModel
    rows: IntArray
    xi: FloatArray
    z: FloatArray
    log_cut: FloatArray
    u: FloatArray

    @classmethod
    def from_quadrature(
        cls, posterior: Quadrature, rows: IntArray, uniforms: FloatArray
    ) -> "TailDraws":
        model, (for_xi, for_z, for_gain, for_share, for_switch) = posterior.model, uniforms
        with np.errstate(all="ignore"):
            xi, z = posterior.draw(rows, for_xi, for_z)
            log_cut = (
                np.full(len(xi), -np.inf)
                if model.truncation == "none"
                else model.log_cut(rows, xi, z)
            )
            if model.truncation in ("unknown", "auto"):
                k, endpoint = model.data.k[rows], model.data.unknown_endpoint
                max_gain = truncation_gain(log_cut, k)
                log_cut = log1mexp(-endpoint.draw_gain(rows, max_gain, for_gain) / k)
                if model.truncation == "auto":
                    log_cut[for_switch > expit(endpoint.log_weight(rows, max_gain))] = -np.inf
        return cls(model, rows, xi, z, log_cut, for_share)

    @cached_property
    def parent(self) -> Distribution:
        return self.model.distribution(self.rows, self.xi, self.z)

    @cached_property
    def endpoint(self) -> FloatArray:
        """Where truncation cuts the tail or a negative ξ ends it; otherwise infinite."""
        model, largest = self.model, self.model.data.sample.values[0]
        if model.truncation == "max":
            return np.full(len(self.xi), largest)
        if model.truncation == "known":
            return np.minimum(self.parent.isf(0.0), model.endpoint)
        return np.maximum(self.parent.inverse_logsf(self.log_cut), largest)

    @cached_property
    def _tail(self) -> Distribution:
        return (
            self.parent
            if self.model.truncation == "none"
            else Truncated(self.parent, self.endpoint)
        )

    @cached_property
    def _score(self) -> FloatArray:
        return ndtri(self.u)

    @cached_property
    def _share(self) -> FloatArray:
        data = self.model.data
        return _share_above(data.k, data.sample.n, self.rows, self._score)

    @cached_property
    def odds(self) -> FloatArray:
        with np.errstate(over="ignore"):
            return self._share / np.expm1(-self.log_cut)

    @cached_property
    def p_truncated(self) -> FloatArray:
        """The probability of truncation given each draw's other parameters."""
        if self.model.truncation != "auto":
            return np.full(len(self.xi), float(self.model.truncation != "none"))
        with np.errstate(all="ignore"):
            return expit(self.model.endpoint_log_weight(self.rows, self.xi, self.z))

    def parameters(self) -> dict[str, FloatArray]:
        model, found = self.model, {"xi": self.xi}
        if model.second is not None:
            found[model.second] = getattr(self.parent, model.second)
        if model.truncation != "none":
            found |= {"odds": self.odds, "endpoint": self.endpoint}
        return found

    def _rank(self, p: Real) -> IntArray:
        """Below the threshold: the position of the value that is exceeded with probability p."""
        data = self.model.data
        n, p = data.sample.n, np.clip(p, 0, 1)
        rank = n * p - self._score * np.sqrt(n * p * (1 - p))
        return np.clip(rank, data.k[self.rows], n - 1).astype(np.intp)

    def _in_bulk(self, p: Real, otherwise: FloatArray) -> FloatArray:
        below = p > self._share
        values = self.model.data.sample.values
        return np.where(below, values[self._rank(p)], otherwise) if below.any() else otherwise

    def level(self, p: float) -> FloatArray:
        return self._in_bulk(p, self._tail.isf(np.minimum(p / self._share, 1)))

    def parent_level(self, p: float) -> FloatArray:
        scaled = p * (1 + self.odds)
        tail = self.parent.isf(np.minimum(scaled / (self._share + self.odds), 1))
        return self._in_bulk(scaled - self.odds, tail)

    def exceedance(self, y: float) -> FloatArray:
        sample = self.model.data.sample
        count = sample.count_above(y)
        bulk = 1.0 if count == sample.n else _share_above(count, sample.n, None, self._score)
        return np.where(
            y < self.model.data.threshold[self.rows], bulk, self._share * self._tail.sf(y)
        )

    def shortfall(self, p: float) -> FloatArray:
        """On the user's scale."""
        sample, k = self.model.data.sample, self.model.data.k[self.rows]
        inside = np.minimum(p, self._share)
        index = np.where(np.isinf(self.endpoint), self.xi, 0.0)
        tail = mean_beyond(
            lambda u: self._tail.isf(u * inside / self._share), 1.0, index, sample.scale
        )
        if (inside == p).all():
            return tail
        rank, first = self._rank(p), k.min()
        total = np.cumsum(np.append(0, sample.scale.to_user(sample.values[first : rank.max() + 1])))
        bulk = (total[rank + 1 - first] - total[k - first]) / (rank + 1 - k)
        return (inside * tail + (p - inside) * bulk) / p
