"""Data that `analyze` cannot use, and reasons to doubt an answer."""

import numpy as np

from truncevt.analysis.averaging import Average
from truncevt.analysis.completion import count_levels, floor_of_zeros
from truncevt.analysis.result import Analysis
from truncevt.analysis.thresholds import SMALLEST_K
from truncevt.analysis.verdict import BOUNDED_BELOW
from truncevt.data import Sample
from truncevt.errors import InputError, coded
from truncevt.models.exceedances import Exceedances
from truncevt.models.tail.checks import check_largest
from truncevt.models.tail.summaries import INACCURATE, as_warning, leaning_warnings

LEAST_N = SMALLEST_K + 3
FEW_VALUES = 30
FEW_LEVELS = 8


def require_a_tail(sample: Sample) -> None:
    usable = sample.size - floor_of_zeros(sample) - sample.censored_weight(sample.n)
    if sample.censored and sample.scale.lower and sample.scale.to_user(sample.values[0]) == 0:
        raise InputError(
            f"{sample.censored:,} values are 0 and none is lower, so the lower tail ends there. "
            "Leave the zeros out to study the rest."
        )
    if usable < LEAST_N:
        raise InputError(
            f"This needs at least {LEAST_N} values that are neither censored nor part of a floor "
            f"of zeros; there are {usable:.0f}."
        )
    if (levels := count_levels(sample.values)) < 3:
        raise InputError(f"This needs at least 3 distinct values; there are {levels}.")


def about_ties(sample: Sample, fitted: Sample, k: int, weighted: bool) -> dict[str, str]:
    rows = sample.recorded[:k]
    counts = np.unique(rows.value[rows.exact], return_counts=True)[1]
    texts = {}
    all_in_bands = sample.banded and not counts.size
    if not sample.rounding and not all_in_bands:
        if weighted or not counts.size:
            return {}
        if len(counts) > 4 and (copies := np.gcd.reduce(counts[1:])) > 1:
            text = (
                f"Every value in the tail occurs {copies} times over. Remove any duplicated rows."
            )
            return {"duplicates": text}
        # One heap, however large, is not rounding.
        if len(counts) >= 0.7 * (counts.sum() - counts.max()):
            return {}
        if fitted is not sample:
            texts["ties"] = (
                "The values are rounded, with many ties but no common step. Each was moved to a "
                "random place between its neighbours, so that the ties do not bias the answer."
            )
    if count_levels(rows.value[~rows.censored]) < FEW_LEVELS:
        texts["few-levels"] = (
            f"The tail spans fewer than {FEW_LEVELS} distinct values, so its shape is mostly a "
            "guess. Do not rely on ξ or on quantiles beyond the data."
        )
    return texts


def answer_warnings(result: Analysis, average: Average, weighted: bool) -> list[str]:
    """`weighted` is said of the rows as they were given, since a table's may have been repeated."""
    sample, fitted, column = result.sample, average.sample, result.median_column
    k = int(average.k[column])
    texts = about_ties(sample, fitted, k, weighted)
    if (seen := sample.weight_of(k) - sample.censored_weight(k)) < FEW_VALUES:
        texts["few-values"] = f"The answer rests on about {seen:.0f} values, so the prior matters."
    if (
        sample.scale.lower
        and sample.scale.log_base is None
        and sample.values[0] < 0
        and result.endpoint.lower < 0
    ):
        texts["passes-zero"] = (
            "All the values are positive, but the fit allows negative ones. If there can be none, "
            "analyse their logarithms."
        )
    ends = np.isfinite(result.endpoint.value) and result.p_truncated < 0.5
    if ends and BOUNDED_BELOW <= result.xi.value < 0:
        texts["weak-endpoint"] = (
            "A slightly negative ξ gives the fit an endpoint, but unbounded laws such as the "
            "normal look the same in a sample of any size. Do not rely on that endpoint."
        )
    found = [
        *Exceedances.above(
            fitted.rounded_for(k), float(average.candidates.thresholds[column])
        ).warnings,
        *(text for member in average.members for text in member.hypothesis.setup.warnings),
        *check_largest(result),
        *coded(texts),
    ]
    if average.inaccurate > 0.01:
        found.append(as_warning("quadrature", INACCURATE))
    if not average.candidates.chosen or result.options["prior"] != "default":
        found += leaning_warnings(max(result.parts, key=lambda part: len(part.xi)))
    return found
