"""Weigh every hypothesis at every candidate k, and draw from the average."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from truncevt.analysis.hypotheses import BOUNDED_NAME, Hypothesis
from truncevt.analysis.thresholds import remainder_scores
from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.models.tail.draws import TailDraws, lattice
from truncevt.models.tail.excesses import Excesses
from truncevt.models.tail.fitting import require_fit
from truncevt.models.tail.quadrature import Quadrature

DRAWS = 4000
WIDENING = 1.3
_NEGLIGIBLE = 2e-3


@dataclass(frozen=True, eq=False)
class Member:
    """A hypothesis's posterior at the candidates in `columns`."""

    hypothesis: Hypothesis
    columns: IntArray
    integral: Quadrature


@dataclass(frozen=True, eq=False)
class Average:
    """`scores` are unnormalised log weights: a row for each member, a column for each k."""

    k: IntArray
    members: list[Member]
    scores: FloatArray

    @classmethod
    def weigh(cls, hypotheses: list[Hypothesis], k: IntArray) -> "Average":
        sample = hypotheses[0].setup.sample
        remainder = remainder_scores(sample, k)
        members, shared = [], dict[bool, Excesses]()
        for hypothesis in hypotheses:
            columns = np.flatnonzero((hypothesis.setup.obstacles(k) == "") & np.isfinite(remainder))
            if columns.size:
                model = hypothesis.setup.model(k[columns])
                model = replace(model, data=shared.setdefault(model.data.linear, model.data))
                members.append(Member(hypothesis, columns, Quadrature(model, rough=True)))
        if not members:
            require_fit(hypotheses[0].setup, int(k[0]))

        def scores() -> FloatArray:
            table = np.full((len(members), len(k)), -np.inf)
            for row, member in zip(table, members, strict=True):
                row[member.columns] = member.integral.log_evidence + np.log(
                    member.hypothesis.weight
                )
            return np.where(np.isnan(table), -np.inf, table) + remainder

        for member, weights in zip(members, softmax(scores()), strict=True):
            member.integral.refine(np.flatnonzero(weights[member.columns] > _NEGLIGIBLE))
        return cls(k, members, scores())

    @property
    def sample(self) -> Sample:
        return self.members[0].hypothesis.setup.sample

    @property
    def weights(self) -> FloatArray:
        return softmax(self.scores)

    @property
    def log_evidence(self) -> float:
        """Up to a constant that averages over the same k share."""
        return float(
            logsumexp(self.scores) - np.log(sum(m.hypothesis.weight for m in self.members))
        )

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
    def doubtful(self) -> float:
        """The weight on integrals that were refined and still failed their error check."""
        pairs = zip(self.members, self.weights, strict=True)
        failed = np.concatenate([w[m.columns][m.integral.doubtful] for m, w in pairs])
        return float(failed[failed > 2 * _NEGLIGIBLE].sum())

    def at(self, column: int) -> "Average":
        """The average over hypotheses at one k."""
        return replace(
            self, scores=np.where(np.arange(len(self.k)) == column, self.scores, -np.inf)
        )

    def draw(
        self, seed: int, count: int = DRAWS, *, all_cut: bool = False
    ) -> tuple[TailDraws, ...]:
        """With `all_cut` every draw is truncated, and must be weighted by its `p_truncated`."""
        uniforms, weights = lattice(count, np.random.default_rng(seed)), self.weights.ravel()
        uniforms[4] *= not all_cut
        reached = np.cumsum(weights)
        cell = np.searchsorted(reached, uniforms[0])
        uniforms[0] = (1 - (reached[cell] - uniforms[0]) / weights[cell]).clip(1e-9, 1 - 1e-9)
        if np.isfinite(self.scores).any(axis=0).sum() > 1:
            # The data favour the largest k at which they cannot see a misfit, and a misfit that
            # they cannot see is still a bias. The endpoint's own doubt needs no allowance.
            spread = [0, 1, 3]
            uniforms[spread] = ndtr(WIDENING * ndtri(uniforms[spread])).clip(1e-7, 1 - 1e-7)
        owner, column = np.divmod(cell, len(self.k))
        return tuple(
            TailDraws.from_quadrature(
                m.integral, m.columns.searchsorted(column[own]), uniforms[:, own]
            )
            for index, m in enumerate(self.members)
            if (own := owner == index).any()
        )
