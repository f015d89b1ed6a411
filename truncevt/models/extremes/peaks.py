"""The GPD and the point process at one threshold, by likelihood."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, Unpack

from truncevt.data import DataOptions, Sample, prepare
from truncevt.distributions import GPD
from truncevt.errors import InputError, check_probability, warn
from truncevt.models.extremes.exceedances import LEAST, exceedances
from truncevt.models.extremes.fitted import LikelihoodFit, Quantity, fit_region, shape_warnings
from truncevt.models.extremes.goodness import misfit_warnings
from truncevt.models.extremes.likelihoods import Peaks
from truncevt.results import Estimate

REMEDY = "Use a larger k or a less extreme threshold, or a Bayesian fit: truncevt.fit(x, 'gpd')."
FEW = 25


@dataclass(frozen=True, eq=False, repr=False)
class GPDFit(LikelihoodFit):
    """A GPD for the excesses over `threshold`, which the share `rate` of the values pass.

    `loglik` is that of the excesses alone. Intervals carry the doubt in the rate too.
    """

    threshold: float

    @property
    def k(self) -> int:
        return self._region.nll.observed.n

    def _parameters(self) -> dict[str, Quantity]:
        return {"sigma": lambda c: c.sigma_low, "rate": lambda c: math.exp(-c.start)}

    @cached_property
    def rate(self) -> Estimate:
        return self._profile(lambda curve: math.exp(-curve.start))

    @property
    def loglik(self) -> float:
        nll = self._region.nll
        assert isinstance(nll, Peaks)
        return float(nll.excess_loglik(self._curve)) - nll.observed.log_units

    @property
    def distribution(self) -> GPD:
        """The law of a value that passes the threshold, on the models' scale."""
        return GPD(self._curve.xi, self._curve.sigma_low, self._curve.low)

    def _plot_options(self) -> dict[str, Any]:
        return {"k": self.k, "title": f"GPD of the {self.k} values beyond {self.threshold:g}"}

    def _check_reach(self, p: float) -> float:
        share = self.k / self.sample.n
        if p > share * (1 + 1e-9):
            q = share if self.sample.scale.lower else 1 - share
            period = 1 / share / (self.sample.per_year or 1)
            raise InputError(
                f"That level falls short of the threshold {self.threshold:g}, where the fit says "
                f"nothing. Ask beyond the quantile {q:.6g} or the return period {period:.4g}, or "
                "use a larger k."
            )
        return p

    def _level(self, p: float) -> Estimate:
        return super()._level(self._check_reach(p))

    def _shortfall(self, p: float) -> Estimate:
        return super()._shortfall(self._check_reach(p))

    def _exceedance(self, y: float) -> Estimate:
        if y < min(self._curve.low, float(self.sample.scale.to_model(self.threshold))):
            raise InputError(
                f"That level falls short of the threshold {self.threshold:g}, where the fit says "
                "nothing. Ask about a level beyond it, or use a larger k."
            )
        return super()._exceedance(y)


@dataclass(frozen=True, eq=False, repr=False)
class PointProcessFit(GPDFit):
    """A Poisson process of exceedances. `mu`, `sigma` and `xi` are the GEV's for a year's maximum.

    Where the number of values a year is not known, the whole record counts as one year.
    """

    @property
    def years(self) -> float:
        return self.sample.n / (self.sample.per_year or self.sample.n)

    def _parameters(self) -> dict[str, Quantity]:
        once_a_year = math.log(self.sample.n / self.years)
        return {"sigma": lambda c: c.sigma(once_a_year), "mu": lambda c: c.level(once_a_year)}

    @cached_property
    def mu(self) -> Estimate:
        return self._profile(self._parameters()["mu"])

    @property
    def loglik(self) -> float:
        return super().loglik + self.k * (math.log(self.k / self.years) - 1)


Fit = TypeVar("Fit", bound=GPDFit)


def _fit(
    kind: type[Fit], sample: Sample, k: Any, threshold: Any, step: float | None, level: float
) -> Fit:
    level = check_probability("level", level)
    beyond = exceedances(sample, k, threshold, step)
    nll = Peaks(beyond.observed, sample.n, poisson=kind is PointProcessFit)
    region = fit_region(nll, level, REMEDY)
    warnings = [*sample.warnings, *beyond.warnings, *shape_warnings(region.xi)]
    warnings += misfit_warnings(sample, beyond, nll.curve(region.peak.theta))
    if beyond.observed.n < FEW:
        warnings.append(
            f"With only {beyond.observed.n} values beyond the threshold, the intervals cover the "
            "truth less often than their level says."
        )
    if kind is PointProcessFit and sample.per_year is None:
        warnings.append(
            "The number of values a year is not known, so mu and sigma describe the maximum of "
            f"all {sample.n} values. Give dates or per_year for the annual maximum."
        )
    warn(warnings)
    return kind(sample, beyond.step, warnings, region, beyond.threshold)


def fit_gpd(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    step: float | None = None,
    level: float = 0.95,
    **data: Unpack[DataOptions],
) -> GPDFit:
    """Fit a GPD to the excesses over one threshold, by maximum likelihood.

    Parameters
    ----------
    k, threshold
        Give one. A threshold is used as it is; k means the (k+1)-th largest value. Only values
        strictly beyond the threshold count.
    step
        The unit to which the values are rounded; found from them unless given. With 0 they are
        taken as exact.

    Returns
    -------
    GPDFit
        With `xi`, `sigma`, `rate`, `endpoint`, `se`, `loglik`, `summary()` and `plot()`.
        Every interval is a profile-likelihood interval.

    Raises
    ------
    InputError
        If the likelihood has no maximum with ξ above −1.
    """
    return _fit(GPDFit, prepare(x, least=LEAST, **data), k, threshold, step, level)


def fit_point_process(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    step: float | None = None,
    level: float = 0.95,
    **data: Unpack[DataOptions],
) -> PointProcessFit:
    """Fit the Poisson process of the exceedances of one threshold, by maximum likelihood.

    The options are those of `fit_gpd`. Give `dates` or `per_year`, and `mu`, `sigma` and `xi` are
    the GEV parameters of the annual maximum, which do not depend on the threshold.
    """
    return _fit(PointProcessFit, prepare(x, least=LEAST, **data), k, threshold, step, level)
