"""A group's tail above a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.distributions import GPD, Distribution, Truncated
from truncevt.errors import CodedWarning
from truncevt.inference.optimize import Objective
from truncevt.models.exceedances import Exceedances, exceedances
from truncevt.models.likelihood import Points, Terms
from truncevt.models.pooled.member import (
    NO_ESTIMATE,
    GroupDraws,
    PoolMember,
    Quadratic,
    barrier,
    fewest_terms,
)
from truncevt.models.tail.checks import check_largest
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.models import GPDModel, TailModel
from truncevt.models.tail.posterior import TailFit
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.setup import Setup
from truncevt.results import Estimate
from truncevt.results.uncertainty import Draws

FEW_VALUES, FEW_IN_TAIL = 15, 5
# Against the median excess, a cell this narrow is as good as its middle: σ moves by about 0.1%.
NARROW = 0.15


class ScaledGPD(GPDModel):
    """Its second coordinate is σ itself, which exists even if no value passes the threshold."""

    def distribution(self, rows: IntArray, xi: FloatArray, z: FloatArray) -> Distribution:
        return GPD(xi, z, self.data.start[rows])


@dataclass(eq=False, repr=False, kw_only=True)
class GroupTail(TailFit):
    """One group of a pool: a GPD for its `k` values beyond `threshold`, over its own bulk."""

    k: int
    threshold: float

    def to_dict(self) -> dict[str, Any]:
        own = "k", "threshold", "p_truncated"
        return super().to_dict() | {name: getattr(self, name) for name in own}

    def plot(self, parameter: str = "xi", **options: Any) -> Any:
        """One parameter's posterior density; see `truncevt.plots.plot_posterior`."""
        from truncevt.plots.posterior import plot_posterior

        return plot_posterior(self, parameter, **options)  # type: ignore[arg-type]


def chance_of(beyond: Exceedances) -> float:
    """That of being in the tail."""
    return float((beyond.rate.count + 1) / (beyond.rate.total + 1))


@dataclass(frozen=True, eq=False)
class TailMember(PoolMember):
    """The index is the level at the share of the values that all groups' ratios refer to.

    `reference` holds the rows above that level.
    """

    model: TailModel
    beyond: Exceedances
    reference: Exceedances
    warnings: tuple[str, ...]

    program = "pooled_gpd"

    @classmethod
    def of(
        cls, name: str, sample: Sample, threshold: float, reference: float, truncation: Any
    ) -> Self:
        beyond, thresholds = exceedances(sample, threshold), np.array([threshold])
        sample = beyond.sample
        setup = Setup.check(sample, "gpd", truncation, -1.0, None)
        warnings = [*sample.warnings, *setup.warnings, *beyond.warnings]
        alone = not setup.obstacles(thresholds)[0] and beyond.terms.largest > beyond.start
        if not alone and setup.truncation in ("unknown", "max"):
            setup = replace(setup, truncation="none", endpoint=np.inf)
            text = "Too few values pass the threshold to place an endpoint, so the fit has none."
            warnings.append(CodedWarning("endpoint-hidden", text))
        model = setup.model(thresholds)
        if alone:
            data = model.data
            nodes, weights = (column[:, 0] for column in data.nodes)
            at, weight = np.append(nodes, 1.0), np.append(weights, data.at_top)
            terms = replace(data.inexact.take(0), exact=Points(at, weight).where(weight > 0))
            unit = float(data.width[0])
            if terms.intervals.weight.size:
                terms = fewest_terms(terms, 0.0, NARROW * float(data.middle[0]), nodes=4)
        else:
            unit = float(np.ptp(sample.values) or abs(sample.values[0]) or 1)
            terms = beyond.terms.standardised(beyond.start, unit)
        # A pile at the top, as under a cap, is no typical level.
        own = reference in (threshold, sample.values[0])
        at_share = beyond if own else Exceedances.above(sample, reference)
        observed = beyond.count - beyond.rows.weight[beyond.rows.censored].sum()
        few = not alone or sample.size < FEW_VALUES or observed < FEW_IN_TAIL
        index = abs(at_share.start) / unit
        return cls(
            name, sample, terms, unit, index, few, alone, model, beyond, at_share, (*warnings,)
        )

    @property
    def rough_sigma(self) -> float:
        return float(self.model.data.middle[0]) if self.alone else 0.5

    def _in_unit(self, level: float) -> float:
        return (level - self.beyond.start) / self.unit

    @property
    def _end(self) -> float:
        """A known endpoint, or the largest value if it is unknown."""
        return max(self._in_unit(self.model.endpoint), self.top)

    @classmethod
    def rough_log_likelihood(cls, members: Sequence[Self]) -> Objective:
        terms, top = Terms.stack([m.terms for m in members]), np.array([m.top for m in members])
        ends = np.array([m._end + 0.05 * (m.model.truncation == "unknown") for m in members])

        def log_likelihood(theta: FloatArray, rows: IntArray) -> FloatArray:
            xi, sigma = theta[..., 0], np.exp(theta[..., 1].clip(-100, 100))
            law: Distribution = GPD(xi[..., None], sigma[..., None])
            if np.isfinite(ends).any():
                law = Truncated(law, ends[rows, None])
            return terms.take(rows).log_likelihood(law) + barrier(1 + xi * top[rows] / sigma)

        return log_likelihood

    def index_error(self, xi: float, ratio: float) -> float:
        # A level that is passed more often than it seems is lower, and σ there is lower too.
        chance = chance_of(self.reference)
        error = np.sqrt((1 - chance) / (self.reference.rate.count + 1))
        return float((np.copysign(ratio, self.reference.start) - xi) * error)

    def log_index(self, xi: float) -> float:
        # A GPD's scale at one threshold gives that at any other.
        moved = xi * np.log(chance_of(self.reference) / chance_of(self.beyond))
        return super().log_index(xi) + float(moved)

    @classmethod
    def stan_data(cls, members: Sequence[Self], quadratic: Quadratic) -> dict[str, Any]:
        def numbered(name: str, wanted: list[bool]) -> list[TailMember]:
            data[name], data[f"n_{name}"] = np.flatnonzero(wanted) + 1, sum(wanted)
            return [m for m, chosen in zip(members, wanted, strict=True) if chosen]

        data: dict[str, Any] = {"observed": [m.terms.exact.weight.sum() for m in members]}
        known = numbered("known", [m.model.truncation in ("known", "max") for m in members])
        numbered("unknown", [m.model.truncation == "unknown" for m in members])
        past = numbered("past", [bool(m.beyond.rate.past_size) for m in members])
        rates = [m.beyond.rate for m in past]
        return data | {
            "endpoint": np.array([m._end for m in known]),
            "past_level": np.array([m._in_unit(m.beyond.rate.past_level) for m in past]),
            "past_ratio": np.array([rate.past_size / rate.gamma[1] for rate in rates]),
            "past_shape": np.array([rate.past_count + rate.gamma[0] for rate in rates]),
        }

    @classmethod
    def inits(cls, members: Sequence[Self], rng: np.random.Generator) -> dict[str, Any]:
        k = np.array([m.beyond.count for m in members if m.model.truncation == "unknown"])
        return {"reached": 1 - rng.uniform(0.5, 2, len(k)) / k}

    def fit(self, draws: GroupDraws, level: float) -> GroupTail:
        own, xi = self.model, draws.chains.flat("xi")
        cut = own.truncation != "none"
        part = TailDraws(
            model=ScaledGPD(own.data, own.prior, own.truncation, own.endpoint),
            rows=np.zeros(len(xi), dtype=np.intp),
            xi=xi,
            z=self.unit * draws.sigma,
            log_cut=draws.chains.flat("log_cut") if cut else np.broadcast_to(-np.inf, xi.shape),
            p_truncated=np.broadcast_to(float(cut), xi.shape),
            u=ndtr(draws.index_score),
        )
        judged = {name: draws.chains.draws[name] for name in ("xi", "log_ratio")}
        k = round(self.beyond.count)
        threshold = float(self.sample.scale.to_user(self.beyond.threshold))
        fit = GroupTail(
            sample=self.sample,
            uncertainty=Draws([part], part.parameters(), replace(draws.chains, draws=judged)),
            level=level,
            description=f"Pooled GPD tail of the {k} values of {self.name!r} beyond "
            f"{threshold:.12g}; truncation: {own.truncation}",
            warnings=list(self.warnings),
            k=k,
            threshold=threshold,
        )
        fit.warnings += [] if self.few else check_largest(fit)
        return fit

    def separate_xi(self, level: float) -> Estimate:
        if not self.alone:
            return NO_ESTIMATE
        found = Quadrature(self.model).summary(level)
        return Estimate(*(float(found[name][0]) for name in ("median", "lower", "upper")))
