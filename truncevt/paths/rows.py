"""Which of the per-row options the order statistics can allow for."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.data.core import MOST_REPEATED
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError

CENSORING = "limit or censored"
GENERAL_FITS = "fit_gpd, fit or analyze"


def floor_option(sample: Sample) -> str:
    """The option that hides the values furthest from the tail."""
    return "recorded_below" if sample.scale.lower else "recorded_above"


def lowest_threshold(sample: Sample, *, deductibles: bool = False) -> float:
    """Above this, no row is hidden (unless `deductibles` may hide some) and none is an interval."""
    if (rows := sample.stated) is None:
        return -np.inf
    highest_interval = rows.upper[rows.in_interval].max(initial=-np.inf)
    return max(highest_interval, -np.inf if deductibles else rows.floor.max())


def check_rows(sample: Sample, method: str, instead: str, allowed: list[str]) -> None:
    """Refuse the options that are not `allowed`. Whole-number weights are repeated rows by now."""
    if "weights" in sample.row_options:
        raise InputError(
            f"{method} takes weights only as repeated rows: whole numbers that add up to at most "
            f"{MOST_REPEATED:,}. Use {GENERAL_FITS}."
        )
    sample.refuse(method, instead, allowed=allowed)


def complete_sample(sample: Sample, method: str, instead: str = "analyze") -> Sample:
    """The sample with its rows repeated by their weights; refused if any is hidden or inexact."""
    sample = sample.repeated()
    hides_none = sample.recorded.floor.max() <= sample.values[-1]
    check_rows(sample, method, instead, [floor_option(sample)] if hides_none else [])
    return sample


def pile_ignored(sample: Sample, subject: str, consequence: str = "") -> str:
    pile = f"the {counted(sample.censored, 'value')} piled up at the extreme"
    return CodedWarning("censoring-ignored", f"{subject} {pile} as exact. {consequence}".strip())


def exact_count(sample: Sample, k: IntArray) -> IntArray:
    """How many of the k largest values are not censored."""
    if sample.stated is None:
        return np.maximum(k - sample.censored, 0)
    return k - np.searchsorted(np.flatnonzero(sample.stated.censored), k)


def hidden_log_excess(sample: Sample, threshold: FloatArray) -> FloatArray:
    """The sum of log(deductible/threshold) over the deductibles above each threshold."""
    floors = sample.recorded.floor
    floors = np.sort(floors[floors > max(threshold.min(), 0)])
    above = len(floors) - np.searchsorted(floors, threshold, side="right")
    return np.append(0, np.cumsum(np.log(floors[::-1])))[above] - above * np.log(threshold)
