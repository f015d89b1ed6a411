"""The GPD's likelihood, in a form that is free of units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray, IntArray
from truncevt.paths.profile import Profile, highest_peak


class GPDFit(NamedTuple):
    """All three are NaN where the likelihood has no maximum with ξ > −1."""

    xi: float
    sigma: float
    loglik: float


def bend(theta: FloatArray) -> FloatArray:
    """ξ/σ times the largest excess. It is kept off 0 so that one formula serves throughout."""
    return np.where(theta == 0, 1e-100, np.expm1(theta))


def gpd_profile(
    share: FloatArray,
    weight: FloatArray,
    median: FloatArray,
    *,
    truncated: bool = False,
    censored: int = 0,
) -> Profile:
    """The likelihood of rows of excesses, given with their median as shares of the largest."""

    def sums(theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        tau = bend(theta)
        logs = np.vecdot(weight[rows], np.log1p(tau[:, None] * share[rows]))
        return logs / tau, -logs, np.log1p(tau) / tau

    # A GPD has ξ/σ × median = 2^ξ − 1, so the search reaches a ξ of about 20.
    highest = np.minimum(14 - np.log(median), 650)
    return Profile(sums, share.shape[1], weight.sum(axis=1), highest, truncated, censored)


def fit_gpd_rows(excesses: FloatArray, censored: int = 0) -> tuple[FloatArray, ...]:
    """ξ, σ and the log-likelihood for each row of positive excesses; see `fit_gpd_excesses`."""
    ordered = np.sort(excesses, axis=1)
    top, count = ordered[:, -1], ordered.shape[1] - censored
    with np.errstate(all="ignore"):
        share = ordered[:, :count] / top[:, None]
        profile = gpd_profile(share, np.ones_like(share), share[:, count // 2], censored=censored)
        grid, heights = profile.scan()
        index, found = highest_peak(heights, at_bound=False)
        best = profile.at(profile.refine(grid, index))
        xi = bend(best.theta) / best.rate
        fitted = xi, top / best.rate, best.loglik - count * np.log(top)
    return tuple(np.where(found & (xi > -1), value, np.nan) for value in fitted)


def fit_gpd_excesses(excesses: ArrayLike, censored: int = 0) -> GPDFit:
    """Fit a GPD by maximum likelihood to the positive excesses over one threshold.

    The `censored` largest are taken as known only to reach the maximum. The likelihood is always
    unbounded below ξ = −1, so the estimate is its highest local maximum.
    """
    values = np.ravel(np.asarray(excesses, dtype=float))
    values = values[values > 0]
    if len(values) - censored < 2:
        return GPDFit(np.nan, np.nan, np.nan)
    return GPDFit(*(float(value[0]) for value in fit_gpd_rows(values[None], censored)))
