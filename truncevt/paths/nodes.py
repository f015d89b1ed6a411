"""The excesses at many k, each reduced to a few hundred weighted nodes.

The terms of the likelihoods are analytic in u = log((x − threshold)/(maximum − x)). So within a
unit cell of u, a sum over any number of values equals a weighted sum over a dozen Chebyshev
points, to about ten digits. Nodes made for one threshold serve every lower one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from truncevt.arrays import FloatArray, IntArray

ORDER = 12
BATCH_SIZE = 60_000  # A batch of this many nodes stays in the processor's cache.
_POINTS = chebpts1(ORDER)
_MOMENTS_TO_WEIGHTS = np.linalg.inv(chebvander(_POINTS, ORDER - 1))
_GROUP, _EXACT, _PIECE = 64, 200, 4096


class ExcessNodes(NamedTuple):
    """A row for each k: `(weight * f(excess)).sum(axis=1)` is the sum of f over its excesses."""

    rows: slice
    excess: FloatArray
    weight: FloatArray


def _run_starts(values: FloatArray) -> IntArray:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def _condense(
    x: FloatArray, weight: FloatArray, low: float, high: float
) -> tuple[FloatArray, FloatArray]:
    if len(x) <= _EXACT:
        return x, weight
    order = np.argsort(-x, kind="stable")
    distinct = _run_starts(x[order])
    x, weight = x[order[distinct]], np.add.reduceat(weight[order], distinct)
    with np.errstate(divide="ignore", invalid="ignore"):
        u = np.log(x - low) - np.log(high - x)
    cell = np.floor(u)
    sizes = np.diff(_run_starts(cell), append=len(x))
    crowded = np.repeat(sizes > ORDER, sizes)
    if not crowded.any():
        return x, weight
    u, cell = u[crowded], cell[crowded]
    starts = _run_starts(cell)
    terms = chebvander(2 * (u - cell) - 1, ORDER - 1).T * weight[crowded]
    weights = np.add.reduceat(terms, starts, axis=1).T @ _MOMENTS_TO_WEIGHTS
    nodes = low + (high - low) / (1 + np.exp(-cell[starts, None] - (_POINTS + 1) / 2))
    return np.append(x[~crowded], np.minimum(nodes, high)), np.append(weight[~crowded], weights)


def _groups(values: FloatArray, k: IntArray, skip: int) -> Iterator[ExcessNodes]:
    """Neighbouring k share the nodes of the smallest, and take the values between one by one."""
    # Pieces are condensed once from the values. Condensing nodes over and over would be unstable.
    pieces: list[tuple[FloatArray, FloatArray]] = []
    done, start = skip, 0
    while start < len(k):
        first = int(k[start])
        stop = min(int(np.searchsorted(k, first + _GROUP)), start + _GROUP)
        while first - done > _PIECE:
            end = min(first, done + 16 * _PIECE)
            pieces.append(_condense(values[done:end], np.ones(end - done), values[end], values[0]))
            done = end
        parts = [*pieces, (values[done:first], np.ones(first - done))]
        places, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
        x, weight = _condense(places, weights, values[first], values[0])
        own, between = k[start:stop, None], np.arange(first, k[stop - 1])
        excess = np.maximum(np.append(x, values[between]) - values[own], 0)
        weight = np.hstack([np.tile(weight, (len(own), 1)), between < own])
        yield ExcessNodes(slice(start, stop), excess, weight)
        start = stop


def _stack(groups: list[ExcessNodes]) -> ExcessNodes:
    start, stop = groups[0].rows.start, groups[-1].rows.stop
    excess, weight = np.zeros((2, stop - start, max(g.excess.shape[1] for g in groups)))
    for group in groups:
        place = np.s_[group.rows.start - start : group.rows.stop - start, : group.excess.shape[1]]
        excess[place], weight[place] = group.excess, group.weight
    return ExcessNodes(slice(start, stop), excess, weight)


def batches(values: FloatArray, k: IntArray, skip: int = 0) -> Iterator[ExcessNodes]:
    """Nodes for `values[skip:k] - values[k]`, where values descend and k > skip ascends."""
    waiting: list[ExcessNodes] = []
    cells = 0
    for group in _groups(values, k, skip):
        waiting.append(group)
        cells += group.excess.size
        if cells >= BATCH_SIZE or group.rows.stop == len(k):
            yield _stack(waiting)
            waiting, cells = [], 0


def power_means(values: FloatArray, k: IntArray, power: FloatArray) -> FloatArray:
    """The mean of (x/threshold)^power over the k largest; NaN where the power is not finite."""
    means = np.full(len(k), np.nan)
    rows = np.flatnonzero(np.isfinite(power))
    if rows.size:
        for nodes in batches(np.log(values[: k[rows[-1]] + 1]), k[rows]):
            own = rows[nodes.rows]
            means[own] = np.vecdot(nodes.weight, np.exp(power[own, None] * nodes.excess)) / k[own]
    return means
