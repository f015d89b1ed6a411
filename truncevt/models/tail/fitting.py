"""One Bayesian fit."""

from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.engines import ENGINES, Sampling, or_quadrature
from truncevt.errors import InputError, as_list, check_choice, check_probability, warn
from truncevt.models.exceedances import choose_threshold, exceedances, tie_warnings
from truncevt.models.tail.checks import check_largest, check_prior
from truncevt.models.tail.draws import TailDraws, Uniforms
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.nuts import acceptance_rate, run_nuts
from truncevt.models.tail.posterior import Posterior
from truncevt.models.tail.priors import Prior
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.setup import FAMILIES, LEAST_K, Setup
from truncevt.models.tail.summaries import INACCURATE, as_warning, leaning_warnings
from truncevt.results.uncertainty import Draws


@with_data_options
def fit(
    x: Any,
    family: str = "epd",
    *,
    k: int | None = None,
    threshold: float | None = None,
    truncation: str | float = "none",
    rho: float | str = -1.0,
    prior: str | Prior = "default",
    engine: str = "auto",
    level: float = 0.95,
    seed: int | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    adapt_delta: float | None = None,
    **data: Unpack[DataOptions],
) -> Posterior:
    """The posterior of one tail model for the k largest values.

    Parameters
    ----------
    family
        "pareto", "epd", "gpd" or "tapered-pareto".
    k, threshold
        How many values are in the tail, or the level that they pass, which is used as given.
        The default k is n^(2/3).
    truncation
        "none"; "max" (at the largest value); a number (a known endpoint); "unknown"; or "auto",
        which averages "none" and "unknown".
    rho
        The EPD's second-order parameter: a negative number, or "estimate".
    prior
        "default", "beverin2019", "mdi", "jeffreys", a `Prior`, or text such as "normal(0.5,0.1)".
    engine
        "auto" or "stan" (CmdStan where it works, else stanli), "cmdstan", "stanli", "quadrature".
        Where no Stan works, "auto" is quadrature, with a warning.
    chains, warmup, draws, adapt_delta
        Stan's settings. Quadrature gives `chains * draws` draws too.
    seed
        Makes the random draws repeatable.

    References
    ----------
    Beverin (2019), Estimating the Tail Index for a Truncated Extended Pareto Model.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> round(te.fit(x, "pareto", k=100, truncation="none", engine="quadrature").xi.value, 1)
    0.6
    """
    sample = prepare(x, least=LEAST_K + 1, threshold=threshold, anchored=False, **data)
    check_choice("family", family, FAMILIES)
    check_choice("engine", engine, ENGINES)
    if len(as_list(k)) > 1 or len(as_list(threshold)) > 1:
        raise InputError("fit takes one k. Use compare for estimates across k.")
    k, threshold = (next(iter(as_list(one)), None) for one in (k, threshold))
    asked = k
    if k is None and threshold is None:
        k = _default_k(sample, family)
    beyond = exceedances(sample, choose_threshold(sample, k, threshold, LEAST_K))
    setup = Setup.check(beyond.sample, family, truncation, rho, prior)
    setup.require(beyond.threshold)
    model = setup.model(np.array([beyond.threshold]), k)
    acceptance = acceptance_rate(beyond.count) if adapt_delta is None else adapt_delta
    sampling = Sampling(chains, warmup, draws, acceptance, seed)
    level = check_probability("level", level)
    engine, no_stan = or_quadrature(engine, family)
    result = fit_model(model, sampling, engine, level)
    if threshold is not None:
        result.threshold = float(threshold)
    tied = [] if model.data.tied[0] else tie_warnings(beyond, asked)
    about_data = *sample.warnings, *setup.warnings, *tied, *beyond.warnings
    result.warnings[:0] = [*about_data, *check_largest(result), *no_stan]
    if setup.prior.preset is None:
        usual = Setup.check(beyond.sample, family, truncation, setup.rho, None)
        evidence = Quadrature(usual.model(model.data.thresholds, k)).log_evidence[0]
        result.warnings.extend(check_prior(result.log_marginal_likelihood, evidence))
    warn(result.warnings)
    return result


def _default_k(sample: Sample, family: str) -> int:
    usable = sample.weight_of(sample.n if family == "gpd" else sample.n_positive)
    k = round(sample.size ** (2 / 3))
    # All the rows that tie with the k-th value count, since their order means nothing.
    last = sample.values[min(int(sample.rows_for(k - 1)), sample.n - 1)]
    k += round(sample.censored_weight(sample.count_reaching(last)))
    return max(min(k, int(usable) - 1), LEAST_K)


def fit_model(model: TailModel, sampling: Sampling, engine: str, level: float) -> Posterior:
    """For a model at one threshold. Warnings are kept on the result, and not issued."""
    sample, integral, chains = model.data.sample, None, None
    if engine == "quadrature":
        integral, rng = Quadrature(model), np.random.default_rng(sampling.seed or 0)
        count = sampling.chains * sampling.draws
        uniforms = Uniforms.lattice(count, rng).take(rng.permutation(count))
        part = TailDraws.from_quadrature(integral, np.zeros(count, dtype=np.intp), uniforms)
    else:
        part, chains = run_nuts(model, 0, sampling, engine)
    draws = Draws([part], part.parameters(), chains)
    failed = [as_warning("quadrature", INACCURATE)] if integral and integral.inaccurate[0] else []
    threshold = float(sample.scale.to_user(model.data.thresholds[0]))
    return Posterior(
        sample=sample,
        uncertainty=draws,
        level=level,
        description=f"Bayesian {model.family} tail of the {model.data.k[0]:.0f} values beyond "
        f"{threshold:.12g}; truncation: {model.truncation}",
        warnings=[*failed, *draws.warnings, *leaning_warnings(part)],
        threshold=threshold,
        integral=integral,
    )
