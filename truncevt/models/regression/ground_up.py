"""The law of the response from the ground up, where limits and deductibles hide part of it.

This is Turnbull's estimate with covariates. The range of the response is divided into bins, at the
levels where rows enter or are censored. Each bin has its own log odds, linear in the covariates,
and within a bin the law has the shape of the product-limit estimate of all the rows together.
A level's rank is its probability under that estimate.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.empirical import rank, window
from truncevt.data.rates import at_ground_up_rate
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.outcomes import Outcomes, odds
from truncevt.models.regression.table import RegressionData

MOST_EDGES = 5
MOST_UNRECORDED = 50
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Ranks(NamedTuple):
    """Of each row's bounds, as in `Observations`."""

    lower: FloatArray
    upper: FloatArray
    floor: FloatArray
    ceiling: FloatArray

    @classmethod
    def of(cls, data: RegressionData) -> "Ranks":
        rows, sample = data.rows, data.sample
        upper = np.where(rows.censored, 1, rank(sample, rows.upper))
        floor, ceiling = window(sample, rows)
        lower = np.maximum(np.minimum(rank(sample, rows.lower), upper - 1e-12), floor)
        return cls(lower, np.maximum(upper, lower + 1e-12), floor, ceiling)

    def edges(self, data: RegressionData, top: FloatArray | float) -> FloatArray:
        """Those of the bins: where rows enter or leave below their `top`, or some such ranks."""
        leaving = np.where(data.rows.upper >= data.rows.ceiling, self.lower, self.ceiling)
        marks = np.concatenate(
            [mark[(mark > 1e-6) & (mark < top)] for mark in (self.floor, leaving)]
        )
        if len(inner := np.unique(marks)) > MOST_EDGES:
            shares = (np.arange(MOST_EDGES) + 0.5) / MOST_EDGES
            inner = np.quantile(marks, shares, method="nearest")
        return np.union1d([0, 1], inner)


def overlaps(edges: FloatArray, lower: FloatArray | float, upper: FloatArray) -> FloatArray:
    """Of each bin with each row's range of ranks, with the shape (bins, rows)."""
    return np.diff(np.clip(edges[:, None], np.minimum(lower, upper), upper), axis=0)


def completed(
    data: RegressionData, x: FloatArray, most: float = MOST_UNRECORDED
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Rows as they might have been, had all been recorded in full: source row, value and weight.

    Each bounded value is drawn within its bounds. The rows that a floor or a ceiling hid are added,
    as one drawn value with their weight. No row comes to stand for more than `most`.
    """
    rows, ranks, every = data.recorded, Ranks.of(data), np.arange(len(x))
    edges = np.union1d(ranks.edges(data, 0.98), [0.4, 0.7, 0.85, 0.93])
    possible = overlaps(edges, ranks.lower, ranks.upper)
    outcomes = Outcomes(possible, overlaps(edges, ranks.floor, ranks.ceiling), rows.weight)
    matrices, widths = [x] * (len(edges) - 2), np.diff(edges)[:, None]
    density = odds(matrices, outcomes.fit(matrices, np.zeros(1)).theta)
    density /= (density * widths).sum(axis=0)
    lower, upper, floor, ceiling = ((density * overlaps(edges, 0, r)).sum(axis=0) for r in ranks)
    before = np.cumsum(density * widths, axis=0) - density * widths
    # Like rows get evenly spread draws, which add far less noise than random ones.
    uniform = np.empty(len(x))
    order = np.lexsort([density[-1], ranks.floor, np.where(rows.exact, -1, ranks.lower)])
    uniform[order] = (every + 0.5) * GOLDEN_RATIO % 1

    def draw(low: FloatArray | float, high: FloatArray | float) -> FloatArray:
        chance = low + uniform * (high - low)
        drawn = np.clip((chance - before) / density, 0, widths).sum(axis=0)
        return data.sample.product_limit.isf(1 - drawn)

    own = np.clip(draw(lower, upper), rows.lower, rows.upper)
    values = np.concatenate([own, draw(0, floor), draw(ceiling, 1)])
    shares = np.array([np.maximum(ceiling - floor, 1e-6), floor, 1 - ceiling])
    weights = (shares * rows.weight / np.maximum(shares[0], 1 / most)).ravel()
    kept = (shares > 1e-7).ravel()
    return np.tile(every, 3)[kept], values[kept], weights[kept]


def with_unrecorded(data: RegressionData, design: DesignMatrix) -> RegressionData:
    """With the values a year counted by this model, since floors may depend on the covariates."""
    years = data.sample.record_years
    if not years or data.recorded.recorded_alike or data.sample.sparse_years:
        return data
    _, _, weights = completed(data, design(data.columns), most=np.inf)
    return replace(data, sample=at_ground_up_rate(data.sample, float(weights.sum()) / years))
