"""The GEV's likelihood, and its posterior from stan/gev.stan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from truncevt import engines
from truncevt.arrays import FloatArray, expm1_over
from truncevt.data import Observations, Sample
from truncevt.distributions import GEV, Distribution
from truncevt.errors import CodedWarning, InputError, coded
from truncevt.inference.optimize import Maximum
from truncevt.models.base import Model, above_floor
from truncevt.models.extremes.model import LARGEST_XI, ExtremeValueModel
from truncevt.models.likelihood import Terms
from truncevt.models.tail.priors import PRESETS, Prior, resolve_prior
from truncevt.results.uncertainty import Draws, ProfileLikelihood

DEFAULT_PRIOR = Prior.normal(0, 1)
# Reduced values: above the first a GEV is within 1% of a GPD, and above the second it is one.
NEARLY_GPD, GPD_LIMIT = 4.0, 12.0


def gev_of(parameters: dict[str, Any]) -> GEV:
    return GEV(parameters["xi"], parameters["sigma"], parameters["mu"])


@dataclass(frozen=True, eq=False)
class GEVModel(ExtremeValueModel):
    """The third coordinate is the reduced value t at the low end. Answers are above `floor`.

    Above a floor the law tends to a GPD as t grows, and the likelihood to an endless flat ridge.
    The coordinate is then c, with e^(−t) = (2 sinh(c/2))², which folds that ridge into c = 0.
    """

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

    @property
    def folded(self) -> bool:
        return self.floor > -np.inf

    def _at_low(self, theta: FloatArray) -> FloatArray:
        third = np.clip(theta[..., 2], -30, 30)
        if self.folded:
            return -np.log(math.exp(-GPD_LIMIT) + (2 * np.sinh(third / 2)) ** 2)
        return third

    def _unit_law(self, theta: FloatArray) -> GEV:
        xi, at_low = theta[..., 0], self._at_low(theta)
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
        third = 2 * math.asinh(math.exp(-at_low / 2) / 2) if self.folded else at_low
        return max(at_top - at_low, 1.0), [third]

    def floor_warnings(self, found: ProfileLikelihood | Draws, level: float) -> list[str]:
        """Whether the intervals reach the GPD, so that the data do not bound μ."""
        if not self.folded:
            return []
        if isinstance(found, Draws):
            recorded = gev_of(found.parameters).sf(self.floor)
            only_tail = float(np.quantile(recorded, (1 - level) / 2)) < math.exp(-NEARLY_GPD)
        else:
            side = math.copysign(1, found.maximum.theta[-1])
            nearest = found.region(level).interval(lambda theta: side * theta[..., -1])[1]
            only_tail = nearest < math.exp(-NEARLY_GPD / 2)
        text = (
            "The recorded maxima show only the GEV's tail, which a GPD fits as well. Its xi and "
            "the answers above recorded_above hold, but the data do not determine mu and sigma: do "
            "not use them or their intervals. fit_gpd describes this tail without them."
        )
        return [CodedWarning("only-tail-recorded", text)] if only_tail else []

    def _in_data_units(self, xi: Any, sigma: Any, mu: Any) -> dict[str, FloatArray]:
        return {"xi": xi, "sigma": self.span * sigma, "mu": self.low + self.span * mu}

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        law = self._unit_law(theta)
        return self._in_data_units(law.xi, law.sigma, law.loc)

    def law_of(self, parameters: dict[str, Any]) -> Distribution:
        return above_floor(gev_of(parameters), self.floor)

    def law(self, theta: FloatArray) -> Distribution:
        return self.law_of(self.parameters(theta))

    def stan_data(self, prior: Prior, xi: float | None) -> dict[str, Any]:
        bounded = replace(prior, lower=max(prior.lower, -1.0), upper=self.bounds[1])
        fixed = {"n_free": int(xi is None), "xi_fixed": xi or 0.0}
        return self.unit_terms.stan_data() | bounded.stan_data() | fixed

    def posterior(
        self, sampling: engines.Sampling, engine: str, prior: Prior, xi: float | None
    ) -> tuple[Draws, float]:
        """The draws, and the highest log likelihood among them. `xi` is None unless it is fixed."""
        data, rng = self.stan_data(prior, xi), np.random.default_rng(sampling.stan_seed())
        # Starts that differ, so that R-hat can tell when the chains have not met.
        starts = self.starts()[0] + rng.uniform(-0.2, 0.2, (sampling.chains, 3))
        starts[:, 2] = self._at_low(starts)
        starts[:, 0] = np.clip(starts[:, 0], data["xi_lower"] + 0.05, 0.9 * data["xi_upper"])
        inits: list[Any] = [
            {"xi_free": np.full(data["n_free"], shape), "rise": math.exp(log_rise), "at_low": low}
            for shape, log_rise, low in starts
        ]
        run = engines.sample("gev", data, sampling, engine=engine, inits=inits)
        by_chain = self._in_data_units(run.draws["xi"], run.draws["sigma"], run.draws["mu"])
        parameters = {name: draws.ravel() for name, draws in by_chain.items()}
        draws = Draws([self.law_of(parameters)], parameters, replace(run, draws=by_chain))
        return draws, float(run.draws["log_lik"].max() + self.unit_terms.constant)


@dataclass(frozen=True, eq=False)
class FixedShape(Model):
    """A GEV whose ξ is given, so that its coordinates are the other two."""

    free: GEVModel
    xi: float

    def _with_xi(self, theta: FloatArray) -> FloatArray:
        return np.insert(theta, 0, self.xi, axis=-1)

    def law(self, theta: FloatArray) -> Distribution:
        return self.free.law(self._with_xi(theta))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return self.free.parameters(self._with_xi(theta))

    def log_likelihood(self, theta: FloatArray) -> FloatArray:
        return self.free.log_likelihood(self._with_xi(theta))

    def maximum(self, remedy: str) -> Maximum:
        found = self.climb(self.free.starts()[:, 1:])
        if not found.regular.any():
            raise InputError(f"The likelihood has no maximum with xi = {self.xi:g}. {remedy}")
        return found.highest(found.regular)

    @property
    def folded(self) -> bool:
        return self.free.folded

    def warnings(self) -> list[str]:
        """Whether a likelihood-ratio test rejects this ξ."""
        try:
            gain = self.free.maximum("").value - self.maximum("").value
        except InputError:
            return []
        if (p_value := chdtrc(1, max(2 * gain, 0))) > 0.01:
            return []
        text = (
            f"The data reject xi = {self.xi:g} (likelihood ratio, p = {p_value:.1g}), so the far "
            "levels and their intervals are not to be trusted. Leave xi free."
        )
        return [CodedWarning("fixed-xi-rejected", text)]


def gev_prior(prior: Prior | str | None) -> Prior:
    if prior is None or prior == "default":
        return DEFAULT_PRIOR
    if prior in PRESETS:
        raise InputError(
            f"The prior {prior!r} is not defined for the GEV. Give one on xi, such as "
            "'normal(0.1,0.15)'."
        )
    return resolve_prior(prior, "gpd")


def prior_warnings(xi: FloatArray, prior: Prior) -> list[str]:
    texts = {}
    if np.mean(xi < -0.9) > 0.1:
        texts["xi-lower-bound"] = (
            "The posterior of xi presses on its lower limit, -1: the values are few, or stop as "
            "sharply as at a limit. The answer depends on that bound."
        )
    if prior is DEFAULT_PRIOR and (xi.std() > 0.4 * prior.b or np.median(xi) > 2 * prior.b):
        texts["prior-matters"] = f"The prior of xi, {prior}, has a visible share in this answer."
    elif prior.kind == "normal" and abs(np.median(xi) - prior.a) > 2.5 * prior.b:
        texts["prior-conflict"] = (
            f"The data pull xi to {np.median(xi):.2f}, far from its prior, {prior}. The answer is "
            "a compromise that neither supports; compare it with a fit without the prior."
        )
    return coded(texts)


def censor_pile_at_bottom(sample: Sample) -> tuple[Sample, list[str]]:
    rows, warnings = with_pile_censored(sample, sample.recorded)
    return (sample.with_rows(rows) if warnings else sample), warnings


def with_pile_censored(sample: Sample, rows: Observations) -> tuple[Observations, list[str]]:
    """Maxima that tie at the minimum, as dry months do, are known only not to pass it.

    Taken as exact they would let the likelihood run away to a spike on that value. `rows` are
    those that the sample recorded, in any order.
    """
    least = sample.values[-1]
    pile = (rows.value == least) & rows.exact & (rows.floor < least)
    count, shown = round(rows.weight[pile].sum()), float(sample.scale.to_user(least)) + 0.0
    if count < max(3, 0.02 * sample.size) or (sample.rounding and shown != 0):
        return rows, []
    edge = sample.rounding.cells(least)[1] if sample.rounding else least
    lower, upper = np.where(pile, rows.floor, rows.lower), np.where(pile, edge, rows.upper)
    text = (
        f"{count} of the {sample.size:.0f} block extremes tie at the least extreme, {shown:g}. "
        "They enter the fit as censored there. Longer blocks would avoid them."
    )
    return replace(rows, lower=lower, upper=upper), [CodedWarning("pile-at-bottom", text)]
