"""What rows that are not exact, and a history, add to a tail model's likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from truncevt.arrays import FloatArray, IntArray, log1mexp, log_between
from truncevt.models.tail.endpoint import truncation_gain

if TYPE_CHECKING:
    from truncevt.models.tail.models import TailModel


@dataclass(frozen=True, eq=False)
class TailAtPoints:
    """A model's law at flat arrays of coordinates, for levels with one more axis."""

    model: "TailModel"
    rows: IntArray
    xi: FloatArray
    z: FloatArray

    def logsf(self, at: FloatArray) -> FloatArray:
        return self.model.log_sf(self.rows[:, None], self.xi[:, None], self.z[:, None], at)

    @cached_property
    def _log_sf_past(self) -> FloatArray:
        data = self.model.data
        return self.logsf(data.reduce(data.rate.past_level)[self.rows, None])[:, 0]

    def _history(self, points: IntArray | slice, log_sf: FloatArray) -> FloatArray:
        """The Poisson term of the quiet years, with the chance of the tail integrated out."""
        rate = self.model.data.rate.take(self.rows[points])
        shape, size = rate.gamma
        return -(shape + rate.past_count) * np.log1p(rate.past_size / size * np.exp(log_sf))

    def inexact_log_likelihood(self) -> FloatArray:
        data = self.model.data
        total = data.inexact.take(self.rows).log_likelihood(self)  # type: ignore[arg-type]
        return total + self._history(np.s_[:], self._log_sf_past) if data.sample.history else total

    def gain(self) -> Callable[[IntArray, FloatArray], FloatArray]:
        """What a cut at log S = `log_cut` adds to the log likelihood at some of the points."""
        data = self.model.data
        terms, entered = data.near_top.take(self.rows), data.entered[self.rows]
        log_s, survived = self.logsf(terms.survival.at), terms.survival.weight
        lower, upper = self.logsf(terms.intervals.lower), self.logsf(terms.intervals.upper)
        uncut = log_between(lower, upper)

        def gain(points: IntArray, log_cut: FloatArray) -> FloatArray:
            total = truncation_gain(log_cut, entered[points])
            for log_sf, weight in zip(log_s[points].T, survived[points].T, strict=True):
                total += weight * np.log(np.maximum(-np.expm1(log_cut - log_sf), 1e-300))
            columns = (v[points].T for v in (lower, upper, uncut, terms.intervals.weight))
            for log_lower, log_upper, before, weight in zip(*columns, strict=True):
                after = log_between(log_lower, np.maximum(log_upper, log_cut))
                total += np.where(weight != 0, weight * (after - before), 0)
            if data.sample.history:
                log_past = self._log_sf_past[points]
                cut = log_between(log_past, log_cut) - log1mexp(log_cut)
                total += self._history(points, cut) - self._history(points, log_past)
            return total

        return gain
