"""Where values stand with no model: at their ranks, or at the product-limit estimate."""

from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.data.core import Sample
from truncevt.data.observations import Observations


class Positions(NamedTuple):
    """Descending values, each with the estimated chance of passing it and its own mass.

    `size` is the number of complete values that would give that chance as precisely.
    """

    values: FloatArray
    chance: FloatArray
    mass: FloatArray
    size: FloatArray

    def take(self, rows: IntArray) -> "Positions":
        return Positions(*(column[rows] for column in self))


def plotting_positions(sample: Sample, count: int | None = None) -> Positions:
    """Those of the `count` largest rows, given that a value is among them; by default, of all.

    Censored values count in the chances, but have no place of their own.
    A band stands at its top.
    """
    count = sample.n if count is None else count
    if sample.stated is None:
        ranks = np.arange(min(sample.censored + 1, count), count + 1)
        each = np.broadcast_to(1.0, ranks.shape)
        return Positions(sample.values[ranks - 1], ranks / (count + 1), each / count, each * count)
    curve = sample.product_limit
    first = int(np.searchsorted(curve.levels, sample.values[count - 1])) if count < sample.n else 0
    reached = curve.survival[first:] / curve.survival[first]
    own = np.flatnonzero(curve.known[first:])
    levels, beyond, step = curve.levels[first:][own], reached[own + 1], -np.diff(reached)[own]
    mass = -np.diff(beyond, prepend=1)
    size = curve.effective_size(np.nextafter(levels, -np.inf)) * curve.survival[first]
    # As rank/(n + 1) does for complete values; a tied level stands at the middle of its ranks.
    chance = (beyond + step / 2 + np.minimum(mass, 1 / size) / 2) * size / (size + 1)
    return Positions(levels, chance, mass, size).take(np.flatnonzero(mass > 1e-12)[::-1])


def rank(sample: Sample, level: Real) -> FloatArray:
    """The chance of not passing a level. Within a rounding cell the hazard is constant."""
    curve = sample.product_limit
    if sample.rounding is None or sample.banded or curve.thinned:
        return 1 - curve.sf(level)
    edges = np.column_stack(sample.rounding.cells(curve.levels)).ravel()
    edges = edges.clip(sample.floor, sample.observations.ceiling.max())
    log_sf = np.log(curve.survival.clip(0.01 / curve.size)).repeat(2)[1:-1]
    return -np.expm1(np.interp(level, np.maximum.accumulate(edges), log_sf))


def window(sample: Sample, rows: Observations) -> tuple[FloatArray, FloatArray]:
    """The ranks between which each of the sample's `observations` could be recorded."""
    floor = np.nextafter(rows.floor, -np.inf) if sample.product_limit.inclusive else rows.floor
    lowest = np.where(rows.floor > sample.floor, rank(sample, floor), 0)
    return lowest, np.where(rows.ceiling < np.inf, rank(sample, rows.ceiling), 1)


def chances_of_passing(sample: Sample, rows: Observations, level: float) -> FloatArray:
    """For each of these `recorded` rows, given that it lay between its floor and its ceiling."""
    floor, ceiling = window(sample, sample.in_cells(rows))
    start = sample.edge_above(level)
    return np.clip((ceiling - rank(sample, start)) / np.maximum(ceiling - floor, 1e-12), 0, 1)


def share_beyond(sample: Sample, rows: Observations, start: Real) -> FloatArray:
    """For rows whose interval holds `start`: the chance that each lies beyond it."""
    sf = sample.product_limit.sf
    further = sf(rows.upper)
    return np.clip((sf(start) - further) / np.maximum(sf(rows.lower) - further, 1e-300), 0, 1)
