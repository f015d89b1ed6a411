"""The families of a tail. stan/mixture/tails has a file for each.

A tail is set by ξ and by the log of its hazard rate at the threshold. Continuity fixes that rate.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, Real
from truncevt.distributions import EPD, GPD, Distribution, Pareto

DELTA_SD = 0.5


class TailShape(NamedTuple):
    """`log_prior` is the density of the coordinates, but for the prior on ξ itself."""

    xi: FloatArray
    log_hazard: FloatArray
    log_prior: Real


@dataclass(frozen=True)
class TailFamily(ABC):
    """For a tail from `start`, whose data reach `top`. No coordinates leave a value outside it.

    The first coordinate is the log of ξ's distance from its `lowest`.
    """

    lowest: float
    highest: float

    size: ClassVar[int] = 2
    names: ClassVar[tuple[str, ...]]

    def _xi(self, theta: FloatArray, lowest: Real) -> FloatArray:
        return np.minimum(lowest + np.exp(theta[..., 0].clip(-30, 30)), self.highest)

    @abstractmethod
    def shape(self, theta: FloatArray, start: FloatArray, top: float) -> TailShape: ...

    @abstractmethod
    def shape_given(
        self, theta: FloatArray, log_hazard: FloatArray, start: FloatArray, top: float
    ) -> TailShape:
        """From all the coordinates but the last, whose place the hazard rate takes."""

    @abstractmethod
    def law(self, xi: FloatArray, log_hazard: FloatArray, start: FloatArray) -> Distribution: ...

    def starts(self, typical: FloatArray) -> FloatArray:
        """Of shape (starts, rows, size), for excesses that are `typical` shares of the longest."""
        starts = np.zeros((3, len(typical), self.size))
        starts[..., 0] = [[-2], [-1], [0]]
        return starts


class GPDTail(TailFamily):
    """The second coordinate is the log of the cumulative hazard at `top`. σ has the prior 1/σ."""

    names = ("xi", "sigma")

    def shape(self, theta: FloatArray, start: FloatArray, top: float) -> TailShape:
        xi, log_rise = self._xi(theta, self.lowest), theta[..., 1].clip(-30, 30)
        growth = np.clip(xi * np.exp(log_rise), -25, 300)
        log_span = np.log(np.where(xi == 0, np.exp(log_rise), np.expm1(growth) / xi))
        log_prior = theta[..., 0] + theta[..., 1] + growth - log_span
        return TailShape(xi, log_span - np.log(top - start), log_prior)

    def shape_given(
        self, theta: FloatArray, log_hazard: FloatArray, start: FloatArray, top: float
    ) -> TailShape:
        ends_at_top = -(1 - 1e-9) * np.exp(-log_hazard) / (top - start)
        xi = self._xi(theta, np.maximum(ends_at_top, self.lowest))
        return TailShape(xi, log_hazard, theta[..., 0])

    def law(self, xi: FloatArray, log_hazard: FloatArray, start: FloatArray) -> GPD:
        return GPD(xi, np.exp(-log_hazard), start)

    def starts(self, typical: FloatArray) -> FloatArray:
        xi = np.array([-0.5, -0.2, 0.05, 0.3, 0.7, 1.5, 3])[:, None]
        span = np.exp(xi / 2 - np.euler_gamma) / typical
        rise = np.log1p(np.maximum(xi * span, -0.9)) / xi
        return np.stack([np.log((xi - self.lowest).clip(0.02)) + 0 * rise, np.log(rise)], axis=-1)


class ParetoTail(TailFamily):
    """The hazard rate alone sets ξ."""

    size, names = 1, ("xi",)

    def shape(self, theta: FloatArray, start: FloatArray, top: float) -> TailShape:
        xi = self._xi(theta, self.lowest)
        return TailShape(xi, -np.log(xi * start), theta[..., 0])

    def shape_given(
        self, theta: FloatArray, log_hazard: FloatArray, start: FloatArray, top: float
    ) -> TailShape:
        return TailShape(np.exp(-log_hazard) / start, log_hazard, 0.0)

    def law(self, xi: FloatArray, log_hazard: FloatArray, start: FloatArray) -> Pareto:
        return Pareto(np.exp(-log_hazard) / start, start)


class EPDTail(TailFamily):
    """With ρ = −1. The second coordinate is log(1 + δ/ξ), and δ has a normal prior."""

    names = ("xi", "delta")

    def shape(self, theta: FloatArray, start: FloatArray, top: float) -> TailShape:
        xi, tilt = self._xi(theta, self.lowest), theta[..., 1].clip(-30, 30)
        log_prior = theta[..., 0] + np.log(xi) + tilt - (xi * np.expm1(tilt) / DELTA_SD) ** 2 / 2
        return TailShape(xi, tilt - np.log(xi * start), log_prior)

    def shape_given(
        self, theta: FloatArray, log_hazard: FloatArray, start: FloatArray, top: float
    ) -> TailShape:
        return TailShape(self._xi(theta, self.lowest), log_hazard, theta[..., 0])

    def law(self, xi: FloatArray, log_hazard: FloatArray, start: FloatArray) -> EPD:
        delta = xi * np.expm1(log_hazard + np.log(xi * start))
        return EPD(xi, np.maximum(delta, -1 + 1e-9), -1 / xi, start)


TAILS: dict[str, type[TailFamily]] = {"gpd": GPDTail, "pareto": ParetoTail, "epd": EPDTail}
