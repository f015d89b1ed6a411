"""Whether dated extremes rise or fall over the years."""

import math
from collections.abc import Iterator

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data.observations import Observations
from truncevt.errors import CodedWarning

LEAST_YEARS = 10
SIGNIFICANCE = 0.005


def comparable_maxima(
    rows: Observations, starts: IntArray, whole: BoolArray
) -> Iterator[FloatArray]:
    """Those of the `whole` years, which begin at `starts`, between the bounds that most share.

    A low ceiling leaves little to compare, so the years with the higher ones are given too.
    """
    count, limits = len(starts), rows.highest_censored(starts)
    floors = np.minimum.reduceat(rows.floor, starts)
    ceilings = np.maximum.reduceat(rows.ceiling, starts)
    floor = np.sort(floors)[-1 - count // 10]
    for ceiling in np.unique(np.sort(ceilings)[[count // 10, count // 2]]):
        maxima = np.maximum.reduceat(np.where(rows.value <= ceiling, rows.value, -np.inf), starts)
        seen = maxima > -np.inf
        caps = np.where(seen & (limits == maxima), limits, np.inf)
        cap = np.sort(caps)[count // 10]
        alike = (caps >= cap) & (floors <= floor) & (ceilings >= ceiling)
        yield np.minimum(maxima, cap)[whole & seen & alike & (maxima >= floor)]


def trend_warnings(maxima: FloatArray, sign: int) -> list[str]:
    """By Spearman's test on each year's most extreme value, with the tail at the top."""
    if len(maxima) < LEAST_YEARS or np.ptp(maxima) == 0:
        return []
    ordered = np.sort(maxima)
    ranks = ordered.searchsorted(maxima) + ordered.searchsorted(maxima, side="right")
    rho = float(np.clip(np.corrcoef(np.arange(len(maxima)), ranks)[0, 1], -0.999999, 0.999999))
    # Fisher's transform of a rank correlation has a variance of about 1.06/(n − 3).
    p_value = math.erfc(math.atanh(abs(rho)) * math.sqrt((len(maxima) - 3) / 2.12))
    if p_value >= SIGNIFICANCE:
        return []
    text = (
        f"The yearly {'maxima' if sign > 0 else 'minima'} {'rise' if rho * sign > 0 else 'fall'} "
        f"over these {len(maxima)} years (Spearman's p = {max(p_value, 1e-99):.1g}). This fit "
        "takes all years as alike, so its levels are not today's. Model the trend with "
        "fit_regression (truncevt regress), with the date as a covariate; for maxima, with "
        "family='gev' and the date in location_covariates."
    )
    return [CodedWarning("trend", text)]
