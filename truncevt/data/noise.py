"""Levels that differ by float noise alone, as 0.2 + 0.1 and 0.3 do, or a float32's 1.6 and 1.6.

Among continuous values that is harmless. Where many rows share a level, it would put all of them
on the wrong side of a limit, a floor or the next band's edge.
"""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.observations import Observations, is_constant

# Relative: what some arithmetic leaves in a float64, and in a float32.
DOUBLE, SINGLE = 1e-12, 2.4e-7
_PROBE, _TIED_SHARE = 2000, 0.05


def _stride(size: int) -> slice:
    return slice(None, None, size // _PROBE + 1)


@np.errstate(all="ignore")
def relative_noise(*columns: FloatArray) -> float:
    """`SINGLE` if a column was once held as float32, and lost digits by it; else `DOUBLE`."""
    for column in columns:
        probe = column[_stride(len(column))]
        probe = probe[np.isfinite(probe)]
        inexact = (probe % 0.25 > 0) | (np.abs(probe) > 2**24)
        if inexact.any() and (probe == probe.astype(np.float32)).all():
            return SINGLE
    return DOUBLE


@np.errstate(all="ignore")
def _has_ties(*columns: FloatArray) -> bool:
    probe = np.concatenate([column[_stride(len(column))] for column in columns])
    probe = np.sort(probe[np.isfinite(probe)].astype(np.float32))
    return bool(np.count_nonzero(probe[1:] == probe[:-1]) > _TIED_SHARE * len(probe))


def _shared_levels(rows: Observations, *, banded: bool) -> FloatArray:
    """The bands' edges and the exact values, each only if they repeat; ascending."""
    shared, few = [np.empty(0)], rows[_stride(len(rows))]
    if _has_ties(few.value[few.exact]):
        shared.append(np.unique(rows.value[rows.exact]))
    if banded:
        bands = np.flatnonzero(rows.in_interval)
        some = bands[_stride(len(bands))]
        if _has_ties(rows.lower[some], rows.upper[some]):
            shared += [np.unique(rows.lower[bands]), np.unique(rows.upper[bands])]
    levels = np.unique(np.concatenate(shared))
    return levels[np.isfinite(levels)]


@np.errstate(all="ignore")
def without_noise(rows: Observations, *, banded: bool) -> Observations:
    """With one number for each shared level, in every column."""
    levels = _shared_levels(rows, banded=banded)
    gaps = np.diff(levels)
    if not (real := gaps[gaps > 4 * SINGLE * np.abs(levels[1:])]).size:
        return rows
    # Far from 0, true neighbours can be as close as noise, so the usual gap bounds it too.
    usual = np.median(real)

    def slack(level: FloatArray) -> FloatArray:
        return np.clip(SINGLE * np.abs(level), DOUBLE * usual, 0.01 * usual)

    levels = levels[np.append(True, gaps > slack(levels[1:]))]
    halfway = levels[:-1] / 2 + levels[1:] / 2

    def onto_levels(x: FloatArray) -> FloatArray:
        nearest = levels[halfway.searchsorted(x)]
        return np.where(np.abs(x - nearest) <= slack(nearest), nearest, x)

    def cleaned(column: FloatArray) -> FloatArray:
        if is_constant(column):
            return np.broadcast_to(onto_levels(column[:1]), column.shape)
        distinct = np.unique(column)
        clean = np.array_equal(onto_levels(distinct), distinct, equal_nan=True)
        return column if clean else onto_levels(column)

    return rows.map(cleaned)
