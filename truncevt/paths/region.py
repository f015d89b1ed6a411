"""Quantiles, probabilities, odds and endpoints of fitted tails, with their intervals.

An interval is the range of a quantity over a region of the parameters that reaches z standard
errors in each direction. For a likelihood fit that is the profile-likelihood interval. The region
also spans the chance of passing the threshold and, under truncation, the gap between the largest
value and the endpoint. Arrays here have the axes (slice of the region, direction, k).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real, expm1_over, log1p_over
from truncevt.distributions import EPD, Distribution
from truncevt.paths.exponential import FLAT, gamma_ratio

Band = tuple[FloatArray, FloatArray, FloatArray]

# An untruncated tail lies on the edge of the truncated model, where an upper limit can miss in two
# ways: by too light a tail, or by a false truncation. So the region reaches this many times
# further toward a distant endpoint.
DISTANT_ENDPOINT_WIDENING = 1.35
# On average the nearest of the sphere's 64 points falls 2% short of a quantity's extreme.
SPHERE_WIDENING = 1.02


class CumulativeHazard(NamedTuple):
    """The change of variable that makes a tail exponential, and its inverse."""

    at: Callable[[Real], FloatArray]
    inverse: Callable[[FloatArray], FloatArray]


def pareto_hazard(threshold: FloatArray) -> CumulativeHazard:
    return CumulativeHazard(
        lambda x: np.log(np.maximum(x, 0) / threshold), lambda z: threshold * np.exp(z)
    )


def gpd_hazard(threshold: FloatArray, scale: FloatArray, shape: FloatArray) -> CumulativeHazard:
    def at(x: Real) -> FloatArray:
        z = (x - threshold) / scale
        return np.where(shape * z <= -1, np.copysign(np.inf, z), log1p_over(shape, z))

    return CumulativeHazard(at, lambda z: threshold + scale * expm1_over(shape, z))


def extended_hazard(law: Distribution, threshold: FloatArray) -> CumulativeHazard:
    """That of a law with ξ = 1, which goes on below its threshold as a Pareto law."""
    pareto = pareto_hazard(threshold)
    return CumulativeHazard(
        lambda x: np.where(x < threshold, pareto.at(x), -law.logsf(x)),
        lambda z: np.where((z > 0) & (z < np.inf), law.inverse_logsf(-abs(z)), pareto.inverse(z)),
    )


def epd_hazard(threshold: FloatArray, delta: FloatArray, tau: FloatArray) -> CumulativeHazard:
    return extended_hazard(EPD(1.0, delta, tau, threshold), threshold)


class ScaledHazard(NamedTuple):
    """A tail whose survival is exp(−rate × hazard), and the parameters to report."""

    hazard: CumulativeHazard
    rate: Real
    parameters: Mapping[str, FloatArray]


class TailFraction(NamedTuple):
    """The chance of passing the threshold, as precise as if `passed` complete values had."""

    value: FloatArray
    passed: FloatArray

    def moved(self, score: FloatArray) -> FloatArray:
        return self.value * gamma_ratio(self.passed, score * np.sqrt(1 - self.value))


class LargestUsed(NamedTuple):
    """The largest value that a truncated fit uses, and its rank in the data.

    The values divide the tail into `spacings` parts of equal mean probability, and `rank` of those
    lie between this value and the endpoint.
    """

    value: float
    rank: int
    spacings: FloatArray

    def split(self, tail: ScaledHazard, score: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The parent tail's mass beyond the endpoint and below it, at a score for the gap."""
        gap = self.rank * gamma_ratio(self.rank, score) / (self.spacings - self.rank)
        below = np.minimum(np.expm1(-tail.rate * tail.hazard.at(self.value)) * (-1 - gap), 1)
        return 1 - below, below


def _directions(rate: Real, fraction: Real = 0.0, gap: Real = 0.0) -> FloatArray:
    """Scores for the rate, the tail fraction and the gap to the endpoint; the centre first."""
    columns = rate, fraction, np.where(gap > 0, DISTANT_ENDPOINT_WIDENING * gap, gap)
    return np.pad(np.stack(np.broadcast_arrays(*columns)), [(0, 0), (1, 0)])[:, None, :, None]


def _sphere(count: int) -> FloatArray:
    """Evenly spread directions in all three scores: a Fibonacci lattice."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle, width = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - height**2)
    return SPHERE_WIDENING * _directions(height, width * np.cos(angle), width * np.sin(angle))


def _arcs(*degrees: float) -> FloatArray:
    """Odds and endpoints move one way as the rate and the gap grow together: two arcs suffice."""
    angles = np.radians([*degrees, *(180 + angle for angle in degrees)])
    return _directions(np.cos(angles), gap=np.sin(angles))


_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_LINE = _directions(np.array([-1.0, 1.0]))
_CIRCLE = _directions(np.cos(_ANGLES), fraction=np.sin(_ANGLES))
_ARCS, _FINE_ARCS = _arcs(0, 40, 78), _arcs(0, 15, 30, 45, 60, 75, 90)
_SPHERE = _sphere(64)


def _band(values: FloatArray) -> Band:
    """The value at the region's centre, and the least and greatest over the region."""
    flat = values.reshape(-1, values.shape[-1])
    return flat[0], np.fmin.reduce(flat), np.fmax.reduce(flat)


@dataclass(frozen=True)
class SlicedRegion:
    """Confidence regions at some k, as slices within which only the rate varies.

    `tail(score)` is the tail in each slice, with its rate moved by a normal score up to `radius`.
    """

    tail: Callable[[FloatArray], ScaledHazard]
    radius: Real
    tail_fraction: TailFraction
    truncation: LargestUsed | None = None

    def parameters(self, maximum: float) -> dict[str, Band]:
        """The model's own parameters and, under truncation, the odds and the endpoint."""
        arcs = _FINE_ARCS if np.ndim(self.radius) else _ARCS
        rate_score, _, gap_score = (arcs if self.truncation else _LINE) * self.radius
        tail = self.tail(rate_score)
        values = dict(tail.parameters)
        if used := self.truncation:
            beyond, below = used.split(tail, gap_score)
            values["odds"] = self.tail_fraction.value * beyond / below
            if used.rank > 1:
                beyond, _ = LargestUsed(maximum, 1, used.spacings).split(tail, gap_score)
            values["endpoint"] = tail.hazard.inverse(np.log(beyond) / -tail.rate)
            if (flat := tail.rate * tail.hazard.at(used.value) < 2 * FLAT).any():
                for name in values.keys() & {"xi", "sigma", "odds"}:
                    values[name] = np.where(flat, values[name] * np.inf, values[name])
        bands = {name: _band(value) for name, value in values.items()}
        for end in bands.get("endpoint", ()):
            np.maximum(end, maximum, out=end)
        return bands

    def answers(
        self, tail_probabilities: Mapping[str, float], exceedance_levels: Mapping[str, float]
    ) -> dict[str, Band]:
        """Quantiles and exceedance probabilities, by name."""
        if not tail_probabilities and not exceedance_levels:
            return {}
        directions = _SPHERE if self.truncation else _CIRCLE
        rate_score, fraction_score, gap_score = directions * self.radius
        hazard, rate, _ = tail = self.tail(rate_score)
        fraction = self.tail_fraction.moved(fraction_score)
        beyond, below = self.truncation.split(tail, gap_score) if self.truncation else (0.0, 1.0)
        bands = {}
        for name, p in tail_probabilities.items():
            bands[name] = _band(hazard.inverse(np.log(beyond + below * p / fraction) / -rate))
            if self.truncation:
                parent = p * (beyond + below / fraction)
                bands[f"parent_{name}"] = _band(hazard.inverse(np.log(parent) / -rate))
        for name, x in exceedance_levels.items():
            survival = np.exp(-rate * hazard.at(x))
            value, lower, upper = _band(fraction * np.maximum(survival - beyond, 0) / below)
            bands[name] = value, lower, np.minimum(upper, 1)
        return bands


class NormalGPD(NamedTuple):
    """GPD estimates whose ξ and log σ are about normal, with these variances and covariance.

    At small k the estimate of ξ has a `downward_bias`, and the intervals move up by as much.
    """

    xi: FloatArray
    sigma: FloatArray
    var_xi: FloatArray
    var_log_sigma: FloatArray
    covariance: FloatArray
    downward_bias: Real = 0.0

    def _bias_shift(self, half: FloatArray) -> FloatArray:
        return np.minimum(self.downward_bias, half / 2)

    def uncensored(self, share: FloatArray, k: IntArray) -> "NormalGPD":
        """The GPD before random censoring, which left this share of the k values exact.

        ξ and σ are divided by the share, whose estimate is binomial and independent of theirs.
        """
        xi, var_log_share = self.xi / share, (1 - share) / (share * k)
        return NormalGPD(
            xi,
            self.sigma / share,
            var_xi=self.var_xi / share**2 + xi**2 * var_log_share,
            var_log_sigma=self.var_log_sigma + var_log_share,
            covariance=self.covariance / share + xi * var_log_share,
            downward_bias=self.downward_bias / share,
        )

    def bands(self, threshold: FloatArray, maximum: float, z: float) -> dict[str, Band]:
        xi, sigma = self.xi, self.sigma
        half, factor = z * np.sqrt(self.var_xi), np.exp(z * np.sqrt(self.var_log_sigma))
        centre = xi + self._bias_shift(half)
        # −ξ/σ, the reciprocal of the distance to the endpoint, is about normal even near 0.
        tau_half = z * np.sqrt(self.var_xi + xi * (xi * self.var_log_sigma - 2 * self.covariance))
        value, lower, upper = (
            np.maximum(threshold + np.abs(sigma / np.minimum(shape, 0)), maximum)
            for shape in (xi, np.minimum(centre - tau_half, xi), centre + tau_half)
        )
        return {
            "xi": (xi, centre - half, centre + half),
            "sigma": (sigma, sigma / factor, sigma * factor),
            "endpoint": (value, lower, upper),
        }

    def region(self, threshold: FloatArray, tail_fraction: TailFraction, z: float) -> SlicedRegion:
        xi_score, radius = normal_slices(z)
        se = np.sqrt(self.var_xi)
        slope = self.covariance / se
        conditional_se = np.sqrt(np.maximum(self.var_log_sigma - slope**2, 0))
        xi = self.xi + xi_score * se + self._bias_shift(z * se) * (xi_score != 0)

        def tail(score: FloatArray) -> ScaledHazard:
            sigma = self.sigma * np.exp(xi_score * slope + score * conditional_se)
            return ScaledHazard(gpd_hazard(threshold, sigma, xi), 1.0, {})

        return SlicedRegion(tail, radius, tail_fraction)


def normal_slices(z: float) -> tuple[FloatArray, FloatArray]:
    """The scores of slices across a normal region, the centre first, and the radius of each."""
    angle = np.radians([0, -90, -67.5, -45, -22.5, 22.5, 45, 67.5, 90])[:, None, None]
    return z * np.sin(angle), z * np.cos(angle)
