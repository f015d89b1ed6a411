"""The GEV for block maxima."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, Sample, prepare
from truncevt.distributions.gev import GEV
from truncevt.engines import STAN_ENGINES, Sampling
from truncevt.errors import InputError, check_choice, check_probability, warn
from truncevt.models.extremes.blocks import LEAST, block_maxima
from truncevt.models.extremes.fitted import (
    LikelihoodFit,
    OfMaxima,
    Quantity,
    fit_region,
    shape_warnings,
)
from truncevt.models.extremes.gev_posterior import GEVPosterior, sample_gev
from truncevt.models.extremes.likelihoods import Maxima
from truncevt.models.extremes.observed import observe, rounding, treatment
from truncevt.results import Estimate

REMEDY = "Use more blocks, or method='bayes'."
FEW = 25


@dataclass(frozen=True, eq=False, repr=False)
class GEVFit(OfMaxima, LikelihoodFit):
    """A GEV by maximum likelihood. `sample` holds the maxima."""

    block_size: float

    def _parameters(self) -> dict[str, Quantity]:
        return {"sigma": lambda curve: curve.sigma(0.0), "mu": lambda curve: curve.level(0.0)}

    @cached_property
    def mu(self) -> Estimate:
        return self._profile(self._parameters()["mu"])

    @property
    def loglik(self) -> float:
        nll = self._region.nll
        return -nll(self._region.peak.theta) - nll.observed.log_units

    @property
    def distribution(self) -> GEV:
        return GEV(self._curve.xi, self._curve.sigma(0.0), self._curve.level(0.0))


def _pile_at_bottom(sample: Sample, step: float) -> int:
    """How many maxima tie at the minimum, if rounding does not explain them: dry months, say.

    Taken as exact they would let the likelihood run away to a spike on that value.
    """
    count = sample.n - sample.count_above(sample.values[-1])
    explained = step > 0 and sample.scale.to_user(sample.values[-1]) != 0
    return count if count >= max(3, 0.02 * sample.n) and not explained else 0


def _likelihood(sample: Sample, step: float | None) -> tuple[Maxima, float, list[str]]:
    distinct = np.unique(sample.values).size
    if distinct < 4:
        raise InputError(
            f"A GEV needs at least 4 distinct maxima; there are {distinct}. Use more blocks, or "
            "values that are less coarsely rounded."
        )
    unit = rounding(sample, sample.n, step)
    below = _pile_at_bottom(sample, unit)
    warnings = treatment(unit, sample.censored)
    if below:
        warnings.append(
            f"{below} of the {sample.n} block extremes tie at the least extreme value, "
            f"{sample.scale.to_user(sample.values[-1]) + 0.0:g}. They enter the fit as censored "
            "there. Longer blocks would avoid them."
        )
    observed = observe(sample.values, sample.scale, step=unit, above=sample.censored, below=below)
    return Maxima(observed), unit, warnings


def fit_gev(
    x: Any,
    *,
    block: int | str | None = None,
    method: str = "ml",
    step: float | None = None,
    level: float = 0.95,
    engine: str = "auto",
    seed: int | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    adapt_delta: float = 0.95,
    **data: Unpack[DataOptions],
) -> GEVFit | GEVPosterior:
    """Fit the generalised extreme value distribution to block maxima.

    Parameters
    ----------
    x
        The maxima, or with `block` the series to take them from.
    block
        A number of values, or "month" or "year" if there are dates. A block with under 80% of a
        full record is left out, with a warning.
    method
        "ml" gives profile-likelihood intervals. "bayes" runs Stan, and alone reads `engine`,
        `seed`, `chains`, `warmup`, `draws` and `adapt_delta`.
    step
        The unit to which the values are rounded; found from them unless given. With 0 they are
        taken as exact.

    Returns
    -------
    GEVFit or GEVPosterior
        With `xi`, `sigma`, `mu`, `endpoint`, `se`, `loglik`, `summary()` and `plot()`. Quantiles
        and probabilities are those of one block's maximum.

    Raises
    ------
    InputError
        If `method` is "ml" and the likelihood has no maximum with ξ above −1.
    """
    check_choice("method", method, ("ml", "bayes"))
    check_choice("engine", engine, ("auto", *STAN_ENGINES))
    level = check_probability("level", level)
    sampling = Sampling(chains, warmup, draws, adapt_delta, seed, dense_metric=True)
    if block is None:
        sample, size = prepare(x, least=LEAST, **data), 1.0
    else:
        sample, size = block_maxima(x, block, data)
    nll, unit, treated = _likelihood(sample, step)
    warnings = [*sample.warnings, *treated]
    if block is None and (sample.per_year or 0) > 55:
        warnings.append(
            f"Each of these {sample.per_year:.0f} values a year was taken as a block's maximum. "
            "If they are the series itself, give block='year' or block='month'."
        )
    fit: GEVFit | GEVPosterior
    if method == "bayes":
        fit = sample_gev(sample, nll, sampling, engine, level, unit, size, warnings)
    else:
        region = fit_region(nll, level, REMEDY)
        warnings += shape_warnings(region.xi)
        if sample.n < FEW:
            warnings.append(
                f"With only {sample.n} blocks, the intervals cover the truth less often than "
                "their level says."
            )
        if engine != "auto":
            warnings.append("This fit is by likelihood. To run Stan, give method='bayes'.")
        fit = GEVFit(sample, unit, warnings, region, size)
    warn(fit.warnings)
    return fit
