"""What the order of the values in time adds: their yearly rate, and their clusters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import clusters
from truncevt.data.dates import to_days, yearly_rate
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError, check_count, check_number


@dataclass
class Timing:
    """After declustering: the exceedances' rows in order of time, and where each cluster starts."""

    per_year: float | None
    clusters: tuple[IntArray, IntArray] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def study_timing(
    raw: FloatArray, *, sign: int, step: float, dates: Any, per_year: Any, run: Any, threshold: Any
) -> Timing:
    """`raw` is in the user's order and has NaN; `sign` turns the tail studied upward."""
    timing = Timing(None if per_year is None else check_number("per_year", per_year, above=0))
    if run is None and threshold is not None:
        raise InputError("decluster_threshold needs a run length too: give decluster.")
    if run is None and dates is None:
        return timing
    series = raw if sign > 0 else -raw
    if dates is None:
        run = check_count("Without dates, decluster counts values and", run)
        days = times = np.arange(len(raw), dtype=float)
    else:
        days = to_days(dates, len(raw))
        series, times = _date(timing, series, days, strict=run is not None)
    if run is None:
        timing.warnings += clusters.clustering_warnings(series, times)
        return timing

    run = check_number("decluster, the run length,", run, above=0)
    present = ~np.isnan(series)
    rows = np.argsort(days, kind="stable")[: len(series)][present]
    series, times = series[present], times[present]
    if threshold is None:
        level = clusters.default_threshold(series, times, run)
    else:
        level = sign * check_number("decluster_threshold", threshold)
    above, starts = clusters.find_clusters(series, times, run, level + 1e-3 * step)
    timing.clusters = rows[above], starts
    timing.notes.append(
        f"Declustered with a run of {run:g} {'value' if dates is None else 'day'}"
        f"{'' if run == 1 else 's'}: the {len(above):,} of {len(series):,} values beyond "
        f"{sign * level + 0.0:.6g} form {counted(len(starts), 'cluster')}. Only their peaks are "
        "kept, so n, quantiles and probabilities refer to cluster peaks."
    )
    if timing.per_year is None:
        text = (
            "Return periods count clusters, not values or years. For years, give dates or per_year."
        )
        timing.warnings.append(CodedWarning("no-time-scale", text))
    else:
        timing.per_year *= len(starts) / len(series)
    return timing


def _date(
    timing: Timing, series: FloatArray, days: FloatArray, *, strict: bool
) -> tuple[FloatArray, FloatArray]:
    """Put the series in order, and find its rate unless the user gave one."""
    dated = ~np.isnan(days)
    undated = 0 if strict else int(np.count_nonzero(~dated & ~np.isnan(series)))
    if undated:
        text = (
            f"{counted(undated, 'value')} without a date: kept, and taken to lie within the record."
        )
        timing.warnings.append(CodedWarning("undated", text))
        series, days = series[dated], days[dated]
    series, days = clusters.in_time_order(series, days)
    if timing.per_year is None:
        # Rows whose value is missing count: they show the rate at which values occur.
        rate, how = yearly_rate(days)
        if rate is None:
            raise InputError("The dates span no time. Correct them, or give per_year.")
        timing.per_year = rate * (1 + undated / len(days))
        timing.notes.append(
            f"The dates give {timing.per_year:.5g} values a year {how}; periods are in years."
        )
    return series, days
