"""Run stan/mixture.stan, and turn its draws into laws."""

from dataclasses import replace
from typing import Any

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import GPD, Distribution, Truncated
from truncevt.distributions.spliced import Spliced
from truncevt.errors import InputError
from truncevt.models.mixtures.bayes import doubts
from truncevt.models.mixtures.bayes.bulks import Bulk, Parametric, Units
from truncevt.models.mixtures.bayes.candidates import choose, suited
from truncevt.models.mixtures.bayes.model import NONE, UNKNOWN, Model
from truncevt.models.mixtures.bayes.result import MixturePosterior
from truncevt.models.mixtures.bayes.tables import KernelBulk, LindseyBulk
from truncevt.models.mixtures.result import ThresholdProfile
from truncevt.models.mixtures.spec import KERNEL_BULKS, MixtureSpec
from truncevt.models.mixtures.thresholds import Thresholds
from truncevt.models.tail.priors import resolve_prior


def bulk_for(sample: Sample, spec: MixtureSpec) -> tuple[Bulk, Units]:
    units = Units.of(sample.values, spec.bulk)
    values = units.standard(sample.values[::-1])
    if spec.bulk == "lindsey":
        return LindseyBulk(replace(spec, tail_fraction="free"), values), units
    if spec.kernel != "gaussian":
        raise InputError(
            f"A Bayesian fit needs the Gaussian kernel: with the {spec.kernel} kernel the "
            "likelihood is not smooth in the bandwidth. Leave out kernel, or use method='ml'."
        )
    return (KernelBulk if spec.bulk in KERNEL_BULKS else Parametric)(spec, values), units


def fit_bayes(
    sample: Sample,
    spec: MixtureSpec,
    thresholds: Thresholds,
    *,
    level: float,
    engine: str,
    sampling: engines.Sampling,
    prior: Any,
) -> MixturePosterior:
    """The posterior of a spliced model. `prior` is that of ξ, in each tail."""
    engines.resolve(engine)
    if prior is None and (spec.bulk, spec.truncation) == ("lindsey", "none"):
        prior = "jeffreys"  # Cabras and Castellanos's model
    xi_prior = resolve_prior(prior, "gpd")
    bulk, units = bulk_for(sample, spec)
    thresholds = suited(sample, spec, thresholds)
    model, sides = choose(sample, bulk, units, xi_prior, thresholds)

    data = model.stan_data()
    random = np.random.default_rng(sampling.seed)
    starts = random.uniform(-1, 1, (sampling.chains, data["D"]))
    inits: list[Any] = [{"z": z} for z in starts]
    chains = engines.sample("mixture", data, sampling, engine=engine, inits=inits)

    drawn = model.take(chains.flat("candidate").astype(int) - 1)
    theta = chains.flat("coordinates").T
    fractions = chains.flat("tail_fraction").T
    if isinstance(bulk, KernelBulk) and not model.free:
        # The kernel's mass in a tail is nearly the sample's own, whose error no parameter carries.
        counts = random.gamma(sample.n * np.vstack([fractions, 1 - fractions.sum(axis=0)]))
        fractions = counts[:-1] / counts.sum(axis=0)
    laws, parameters = _laws(sample, drawn, units, theta, fractions, chains)
    with np.errstate(all="ignore"):
        loglik = np.nanmax(drawn.loglik_and_prior(theta[:, None])[0])
    probability = chains.flat("probability").mean(axis=0)
    profiles = [
        ThresholdProfile(
            side, np.bincount(index, probability, len(side)).astype(float), "posterior"
        )
        for side, index in zip(sides, model.columns["index"], strict=True)
    ]
    shape = chains.divergent.shape
    checked = {name: v.reshape(shape) for name, v in parameters.items() if np.isfinite(v).all()}
    checked["z"] = chains.draws["z"]
    run = replace(chains, draws=checked)
    return MixturePosterior(
        sample=sample,
        spec=bulk.spec,
        level=level,
        model_loglik=float(loglik - (sample.n - sample.censored) * np.log(units.size)),
        laws=laws,
        parameters=parameters,
        profile=profiles[0],
        lower_profile=profiles[1] if spec.tails == 2 else None,
        warnings=[
            *doubts.about_sampling(spec, run.warnings(checked)),
            *doubts.about_thresholds(sample, thresholds, profiles),
            *doubts.about_parameters(drawn, theta, parameters),
        ],
        engine=chains.engine,
        prior=str(xi_prior),
        diagnostics=run.diagnostics(checked),
        divergent=chains.divergent,
        bulk_error=None
        if isinstance(bulk, Parametric)
        else random.normal(np.zeros(theta.shape[1])),
        p_truncated=float(probability @ model.columns["cut"])
        if spec.truncation == "auto"
        else None,
    )


def _laws(
    sample: Sample,
    drawn: Model,
    units: Units,
    theta: FloatArray,
    fraction: FloatArray,
    chains: engines.Chains,
) -> tuple[Distribution, dict[str, FloatArray]]:
    """A law for each draw, in the data's units, and its parameters by name."""
    high, low = drawn.columns["thresholds"][[0, -1]]
    xi, sigma = chains.flat("xi").T, chains.flat("sigma").T * units.size
    parameters = {"threshold": high, "xi": xi[0], "sigma": sigma[0], "tail_fraction": fraction[0]}
    tail: Distribution = GPD(xi[0], sigma[0], high)
    if drawn.truncation != NONE:
        endpoint = np.full(len(high), drawn.spec.endpoint(sample))
        if drawn.truncation == UNKNOWN:
            endpoint = np.maximum(tail.isf(chains.flat("mass_cut")), endpoint)
        tail, parameters["endpoint"] = Truncated(tail, endpoint), endpoint
    bulk, named = drawn.bulk.laws(theta, drawn.columns, units)
    if drawn.spec.tails == 1:
        return Spliced(bulk, tail, fraction[0]), parameters | named
    parameters |= {
        "lower_threshold": low,
        "lower_xi": xi[1],
        "lower_sigma": sigma[1],
        "lower_tail_fraction": fraction[1],
    }
    lower_tail = GPD(xi[1], sigma[1], -low)
    return Spliced(bulk, tail, fraction[0], lower_tail, fraction[1]), parameters | named
