"""A sample's years, and its values a year from the ground up."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, run_starts
from truncevt.data.column import Column
from truncevt.data.core import Sample
from truncevt.data.dates import YEAR, duration
from truncevt.data.empirical import window
from truncevt.data.observations import Observations
from truncevt.data.scale import Scale
from truncevt.data.timing import Timing

# A period in which a smaller share of the values could be recorded says little of their rate.
WELL_RECORDED = 0.1


def timed(sample: Sample, timing: Timing) -> Sample:
    """With its years, the rate of its rows, and what there is to say of them."""
    return replace(
        sample,
        per_year=timing.rate(sample.size if timing.per_year else sample.n),
        record_years=timing.years,
        notes=(*sample.notes, *timing.notes),
        warnings=(*sample.warnings, *timing.warnings),
    )


def timed_from_ground_up(sample: Sample, column: Column, timing: Timing) -> Sample:
    """The dates count rows, but return periods count values, recorded or not."""
    rows, line, skipped = sample.recorded, timing.line, 0.0
    weight = column.rows.weight if sample.stated is not None and rows.whole_weights else None
    if sample.stated is None or timing.per_year or not timing.years:
        return replace(timed(sample, timing), arrivals=timing.arrivals(weight=weight))
    chance, by_period = _chances(sample, rows), None
    if line.days is not None and not (timing.stated or line.undated.size) and chance.min() < 1:
        ordered = column.rows_of(line).map(Scale(log_base=sample.scale.log_base).bound_to_model)
        in_order = _chances(sample, ordered)
        well = np.flatnonzero(in_order >= WELL_RECORDED)
        kept = slice(well[0], well[-1] + 1) if len(well) >= 10 else slice(None)
        span, whole = float(np.ptp(line.days[kept])), float(np.ptp(line.days))
        if 0 < span < 0.95 * whole:
            rows, chance, skipped = ordered[kept], in_order[kept], whole - span
            timing, in_order = timing.within(kept, rows.weight.sum()), chance
        if len(run_starts(in_order)) < min(2 * span / YEAR, len(in_order) / 10):
            by_period = in_order
    arrivals = timing.arrivals(weight=weight, chance=by_period)
    sample = replace(timed(sample, timing), arrivals=arrivals)
    if skipped:
        note = (
            f"That leaves out {duration(skipped)} in which under {WELL_RECORDED:.0%} of the values "
            "could be recorded. Those rows still count in the fit."
        )
        sample = replace(sample, sparse_years=skipped / YEAR, notes=(*sample.notes, note))
        sample = replace(sample, record_years=(timing.years or 0) + sample.sparse_years)
    count = float(np.sum(rows.weight / chance))
    if timing.maxima and not timing.stated:
        # Weights cannot give a block more maxima than one.
        count /= float(rows.weight.mean())
    per_year = timing.rate(count) or 0.0
    return sample if per_year == sample.per_year else at_ground_up_rate(sample, per_year)


def _chances(sample: Sample, rows: Observations) -> FloatArray:
    """That a value is recorded, under each row's floor and ceiling."""
    if rows.floor.max() == rows.floor.min() and rows.ceiling.min() == np.inf:
        return np.ones(1)
    floor, ceiling = window(sample, sample.rounding.apply(rows) if sample.rounding else rows)
    return np.maximum(ceiling - floor, 1e-12)


def at_ground_up_rate(sample: Sample, per_year: float) -> Sample:
    """With that `per_year`, and a note of it in place of any earlier one."""
    opening = "With their weights and the values that went unrecorded, that is"
    notes = [note for note in sample.notes if not note.startswith(opening)]
    return replace(sample, per_year=per_year, notes=(*notes, f"{opening} {per_year:.5g} a year."))
