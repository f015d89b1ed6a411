"""How sure a fit is: a region of the likelihood, or draws from the posterior."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.engines import Chains
from truncevt.engines.diagnostics import ess, r_hat
from truncevt.inference.optimize import Maximum
from truncevt.inference.profile import Quantity, Region, value_and_gradient
from truncevt.results.estimate import Estimate, normal_multiplier
from truncevt.results.summaries import mode

if TYPE_CHECKING:
    from truncevt.models.base import Model

# A function of a law, with one answer for each set of the law's parameters.
Question = Callable[[Any], FloatArray]


class Uncertainty(ABC):
    """Answers any question with an interval, on the models' scale.

    Attributes
    ----------
    estimates
        The parameters by name, without the search for their intervals.
    """

    estimates: Any

    @property
    def names(self) -> list[str]:
        """Those of the parameters."""
        return list(self.estimates)

    @abstractmethod
    def answer(self, question: Question, level: float) -> Estimate: ...

    @abstractmethod
    def parameter(self, name: str, level: float) -> Estimate: ...

    @property
    @abstractmethod
    def covariance(self) -> FloatArray:
        """Of the parameters, in the order of `names`."""


@dataclass(frozen=True, eq=False)
class ProfileLikelihood(Uncertainty):
    """Estimates at the maximum of a model's likelihood, with profile-likelihood intervals."""

    model: "Model"
    maximum: Maximum
    _regions: dict[float, Region] = field(default_factory=dict, init=False)
    _found: dict[tuple[str, float], Estimate] = field(default_factory=dict, init=False)

    @cached_property
    def estimates(self) -> dict[str, float]:
        return {name: float(v) for name, v in self.model.parameters(self.maximum.theta).items()}

    def region(self, level: float) -> Region:
        if level not in self._regions:
            drop = normal_multiplier(level) ** 2 / 2
            self._regions[level] = self.model.region(self.maximum, drop)
        return self._regions[level]

    def answer(self, question: Question, level: float) -> Estimate:
        return Estimate(*self.region(level).interval(lambda theta: question(self.model.law(theta))))

    def _quantity(self, name: str) -> Quantity:
        return lambda theta: self.model.parameters(theta)[name]

    def parameter(self, name: str, level: float) -> Estimate:
        if (name, level) not in self._found:
            self._found[name, level] = Estimate(*self.region(level).interval(self._quantity(name)))
        return self._found[name, level]

    def gradient(self, quantity: Quantity) -> FloatArray:
        """Along axes of one standard error, so its norm is the quantity's by the delta method."""
        return value_and_gradient(quantity, self.maximum.theta, self.maximum.covariance_root())[1]

    @cached_property
    def covariance(self) -> FloatArray:
        gradients = np.array([self.gradient(self._quantity(name)) for name in self.names])
        with np.errstate(all="ignore"):
            return gradients @ gradients.T


@dataclass(frozen=True, eq=False)
class Draws(Uncertainty):
    """Equally weighted draws. Estimates are medians, with equal-tailed intervals.

    Attributes
    ----------
    laws
        Distributions whose parameters are arrays, each with its share of the draws.
    parameters
        Each one's draws over all the laws, with Stan's chains one after the other.
    chains
        Stan's run, holding the variables by which it is judged; None for quadrature.
    """

    laws: Sequence[Any]
    parameters: dict[str, FloatArray]
    chains: Chains | None = None

    @cached_property
    def estimates(self) -> dict[str, float]:
        return {name: self.parameter(name, 0.5).value for name in self.parameters}

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    def collect(self, question: Question) -> FloatArray:
        """The answer in each draw."""
        return np.concatenate([question(law) for law in self.laws])

    def answer(self, question: Question, level: float) -> Estimate:
        return Estimate.from_draws(self.collect(question), level)

    def predictive_isf(self, p: float) -> float:
        """The level whose chance of being passed, averaged over the draws, is p."""
        from scipy.optimize import brentq

        def surplus(y: float) -> float:
            return float(self.collect(lambda law: np.exp(law.logsf(y))).mean()) - p

        # It lies between two neighbours among the draws' own levels.
        levels = np.unique(self.collect(lambda law: law.isf(p)))
        place = bisect_left(levels, True, key=lambda y: surplus(y) <= 0)
        low, high = levels[np.clip([place - 1, place], 0, len(levels) - 1)].tolist()
        if low == high or np.isinf(high - low):
            return high
        return brentq(surplus, low, high, xtol=1e-9 * (high - low))

    def parameter(self, name: str, level: float) -> Estimate:
        return Estimate.from_draws(self.parameters[name], level)

    @cached_property
    def covariance(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.atleast_2d(np.cov(list(self.parameters.values())))

    @property
    def warnings(self) -> list[str]:
        """What is wrong with Stan's run."""
        return self.chains.warnings(self.chains.draws) if self.chains else []

    def by_chain(self, draws: FloatArray) -> FloatArray:
        return draws.reshape(1 if self.chains is None else len(self.chains.divergent), -1)

    def describe(self, draws: FloatArray) -> dict[str, float]:
        """What the summary adds to a parameter's interval, from its draws on the user's scale."""
        sd = float(draws.std()) if np.isfinite(draws).all() else np.inf
        row = {"mean": float(draws.mean()), "sd": sd, "mode": mode(draws)}
        if self.chains is not None:
            with np.errstate(invalid="ignore"):
                row |= {"ess": ess(self.by_chain(draws)), "r_hat": r_hat(self.by_chain(draws))}
        return row
