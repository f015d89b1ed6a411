"""Levels that differ by float noise alone, as 0.2 + 0.1 and 0.3 do, or a float32's 1.6 and 1.6.

Among continuous values that is harmless. Where many rows share a level, it would put all of them
on the wrong side of a threshold, a limit or the next band's edge.
"""

from collections.abc import Callable

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray, Real
from truncevt.data.observations import Observations, is_constant

# Relative: what some arithmetic leaves in a float64, and in a float32.
DOUBLE, SINGLE = 1e-12, 2.4e-7
# What a difference of running totals leaves. It is noise only if far from any other level.
_CANCELLED, _ISOLATION = 1e-9, 100
_PROBE, _LEAST_SHARING = 2000, 5
_UNEVEN = np.arange(_PROBE) * 2**0.5 % 1


def _probed(size: int) -> IntArray | slice:
    """Rows from all over, at uneven steps since a file's rows may take turns."""
    if size <= _PROBE:
        return slice(None)
    return (_UNEVEN * (size // _PROBE)).astype(np.intp) + np.arange(_PROBE) * size // _PROBE


@np.errstate(all="ignore")
def _was_single(x: Real) -> BoolArray:
    """Held by a float32 to the last digit, and not just for being round."""
    x = np.asarray(x)
    return (x == x.astype(np.float32)) & (4 * x > np.floor(4 * x))


def relative_noise(*columns: FloatArray) -> float:
    single = any(_was_single(column[_probed(len(column))]).any() for column in columns)
    return SINGLE if single else DOUBLE


def passing(x: FloatArray, level: float) -> IntArray:
    """The positions of the values that pass a level by more than noise."""
    above = np.flatnonzero(x > level)
    return above[x[above] - level > relative_noise(x[above]) * abs(level)]


@np.errstate(all="ignore")
def is_same_level(a: Real, b: Real) -> BoolArray:
    """Whether one is the other after a little arithmetic, or as a float32."""
    as_single = np.asarray(a, np.float32) == np.asarray(b, np.float32)
    close = np.abs(a - b) <= DOUBLE / 5 * np.abs(a)
    return close | (as_single & (_was_single(a) | _was_single(b)))


@np.errstate(all="ignore")
def _twins(levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The first and the last of each group of the ascending `levels` that stand for one number."""
    gaps, size = np.diff(levels), np.abs(levels[1:])
    if not ((gaps > 0) & (gaps <= SINGLE * size)).any():
        return levels[:0], levels[:0]
    single = _was_single(levels)
    apart = gaps > np.where(single[1:] | single[:-1], SINGLE, _CANCELLED) * size
    first, last = levels[np.append(True, apart)], levels[np.append(apart, True)]
    # Far from 0, true neighbours can be as close as noise. Twins stand apart from the rest.
    beside = np.concatenate([[np.nan], gaps[apart], [np.nan]])
    width = last - first
    twins = (width > 0) & (_ISOLATION * width < np.fmin(beside[:-1], beside[1:]))
    return first[twins], last[twins]


def _merger(*columns: FloatArray) -> Callable[[FloatArray], FloatArray] | None:
    """A map that gives the twins in these columns one number; None if they have none."""
    levels = np.unique(np.concatenate([np.unique(c[:1] if is_constant(c) else c) for c in columns]))
    first, last = _twins(levels[np.isfinite(levels)])

    def merge(x: FloatArray) -> FloatArray:
        if is_constant(x):
            return np.broadcast_to(merge(x[:1].copy()), x.shape)
        group = np.maximum(first.searchsorted(x, "right") - 1, 0)
        return np.where((x > first[group]) & (x <= last[group]), first[group], x)

    return merge if first.size else None


def merge_noise(x: FloatArray) -> FloatArray:
    merge = _merger(x)
    return merge(x) if merge else x


def values_without_noise(x: FloatArray) -> FloatArray:
    """With one number for each level, if a probe finds that noise has split a common one."""
    probe = np.sort(x[_probed(len(x))])
    first, last = _twins(probe := probe[np.isfinite(probe)])
    sharing = probe.searchsorted(last, "right") - probe.searchsorted(first)
    return merge_noise(x) if sharing.max(initial=0) >= _LEAST_SHARING else x


def _has_shared_levels(*columns: FloatArray) -> bool:
    """Whether several levels repeat, and not just a pile of zeros."""
    probe = np.sort(merge_noise(np.concatenate(columns)))
    repeats = probe[1:][probe[1:] == probe[:-1]]
    return len(repeats) > len(probe) / 20 and len(np.unique(repeats)) > 2


def rows_without_noise(rows: Observations, *, banded: bool) -> Observations:
    """With one number for each level in every column, if the values or the bands' edges repeat."""
    columns, few = [], rows[_probed(len(rows))]
    if _has_shared_levels(few.value[few.exact]):
        columns.append(rows.value)
    if banded:
        bands = np.flatnonzero(rows.in_interval)
        some = bands[_probed(len(bands))]
        if _has_shared_levels(rows.lower[some], rows.upper[some]):
            columns += [rows.lower[rows.upper > rows.lower], rows.upper[bands]]
    merge = _merger(*columns, rows.floor, rows.ceiling) if columns else None
    return rows.map(merge) if merge else rows
