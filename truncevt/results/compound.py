"""The law of a sum of a random number of payments, by the fast Fourier transform.

Each payment is shared between its two neighbours on a grid, which keeps its mean. The grid need
only reach past the total that is asked about, since what lies further enters through the mean. So
each law and each question has its own grid, and no tail is cut off. Damping the far end keeps the
transform from wrapping the tail around to the start.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from truncevt.arrays import FloatArray
from truncevt.results.payments import Payments

# A total beyond the grid comes back with the weight e^−12.
_DAMPING = 12.0
# A sum of positive terms lies this many standard deviations below its mean with a chance < e^−32.
_NEVER_BELOW = 8.0
_MOST_TRIES = 40
_CELLS_AT_ONCE = 2**16


class Counts(NamedTuple):
    """Claims in a year: Poisson, at a rate whose squared coefficient of variation is `mixing`.

    The rate is gamma, so the counts are negative binomial unless `mixing` is 0.
    """

    mean: float
    mixing: float = 0.0

    def log_none(self, chance: np.ndarray) -> np.ndarray:
        """The log chance of no claim of a kind that each has this `chance` to be.

        That is the log of the generating function at 1 − chance, which may be complex.
        """
        if not self.mixing:
            return -self.mean * chance
        return -special.log1p(self.mixing * self.mean * chance) / self.mixing


class _Lattice(NamedTuple):
    """The chance that the total passes each of the points first, first + 1, ..., in `step`s."""

    step: FloatArray
    first: FloatArray
    survival: FloatArray


@dataclass(frozen=True, eq=False)
class Total:
    """The year's total for each law of `payments`, on grids of so many `points`.

    With `atoms`, a quantile that is a whole number of full payments comes out as just that.
    """

    payments: Payments
    counts: Counts
    points: int
    atoms: bool = False
    _quantiles: dict[float, tuple[FloatArray, FloatArray]] = field(default_factory=dict, init=False)
    _limited_means: dict[float, FloatArray] = field(default_factory=dict, init=False)

    def _grid(self, payments: Payments, span: FloatArray) -> _Lattice:
        counts, width, cells = self.counts, payments.observed.layer.width, np.arange(self.points)
        step = span / self.points
        if width < np.inf:
            step = np.where(step < width, width / np.floor(width / step), step)
        edges = step[:, None] * np.arange(self.points + 1)
        passing = np.diff(payments.limited_mean(edges)) / step[:, None]
        # Capped payments have a smaller total, so the lower bound at every cap holds.
        means = counts.mean * np.cumsum(passing, axis=1)
        variances = counts.mean * np.cumsum(passing * (2 * cells + 1), axis=1)
        spread = np.sqrt(variances + counts.mixing * means**2)
        first = np.fmax(np.floor((means - _NEVER_BELOW * spread).max(axis=1)), 0)
        log_z = -(_DAMPING + 2j * np.pi * np.arange(self.points // 2 + 1)) / self.points
        damping, one_less_z = np.exp(-_DAMPING * cells / self.points), -np.expm1(log_z)
        # The generating function of a survival function is (1 − that of the masses)/(1 − z).
        log_total = counts.log_none(one_less_z * fft.rfft(passing * damping))
        transform = -special.expm1(log_total - first[:, None] * log_z) / one_less_z
        return _Lattice(step, first, fft.irfft(transform, self.points) / damping)

    def _span(self, chance: float) -> FloatArray:
        """A first guess at the width that holds the totals down to that chance."""
        payments, counts = self.payments, self.counts
        large = payments.large(chance / 2 / counts.mean)
        mean = counts.mean * payments.limited_mean(large[:, None])[:, 0]
        spread = np.sqrt(large * mean + counts.mixing * mean**2)
        return np.minimum(1.5 * (mean + large) + 3 * spread, 2 * large + 16 * spread)

    def _read_off(
        self, span: FloatArray, place: Callable[[_Lattice, np.ndarray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """A total, and the mean of the total capped there. `place` finds it on a grid, in steps.

        Each law's span is changed until the total lies well inside its grid. Laws with no span,
        or for which that fails, get NaN.
        """
        span, (total, capped) = span.copy(), np.full((2, len(span)), np.nan)
        waiting = np.flatnonzero(span > 0)
        for attempt in range(_MOST_TRIES):
            if not (waiting := waiting[np.isnan(total[waiting]) & (span[waiting] < np.inf)]).size:
                break
            pieces = min(len(waiting), 1 + len(waiting) * self.points // _CELLS_AT_ONCE)
            for rows in np.array_split(waiting, pieces):
                grid = self._grid(self.payments[rows], span[rows])
                at = place(grid, rows)
                reach = at / self.points
                coarse = (reach < 0.1) & (grid.first == 0) & (attempt < _MOST_TRIES / 2)
                span[rows] *= np.where(reach < np.inf, np.maximum(2 * reach, 1e-3), 3)
                within = (at[:, None] - np.arange(self.points)).clip(0, 1)
                area = np.where(at > 0, (grid.survival * within).sum(axis=1), at)
                settled = np.where((reach <= 0.8) & ~coarse, grid.step, np.nan)
                total[rows], capped[rows] = (grid.first + np.array([at, area])) * settled
        return total, capped

    @property
    def chance(self) -> FloatArray:
        """That anything is paid in the year."""
        return -np.expm1(self.counts.log_none(self.payments.chance))

    def isf(self, p: float) -> tuple[FloatArray, FloatArray]:
        """The total that is passed with probability p, and the mean of the total capped there."""
        if p in self._quantiles:
            return self._quantiles[p]
        chance, width = self.chance, self.payments.observed.layer.width

        def place(grid: _Lattice, rows: np.ndarray) -> FloatArray:
            # A point stands for the totals within half a step of it.
            point = (grid.survival <= p).argmax(axis=1)
            around = (point[:, None] + np.arange(-2, 2)).clip(0, self.points - 1)
            earlier, before, after, later = np.take_along_axis(grid.survival, around, 1).T
            at = np.where(point > 0, point - 0.5 + (before - p) / (before - after), 0.25)
            if self.atoms and width < np.inf:
                full = (grid.first + point) * grid.step / width
                atom = (abs(full - full.round()) < 1e-9) & (
                    before - after > 0.6 * (earlier - later)
                )
                at = np.where(atom & (point > 0), point, at)
            return np.where(after <= p, at, np.inf)

        total, capped = self._read_off(np.where(chance > p, self._span(p), 0), place)
        self._quantiles[p] = np.where(chance > p, total, 0), np.where(chance > p, capped, 0)
        return self._quantiles[p]

    def limited_mean(self, cap: float) -> FloatArray:
        """The mean of the total or the cap, whichever is less."""
        if cap in (0, np.inf):
            return self.counts.mean * self.payments.tabled_mean if cap else np.zeros(1)
        if cap not in self._limited_means:
            span = np.fmin(self._span(0.01), 2 * cap)
            span = np.where(span > 0, span, 2 * cap)
            _, capped = self._read_off(span, lambda grid, _: cap / grid.step - grid.first)
            self._limited_means[cap] = capped
        return self._limited_means[cap]
