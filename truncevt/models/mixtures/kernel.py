"""Kernel bulks for the search: the cross-validation likelihood, tabulated over the bandwidth.

One pass over the data at each bandwidth serves every threshold, and a spline fills in between.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import KernelDensity
from truncevt.distributions.kernel import smoother
from truncevt.distributions.kernel_sums import COMPACT, KernelSums
from truncevt.models.mixtures.families import BulkTerms, Family
from truncevt.models.mixtures.model import Cuts, tie_gap
from truncevt.models.mixtures.spec import MixtureSpec

GRID_STEP = 0.2


def _kernel_sd(kernel: str) -> float:
    return COMPACT[kernel][2] if kernel in COMPACT else 1.0


def usual_bandwidth(values: FloatArray, kernel: str = "gaussian") -> float:
    """Silverman's rule on the quartiles, which a heavy tail does not move."""
    width = np.ptp(np.quantile(values, [0.25, 0.75]))
    width = width or np.ptp(np.quantile(np.unique(values), [0.25, 0.75]))
    return float(0.79 * width * len(values) ** -0.2 / _kernel_sd(kernel))


def bandwidth_range(values: FloatArray, kernel: str = "gaussian") -> tuple[float, float]:
    """Bandwidths worth trying. Below the least, cross-validation would collapse onto ties."""
    usual = usual_bandwidth(values, kernel)
    least = usual / 60
    if gap := tie_gap(values):
        # A kernel must reach the next rounded value, and hold enough values to drown a stray tie.
        ordered, count = np.sort(values), int(len(values) ** 0.5)
        span = float(np.median(ordered[count:] - ordered[:-count]))
        least = max(least, max(gap, span / 2) / _kernel_sd(kernel))
    return least, max(25 * usual, 10 * least)


class Kernel(Family):
    """theta is the log of the bandwidth over the least one."""

    size = 1

    def __init__(self, sample: Sample, spec: MixtureSpec, cuts: Cuts) -> None:
        self.values, self.kernel, self.tails = sample.values[::-1], spec.kernel, spec.tails
        self.boundary = spec.boundary if spec.bulk == "boundary-kernel" else None
        self.marks, self.last_lower = np.unique([cuts.lower, cuts.upper]), cuts.lower.max()
        self.least, most = bandwidth_range(sample.values[sample.censored :], self.kernel)
        bulk = self.values[(self.values >= self.marks[0]) & (self.values <= self.marks[-1])]
        most = max(most, 2 * np.diff(bulk).max())
        self.grid = np.arange(0, np.log(most / self.least) + GRID_STEP, GRID_STEP)
        table = np.array([self._measure(h, self.marks, True) for h in self._bandwidth(self.grid)])
        self.stranded = table[:, 0]
        self.spline = CubicSpline(self.grid, table[:, 1:]).c

    def _bandwidth(self, t: FloatArray) -> FloatArray:
        return self.least * np.exp(np.clip(t, 0, self.grid[-1]))

    def _measure(self, bandwidth: float, marks: FloatArray, rough: bool) -> FloatArray:
        """Four rows with a column for each threshold.

        They hold the count of values up to it that no other kernel reaches, the sum of the
        leave-one-out log density up to it, and the log survival and log density at it.
        """
        sums = KernelSums(self.values, bandwidth, self.kernel, rough=rough, cuts=marks)
        estimate = smoother(sums, self.boundary)
        # A value equal to a threshold is in the bulk, whichever threshold that is.
        below, up_to = (np.searchsorted(sums.nodes, marks, side) for side in ("left", "right"))
        ends = np.where(marks <= self.last_lower, below, up_to)
        nodes = np.arange(ends[0], ends[-1])
        left_out, floor = estimate.left_out(nodes), -np.log(20 * sums.n * bandwidth)
        stranded = ~np.isfinite(left_out)
        terms = np.array([stranded, sums.weights[nodes] * np.where(stranded, floor, left_out)])
        running = np.insert(terms.cumsum(axis=1), 0, 0, axis=1)[:, ends - ends[0]]
        log_pdf = np.nan_to_num(estimate.logpdf(marks), neginf=floor)
        return np.array([*running, estimate.logsf(marks), log_pdf])

    def starts(self, cuts: Cuts) -> FloatArray:
        return np.broadcast_to(
            self.grid[:, None, None] + 0.02, (len(self.grid), len(cuts.upper), 1)
        )

    def terms(self, theta: FloatArray, cuts: Cuts) -> BulkTerms:
        t = np.clip(theta, 0, self.grid[-1])
        piece = np.minimum((t / GRID_STEP).astype(int), len(self.grid) - 2)
        mark = np.searchsorted(self.marks, np.stack([cuts.lower, cuts.upper], axis=-1))
        powers = (t - self.grid[piece])[..., None] ** np.arange(3, -1, -1)
        running, log_sf, log_pdf = np.einsum(
            "...pq,...p->q...", self.spline[:, piece, :, mark], powers
        )
        # The margin covers the difference between the rough table and the exact estimate.
        stranded = self.stranded[(np.maximum(t - 0.01, 0) / GRID_STEP).astype(int), mark]
        total = np.where(np.diff(stranded) > 0, -np.inf, np.diff(running))[..., 0]
        return BulkTerms(total, np.minimum(log_sf, 0), log_pdf)

    def law(self, theta: FloatArray) -> KernelDensity:
        # Each distinct bandwidth costs a pass over the data, so all but the first are rounded.
        t = theta[:, 0]
        t = t[0] + np.round((t - t[0]) / 0.1) * 0.1
        return KernelDensity(self.values, self._bandwidth(t), self.kernel, self.boundary)

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return {"bandwidth": self._bandwidth(theta[..., 0])}

    def cross_validation(self, theta: FloatArray, cuts: Cuts) -> float:
        marks = np.concatenate([cuts.lower, cuts.upper])
        return float(self._measure(self._bandwidth(theta).item(), marks, False)[1, 1])

    def doubts(self, theta: FloatArray) -> list[str]:
        bandwidth = self._bandwidth(theta).item()
        if bandwidth < 1.05 * self.least and tie_gap(self.values):
            return [
                f"The bandwidth was held at {bandwidth:.3g}, because tied or rounded values pull "
                "cross-validation toward 0. The log-likelihood depends on that limit, so do not "
                "compare it with those of other bulks."
            ]
        if (ratio := bandwidth / usual_bandwidth(self.values, self.kernel)) > 2.5:
            remedy = "tails=2" if self.tails == 1 and not self.boundary else "another bulk"
            return [
                f"The bandwidth is {ratio:.1f} times the usual one, so the bulk may be too smooth. "
                f"Isolated values in the bulk do this. Try {remedy}, or tail_fraction='free'."
            ]
        return []
