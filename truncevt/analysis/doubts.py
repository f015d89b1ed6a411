"""Data that `analyze` cannot use, and reasons to doubt an answer."""

import numpy as np

from truncevt.analysis.averaging import Average
from truncevt.analysis.result import Analysis
from truncevt.analysis.rounding import count_levels, floor_of_zeros
from truncevt.analysis.thresholds import SMALLEST_K
from truncevt.analysis.verdict import BOUNDED_BELOW
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.models.tail.checks import check_largest
from truncevt.models.tail.summaries import QUADRATURE_DOUBT, leaning, sentence

LEAST_N = SMALLEST_K + 3
FEW_VALUES = 30
FEW_LEVELS = 8


def require_a_tail(sample: Sample) -> None:
    usable = sample.n - floor_of_zeros(sample) - sample.censored
    if sample.censored and sample.scale.lower and sample.scale.to_user(sample.values[0]) == 0:
        raise InputError(
            f"{sample.censored:,} values are 0 and none is lower, so the lower tail ends there. "
            "Leave the zeros out to study the rest."
        )
    if usable < LEAST_N:
        raise InputError(
            f"This needs at least {LEAST_N} values that are neither censored nor part of a floor "
            f"of zeros; there are {usable}."
        )
    if (levels := count_levels(sample.values)) < 3:
        raise InputError(f"This needs at least 3 distinct values; there are {levels}.")


def _ties(sample: Sample, k: int) -> list[str]:
    counts = np.unique(sample.values[sample.censored : k], return_counts=True)[1]
    if len(counts) > 4 and not sample.step and (copies := np.gcd.reduce(counts[1:])) > 1:
        return [f"Every value in the tail occurs {copies} times over. Remove any duplicated rows."]
    # One heap, however large, is not rounding.
    if not sample.step and len(counts) >= 0.7 * (counts.sum() - counts.max()):
        return []
    grid = f"rounded to steps of {sample.step:.6g}" if sample.step else "rounded, with many ties"
    found = [
        f"The values are {grid}. Each was moved to a random place within its step, so that the "
        "rounding does not bias the answer."
    ]
    if len(counts) < FEW_LEVELS:
        found.append(
            f"The tail spans fewer than {FEW_LEVELS} distinct values, so its shape is mostly a "
            "guess. Do not rely on ξ or on quantiles beyond the data."
        )
    return found


def doubts(result: Analysis, average: Average) -> list[str]:
    sample, k = result.sample, result.k
    found = [
        *_ties(sample, k),
        *average.members[0].hypothesis.setup.warnings,
        *check_largest(result),
    ]
    if k - sample.censored < FEW_VALUES:
        found.append(
            f"The answer rests on about {k - sample.censored} values, so the prior matters."
        )
    if (
        sample.scale.lower
        and sample.scale.log_base is None
        and sample.values[0] < 0
        and result.endpoint.lower < 0
    ):
        found.append(
            "All the values are positive, but the fit allows negative ones. If there can be none, "
            "analyse their logarithms."
        )
    if BOUNDED_BELOW <= result.xi.value < 0 and result.p_truncated < 0.5:
        found.append(
            "A slightly negative ξ gives the fit an endpoint, but unbounded laws such as the "
            "normal look the same in a sample of any size. Do not rely on that endpoint."
        )
    if average.doubtful > 0.01:
        found.append(sentence(QUADRATURE_DOUBT))
    if len(average.k) == 1 or result.options["prior"] != "default":
        leading = max(result.parts, key=lambda part: len(part.xi))
        found += [sentence(note) for note in leaning(leading, 1) if note]
    return found
