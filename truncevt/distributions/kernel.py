"""Kernel density estimates as distributions, with or without a boundary at 0."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri_exp

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.distributions.base import Distribution
from truncevt.distributions.bulks import Normal
from truncevt.distributions.kernel_sums import GAUSSIAN_REACH, KERNELS, KernelSums
from truncevt.distributions.solve import invert
from truncevt.errors import check_choice

BOUNDARIES = ("simple", "reflect", "renormalize")
# Past this many bandwidths from 0 no correction is felt.
ZONE = 8.0
ZONE_NODES, ZONE_WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True, eq=False)
class KernelDensity(Distribution):
    """The mean of a kernel placed at each centre.

    Parameters
    ----------
    bandwidth
        The Gaussian kernel's standard deviation, or the half-width of the others. An array costs
        one pass over the centres for each distinct value.
    kernel
        "gaussian", "epanechnikov", "biweight", "triangular" or "uniform".
    boundary
        A correction at 0, for the Gaussian kernel: "reflect", "renormalize", or "simple" (Jones's
        linear correction, made non-negative as by Jones and Foster).
    nonnegative
        False leaves the simple correction linear (evmix's ``nn="none"``). `pdf` and `cdf` can then
        be negative near 0, where the other functions take them as 0.
    proper
        False leaves a corrected density undivided by its mass (evmix's ``proper=FALSE``). `cdf`
        then ends at that mass, and the other functions take it as at most 1.
    """

    centres: FloatArray = field(repr=False)
    bandwidth: Real
    kernel: str = "gaussian"
    boundary: str | None = None
    nonnegative: bool = field(default=True, kw_only=True)
    proper: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        self._take_arrays()
        object.__setattr__(self, "centres", np.sort(np.asarray(self.centres, float), axis=None))
        check_choice("kernel", self.kernel, KERNELS)
        self._refuse(
            self.centres.size < 2 or ~np.isfinite(self.centres), "2 finite centres or more"
        )
        self._refuse(~np.greater(self.bandwidth, 0) | np.isinf(self.bandwidth), "bandwidth > 0")
        if self.boundary is not None:
            check_choice("boundary", self.boundary, BOUNDARIES)
            self._refuse(self.kernel != "gaussian", "the Gaussian kernel for a boundary correction")
            self._refuse(self.centres[0] < 0, "centres >= 0 for a boundary correction")
        self._refuse(
            not self.nonnegative and self.boundary != "simple",
            "boundary='simple' to go with nonnegative=False",
        )

    @cached_property
    def _estimates(self) -> dict[float, "Smoother"]:
        return {
            h: smoother(
                KernelSums(self.centres, h, self.kernel),
                self.boundary,
                nonnegative=self.nonnegative,
                proper=self.proper,
            )
            for h in np.unique(self.bandwidth).tolist()
        }

    def _each(self, function: str, points: FloatArray) -> FloatArray:
        points, bandwidth = np.broadcast_arrays(points, self.bandwidth)
        result = np.empty(points.shape)
        for h, estimate in self._estimates.items():
            mine = bandwidth == h
            distinct, place = np.unique(points[mine], return_inverse=True)
            result[mine] = getattr(estimate, function)(distinct)[place]
        return result

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self._each("_logpdf", x)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return self._each("_logsf", x)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        return self._each("_inverse_logsf", log_p)

    def _unclipped(self, function: str, x: ArrayLike) -> FloatArray:
        """Values that no log density or log survival can stand for."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            last = self.centres[-1] + 40 * np.asarray(self.bandwidth)
            found = self._each(function, np.clip(np.nan_to_num(x), 0, last))
        return np.where(np.isnan(x), np.nan, np.where(x < 0, 0.0, found))[()]

    def pdf(self, x: ArrayLike) -> FloatArray:
        return super().pdf(x) if self.nonnegative else self._unclipped("signed_density", x)

    def cdf(self, x: ArrayLike) -> FloatArray:
        if self.boundary is None or (self.nonnegative and self.proper):
            return super().cdf(x)
        return self._unclipped("signed_mass_below", x)

    def leave_one_out(self) -> FloatArray:
        """The log density at each of the sorted centres, of the estimate made without it."""
        self._refuse(len(self._estimates) > 1, "one bandwidth to leave centres out")
        (estimate,) = self._estimates.values()
        nodes = estimate.sums.nodes
        with np.errstate(all="ignore"):
            return np.interp(self.centres, nodes, estimate.left_out(np.arange(len(nodes))))


class Smoother(Distribution):
    """The plain estimate at one bandwidth, for one-dimensional arrays of points."""

    start = -np.inf

    def __init__(self, sums: KernelSums) -> None:
        self.sums = sums

    def _log_density(self, x: FloatArray) -> FloatArray:
        return self.sums.log_density(x)

    def _mass(self, x: FloatArray, *, above: bool) -> FloatArray:
        return self.sums.mass(x, above=above)

    def left_out(self, nodes: IntArray) -> FloatArray:
        """The leave-one-out log density at some of the nodes of `sums`."""
        return self.sums.log_density(self.sums.nodes[nodes], nodes)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        result, inside = np.full(x.shape, -np.inf), np.isfinite(x) & (x >= self.start)
        result[inside] = self.sums.at_many(self._log_density, x[inside])
        return np.where(np.isnan(result), -np.inf, result)

    def _logsf(self, x: FloatArray) -> FloatArray:
        result = np.where(x == np.inf, -np.inf, 0.0)
        inside, high = np.isfinite(x) & (x > self.start), x > self.sums.median
        result[inside & high] = self.sums.at_many(
            lambda x: np.log(self._mass(x, above=True)), x[inside & high]
        )
        result[inside & ~high] = self.sums.at_many(
            lambda x: np.log1p(-self._mass(x, above=False)), x[inside & ~high]
        )
        return np.minimum(result, 0)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        sums = self.sums
        reach = np.abs(ndtri_exp(log_p)) + 2 if sums.kernel == "gaussian" else 1
        low = np.maximum(sums.nodes[0] - reach * sums.bandwidth, self.start)
        ranks = np.cumsum(sums.weights) - sums.weights / 2
        guess = np.interp(-sums.n * np.expm1(log_p), ranks, sums.nodes)
        return invert(self, log_p, low, sums.nodes[-1] + reach * sums.bandwidth, guess)


class BoundedSmoother(Smoother):
    """The Gaussian estimate, corrected near 0 and, if `proper`, divided by its total mass."""

    start = 0.0

    def __init__(self, sums: KernelSums, boundary: str, *, proper: bool) -> None:
        super().__init__(sums)
        self.boundary, self.proper, self.edge = boundary, proper, ZONE * sums.bandwidth
        with np.errstate(all="ignore"):
            curve = Chebyshev.interpolate(self._undivided, 80, (0, self.edge))
            self._zone_mass = curve.integ(lbnd=0)
            self._outer_mass = float(sums.mass(np.array([self.edge]), above=True)[0])
            self._plain_zone_mass = float(sums.mass(np.array([self.edge]), above=False)[0])
        self.total = float(self._zone_mass(self.edge)) + self._outer_mass
        self.divisor = self.total if proper else 1.0

    def _log_factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        """What renormalising, or the simple correction, adds to the plain log density."""
        inside = ndtr(x / self.sums.bandwidth)
        if self.boundary == "renormalize":
            return -np.log(inside)
        return inside * self._linear_factor(x, pull) - 1 - np.log(inside)

    def _linear_factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        v = np.minimum(x / self.sums.bandwidth, 40)
        a0, a1 = ndtr(v), -Normal().pdf(v)
        a2 = a0 + v * a1
        return (a2 - a1 * pull) / (a0 * a2 - a1**2)

    def _factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        return np.exp(self._log_factor(x, pull))

    def _undivided(self, x: FloatArray) -> FloatArray:
        return np.exp(self._raw(x))

    def _raw(self, x: FloatArray, without: IntArray | None = None) -> FloatArray:
        if self.boundary == "reflect":
            plain, near = self.sums.log_density(x, without), x < self.edge
            mirrored = self.sums.log_density(-x[near], None if without is None else without[near])
            plain[near] = np.logaddexp(plain[near], mirrored)
            return plain
        plain, pull = self.sums.log_density(x, without, pull=True)
        return plain + self._log_factor(x, pull)

    def _log_density(self, x: FloatArray) -> FloatArray:
        return self._raw(x) - np.log(self.divisor)

    def _mass(self, x: FloatArray, *, above: bool) -> FloatArray:
        if not above:
            return np.clip(self.signed_mass_below(x), 0, 1)
        plain = self.sums.mass(np.maximum(x, self.edge), above=True)
        zone = self.total - self._outer_mass - self._zone_mass(np.minimum(x, self.edge))
        lost = self.divisor - self.total
        return np.maximum(plain + (x < self.edge) * zone + lost, 0) / self.divisor

    def signed_mass_below(self, x: FloatArray) -> FloatArray:
        plain = self.sums.mass(np.maximum(x, self.edge), above=False)
        zone = self._zone_mass(np.minimum(x, self.edge)) * (x > 0)
        return (
            zone + np.maximum(plain - self._plain_zone_mass, 0) * (x > self.edge)
        ) / self.divisor

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        never = np.exp(log_p) < self.divisor - self.total
        return np.where(never, np.inf, super()._inverse_logsf(log_p))

    def left_out(self, nodes: IntArray) -> FloatArray:
        x = self.sums.nodes[nodes]
        divided = self.proper and self.boundary != "reflect"
        return self._raw(x, nodes) - (self._log_totals(x) if divided else 0)

    def _log_totals(self, centres: FloatArray) -> FloatArray:
        """The total mass when each centre in turn is left out."""
        h, n = self.sums.bandwidth, self.sums.n
        # Centres out of the zone's reach all change it alike.
        distinct, place = np.unique(
            np.minimum(centres, self.edge + GAUSSIAN_REACH * h), return_inverse=True
        )
        t = self.edge * (ZONE_NODES + 1) / 2
        log_plain, pull = self.sums.log_density(t, pull=True)
        z = (t - distinct[:, None]) / h
        everyone, own = n * np.exp(log_plain) * h, Normal().pdf(z)
        rest = np.maximum(everyone - own, 1e-300)
        pull = np.clip((everyone * pull - own * z) / rest, -40, ZONE)
        zone = (rest * self._factor(t, pull)) @ ZONE_WEIGHTS * (ZONE / 2)
        outer = n * self._outer_mass - ndtr((distinct - self.edge) / h)
        return np.log((zone + outer) / (n - 1))[place]


class LinearSmoother(BoundedSmoother):
    """Jones's correction as it stands, which is negative where the data keep away from 0."""

    def _factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        return self._linear_factor(x, pull)

    def _log_factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        return np.log(np.maximum(self._factor(x, pull), 0))

    def _undivided(self, x: FloatArray) -> FloatArray:
        plain, pull = self.sums.log_density(x, pull=True)
        return np.exp(plain) * self._factor(x, pull)

    def signed_density(self, x: FloatArray) -> FloatArray:
        return self._undivided(x) / self.divisor


def smoother(
    sums: KernelSums, boundary: str | None, *, nonnegative: bool = True, proper: bool = True
) -> Smoother:
    if boundary is None:
        return Smoother(sums)
    return (BoundedSmoother if nonnegative else LinearSmoother)(sums, boundary, proper=proper)
