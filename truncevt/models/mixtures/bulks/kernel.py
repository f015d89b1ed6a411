"""Kernel bulks: the cross-validation likelihood, tabulated over the bandwidth.

One pass over the data at each bandwidth serves every threshold, and a spline fills in between.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri

from truncevt.arrays import FloatArray
from truncevt.distributions import KernelDensity
from truncevt.distributions.kernel import smoother
from truncevt.distributions.kernel_sums import COMPACT, KernelSums
from truncevt.errors import coded
from truncevt.models.mixtures.bulks.base import Bulk, log_widths, tie_gap
from truncevt.models.mixtures.thresholds import Knots

GRID_STEP = 0.2
SERIES_TERMS = 20


class Bandwidths(NamedTuple):
    least: float
    usual: float
    set_by_ties: bool


class KernelBulk(Bulk):
    """Φ(θ) is the log bandwidth's place in its range, over which its prior is therefore flat."""

    @property
    def prior_sd(self) -> list[float]:
        return [1.0]

    @cached_property
    def _boundary(self) -> str | None:
        return self.spec.boundary if self.spec.bulk == "boundary-kernel" else None

    @cached_property
    def _marks(self) -> FloatArray:
        return np.unique([self.knots.lower, self.knots.upper])

    @cached_property
    def _bandwidths(self) -> Bandwidths:
        values = self.sample.values[self.sample.censored :]
        sd = COMPACT[self.spec.kernel][2] if self.spec.kernel in COMPACT else 1.0
        # Silverman's rule on the quartiles, which a heavy tail does not move.
        width = np.ptp(np.quantile(values, [0.25, 0.75]))
        width = width or np.ptp(np.quantile(np.unique(values), [0.25, 0.75]))
        usual = float(0.79 * width * len(values) ** -0.2 / sd)
        if not (gap := tie_gap(self.sample)):
            return Bandwidths(usual / 60, usual, set_by_ties=False)
        # A kernel must reach the next rounded value, and hold enough values to drown a stray tie.
        count = int(len(values) ** 0.5)
        span = float(np.median(values[:-count] - values[count:]))
        return Bandwidths(max(usual / 60, max(gap, span / 2) / sd), usual, set_by_ties=True)

    @cached_property
    def _grid(self) -> FloatArray:
        """Logs of the bandwidth over the least one."""
        (least, usual, _), values = self._bandwidths, self.sample.values
        bulk = values[(values >= self._marks[0]) & (values <= self._marks[-1])]
        most = max(25 * usual, 10 * least, -2 * np.diff(bulk).min())
        return np.arange(0, np.log(most / least) + GRID_STEP, GRID_STEP)

    def _position(self, theta: FloatArray) -> FloatArray:
        return self._grid[-1] * ndtr(theta[..., 0])

    def _sums(self, position: float, marks: FloatArray, **options: Any) -> KernelSums:
        bandwidth, ascending = self._bandwidths.least * np.exp(position), self.sample.values[::-1]
        return KernelSums(ascending, bandwidth, self.spec.kernel, knots=marks, **options)

    def _measure(self, sums: KernelSums, marks: FloatArray) -> FloatArray:
        """Four rows with a column for each threshold.

        They hold the count of values up to it that no other kernel reaches, the sum of the
        leave-one-out log density up to it, and the log survival and log density at it.
        """
        estimate = smoother(sums, self._boundary)
        # A value equal to a threshold is in the bulk, whichever threshold that is.
        below, up_to = (np.searchsorted(sums.nodes, marks, side) for side in ("left", "right"))
        ends = np.where(marks <= self.knots.lower.max(), below, up_to)
        nodes = np.arange(ends[0], ends[-1])
        left_out, floor = estimate.left_out(nodes), -np.log(20 * sums.n * sums.bandwidth)
        stranded = ~np.isfinite(left_out)
        terms = np.array([stranded, sums.weights[nodes] * np.where(stranded, floor, left_out)])
        running = np.insert(terms.cumsum(axis=1), 0, 0, axis=1)[:, ends - ends[0]]
        log_pdf = np.nan_to_num(estimate.logpdf(marks), neginf=floor)
        return np.array([*running, estimate.logsf(marks), log_pdf])

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The stranded values, a spline's coefficients for the other three, and `log_widths`."""
        from scipy.interpolate import CubicSpline

        finest = self._sums(0.0, self._marks, rough=True)
        each = (self._sums(t, self._marks, rough=True, finer=finest) for t in self._grid)
        table = np.array([self._measure(sums, self._marks) for sums in each])
        spline = CubicSpline(self._grid, table[:, 1:])
        return table[:, 0], spline.c, log_widths(self.sample, self.knots)

    def _look_up(self, position: FloatArray, threshold: FloatArray) -> FloatArray:
        """The last three rows of `_measure`."""
        piece = np.minimum(np.nan_to_num(position) // GRID_STEP, len(self._grid) - 2).astype(int)
        _, spline, _ = self._table
        terms = spline[:, piece, :, np.searchsorted(self._marks, threshold)]
        powers = (position - self._grid[piece])[..., None] ** np.arange(3, -1, -1)
        return np.einsum("...pq,...p->q...", terms, powers)

    def _held_out(self, position: FloatArray, knots: Knots) -> FloatArray:
        return self._look_up(position, knots.upper)[0] - self._look_up(position, knots.lower)[0]

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        position, (stranded, _, widths) = self._position(theta), self._table
        # The margin covers the difference between the rough table and the exact estimate.
        piece = (np.fmax(position - 0.01, 0) // GRID_STEP).astype(int)
        low = stranded[piece, np.searchsorted(self._marks, knots.lower)]
        high = stranded[piece, np.searchsorted(self._marks, knots.upper)]
        total = self._held_out(position, knots) + widths[knots.place]
        return np.where(high > low, -np.inf, total)[..., 0]

    def at_threshold(self, theta: FloatArray, knots: Knots, side: int) -> tuple[Any, Any]:
        _, log_sf, log_pdf = self._look_up(self._position(theta), (knots.upper, knots.lower)[side])
        return np.minimum(log_sf, 0), log_pdf

    def table_error(self, theta: FloatArray, knots: Knots) -> float:
        position, marks = self._position(theta), np.append(knots.lower, knots.upper)
        exact = self._measure(self._sums(position.item(), marks), marks)[1, 1]
        return float(exact - self._held_out(position, knots).item())

    def starts(self) -> FloatArray:
        theta = ndtri((self._grid[:-1] + 0.02) / self._grid[-1])
        return theta[:, None, None] + np.zeros((len(self.knots.place), 1))

    def law(self, theta: FloatArray, knots: Knots) -> KernelDensity:
        # Each distinct bandwidth costs a pass over the data, so all but the first are rounded.
        position = self._position(theta)
        position = position.flat[0] + np.round((position - position.flat[0]) / 0.1) * 0.1
        bandwidth = self._bandwidths.least * np.exp(position)
        return KernelDensity(self.sample.values[::-1], bandwidth, self.spec.kernel, self._boundary)

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return {"bandwidth": self._bandwidths.least * np.exp(self._position(theta))}

    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        """Stan cannot look up a spline's piece, so it gets polynomials over the `reach`."""
        (low, high), points = self._position(reach), chebyshev.chebpts1(SERIES_TERMS)
        position = low + (high - low) * (points[:, None] + 1) / 2
        ends = (knots.upper, knots.lower)[: self.spec.tails]
        _, log_sf, log_pdf = np.stack([self._look_up(position, u) for u in ends], axis=1)
        total = self._held_out(position, knots) + log_widths(self.sample, self.knots)[knots.place]
        rows = np.array([*log_pdf, total, *log_sf])
        series = np.linalg.solve(np.vander(points), rows).swapaxes(0, 1)
        return np.vstack([*series, low / self._grid[-1], high / self._grid[-1]])

    def warnings(self, theta: FloatArray) -> list[str]:
        (least, usual, tied), texts = self._bandwidths, {}
        bandwidth = float(np.median(self.parameters(theta)["bandwidth"]))
        if tied and bandwidth < 1.05 * least:
            texts["bandwidth-limit"] = (
                f"The bandwidth leans on its least value, {least:.3g}, because tied or rounded "
                "values pull cross-validation toward 0. The log-likelihood depends on that limit, "
                "so do not compare it with those of other bulks."
            )
        elif bandwidth > 2.5 * usual:
            remedy = "tails=2" if self.spec.tails == 1 and not self._boundary else "another bulk"
            texts["oversmoothed"] = (
                f"The bandwidth is {bandwidth / usual:.1f} times the usual one, so the bulk may be "
                f"too smooth. Isolated values do this. Try {remedy}, or tail_fraction='free'."
            )
        return coded(texts)
