"""Weigh every hypothesis at every candidate k, and draw from the average."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from truncevt.analysis.hypotheses import BOUNDED_NAME, Hypothesis
from truncevt.analysis.thresholds import remainder_scores
from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data import Sample
from truncevt.models.exceedances import Exceedances, rows_beyond
from truncevt.models.tail.draws import TailDraws, Uniforms
from truncevt.models.tail.excesses import Excesses
from truncevt.models.tail.quadrature import Quadrature
from truncevt.results.uncertainty import Draws

DRAWS = 4000
WIDENING = 1.3
MOST_TURNING_HEAVIER = 0.25
_NEGLIGIBLE = 2e-3


@dataclass(frozen=True, eq=False)
class Candidates:
    """Descending thresholds on the models' scale, each with k rows above it.

    `scores` complete the evidence of a tail above each, so that they can be compared; or, if
    `settled`, they are the log weights themselves. `chosen` says that the data weighed them.
    """

    k: IntArray
    thresholds: FloatArray
    scores: FloatArray
    settled: bool
    chosen: bool

    @classmethod
    def at(cls, smooth: Sample, k: IntArray) -> "Candidates":
        """For a sample whose values have spacings."""
        scores = remainder_scores(smooth, k)
        return cls(k, smooth.values[k], scores, False, np.isfinite(scores).sum() > 1)

    @classmethod
    def weighed(cls, sample: Sample, thresholds: FloatArray, weights: FloatArray) -> "Candidates":
        """Thresholds that leave the same rows above them are merged."""
        above = rows_beyond(sample, thresholds)
        k, first, place = np.unique(above, return_index=True, return_inverse=True)
        scores = np.log(np.maximum(np.bincount(place, weights), 1e-300))
        return cls(k, thresholds[first], scores, True, len(thresholds) > 1)

    def usable_by(self, hypotheses: list[Hypothesis]) -> list[IntArray]:
        """The columns at which each has a posterior, less those too improbable to integrate."""
        usable = [h.setup.obstacles(self.thresholds) == "" for h in hypotheses]
        scores = np.where(np.any(usable, axis=0), self.scores, -np.inf)
        wanted = scores > (scores.max() + np.log(10 * _NEGLIGIBLE) if self.settled else -np.inf)
        return [np.flatnonzero(own & wanted) for own in usable]


@dataclass(frozen=True, eq=False)
class Member:
    """A hypothesis's posterior at the candidates in `columns`."""

    hypothesis: Hypothesis
    columns: IntArray
    integral: Quadrature


@dataclass(frozen=True, eq=False)
class Average:
    """`scores` are unnormalised log weights: a row for each member, a column for each k."""

    candidates: Candidates
    members: list[Member]
    scores: FloatArray

    @classmethod
    def weigh(cls, hypotheses: list[Hypothesis], candidates: Candidates) -> "Average":
        members, shared = [], dict[tuple[object, ...], Excesses]()
        sample = hypotheses[0].setup.sample
        beyond = [Exceedances.above(sample, u) for u in candidates.thresholds.tolist()]
        for hypothesis, columns in zip(hypotheses, candidates.usable_by(hypotheses), strict=True):
            if columns.size:
                model = hypothesis.setup.model(candidates.thresholds[columns])
                key = model.linear, model.data.kink, *columns
                data = replace(model.data, beyond=[beyond[column] for column in columns])
                model = replace(model, data=shared.setdefault(key, data))
                members.append(Member(hypothesis, columns, Quadrature(model, rough=True)))
        if not members:
            hypotheses[0].setup.require(float(candidates.thresholds[0]))

        def scores() -> FloatArray:
            table = np.full((len(members), len(candidates.k)), -np.inf)
            for row, member in zip(table, members, strict=True):
                log_prior = np.log(member.hypothesis.weight)
                row[member.columns] = np.fmax(member.integral.log_evidence + log_prior, -np.inf)
            if candidates.settled:
                evidence = logsumexp(table, axis=0)
                table -= np.where(np.isfinite(evidence), evidence, 0)
            return table + candidates.scores

        for member, weights in zip(
            members, cls(candidates, members, scores()).weights, strict=True
        ):
            member.integral.refine(np.flatnonzero(weights[member.columns] > _NEGLIGIBLE))
        return cls(candidates, members, scores())

    @property
    def k(self) -> IntArray:
        return self.candidates.k

    def count_at(self, column: int) -> int:
        """The values in the tail at a candidate that was weighed, as `fit` counts them."""
        member = next(member for member in self.members if column in member.columns)
        return round(member.integral.model.data.k[member.columns.searchsorted(column)])

    @property
    def sample(self) -> Sample:
        return self.members[0].hypothesis.setup.sample

    @property
    def _turns_heavier(self) -> BoolArray:
        return np.array([member.hypothesis.turns_heavier for member in self.members])

    @property
    def p_turns_heavier(self) -> float:
        return float(self.weights[self._turns_heavier].sum())

    @cached_property
    def weights(self) -> FloatArray:
        """A few large values may be a turn or may be luck, and a wrong turn errs a hundredfold.

        So the turns to a heavier tail get enough weight to stretch an interval, and never enough
        to carry the estimate. Where a turn is real, the fits at small k take up the rest.
        """
        weights = softmax(self.scores)
        heavier = self._turns_heavier
        if weights[heavier].sum() > MOST_TURNING_HEAVIER:
            for own, total in (heavier, MOST_TURNING_HEAVIER), (~heavier, 1 - MOST_TURNING_HEAVIER):
                weights[own] = total * softmax(self.scores[own])
        return weights

    @property
    def log_evidence(self) -> float:
        """Up to a constant that averages over the same candidates share."""
        prior = np.log(sum(member.hypothesis.weight for member in self.members))
        if not self.candidates.settled:
            return float(logsumexp(self.scores) - prior)
        best = self.weights.sum(axis=0).argmax()
        each = [
            member.integral.log_evidence[member.columns == best] + np.log(member.hypothesis.weight)
            for member in self.members
        ]
        return float(logsumexp(np.concatenate(each)) - prior)

    @property
    def favours_a_bound(self) -> bool:
        """Whether the data raised the bounded tail's probability above its prior one."""
        total = sum(member.hypothesis.weight for member in self.members)
        return any(
            member.hypothesis.name == BOUNDED_NAME
            and weights.sum() > member.hypothesis.weight / total
            for member, weights in zip(self.members, self.weights, strict=True)
        )

    @property
    def inaccurate(self) -> float:
        """The weight on integrals that were refined and still failed their error check."""
        pairs = zip(self.members, self.weights, strict=True)
        failed = np.concatenate([w[m.columns][m.integral.inaccurate] for m, w in pairs])
        return float(failed[failed > 2 * _NEGLIGIBLE].sum())

    def at(self, column: int) -> "Average":
        """The average over hypotheses at one k."""
        scores = np.where(np.arange(len(self.k)) == column, self.scores, -np.inf)
        return Average(replace(self.candidates, chosen=False), self.members, scores)

    def draw(self, seed: int, *, all_truncated: bool = False) -> Draws:
        """With the parameters that all models share.

        With `all_truncated`, each draw must be weighted by its `p_truncated`.
        """
        uniforms, weights = (
            Uniforms.lattice(DRAWS, np.random.default_rng(seed)),
            self.weights.ravel(),
        )
        # One number picks the model and k, and what is left of it then picks ξ.
        reached = np.cumsum(weights)
        cell = np.searchsorted(reached, uniforms.xi)
        for_xi = (1 - (reached[cell] - uniforms.xi) / weights[cell]).clip(1e-9, 1 - 1e-9)
        uniforms = uniforms._replace(xi=for_xi)
        if all_truncated:
            uniforms = uniforms._replace(truncated=np.zeros(DRAWS))
        wide = uniforms
        if self.candidates.chosen:
            # The data favour the largest k at which they cannot see a misfit, and a misfit that
            # they cannot see still biases a far level. The endpoint and its probability need no
            # such allowance; nor does ξ, whose interval the models' disagreement widens enough.
            wide = uniforms._replace(
                xi=_widened(uniforms.xi), z=_widened(uniforms.z), share=_widened(uniforms.share)
            )
        owner, column = np.divmod(cell, len(self.k))
        parts, xi = [], []
        for index, member in enumerate(self.members):
            if (own := owner == index).any():
                integral, rows = member.integral, member.columns.searchsorted(column[own])
                part = plain = TailDraws.from_quadrature(integral, rows, wide.take(own))
                if self.candidates.chosen and not all_truncated:
                    plain = TailDraws.from_quadrature(integral, rows, uniforms.take(own))
                parts.append(replace(part, p_truncated=plain.p_truncated))
                xi.append(integral.model.index(rows, plain.xi, plain.z))
        odds, endpoint = [part.odds for part in parts], [part.endpoint for part in parts]
        shared = {"xi": xi, "odds": odds, "endpoint": endpoint}
        return Draws(parts, {name: np.concatenate(each) for name, each in shared.items()})


def _widened(u: FloatArray) -> FloatArray:
    return ndtr(WIDENING * ndtri(u)).clip(1e-7, 1 - 1e-7)
