"""What the fits of the GEV, the GPD and the point process share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from truncevt.distributions import Distribution
from truncevt.errors import coded
from truncevt.models.extremes.lmoments import Bootstrap
from truncevt.models.shape import shape_warnings
from truncevt.results import Estimate
from truncevt.results.fit import Fit
from truncevt.results.uncertainty import ProfileLikelihood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW = 25


@dataclass(eq=False, repr=False, kw_only=True)
class ExtremesFit(Fit, ABC):
    """A fit that can be drawn against its data."""

    @property
    @abstractmethod
    def distribution(self) -> Distribution:
        """The law at the estimates, on the models' scale."""

    @abstractmethod
    def _plot_options(self) -> dict[str, Any]: ...

    @property
    def step(self) -> float:
        """The unit to which the values were taken as rounded; 0 if they were taken as exact."""
        return self.sample.step

    @property
    def method(self) -> str:
        """ "ml", "bayes" or "lmoments"."""
        return "lmoments" if isinstance(self.uncertainty, Bootstrap) else super().method

    @property
    def sigma(self) -> Estimate:
        return self.estimate("sigma")

    def _parameter(self, name: str, level: float) -> Estimate:
        if name != "xi" or not isinstance(self.uncertainty, ProfileLikelihood):
            return super()._parameter(name, level)
        region = self.uncertainty.region(level)
        if region.bounds is None:
            fixed = self.uncertainty.estimates["xi"]
            return Estimate(fixed, fixed, fixed)
        value, lower, upper = region.first_interval()
        lowest, highest = region.bounds
        lower = lowest if lower < lowest + 1e-4 else lower
        return Estimate(value, lower, math.inf if upper > highest - 1e-4 else upper)

    def _isf(self, p: float, level: float) -> Estimate:
        found = super()._isf(p, level)
        unlimited = self._parameter("xi", level).upper == math.inf
        beyond = unlimited and found.value > self.sample.values[0]
        return found._replace(upper=math.inf) if beyond else found

    def likelihood_warnings(self, count: float, what: str) -> list[str]:
        """For a fit by likelihood to `count` of `what`."""
        texts = {}
        if count < FEW:
            texts["few-values"] = (
                f"With only {count:g} {what}, the intervals cover the truth less often than their "
                "level says."
            )
        if self.sample.censored:
            texts["censored"] = "The values in the pile enter this fit as censored."
        return shape_warnings(self.xi) + coded(texts)

    def plot(self, **options: Any) -> "Figure":
        """PP, QQ, return-level and density plots; see `truncevt.plots.plot_diagnostics`."""
        from truncevt.plots.diagnostics import plot_diagnostics

        own = {"level": self.level, "title": self.description, **self._plot_options()} | options
        own.setdefault("band", lambda p: self._isf(min(p, self._reach), own["level"]))
        return plot_diagnostics(self.sample, self.distribution, **own)
