"""Kernel density estimates as distributions, with or without a boundary at 0."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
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
        linear correction, made non-negative as by Jones and Foster). The density integrates to 1.
    """

    centres: FloatArray = field(repr=False)
    bandwidth: Real
    kernel: str = "gaussian"
    boundary: str | None = None

    def __post_init__(self) -> None:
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

    @cached_property
    def _estimates(self) -> dict[float, "Smoother"]:
        return {
            h: smoother(KernelSums(self.centres, h, self.kernel), self.boundary)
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
    """The Gaussian estimate, corrected near 0 and divided by its total mass."""

    start = 0.0

    def __init__(self, sums: KernelSums, boundary: str) -> None:
        super().__init__(sums)
        self.boundary, self.edge = boundary, ZONE * sums.bandwidth
        with np.errstate(all="ignore"):
            curve = Chebyshev.interpolate(lambda x: np.exp(self._raw(x)), 80, (0, self.edge))
            self._zone_mass = curve.integ(lbnd=0)
            self._outer_mass = float(sums.mass(np.array([self.edge]), above=True)[0])
            self._plain_zone_mass = float(sums.mass(np.array([self.edge]), above=False)[0])
        self.total = float(self._zone_mass(self.edge)) + self._outer_mass

    def _log_factor(self, x: FloatArray, pull: FloatArray) -> FloatArray:
        """What renormalising, or the simple correction, adds to the plain log density."""
        v = np.minimum(x / self.sums.bandwidth, 40)
        a0, a1 = ndtr(v), -Normal().pdf(v)
        if self.boundary == "renormalize":
            return -np.log(a0)
        a2 = a0 + v * a1
        return a0 * (a2 - a1 * pull) / (a0 * a2 - a1**2) - 1 - np.log(a0)

    def _raw(self, x: FloatArray, without: IntArray | None = None) -> FloatArray:
        if self.boundary == "reflect":
            plain, near = self.sums.log_density(x, without), x < self.edge
            mirrored = self.sums.log_density(-x[near], None if without is None else without[near])
            plain[near] = np.logaddexp(plain[near], mirrored)
            return plain
        plain, pull = self.sums.log_density(x, without, pull=True)
        return plain + self._log_factor(x, pull)

    def _log_density(self, x: FloatArray) -> FloatArray:
        return self._raw(x) - np.log(self.total)

    def _mass(self, x: FloatArray, *, above: bool) -> FloatArray:
        plain = self.sums.mass(np.maximum(x, self.edge), above=above)
        zone = np.maximum(self._zone_mass(np.minimum(x, self.edge)), 0)
        if above:
            return (plain + (x < self.edge) * (self.total - self._outer_mass - zone)) / self.total
        return (zone + np.maximum(plain - self._plain_zone_mass, 0)) / self.total

    def left_out(self, nodes: IntArray) -> FloatArray:
        x = self.sums.nodes[nodes]
        return self._raw(x, nodes) - (0 if self.boundary == "reflect" else self._log_totals(x))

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
        zone = (rest * np.exp(self._log_factor(t, pull))) @ ZONE_WEIGHTS * (ZONE / 2)
        outer = n * self._outer_mass - ndtr((distinct - self.edge) / h)
        return np.log((zone + outer) / (n - 1))[place]


def smoother(sums: KernelSums, boundary: str | None) -> Smoother:
    return Smoother(sums) if boundary is None else BoundedSmoother(sums, boundary)
