"""The excesses at many k, each compressed to a few hundred weighted nodes.

The nodes give the sums in a likelihood to about ten digits. Those made for one threshold serve
every lower one, so the data are compressed only once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.inference.compress import compress_excesses

BATCH_SIZE = 60_000  # This many nodes stay in the processor's cache.
_GROUP, _UNCOMPRESSED, _PIECE = 48, 100, 4096

Rows = IntArray | slice


class ExcessNodes(NamedTuple):
    """A row for each k: `(weight * f(excess)).sum(axis=1)` is the sum of f over its excesses."""

    excess: FloatArray
    weight: FloatArray

    def sum_log1p(self, factor: FloatArray, rows: Rows) -> FloatArray:
        """The sum of log(1 + factor × excess) in each of some rows, the last axis of `factor`."""
        terms = factor[..., None] * self.excess[rows]
        return np.vecdot(self.weight[rows], np.log1p(terms, out=terms))


def _compress(
    x: FloatArray, weight: FloatArray, threshold: float, maximum: float
) -> tuple[FloatArray, FloatArray]:
    x, weight = x[weight > 0], weight[weight > 0]
    if len(x) <= _UNCOMPRESSED:
        return x, weight
    return compress_excesses(x, weight, threshold, maximum)


def _groups(values: FloatArray, k: IntArray, included: BoolArray) -> Iterator[ExcessNodes]:
    """Neighbouring k share the nodes of the smallest, and take the values between one by one."""

    def joined(stop: int) -> tuple[FloatArray, FloatArray]:
        """The nodes for the values before `stop`, from those that are kept and the values since."""
        x, weight = values[done:stop][::-1], included[done:stop][::-1]
        return _compress(np.append(x, kept[0]), np.append(weight, kept[1]), values[stop], values[0])

    # Nodes are kept only after many values, so that errors build up in few steps.
    kept: tuple[FloatArray, FloatArray] = np.empty(0), np.empty(0)
    done = start = 0
    while start < len(k):
        first = int(k[start])
        stop = min(int(np.searchsorted(k, first + _GROUP)), start + _GROUP)
        while first - done > _PIECE:
            end = min(first, done + 8 * _PIECE)
            kept, done = joined(end), end
        x, weight = kept if done == first else joined(first)
        own, between = k[start:stop, None], first + np.flatnonzero(included[first : k[stop - 1]])
        excess = np.maximum(np.append(x, values[between]) - values[own], 0)
        yield ExcessNodes(excess, np.hstack([np.tile(weight, (len(own), 1)), between < own]))
        start = stop


def _stack(groups: tuple[ExcessNodes, ...]) -> ExcessNodes:
    sizes, widths = zip(*(group.excess.shape for group in groups), strict=True)
    stacked = np.zeros((2, sum(sizes), max(widths)))
    for group, stop, size, width in zip(groups, np.cumsum(sizes), sizes, widths, strict=True):
        stacked[:, stop - size : stop, :width] = group
    return ExcessNodes(*stacked)


def batches(
    values: FloatArray, k: IntArray, *subsets: BoolArray
) -> Iterator[tuple[slice, list[ExcessNodes]]]:
    """Runs of k, with nodes for each subset of `values[:k] - values[k]`. The values descend."""
    waiting: list[tuple[ExcessNodes, ...]] = []
    start = stop = size = 0
    for group in zip(*(_groups(values, k, subset) for subset in subsets), strict=True):
        waiting.append(group)
        stop, size = stop + len(group[0].excess), size + sum(nodes.excess.size for nodes in group)
        if size >= BATCH_SIZE or stop == len(k):
            yield slice(start, stop), [_stack(groups) for groups in zip(*waiting, strict=True)]
            waiting, start, size = [], stop, 0


def power_means(values: FloatArray, k: IntArray, power: FloatArray) -> FloatArray:
    """The mean of (x/threshold)^power over the k largest; NaN where the power is not finite."""
    means = np.full(len(k), np.nan)
    rows = np.flatnonzero(np.isfinite(power))
    if rows.size:
        logs = np.log(values[: k[rows[-1]] + 1])
        for batch, (nodes,) in batches(logs, k[rows], np.ones(len(logs), dtype=bool)):
            own = rows[batch]
            means[own] = np.vecdot(nodes.weight, np.exp(power[own, None] * nodes.excess)) / k[own]
    return means
