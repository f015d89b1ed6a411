"""The GPD's likelihood, in a form that is free of units."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.paths.nodes import ExcessNodes, Rows
from truncevt.paths.profile import HazardSums, ShapeProfile, highest_peak


def gpd_tau(theta: FloatArray) -> FloatArray:
    """ξ/σ times the largest excess. It is kept off 0 so that one formula serves throughout."""
    return np.where(theta == 0, 1e-100, np.expm1(theta))


def gpd_profile(
    exact: ExcessNodes, censored: ExcessNodes, median: FloatArray, *, truncated: bool = False
) -> ShapeProfile:
    """The likelihood of rows of excesses. They and their median are scaled by the largest."""

    def sums(theta: FloatArray, rows: Rows) -> HazardSums:
        tau = gpd_tau(theta)
        logs, censored_logs = (nodes.sum_log1p(tau, rows) for nodes in (exact, censored))
        total = (logs + censored_logs) / tau
        return HazardSums(total, log_jacobian=-logs, largest=np.log1p(tau) / tau)

    # A GPD has ξ/σ × median = 2^ξ − 1, so the search reaches a ξ of about 20.
    highest = np.minimum(14 - np.log(median), 650)
    return ShapeProfile(sums, exact.excess.shape[1], exact.weight.sum(axis=1), highest, truncated)


def gpd_estimates(profile: ShapeProfile, largest: FloatArray) -> tuple[FloatArray, ...]:
    """ξ, σ and the log likelihood at each row's highest peak; NaN if none has ξ above −1."""
    grid, logliks = profile.scan()
    index, found = highest_peak(logliks, at_bound=False)
    best = profile.at(profile.refine(grid, index))
    xi = gpd_tau(best.theta) / best.rate
    fitted = xi, largest / best.rate, best.loglik - profile.count * np.log(largest)
    return tuple(np.where(found & (xi > -1), value, np.nan) for value in fitted)


@np.errstate(all="ignore")
def fit_gpd_rows(excesses: FloatArray, censored: int = 0) -> tuple[FloatArray, ...]:
    """ξ, σ and the log likelihood for each row of positive excesses.

    The `censored` largest are known only to reach the maximum. The likelihood is unbounded below
    ξ = −1, so the estimate is its highest local maximum above that, or NaN if there is none.
    """
    ordered = np.sort(excesses, axis=1)
    largest, count = ordered[:, -1], ordered.shape[1] - censored
    scaled = ordered[:, :count] / largest[:, None]
    ones = np.ones_like(scaled)
    at_maximum = ExcessNodes(ones[:, :1], censored * ones[:, :1])
    profile = gpd_profile(ExcessNodes(scaled, ones), at_maximum, scaled[:, count // 2])
    return gpd_estimates(profile, largest)
