"""A sorted sample."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.scale import Scale
from truncevt.errors import InputError, check_number

EVERY_K_UP_TO = 2500
LOG_SPACED_K = 300


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite values on the models' scale, largest first, so that `values[k]` is the threshold.

    Attributes
    ----------
    dropped
        How many missing values were left out; `warnings` says so too.
    step
        The unit, on the user's scale, to which the tail's values are rounded; 0 if they are not.
    censored
        How many values at the maximum are censored; 0 if it is no limit.
    per_year
        Values a year, where known. Return periods are then in years.
    notes
        What was skipped or changed on the way here, as sentences.
    warnings
        What is doubtful about the data whatever the method, as sentences.
    """

    values: FloatArray = field(repr=False)
    scale: Scale = field(default_factory=Scale)
    name: str | None = None
    dropped: int = 0
    step: float = 0.0
    censored: int = 0
    per_year: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.values)

    @cached_property
    def n_positive(self) -> int:
        """The threshold is positive for every k below this."""
        return self.count_above(0.0)

    def count_above(self, level: float) -> int:
        return self.n - int(np.searchsorted(self.values[::-1], level, side="right"))

    def strictly_above(self, k: IntArray) -> IntArray:
        """Each k, less the values that are tied with its threshold."""
        return self.n - np.searchsorted(self.values[::-1], self.values[k], side="right")

    def excesses(self, k: int) -> FloatArray:
        return self.values[:k] - self.values[k]

    def log_excesses(self, k: int) -> FloatArray:
        return np.log1p(self.excesses(k) / self.values[k])

    def default_k(self, least: int = 1) -> IntArray:
        """Every k for a small sample; a few hundred, spaced on a log scale, for a large one."""
        least = min(least, self.n - 1)
        if self.n <= EVERY_K_UP_TO:
            return np.arange(least, self.n)
        return np.unique(np.geomspace(least, self.n - 1, LOG_SPACED_K).round().astype(np.int64))

    def resolve_k(self, k: Any = None, threshold: Any = None, *, least: int = 1) -> IntArray:
        """The sorted, distinct k that `k=` or `threshold=` (on the user's scale) asks for."""
        if k is not None and threshold is not None:
            raise InputError("Give k or threshold, not both.")
        if self.n <= least:
            raise InputError(f"This needs at least {least + 1} values; there are {self.n}.")
        if threshold is not None:
            k = [self._k_at(u, least) for u in np.ravel(threshold).tolist()]
        if k is None:
            return self.default_k(least)
        if isinstance(k, str) and k == "all":
            return np.arange(least, self.n)
        if isinstance(k, range) and k:
            self._checked_k([k[0], k[-1]], least)
            return np.sort(np.arange(k.start, k.stop, k.step))
        ks = self._checked_k(k, least)
        return ks if (np.diff(ks) > 0).all() else np.unique(ks)

    def _checked_k(self, k: Any, least: int) -> IntArray:
        try:
            ks = np.ravel(list(k) if isinstance(k, Set | Iterator) else k)
        except ValueError:
            ks = np.array([])
        if ks.size == 0 or ks.dtype.kind not in "iuf" or not np.isfinite(ks).all():
            raise InputError(f"k must be one or more whole numbers, or 'all', not {k!r:.60}.")
        nearest = np.clip(ks.astype(float).round(), least, self.n - 1).astype(np.int64)
        if (wrong := np.flatnonzero(nearest != ks)).size:
            raise InputError(
                f"k must be a whole number from {least} to {self.n - 1} for these {self.n} values, "
                f"not {ks[wrong[0]]:.15g}. The nearest valid value is {nearest[wrong[0]]}."
            )
        return nearest

    def _k_at(self, threshold: Any, least: int) -> int:
        threshold = check_number("threshold", threshold)
        # A value that equals the threshold but for float noise does not exceed it.
        slack = 1e-3 * self.step
        if self.scale.log_base is not None:
            slack += 1e-14 * (abs(threshold) + 1 / np.log(self.scale.log_base))
        nudged = threshold - slack if self.scale.lower else threshold + slack
        k = self.count_above(float(self.scale.to_model(nudged)))
        if least <= k < self.n:
            return k
        problem = (
            f"The threshold {threshold:.15g} leaves {k} of the {self.n} values beyond it; it must "
            f"leave from {least} to {self.n - 1}."
        )
        fewest = self.count_above(np.nextafter(self.values[least - 1], -np.inf))
        if fewest == self.n:
            raise InputError(f"{problem} No threshold does, since too many values are tied.")
        nearest = float(self.scale.to_user(self.values[fewest if k < least else -1]))
        raise InputError(f"{problem} The nearest valid value is {nearest + 0.0!r}.")
