"""The candidate k, and what the values left below each threshold are worth.

Fits at different k see different data, so their marginal likelihoods cannot be compared. Each is
completed by a flexible model of the values between its threshold and the lowest one: the scaled
spacings j·(X_j − X_{j+1}) are exponential, with a log mean that is linear in logit(j/n) within
each block between two candidates. With censoring, deductibles or weights, the total exposure
between two values takes the place of their scaled spacing.
"""

from itertools import pairwise

import numpy as np

from truncevt.analysis.completion import floor_of_zeros
from truncevt.arrays import FloatArray, IntArray, run_starts
from truncevt.data import Sample
from truncevt.inference.optimize import maximize
from truncevt.models.exceedances import rows_beyond, tail_start

SMALLEST_K = 12
BLOCK_PRICE = 2.25
_GROUPS = 256
# With fewer bands, the copy's shape within them is a guess; with fewer left, so is the tail's.
_LEAST_BANDS, _LEAST_LEFT = 5, 3


def candidates(sample: Sample) -> IntArray:
    """All the data, 95%, 80%, 65% and half of them, and then two thirds as many each time."""
    usable = sample.n - floor_of_zeros(sample) - sample.censored - 1
    shares = np.append([0.95, 0.8, 0.65], 0.5 / 1.5 ** np.arange(50))
    found = [usable]
    for k in np.round(shares * usable).astype(int).tolist():
        if SMALLEST_K <= k <= found[-1] - 4:
            found.append(k)
    k = np.unique(sample.strictly_above(sample.censored + np.array(found)))
    # Censored rows say little of the shape, so they do not count toward the smallest tail.
    return k[(sample.weight_of(k) - sample.censored_weight(k) >= SMALLEST_K) | (k == k[-1])]


def thresholds_for(sample: Sample, smooth: Sample, k: IntArray) -> FloatArray:
    """The recorded levels that stand for the candidates of a completed copy.

    A band that holds one is left out, as a cell is, so that no tail reaches below where it was
    weighed.
    """
    recorded = sample.values[k]
    if sample.rounding or not sample.banded:
        return recorded
    if len(starts := run_starts(sample.values)) < _LEAST_BANDS:
        return recorded
    top = tail_start(sample, smooth.values[k])
    left = starts.searchsorted(rows_beyond(sample, top))
    moved = (top > smooth.values[k]) & (left >= _LEAST_LEFT) & (k < k[-1])
    return np.where(moved, top, recorded)


def _fit_block(
    total: FloatArray, count: FloatArray, place: FloatArray, degree: int
) -> tuple[float, FloatArray]:
    """The largest log likelihood of groups of exponentials, and their polynomial log mean."""
    root = np.sqrt(count)
    basis = np.linalg.qr(np.vander(place - place.mean(), degree + 1) * root[:, None])[0]
    design, flat = basis.T / root * np.sqrt(count.sum()), np.log(total.sum() / count.sum())

    def objective(theta: FloatArray, _: IntArray) -> FloatArray:
        return -(log_mean := flat + theta @ design) @ count - np.exp(-log_mean) @ total

    def derivatives(theta: FloatArray, _: IntArray) -> tuple[FloatArray, FloatArray]:
        ratio = total * np.exp(-flat - theta @ design)
        return (ratio - count) @ design.T, (design * ratio[:, None]) @ design.T

    found = maximize(objective, np.zeros((1, degree + 1)), derivatives=derivatives).take(0)
    # Each term beyond a line pays its BIC.
    return found.value - max(degree - 1, 0) * np.log(count.sum()) / 2, flat + found.theta @ design


def _price(sample: Sample, stop: int, residuals: FloatArray) -> float:
    """What it costs to leave a block out of the tail."""
    size, n = len(residuals), sample.n - floor_of_zeros(sample)
    # Values heaped on round numbers scatter more than exponentials do, which flatters a local fit.
    scatter = residuals.var() / residuals.mean() ** 2 - 2 / np.sqrt(size)
    price = BLOCK_PRICE * float(np.clip(scatter, 1, 3))
    # Where one model fits all the data, that answer should prevail as n grows.
    return max(price, np.log(size)) if stop == n - 1 else price


def _exposures(sample: Sample, stop: int) -> FloatArray:
    """The weight at risk in the gap below each of the largest rows, times the gap's width."""
    values = sample.values[: stop + 1]
    exposures = sample.weight_of(np.arange(1, stop + 1)) * (values[:-1] - values[1:])
    if (rows := sample.stated) is None or (late := rows[rows.floor > values[-1]]).value.size == 0:
        return exposures
    # A row is not at risk in the gaps below its floor, nor in part of the gap that holds it.
    order = np.argsort(late.floor)
    floor, weight = late.floor[order], late.weight[order]
    gap = np.maximum(stop - np.searchsorted(values[::-1], floor), 0)
    absent = np.cumsum(np.bincount(gap + 1, weight, stop + 1))[:stop]
    partly = np.bincount(gap, weight * (floor - values[gap + 1]), stop)
    return np.maximum(exposures - absent * (values[:-1] - values[1:]) - partly, 0)


def _block_score(sample: Sample, exposures: FloatArray, start: int, stop: int) -> float:
    """NaN if the block is mostly ties: an atom, which no tail can reach across."""
    rows = sample.recorded[start:stop]
    if not (seen := np.flatnonzero(rows.exact)).size:
        return -BLOCK_PRICE
    spacings, weight = exposures[start:stop], rows.weight[seen]
    if len(seen) < len(rows):
        spacings = np.add.reduceat(spacings, np.append(0, seen[1:]))
    if 2 * np.count_nonzero(spacings) < len(spacings):
        return np.nan
    edges = np.unique(np.linspace(0, len(seen), _GROUPS, endpoint=False).astype(np.intp))
    sizes, count = np.diff(edges, append=len(seen)), np.add.reduceat(weight, edges)
    total, rank = np.add.reduceat(spacings, edges), start + 1.0 + seen
    if sample.stated is not None:
        rank = 1 + (sample.n - 1) * sample.product_limit.sf(rows.value[seen][::-1])[::-1]
    place = np.add.reduceat(np.log(rank / (sample.n - rank + 0.5)), edges) / sizes
    # Thousands of values can show a curve that a line misses.
    degrees = range(1, 5) if len(rank) > 1000 else [min(1, len(rank) - 1)]
    fits = (_fit_block(total, count, place, degree) for degree in degrees)
    score, log_mean = max(fits, key=lambda fit: fit[0])
    return score - _price(sample, stop, spacings * np.repeat(np.exp(-log_mean), sizes))


def remainder_scores(sample: Sample, k: IntArray) -> FloatArray:
    """For ascending k: the score of the values below each threshold; −inf where k is unusable."""
    exposures = _exposures(sample, int(k[-1]))
    blocks = np.array([_block_score(sample, exposures, a, b) for a, b in pairwise(k)])
    usable = int(np.argmax(np.isnan(np.append(blocks, np.nan))))
    scores = np.full(len(k), -np.inf)
    scores[: usable + 1] = np.append(np.cumsum(blocks[:usable][::-1])[::-1], 0)
    return scores
