"""Undo rounding, so that it cannot pass for a feature of the tail."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import expm1_over, log1p_over
from truncevt.sample import Sample


def floor_of_zeros(sample: Sample) -> int:
    """How many values are zeros with nothing below them, as dry days are."""
    return sample.n - sample.n_positive if sample.values[-1] == 0 else 0


def unround(sample: Sample, rng: np.random.Generator) -> Sample:
    """Move each value to a random place in its rounding interval.

    Within an interval the density slopes as the counts on either side say. Censored values go to
    the lowest level that they are known to pass, and a floor of zeros stays.
    """
    if not sample.step:
        return sample
    sign, moved = -1 if sample.scale.lower else 1, slice(sample.n - floor_of_zeros(sample))
    recorded = sign * sample.scale.to_user(sample.values[moved])
    bins = np.round((recorded - recorded[0]) / sample.step)
    levels, own, counts = np.unique(bins, return_inverse=True, return_counts=True)
    adjacent = np.diff(levels) == 1
    below = np.append(counts[0], np.where(adjacent, counts[:-1], 0))
    above = np.append(np.where(adjacent, counts[1:], 0), 0)
    if sample.censored and len(levels) > 1:
        above[-2] = counts[-2]
    # Two pseudo-counts keep sparse intervals nearly flat.
    slope = np.log((above + 2) / (below + 2)) / np.where(levels == levels[0], 1, 2)
    shift = log1p_over(slope[own], rng.random(len(own)) * expm1_over(slope, 1.0)[own]) - 0.5
    shift[: sample.censored] = -0.5
    if not sample.censored:
        # No endpoint should be reported below a value that the user can see in the data.
        top = shift[bins == 0].argmax()
        shift[top] = abs(shift[top])
    values = sample.values.copy()
    values[moved] = sample.scale.to_model(sign * (recorded + sample.step * shift))
    return replace(sample, values=np.sort(values)[::-1], step=0.0)
