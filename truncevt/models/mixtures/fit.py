"""The public entry to the mixtures."""

from typing import Any, Unpack

from truncevt.data import DataOptions, prepare
from truncevt.engines import ENGINES, STAN_ENGINES, Sampling
from truncevt.errors import InputError, check_choice, check_probability, warn
from truncevt.models.mixtures.checks import data_doubts, fit_doubts
from truncevt.models.mixtures.likelihood_fit import LikelihoodFit
from truncevt.models.mixtures.result import MixtureFit
from truncevt.models.mixtures.search import add_caution, fit_likelihood
from truncevt.models.mixtures.spec import WHOLE_MODELS, MixtureSpec
from truncevt.models.mixtures.thresholds import candidates

LEAST_VALUES = 20


def check_method(spec: MixtureSpec, method: str, engine: str, prior: Any) -> None:
    """Refuse a way of fitting that no data would allow."""
    if check_choice("method", method, ("ml", "bayes")) == "ml":
        check_choice("engine", engine, ENGINES)
        if prior is not None:
            raise InputError("A prior needs method='bayes'.")
        return
    if spec.bulk in WHOLE_MODELS:
        raise InputError(f"The {spec.bulk} model is fitted by likelihood only. Use method='ml'.")
    from truncevt.models.tail.priors import resolve_prior

    check_choice("engine", engine, ("auto", *STAN_ENGINES))
    resolve_prior(prior, "gpd")


def fit_mixture(
    x: Any,
    *,
    bulk: str = "kernel",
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
    """Fit a bulk below a threshold and a GPD above it, with the threshold as a parameter.

    Parameters
    ----------
    bulk
        "normal", "gamma", "weibull", "lognormal", "beta", "gamma-mixture", "kernel",
        "boundary-kernel" or "lindsey"; or a whole model: "hybrid-pareto",
        "hybrid-pareto-continuous" or "dynamic".
    method
        "ml" profiles the likelihood over the thresholds; "bayes" sums them out in Stan.
    continuous
        Whether the density must be continuous at the threshold.
    tail_fraction
        The mass of the tail: "bulk" (what the bulk's law has there) or "free".
    tails
        2 adds a GPD below a second threshold.
    truncation
        "none", "max", a known endpoint, "unknown" or "auto".
    threshold
        Fixes the threshold; a pair (lower, upper) for two tails.
    thresholds
        The candidates, or how many to take; a pair of lists for two tails.
    kernel, boundary, components, degree
        For the kernel, boundary-kernel, gamma-mixture and Lindsey bulks, in that order.
    prior, engine, chains, warmup, draws, adapt_delta, seed
        For method="bayes".

    Returns
    -------
    MixtureFit
        With `loglik`, `threshold`, `xi`, `quantile`, `exceedance`, `summary`, `plot` and more.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(1).gamma(5, size=1000)
    >>> round(fit_mixture(x, bulk="gamma", threshold=8).quantile(0.99).value)
    12
    """
    spec = MixtureSpec(
        bulk, tails, tail_fraction, continuous, truncation, kernel, boundary, components, degree
    )
    check_method(spec, method, engine, prior)
    level = check_probability("level", level)
    sampling = Sampling(chains, warmup, draws, adapt_delta, seed)
    sample = prepare(x, least=LEAST_VALUES, **data)
    spec.check(sample)
    searched = candidates(sample, spec, threshold, thresholds)
    fit: MixtureFit
    if method == "bayes":
        from truncevt.models.mixtures.bayes import fit_bayes

        fit = fit_bayes(
            sample, spec, searched, level=level, engine=engine, sampling=sampling, prior=prior
        )
    elif bulk == "lindsey":
        from truncevt.models.mixtures.lindsey import fit_lindsey

        fit = fit_lindsey(sample, spec, searched, level=level)
    else:
        fit = fit_likelihood(sample, spec, searched, level=level)
    if isinstance(fit, LikelihoodFit) and (not searched.fixed or bulk == "hybrid-pareto"):
        add_caution(fit)
    fit.warnings = [*sample.warnings, *data_doubts(sample), *fit.warnings, *fit_doubts(fit)]
    if method == "ml" and engine in STAN_ENGINES:
        fit.warnings.append("This fit is by likelihood. To run Stan, give method='bayes'.")
    warn(fit.warnings)
    return fit
