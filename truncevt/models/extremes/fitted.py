"""What the fits of this package share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.data import Sample
from truncevt.distributions.base import Distribution
from truncevt.errors import InputError, check_number
from truncevt.models.extremes.curve import Curve
from truncevt.models.extremes.likelihoods import Likelihood
from truncevt.models.extremes.maximum import NoMaximum, maximise
from truncevt.models.extremes.profile import Region
from truncevt.results import Estimate, FittedTail, mean_beyond

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Quantity = Callable[[Curve], float]


def fit_region(nll: Likelihood, level: float, remedy: str) -> Region:
    try:
        return Region(nll, maximise(nll), level)
    except NoMaximum as failure:
        cause = (
            "The likelihood has no maximum with xi above -1, and is unbounded beyond it: the "
            "values are too few, or stop as sharply as at a limit."
            if failure.low
            else "The likelihood has no maximum: it keeps rising as xi grows, as it does when the "
            "values are too few or most of them nearly tie."
        )
        raise InputError(f"{cause} There is no estimate. {remedy}") from None


def shape_warnings(xi: Estimate) -> list[str]:
    messages = []
    if xi.value < -0.5:
        messages.append(
            f"xi is {xi.value:.2f}. Below -0.5 the theory behind standard errors and profile "
            "intervals fails, so take them as rough."
        )
    if xi.lower == -1:
        messages.append(
            "The data do not rule out xi = -1, below which the likelihood is unbounded. The "
            "estimate is a local maximum, and the intervals assume that xi is at least -1."
        )
    if xi.upper == math.inf:
        messages.append("The data are too few to set any upper limit on xi or on a high level.")
    return messages


class Diagnosed(FittedTail):
    """A fit that can be drawn against its data."""

    level: float

    @property
    @abstractmethod
    def distribution(self) -> Distribution:
        """The fitted law, on the models' scale."""

    @abstractmethod
    def _plot_options(self) -> dict[str, Any]: ...

    def plot(self, **options: Any) -> "Figure":
        """PP, QQ, return-level and density plots; see `truncevt.plots.plot_diagnostics`."""
        from truncevt.plots.diagnostics import plot_diagnostics

        options = {"band": self._level, "level": self.level, **self._plot_options(), **options}
        return plot_diagnostics(self.sample, self.distribution, **options)


class OfMaxima(Diagnosed):
    """A fit to the maxima of blocks of `block_size` values."""

    block_size: float

    def return_level(self, period: float, *, per_year: float | None = None) -> Estimate:
        """The value that a block's maximum passes once in `period` on average.

        The period is in years if the data have dates or `per_year` is given, else in blocks.
        `per_year` counts the values that were passed to `fit_gev`, as it does there.
        """
        if per_year is not None:
            per_year = check_number("per_year", per_year, above=0) / self.block_size
        return super().return_level(period, per_year=per_year)

    def _plot_options(self) -> dict[str, Any]:
        kind = "minima" if self.sample.scale.lower else "maxima"
        return {"unit": "blocks", "title": f"GEV of {self.sample.n} block {kind}"}


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(Diagnosed):
    """A maximum-likelihood fit whose every interval is a profile-likelihood interval."""

    sample: Sample
    step: float
    warnings: list[str]
    _region: Region

    @abstractmethod
    def _parameters(self) -> dict[str, Quantity]:
        """The parameters other than ξ."""

    @property
    @abstractmethod
    def loglik(self) -> float:
        """The log likelihood at the maximum."""

    @property
    def level(self) -> float:  # type: ignore[override]
        return self._region.level

    @property
    def _curve(self) -> Curve:
        return self._region.nll.curve(self._region.peak.theta)

    def _profile(self, quantity: Quantity) -> Estimate:
        return self._region.estimate(lambda theta: quantity(self._region.nll.curve(theta)))

    @property
    def xi(self) -> Estimate:
        return self._region.xi

    @cached_property
    def sigma(self) -> Estimate:
        return self._profile(self._parameters()["sigma"])

    @cached_property
    def endpoint(self) -> Estimate:
        """The end of the tail; infinite unless ξ is negative."""
        if self.xi.lower >= 0:
            return self._to_user(Estimate(math.inf, math.inf, math.inf))
        curves = [self._region.nll.curve(theta) for theta in self._region.support_ends]
        return self._to_user(Estimate(self._curve.endpoint, *(c.endpoint for c in curves)))

    @cached_property
    def se(self) -> dict[str, float]:
        """Each parameter's standard error, from the observed information."""
        nll, peak = self._region.nll, self._region.peak
        parameters = {"xi": lambda curve: curve.xi, **self._parameters()}
        return {
            name: peak.se(lambda theta, f=f: f(nll.curve(theta)))  # type: ignore[misc]
            for name, f in parameters.items()
        }

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter: estimate, se, and the profile limits lower and upper."""
        import pandas as pd

        rows = {name: getattr(self, name) for name in self.se}
        table = pd.DataFrame(list(rows.values()), list(rows), ["estimate", "lower", "upper"])
        table.insert(1, "se", list(self.se.values()))
        return table.rename_axis("parameter")

    def _level(self, p: float) -> Estimate:
        t = self._region.nll.reduced(math.log(p))
        found = self._profile(lambda curve: curve.level(t))
        return found._replace(upper=math.inf) if self._unlimited(found.value) else found

    def _unlimited(self, y: float) -> bool:
        return self.xi.upper == math.inf and y > self.sample.values[0]

    def _exceedance(self, y: float) -> Estimate:
        value, upper, lower = map(self._region.nll.chance, self._profile(lambda c: c.reduced(y)))
        return Estimate(value, lower, upper)

    def _shortfall(self, p: float) -> Estimate:
        nll, scale = self._region.nll, self.sample.scale
        reduced: dict[float, float] = {}

        def mean(curve: Curve) -> float:
            def isf(chance: float) -> Any:
                if chance not in reduced:
                    reduced[chance] = nll.reduced(math.log(chance))
                return np.float64(curve.level(reduced[chance]))

            return float(mean_beyond(isf, p, curve.xi, scale))

        return self._profile(mean)

    def __repr__(self) -> str:
        count = self._region.nll.observed.n
        return f"{type(self).__name__}({count} values, xi={self.xi}, sigma={self.sigma})"
