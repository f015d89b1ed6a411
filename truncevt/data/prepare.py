"""From whatever the user passed to a `Sample`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.assembly import assemble, sort_column, survey
from truncevt.data.clusters import clustered_warning
from truncevt.data.column import Column
from truncevt.data.core import Sample
from truncevt.data.empirical import chances_of_passing
from truncevt.data.options import DATA_OPTIONS, DataOptions
from truncevt.data.peaks import PeakSampler, StormPeaks, declustered
from truncevt.data.prices import price_warnings
from truncevt.data.rates import counting_unrecorded, timed_from_ground_up
from truncevt.data.storms import bunched_index, find_storms, may_be_series
from truncevt.data.timeline import Timeline
from truncevt.data.timing import Timing
from truncevt.errors import InputError, as_list, check_choice, check_number


def prepare(
    x: Any,
    *,
    least: int = 3,
    threshold: Any = None,
    anchored: bool = True,
    maxima: bool = False,
    **options: Unpack[DataOptions],
) -> Sample:
    """Check, transform and sort `x`, which needs `least` values. A `Sample` passes through.

    Parameters
    ----------
    threshold
        The fit's, or several. Declustering keeps every peak beyond them.
    anchored
        It also keeps one value at or short of the threshold, for fits that count k down to one.
    maxima
        Each value is the maximum of a block, so dates a year apart mean one value a year.
    """
    if isinstance(x, Sample):
        return _ready(x, least, options).with_step(options.get("step"))
    column = Column.read(x, options)
    ascending, rows = sort_column(column, least)
    found, timing = survey(column, ascending, rows), Timing.of(column, options, maxima=maxima)
    sample = assemble(column, ascending, rows, found)
    timing = counting_unrecorded(timing, sample)
    peaks, line = PeakSampler(column, timing, found, options.get("step")), timing.line
    if clusters := timing.clusters(options, threshold, found.grid):
        of_peaks = declustered(
            peaks, clusters, least, anchored and threshold is not None, threshold
        )
        return peaks.with_hidden(of_peaks, clusters, sample)
    sample = sample.with_step(options.get("step"))
    asked = [float(column.scale.to_model(check_number("threshold", u))) for u in as_list(threshold)]
    lowest = -np.inf if maxima else min(asked, default=None)
    sample = timed_from_ground_up(sample, column, timing, lowest)
    if options.get("decluster") is not None or not may_be_series(column.weighted, column.days):
        return sample
    warnings = [] if options.get("returns") else price_warnings(line, column.sign)
    shortest = timing.record.longest if timing.record else 0.0
    if storms := find_storms(line, ascending, timing.years, shortest):
        warnings.append(clustered_warning(storms.extremal_index, column.weighted))
        sample = replace(sample, storms=StormPeaks(storms, peaks))
    elif theta := bunched_index(line, ascending, _chances_along(line, sample, column)):
        warnings.append(clustered_warning(theta, column.weighted))
    return replace(sample, warnings=(*sample.warnings, *warnings))


def _chances_along(
    line: Timeline, sample: Sample, column: Column
) -> Callable[[float], FloatArray] | None:
    if line.days is None or sample.recorded.recorded_alike:
        return None
    power = column.scale.power
    return lambda level: chances_of_passing(
        sample, column.modelled_rows(line), float(power.to_model(level))
    )


def _ready(sample: Sample, least: int, options: DataOptions) -> Sample:
    given = [check_choice("option", name, DATA_OPTIONS) for name in options]
    given = [name for name in given if name != "step" and options.get(name) is not None]
    if options.get("tail") == "upper" and not sample.scale.lower:
        given.remove("tail")
    if given:
        raise InputError(
            f"{', '.join(given)} cannot be applied to a Sample, which is prepared already. "
            "Pass the original values instead."
        )
    if max(sample.n, sample.size) < least:
        raise InputError(f"This needs at least {least} values; there are {sample.n}.")
    return sample
