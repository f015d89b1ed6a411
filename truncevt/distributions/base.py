"""Everything that follows from a log density, a log survival function and its inverse."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray
from truncevt.errors import InputError


def _evaluate(function: Callable[[FloatArray], FloatArray], points: ArrayLike) -> FloatArray:
    points = np.asarray(points, dtype=float)
    with np.errstate(all="ignore"):
        return np.where(np.isnan(points), np.nan, function(points))[()]


def _probabilities(p: ArrayLike) -> FloatArray:
    p = np.asarray(p, dtype=float)
    if (wrong := p[(p < 0) | (p > 1)]).size:
        hint = f" Did you mean {wrong[0] / 100:.12g}?" if 1 < wrong[0] < 100 else ""
        raise InputError(f"A probability must lie between 0 and 1, not {wrong[0]:g}.{hint}")
    return p


def _exponential_rule() -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre panels for the mean of a function of a standard exponential, up to 40."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    edges = np.array([0, 0.05, 0.3, 1, 2, 4, 7, 11, 16, 24, 40])
    half = np.diff(edges)[:, None] / 2
    depths = (edges[:-1, None] + half * (nodes + 1)).ravel()
    return depths, (half * weights).ravel() * np.exp(-depths)


_DEPTHS, _MASSES = _exponential_rule()


class Distribution(ABC):
    """A continuous law. Subclasses are frozen dataclasses with the three abstract methods."""

    @abstractmethod
    def _logpdf(self, x: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _logsf(self, x: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray: ...

    def _take_arrays(self) -> None:
        """Turn parameters that came as lists or as pandas columns into arrays."""
        for name, value in vars(self).items():
            if not isinstance(value, np.ndarray | str) and hasattr(value, "__len__"):
                object.__setattr__(self, name, np.asarray(value, dtype=float))

    def _refuse(self, wrong: Any, rule: str) -> None:
        if np.count_nonzero(wrong):
            raise InputError(f"{type(self).__name__} needs {rule}.")

    def logpdf(self, x: ArrayLike) -> FloatArray:
        return _evaluate(self._logpdf, x)

    def pdf(self, x: ArrayLike) -> FloatArray:
        return np.exp(self.logpdf(x))

    def logsf(self, x: ArrayLike) -> FloatArray:
        return _evaluate(self._logsf, x)

    def sf(self, x: ArrayLike) -> FloatArray:
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> FloatArray:
        return 0.0 - np.expm1(self.logsf(x))

    def inverse_logsf(self, log_p: ArrayLike) -> FloatArray:
        return _evaluate(self._inverse_logsf, log_p)

    def isf(self, p: ArrayLike) -> FloatArray:
        return _evaluate(lambda p: self._inverse_logsf(np.log(p)), _probabilities(p))

    def ppf(self, q: ArrayLike) -> FloatArray:
        return _evaluate(lambda q: self._inverse_logsf(np.log1p(-q)), _probabilities(q))

    def tail_mean(
        self, p: ArrayLike, transform: Callable[[FloatArray], FloatArray] = np.asarray
    ) -> FloatArray:
        """The mean of `transform(x)` beyond `isf(p)`; infinite where the tail is too heavy."""
        p = _probabilities(p)
        bounded = np.isfinite(self.isf(0 * p))
        depths = np.append(_DEPTHS, [38, 39, 40]).reshape(-1, *(1,) * np.ndim(bounded))
        with np.errstate(all="ignore"):
            levels = transform(self.isf(p * np.exp(-depths)))
            # Past the last depth the quantile grows as a power, ξ, whose mean is known.
            step, last_step = np.diff(levels[-3:], axis=0)
            index = np.where(bounded | (step == 0), 0.0, np.log(np.maximum(last_step / step, 1)))
            mean = np.tensordot(_MASSES, levels[:-3], 1) + np.exp(-40) * levels[-1] / (1 - index)
            return np.where(index < 1 - 1e-9, mean, np.sign(levels[-1]) * np.inf)[()]

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> FloatArray:
        """Random values; one for each set of parameters unless `size` is given."""
        shape = np.shape(self.isf(0.5)) if size is None else size
        return self.inverse_logsf(-np.random.default_rng(random_state).standard_exponential(shape))
