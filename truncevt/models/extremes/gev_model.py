"""The GEV's likelihood, and its posterior from stan/gev.stan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray, expm1_over
from truncevt.data import Sample
from truncevt.distributions import GEV, Distribution
from truncevt.errors import CodedWarning, coded
from truncevt.models.base import above_floor
from truncevt.models.extremes.model import LARGEST_XI, ExtremeValueModel
from truncevt.models.likelihood import Terms
from truncevt.results.uncertainty import Draws

PRIOR_SD = 1.0


@dataclass(frozen=True, eq=False)
class GEVModel(ExtremeValueModel):
    """The third coordinate is the reduced value at the low end. Answers are above `floor`."""

    floor: float

    @classmethod
    def of(cls, sample: Sample) -> "GEVModel":
        terms = Terms.of_sample(sample)
        return cls(terms, terms.smallest, sample.floor)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        # With m of n values at the minimum, the likelihood has no bound beyond ξ = (n − m)/m.
        ties = self.terms.exact.weight[self.terms.exact.at == self.low].sum()
        return -1.0, min(LARGEST_XI, (self.count - ties) / ties) if ties else LARGEST_XI

    def _unit_law(self, theta: FloatArray) -> GEV:
        xi, at_low = theta[..., 0], np.clip(theta[..., 2], -30, 30)
        sigma = np.maximum(self.unit_scale(theta) * np.exp(np.minimum(-xi * at_low, 600)), 1e-300)
        return GEV(xi, sigma, -sigma * expm1_over(xi, at_low))

    def _unit_log_likelihood(self, theta: FloatArray) -> FloatArray:
        return self.unit_terms.log_likelihood(self._unit_law(theta))

    def _typical(self) -> tuple[float, list[float]]:
        terms = self.unit_terms
        censored = terms.survival.weight.clip(0).sum()
        lowest = max(terms.intervals.weight[terms.intervals.upper <= 0].clip(0).sum(), 0.6)
        shares = np.array([lowest, self.count]) / (self.count + censored + 0.6)
        at_low, at_top = -np.log(-np.log(shares))
        return max(at_top - at_low, 1.0), [at_low]

    def _in_data_units(self, xi: Any, sigma: Any, mu: Any) -> dict[str, FloatArray]:
        return {"xi": xi, "sigma": self.span * sigma, "mu": self.low + self.span * mu}

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        law = self._unit_law(theta)
        return self._in_data_units(law.xi, law.sigma, law.loc)

    def law_of(self, parameters: dict[str, Any]) -> Distribution:
        return above_floor(GEV(parameters["xi"], parameters["sigma"], parameters["mu"]), self.floor)

    def law(self, theta: FloatArray) -> Distribution:
        return self.law_of(self.parameters(theta))

    def stan_data(self) -> dict[str, Any]:
        return self.unit_terms.stan_data() | {"xi_max": self.bounds[1], "xi_sd": PRIOR_SD}

    def posterior(self, sampling: engines.Sampling, engine: str) -> tuple[Draws, float]:
        """The draws, and the highest log likelihood among them."""
        # Starts that differ, so that R-hat can tell when the chains have not met.
        shifts = np.random.default_rng(sampling.stan_seed()).uniform(
            -0.2, 0.2, (sampling.chains, 3)
        )
        inits: list[Any] = [
            {"xi": min(xi, 0.9 * self.bounds[1]), "rise": math.exp(log_rise), "at_low": at_low}
            for xi, log_rise, at_low in self.starts()[0] + shifts
        ]
        run = engines.sample("gev", self.stan_data(), sampling, engine=engine, inits=inits)
        by_chain = self._in_data_units(run.draws["xi"], run.draws["sigma"], run.draws["mu"])
        parameters = {name: draws.ravel() for name, draws in by_chain.items()}
        draws = Draws([self.law_of(parameters)], parameters, replace(run, draws=by_chain))
        return draws, float(run.draws["log_lik"].max() + self.unit_terms.constant)


def prior_warnings(xi: FloatArray) -> list[str]:
    texts = {}
    if np.mean(xi < -0.9) > 0.1:
        texts["xi-lower-bound"] = (
            "The posterior of xi presses on its lower limit, -1: the values are few, or stop as "
            "sharply as at a limit. The answer depends on that bound."
        )
    if xi.std() > 0.4 * PRIOR_SD or np.median(xi) > 2 * PRIOR_SD:
        texts["prior-matters"] = (
            f"The prior of xi, normal(0, {PRIOR_SD:g}), has a visible share in this answer."
        )
    return coded(texts)


def censor_pile_at_bottom(sample: Sample) -> tuple[Sample, list[str]]:
    """Maxima that tie at the minimum, as dry months do, are known only not to pass it.

    Taken as exact they would let the likelihood run away to a spike on that value.
    """
    rows, least = sample.recorded, sample.values[-1]
    pile = (rows.value == least) & rows.exact & (rows.floor < least)
    count, shown = round(rows.weight[pile].sum()), float(sample.scale.to_user(least)) + 0.0
    if count < max(3, 0.02 * sample.size) or (sample.rounding and shown != 0):
        return sample, []
    edge = sample.rounding.cells(least)[1] if sample.rounding else least
    lower, upper = np.where(pile, rows.floor, rows.lower), np.where(pile, edge, rows.upper)
    text = (
        f"{count} of the {sample.size:.0f} block extremes tie at the least extreme, {shown:g}. "
        "They enter the fit as censored there. Longer blocks would avoid them."
    )
    censored = sample.with_rows(replace(rows, lower=lower, upper=upper))
    return censored, [CodedWarning("pile-at-bottom", text)]
