"""The thresholds that a fit chooses among."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.errors import InputError, check_count, check_number
from truncevt.models.mixtures.spec import MixtureSpec

# With fewer distinct values than this a bulk or a tail can shrink onto them.
DISTINCT = 3


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Ascending candidates on the models' scale. `lower` is empty if there is one tail."""

    upper: FloatArray
    lower: FloatArray = field(default_factory=lambda: np.empty(0))
    default: bool = False

    @property
    def fixed(self) -> bool:
        return len(self.upper) == 1 and len(self.lower) <= 1


def spread(sample: Sample, count: int, fewest: int, most: int) -> FloatArray:
    """Up to `count` thresholds that leave from `fewest` to `most` values above them.

    Each lies midway between two distinct values, which is the right cut for rounded data.
    They are even in the square root of the count above, so they crowd toward the tail.
    """
    distinct, ties = np.unique(sample.values, return_counts=True)
    cuts = (distinct[:-1] / 2 + distinct[1:] / 2)[DISTINCT - 1 : -DISTINCT]
    above = (sample.n - np.cumsum(ties[:-1]))[DISTINCT - 1 : -DISTINCT]
    cuts, above = cuts[above >= fewest], above[above >= fewest]
    if not cuts.size:
        return cuts
    usable = above <= max(most, above[-1])
    cuts, root = cuts[usable], -np.sqrt(above[usable])
    wanted = np.linspace(root[0], root[-1], count) if count > 1 else root[[len(root) // 2]]
    return cuts[np.unique(np.interp(wanted, root, np.arange(len(cuts))).round().astype(int))]


def candidates(
    sample: Sample, spec: MixtureSpec, threshold: Any = None, thresholds: Any = None
) -> Thresholds:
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
    if threshold is not None:
        found = _given(sample, spec, threshold)
        if not found.fixed:
            raise InputError("threshold fixes one threshold for each tail; to search, thresholds.")
    elif thresholds is None or (np.isscalar(thresholds) and not isinstance(thresholds, str)):
        count = 50 if spec.tails == 1 else 15
        count = count if thresholds is None else check_count("A count of thresholds", thresholds)
        found = _default(sample, spec, count, thresholds is None)
    else:
        found = _given(sample, spec, thresholds)
    _check(sample, spec, found)
    return found


def _default(sample: Sample, spec: MixtureSpec, count: int, default: bool) -> Thresholds:
    def one_side(side: Sample) -> FloatArray:
        # The largest pile of ties counts once, so that it cannot be most of the bulk.
        n = side.n - side.censored
        n -= int(np.unique(side.values[side.censored :], return_counts=True)[1].max()) - 1
        share = 0.95 if spec.bulk == "hybrid-pareto-continuous" else (0.52, 1 / 3)[spec.tails - 1]
        fewest, most = max(10, round(n**0.5)), int(share * n)
        return spread(side, count, side.censored + fewest, side.censored + most)

    upper = one_side(sample)
    lower = -one_side(Sample(-sample.values[::-1]))[::-1] if spec.tails == 2 else np.empty(0)
    if spec.bulk == "beta" and upper.size and upper[0] < 1:
        upper = upper[upper < 1]
    if not upper.size or (spec.tails == 2 and not (lower.size and lower[-1] < upper[0])):
        raise InputError(
            f"These {sample.n} values, {len(np.unique(sample.values))} of them distinct, are too "
            f"few to split into a bulk and {'a tail' if spec.tails == 1 else 'two tails'}. "
            "Use more data, or data that are less coarsely rounded."
        )
    return Thresholds(upper[:1] if spec.bulk == "beta" and upper[0] >= 1 else upper, lower, default)


def _given(sample: Sample, spec: MixtureSpec, given: Any) -> Thresholds:
    def on_model_scale(numbers: Any) -> FloatArray:
        listed = [check_number("A threshold", u) for u in np.ravel(np.array(numbers, object))]
        if not listed:
            raise InputError("The list of thresholds is empty.")
        return np.unique(sample.scale.to_model(np.array(listed)))

    if spec.tails == 1:
        return Thresholds(on_model_scale(given))
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputError("Two tails need a pair, (lower, upper): two numbers, or two lists.")
    lower, upper = (on_model_scale(side) for side in given)
    if sample.scale.lower:
        lower, upper = upper, lower
    if lower[-1] >= upper[0]:
        raise InputError("Each lower threshold must be below each upper one: give (lower, upper).")
    return Thresholds(upper, lower)


def _check(sample: Sample, spec: MixtureSpec, found: Thresholds) -> None:
    distinct = np.unique(sample.values[sample.censored :])
    floor = found.lower[-1] if found.lower.size else -np.inf
    parts = [
        (found.upper[-1], "tail", distinct > found.upper[-1]),
        (found.upper[0], "bulk", (distinct <= found.upper[0]) & (distinct >= floor)),
        *[(u, "other tail", distinct < u) for u in found.lower[:1]],
    ]
    for u, part, inside in parts:
        if inside.sum() < DISTINCT:
            low, high = np.sort(sample.scale.to_user(distinct[[0, -1]]))
            raise InputError(
                f"The threshold {sample.scale.to_user(u):g} leaves {inside.sum()} distinct values "
                f"in the {part}, which needs at least {DISTINCT}. The data run from {low:g} to "
                f"{high:g}: choose a threshold well inside that range."
            )
    if spec.bulk == "beta" and found.upper[-1] >= 1:
        raise InputError(
            f"The beta bulk ends at 1, but the threshold would be {found.upper[-1]:g}. Divide "
            "the data by their upper limit (100 for percentages), or use bulk='gamma'."
        )
