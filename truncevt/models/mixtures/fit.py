"""The public entry to the mixtures."""

from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.engines import Sampling
from truncevt.errors import InputError, check_probability, warn
from truncevt.models.mixtures import checks
from truncevt.models.mixtures.bayes import fit_bayes, suited
from truncevt.models.mixtures.result import MixtureFit, ThresholdProfile
from truncevt.models.mixtures.search import search_thresholds
from truncevt.models.mixtures.spec import FIXED_FORMS, SMOOTHED, MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import ThresholdGrid, candidates
from truncevt.models.mixtures.unspliced import DynamicModel, HybridParetoModel
from truncevt.models.sampling import choose_method
from truncevt.models.tail.priors import Prior, resolve_prior

LEAST_VALUES = 20
_MODELS: dict[str, Any] = {"hybrid-pareto": HybridParetoModel, "dynamic": DynamicModel}


def check_method(spec: MixtureSpec, method: str, engine: str, prior: Any) -> Prior | None:
    """Refuse a way of fitting that no data would allow. A Bayesian fit gets its prior on ξ."""
    if not choose_method(method, engine)[0]:
        if prior is not None:
            raise InputError("A prior needs method='bayes'.")
        return None
    if spec.bulk in FIXED_FORMS:
        raise InputError(f"The {spec.bulk} model is fitted by likelihood only. Use method='ml'.")
    if spec.kernel != "gaussian":
        raise InputError(
            f"A Bayesian fit needs the Gaussian kernel: with the {spec.kernel} kernel the "
            "likelihood is not smooth in the bandwidth. Leave out kernel, or use method='ml'."
        )
    if prior is None and (spec.bulk, spec.truncation, spec.family) == ("lindsey", "none", "gpd"):
        prior = "jeffreys"  # Cabras and Castellanos's model
    if (resolved := resolve_prior(prior, spec.family)).upper < np.inf:
        raise InputError(f"The prior {resolved} is for truncevt.fit alone. Use 'default' or 'mdi'.")
    return resolved


def _fit_likelihood(
    sample: Sample, spec: MixtureSpec, found: ThresholdGrid, level: float
) -> MixtureFit:
    model = _MODELS.get(spec.bulk, SplicedModel)(sample, spec, found)
    search, loglik = search_thresholds(model, level)
    best, loglik = search.peaks.take(int(search.peaks.value.argmax())), loglik + model.log_jacobian
    surface = (search.peaks.value - best.value + loglik).reshape(-1, len(found.lower))
    upper, lower = found.upper, ThresholdProfile(found.lower, surface.max(axis=0), "loglik")
    if spec.bulk == "hybrid-pareto":
        upper = np.array([search.estimates["threshold"]])
    searched = (len(found.upper) > 1) + (len(found.lower) > 1)
    searched += spec.truncation in ("max", "unknown", "auto")
    fit = MixtureFit(
        sample=sample,
        uncertainty=search,
        level=level,
        description=spec.describe(),
        warnings=model.warnings(best.theta),
        loglik=loglik,
        degrees_of_freedom=len(best.theta) + model.hidden_parameters + searched,
        spec=spec,
        profile=ThresholdProfile(upper, surface.max(axis=1), "loglik"),
        lower_profile=lower if spec.tails == 2 else None,
    )
    fit.warnings += checks.likelihood_warnings(fit, settled=best.settled)
    return fit


@with_data_options
def fit_mixture(
    x: Any,
    *,
    bulk: str = "kernel",
    family: str = "gpd",
    method: str = "ml",
    continuous: bool = False,
    tail_fraction: str = "bulk",
    tails: int = 1,
    truncation: str | float = "none",
    threshold: Any = None,
    thresholds: Any = None,
    kernel: str = "gaussian",
    boundary: str = "simple",
    components: int = 2,
    degree: int = 3,
    level: float = 0.95,
    prior: Any = None,
    engine: str = "auto",
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    draws: int = Sampling.draws,
    adapt_delta: float = Sampling.adapt_delta,
    seed: int | None = None,
    **data: Unpack[DataOptions],
) -> MixtureFit:
    """Fit a bulk below a threshold and a tail above it, with the threshold as a parameter.

    Parameters
    ----------
    bulk
        "normal", "gamma", "weibull", "lognormal", "beta", "gamma-mixture", "erlang-mixture",
        "kernel", "boundary-kernel", "lindsey" or "step-density"; or a whole model: "hybrid-pareto",
        "hybrid-pareto-continuous" or "dynamic".
    family
        That of the tail: "gpd", "pareto" or "epd" (the extended Pareto, with ρ = −1).
    method
        "ml" profiles the likelihood over the thresholds; "bayes" sums them out in Stan.
    continuous
        Whether the density must be continuous at the threshold.
    tail_fraction
        The mass of the tail: "bulk" (what the bulk's law has there) or "free".
    tails
        2 adds a tail below a second threshold.
    truncation
        "none", "max", a known endpoint, "unknown" or "auto".
    threshold
        Fixes the threshold; a pair (lower, upper) for two tails.
    thresholds
        The candidates, or how many to take; a pair of lists for two tails.
    kernel, boundary, components, degree
        For the kernel, boundary-kernel, gamma-mixture and Lindsey bulks, in that order. The Erlang
        mixture chooses its number by AIC, and tries at least `components`.
    prior, engine, chains, warmup, draws, adapt_delta, seed
        For method="bayes".
    level
        The intervals' level.
    **data
        The data options. A kernel or histogram bulk refuses those that it cannot allow for.

    Returns
    -------
    MixtureFit
        With `loglik`, `threshold`, `xi`, `quantile`, `exceedance`, `summary`, `plot` and more.

    References
    ----------
    Hu (2013), Extreme Value Mixture Modelling with Simulation Study and Applications in Finance
    and Insurance.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> x = np.random.default_rng(1).gamma(5, size=1000)
    >>> round(te.fit_mixture(x, bulk="gamma", threshold=8).quantile(0.99).value)
    12
    """
    options = kernel, boundary, components, degree, family
    spec = MixtureSpec(bulk, tails, tail_fraction, continuous, truncation, *options)
    xi_prior, level = check_method(spec, method, engine, prior), check_probability("level", level)
    sampling = Sampling(chains, warmup, draws, adapt_delta, seed)
    sample = prepare(x, least=LEAST_VALUES, **data)
    sample = sample.repeated() if bulk in SMOOTHED else sample
    if sample.rounded_for(sample.n).rounding is None:
        sample = sample.rounded_for(sample.n // 2)
    spec.check(sample)
    found = candidates(sample, spec, threshold, thresholds)
    if xi_prior is None:
        fit = _fit_likelihood(sample, spec, found, level)
    else:
        found = suited(sample, spec, found)
        fit = fit_bayes(
            sample, spec, found, xi_prior, level=level, engine=engine, sampling=sampling
        )
        fit.warnings += checks.posterior_warnings(fit, found, max(xi_prior.lower, -1))
    of_data = [*sample.warnings, *checks.pile_warnings(sample)]
    _, engine_unused = choose_method(method, engine)
    fit.warnings = [*of_data, *checks.fit_warnings(fit), *fit.warnings, *engine_unused]
    warn(fit.warnings)
    return fit
