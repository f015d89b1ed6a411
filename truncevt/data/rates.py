"""A sample's years, and its values a year from the ground up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, run_starts
from truncevt.data.column import Column
from truncevt.data.core import Sample
from truncevt.data.dates import YEAR, duration
from truncevt.data.empirical import window
from truncevt.data.observations import Observations
from truncevt.data.timing import Timing
from truncevt.data.values import counted
from truncevt.errors import CodedWarning

# A period in which a smaller share of the tail could be recorded says little of its rate.
WELL_RECORDED = 0.1
# Of a count from the ground up, as a share of it.
LARGEST_ERROR = 0.25


def counting_unrecorded(timing: Timing, sample: Sample) -> Timing:
    """A given `per_year` counts the values that floors and ceilings hid, so the size must too."""
    if not timing.per_year or (rows := sample.stated) is None or rows.recorded_alike:
        return timing
    chance, days = _chances(sample, rows), timing.line.days
    if _rests_on_few(rows.weight, chance):
        if days is not None and days.size:
            span = timing.per_year * float(np.ptp(days)) / YEAR
            return replace(timing, unrecorded=max(span - timing.size, 0.0))
        chance = chance.clip(1 / len(rows))
    return replace(timing, unrecorded=float(rows.weight @ (1 / chance - 1)))


def _rests_on_few(weight: FloatArray, chance: FloatArray) -> bool:
    """Whether the count of values, with each row standing for 1/chance, is hardly known."""
    stands_for = weight / chance
    variance = np.sum(stands_for * (1 / chance - 1))
    return bool(chance.min() < 1e-9 or variance > (LARGEST_ERROR * stands_for.sum()) ** 2)


def timed(sample: Sample, timing: Timing) -> Sample:
    """With its years, the rate of its rows, and what there is to say of them."""
    return replace(
        sample,
        per_year=timing.rate(sample.size if timing.per_year else sample.n),
        record_years=timing.years,
        notes=(*sample.notes, *timing.notes),
        warnings=(*sample.warnings, *timing.warnings),
    )


def timed_from_ground_up(
    sample: Sample, column: Column, timing: Timing, threshold: float | None
) -> Sample:
    """The dates count rows, but return periods count values, recorded or not.

    `threshold` is the fit's, on the models' scale, if it is known.
    """
    rows = sample.recorded
    weight = column.rows.weight if sample.stated is not None and rows.whole_weights else None
    if sample.stated is None or timing.per_year or not timing.years:
        sample = replace(timed(sample, timing), arrivals=timing.arrivals(weight=weight))
        return replace(sample, per_year=timing.per_year) if timing.unrecorded else sample
    if timing.line.days is None or timing.stated or timing.line.undated.size or rows.recorded_alike:
        seen = _Exposure(timing, rows.weight, _chances(sample, rows), timing.years)
    else:
        seen = _dated_exposure(sample, column, timing, threshold)
    arrivals = seen.timing.arrivals(weight=weight, chance=seen.by_period)
    doubts = _band_warnings(sample) or _few_rows_warnings(seen)
    sample = timed(sample, seen.timing)
    sample = replace(sample, arrivals=arrivals, warnings=(*sample.warnings, *doubts))
    # Weights cannot give a block more maxima than one.
    each = seen.weight / seen.weight.mean() if timing.maxima and not timing.stated else seen.weight
    per_year = float(f"{np.sum(each / seen.chance) / seen.years:.8g}")
    if per_year != sample.per_year:
        sample = at_ground_up_rate(sample, per_year)
    note = f"The rate leaves out {duration(seen.skipped)} in which too little could be recorded."
    notes = (*sample.notes, note) if seen.skipped else sample.notes
    sparse = seen.skipped / YEAR
    return replace(sample, record_years=seen.years + sparse, sparse_years=sparse, notes=notes)


class _Exposure(NamedTuple):
    """The rows that give the rate: their weights, their chances of being recorded, their years.

    `by_period` holds the chances along `timing`'s line, if they change with the period and not
    from row to row. `skipped` counts the days that were left out.
    """

    timing: Timing
    weight: FloatArray
    chance: FloatArray
    years: float
    by_period: FloatArray | None = None
    skipped: float = 0.0


def _dated_exposure(
    sample: Sample, column: Column, timing: Timing, threshold: float | None
) -> _Exposure:
    """Without the periods at either end in which too little of the tail could be recorded."""
    days, years = timing.line.days, timing.years
    assert days is not None and years
    rows = column.modelled_rows(timing.line)
    chance = _chances(sample, rows)
    # Gaps where little could be recorded would pass for outages.
    dense = _stretch(days, chance >= WELL_RECORDED)
    timing = timing.within(dense)
    stepped = len(run_starts(chance[dense])) < min(2 * years, len(chance[dense]) / 10)
    level = sample.values[sample.n // 10] if threshold is None else threshold
    kept = _stretch(days, chance >= WELL_RECORDED * sample.product_limit.sf(level))
    return _Exposure(
        timing,
        rows.weight[kept],
        chance[kept],
        years=(timing.years or 0) + float(np.ptp(days[kept]) - np.ptp(days[dense])) / YEAR,
        by_period=chance[dense] if stepped else None,
        skipped=float(np.ptp(days) - np.ptp(days[kept])),
    )


def _stretch(days: FloatArray, chosen: BoolArray) -> slice:
    """From the first of the chosen rows to the last; or all, if that leaves out little time."""
    rows = np.flatnonzero(chosen)
    if len(rows) >= 10 and 0 < days[rows[-1]] - days[rows[0]] < 0.95 * np.ptp(days):
        return slice(rows[0], rows[-1] + 1)
    return slice(None)


def _chances(sample: Sample, rows: Observations) -> FloatArray:
    """That a value is recorded, under each row's floor and ceiling."""
    if rows.recorded_alike:
        return np.ones(1)
    floor, ceiling = window(sample, sample.in_cells(rows))
    return np.maximum(ceiling - floor, 1e-12)


def _band_warnings(sample: Sample) -> list[str]:
    """A ceiling inside the lowest band hides a share of the values that no row shows."""
    if not (sample.banded or sample.rounding) or sample.recorded.ceiling.min() == np.inf:
        return []
    idle = sample.observations.where(sample.observations.cut_in_lowest_band)
    if idle.weight.sum() < 0.01 * sample.size:
        return []
    text = (
        f"In {counted(len(idle), 'row')}, {sample.ceiling_option} lies inside the only band or "
        "rounding cell that the row could show, so the data do not say how many values it hid. The "
        "values a year, and so the return periods, rest on a guess at how that band is filled. "
        "Give per_year (--per-year), counting the values that went unrecorded."
    )
    return [CodedWarning("unknown-rate", text)]


def _few_rows_warnings(seen: _Exposure) -> list[str]:
    text = (
        "The values a year rest on a few rows that had little chance of being recorded, so return "
        "periods are less sure than their intervals say. Give per_year (--per-year), counting the "
        "values that went unrecorded."
    )
    return [CodedWarning("unknown-rate", text)] if _rests_on_few(seen.weight, seen.chance) else []


def at_ground_up_rate(sample: Sample, per_year: float) -> Sample:
    """With that `per_year`, and a note of it in place of any earlier one."""
    opening = "With their weights and the values that went unrecorded, that is"
    notes = [note for note in sample.notes if not note.startswith(opening)]
    return replace(sample, per_year=per_year, notes=(*notes, f"{opening} {per_year:.5g} a year."))
