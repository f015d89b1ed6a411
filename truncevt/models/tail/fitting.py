"""One Bayesian fit."""

from typing import Any, Unpack

import numpy as np

from truncevt.data import DataOptions, prepare
from truncevt.engines import ENGINES, Sampling
from truncevt.errors import InputError, check_choice, check_keywords, check_probability, warn
from truncevt.models.tail.checks import check_largest, check_prior
from truncevt.models.tail.draws import TailDraws, lattice
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.nuts import acceptance_rate, run_nuts, sampled_names
from truncevt.models.tail.posterior import Posterior
from truncevt.models.tail.priors import Prior
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.setup import LEAST_K, Setup
from truncevt.models.tail.summaries import QUADRATURE_DOUBT, leaning, sentence

ROUNDED = "The Bayesian fit takes the rounded values as exact; analyze allows for the rounding."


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
        "pareto", "epd" or "gpd".
    k, threshold
        How many values are in the tail, or the level that they pass. The default is n^(2/3).
    truncation
        "none"; "max" (at the largest value); a number (a known endpoint); "unknown"; or "auto",
        which averages "none" and "unknown".
    rho
        The EPD's second-order parameter: a negative number, or "estimate".
    prior
        "default", "beverin2019", "mdi", "jeffreys", a `Prior`, or text such as "normal(0.5,0.1)".
    engine
        "auto" or "stan" (CmdStan where installed, else stanli), "cmdstan", "stanli", "quadrature".
    chains, warmup, draws, adapt_delta
        Stan's settings. Quadrature gives `chains * draws` draws too.
    """
    check_keywords(fit, data, DataOptions.__annotations__)
    sample = prepare(x, least=LEAST_K + 1, threshold=threshold, **data)
    setup = Setup.check(sample, family, truncation, rho, prior)
    check_choice("engine", engine, ENGINES)
    if k is None and threshold is None:
        usable = sample.n if family == "gpd" else sample.n_positive
        k = max(min(round(sample.n ** (2 / 3)) + sample.censored, usable - 1), LEAST_K)
    ks = sample.resolve_k(k, threshold, least=LEAST_K)
    if len(ks) > 1:
        raise InputError("fit takes one k. Use compare for estimates across k.")
    require_fit(setup, int(ks[0]))
    messages = [*sample.warnings, *setup.warnings]
    model = setup.model(ks)
    if model.data.k[0] != ks[0]:
        messages.append(
            f"Values tied with the threshold are left below it, so k is {model.data.k[0]}, "
            f"not {ks[0]}."
        )
    if sample.step:
        messages.append(ROUNDED)
    acceptance = acceptance_rate(int(ks[0])) if adapt_delta is None else adapt_delta
    sampling = Sampling(chains, warmup, draws, acceptance, seed)
    result = fit_model(model, sampling, engine, check_probability("level", level))
    result.warnings[:0] = [*messages, *check_largest(result)]
    if setup.prior.preset is None:
        usual = Quadrature(Setup.check(sample, family, truncation, setup.rho, None).model(ks))
        result.warnings.extend(check_prior(result.log_marginal_likelihood, usual.log_evidence[0]))
    warn(result.warnings)
    return result


def require_fit(setup: Setup, k: int) -> None:
    """Refuse a k at which there is no posterior."""
    sample = setup.sample
    if not (obstacle := setup.obstacles(np.array([k]))[0]):
        return
    valid = np.arange(LEAST_K, sample.n)
    valid = valid[setup.obstacles(valid) == ""]
    remedy = f" The nearest valid k is {valid[np.abs(valid - k).argmin()]}." if valid.size else ""
    if setup.family != "gpd" and k >= sample.n_positive:
        remedy += " The family 'gpd' takes any threshold."
    raise InputError(f"There is no fit at k = {k}: {obstacle}.{remedy}")


def fit_model(model: TailModel, sampling: Sampling, engine: str, level: float) -> Posterior:
    """For a model at one k. Warnings are kept on the result, and not issued."""
    sample = model.data.sample
    if engine == "quadrature":
        integral, rng = Quadrature(model), np.random.default_rng(sampling.seed or 0)
        count = sampling.chains * sampling.draws
        uniforms = rng.permutation(lattice(count, rng), axis=1)
        part = TailDraws.from_quadrature(integral, np.zeros(count, dtype=np.intp), uniforms)
        doubts = [sentence(QUADRATURE_DOUBT)] if integral.doubtful[0] else []
        result = Posterior(sample, level, (part,), engine, doubts, _integral=integral)
    else:
        part, run = run_nuts(model, 0, sampling, engine)
        names = sampled_names(run)
        result = Posterior(
            sample, level, (part,), run.engine, run.warnings(names), run.diagnostics(names), run
        )
    result.warnings.extend(sentence(note) for note in leaning(part, 1) if note)
    return result
