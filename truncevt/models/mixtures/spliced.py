"""The likelihood of any bulk spliced to one GPD tail or two."""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from truncevt.arrays import FloatArray, IntArray, log1mexp, log_between
from truncevt.data import Sample
from truncevt.distributions import GPD, Distribution, Spliced, Truncated
from truncevt.models.mixtures.families import BulkTerms, Family
from truncevt.models.mixtures.model import Cuts, Model, Nodes
from truncevt.models.mixtures.newton import (
    Peak,
    best_start,
    evaluate,
    maximize,
    maximize_from_several,
)
from truncevt.models.mixtures.spec import MixtureSpec

# Below −1 the likelihood is unbounded. Above 10 a truncated tail would drift along a ridge.
XI_RANGE = (-1.0, 10.0)


class Tail:
    """One tail at each row's threshold, mirrored if it is the lower one.

    Its coordinates are log(σ/m) and log(1 + ξm/σ), where m is the largest excess. Whatever they
    are, every value is inside the support.
    """

    def __init__(self, sample: Sample, nodes: Nodes, cuts: Cuts, upper: bool) -> None:
        self.threshold = cuts.upper if upper else -cuts.lower
        points = nodes.points if upper else -nodes.points
        self.largest = (sample.values[0] if upper else points[0]) - self.threshold
        beyond = points > self.threshold.min()
        self.excess = (points[beyond] - self.threshold[:, None]).clip(0) / self.largest[:, None]
        self.weights, self.censored = nodes.weights[beyond], sample.censored * upper
        self.count = (self.excess > 0) @ self.weights + self.censored
        self.room = (cuts.endpoint - self.threshold) / self.largest if upper else np.inf
        self.truncated = bool(np.isfinite(self.room).any())

    @staticmethod
    def _rate(bend: FloatArray) -> FloatArray:
        """ξm/σ, kept off 0 so that it can divide."""
        return np.expm1(np.where(np.abs(bend) < 1e-30, 1e-30, np.clip(bend, -20, 200)))

    def shape(self, log_scale: FloatArray, bend: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ξ and σ/m."""
        scale = np.exp(np.clip(log_scale, -200, 40))
        return np.clip(self._rate(bend) * scale, *XI_RANGE), scale

    def _hazard_to_end(self, rate: FloatArray) -> FloatArray:
        """The cumulative hazard at the endpoint, times σ/m."""
        return np.where(rate * self.room > -1, np.log1p(rate * self.room) / rate, np.inf)

    def log_density_at_threshold(self, xi: FloatArray, scale: FloatArray) -> FloatArray:
        kept = log1mexp(-self._hazard_to_end(xi / scale) / scale) if self.truncated else 0
        return -np.log(scale * self.largest) - kept

    def continuing(self, log_density: FloatArray, bend: FloatArray) -> FloatArray:
        """The log(σ/m) that gives the tail this density at its threshold; NaN if none does."""
        log_scale = -log_density - np.log(self.largest)
        if not self.truncated:
            return log_scale
        # With y the cumulative hazard at the endpoint, (1 − e^(−y))/y must be 1/ratio.
        rate = self._rate(bend)
        ratio = np.minimum(self._hazard_to_end(rate) / np.exp(log_scale), 100)
        y = ratio + lambertw(-ratio * np.exp(-ratio)).real
        log_scale = np.where(ratio > 1.001, log_scale - log1mexp(-y), np.nan)
        xi = rate * np.exp(log_scale)
        return np.where((xi >= XI_RANGE[0]) & (xi <= XI_RANGE[1]), log_scale, np.nan)

    def loglik(self, xi: FloatArray, scale: FloatArray) -> FloatArray:
        """Given that the values are in the tail."""
        rate = xi / scale
        total = -(1 + 1 / xi) * (np.log1p(rate[..., None] * self.excess) @ self.weights)
        total += self.count * self.log_density_at_threshold(xi, scale)
        if self.censored:
            pile = log_between(-np.log1p(rate) / xi, -self._hazard_to_end(rate) / scale)
            total += self.censored * (pile + np.log(scale * self.largest))
        return total

    def starts(self) -> FloatArray:
        """Tails of several shapes, each with the excesses' geometric mean about right."""
        logs = np.log(np.where(self.excess > 0, self.excess, 1)) @ self.weights
        log_scale = logs / self.count + np.euler_gamma
        xi = np.array([-0.5, -0.2, 0.05, 0.3, 0.7, 1.5, 3])[:, None]
        log_scale = log_scale - xi / 2
        bend = np.log1p(np.maximum(xi / np.exp(log_scale), -0.9))
        return np.stack([log_scale, bend], axis=-1)


class Join(NamedTuple):
    """What theta implies. The lists hold the upper tail, then the lower."""

    bulk_total: FloatArray
    log_stretch: FloatArray
    log_fractions: list[FloatArray]
    shapes: list[tuple[FloatArray, FloatArray]]


class SplicedModel(Model):
    """theta is the bulk's, then each tail's bend, log scale and log odds against the bulk.

    A fraction from the bulk drops the odds, and continuity drops the last that remains.
    """

    def __init__(self, sample: Sample, spec: MixtureSpec, nodes: Nodes, family: Family) -> None:
        self.sample, self.spec, self.nodes, self.family = sample, spec, nodes, family
        self.hybrid = spec.bulk == "hybrid-pareto-continuous"
        self.free, self.continuous = spec.tail_fraction == "free", spec.continuous or self.hybrid
        self.per_tail = 2 + self.free - self.continuous

    def _tails(self, cuts: Cuts) -> list[Tail]:
        return [Tail(self.sample, self.nodes, cuts, i == 0) for i in range(self.spec.tails)]

    def _own_shares(self, terms: BulkTerms) -> tuple[FloatArray, list[FloatArray]]:
        """The log of the bulk law's own mass between the thresholds, and in each tail."""
        low, high = terms.log_sf[..., 0], terms.log_sf[..., 1]
        between = log_between(low, high)
        # Past this the mass loses its digits to underflow, and the likelihood can rise by error.
        between = np.where(between > -600, between, np.nan)
        return between, [high, log1mexp(low)][: self.spec.tails]

    def _join(self, theta: FloatArray, cuts: Cuts, tails: list[Tail]) -> Join:
        terms = self.family.terms(theta[..., : self.family.size], cuts)
        between, fractions = self._own_shares(terms)
        own = np.moveaxis(theta[..., self.family.size :], -1, 0)
        stretch, shapes, odds = 0 * between, [], []
        if self.hybrid:
            stretch = -np.logaddexp(0, between)
            fractions = [stretch]
        for i, tail in enumerate(tails):
            bend, *rest = own[i * self.per_tail : (i + 1) * self.per_tail]
            edge = terms.log_pdf[..., 1 - i]
            log_scale = rest[0] if rest else tail.continuing(stretch + edge - fractions[i], bend)
            shapes.append(tail.shape(log_scale, bend))
            if self.free and self.continuous:
                odds.append(edge - between - tail.log_density_at_threshold(*shapes[i]))
            elif self.free:
                odds.append(rest[1])
        if self.free:
            log_bulk = -np.logaddexp(0, np.logaddexp.reduce(odds))
            stretch, fractions = log_bulk - between, [log_bulk + each for each in odds]
        return Join(terms.total, stretch, fractions, shapes)

    def loglik(self, theta: FloatArray, cuts: Cuts) -> FloatArray:
        tails = self._tails(cuts)
        join = self._join(theta, cuts, tails)
        total = join.bulk_total + (self.sample.n - sum(t.count for t in tails)) * join.log_stretch
        for tail, fraction, shape in zip(tails, join.log_fractions, join.shapes, strict=True):
            total = total + tail.count * fraction + tail.loglik(*shape)
        return total

    def _fit_bulk(self, cuts: Cuts, counts: list[FloatArray]) -> Peak:
        in_bulk = self.sample.n - np.sum(counts, axis=0)

        def objective(theta: FloatArray, rows: IntArray) -> FloatArray:
            terms = self.family.terms(theta, cuts.take(rows))
            between, beyond = self._own_shares(terms)
            if self.free:
                return terms.total - in_bulk[rows] * between
            return terms.total + sum(
                k[rows] * log_p for k, log_p in zip(counts, beyond, strict=True)
            )

        starts = self.family.starts(cuts)
        if self.family.size == 1:
            starts = best_start(objective, starts)[None]
        return maximize_from_several(objective, starts)

    def _fit_tail(self, cuts: Cuts, upper: bool) -> Peak:
        keys = np.stack([cuts.upper, cuts.endpoint] if upper else [cuts.lower], axis=1)
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        distinct = cuts.take(first)

        def objective(theta: FloatArray, rows: IntArray) -> FloatArray:
            tail = Tail(self.sample, self.nodes, distinct.take(rows), upper)
            return tail.loglik(*tail.shape(theta[..., 0], theta[..., 1]))

        starts = Tail(self.sample, self.nodes, distinct, upper).starts()
        peak = maximize(objective, best_start(objective, starts))
        place = place.ravel()
        return Peak(peak.theta[place], peak.value[place], peak.settled[place])

    def fit(self, cuts: Cuts) -> Peak:
        """Unless the density is continuous, the bulk and each tail are separate problems."""
        counts = [tail.count for tail in self._tails(cuts)]
        bulk = self._fit_bulk(cuts, counts)
        columns, settled = list(bulk.theta.T), bulk.settled
        for i, count in enumerate(counts):
            tail = self._fit_tail(cuts, upper=i == 0)
            odds = np.log(count / (self.sample.n - sum(counts)))
            columns += [tail.theta[:, 1], tail.theta[:, 0], odds][: self.per_tail]
            settled = settled & tail.settled
        theta, objective = np.array(columns).T, self.objective(cuts)
        if self.continuous:
            starts = np.repeat(theta[None], 6, axis=0)
            # The scale that continuity sets may suit another bend, or under truncation need one.
            starts[:, :, self.family.size] += np.array([0, -1, 1, -2, -4, -8])[:, None]
            return maximize(objective, best_start(objective, starts))
        return Peak(theta, evaluate(objective, theta[None], np.arange(len(theta)))[0], settled)

    def parameters(self, theta: FloatArray, cuts: Cuts) -> dict[str, FloatArray]:
        tails = self._tails(cuts)
        join = self._join(theta, cuts, tails)
        found: dict[str, FloatArray] = {}
        for i, (prefix, tail) in enumerate(zip(("", "lower_"), tails, strict=False)):
            xi, scale = join.shapes[i]
            found |= {
                f"{prefix}threshold": (cuts.upper, cuts.lower)[i] + np.zeros(xi.shape),
                f"{prefix}xi": xi,
                f"{prefix}sigma": scale * tail.largest,
                f"{prefix}tail_fraction": np.exp(join.log_fractions[i]),
            }
        return found | self.family.parameters(theta[..., : self.family.size])

    def law(self, theta: FloatArray, cuts: Cuts) -> Spliced:
        p = self.parameters(theta, cuts)
        tail: Distribution = GPD(p["xi"], p["sigma"], cuts.upper)
        if self.spec.truncation != "none":
            tail = Truncated(tail, cuts.endpoint)
        bulk = self.family.law(theta[..., : self.family.size])
        if self.spec.tails == 1:
            return Spliced(bulk, tail, p["tail_fraction"])
        lower = GPD(p["lower_xi"], p["lower_sigma"], -cuts.lower)
        return Spliced(bulk, tail, p["tail_fraction"], lower, p["lower_tail_fraction"])

    def exact_loglik(self, theta: FloatArray, cuts: Cuts) -> float:
        held_out = self.family.cross_validation(theta[..., : self.family.size], cuts)
        if held_out is None:
            return super().exact_loglik(theta, cuts)
        law, values = self.law(theta, cuts), self.sample.values
        outside = (values > cuts.upper) | (values < cuts.lower)
        terms = law.logpdf(values[outside])
        terms[: self.sample.censored] = law.logsf(values[:1])
        return float(held_out + (~outside).sum() * law.log_stretch.item() + terms.sum())

    def doubts(self, theta: FloatArray, cuts: Cuts) -> list[str]:
        return self.family.doubts(theta[..., : self.family.size])
