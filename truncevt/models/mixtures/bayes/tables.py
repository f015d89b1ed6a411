"""Bulks that reach Stan as tables, so that sampling costs the same whatever the sample's size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline
from scipy.special import expit

from truncevt.arrays import FloatArray, IntArray, log1mexp
from truncevt.distributions import Distribution
from truncevt.distributions.kernel import KernelDensity
from truncevt.models.mixtures.bayes.bulks import Bulk, Columns, Units
from truncevt.models.mixtures.kernel import bandwidth_range
from truncevt.models.mixtures.lindsey_bulk import Lindsey, fit_bulks

TABULATED = 7
TERMS = 14
# The spacing of the log bandwidths at which the leave-one-out sums are worked out.
STEP = 0.2
# A candidate's window of bandwidths ends where its bulk's log-likelihood has fallen by this much.
DROP = 30.0
DISTINCT_BANDWIDTHS = 40


def _unpack(rows: FloatArray) -> tuple[FloatArray, list[Any]]:
    return rows[0], [rows[s : s + 3] for s in range(1, len(rows), 3)]


class LindseyBulk(Bulk):
    """Fitted once for each candidate and then held fixed, as by Cabras and Castellanos."""

    code = TABULATED

    def columns(self, u: FloatArray, first: IntArray, stop: IntArray) -> Columns:
        lower = u[1] if len(u) == 2 else None
        bulks, loglik = fit_bulks(self.values, lower, u[0], self.spec.degree)
        # All the mass is between the thresholds; Stan wants a finite number for log(0).
        whole, nothing = np.zeros(len(first)), np.full(len(first), -700.0)
        rows = [np.maximum(loglik, -1e100), whole, nothing, bulks.logpdf(u[0])]
        if lower is not None:
            rows += [nothing, whole, bulks.logpdf(lower)]
        return {
            "series": np.array(rows)[:, None],
            "legendre": bulks.coefficients.T,
            "low": bulks.low,
        }

    def terms(self, theta: FloatArray, columns: Columns) -> tuple[FloatArray, list[Any]]:
        return _unpack(columns["series"])

    def laws(
        self, theta: FloatArray, columns: Columns, units: Units
    ) -> tuple[Distribution, dict[str, FloatArray]]:
        # Rounding in the change of units must not leave the smallest value outside.
        low = units.origin + units.size * columns["low"]
        low -= 1e-15 * (np.abs(low) + abs(units.origin))
        return Lindsey(columns["legendre"].T, low, columns["thresholds"][0]), {}


@dataclass(eq=False)
class KernelBulk(Bulk):
    """A kernel estimate whose log bandwidth has a flat prior."""

    code = TABULATED
    _passes: dict[float, tuple[KernelDensity, FloatArray]] = field(default_factory=dict)

    @property
    def prior(self) -> FloatArray:
        return np.array([[0.0, 1e6]])

    def log_prior(self, theta: FloatArray) -> Any:
        angle = np.pi * expit(theta[0])
        return np.log(np.sin(angle) * angle * (np.pi - angle))

    def _estimate(self, centres: FloatArray, bandwidth: Any) -> KernelDensity:
        boundary = self.spec.boundary if self.spec.bulk == "boundary-kernel" else None
        return KernelDensity(centres, bandwidth, boundary=boundary)

    def _table(self, log_h: float, u: FloatArray, first: IntArray, stop: IntArray) -> FloatArray:
        """The rows of `series` at one bandwidth."""
        if log_h not in self._passes:
            law = self._estimate(self.values, np.exp(log_h))
            self._passes[log_h] = law, np.append(0, np.cumsum(law.leave_one_out()[: stop.max()]))
        law, running = self._passes[log_h]
        if len(running) <= stop.max():
            del self._passes[log_h]
            return self._table(log_h, u, first, stop)
        rows: list[FloatArray] = [running[stop] - running[first]]
        for threshold in u:
            rows += [log1mexp(log_s := law.logsf(threshold)), log_s, law.logpdf(threshold)]
        return np.array(rows)

    def columns(self, u: FloatArray, first: IntArray, stop: IntArray) -> Columns:
        least, most = bandwidth_range(self.values[self.values < self.values[-1]])
        loneliest = np.diff(self.values[first.min() : stop.max()]).max()
        least, most = np.log([least, max(most, 2 * loneliest)])
        grid = np.linspace(least, most, max(int((most - least) / STEP) + 2, 6))
        inside, outside = stop - first, [len(self.values) - stop, first]

        def height(table: FloatArray) -> FloatArray:
            """What the bandwidth changes in the log-likelihood, continuity aside."""
            if self.spec.tail_fraction == "bulk":
                return table[0] + sum(outside[s] * table[2 * s + 2] for s in range(len(u)))
            mass = table[1] + (log1mexp(table[4] - table[1]) if len(u) == 2 else 0)
            return table[0] - inside * mass

        # Walk each way from a plausible bandwidth until no candidate wants to go further.
        core = self.values[first.max() : stop.min()]
        start = int(np.abs(grid - np.log(core.std() * len(core) ** -0.2)).argmin())
        tables, best = {}, np.full(len(first), -np.inf)
        for way in range(start, len(grid)), range(start - 1, -1, -1):
            for steps, i in enumerate(way):
                tables[i] = self._table(grid[i], u, first, stop)
                best = np.maximum(best, here := height(tables[i]))
                if steps > 2 and (here < best - DROP).all():
                    break
        walked = sorted(tables)
        spline = CubicSpline(grid[walked], [tables[i] for i in walked])
        fine = np.linspace(grid[walked[0]], grid[walked[-1]], 10 * len(walked))
        heights = height(np.moveaxis(spline(fine), 0, 1))
        wanted = heights > np.nanmax(heights, axis=0) - DROP
        low = fine[np.maximum(wanted.argmax(axis=0) - 1, 0)]
        high = fine[::-1][np.maximum(wanted[::-1].argmax(axis=0) - 1, 0)]

        points = chebyshev.chebpts1(TERMS)
        series = np.empty((1 + 3 * len(u), TERMS, len(first)))
        for c in range(len(first)):
            log_h = low[c] + (high[c] - low[c]) * (points + 1) / 2
            series[..., c] = chebyshev.chebfit(points, spline(log_h)[..., c], TERMS - 1).T
        return {"series": series, "window": np.array([low, high]), "log_width": np.log(high - low)}

    def terms(self, theta: FloatArray, columns: Columns) -> tuple[FloatArray, list[Any]]:
        basis = np.cos(np.arange(TERMS)[:, None, None] * np.pi * expit(theta[0]))
        return _unpack(np.einsum("rtc,tpc->rpc", columns["series"], basis))

    @staticmethod
    def position(theta: FloatArray) -> FloatArray:
        """Where the log bandwidth lies in its window, from 0 to 1."""
        return (1 + np.cos(np.pi * expit(theta[0]))) / 2

    def laws(
        self, theta: FloatArray, columns: Columns, units: Units
    ) -> tuple[Distribution, dict[str, FloatArray]]:
        low, high = columns["window"]
        log_h = low + (high - low) * self.position(theta) + np.log(units.size)
        # Each distinct bandwidth costs a pass over the data, so the laws share a few.
        grid = np.quantile(log_h, (np.arange(DISTINCT_BANDWIDTHS) + 0.5) / DISTINCT_BANDWIDTHS)
        shared = grid[np.abs(log_h[:, None] - grid).argmin(axis=1)]
        centres = units.origin + units.size * self.values
        return self._estimate(centres, np.exp(shared)), {"bandwidth": np.exp(log_h)}
