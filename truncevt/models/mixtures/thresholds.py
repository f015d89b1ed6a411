"""The thresholds that a fit chooses among."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.errors import InputError, check_count, check_number
from truncevt.inference.compress import merge_equal
from truncevt.models.exceedances import tail_start
from truncevt.models.mixtures.spec import SMOOTHED, MixtureSpec

# With fewer distinct values than this a bulk or a tail can shrink onto them.
DISTINCT = 3


class Knots(NamedTuple):
    """Where the law's pieces join and end, with an entry for each candidate.

    These are the parameters in which the likelihood is not smooth.

    Attributes
    ----------
    lower, upper
        Where the tails begin: at the thresholds, or at the next edge of a rounding interval.
        Without a lower tail or a truncation, `lower` or `endpoint` is infinite.
    place
        The candidate's row in its model's tables.
    """

    lower_threshold: FloatArray
    threshold: FloatArray
    lower: FloatArray
    upper: FloatArray
    endpoint: FloatArray
    place: IntArray

    def take(self, rows: Any) -> "Knots":
        columns: list[Any] = [column[rows] for column in self]
        return Knots(*columns)


class Tally(NamedTuple):
    """The ascending distinct values that are not censored, and the weight of each."""

    values: FloatArray
    counts: FloatArray

    @classmethod
    def of(cls, sample: Sample) -> "Tally":
        rows = sample.recorded[~sample.recorded.censored][::-1]
        return cls(*merge_equal(rows.value, rows.weight))

    def mirrored(self) -> "Tally":
        return Tally(-self.values[::-1], self.counts[::-1])

    def above(self, level: float) -> float:
        return float(self.counts[self.values > level].sum())

    def spread(self, count: int, fewest: float, most: float) -> FloatArray:
        """Up to `count` thresholds that leave from `fewest` to `most` values above them.

        Each lies midway between two distinct values. They are even in the square root of the
        count above, so they crowd toward the tail.
        """
        midpoints = (self.values[:-1] / 2 + self.values[1:] / 2)[DISTINCT - 1 : -DISTINCT]
        above = (self.counts.sum() - np.cumsum(self.counts[:-1]))[DISTINCT - 1 : -DISTINCT]
        midpoints, above = midpoints[above >= fewest], above[above >= fewest]
        if not midpoints.size:
            return midpoints
        usable = above <= max(most, above[-1])
        midpoints, root = midpoints[usable], -np.sqrt(above[usable])
        wanted = np.linspace(root[0], root[-1], count) if count > 1 else root[[len(root) // 2]]
        places = np.interp(wanted, root, np.arange(len(midpoints)))
        return midpoints[np.unique(places.round().astype(int))]


@dataclass(frozen=True, eq=False)
class ThresholdGrid:
    """Ascending thresholds on the models' scale. With one tail, `lower` holds minus infinity."""

    upper: FloatArray
    lower: FloatArray = field(default_factory=lambda: np.array([-np.inf]))
    default: bool = False

    @property
    def fixed(self) -> bool:
        return len(self.upper) == len(self.lower) == 1

    def knots(self, sample: Sample, endpoint: float) -> Knots:
        """Every pair, with the lower threshold changing fastest."""
        low, high = (grid.ravel() for grid in np.meshgrid(self.lower, self.upper))
        lower = sample.rounding.edge_below(low) if sample.rounding else low
        upper = tail_start(sample, self.upper).repeat(len(self.lower))
        return Knots(low, high, lower, upper, np.full(len(high), endpoint), np.arange(len(high)))


def candidates(
    sample: Sample, spec: MixtureSpec, threshold: Any = None, thresholds: Any = None
) -> ThresholdGrid:
    """What `threshold=` or `thresholds=` asks for, checked against the data."""
    if threshold is not None and thresholds is not None:
        raise InputError("Give threshold (to fix it) or thresholds (to search them), not both.")
    if spec.bulk == "hybrid-pareto":
        if threshold is not None or thresholds is not None:
            raise InputError(
                "The hybrid Pareto's threshold follows from its other parameters. To set or "
                "search it, use bulk='hybrid-pareto-continuous'."
            )
        thresholds = 1
    tally = Tally.of(sample)
    if threshold is not None:
        found = _given(sample, spec, threshold)
        if not found.fixed:
            raise InputError("threshold fixes one threshold for each tail; to search, thresholds.")
    elif thresholds is None or (np.isscalar(thresholds) and not isinstance(thresholds, str)):
        count = 50 if spec.tails == 1 else 15
        count = count if thresholds is None else check_count("A count of thresholds", thresholds)
        found = replace(_default(sample, tally, spec, count), default=thresholds is None)
        found = allowed(sample, spec, found)
    else:
        found = _given(sample, spec, thresholds)
    _check(sample, tally, spec, found)
    return found


def _default(sample: Sample, tally: Tally, spec: MixtureSpec, count: int) -> ThresholdGrid:
    # The largest pile of ties counts once, so that it cannot be most of the bulk.
    n = tally.counts.sum() - tally.counts.max() + 1
    share = 0.95 if spec.bulk == "hybrid-pareto-continuous" else {1: 0.52, 2: 1 / 3}[spec.tails]
    wanted = count, max(10, round(n**0.5)), int(share * n)
    found = ThresholdGrid(tally.spread(*wanted))
    if spec.tails == 2:
        found = replace(found, lower=-tally.mirrored().spread(*wanted)[::-1])
    if not (found.upper.size and found.lower.size and found.lower[-1] < found.upper[0]):
        raise InputError(
            f"These {sample.size:.0f} values, {len(tally.values)} of them distinct, are too "
            f"few to split into a bulk and {'a tail' if spec.tails == 1 else 'two tails'}. "
            "Use more data, or data that are less coarsely rounded."
        )
    return found


def _highest_start(sample: Sample, spec: MixtureSpec) -> float:
    """The beta law ends at 1, and a smoothed bulk cannot hold a censored value."""
    rows = sample.observations
    if spec.bulk in SMOOTHED:
        return float(rows.lower[rows.censored].min(initial=np.inf))
    return 1 - 1e-12 if spec.bulk == "beta" else np.inf


def allowed(sample: Sample, spec: MixtureSpec, found: ThresholdGrid) -> ThresholdGrid:
    """Those of the default candidates that the model can take, or else one for it to refuse."""
    upper, lower = np.unique(tail_start(sample, found.upper)), found.lower
    usable = upper <= _highest_start(sample, spec)
    if spec.family != "gpd":
        usable &= upper > 0
        lower = lower[lower < 0] if lower[0] < 0 else lower[:1]
    return replace(found, upper=upper[usable] if usable.any() else upper[:1], lower=lower)


def _given(sample: Sample, spec: MixtureSpec, given: Any) -> ThresholdGrid:
    def on_model_scale(numbers: Any) -> FloatArray:
        listed = [check_number("A threshold", u) for u in np.ravel(np.array(numbers, object))]
        if not listed:
            raise InputError("The list of thresholds is empty.")
        return np.unique(sample.scale.to_model(np.array(listed)))

    if spec.tails == 1:
        return ThresholdGrid(on_model_scale(given))
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputError("Two tails need a pair, (lower, upper): two numbers, or two lists.")
    lower, upper = (on_model_scale(side) for side in given)
    if sample.scale.lower:
        lower, upper = upper, lower
    if lower[-1] >= upper[0]:
        raise InputError("Each lower threshold must be below each upper one: give (lower, upper).")
    return ThresholdGrid(upper, lower)


def _check(sample: Sample, tally: Tally, spec: MixtureSpec, found: ThresholdGrid) -> None:
    distinct, (first, last) = tally.values, tail_start(sample, found.upper[[0, -1]])
    parts = [
        (found.upper[-1], "tail", distinct > found.upper[-1]),
        (found.upper[0], "bulk", (distinct <= found.upper[0]) & (distinct >= found.lower[-1])),
        (found.lower[0], "other tail", distinct < found.lower[0]),
    ]
    for u, part, inside in parts[: spec.tails + 1]:
        if inside.sum() < DISTINCT:
            low, high = np.sort(sample.scale.to_user(distinct[[0, -1]]))
            raise InputError(
                f"The threshold {sample.scale.to_user(u):g} leaves {inside.sum()} distinct values "
                f"in the {part}, which needs at least {DISTINCT}. The data run from {low:g} to "
                f"{high:g}: choose a threshold well inside that range."
            )
    if spec.family != "gpd" and (first <= 0 or found.lower[-1] >= 0):
        raise InputError(
            f"The {spec.family} family needs each tail to lie beyond 0: a positive threshold for "
            "an upper tail, and a negative one for a lower. Move it, or use family='gpd'."
        )
    if last > (highest := _highest_start(sample, spec)):
        raise InputError(
            f"The beta bulk ends at 1, but the threshold would be {found.upper[-1]:g}. Divide "
            "the data by their upper limit (100 for percentages), or use bulk='gamma'."
            if spec.bulk == "beta"
            else f"The {spec.bulk} bulk cannot allow for limit or censored short of the threshold, "
            f"and a value is censored at {sample.scale.to_user(highest):g}. Use a parametric bulk, "
            "such as 'lognormal' or 'gamma-mixture', or a less extreme threshold."
        )
