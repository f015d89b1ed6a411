"""Extremes that come in clusters: the extremal index, and runs declustering."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.core import Sample
from truncevt.data.dates import own_dates, to_days
from truncevt.data.noise import passing
from truncevt.data.rounding import Rounding
from truncevt.data.timeline import Timeline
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
        A date for each value, unless they bring their own. Values that share a time count as one,
        their most extreme.
    tail
        "upper" or "lower".

    References
    ----------
    Ferro and Segers (2003), for the estimator; for the index,
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> te.extremal_index(np.random.default_rng(1).normal(size=5000)) > 0.8
    True
    """
    if isinstance(x, Sample):
        raise InputError("A Sample is sorted by size. Pass the values in order of time.")
    sign = -1 if check_choice("tail", tail, ["upper", "lower"]) == "lower" else 1
    x = one_column(x)
    raw = to_floats(x)
    refuse_infinity(raw)
    dates = own_dates(x) if dates is None else dates
    line = Timeline.of(raw, sign, None if dates is None else to_days(dates, len(raw)))
    line.require_dates("cluster")
    series = line.largest_at_each_time()
    if threshold is not None:
        level = sign * check_number("threshold", threshold)
    else:
        level = level_passed_by(series, usual_share(len(series))) if len(series) else 0.0
    above = passing(series, level)
    if len(above) < LEAST_EXCEEDANCES:
        raise InputError(
            f"The extremal index needs at least {LEAST_EXCEEDANCES} values beyond the threshold; "
            f"there are {len(above)}. Give a less extreme threshold or a longer series."
        )
    theta = intervals_estimate(above)
    warn([clustered_warning(theta)] if is_low(theta, len(above)) else [])
    return theta


def usual_share(size: int) -> float:
    """The share of a series that is taken as extreme in judging its clusters."""
    return max(0.05, min(50 / size, 0.2))


def intervals_estimate(positions: IntArray) -> float:
    """θ from the positions of the exceedances."""
    waits = np.diff(positions).astype(float)
    if waits.max() <= 2:
        theta = 2 * waits.mean() ** 2 / np.mean(waits**2)
    else:
        theta = 2 * np.mean(waits - 1) ** 2 / np.mean((waits - 1) * (waits - 2))
    return min(float(theta), 1.0)


def is_low(theta: float, count: int) -> bool:
    # For independent values, log θ has a standard error of 1/√count.
    return theta < LOW_INDEX and math.log(theta) * math.sqrt(count) < -2.8


def clustered_warning(theta: float, weighted: bool = False) -> CodedWarning:
    remedy = (
        "Weighted rows cannot be declustered, so pass each cluster's peak alone, with record_years."
        if weighted
        else "Keep one peak of each cluster with decluster=RUN (--decluster)."
    )
    return CodedWarning(
        "clustered",
        f"The extremes come in clusters: the extremal index is {theta:.2f}, or about "
        f"{1 / theta:.1f} values to a cluster. Taken as independent they give intervals that are "
        "too narrow and return periods that count values rather than events, and the crest of the "
        f"largest can pass for a truncation. {remedy}",
    )


def level_passed_by(series: FloatArray, share: float) -> float:
    """The level that about `share` of the values exceed, kept below the maximum."""
    rank = max(len(series) - 1 - math.ceil(share * len(series)), 0)
    parted = np.partition(series, rank)
    level = parted[rank]
    if level == parted[rank:].max() and (lower := series[series < level]).size:
        level = lower.max()
    return float(level)


def default_threshold(line: Timeline, run: float) -> float:
    """The top tenth (more of a short series), or less where long runs would chain clusters."""
    size = len(line.values)
    first, last = line.times_at(np.array([0, size - 1]))
    share = min(max(0.1, 50 / size), 0.5, 0.5 * (last - first) / max(size - 1, 1) / run)
    return level_passed_by(line.values, share)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The positions on a timeline of the values above `level`, and which start a cluster."""

    level: float
    run: float
    slack: float
    above: IntArray
    starts: IntArray

    @classmethod
    def find(
        cls, line: Timeline, level: float, run: float, slack: float, grid: Rounding | None = None
    ) -> "Clusters":
        """More than `run` between two exceedances parts their clusters.

        Times may be out by `slack`. The `grid` is that of the timeline's values.
        """
        above = passing(line.values, float(grid.parting(level)) if grid else level)
        waits = np.diff(line.times_at(above), prepend=-np.inf)
        return cls(level, run, slack, above, np.flatnonzero(waits > run + slack + 1e-9))
