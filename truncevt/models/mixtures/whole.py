"""The two models whose bulk and tail cannot be fitted apart: hybrid Pareto and dynamic."""

from abc import abstractmethod
from itertools import product

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import GPD, DynamicMixture, Spliced, Weibull, hybrid_pareto
from truncevt.models.mixtures.model import Cuts, Model, Nodes, positive, tie_gap
from truncevt.models.mixtures.newton import Peak, maximize_from_several
from truncevt.models.mixtures.spliced import XI_RANGE


class WholeModel(Model):
    """The likelihood is summed from the law's own density."""

    def __init__(self, sample: Sample, nodes: Nodes) -> None:
        self.sample, self.nodes = sample, nodes
        low, self.median, high = np.quantile(np.unique(sample.values), [0.25, 0.5, 0.75])
        self.spread, self.gap = high - low, tie_gap(sample.values[sample.censored :])

    @abstractmethod
    def _starts(self) -> list[tuple[float, ...]]: ...

    def fit(self, cuts: Cuts) -> Peak:
        starts = np.repeat(np.array(self._starts(), float)[:, None], len(cuts.upper), axis=1)
        return maximize_from_several(self.objective(cuts), starts)

    def loglik(self, theta: FloatArray, cuts: Cuts) -> FloatArray:
        law = self.law(theta, cuts)
        points = self.nodes.points.reshape(-1, *(1,) * (theta.ndim - 1))
        total = np.tensordot(self.nodes.weights, law.logpdf(points), 1)
        if self.sample.censored:
            total += self.sample.censored * law.logsf(self.sample.values[0])
        return total


class HybridPareto(WholeModel):
    """theta is the normal's location and log spread, and ξ. The threshold follows from them."""

    def _starts(self) -> list[tuple[float, ...]]:
        return list(product([-0.5, 0], [-1.5, 0], [0.1, 0.7]))

    def law(self, theta: FloatArray, cuts: Cuts) -> Spliced:
        location, log_spread, xi = np.moveaxis(theta, -1, 0)
        mean, sd = self.median + self.spread * location, self.spread * positive(log_spread)
        # With no least spread the normal could shrink onto tied values.
        return hybrid_pareto(mean, np.hypot(sd, self.gap / 2), np.clip(xi, *XI_RANGE))

    def parameters(self, theta: FloatArray, cuts: Cuts) -> dict[str, FloatArray]:
        law = self.law(theta, cuts)
        tail = vars(law.tail)
        return {
            "threshold": law.threshold,
            "xi": tail["xi"],
            "sigma": tail["sigma"],
            "tail_fraction": np.asarray(law.fraction),
            **vars(law.bulk),
        }


class Dynamic(WholeModel):
    """theta is the logs of the Weibull's parameters, of σ and of the width, with ξ.

    As the width shrinks the centre becomes a threshold, so it is searched like one.
    """

    def _starts(self) -> list[tuple[float, ...]]:
        return [(shape, 0, 0, 0.3, width) for shape, width in product([0, 1.5], [-4, 0])]

    def law(self, theta: FloatArray, cuts: Cuts) -> DynamicMixture:
        shape, scale, sigma, xi, width = np.moveaxis(theta, -1, 0)
        bulk = Weibull(positive(shape.clip(-3, 5)), self.median * positive(scale))
        tail = GPD(np.clip(xi, *XI_RANGE), self.median * positive(sigma))
        return DynamicMixture(bulk, tail, cuts.upper, self.spread * positive(width.clip(-12)))

    def parameters(self, theta: FloatArray, cuts: Cuts) -> dict[str, FloatArray]:
        law = self.law(theta, cuts)
        tail = vars(law.tail)
        return {
            "threshold": cuts.upper + np.zeros(theta.shape[:-1]),
            "xi": tail["xi"],
            "sigma": tail["sigma"],
            "tail_fraction": law.sf(cuts.upper),
            **vars(law.bulk),
            "width": np.asarray(law.width),
        }
