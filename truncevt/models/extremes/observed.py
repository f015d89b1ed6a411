"""What is known of each value: the value itself, its rounding cell, or only a bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample, Scale
from truncevt.errors import InputError, check_number

# Rounding finer than this share of the values' spread moves no estimate by a visible amount.
FINE_ROUNDING = 0.005
NARROW_CELL = 1e-3


@dataclass(frozen=True, eq=False)
class Observed:
    """Values on the models' scale, as w = (x − low)/span.

    Attributes
    ----------
    exact
        Values known exactly.
    edges, counts
        Cells, as a row of lower and a row of upper edges, and the number of values in each.
    above, below
        How many values are known only to be at least 1, or at most 0.
    log_units
        What the change from x to w adds to a log likelihood.
    """

    low: float
    span: float
    exact: FloatArray
    edges: FloatArray
    counts: IntArray
    above: int
    below: int
    log_units: float

    @property
    def n(self) -> int:
        return len(self.exact) + int(self.counts.sum()) + self.above + self.below

    @cached_property
    def median(self) -> float:
        middles = np.clip(self.edges.mean(axis=0), 0, 1)
        known = np.concatenate([self.exact, np.repeat(middles, self.counts)])
        return float(np.median(known))


def rounding(sample: Sample, count: int, step: float | None) -> float:
    """The unit to which the `count` largest values are taken as rounded; 0 if they are exact."""
    if step is not None and check_number("step", step) < 0:
        raise InputError(f"step must be 0 or more, not {step:g}.")
    unit = sample.step if step is None else float(step)
    values = sample.scale.to_user(sample.values[sample.censored : count])
    if unit == 0 or values.size == 0:
        return 0.0
    if step is not None:
        cells = (values - commonest(values)) / unit
        if np.mean(np.abs(cells - cells.round()) < 0.05) < 0.8:
            raise InputError(f"The values are not whole steps of {unit:g} apart. Correct step.")
    spread = abs(np.subtract(*np.quantile(values, [0.75, 0.25])))
    return unit if unit > FINE_ROUNDING * spread else 0.0


def commonest(values: FloatArray) -> float:
    """A value that is surely on the grid, when a few are recorded more finely than the rest."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def treatment(step: float, censored: int) -> list[str]:
    """How values that are not known exactly enter the likelihood."""
    messages = ["The values in the pile enter this fit as censored."] if censored else []
    if step:
        messages.append(
            f"The values are rounded to {step:g}, so each enters the likelihood as its rounding "
            "interval. step=0 takes them as exact."
        )
    return messages


def cell_edges(values: FloatArray, step: float, scale: Scale) -> FloatArray:
    """A row of lower and a row of upper edges, on the models' scale."""
    half = np.array([[-0.5], [0.5]]) * step
    return np.sort(scale.to_model(scale.to_user(values) + half), axis=0)


def observe(
    values: FloatArray,
    scale: Scale,
    *,
    step: float,
    above: int,
    below: int = 0,
    floor: float | None = None,
) -> Observed:
    """From values, largest first, of which the first `above` and the last `below` are bounds.

    `floor` is a level that every value is known to pass.
    """
    edges = cell_edges(values, step, scale) if step else np.array([values, values])
    widths = edges[1] - edges[0]
    # Far out, a cell's probability is its width times the density, and a difference loses digits.
    narrow = widths <= NARROW_CELL * np.abs(values - values[len(values) // 2])
    edges[:, narrow] = values[narrow]
    # The outermost edges may lie outside the support; the inner edges of those cells cannot.
    low = float(edges[1, -1] if floor is None else floor)
    span = float(edges[0, 0]) - low
    known = np.zeros(len(values), dtype=bool)
    known[above : len(values) - below] = True
    exact, rounded = known & narrow, known & ~narrow
    _, first, counts = np.unique(values[rounded], return_index=True, return_counts=True)
    cells = (edges[:, rounded][:, first] - low) / span
    log_units = np.log(span / widths[exact]).sum() if step else exact.sum() * np.log(span)
    return Observed(
        low=low,
        span=span,
        exact=(values[exact] - low) / span,
        edges=cells if floor is None else np.maximum(cells, 0),
        counts=counts,
        above=above,
        below=below,
        log_units=float(log_units),
    )
