"""Maximum likelihood: fit every candidate threshold, and join the plausible ones' regions."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.distributions import Distribution
from truncevt.errors import InputError
from truncevt.inference.optimize import (
    DIFFERENCE,
    Maximum,
    covariance_root,
    finite_differences,
    maximize,
)
from truncevt.inference.profile import Regions
from truncevt.models.mixtures.bands import misfits
from truncevt.models.mixtures.bulks.base import FittedBulk
from truncevt.models.mixtures.model import XI_RANGE, Mixture
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import Knots, Tally, ThresholdGrid, allowed
from truncevt.models.truncation import least_endpoint
from truncevt.results.estimate import Estimate, normal_multiplier
from truncevt.results.uncertainty import Question, Uncertainty

MOST_REGIONS = 10
# A tail that holds more of the data than this is no longer the limit that justifies it.
DEEP = 0.2
TAIL_PARAMETERS = ("xi", "sigma", "delta", "tail_fraction")


def threshold_drop(level: float) -> float:
    """The likelihood's allowed fall for a change point: 3.68 at 95%, against the usual 1.92."""
    return -np.log(1 - np.sqrt(level))


class Plausible(NamedTuple):
    """Fitted rows, the reported one first, and how far the likelihood may fall around each."""

    knots: Knots
    theta: FloatArray
    value: FloatArray
    drop: FloatArray


def _plausible(knots: Knots, peaks: Maximum, level: float) -> Plausible:
    """The best rows, and others spread over all that the threshold's interval holds."""
    slack = threshold_drop(level) - (peaks.value.max() - peaks.value)
    inside = np.flatnonzero(slack >= 0)
    best = np.argsort(-slack, kind="stable")[: min(len(inside), MOST_REGIONS)]
    sides = knots.lower_threshold[inside], knots.threshold[inside]
    ends = [inside[pick(side)] for side in sides for pick in (np.argmin, np.argmax)]
    even = inside[np.linspace(0, len(inside) - 1, MOST_REGIONS // 2).round().astype(int)]
    rows = np.array(list(dict.fromkeys([best[0], *ends, *even, *best]))[:MOST_REGIONS])
    drop = np.minimum(slack[rows], normal_multiplier(level) ** 2 / 2)
    return Plausible(knots.take(rows), peaks.theta[rows], peaks.value[rows], drop)


def _with_endpoints(
    model: Mixture, found: Plausible, level: float, rejected_at: float
) -> Plausible:
    """Add rows with the endpoint beyond the largest value, where the likelihood peaks.

    The fall from there to the true endpoint is about a standard exponential. The reported endpoint
    is where it reaches that law's median; under "auto" it is infinite, unless the data reject that
    at the level `rejected_at`.
    """
    upper, largest = found.knots.upper[0], found.knots.endpoint[0]
    tried = largest + (largest - upper) * np.geomspace(0.01 / model.sample.size, 1e4, 40)
    tried = np.append(largest, tried)
    if (least := least_endpoint(model.sample)) < largest:
        # The likelihood rises within the last rounding cell or band, and may peak there.
        tried = np.union1d(least + (largest - least) * np.geomspace(0.002, 1.9, 40), tried)
    trial = found.knots.take([0] * (len(tried) + 1))._replace(endpoint=np.append(tried, np.inf))
    heights, limit = model.fit(trial).value, -np.log(1 - level)
    falls = np.maximum.accumulate(heights.max() - heights[(peak := int(heights.argmax())) :])
    beyond = tried[min(peak, len(tried) - 1) :]
    wanted = np.array([np.log(2), 0, 0.4 * limit, 0.7 * limit, limit])
    ends = np.interp(wanted, falls[: len(beyond)], beyond, right=np.inf)
    ends[1] = tried[max(np.argmax(heights > heights.max() - limit) - 1, 0)]
    if model.spec.truncation == "auto" and falls[-1] < -np.log(1 - rejected_at):
        ends[0] = np.inf
    each = np.tile(np.arange(len(found.value)), len(ends))
    knots = found.knots.take(each)._replace(endpoint=np.repeat(ends, len(found.value)))
    peaks = model.fit(knots)
    slack = limit - (found.value[each] + heights.max() - found.value[0] - peaks.value)
    # Those of the best threshold stay, whatever the error of the interpolation.
    rows = np.flatnonzero((slack > 0) | (each == 0) & np.isfinite(slack))
    drop = np.clip(slack, 0, found.drop[each])
    return Plausible(knots.take(rows), peaks.theta[rows], peaks.value[rows], drop[rows])


def _with_inner_points(model: Mixture, found: Plausible) -> Plausible:
    """A peak at ξ = −1 lies far out on a logarithm's axis, and rays from it would miss much of its
    region. So that region is traced a second time, from a point well inside."""
    knots, theta, value, drop = found
    pull, objective = np.where(theta < -4, drop[:, None] / 4, 0), model.objective(knots)
    if not (rows := np.flatnonzero(pull.any(axis=1))).size:
        return found
    start = np.where(pull > 0, -4, theta)[rows]
    inner = maximize(lambda t, r: objective(t, r) + np.vecdot(t.clip(max=0), pull[r]), start, rows)
    reached = objective(inner.theta, rows)
    kept = (left := drop[rows] - (value[rows] - reached)) > 0
    more = inner.theta[kept], reached[kept], left[kept]
    columns = (np.concatenate(pair) for pair in zip(found[1:], more, strict=True))
    return Plausible(knots.take(np.append(np.arange(len(theta)), rows[kept])), *columns)


class Traced(NamedTuple):
    """The confidence region at one level, with the laws and parameters along its edge."""

    knots: Knots
    regions: Regions
    laws: Distribution
    parameters: dict[str, FloatArray]


@dataclass(eq=False)
class ThresholdSearch(Uncertainty):
    """Profile-likelihood intervals, over a union of regions at the plausible thresholds.

    Attributes
    ----------
    peaks
        The maximum at each of the model's candidates.
    exact
        Whether limits are searched for. The traced edge serves where the threshold is searched,
        since that choice is far rougher.
    cautious
        A fit at a high threshold, if the intervals span its own too.
    """

    model: Mixture
    peaks: Maximum
    level: float
    exact: bool = False
    cautious: "ThresholdSearch | None" = None
    misfit: bool = False
    _traced: dict[float, Traced] = field(default_factory=dict)
    _found: dict[tuple[str, float], Estimate] = field(default_factory=dict)

    @np.errstate(all="ignore")
    def traced(self, level: float) -> Traced:
        if level not in self._traced:
            model, found = self.model, _plausible(self.model.knots, self.peaks, level)
            if model.spec.truncation in ("unknown", "auto"):
                found = _with_endpoints(model, found, level, self.level)
            knots, theta, value, drop = _with_inner_points(model, found)
            objective, steps = model.objective(knots), np.full(len(theta), DIFFERENCE)
            rows = np.arange(len(theta))
            _, information = finite_differences(objective, theta, rows, value, steps)
            roots = covariance_root(information, least=1.0)
            groups = self._groups(self._gradients(theta, roots, knots))
            regions = Regions(objective, theta, roots, drop, groups)
            edge = regions.edge[0], knots.take(regions.edge[1])
            self._traced[level] = Traced(knots, regions, model.law(*edge), model.parameters(*edge))
        return self._traced[level]

    @np.errstate(all="ignore")
    def _gradients(
        self, theta: FloatArray, roots: FloatArray, knots: Knots
    ) -> dict[str, FloatArray]:
        """Each parameter's, of shape (rows, size), along axes of one standard error."""
        steps = 1e-4 * np.moveaxis(roots, 2, 0)
        ahead, behind = (self.model.parameters(theta + way * steps, knots) for way in (1, -1))
        return {
            name: np.nan_to_num(ahead[name] - behind[name], posinf=0, neginf=0).T / 2e-4
            for name in ahead
        }

    @staticmethod
    def _groups(gradients: dict[str, FloatArray]) -> list[FloatArray]:
        """A tail's quantities depend on its own few parameters alone, and likewise the bulk's."""
        upper, lower = list(TAIL_PARAMETERS), [f"lower_{name}" for name in TAIL_PARAMETERS]
        bulk = [name for name in gradients if name not in upper + lower or "fraction" in name]
        named = upper, lower, bulk, *([name] for name in gradients)
        groups = [[gradients[name] for name in names if name in gradients] for names in named]
        return [np.stack(group, axis=1) for group in groups if group]

    @cached_property
    def law(self) -> Distribution:
        """That of the estimates."""
        traced = self.traced(self.level)
        return self.model.law(traced.regions.peaks[0], traced.knots.take(0))

    @cached_property
    def estimates(self) -> dict[str, float]:
        return {name: float(v[0]) for name, v in self.traced(self.level).parameters.items()}

    @staticmethod
    def _interval(traced: Traced, at_edge: FloatArray, quantity: Any, exact: bool) -> Estimate:
        def in_rows(theta: FloatArray, rows: IntArray) -> FloatArray:
            return quantity(theta, traced.knots.take(rows))

        return Estimate(*traced.regions.interval(at_edge, in_rows if exact else None))

    def answer(self, question: Question, level: float) -> Estimate:
        def quantity(theta: FloatArray, knots: Knots) -> FloatArray:
            return question(self.model.law(theta, knots))

        # Each step of a search would cost a kernel a pass over the data.
        traced, exact = self.traced(level), self.exact and "kernel" not in self.model.spec.bulk
        found = self._interval(traced, question(traced.laws), quantity, exact)
        return _spanning(found, *self.cautious.answer(question, level)) if self.cautious else found

    def parameter(self, name: str, level: float) -> Estimate:
        if (name, level) not in self._found:
            self._found[name, level] = self._parameter(name, level)
        found = self._found[name, level]
        shared = name.endswith(("xi", "endpoint")) or (name.endswith("threshold") and self.misfit)
        if self.cautious and shared:
            return _spanning(found, *self.cautious.parameter(name, level))
        return found

    def _parameter(self, name: str, level: float) -> Estimate:
        traced, candidates = self.traced(level), self.model.candidates
        values = traced.parameters[name]
        if name.endswith("threshold") and self.model.spec.bulk != "hybrid-pareto":
            # Out to the plausible candidates' neighbours, since the truth lies between them.
            side = candidates.upper if name == "threshold" else candidates.lower
            first, last = np.searchsorted(side, [values.min(), values.max()])
            lower, upper = side[np.clip([first - 1, last + 1], 0, len(side) - 1)].tolist()
            return Estimate(float(values[0]), lower, upper)
        value, lower, upper = self._interval(
            traced, values, lambda *at: self.model.parameters(*at)[name], self.exact
        )
        if name.endswith("xi"):
            lower = -1.0 if lower < XI_RANGE[0] + 0.005 else lower
            upper = np.inf if upper > 0.98 * XI_RANGE[1] else upper
        return Estimate(value, lower, upper)

    @cached_property
    def covariance(self) -> FloatArray:
        """At the best thresholds. A searched one or an estimated endpoint has none."""
        knots, regions, *_ = self.traced(self.level)
        gradients = self._gradients(regions.peaks[:1], regions.roots[:1], knots.take([0]))
        rough = [] if self.model.candidates.fixed else ["threshold", "lower_threshold"]
        if self.model.spec.truncation in ("unknown", "auto"):
            rough.append("endpoint")
        stacked = np.vstack([g * (np.nan if name in rough else 1) for name, g in gradients.items()])
        with np.errstate(all="ignore"):
            return stacked @ stacked.T

    def __getstate__(self) -> dict[str, Any]:
        """The regions hold closures, and are traced again on demand."""
        return vars(self) | {"_traced": {}}


def _spanning(found: Estimate, *others: float) -> Estimate:
    return Estimate(found.value, min(found.lower, *others), max(found.upper, *others))


@dataclass(eq=False)
class _GivenBulk(FittedBulk):
    """A law that another fit gave."""

    given: Distribution

    @cached_property
    def logliks(self) -> FloatArray:
        return np.zeros(len(self.knots.place))

    def law(self, theta: FloatArray, knots: Knots) -> Distribution:
        return self.given


def _cautious(search: ThresholdSearch) -> ThresholdSearch | None:
    """The fitted law, with tails of its own for the 3√n most extreme values."""
    sample, own, chosen = search.model.sample, search.model.spec, search.estimates
    tally = Tally.of(sample)
    k = max(min(round(3 * sample.size**0.5), sample.size // 4), 10)
    high = ThresholdGrid(np.maximum(tally.spread(1, k, k), chosen["threshold"]))
    if own.tails == 2:
        lower = np.minimum(-tally.mirrored().spread(1, k, k), chosen["lower_threshold"])
        high = replace(high, lower=lower)
    spec = MixtureSpec("normal", own.tails, "free", truncation=own.truncation, family=own.family)
    with suppress(InputError):
        if high.fixed:
            bulk = partial(_GivenBulk, given=search.law)
            plain = SplicedModel(sample, spec, allowed(sample, spec, high), bulk=bulk)
            if np.isfinite((peaks := plain.fit(plain.knots)).value).all():
                return ThresholdSearch(plain, peaks, search.level)
    return None


@np.errstate(all="ignore")
def search_thresholds(model: Mixture, level: float) -> tuple[ThresholdSearch, float]:
    """The search, and its highest log likelihood.

    A likelihood that misfits the bulk has no right to rule out a higher threshold, and neither has
    one whose tail reaches far into the body. Their intervals span a cautious fit's too.
    """
    peaks, loglik = model.fit(model.knots), np.nan
    if np.isfinite(peaks.value[best := int(peaks.value.argmax())]):
        loglik = model.exact_log_likelihood(peaks.theta[[best]], model.knots.take([best]))
    if not np.isfinite(loglik):
        raise InputError(
            "No parameters were found under which these data are possible "
            f"({model.spec.describe()}). Try another bulk or threshold, or continuous=False."
        )
    search, sample = ThresholdSearch(model, peaks, level, model.candidates.fixed), model.sample
    if not model.candidates.fixed or model.spec.bulk == "hybrid-pareto":
        search.misfit, chosen = misfits(sample, search.law), search.estimates
        capped = sample.weight_of(sample.censored) / sample.size
        deepest = max(chosen["tail_fraction"] - capped, chosen.get("lower_tail_fraction", 0))
        if search.misfit or deepest > DEEP:
            search.cautious = _cautious(search)
    return search, loglik
