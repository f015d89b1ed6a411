"""The parametric bulks in the coordinates that the search uses: a location and a log spread."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from truncevt.arrays import FloatArray
from truncevt.distributions import (
    Beta,
    Distribution,
    Gamma,
    GammaMixture,
    LogNormal,
    Normal,
    Weibull,
)
from truncevt.models.mixtures.model import Cuts, Nodes, positive


class BulkTerms(NamedTuple):
    """The sum of the bulk's log density over its values, and its law at the two thresholds.

    The last axis of `log_sf` and `log_pdf` is (lower, upper).
    """

    total: FloatArray
    log_sf: FloatArray
    log_pdf: FloatArray


class Family(ABC):
    """A bulk law as a function of theta, whose last axis has `size` entries."""

    size: int

    @abstractmethod
    def starts(self, cuts: Cuts) -> FloatArray:
        """Of shape (starts, rows, size)."""

    @abstractmethod
    def law(self, theta: FloatArray) -> Distribution: ...

    @abstractmethod
    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]: ...

    @abstractmethod
    def terms(self, theta: FloatArray, cuts: Cuts) -> BulkTerms: ...

    def cross_validation(self, theta: FloatArray, cuts: Cuts) -> float | None:
        """What stands for the sum of the log density over one row's bulk, if anything does."""
        return None

    def doubts(self, theta: FloatArray) -> list[str]:
        return []


def _gamma(location: FloatArray, spread: FloatArray) -> Gamma:
    return Gamma(spread**-2, np.exp(location) * spread**2)


def _beta(location: FloatArray, spread: FloatArray) -> Beta:
    return Beta(1 / (expit(-location) * spread**2), 1 / (expit(location) * spread**2))


class Shape(NamedTuple):
    """The axis on which a law has a location and a spread, and the law that they give."""

    axis: Callable[[FloatArray], FloatArray]
    law: Callable[[FloatArray, FloatArray], Distribution]


SHAPES = {
    "normal": Shape(np.asarray, Normal),
    "lognormal": Shape(np.log, LogNormal),
    "weibull": Shape(np.log, lambda location, spread: Weibull(1 / spread, np.exp(location))),
    "gamma": Shape(np.log, _gamma),
    "beta": Shape(logit, _beta),
}


def _moments(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    shares = weights / weights.sum(axis=-1, keepdims=True)
    mean = shares @ points
    return mean, np.sqrt((shares * (points - mean[..., None]) ** 2).sum(axis=-1))


class Parametric(Family):
    """A law of two parameters, measured from those of the bulk's own values."""

    size = 2

    def __init__(self, name: str, nodes: Nodes, cuts: Cuts, *, rescaled: bool = False) -> None:
        self.gaussian = name in ("normal", "lognormal")
        # A normal cut off and rescaled can tend to an exponential, its mean growing as its
        # variance. Measuring the mean in variances straightens that ridge.
        self.power = 2 * (rescaled and self.gaussian)
        self.name, self.nodes, self.shape = name, nodes, SHAPES[name]
        points, weights = nodes.in_bulk(cuts.take(np.lexsort([-cuts.lower, cuts.upper])[:1]))
        self.centre, self.unit = (float(m) for m in _moments(self.shape.axis(points), weights[0]))

    def _start(self, points: FloatArray, weights: FloatArray) -> FloatArray:
        location, spread = _moments(self.shape.axis(points), weights)
        if self.name in ("gamma", "beta"):
            mean, sd = _moments(points, weights)
            location, spread = self.shape.axis(mean), sd / mean
        spread = np.maximum(spread / self.unit, 1e-3)
        shift = (location - self.centre) / self.unit / spread**self.power
        return np.stack([shift, np.log(spread)], axis=-1)

    def starts(self, cuts: Cuts) -> FloatArray:
        return self._start(*self.nodes.in_bulk(cuts))[None]

    def _unpack(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        spread = positive(theta[..., 1])
        shift = self.unit * theta[..., 0] * spread**self.power
        return self.centre + (shift if self.gaussian else shift.clip(-200, 200)), self.unit * spread

    def law(self, theta: FloatArray) -> Distribution:
        return self.shape.law(*self._unpack(theta))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return dict(vars(self.law(theta)))

    def terms(self, theta: FloatArray, cuts: Cuts) -> BulkTerms:
        law, ends = self.law(theta[..., None, :]), np.stack([cuts.lower, cuts.upper], axis=-1)
        points, weights = self.nodes.in_bulk(cuts)
        # The floor keeps a point outside the row's bulk, of weight 0, from spoiling the sum.
        total = np.vecdot(np.fmax(law._logpdf(points), -1e300), weights)
        return BulkTerms(total, law._logsf(ends), law._logpdf(ends))


class GammaComponents(Parametric):
    """theta is a location and a log spread for each component, then the log odds of weights."""

    def __init__(self, count: int, nodes: Nodes, cuts: Cuts, gap: float) -> None:
        super().__init__("gamma", nodes, cuts)
        self.count, self.size, self.gap = count, 3 * count - 1, gap

    def starts(self, cuts: Cuts) -> FloatArray:
        points, weights = self.nodes.in_bulk(cuts)
        rank = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
        starts = []
        for skew in 1, 0.4, 2.5:
            part = np.floor(self.count * rank**skew)
            # A little of every value keeps each component's moments defined.
            shares = np.array([weights * ((part == i) + 0.01) for i in range(self.count)])
            masses = np.log(shares.sum(axis=2))
            starts.append(np.hstack([*self._start(points, shares), (masses[1:] - masses[0]).T]))
        return np.array(starts)

    def law(self, theta: FloatArray) -> GammaMixture:
        pairs, odds = np.split(theta, [2 * self.count], axis=-1)
        location, spread = self._unpack(pairs.reshape(*pairs.shape[:-1], self.count, 2))
        # With no least spread, a component could shrink onto one value and the likelihood diverge.
        least = np.maximum(0.02 * self.unit, np.minimum(self.gap / np.exp(location), 1))
        parts = _gamma(location, np.hypot(spread, least))
        weights = softmax(np.insert(np.clip(odds, -30, 30), 0, 0, axis=-1), axis=-1)
        return GammaMixture(np.asarray(parts.shape), np.asarray(parts.scale), weights)

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        law = self.law(theta)
        order = np.argsort(law.shapes * law.scales, axis=-1)
        listed = {"shape": law.shapes, "scale": law.scales, "weight": law.weights}
        return {
            f"{name}{i + 1}": np.take_along_axis(values, order, axis=-1)[..., i]
            for i in range(self.count)
            for name, values in listed.items()
        }
