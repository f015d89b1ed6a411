"""A group's block maxima."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.distributions import GEV
from truncevt.errors import InputError, held_warnings
from truncevt.inference.optimize import Objective
from truncevt.models.extremes import blocks
from truncevt.models.extremes.gev import GEVFit, fit_gev, maxima_warnings, with_annual_history
from truncevt.models.extremes.gev_model import GEVModel, censor_pile_at_bottom
from truncevt.models.likelihood import Terms
from truncevt.models.pooled.groups import Group
from truncevt.models.pooled.member import (
    NO_ESTIMATE,
    GroupDraws,
    PoolMember,
    Quadratic,
    barrier,
    fewest_terms,
)
from truncevt.results import Estimate
from truncevt.results.uncertainty import Draws

FEW_MAXIMA = 10
# The standard error of a Gumbel law's median, for σ = 1 and one value.
MEDIAN_ERROR = 1.44
# Against the distance between the quartiles, a cell this narrow is as good as its middle.
NARROW = 0.1


@dataclass(frozen=True, eq=False)
class MaximaMember(PoolMember):
    """Levels are measured from `origin`, the median, which is also the index."""

    model: GEVModel
    origin: float
    block_size: float
    warnings: tuple[str, ...]

    program = "pooled_gev"
    locations = ("mu",)

    @classmethod
    def of(cls, series: Group, block: Any) -> Self:
        if block is None:
            sample, size = with_annual_history(series.sample(maxima=True)), 1.0
        else:
            sample, size = blocks.block_maxima(series.values, block, series.data, least=1)
        sample = sample.rounded_for(sample.n)
        varied = sample.values[0] > sample.values[-1]
        fitted, pile = censor_pile_at_bottom(sample) if varied else (sample, [])
        model = GEVModel.of(fitted)
        low, origin, high = np.quantile(sample.values, [0.25, 0.5, 0.75]).tolist()
        unit = high - low or float(np.ptp(sample.values)) or abs(origin) or 1.0
        terms = model.terms.compressed(model.low).standardised(origin, unit)
        terms = fewest_terms(terms, terms.smallest, NARROW, nodes=5)
        alone = bool(varied and model.count >= blocks.LEAST)
        few = model.count < FEW_MAXIMA or not alone
        warnings = *maxima_warnings(sample, block), *pile
        index = abs(origin) / unit
        return cls(
            series.name, sample, terms, unit, index, few, alone, model, origin, size, warnings
        )

    @property
    def bottom(self) -> float:
        return min(self.terms.smallest, 0.0)

    @property
    def rough_sigma(self) -> float:
        return max(0.6, -0.3 * self.bottom)

    @classmethod
    def rough_log_likelihood(cls, members: Sequence[Self]) -> Objective:
        terms = Terms.stack([m.terms for m in members])
        bottom, top = np.array([(m.bottom, m.top) for m in members]).T

        def log_likelihood(theta: FloatArray, rows: IntArray) -> FloatArray:
            xi, sigma, mu = theta[..., 0], np.exp(theta[..., 1].clip(-100, 100)), theta[..., 2]
            law = GEV(xi[..., None], sigma[..., None], mu[..., None])
            walls = sum(barrier(1 + xi * (end[rows] - mu) / sigma) for end in (bottom, top))
            return terms.take(rows).log_likelihood(law) + walls

        return log_likelihood

    def index_error(self, xi: float, ratio: float) -> float:
        return float(MEDIAN_ERROR * ratio / np.sqrt(self.sample.size))

    @classmethod
    def stan_data(cls, members: Sequence[Self], quadratic: Quadratic) -> dict[str, Any]:
        return {
            "bottom": [m.bottom for m in members],
            "xi_max": [max(m.model.bounds[1], 1.0) for m in members],
            "near_mu": quadratic.near[:, 2],
            "mu_width": quadratic.width[:, 2],
            "information_mu_xi": quadratic.information[:, 2, 0],
            "information_mu_ratio": quadratic.information[:, 2, 1],
        }

    @classmethod
    def inits(cls, members: Sequence[Self], rng: np.random.Generator) -> dict[str, Any]:
        return {"z_mu": rng.uniform(-0.5, 0.5, len(members))}

    def fit(self, draws: GroupDraws, level: float) -> GEVFit:
        parameters = {
            "xi": draws.chains.flat("xi"),
            "sigma": self.unit * draws.sigma,
            "mu": self.origin + self.unit * draws.chains.flat("mu"),
        }
        kind = "minima" if self.sample.scale.lower else "maxima"
        posterior = Draws([self.model.law_of(parameters)], parameters, draws.chains)
        return GEVFit(
            sample=self.sample,
            uncertainty=posterior,
            level=level,
            description=f"Pooled GEV of the {self.sample.size:.10g} block {kind} of {self.name!r}",
            warnings=[*self.warnings, *self.model.floor_warnings(posterior, level)],
            block_size=self.block_size,
        )

    def separate_xi(self, level: float) -> Estimate:
        try:
            with held_warnings():
                return fit_gev(self.sample, level=level).xi
        except InputError:
            return NO_ESTIMATE
