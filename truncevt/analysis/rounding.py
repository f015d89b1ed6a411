"""Undo rounding, so that it cannot pass for a feature of the tail."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, IntArray, expm1_over, log1p_over
from truncevt.data import Sample


def floor_of_zeros(sample: Sample) -> int:
    """How many values are zeros with nothing below them, as dry days are."""
    return sample.n - sample.n_positive if sample.values[-1] == 0 else 0


def count_levels(descending: FloatArray) -> int:
    return 1 + int(np.count_nonzero(descending[1:] != descending[:-1]))


def _slopes(counts: IntArray, adjacent: FloatArray, censored: bool) -> FloatArray:
    """How much the log density rises across each level, from the counts on either side."""
    above = np.append(0, counts[:-1] * adjacent)
    below = np.append(counts[1:] * adjacent, counts[-1])
    if censored:
        above[1] = counts[1]
    # Two pseudo-counts keep sparse levels nearly flat.
    slopes = np.log((above + 2) / (below + 2)) / 2
    slopes[-1] *= 2
    return slopes


def unround(sample: Sample, rng: np.random.Generator) -> Sample:
    """Move each value to a random place in its rounding interval.

    Without a common step, as with significant digits or the powers of rounded logarithms, tied
    values spread halfway to their nearer neighbour. Censored values go to the lowest level that
    they are known to pass, and a floor of zeros stays.
    """
    kept = sample.values[: sample.n - floor_of_zeros(sample)]
    starts = np.flatnonzero(np.append(True, kept[1:] != kept[:-1]))
    if len(starts) < 2 or (len(starts) == len(kept) and not sample.step):
        return sample
    counts, sign = np.diff(starts, append=len(kept)), -1 if sample.scale.lower else 1
    in_logs = not sample.step and kept[-1] > 0
    levels = np.log(kept[starts]) if in_logs else sign * sample.scale.to_user(kept[starts])
    gaps = -np.diff(levels)
    if sample.step:
        widths = np.full(len(levels), sample.step)
    else:
        widths = np.minimum(np.append(np.inf, gaps), np.append(gaps, np.inf)) * (counts > 1)
        # With no grid to go by, nothing says that values lie beyond the largest.
        widths[0] = 0
    adjacent = (gaps < 1.5 * np.maximum(widths[1:], widths[:-1])).astype(float)
    slope = np.repeat(_slopes(counts, adjacent, bool(sample.censored)), counts)
    shift = log1p_over(slope, rng.random(len(kept)) * expm1_over(slope, 1.0)) - 0.5
    if sample.censored:
        shift[: counts[0]] = -0.5
    else:
        # No endpoint should be reported below a value that the user can see in the data.
        top = shift[: counts[0]].argmax()
        shift[top] = abs(shift[top])
    move = np.repeat(widths, counts) * shift
    moved = np.repeat(levels, counts) + move
    values = sample.values.copy()
    values[: len(kept)] = np.where(
        move == 0, kept, np.exp(moved) if in_logs else sample.scale.to_model(sign * moved)
    )
    if sample.censored:
        values[counts[0] :] = np.minimum(values[counts[0] :], np.nextafter(values[0], -np.inf))
    return replace(sample, values=np.sort(values)[::-1], step=0.0)
