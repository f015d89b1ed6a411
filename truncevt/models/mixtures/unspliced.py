"""The two models whose bulk and tail cannot be fitted apart: hybrid Pareto and dynamic."""

from abc import abstractmethod
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import GPD, Distribution, DynamicMixture, Weibull, hybrid_pareto
from truncevt.inference.optimize import Maximum, maximize_from_several
from truncevt.models.base import above_floor
from truncevt.models.mixtures.bulks.base import tie_gap
from truncevt.models.mixtures.model import XI_RANGE, Mixture
from truncevt.models.mixtures.parts import condensed
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.thresholds import Knots, ThresholdGrid


def _positive(t: FloatArray) -> FloatArray:
    """exp, kept from overflow along a ridge of the likelihood."""
    return np.exp(np.clip(t, -40, 40))


class UnsplicedModel(Mixture):
    """The likelihood is summed from the law itself."""

    starts: list[tuple[float, ...]]

    def __init__(self, sample: Sample, spec: MixtureSpec, candidates: ThresholdGrid) -> None:
        super().__init__(sample, spec, candidates)
        # The dynamic model's weight can turn within a few values of its centre.
        blocks = 2000 if spec.bulk == "dynamic" and candidates.fixed else 60
        self.nodes, self.gap = condensed(self.terms, self.knots, blocks), tie_gap(sample)
        low, self.median, high = np.quantile(np.unique(sample.values), [0.25, 0.5, 0.75])
        self.spread = high - low

    @abstractmethod
    def _law(self, theta: FloatArray, knots: Knots) -> Any:
        """From the ground up."""

    def fit(self, knots: Knots) -> Maximum:
        starts = np.repeat(np.array(self.starts, float)[:, None], len(knots.upper), axis=1)
        return maximize_from_several(self.objective(knots), starts)

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        return self.nodes.log_likelihood(self._law(theta[..., None, :], knots.take(np.s_[:, None])))

    def law(self, theta: FloatArray, knots: Knots) -> Distribution:
        return above_floor(self._law(theta, knots), self.sample.floor)

    def parameters(self, theta: FloatArray, knots: Knots) -> dict[str, FloatArray]:
        law, dynamic = self._law(theta, knots), self.spec.bulk == "dynamic"
        threshold = knots.threshold + np.zeros(theta.shape[:-1]) if dynamic else law.threshold
        fraction = above_floor(law, self.sample.floor).sf(knots.upper if dynamic else threshold)
        found = {"threshold": threshold, "xi": law.tail.xi, "sigma": law.tail.sigma}
        found |= {"tail_fraction": fraction, **vars(law.bulk)}
        return found | ({"width": law.width} if dynamic else {})


class HybridParetoModel(UnsplicedModel):
    """θ is the normal's location and log spread, and ξ. The threshold follows from them."""

    starts = list(product([-0.5, 0], [-1.5, 0], [0.1, 0.7]))  # noqa: RUF012

    def _law(self, theta: FloatArray, knots: Knots) -> Distribution:
        location, log_spread, xi = np.moveaxis(theta, -1, 0)
        mean, sd = self.median + self.spread * location, self.spread * _positive(log_spread)
        return hybrid_pareto(mean, np.hypot(sd, self.gap / 2), np.clip(xi, *XI_RANGE))


class DynamicModel(UnsplicedModel):
    """θ is the logs of the Weibull's parameters and of σ, ξ, and the log of the width.

    As the width shrinks the centre becomes a threshold, so it is searched like one.
    """

    starts = [(shape, 0, 0, 0.3, width) for shape, width in product([0, 1.5], [-4, 0])]  # noqa: RUF012

    def _law(self, theta: FloatArray, knots: Knots) -> DynamicMixture:
        shape, scale, sigma, xi, width = np.moveaxis(theta, -1, 0)
        bulk = Weibull(_positive(shape.clip(-3, 5)), self.median * _positive(scale))
        tail = GPD(np.clip(xi, *XI_RANGE), self.median * _positive(sigma))
        return DynamicMixture(bulk, tail, knots.upper, self.spread * _positive(width.clip(-12)))

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        """This law's survival is a long integral, and a rounding interval's mass a short one."""
        if not self.only_rounded:
            return super().log_likelihood(theta, knots)
        law = self._law(theta[..., None, :], knots.take(np.s_[:, None]))
        cells = self.nodes.intervals
        rest = replace(self.nodes, intervals=cells.where(cells.weight < 0)).log_likelihood(law)
        return rest + law.log_narrow_mass(cells.lower, cells.upper) @ cells.weight
