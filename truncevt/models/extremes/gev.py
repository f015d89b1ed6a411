"""The GEV for block maxima."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.data.options import OptionsButStep
from truncevt.distributions import Distribution
from truncevt.engines import Sampling
from truncevt.errors import CodedWarning, InputError, check_number, check_probability, warn
from truncevt.models.base import above_floor
from truncevt.models.extremes.blocks import LEAST, block_maxima
from truncevt.models.extremes.fitted import ExtremesFit
from truncevt.models.extremes.gev_model import (
    FixedShape,
    GEVModel,
    censor_pile_at_bottom,
    gev_of,
    gev_prior,
    prior_warnings,
)
from truncevt.models.extremes.lmoments import bootstrap_gev, complete, lmoment_warnings
from truncevt.models.sampling import choose_method
from truncevt.models.shape import far_level_warnings
from truncevt.models.tail.priors import Prior
from truncevt.results import Estimate
from truncevt.results.annual_loss import NO_TOTAL_OF_MAXIMA
from truncevt.results.uncertainty import ProfileLikelihood

REMEDY = "Use more blocks, or method='bayes'."
USE_A_PRIOR = (
    "Give what is known of it from like records as a prior, as with prior='normal(0.1,0.15)', or "
    "fix it with xi=."
)


@dataclass(eq=False, repr=False, kw_only=True)
class GEVFit(ExtremesFit):
    """A GEV for the maxima, in `sample`, of blocks of `block_size` values.

    Return periods are in years if those are known, else in blocks. `per_year` counts the values
    that were passed to `fit_gev`, as it does there.
    """

    block_size: float

    @property
    def mu(self) -> Estimate:
        return self.estimate("mu")

    @property
    def distribution(self) -> Distribution:
        return above_floor(gev_of(self.uncertainty.estimates), self.sample.floor)

    def _values_a_year(self, per_year: float | None) -> float:
        if per_year is None:
            return super()._values_a_year(None)
        return check_number("per_year", per_year, above=0) / self.block_size

    def _claims_a_year(self, per_year: float | None) -> float:
        raise InputError(NO_TOTAL_OF_MAXIMA)

    @property
    def _summary_columns(self) -> list[str]:
        # Programs that read a GEV's summary by position expect no mode before `lower`.
        return [*(name for name in super()._summary_columns if name != "mode"), "mode"]

    def _plot_options(self) -> dict[str, Any]:
        return {"unit": "blocks"}


def with_annual_history(sample: Sample) -> Sample:
    """With a history and no time scale, maxima are taken as annual."""
    if sample.history and sample.per_year is None:
        return replace(sample, per_year=1.0, record_years=sample.size)
    return sample


def maxima_warnings(sample: Sample, block: Any) -> list[str]:
    warnings = [*sample.warnings, *sample.rounding_warnings]
    if block is None and (sample.per_year or 0) > 55:
        text = (
            f"Each of these {sample.per_year:.0f} values a year was taken as a block's maximum. "
            "If they are the series itself, give block='year' or block='month'."
        )
        warnings.append(CodedWarning("not-maxima", text))
    return warnings


def _maxima(x: Any, block: Any, data: DataOptions) -> tuple[Sample, float]:
    """The maxima to fit, and the number of values in a block."""
    if block is None:
        sample, size = with_annual_history(prepare(x, least=LEAST, maxima=True, **data)), 1.0
    else:
        sample, size = block_maxima(x, block, data)
    if (distinct := np.unique(sample.values).size) < 4:
        raise InputError(
            f"A GEV needs at least 4 distinct maxima; there are {distinct}. Use more blocks, or "
            "values that are less coarsely rounded."
        )
    return sample.rounded_for(sample.n), size


@with_data_options
def fit_gev(
    x: Any,
    *,
    block: int | str | None = None,
    method: str | None = None,
    xi: float | None = None,
    prior: Prior | str | None = None,
    step: float | None = None,
    level: float = 0.95,
    engine: str = "auto",
    seed: int | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    adapt_delta: float = 0.95,
    **data: Unpack[OptionsButStep],
) -> GEVFit:
    """Fit the generalised extreme value distribution to block maxima.

    Parameters
    ----------
    x
        The maxima, or with `block` the series to take them from.
    block
        A number of values, or "month" or "year" if there are dates. A block with under 80% of a
        full record is left out, with a warning.
    method
        "ml", the default, gives profile-likelihood intervals, and "lmoments" bootstrap ones.
        "bayes" runs Stan, and alone reads `engine`, `chains`, `warmup`, `draws` and `adapt_delta`.
    xi
        A fixed shape; 0 is the Gumbel distribution.
    prior
        On ξ: a `Prior`, or text such as "normal(0.1,0.15)". It implies "bayes".
    level
        The intervals' level.
    **data
        Those below. With a `history` and no time scale, the maxima are taken as annual.

    Returns
    -------
    GEVFit
        With `xi`, `sigma`, `mu`, `endpoint`, `se`, `loglik`, `summary()` and `plot()`. Quantiles
        and probabilities are those of one block's maximum.

    Raises
    ------
    InputError
        If `method` is "ml" and the likelihood has no maximum with ξ above −1.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values.

    Examples
    --------
    >>> import truncevt as te
    >>> maxima = te.distributions.GEV(0.1, 10, 50).rvs(500, random_state=1)
    >>> xi = te.fit_gev(maxima).xi
    >>> xi.lower < 0.1 < xi.upper
    True
    """
    method = method or ("ml" if prior is None else "bayes")
    bayesian, unused = choose_method(method, engine, also=["lmoments"])
    xi = None if xi is None else check_number("xi", xi, above=-1)
    if prior is not None and xi is not None:
        raise InputError("A fixed xi has no prior. Give xi or prior, not both.")
    if prior is not None and not bayesian:
        raise InputError(f"method={method!r} takes no prior. Use method='bayes'.")
    prior = gev_prior(prior)
    level = check_probability("level", level)
    sampling = Sampling(chains, warmup, draws, adapt_delta, seed, dense_metric=True)
    sample, size = _maxima(x, block, {**data, "step": step})
    censored, pile = censor_pile_at_bottom(sample)
    model = GEVModel.of(censored)
    warnings = [*maxima_warnings(sample, block), *pile]
    kind = "minima" if sample.scale.lower else "maxima"
    common: dict[str, Any] = {"sample": sample, "level": level, "block_size": size}
    name = "GEV" if xi is None else "Gumbel law" if xi == 0 else f"GEV with xi = {xi:g}"
    common |= {"description": f"{name} of {sample.size:.10g} block {kind}", "warnings": warnings}
    if bayesian:
        posterior, loglik = model.posterior(sampling, engine, prior, xi)
        fit = GEVFit(**common, uncertainty=posterior, loglik=loglik)
        fit.warnings += posterior.warnings
        fit.warnings += model.floor_warnings(posterior, level)
        fit.warnings += prior_warnings(posterior.parameters["xi"], prior) if xi is None else []
    elif method == "lmoments":
        if pile:
            raise InputError(
                "Many maxima tie at the least value, which an L-moment fit cannot allow for. Use "
                "longer blocks, or method='ml'."
            )
        fit = GEVFit(**common, uncertainty=bootstrap_gev(complete(sample), xi, seed))
        fit.warnings += lmoment_warnings(fit.xi.value, fit.distribution, sample.values)
    else:
        fitted = model if xi is None else FixedShape(model, xi)
        profile = ProfileLikelihood(fitted, maximum := fitted.maximum(REMEDY))
        loglik, free = float(maximum.value), len(maximum.theta)
        fit = GEVFit(**common, uncertainty=profile, loglik=loglik, degrees_of_freedom=free)
        fit.warnings += fit.likelihood_warnings(sample.size, "blocks")
        fit.warnings += model.floor_warnings(profile, level)
    if xi is None:
        fit.warnings += far_level_warnings(fit, 1000, "blocks", USE_A_PRIOR)
    else:
        fit.warnings += FixedShape(model, xi).warnings()
    fit.warnings += unused
    warn(fit.warnings)
    return fit
