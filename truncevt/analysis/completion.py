"""A copy of the sample in which each value has a place of its own, so that it has spacings."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, expm1_over, log1p_over, run_starts
from truncevt.data import Observations, Sample
from truncevt.data.product_limit import between
from truncevt.data.rounding import Rounding

# Fewer values than this in the last two cells do not show how abruptly the data end.
_CROWDED = 10


def floor_of_zeros(sample: Sample) -> int:
    """How many values are zeros with nothing below them, as dry days are."""
    return sample.n - sample.n_positive if sample.values[-1] == 0 else 0


def count_levels(descending: FloatArray) -> int:
    return len(run_starts(descending))


def _slopes(counts: FloatArray, adjacent: FloatArray, censored: bool) -> FloatArray:
    """How much the log density rises across each level, from the counts on either side."""
    above = np.append(0, counts[:-1] * adjacent)
    below = np.append(counts[1:] * adjacent, counts[-1])
    if censored:
        above[0] = counts[0]
    # Two pseudo-counts keep sparse levels nearly flat.
    slopes = np.log((above + 2) / (below + 2)) / 2
    slopes[-1] *= 2
    # The data may end inside the first or the last cell, so its count says nothing of the next.
    if len(counts) > 4 and adjacent[:2].all():
        slopes[1] = np.log((counts[1] + 2) / (counts[2] + 2))
    if len(counts) > 4 and adjacent[-2:].all():
        slopes[-2] = np.log((counts[-3] + 2) / (counts[-2] + 2))
    return slopes


def _spread_ties(
    rows: Observations, rounding: Rounding | None, capped: bool, rng: np.random.Generator
) -> FloatArray:
    """A random place for each exact row within its rounding cell.

    Without a grid, tied values spread halfway to their nearer neighbour.
    """
    values, starts = rows.value, run_starts(rows.value)
    if len(starts) < 2 or (len(starts) == len(values) and not rounding):
        return values
    counts, in_logs = np.diff(starts, append=len(values)), values[-1] > 0
    if rounding:
        levels, widths = rounding.index(values[starts]), np.ones(len(starts))
    else:
        levels = np.log(values[starts]) if in_logs else values[starts]
        padded = np.diff(-levels, prepend=-np.inf, append=np.inf)
        widths = np.minimum(padded[:-1], padded[1:]) * (counts > 1)
    if not rounding or rounding.is_fine(values[: len(values) // 2]):
        # This sample is fitted, and no endpoint should pass for a value that was not recorded.
        widths[0] = 0
    adjacent = (-np.diff(levels) < 1.5 * np.maximum(widths[1:], widths[:-1])).astype(float)
    slope = _slopes(np.add.reduceat(rows.weight, starts), adjacent, capped).repeat(counts)
    shift = log1p_over(slope, rng.random(len(values)) * expm1_over(slope, 1.0)) - 0.5
    move = widths.repeat(counts) * shift
    back = rounding.level if rounding else np.exp if in_logs else np.asarray
    moved = back(levels.repeat(counts) + move)
    return np.where((move == 0) | ~np.isfinite(moved), values, moved)


def _within_intervals(sample: Sample, rows: Observations, rng: np.random.Generator) -> FloatArray:
    """A random place in each interval, under the power or exponential law that fits its ends."""
    curve, lower = sample.product_limit, np.maximum(rows.lower, sample.values[-1])
    entering, leaving = (curve.sf(end) + 0.5 / sample.size for end in (lower, rows.upper))
    decay = np.log(leaving / entering)
    share = log1p_over(decay, rng.random(len(rows)) * expm1_over(decay, 1.0))
    return between(lower, rows.upper, share)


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
    spread = _spread_ties(recorded[exact], sample.rounding, bool(sample.censored), rng)
    if sample.stated is None and not sample.rounding and (spread == recorded.value[exact]).all():
        return replace(sample, history=None)
    values = np.where(censored, known.lower, recorded.value)
    values[exact] = np.where(spread < known.floor[exact], 2 * known.floor[exact] - spread, spread)
    if banded.any():
        values[banded] = _within_intervals(sample, recorded[banded], rng)
    upper = np.where(censored, np.inf, values)
    last = _last_cell(sample)
    values[last], upper[last] = known.lower[last], known.upper[last]
    rows = Observations.of(values, upper=upper, floor=known.floor, weight=known.weight)
    if (values[1:] > values[:-1]).any():
        rows = rows[np.argsort(-values)]
    return replace(sample.with_rounding(None), history=None).with_rows(rows)
