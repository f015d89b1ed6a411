"""What a mixture asks of its bulk."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Observations, Sample
from truncevt.distributions import Distribution
from truncevt.models.base import above_floor
from truncevt.models.likelihood import Terms
from truncevt.models.mixtures.parts import Parts
from truncevt.models.mixtures.spec import SMOOTHED, MixtureSpec
from truncevt.models.mixtures.thresholds import Knots


@dataclass(eq=False)
class Bulk(ABC):
    """A law for the values between the thresholds, at each of the candidates `knots`.

    Its coordinates θ are free of the data's units, and have normal priors of mean 0. Methods take
    θ of shape (..., size) and knots that broadcast against it. stan/mixture/bulks has the twins.

    Attributes
    ----------
    axis, from_axis, detail
        Its terms are smooth on this axis, over 1/`detail` of the values' standard deviation there.
    floor
        The model is that of the values above it.
    """

    sample: Sample
    spec: MixtureSpec
    knots: Knots
    parts: Parts
    floor: float

    axis: ClassVar[Any] = np.positive
    from_axis: ClassVar[Any] = np.positive
    detail: ClassVar[float] = 1.0

    @property
    @abstractmethod
    def prior_sd(self) -> list[float]: ...

    @abstractmethod
    def starts(self) -> FloatArray:
        """Of shape (starts, candidates, size)."""

    @abstractmethod
    def law(self, theta: FloatArray, knots: Knots) -> Distribution: ...

    @abstractmethod
    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]: ...

    @abstractmethod
    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        """A column for each candidate. `reach` has the least and the greatest plausible θ."""

    @cached_property
    def size(self) -> int:
        return len(self.prior_sd)

    @property
    def degrees_of_freedom(self) -> int:
        return self.size

    def choose_structure(self, copies: Callable[..., Any]) -> None:
        """Settle what θ cannot move. `copies(count, bulk)` models one candidate many times."""
        return

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        """Of its own terms. The knots are a column, and θ has an axis of length 1 to match."""
        law = above_floor(self.law(theta, knots), self.floor)
        return self.parts.bulk.take(knots.place[:, 0]).log_likelihood(law)

    def at_threshold(self, theta: FloatArray, knots: Knots, side: int) -> tuple[Any, Any]:
        """The log survival and the log density at the upper threshold (side 0) or the lower."""
        law, u = above_floor(self.law(theta, knots), self.floor), (knots.upper, knots.lower)[side]
        return law.logsf(u), law.logpdf(u) if self.spec.continuous else 0.0

    def stan_terms(self, knots: Knots) -> Terms:
        """Those that Stan sums. A table holds their sum already, and gives it as one term."""
        if self.spec.bulk not in SMOOTHED:
            return self.parts.bulk.take(knots.place)
        return Terms.stack([Terms.of(Observations.of(np.array([u]))) for u in knots.upper])

    def table_error(self, theta: FloatArray, knots: Knots) -> float | None:
        """What one row's `log_likelihood` lacks, if it is not that of `law`."""
        return None

    def warnings(self, theta: FloatArray) -> list[str]:
        """About the estimate, or about the draws."""
        return []


class FittedBulk(Bulk):
    """A law that is fitted once at each candidate, and then held fixed."""

    @property
    def prior_sd(self) -> list[float]:
        return []

    @property
    @abstractmethod
    def logliks(self) -> FloatArray:
        """Of its own terms, at each candidate."""

    @cached_property
    def lows(self) -> FloatArray:
        """Where each candidate's bulk begins: at its lower threshold, or where the data do."""
        return np.maximum(self.knots.lower, self.sample.observations.lower[-1])

    @cached_property
    def _ascending(self) -> FloatArray:
        return self.sample.values[::-1].copy()

    def values(self, low: float, high: float) -> FloatArray:
        """Ascending, with both ends included."""
        ascending = self._ascending
        return ascending[ascending.searchsorted(low) : ascending.searchsorted(high, "right")]

    @cached_property
    def _table(self) -> FloatArray:
        """Of shape (sides, 2, candidates): what `at_threshold` gives."""
        law = self.law(np.empty(0), self.knots)
        ends = np.array([self.knots.upper, self.knots.lower])
        return np.stack([law.logsf(ends), law.logpdf(ends)], axis=1)[: self.spec.tails]

    def starts(self) -> FloatArray:
        return np.empty((1, len(self.knots.place), 0))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return {}

    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray:
        return self.logliks[knots.place[:, 0]] + np.zeros(theta.shape[:-2])

    def at_threshold(self, theta: FloatArray, knots: Knots, side: int) -> tuple[Any, Any]:
        return tuple(self._table[side][:, knots.place])

    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        log_sf, log_pdf = self._table[..., knots.place].clip(-700).swapaxes(0, 1)
        return np.vstack([log_pdf, self.logliks[knots.place], log_sf])


def tie_gap(sample: Sample) -> float:
    """How far the tied values typically are from their neighbours; 0 if few values are tied.

    No feature of a density may be much narrower, or the likelihood would pull it onto them.
    """
    distinct, counts = np.unique(sample.values[~sample.recorded.censored], return_counts=True)
    if counts[counts > 1].sum() < 0.05 * counts.sum():
        return 0.0
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    return float(np.median(np.repeat(np.minimum(gaps[:-1], gaps[1:]), counts - 1)))


def log_widths(sample: Sample, knots: Knots) -> FloatArray:
    """What turns the bulk's densities into the chances of its rounding intervals."""
    if sample.rounding is None:
        return np.zeros(len(knots.place))
    ascending = sample.values[::-1]
    lower, upper = sample.rounding.cells(ascending)
    running = np.append(0, np.cumsum(np.log(np.where(upper > lower, upper - lower, 1))))
    first, stop = np.searchsorted(ascending, [knots.lower, knots.upper])
    return running[stop] - running[first]
