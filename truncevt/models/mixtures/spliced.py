"""Any bulk, spliced to one tail or two. stan/mixture.stan is the same model in Stan."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, log1mexp, log_between
from truncevt.data import Sample
from truncevt.distributions import Distribution, Spliced, Truncated
from truncevt.inference.optimize import (
    Maximum,
    best_start,
    evaluate,
    maximize,
    maximize_from_several,
)
from truncevt.models.base import above_floor
from truncevt.models.mixtures.bulks import BULK_CLASSES, Bulk
from truncevt.models.mixtures.bulks.parametric import moments
from truncevt.models.mixtures.model import XI_RANGE, Mixture
from truncevt.models.mixtures.parts import (
    Transform,
    condensed,
    mean_excess,
    split,
    total_weight,
    typical_values,
)
from truncevt.models.mixtures.spec import FIXED_FORMS, MixtureSpec
from truncevt.models.mixtures.tails import TAILS, TailShape
from truncevt.models.mixtures.thresholds import Knots, ThresholdGrid

# Of the parameters' names, in the upper tail and in the lower one.
PREFIXES = ("", "lower_")


class Joined(NamedTuple):
    """What θ implies. The lists have the upper tail, then the mirrored lower one.

    Attributes
    ----------
    log_factor, log_rest
        The factor that scales the bulk's law, and the mass that the bulk then has.
    parents, tails, log_cut
        The tails before and after truncation, and the share of the first parent that is cut off.
    jump, slope
        The sum of the squared jumps of the log density that continuity could not close; and the
        derivative of the upper tail's log density at its threshold in its log hazard rate.
    """

    log_factor: Any
    log_rest: Any
    log_fractions: list[FloatArray]
    shapes: list[TailShape]
    parents: list[Distribution]
    tails: list[Distribution]
    log_cut: Any
    jump: Any
    slope: Any


class SplicedModel(Mixture):
    """θ is the bulk's, and then for each tail its family's and its log odds against the bulk.

    A fraction from the bulk drops the odds, and continuity drops the last coordinate that remains.
    A further coordinate, if there is one, moves the endpoint out from that of the knots: it is the
    logit of the share that is cut off, of the parent's mass beyond there.
    """

    def __init__(
        self,
        sample: Sample,
        spec: MixtureSpec,
        candidates: ThresholdGrid,
        *,
        xi_range: tuple[float, float] = XI_RANGE,
        most_detail: float = np.inf,
        bulk: Callable[..., Bulk] | None = None,
    ) -> None:
        self.hybrid, self.free = spec.bulk in FIXED_FORMS, spec.tail_fraction == "free"
        # Where the bulk begins at the floor, so can the model, and the floor needs no term.
        floor = sample.floor if spec.tails == 1 and not self.hybrid else -np.inf
        super().__init__(sample, spec, candidates, floor)
        lowest = xi_range[0] if spec.family == "gpd" else max(xi_range[0], 0)
        self.family = TAILS[spec.family](lowest, xi_range[1])
        self.per_tail = self.family.size + self.free - spec.continuous
        self.tops = self.terms.largest, -self.terms.smallest

        kind, terms = BULK_CLASSES[spec.bulk], condensed(self.terms, self.knots)
        if spec.least > -np.inf:
            terms = terms.map(lambda x: np.maximum(x, spec.least))
        values, weights, _ = typical_values(terms)
        inside = (values >= self.knots.lower.max()) & (values <= self.knots.upper.min())
        sd = moments(kind.axis(values[inside]), weights[inside])[1] if inside.sum() > 1 else 1
        unit = min(sd, 1 if kind.axis is not np.positive else sd) / min(kind.detail, most_detail)
        axis = Transform(lambda x, _: kind.axis(x) / unit, lambda t, _: kind.from_axis(t * unit))
        self.parts = split(terms, self.knots, axis, only_rounded=self.only_rounded)
        bulk_terms, tail_terms, crossing = self.parts
        self.counts = np.array([total_weight(part) for part in (bulk_terms, *tail_terms)])
        self.crossed = any(part.weight.any() for part in crossing.kinds)
        self.bulk = (bulk or kind)(sample, spec, self.knots, self.parts, floor)

        def copies(count: int, bulk: Callable[..., Bulk]) -> SplicedModel:
            middle = self.knots.take([len(self.knots.place) // 2])
            repeated = ThresholdGrid(middle.threshold.repeat(count), middle.lower_threshold)
            return SplicedModel(sample, spec, repeated, bulk=bulk)

        self.bulk.choose_structure(copies)
        self.size = self.bulk.size + spec.tails * self.per_tail

    def tail_starts(self, knots: Knots) -> list[FloatArray]:
        """That of the upper tail (side 0), and of any lower one (side 1), which is mirrored."""
        return [knots.upper, -knots.lower] if self.spec.tails == 2 else [knots.upper]

    def _bulk_shares(self, theta: FloatArray, knots: Knots) -> tuple[Any, list[Any], list[Any]]:
        """In logs: the bulk law's own mass between and beyond the thresholds, and its density."""
        high, density = self.bulk.at_threshold(theta, knots, 0)
        low, beyond, densities = 0.0, [high], [density]
        if self.spec.tails == 2:
            low, lower_density = self.bulk.at_threshold(theta, knots, 1)
            beyond, densities = [high, log1mexp(low)], [density, lower_density]
        between = log_between(low, high)
        # Past this the mass loses its digits to underflow, and the likelihood can rise by error.
        return np.where(between > -600, between, np.nan), beyond, densities

    def _continue(self, shape: TailShape, knots: Knots, log_share: Any) -> tuple[TailShape, Any]:
        """Truncation raises the density at the threshold, so find the hazard rate that undoes it.

        Newton's method takes short steps here, and as many as Stan does.
        """

        log_share = 0 if log_share is None else log_share

        def log_density(log_hazard: FloatArray) -> FloatArray:
            parent = self.family.law(shape.xi, log_hazard, knots.upper)
            return log_hazard - log1mexp(log_share + parent.logsf(knots.endpoint))

        log_hazard = shape.log_hazard
        for _ in range(10):
            here = log_density(log_hazard)
            slope = np.maximum((here - log_density(log_hazard - 1e-5)) / 1e-5, 1e-6)
            log_hazard = log_hazard - np.minimum((here - shape.log_hazard) / slope, 1)
            if not (np.abs(here - shape.log_hazard) > 1e-9).any():
                break
        return shape._replace(log_hazard=log_hazard), slope

    def _truncated(
        self, parent: Distribution, knots: Knots, log_share: Any = None
    ) -> tuple[Distribution, Any]:
        if self.spec.truncation == "none":
            return parent, -np.inf
        log_cut, endpoint = parent.logsf(knots.endpoint), knots.endpoint
        if log_share is not None:
            log_cut = log_cut + log_share
            endpoint = np.maximum(parent.inverse_logsf(log_cut), endpoint)
        return Truncated(parent, np.where(log_cut < 0, endpoint, np.nan)), log_cut

    @np.errstate(all="ignore")
    def join(self, theta: FloatArray, knots: Knots) -> Joined:
        between, log_fractions, densities = self._bulk_shares(theta[..., : self.bulk.size], knots)
        log_factor = -np.logaddexp(0, between) if self.hybrid else 0.0
        log_fractions = [log_factor] if self.hybrid else log_fractions
        # Continuity sets a tail's fraction if that is free, and otherwise its hazard rate.
        hazard_is_set = self.spec.continuous and not self.free
        log_share = -np.logaddexp(0, -theta[..., -1]) if theta.shape[-1] > self.size else None
        shapes, parents, tails, odds = [], [], [], []
        jump: Any = 0.0
        slope: Any = 1.0
        for side, start in enumerate(self.tail_starts(knots)):
            own = theta[..., self.bulk.size + side * self.per_tail :]
            if hazard_is_set:
                wanted = np.clip(log_factor + densities[side] - log_fractions[side], -300, 300)
                shape = self.family.shape_given(own, wanted, start, self.tops[side])
                if side == 0 and self.spec.truncation != "none":
                    shape, slope = self._continue(shape, knots, log_share)
            else:
                shape = self.family.shape(own, start, self.tops[side])
            tail = parent = self.family.law(shape.xi, shape.log_hazard, start)
            if side == 0:
                tail, log_cut = self._truncated(parent, knots, log_share)
            if hazard_is_set:
                jump = jump + (tail.logpdf(start) - wanted) ** 2
            elif self.spec.continuous:
                odds.append(densities[side] - between - tail.logpdf(start))
            elif self.free:
                odds.append(own[..., self.family.size])
            shapes.append(shape)
            parents.append(parent)
            tails.append(tail)
        if self.free:
            log_rest = -np.logaddexp(0, np.logaddexp.reduce(odds))
            log_factor, log_fractions = log_rest - between, [log_rest + each for each in odds]
        found = log_factor, log_factor + between, log_fractions, shapes, parents, tails
        return Joined(*found, log_cut, jump, slope)

    def _spliced(self, theta: FloatArray, knots: Knots, joined: Joined) -> Spliced:
        bulk = above_floor(self.bulk.law(theta[..., : self.bulk.size], knots), self.floor)
        # Rounding must not take their sum past 1.
        tails, fractions = joined.tails, (1 - 1e-15) * np.exp(joined.log_fractions)
        if self.spec.tails == 1:
            return Spliced(bulk, tails[0], fractions[0])
        return Spliced(bulk, tails[0], fractions[0], tails[1], fractions[1])

    def joined_log_likelihood(self, theta: FloatArray, knots: Knots) -> tuple[Joined, FloatArray]:
        """`Terms.log_likelihood` of the spliced law, with each part's terms under its own law."""
        places, theta, knots = knots.place, theta[..., None, :], knots.take(np.s_[:, None])
        joined, counts = self.join(theta, knots), self.counts[:, places, None]
        # Where no tail can meet the bulk, a steep slope leads back to where one can.
        shares = counts[0] * joined.log_factor - 1e6 * joined.jump
        total = self.terms.constant + self.bulk.log_likelihood(theta[..., : self.bulk.size], knots)
        for side, part in enumerate(self.parts.tails):
            shares = shares + counts[side + 1] * joined.log_fractions[side]
            total = total + part.take(places).log_likelihood(joined.tails[side])
        if self.crossed:
            spliced = self._spliced(theta, knots, joined)
            total = total + self.parts.crossing.take(places).log_likelihood(spliced)
        return joined, total + shares[..., 0]

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        return self.joined_log_likelihood(theta, knots)[1]

    def _fit_bulk(self, knots: Knots) -> Maximum:
        def objective(theta: FloatArray, rows: IntArray) -> FloatArray:
            theta, column = theta[..., None, :], knots.take(rows[:, None])
            between, beyond, _ = self._bulk_shares(theta, column)
            inside, *outside = self.counts[:, column.place]
            if self.free:
                shares = -inside * between
            else:
                shares = sum(map(np.multiply, outside, beyond), 0 * inside)
            return self.bulk.log_likelihood(theta, column) + shares[..., 0]

        starts = self.bulk.starts()[:, knots.place]
        if not self.bulk.size:
            return Maximum(starts[0], None, starts[0], True, True)
        if self.bulk.size == 1:
            starts = best_start(objective, starts)[None]
        return maximize_from_several(objective, starts)

    def _fit_tail(self, knots: Knots, side: int) -> Maximum:
        keys = np.stack([knots.lower] if side else [knots.upper, knots.endpoint], axis=1)
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        knots, top = knots.take(first), self.tops[side]
        part, start = self.parts.tails[side].take(knots.place), self.tail_starts(knots)[side]

        def objective(theta: FloatArray, rows: IntArray) -> FloatArray:
            shape = self.family.shape(theta[..., None, :], start[rows, None], top)
            law = self.family.law(shape.xi, shape.log_hazard, start[rows, None])
            law = law if side else self._truncated(law, knots.take(rows[:, None]))[0]
            return part.take(rows).log_likelihood(law)

        typical = mean_excess(typical_values(part), start) / (top - start)
        starts = best_start(objective, self.family.starts(typical))
        return maximize(objective, starts).take(place.ravel())

    @np.errstate(all="ignore")
    def fit(self, knots: Knots) -> Maximum:
        """The bulk and each tail are separate problems, unless continuity or a term joins them."""
        bulk, counts = self._fit_bulk(knots), self.counts[:, knots.place].clip(0.5)
        columns, settled = list(bulk.theta.T), bulk.settled
        for side in range(self.spec.tails):
            tail = self._fit_tail(knots, side)
            columns += [*tail.theta.T, np.log(counts[side + 1] / counts[0])][: self.per_tail]
            settled = settled & tail.settled
        theta, objective = np.array(columns).T, self.objective(knots)
        if self.spec.continuous and self.per_tail:
            # The hazard rate that continuity sets may suit another ξ.
            moves = np.outer([0, -1, -0.3, 0.3, 1, 2], np.eye(self.size)[self.bulk.size])
            theta = best_start(objective, theta + moves[:, None])
        if self.spec.continuous or self.crossed:
            return maximize(objective, theta)
        value = evaluate(objective, theta[None], np.arange(len(theta)))[0]
        return Maximum(theta, value, np.empty((len(theta), 0)), settled, settled)

    def law(self, theta: FloatArray, knots: Knots) -> Distribution:
        law = self._spliced(theta, knots, self.join(theta, knots))
        return law if self.floor == self.sample.floor else above_floor(law, self.sample.floor)

    def parameters(self, theta: FloatArray, knots: Knots) -> dict[str, FloatArray]:
        joined, found = self.join(theta, knots), {}
        fractions = np.exp(joined.log_fractions)
        if self.floor != self.sample.floor:
            law = self.law(theta, knots)
            fractions = np.array([law.sf(knots.upper), law.cdf(knots.lower)])
        for parent, fraction, prefix in zip(joined.parents, fractions, PREFIXES, strict=False):
            found[f"{prefix}threshold"] = getattr(knots, f"{prefix}threshold")
            found |= {prefix + name: getattr(parent, name) for name in self.family.names}
            found[f"{prefix}tail_fraction"] = fraction
        found |= self.bulk.parameters(theta[..., : self.bulk.size])
        if self.spec.truncation != "none":
            found["endpoint"] = np.maximum(joined.tails[0].isf(0.0), self.sample.reached)
        return {name: value + np.zeros(theta.shape[:-1]) for name, value in found.items()}

    def exact_log_likelihood(self, theta: FloatArray, knots: Knots) -> float:
        if self.join(theta, knots).jump > 1e-4:
            return -np.inf
        error = self.bulk.table_error(theta[..., : self.bulk.size], knots)
        if error is None:
            return super().exact_log_likelihood(theta, knots)
        return self.log_likelihood(theta, knots).item() + error

    @property
    def hidden_parameters(self) -> int:
        return self.bulk.degrees_of_freedom - self.bulk.size

    def warnings(self, theta: FloatArray) -> list[str]:
        return self.bulk.warnings(theta[..., : self.bulk.size])
