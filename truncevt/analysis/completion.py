"""A copy of the sample in which each value has a place of its own, so that it has spacings."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, IntArray, expm1_over, log1p_over, run_starts
from truncevt.data import Observations, Sample
from truncevt.data.bands import through, tilts

# Fewer values than this in the last two cells do not show how abruptly the data end.
_CROWDED = 10


def floor_of_zeros(sample: Sample) -> int:
    """How many values are zeros with nothing below them, as dry days are."""
    return sample.n - sample.n_positive if sample.values[-1] == 0 else 0


def count_levels(descending: FloatArray) -> int:
    return len(run_starts(descending))


def _within(
    sample: Sample, rows: Observations, lower: FloatArray, upper: FloatArray, shares: FloatArray
) -> FloatArray:
    """For each row, the level below which lies that share of its interval's mass."""
    curve, starts = sample.product_limit, run_starts(rows.value)
    entering, leaving = (curve.sf(end) + 0.5 / sample.size for end in (lower, upper))
    hazard = np.maximum(np.log(entering / leaving), 1e-9)
    # Rows that share a value share its band, though a deductible may have cut theirs short.
    lowest, highest = np.minimum.reduceat(lower, starts), np.maximum.reduceat(upper, starts)
    whole, count = np.maximum.reduceat(hazard, starts), np.add.reduceat(rows.weight, starts)
    xi = tilts(lowest[::-1], highest[::-1], whole[::-1], count[::-1])[::-1] / whole
    spent = log1p_over(-hazard, shares * expm1_over(-hazard, 1.0))
    return through(lower, upper, xi.repeat(np.diff(starts, append=len(rows))) * hazard, spent)


def _halfway(values: FloatArray, starts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Cells for tied values with no grid, which reach halfway to their nearer neighbour."""
    counts, in_logs = np.diff(starts, append=len(values)), values[-1] > 0
    levels = np.log(values[starts]) if in_logs else values[starts]
    gaps = np.diff(-levels, prepend=-np.inf, append=np.inf)
    half = (np.minimum(gaps[:-1], gaps[1:]) * (counts > 1)).repeat(counts) / 2
    if in_logs:
        return values * np.exp(-half), values * np.exp(half)
    return values - half, values + half


def _spread_ties(sample: Sample, rows: Observations, rng: np.random.Generator) -> FloatArray:
    """A random place for each exact row within its cell."""
    values, starts, rounding = rows.value, run_starts(rows.value), sample.rounding
    if len(starts) < 2 or (len(starts) == len(values) and not rounding):
        return values
    lower, upper = rounding.cells(values) if rounding else _halfway(values, starts)
    moved, shares, wide = values.copy(), rng.random(len(rows)), lower < upper
    if wide.any():
        moved[wide] = _within(sample, rows.where(wide), lower[wide], upper[wide], shares[wide])
    if not rounding or rounding.is_fine(values[: len(values) // 2]):
        # This sample is fitted, and no endpoint should pass for a value that was not recorded.
        moved[: starts[1]] = values[0]
    return np.where(np.isfinite(moved), moved, values)


def _last_cell(sample: Sample) -> slice:
    """Its rows, if the data end abruptly there. Spread over it, they would misplace that end."""
    count = sample.count_at_top
    top = sample.observations[: sample.count_reaching(sample.values[min(count, sample.n - 1)])]
    if not top.in_interval[:count].all():
        return slice(0)
    crowd = top.weight[top.upper >= top.lower[0]].sum()
    return slice(count if crowd >= _CROWDED else 0)


@np.errstate(invalid="ignore")
def completed(sample: Sample, rng: np.random.Generator) -> Sample:
    """With no rounding, ties, ceilings or history, nor intervals but the last. Zeros stay."""
    recorded, known = sample.recorded, sample.observations
    censored = recorded.open_ended
    exact, banded = recorded.exact, recorded.in_interval & ~censored
    exact[sample.n - floor_of_zeros(sample) :] = False
    spread = _spread_ties(sample, recorded[exact], rng)
    if sample.stated is None and not sample.rounding and (spread == recorded.value[exact]).all():
        return replace(sample, history=None)
    values = np.where(censored, known.lower, recorded.value)
    values[exact] = np.where(spread < known.floor[exact], 2 * known.floor[exact] - spread, spread)
    if banded.any():
        rows = recorded[banded]
        lower = np.maximum(rows.lower, sample.values[-1])
        values[banded] = _within(sample, rows, lower, rows.upper, rng.random(len(rows)))
    upper = np.where(censored, np.inf, values)
    last = _last_cell(sample)
    values[last], upper[last] = known.lower[last], known.upper[last]
    rows = Observations.of(values, upper=upper, floor=known.floor, weight=known.weight)
    if (values[1:] > values[:-1]).any():
        rows = rows[np.argsort(-values)]
    return replace(sample.with_rounding(None), history=None).with_rows(rows)
