"""Bayesian mixtures: choose the candidate thresholds, and let Stan sum over them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.models.mixtures.posterior import Laplace, MixtureDensity
from truncevt.models.mixtures.result import MixturePosterior, ThresholdProfile
from truncevt.models.mixtures.spec import SMOOTHED, MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import Tally, ThresholdGrid, allowed
from truncevt.models.tail.priors import Prior
from truncevt.results.uncertainty import Draws

# Candidates are left out of Stan's sum while Laplace's method gives them less than this in all.
NEGLIGIBLE = 1e-4
LINDSEY_CANDIDATES = 300
# Stan pays for every node, and the priors keep a component from shrinking onto one.
MOST_DETAIL = 8.0


def suited(sample: Sample, spec: MixtureSpec, found: ThresholdGrid) -> ThresholdGrid:
    """The user's candidates; or the default ones, made to suit the bulk."""
    if not found.default:
        return found
    if spec.bulk.endswith("mixture") and len(found.upper) >= 10:
        # Each candidate costs several times as much with such a bulk.
        return replace(found, upper=found.upper[::2], lower=found.lower[::2])
    if spec.bulk != "lindsey" or spec.tails == 2:
        return found
    # Nearly the whole range, as in the paper, and closely: the bins make the likelihood rough.
    n = (tally := Tally.of(sample)).counts.sum()
    upper = tally.spread(LINDSEY_CANDIDATES, 10, min(int(0.8 * n), n - 15))
    if sample.rounding is None and len(upper) > 1:
        # Gaps between the largest values are wide, and a flat prior spreads over the whole of each.
        first, last = (sample.count_above(u) - 0.5 for u in upper[[0, -1]])
        places = np.geomspace(first, last, min(LINDSEY_CANDIDATES, 2 * len(upper)))
        upper = np.unique(np.interp(places, np.arange(sample.n), sample.values))
    return allowed(sample, spec, replace(found, upper=max(found.upper, upper, key=len)))


def _closer(tally: Tally, side: FloatArray, kept: FloatArray) -> FloatArray:
    """As many thresholds again around those `kept`, if these are few among `side`."""
    low, high = np.searchsorted(side, [kept.min(), kept.max()])
    low, high = max(low - 1, 0), min(high + 1, len(side) - 1)
    if high - low > len(side) / 3 or len(side) == 1:
        return side
    finer = tally.spread(len(side), tally.above(side[high]), tally.above(side[low]))
    return finer if len(finer) > high - low + 1 else side


def approximate(sample: Sample, spec: MixtureSpec, found: ThresholdGrid, prior: Prior) -> Laplace:
    """Default candidates close in on a sharp posterior, which would else sit on a single one."""
    xi_range, tally = (max(prior.lower, -1.0), np.inf), Tally.of(sample)
    for _ in range(4):
        model = SplicedModel(sample, spec, found, xi_range=xi_range, most_detail=MOST_DETAIL)
        laplace = MixtureDensity(model, prior).approximate().pruned(NEGLIGIBLE)
        if not found.default:
            break
        kept = laplace.knots
        upper = _closer(tally, found.upper, kept.threshold)
        lower = -_closer(tally.mirrored(), -found.lower[::-1], -kept.lower_threshold)[::-1]
        if np.array_equal(upper, found.upper) and np.array_equal(lower, found.lower):
            break
        found = allowed(sample, spec, replace(found, upper=upper, lower=lower))
    return laplace


@np.errstate(all="ignore")
def _draws(drawn: Laplace, theta: FloatArray, chains: engines.Chains, random: Any) -> Draws:
    model = drawn.density.model
    laws: Any = model.law(theta, drawn.knots)
    parameters = model.parameters(theta, drawn.knots)
    if model.spec.bulk in SMOOTHED and not model.free:
        # The kernel's mass in a tail is nearly the sample's own, whose error no parameter carries.
        names = [name for name in parameters if name.endswith("tail_fraction")]
        shares = np.array([parameters[name] for name in names])
        counts = random.gamma(model.sample.size * np.vstack([shares, 1 - shares.sum(axis=0)]))
        redrawn = dict(zip(names, counts / counts.sum(axis=0), strict=False))
        laws = replace(laws, **{name.replace("tail_", ""): v for name, v in redrawn.items()})
        parameters |= redrawn
    shape = chains.divergent.shape
    judged = {name: v.reshape(shape) for name, v in parameters.items() if np.isfinite(v).all()}
    return Draws([laws], parameters, replace(chains, draws=judged | {"z": chains.draws["z"]}))


def fit_bayes(
    sample: Sample,
    spec: MixtureSpec,
    found: ThresholdGrid,
    prior: Prior,
    *,
    level: float,
    engine: str,
    sampling: engines.Sampling,
) -> MixturePosterior:
    """`prior` is that of ξ, in each tail."""
    engine = engines.resolve(engine)
    laplace, random = approximate(sample, spec, found, prior), np.random.default_rng(sampling.seed)
    model, knots = laplace.density.model, laplace.knots
    starts = random.uniform(-1, 1, (sampling.chains, laplace.mode.shape[1]))
    inits: list[Any] = [{"z": z} for z in starts]
    data = laplace.stan_data()
    program = spec.program(crossing=data["n_crossing"] > 0)
    chains = engines.sample(program, data, sampling, engine=engine, inits=inits)

    drawn = laplace.take(chains.flat("candidate").astype(int) - 1)
    theta = drawn.theta(chains.flat("z"))
    draws = _draws(drawn, theta, chains, random)
    probability = softmax(chains.flat("log_weight"), axis=1).mean(axis=0)

    def profile(side: FloatArray, kept: FloatArray) -> ThresholdProfile:
        values = np.bincount(np.searchsorted(side, kept), probability, len(side))
        return ThresholdProfile(side, values.astype(float), "posterior")

    with np.errstate(all="ignore"):
        loglik = float(np.nanmax(model.log_likelihood(theta, drawn.knots)))
    lower = profile(model.candidates.lower, knots.lower_threshold) if spec.tails == 2 else None
    p_truncated = float(probability @ np.isfinite(knots.endpoint))
    return MixturePosterior(
        sample=sample,
        uncertainty=draws,
        level=level,
        description=spec.describe(),
        warnings=[*draws.warnings, *model.warnings(theta)],
        loglik=loglik + model.log_jacobian,
        spec=spec,
        profile=profile(model.candidates.upper, knots.threshold),
        lower_profile=lower,
        prior=str(prior),
        p_truncated=p_truncated if spec.truncation == "auto" else None,
    )
