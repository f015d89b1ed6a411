"""The GPD and the point process at one threshold."""

from dataclasses import dataclass
from typing import Any, TypeVar, Unpack

from truncevt.data import Sample, prepare, with_data_options
from truncevt.data.options import OptionsButStep
from truncevt.distributions import GPD
from truncevt.errors import CodedWarning, InputError, check_choice, check_probability, warn
from truncevt.models.exceedances import Exceedances, tie_warnings
from truncevt.models.extremes.fitted import ExtremesFit
from truncevt.models.extremes.goodness import misfit_warnings
from truncevt.models.extremes.lmoments import bootstrap_gpd, complete, lmoment_warnings
from truncevt.models.extremes.peaks_model import (
    LEAST,
    PeaksModel,
    PointProcessModel,
    checked_exceedances,
)
from truncevt.models.shape import far_level_warnings
from truncevt.results import Estimate, periods
from truncevt.results.payments import ModelledPart
from truncevt.results.uncertainty import ProfileLikelihood

REMEDY = "Use a larger k or a less extreme threshold, or a Bayesian fit: truncevt.fit(x, 'gpd')."
USE_A_PRIOR = "Use a larger k, or a prior: truncevt.fit(x, 'gpd', prior='normal(0.1,0.15)')."


@dataclass(eq=False, repr=False, kw_only=True)
class GPDFit(ExtremesFit):
    """A GPD for the excesses over `threshold`, which the share `rate` of the values pass.

    `loglik` is that of the excesses alone. Intervals carry the doubt in the rate too.
    """

    threshold: float
    exceedances: Exceedances

    @property
    def k(self) -> int:
        return round(self.exceedances.count)

    @property
    def rate(self) -> Estimate:
        return self.estimate("rate")

    @property
    def distribution(self) -> GPD:
        """The law of a value that passes the threshold, on the models' scale."""
        estimates = self.uncertainty.estimates
        return GPD(estimates["xi"], estimates["sigma"], self.exceedances.start)

    @property
    def _reach(self) -> float:
        return self.uncertainty.estimates["rate"]

    def _plot_options(self) -> dict[str, Any]:
        return {"k": len(self.exceedances.rows)}

    def _short_of_threshold(self, remedy: str) -> InputError:
        return InputError(
            f"That level falls short of the threshold {self.threshold:g}, where the fit says "
            f"nothing. {remedy}, or use a larger k."
        )

    def _check_chance(self, p: float) -> None:
        if p > self._reach * (1 + 1e-5):
            q = self._reach if self.sample.scale.lower else 1 - self._reach
            period = 1 / self._reach / (self.sample.per_year or 1)
            raise self._short_of_threshold(
                f"Ask beyond the quantile {q:.6g} or the return period {period:.4g}"
            )

    def _sf(self, y: float, level: float) -> Estimate:
        if y < min(self.exceedances.start, self.exceedances.threshold):
            raise self._short_of_threshold("Ask about a level beyond it")
        return super()._sf(y, level)

    def _modelled_part(self, law: GPD) -> ModelledPart:
        return ModelledPart(law, start=self.exceedances.start)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"k": self.k, "threshold": self.threshold}


@dataclass(eq=False, repr=False, kw_only=True)
class PointProcessFit(GPDFit):
    """A Poisson process of exceedances. `mu`, `sigma` and `xi` are the GEV's for a year's maximum.

    Where the number of values a year is not known, the whole record counts as one year.
    """

    uncertainty: ProfileLikelihood

    @property
    def _model(self) -> PeaksModel:
        assert isinstance(self.uncertainty.model, PeaksModel)
        return self.uncertainty.model

    @property
    def rate(self) -> Estimate:
        return Estimate(*self.uncertainty.region(self.level).interval(self._model.chance))

    @property
    def distribution(self) -> GPD:
        return self._model.tail(self.uncertainty.maximum.theta)

    @property
    def _reach(self) -> float:
        return min(float(self._model.chance(self.uncertainty.maximum.theta)), 1.0)

    @property
    def years(self) -> float:
        return periods.years_of(self.sample) if self.sample.per_year else 1.0

    @property
    def mu(self) -> Estimate:
        return self.estimate("mu")


_Kind = TypeVar("_Kind", bound=GPDFit)


def _fit(
    kind: type[_Kind],
    sample: Sample,
    k: Any,
    threshold: Any,
    level: float,
    method: str = "ml",
    seed: int | None = None,
) -> _Kind:
    level, process = check_probability("level", level), kind is PointProcessFit
    if method == "bayes":
        raise InputError("For a Bayesian GPD, use truncevt.fit(x, 'gpd').")
    by_moments = check_choice("method", method, ("ml", "lmoments")) == "lmoments"
    beyond = checked_exceedances(complete(sample) if by_moments else sample, k, threshold)
    named = float(sample.scale.to_user(beyond.threshold) if threshold is None else threshold)
    name = "Point process" if process else "GPD"
    fields: dict[str, Any] = {
        "sample": beyond.sample,
        "level": level,
        "description": f"{name} of the {beyond.count:.0f} values beyond {named:g}",
        "warnings": [*sample.warnings, *tie_warnings(beyond, k), *beyond.warnings],
        "threshold": named,
        "exceedances": beyond,
    }
    if by_moments:
        fit = kind(**fields, uncertainty=bootstrap_gpd(beyond, seed))
        fit.warnings += lmoment_warnings(fit.xi.value, fit.distribution, beyond.rows.value)
    else:
        model = (PointProcessModel if process else PeaksModel).of(beyond)
        profile = ProfileLikelihood(model, model.maximum(REMEDY))
        loglik, free = model.reported_loglik(profile.maximum.theta), 3 if process else 2
        fit = kind(**fields, uncertainty=profile, loglik=loglik, degrees_of_freedom=free)
        fit.warnings += fit.likelihood_warnings(fit.k, "values beyond the threshold")
    fit.warnings += far_level_warnings(fit, 10 * fit.k, "exceedances", USE_A_PRIOR)
    fit.warnings += misfit_warnings(beyond, fit.distribution)
    if process and sample.per_year is None:
        text = (
            "The number of values a year is not known, so mu and sigma describe the maximum of "
            f"all {fit.n} values. Give dates or per_year for the annual maximum."
        )
        fit.warnings.append(CodedWarning("no-time-scale", text))
    warn(fit.warnings)
    return fit


@with_data_options
def fit_gpd(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    method: str = "ml",
    step: float | None = None,
    level: float = 0.95,
    seed: int | None = None,
    **data: Unpack[OptionsButStep],
) -> GPDFit:
    """Fit a GPD to the excesses over one threshold.

    Parameters
    ----------
    k, threshold
        Give one. A threshold is used as it is; k means the (k+1)-th largest value. Only values
        strictly beyond the threshold count.
    method, seed
        "ml" gives profile-likelihood intervals. "lmoments" gives bootstrap ones, from `seed`.
    level
        The intervals' level.

    Returns
    -------
    GPDFit
        With `xi`, `sigma`, `rate`, `endpoint`, `se`, `loglik`, `summary()` and `plot()`.

    Raises
    ------
    InputError
        If the likelihood has no maximum with ξ above −1.

    References
    ----------
    Davison and Smith (1990), Journal of the Royal Statistical Society B 52, 393–442.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> round(te.fit_gpd(x, threshold=10).xi.value, 2)
    0.5
    """
    sample = prepare(x, least=LEAST, threshold=threshold, anchored=False, step=step, **data)
    return _fit(GPDFit, sample, k, threshold, level, method, seed)


@with_data_options
def fit_point_process(
    x: Any,
    *,
    k: int | None = None,
    threshold: float | None = None,
    step: float | None = None,
    level: float = 0.95,
    **data: Unpack[OptionsButStep],
) -> PointProcessFit:
    """Fit the Poisson process of the exceedances of one threshold, by maximum likelihood.

    `k`, `threshold` and `level` are those of `fit_gpd`. Give `dates` or `per_year`, and `mu`,
    `sigma` and `xi` are the annual maximum's GEV parameters, which do not depend on the threshold.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> round(te.fit_point_process(x, threshold=10, record_years=11).return_level(10).value)
    134
    """
    sample = prepare(x, least=LEAST, threshold=threshold, anchored=False, step=step, **data)
    return _fit(PointProcessFit, sample, k, threshold, level)
