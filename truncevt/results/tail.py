"""The questions that every fitted tail answers, however it was fitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from truncevt.arrays import FloatArray, Real
from truncevt.data import Sample, Scale
from truncevt.errors import InputError, check_number
from truncevt.results.estimate import Estimate


class FittedTail(ABC):
    """Checks the question and maps the answer back to the user's scale.

    A subclass has `sample` and `xi`, and answers on the models' scale.
    """

    sample: Sample

    @abstractmethod
    def _level(self, p: float) -> Estimate:
        """The value exceeded with probability p."""

    @abstractmethod
    def _exceedance(self, y: float) -> Estimate:
        """The probability of exceeding y."""

    @abstractmethod
    def _shortfall(self, p: float) -> Estimate:
        """The mean beyond `_level(p)`, already on the user's scale; see `mean_beyond`."""

    def _to_user(self, estimate: Estimate) -> Estimate:
        return Estimate(*map(float, self.sample.scale.interval_to_user(*estimate)))

    def quantile(self, q: float) -> Estimate:
        """The value that is not exceeded with probability q."""
        return self._to_user(self._level(self.sample.scale.tail_probability(q)))

    def exceedance(self, x: float) -> Estimate:
        """The probability of a value above x (below x, if the lower tail is studied)."""
        return self._exceedance(float(self.sample.scale.to_model(check_number("x", x))))

    def return_level(self, period: float, *, per_year: float | None = None) -> Estimate:
        """The value passed once in `period` on average.

        The period is in years if the data have dates or `per_year` is given, else in values.
        """
        rate = self.sample.per_year if per_year is None else per_year
        count = check_number("period", period) * (
            1 if rate is None else check_number("per_year", rate, above=0)
        )
        if count <= 1:
            raise InputError(f"A return period must span more than one value; {period:g} does not.")
        return self._to_user(self._level(1 / count))

    def expected_shortfall(self, q: float) -> Estimate:
        """The mean of the values beyond the q-quantile; infinite where the tail has no mean."""
        return self._shortfall(self.sample.scale.tail_probability(q))


def mean_beyond(
    isf: Callable[[float], FloatArray], p: float, index: Real, scale: Scale
) -> FloatArray:
    """The mean of `isf` over (0, p), on the user's scale, for each set of parameters.

    `index` is the power at which `isf` grows toward probability 0: ξ, or 0 if it is bounded.
    """
    nodes, weights = np.polynomial.legendre.leggauss(6)
    edges = np.array([0, 0.05, 0.3, 1, 2, 4, 7, 11, 16, 24, 40])
    half = np.diff(edges)[:, None] / 2
    depths = (edges[:-1, None] + half * (nodes + 1)).ravel()
    masses = (half * weights).ravel() * np.exp(-depths)
    growth = np.maximum(index, 0.0) if scale.log_base is None else np.zeros(np.shape(index))
    with np.errstate(all="ignore"):
        body = sum(
            m * scale.to_user(isf(p * np.exp(-t))) for t, m in zip(depths, masses, strict=True)
        )
        # Past the last edge the tail is a pure power, whose mean is known.
        rest = np.exp(-edges[-1]) * scale.to_user(isf(p * np.exp(-edges[-1]))) / (1 - growth)
        return np.where(growth < 1, body + rest, -np.inf if scale.lower else np.inf)
