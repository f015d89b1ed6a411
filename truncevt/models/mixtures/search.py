"""Maximum likelihood: fit every candidate threshold, keep the best, and map the doubt around it."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.models.mixtures.bands import misfits
from truncevt.models.mixtures.families import Family, GammaComponents, Parametric
from truncevt.models.mixtures.likelihood_fit import LikelihoodFit, SmoothedFit
from truncevt.models.mixtures.model import Cuts, Model, Nodes, tie_gap
from truncevt.models.mixtures.newton import Peak
from truncevt.models.mixtures.region import edge
from truncevt.models.mixtures.result import ThresholdProfile
from truncevt.models.mixtures.spec import KERNEL_BULKS, MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import Thresholds, spread
from truncevt.models.mixtures.whole import Dynamic, HybridPareto
from truncevt.results.estimate import normal_multiplier

MOST_TRACED = 10
DEEP = 0.2


class Plausible(NamedTuple):
    """Fitted rows, the reported one first, and how far the likelihood may fall around each."""

    cuts: Cuts
    theta: FloatArray
    value: FloatArray
    drop: FloatArray


def _model(sample: Sample, spec: MixtureSpec, cuts: Cuts) -> Model:
    # The dynamic model's weight can turn within a few values of its centre.
    nodes = Nodes.of(
        sample, cuts, blocks=2000 if spec.bulk == "dynamic" and len(cuts.upper) == 1 else 60
    )
    family: Family
    if spec.bulk == "hybrid-pareto":
        return HybridPareto(sample, nodes)
    if spec.bulk == "dynamic":
        return Dynamic(sample, nodes)
    if spec.bulk in KERNEL_BULKS:
        from truncevt.models.mixtures.kernel import Kernel

        family = Kernel(sample, spec, cuts)
    elif spec.bulk == "gamma-mixture":
        gap = tie_gap(sample.values[sample.censored :])
        family = GammaComponents(spec.components, nodes, cuts, gap)
    else:
        name = "normal" if spec.bulk == "hybrid-pareto-continuous" else spec.bulk
        family = Parametric(name, nodes, cuts, rescaled=spec.tail_fraction == "free")
    return SplicedModel(sample, spec, nodes, family)


def threshold_drop(level: float) -> float:
    """The likelihood's allowed fall for a change point: 3.68 at 95%, against the usual 1.92."""
    return -np.log(1 - np.sqrt(level))


def _threshold_range(candidates: FloatArray, plausible: FloatArray) -> tuple[float, float]:
    """The plausible candidates' span, out to their neighbours: the truth lies between them."""
    first, last = np.searchsorted(candidates, [plausible.min(), plausible.max()])
    return float(candidates[max(first - 1, 0)]), float(candidates[last : last + 2][-1])


def _plausible(cuts: Cuts, peak: Peak, level: float) -> Plausible:
    """The best rows, and others spread over all that the threshold's interval holds."""
    room = threshold_drop(level) - (peak.value.max() - peak.value)
    inside = np.flatnonzero(room >= 0)
    best = np.argsort(-room)[: min(len(inside), MOST_TRACED)]
    ends = [inside[pick(side[inside])] for side in cuts[:2] for pick in (np.argmin, np.argmax)]
    even = inside[np.linspace(0, len(inside) - 1, MOST_TRACED // 2).round().astype(int)]
    rows = list(dict.fromkeys([best[0], *ends, *even, *best]))[:MOST_TRACED]
    drop = np.minimum(room[rows], normal_multiplier(level) ** 2 / 2)
    return Plausible(cuts.take(np.array(rows)), peak.theta[rows], peak.value[rows], drop)


def _free_endpoint(model: Model, found: Plausible, level: float, *, doubted: bool) -> Plausible:
    """Add rows with the endpoint beyond the largest value, where the likelihood peaks.

    The fall from there to the true endpoint is about a standard exponential. The reported endpoint
    is where it reaches that law's median; if truncation itself is `doubted`, it is infinite unless
    the data reject that.
    """
    lower, upper, largest = (column[0] for column in found.cuts)
    gaps = (largest - upper) * np.geomspace(0.01 / model.sample.n, 1e4, 40)
    endpoints = np.append(largest + gaps, np.inf)
    trial = Cuts(np.full(41, lower), np.full(41, upper), endpoints)
    falls = np.maximum.accumulate(np.maximum(found.value[0] - model.fit(trial).value, 0))
    limit = -np.log(1 - level)
    wanted = np.array([np.log(2), 0, 0.4 * limit, 0.7 * limit, limit])
    ends = largest + np.interp(wanted, np.append(0, falls[:-1]), np.append(0, gaps), right=np.inf)
    ends[1] = largest
    if doubted and falls[-1] < limit:
        ends[0] = np.inf
    count = len(found.value)
    cuts = found.cuts.take(np.tile(np.arange(count), len(ends)))
    cuts = cuts._replace(endpoint=np.repeat(ends, count))
    peak = model.fit(cuts)
    room = limit - (np.tile(found.value, len(ends)) - peak.value)
    drop = np.clip(room, 0, np.tile(found.drop, len(ends)))
    # Those of the best threshold stay, whatever the error of the interpolation.
    rows = np.flatnonzero((room > 0) | (np.arange(len(room)) % count == 0) & np.isfinite(room))
    return Plausible(cuts.take(rows), peak.theta[rows], peak.value[rows], drop[rows])


@np.errstate(all="ignore")
def fit_likelihood(
    sample: Sample,
    spec: MixtureSpec,
    thresholds: Thresholds,
    *,
    level: float,
    build: Callable[[Sample, MixtureSpec, Cuts], Model] = _model,
) -> LikelihoodFit:
    lows = thresholds.lower if spec.tails == 2 else np.array([-np.inf])
    lower, upper = (grid.ravel() for grid in np.meshgrid(lows, thresholds.upper))
    cuts = Cuts(lower, upper, np.full(len(upper), spec.endpoint(sample)))
    model = build(sample, spec, cuts)
    peak = model.fit(cuts)
    best = np.array([peak.value.argmax()])
    loglik = np.nan
    if np.isfinite(peak.value).any():
        loglik = model.exact_loglik(peak.theta[best], cuts.take(best))
    if not np.isfinite(loglik):
        raise InputError(
            f"No parameters were found under which these data are possible ({spec.describe()}). "
            "Try another bulk or threshold, or continuous=False."
        )

    found = _plausible(cuts, peak, level)
    if spec.truncation in ("unknown", "auto"):
        found = _free_endpoint(model, found, level, doubted=spec.truncation == "auto")
    theta, rows = edge(model, *found)
    laws = model.law(theta, found.cuts.take(rows))
    parameters = model.parameters(theta, found.cuts.take(rows))
    if spec.truncation != "none":
        parameters["endpoint"] = np.maximum(laws.isf(0.0), sample.values[0])

    surface = (peak.value - peak.value.max() + loglik).reshape(-1, len(lows))
    searched = spec.bulk != "hybrid-pareto"
    marks = thresholds.upper if searched else parameters["threshold"][:1]
    profile = ThresholdProfile(marks, surface.max(axis=1), "loglik")
    other = ThresholdProfile(lows, surface.max(axis=0), "loglik") if spec.tails == 2 else None
    ranges = {"threshold": _threshold_range(marks, found.cuts.upper)} if searched else {}
    if spec.tails == 2:
        ranges["lower_threshold"] = _threshold_range(lows, found.cuts.lower)
    warnings = model.doubts(peak.theta[best], cuts.take(best))
    if not peak.settled[best]:
        warnings.append(
            "The likelihood was still rising slowly when the search stopped, so the data do not "
            "pin down every parameter. Try a simpler model."
        )
    return (SmoothedFit if spec.bulk in (*KERNEL_BULKS, "lindsey") else LikelihoodFit)(
        sample=sample,
        spec=spec,
        level=level,
        model_loglik=loglik,
        laws=laws,
        parameters=parameters,
        profile=profile,
        lower_profile=other,
        threshold_ranges=ranges,
        warnings=warnings,
    )


def add_caution(fit: LikelihoodFit) -> None:
    """Have the intervals span a plain GPD fit of the 3√n largest values too, where that is wise.

    A likelihood that misfits the bulk has no right to rule out a higher threshold, and a GPD that
    reaches far into the body is no longer the limit that justifies extrapolating it.
    """
    sample, chosen = fit.sample, {name: values[0] for name, values in fit.parameters.items()}
    misfit = misfits(sample, fit._survival)
    deepest = max(
        chosen["tail_fraction"] - sample.censored / sample.n, chosen.get("lower_tail_fraction", 0)
    )
    if not misfit and deepest <= DEEP:
        return
    k = min(round(3 * sample.n**0.5), sample.n // 4)
    upper = np.maximum(spread(sample, 1, *[sample.censored + max(k, 10)] * 2), chosen["threshold"])
    lower = np.empty(0)
    if fit.spec.tails == 2:
        mirrored = Sample(-sample.values[::-1])
        lower = np.minimum(-spread(mirrored, 1, *[max(k, 10)] * 2), chosen["lower_threshold"])
    if not upper.size or lower.size != fit.spec.tails - 1:
        return
    # With a free fraction the tails do not depend on the bulk, so any bulk will do.
    spec = MixtureSpec("normal", fit.spec.tails, "free", truncation=fit.spec.truncation)
    with suppress(InputError):
        fit.cautious = fit_likelihood(sample, spec, Thresholds(upper, lower), level=fit.level)
    if misfit and fit.cautious is not None:
        for name, (low, high) in fit.threshold_ranges.items():
            u = float(fit.cautious.parameters[name][0])
            fit.threshold_ranges[name] = min(low, u), max(high, u)
