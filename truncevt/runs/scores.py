"""From a study's stored estimates to its table of errors, each with its Monte Carlo error."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from truncevt.arrays import BoolArray, FloatArray
from truncevt.runs.store import Store, Stored

CELL = ("distribution", "truncation", "n", "estimator")
# Medians need every repetition at once, so k is taken in blocks of about this many estimates.
BLOCK = 50_000
SURE_OF_TRUNCATION = 0.9
_Z = 1.96


def _mean(values: FloatArray, used: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Each column's mean over the rows in use, and its standard error."""
    count = used.sum(axis=0)
    mean = np.where(used, values, 0).sum(axis=0) / count
    squares = np.where(used, (values - mean) ** 2, 0).sum(axis=0)
    return mean, np.sqrt(squares / (count - 1) / count)


def _share(hits: BoolArray, used: BoolArray) -> tuple[FloatArray, FloatArray]:
    count = used.sum(axis=0)
    share = (hits & used).sum(axis=0) / count
    return share, np.sqrt(share * (1 - share) / count)


def _median(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's median, and a standard error from the order statistics around it."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)

    def at(share: FloatArray | float) -> FloatArray:
        rank = np.clip(share, 0, 1) * np.maximum(count - 1, 0)
        below, above = np.take_along_axis(ordered, np.array([rank, np.ceil(rank)], int), axis=0)
        return np.where(below == above, below, below * (1 - rank % 1) + above * (rank % 1))

    reach = _Z / 2 / np.sqrt(count)
    se = (at(0.5 + reach) - at(0.5 - reach)) / (2 * _Z)
    return at(0.5), np.where(count > 1, se, np.nan)


def score(
    estimate: FloatArray, lower: FloatArray, upper: FloatArray, truth: float, rejects: Any
) -> dict[str, FloatArray]:
    """Scores for each column, over the rows (repetitions) where the estimate is not NaN."""
    found = ~np.isnan(estimate)
    known = found & ~np.isnan(truth)
    with np.errstate(all="ignore"):
        error = np.where(estimate == truth, 0, estimate - truth)
        pairs = {
            "failed": _share(~found, np.ones_like(found)),
            "mean": _mean(estimate, found),
            "median": _median(estimate),
            "bias": _mean(error, known),
            "mse": _mean(error**2, known),
            "median_abs_error": _median(np.abs(error)),
            "coverage": _share(
                (lower <= truth) & (truth <= upper), known & ~np.isnan(lower) & ~np.isnan(upper)
            ),
            "rejection": _share(rejects(estimate), found)
            if rejects
            else _share(found, np.zeros_like(found)),
        }
    return {
        name + suffix: column
        for name, pair in pairs.items()
        for suffix, column in zip(("", "_se"), pair, strict=True)
    }


def unpack(row: Stored) -> dict[str, FloatArray]:
    """For each quantity of a task: its estimate, lower and upper ends, at each k."""
    if not row.ok:
        return {}
    bands = np.frombuffer(row.numbers, "<f8").reshape(len(row.record["truth"]), 3, -1)
    return dict(zip(row.record["truth"], bands, strict=True))


class _Cell(NamedTuple):
    """One estimator on one distribution, truncation level and size."""

    labels: dict[str, Any]
    truths: dict[str, Any]
    k: list[Any]
    warned: int
    message: str


def _survey(rows: Iterator[Stored]) -> _Cell:
    truths: dict[str, Any] = {}
    k, warned, error, warning = [None], 0, "", ""
    for row in rows:
        if row.ok:
            truths, k = truths | row.record["truth"], row.record["k"]
            warned, warning = warned + bool(row.message), warning or row.message
        else:
            error = error or row.message
    labels = {name: row.label[name] for name in CELL}
    return _Cell(labels, truths or {"xi": None}, k, warned, error or warning)


def _score_cell(store: Store, start: int, repetitions: int) -> Iterator[pd.DataFrame]:
    labels, truths, k, warned, message = _survey(store.rows(start, start + repetitions))
    alpha = store.manifest["settings"]["alpha"]
    rules = {"p_value": lambda p: p < alpha, "p_truncated": lambda p: p > SURE_OF_TRUNCATION}
    width = max(BLOCK // repetitions, 1)
    for quantity, stored_truth in truths.items():
        truth = np.nan if stored_truth is None else float(stored_truth)
        for first in range(0, len(k), width):
            block = slice(first, first + width)
            bands = np.full((3, repetitions, len(k[block])), np.nan)
            for row in store.rows(start, start + repetitions):
                if (band := unpack(row).get(quantity)) is not None:
                    bands[:, row.position - start] = band[:, block]
            scores = score(bands[0], bands[1], bands[2], truth, rules.get(quantity))
            yield pd.DataFrame(
                labels
                | {"quantity": quantity, "k": pd.array(k[block], "Int64"), "truth": truth}
                | {"repetitions": repetitions, **scores}
                | {"warned": warned / repetitions, "message": message}
            )


def summarise(store: Store) -> pd.DataFrame:
    """A row for each distribution, truncation level, size, estimator, quantity and k."""
    repetitions = store.manifest["settings"]["repetitions"]
    starts = range(0, store.counts()[0], repetitions)
    parts = [part for start in starts for part in _score_cell(store, start, repetitions)]
    return pd.concat(parts, ignore_index=True)


def estimates(store: Store) -> pd.DataFrame:
    """Every repetition's estimates. Tasks that raised an error have no rows."""
    labels, ks, bands = [], [], []
    for row in store.rows():
        for quantity, band in unpack(row).items():
            labels.append(row.label | {"quantity": quantity})
            ks.extend(row.record["k"])
            bands.append(band)
    frame = pd.DataFrame(labels, columns=[*CELL, "repetition", "quantity"])
    frame = frame.loc[frame.index.repeat([band.shape[1] for band in bands])].reset_index(drop=True)
    estimate, lower, upper = np.hstack([np.empty((3, 0)), *bands])
    return frame.assign(k=pd.array(ks, "Int64"), estimate=estimate, lower=lower, upper=upper)
