"""Extremes that come in clusters: the extremal index, and runs declustering."""

import math
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.core import Sample
from truncevt.data.dates import index_dates, to_days
from truncevt.data.values import one_column, refuse_infinity, to_floats
from truncevt.errors import CodedWarning, InputError, check_choice, check_number, warn

LOW_INDEX = 0.8
LEAST_EXCEEDANCES = 5


def extremal_index(
    x: Any, *, threshold: float | None = None, dates: Any = None, tail: str = "upper"
) -> float:
    """The extremal index θ of a series, by Ferro and Segers's (2003) intervals estimator.

    θ is 1 if extremes come alone, and 1/θ is the mean size of a cluster. A low θ gives a warning.

    Parameters
    ----------
    x
        The values in order of time, or in any order if they have dates.
    threshold
        Values beyond it are extreme. By default 5% are, or up to 20% in a short series.
    dates
        A date for each value; a pandas Series with a DatetimeIndex brings its own. Values that
        share a time count as one, their most extreme.
    tail
        "upper" or "lower".
    """
    if isinstance(x, Sample):
        raise InputError("A Sample is sorted by size. Pass the values in order of time.")
    sign = -1 if check_choice("tail", tail, ["upper", "lower"]) == "lower" else 1
    x = one_column(x)
    series = to_floats(x)
    refuse_infinity(series)
    dates = index_dates(x) if dates is None else dates
    series = sign * series
    if dates is not None:
        series = _largest_at_each_time(*in_time_order(series, to_days(dates, len(series))))
    level = None if threshold is None else sign * check_number("threshold", threshold)
    theta, count = _intervals_estimate(series[~np.isnan(series)], level)
    if count < LEAST_EXCEEDANCES:
        raise InputError(
            f"The extremal index needs at least {LEAST_EXCEEDANCES} values beyond the threshold; "
            f"there are {count}. Give a less extreme threshold or a longer series."
        )
    warn(_if_low(theta, count))
    return theta


def in_time_order(series: FloatArray, days: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Both sorted by time. A value without a date is refused."""
    undated = np.isnan(days)
    if (at := np.flatnonzero(undated & ~np.isnan(series))).size:
        raise InputError(
            f"The value at position {at[0]} has no date ({at.size} in all), so its cluster is "
            "unknown. Fill in the date or leave the value out."
        )
    if not undated.any() and (days[1:] >= days[:-1]).all():
        return series, days
    order = np.argsort(days, kind="stable")[: len(days) - int(undated.sum())]
    return series[order], days[order]


def clustering_warnings(series: FloatArray, days: FloatArray) -> list[str]:
    """For a series in order of time."""
    series = _largest_at_each_time(series, days)
    return _if_low(*_intervals_estimate(series[~np.isnan(series)], None))


def _largest_at_each_time(series: FloatArray, days: FloatArray) -> FloatArray:
    # The order within one date means nothing: files are often sorted by size there.
    new = np.diff(days, prepend=-np.inf) > 0
    return series if new.all() else np.fmax.reduceat(series, np.flatnonzero(new))


def _intervals_estimate(series: FloatArray, level: float | None) -> tuple[float, int]:
    if level is None and len(series):
        level = _level_passed_by(series, max(0.05, min(50 / len(series), 0.2)))
    times = np.flatnonzero(series > (level or 0.0))
    if len(times) < LEAST_EXCEEDANCES:
        return 1.0, len(times)
    waits = np.diff(times).astype(float)
    if waits.max() <= 2:
        theta = 2 * waits.mean() ** 2 / np.mean(waits**2)
    else:
        theta = 2 * np.mean(waits - 1) ** 2 / np.mean((waits - 1) * (waits - 2))
    return min(float(theta), 1.0), len(times)


def _if_low(theta: float, count: int) -> list[str]:
    # For independent values, log θ has a standard error of 1/√count.
    if theta >= LOW_INDEX or math.log(theta) * math.sqrt(count) > -2.8:
        return []
    text = (
        f"The extremes come in clusters: the extremal index is {theta:.2f}, or about "
        f"{1 / theta:.1f} values to a cluster. Taken as independent they give intervals that are "
        "too narrow, and return periods that count values rather than events. Keep one peak of "
        "each cluster with decluster=DAYS (--decluster)."
    )
    return [CodedWarning("clustered", text)]


def _level_passed_by(series: FloatArray, share: float) -> float:
    """The level that about `share` of the values exceed, kept below the maximum."""
    rank = max(len(series) - 1 - math.ceil(share * len(series)), 0)
    parted = np.partition(series, rank)
    level = parted[rank]
    if level == parted[rank:].max() and (lower := series[series < level]).size:
        level = lower.max()
    return float(level)


def default_threshold(series: FloatArray, times: FloatArray, run: float) -> float:
    """The top tenth (more of a short series), or less where long runs would chain clusters."""
    spacing = (times[-1] - times[0]) / max(len(times) - 1, 1)
    share = min(max(0.1, 50 / len(series)), 0.5, 0.5 * spacing / run)
    return _level_passed_by(series, share)


def find_clusters(
    series: FloatArray, times: FloatArray, run: float, threshold: float
) -> tuple[IntArray, IntArray]:
    """The exceedances' positions, and those among them that start a cluster.

    More than `run` between two exceedances parts their clusters.
    """
    above = np.flatnonzero(series > threshold)
    return above, np.flatnonzero(np.diff(times[above], prepend=-np.inf) > run + 1e-9)
