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

from truncevt.arrays import FloatArray, Real, expm1_over, log1p_over
from truncevt.distributions import EPD
from truncevt.paths.exponential import FLAT, gamma_ratio

Band = tuple[FloatArray, FloatArray, FloatArray]


class Stretch(NamedTuple):
    """The change of variable that makes a tail exponential, and its inverse."""

    forward: Callable[[Real], FloatArray]
    backward: Callable[[FloatArray], FloatArray]


def pareto_stretch(threshold: FloatArray) -> Stretch:
    return Stretch(lambda x: np.log(np.maximum(x, 0) / threshold), lambda z: threshold * np.exp(z))


def gpd_stretch(threshold: FloatArray, scale: FloatArray, shape: FloatArray) -> Stretch:
    def forward(x: Real) -> FloatArray:
        z = (x - threshold) / scale
        return np.where(shape * z <= -1, np.copysign(np.inf, z), log1p_over(shape, z))

    return Stretch(forward, lambda z: threshold + scale * expm1_over(shape, z))


def epd_stretch(threshold: FloatArray, delta: FloatArray, tau: FloatArray) -> Stretch:
    """Below the threshold, where the EPD is not defined, it goes on as a Pareto law."""
    unit, plain = EPD(1.0, delta, tau, threshold), pareto_stretch(threshold)
    return Stretch(
        lambda x: np.where(x < threshold, plain.forward(x), -unit.logsf(x)),
        lambda z: np.where(
            (z > 0) & (z < np.inf), unit.inverse_logsf(-np.abs(z)), plain.backward(z)
        ),
    )


class Law(NamedTuple):
    """Survival exp(−rate × stretch) above the threshold, and the parameters to report."""

    stretch: Stretch
    rate: Real
    parameters: Mapping[str, FloatArray]


class Cut(NamedTuple):
    """A truncated fit rests on the value `anchor`, which is the `rank`-th largest.

    On average the share rank/`slots` of the tail lies between it and the endpoint.
    """

    anchor: float
    rank: int
    slots: FloatArray


def _directions(rate: FloatArray, share: FloatArray, gap: FloatArray) -> FloatArray:
    """Scores for the rate, the chance of passing the threshold and the gap; the centre first.

    An untruncated tail lies on the edge of the truncated model, where an upper limit can miss in
    two ways: by too light a tail, or by a false cut. The region reaches further toward no cut.
    """
    columns = rate, share, np.where(gap > 0, 1.35 * gap, gap)
    return np.pad(np.stack(np.broadcast_arrays(*columns)), [(0, 0), (1, 0)])[:, None, :, None]


def _sphere(count: int) -> FloatArray:
    height = 1 - (2 * np.arange(count) + 1) / count
    turn, width = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - height**2)
    # On average the nearest of these points falls 2% short of the extreme.
    return 1.02 * _directions(height, width * np.cos(turn), width * np.sin(turn))


def _arcs(*degrees: float) -> FloatArray:
    """Odds and endpoints move one way as the rate and the gap grow together: two arcs suffice."""
    turns = np.radians([*degrees, *(180 + angle for angle in degrees)])
    return _directions(np.cos(turns), np.zeros(1), np.sin(turns))


_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_LINE = _directions(np.array([-1.0, 1.0]), np.zeros(1), np.zeros(1))
_CIRCLE = _directions(np.cos(_TURNS), np.sin(_TURNS), np.zeros(1))
_ARCS, _FINE_ARCS = _arcs(0, 40, 78), _arcs(0, 15, 30, 45, 60, 75, 90)
_SPHERE = _sphere(64)


def span(values: FloatArray) -> Band:
    """The value at the region's centre, and the least and greatest over the region."""
    flat = values.reshape(-1, values.shape[-1])
    return flat[0], np.fmin.reduce(flat), np.fmax.reduce(flat)


def _beyond(decay: FloatArray, cut: Cut, score: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The shares of the parent's tail that are cut off and that are kept."""
    gap = cut.rank * gamma_ratio(cut.rank, score) / (cut.slots - cut.rank)
    kept = np.minimum(np.expm1(-decay) * (-1 - gap), 1)
    return 1 - kept, kept


@dataclass(frozen=True)
class Region:
    """Fitted tails at some k, with the parameters that the data allow.

    `law(score)` moves the rate by a normal score within each slice, where `radius` is the largest
    score. `share` is the estimated chance of passing the threshold, from `count` values.
    """

    law: Callable[[FloatArray], Law]
    radius: Real
    share: FloatArray
    count: FloatArray
    cut: Cut | None = None

    def parameters(self, maximum: float) -> dict[str, Band]:
        """The model's own parameters and, under truncation, the odds and the endpoint."""
        arcs = _FINE_ARCS if np.ndim(self.radius) else _ARCS
        rate_score, _, gap_score = (arcs if self.cut else _LINE) * self.radius
        law = self.law(rate_score)
        values = dict(law.parameters)
        if (cut := self.cut) is not None:
            decay = law.rate * law.stretch.forward(cut.anchor)
            lost, kept = _beyond(decay, cut, gap_score)
            values["odds"] = self.share * lost / kept
            if cut.rank > 1:
                top = law.rate * law.stretch.forward(maximum)
                lost, _ = _beyond(top, Cut(maximum, 1, cut.slots), gap_score)
            values["endpoint"] = law.stretch.backward(np.log(lost) / -law.rate)
            if (flat := decay < 2 * FLAT).any():
                for name in values.keys() & {"xi", "sigma", "odds"}:
                    values[name] = np.where(flat, values[name] * np.inf, values[name])
        bands = {name: span(value) for name, value in values.items()}
        for end in bands.get("endpoint", ()):
            np.maximum(end, maximum, out=end)
        return bands

    def answers(self, chances: Mapping[str, float], levels: Mapping[str, float]) -> dict[str, Band]:
        """The values passed with some chances, and the chances of passing some levels."""
        if not chances and not levels:
            return {}
        rate_score, share_score, gap_score = (_SPHERE if self.cut else _CIRCLE) * self.radius
        stretch, rate, _ = self.law(rate_score)
        share = self.share * gamma_ratio(self.count, share_score * np.sqrt(1 - self.share))
        lost: Real = 0.0
        kept: Real = 1.0
        if self.cut is not None:
            lost, kept = _beyond(rate * stretch.forward(self.cut.anchor), self.cut, gap_score)
        bands = {}
        for name, p in chances.items():
            bands[name] = span(stretch.backward(np.log(lost + kept * p / share) / -rate))
            if self.cut is not None:
                parent = p * (lost + kept / share)
                bands[f"parent_{name}"] = span(stretch.backward(np.log(parent) / -rate))
        for name, level in levels.items():
            survival = np.exp(-rate * stretch.forward(level))
            value, lower, upper = span(share * np.maximum(survival - lost, 0) / kept)
            bands[name] = value, lower, np.minimum(upper, 1)
        return bands


class NormalGPD(NamedTuple):
    """GPD estimates whose ξ and log σ are about normal, with these variances and covariance.

    At small k the estimate of ξ runs low by `shortfall`, and the intervals move up by as much.
    """

    xi: FloatArray
    sigma: FloatArray
    var_xi: FloatArray
    var_log_sigma: FloatArray
    covariance: FloatArray
    shortfall: Real = 0.0

    def _lift(self, half: FloatArray) -> FloatArray:
        return np.minimum(self.shortfall, half / 2)

    def bands(self, threshold: FloatArray, maximum: float, z: float) -> dict[str, Band]:
        xi, sigma = self.xi, self.sigma
        half, factor = z * np.sqrt(self.var_xi), np.exp(z * np.sqrt(self.var_log_sigma))
        centre = xi + self._lift(half)
        # −ξ/σ, the reciprocal of the distance to the endpoint, is about normal even near 0.
        reach = z * np.sqrt(self.var_xi + xi * (xi * self.var_log_sigma - 2 * self.covariance))
        value, lower, upper = (
            np.maximum(threshold + np.abs(sigma / np.minimum(shape, 0)), maximum)
            for shape in (xi, np.minimum(centre - reach, xi), centre + reach)
        )
        return {
            "xi": (xi, centre - half, centre + half),
            "sigma": (sigma, sigma / factor, sigma * factor),
            "endpoint": (value, lower, upper),
        }

    def region(self, threshold: FloatArray, k: FloatArray, n: int, z: float) -> Region:
        along, radius = normal_slices(z)
        se = np.sqrt(self.var_xi)
        slope = self.covariance / se
        rest = np.sqrt(np.maximum(self.var_log_sigma - slope**2, 0))
        xi = self.xi + along * se + self._lift(z * se) * (along != 0)

        def law(score: FloatArray) -> Law:
            sigma = self.sigma * np.exp(along * slope + score * rest)
            return Law(gpd_stretch(threshold, sigma, xi), 1.0, {})

        return Region(law, radius, (k + 1) / (n + 1), k + 1)


def normal_slices(z: float) -> tuple[FloatArray, FloatArray]:
    """The scores of slices across a normal region, the centre first, and the radius of each."""
    angle = np.radians([0, -90, -67.5, -45, -22.5, 22.5, 45, 67.5, 90])[:, None, None]
    return z * np.sin(angle), z * np.cos(angle)
