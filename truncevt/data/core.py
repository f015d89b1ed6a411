"""A sorted sample."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.data.arrivals import Arrivals
from truncevt.data.history import History, PastValues, past_values
from truncevt.data.noise import SINGLE, is_same_level
from truncevt.data.observations import Observations
from truncevt.data.product_limit import ProductLimit, product_limit
from truncevt.data.rounding import Rounding, given_rounding
from truncevt.data.scale import Scale
from truncevt.errors import CodedWarning, InputError, check_number

if TYPE_CHECKING:
    from truncevt.data.peaks import StormPeaks

EVERY_K_UP_TO = 2500
LOG_SPACED_K = 300
MOST_REPEATED = 20_000_000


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
    rounding
        The grid of `step`, or one that is not linear.
    stated
        The rows, in the order of `values`, if the user said more of them than `censored` holds.
    record_years
        For how long the record was kept, where known.
    sparse_years
        Those of them in which too little could be recorded to count toward `per_year`.
    storms
        The clusters that the order of the values shows, if they were not declustered.
    arrivals
        The number of values in each year, where there is a time scale.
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
    rounding: Rounding | None = field(default=None, repr=False)
    stated: Observations | None = field(default=None, repr=False)
    history: History | None = None
    record_years: float | None = None
    storms: "StormPeaks | None" = field(default=None, repr=False)
    arrivals: Arrivals | None = field(default=None, repr=False)
    sparse_years: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        rounding = self.rounding
        if rounding is None or rounding.kind == "linear":
            if not self.step:
                rounding = None
            elif rounding is None or rounding.step != self.step:
                recorded = self.scale.to_user(self.values[self.censored :])
                rounding = given_rounding(self.step, recorded, self.scale)
            object.__setattr__(self, "rounding", rounding)

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.values)

    @cached_property
    def size(self) -> float:
        """The number of rows, each counted as often as its weight says."""
        return self.n if self.stated is None else float(self.stated.weight.sum())

    @cached_property
    def recorded(self) -> Observations:
        """What is known of each row, with rounded values still taken as exact."""
        if self.stated is not None:
            return self.stated
        upper = self.values
        if self.censored:
            upper = np.append(np.full(self.censored, np.inf), upper[self.censored :])
        return Observations.of(self.values, upper=upper)

    @cached_property
    def observations(self) -> Observations:
        """What is known of each row, with rounded values as their cells."""
        return self.in_cells(self.recorded)

    def in_cells(self, rows: Observations) -> Observations:
        """`recorded` rows, in any order, with rounded values as their cells."""
        return self.rounding.apply(rows) if self.rounding else rows

    @property
    def past(self) -> PastValues | None:
        return past_values(self.history, self.scale, self.per_year) if self.history else None

    @cached_property
    def floor(self) -> float:
        """The lowest `recorded_above`. Every answer is for the law above it."""
        return -np.inf if self.stated is None else float(self.observations.floor.min())

    @cached_property
    def reached(self) -> float:
        """The least that an endpoint can be. A rounded maximum may have lain below its record."""
        return float(self.observations.lower.max() if self.rounding else self.values[0])

    @cached_property
    def banded(self) -> bool:
        """Whether some row is an interval, other than by rounding."""
        return self.stated is not None and bool(self.stated.in_interval.any())

    @cached_property
    def bands(self) -> tuple[FloatArray, FloatArray]:
        """Each row's lower bound, ascending; and how far the intervals before it reach."""
        rows = self.observations[::-1]
        if (rows.lower[1:] < rows.lower[:-1]).any():
            rows = rows[np.argsort(rows.lower, kind="stable")]
        reach = np.append(-np.inf, rows.upper)
        reach[reach == np.inf] = -np.inf
        return np.append(rows.lower, np.inf), np.maximum.accumulate(reach, out=reach)

    @cached_property
    def product_limit(self) -> ProductLimit:
        return product_limit(self.recorded, self.rounding)

    @property
    def ceiling_option(self) -> str:
        """The option that hides the far end of the tail that is studied."""
        return "recorded_above" if self.scale.lower else "recorded_below"

    @cached_property
    def row_options(self) -> list[str]:
        """The options that say more of these rows than a plain sorted sample can hold."""
        rows, (below, above) = self.stated, ("recorded_below", "recorded_above")
        if rows is None:
            return ["history"] * bool(self.history)
        used = {
            "limit or censored": rows.censored[self.censored :].any(),
            "at_most": self.banded and (rows.in_interval & (rows.upper < rows.ceiling)).any(),
            below if self.scale.lower else above: rows.floor.max() > -np.inf,
            above if self.scale.lower else below: rows.ceiling.min() < np.inf,
            "weights": rows.weighted,
            "history": self.history,
        }
        return [name for name, given in used.items() if given]

    def refuse(self, method: str, instead: str, *, allowed: Iterable[str] = ()) -> None:
        """Refuse the `row_options` that have no meaning for a method, and name one that serves."""
        if refused := [name for name in self.row_options if name not in allowed]:
            raise InputError(f"{method} cannot allow for {' or '.join(refused)}. Use {instead}.")

    def with_rows(self, rows: Observations) -> "Sample":
        """The same sample with other rows, which are sorted."""
        at_top = rows[: len(rows) - int(np.searchsorted(rows.value[::-1], rows.value[0]))]
        if (censored := int(at_top.censored.sum())) and censored < len(at_top):
            order = np.argsort(~at_top.censored, kind="stable")
            rows = rows[np.append(order, np.arange(len(order), len(rows)))]
        sample = replace(self, values=rows.value, censored=censored, stated=rows)
        plain = censored in (0, len(at_top)) and {*sample.row_options} <= {"history"}
        return replace(sample, stated=None) if plain else sample

    @property
    def rounding_warnings(self) -> list[CodedWarning]:
        """For a fit that takes rounded values as their cells."""
        if self.rounding is None:
            return []
        text = (
            f"The values are rounded to {self.rounding}, so each enters the likelihood as its "
            "rounding interval. step=0 takes them as exact."
        )
        # The counts may not show that a floor took in its whole cell, so the guess is owned.
        if self._floor_halves_a_cell:
            option = "recorded_below" if self.scale.lower else "recorded_above"
            text += (
                f" {option} is taken to have been applied before the rounding. If it was applied "
                "after, move it out by half a step, to the edge of its cell."
            )
        return [CodedWarning("rounded", text)]

    @cached_property
    def _floor_halves_a_cell(self) -> bool:
        if (rows := self.stated) is None or not (at_floor := rows.value == rows.floor).any():
            return False
        return bool((self.observations.floor == rows.floor)[at_floor].any())

    def with_rounding(self, rounding: Rounding | None) -> "Sample":
        step = rounding.step if rounding and rounding.kind == "linear" else 0.0
        return replace(self, step=step, rounding=rounding)

    def with_step(self, step: float | None) -> "Sample":
        """Rounded to the user's `step`; to none if that is 0, and as it was if it is None."""
        if step is None:
            return self
        exact = self.scale.to_user(self.values[self.recorded.exact])
        return self.with_rounding(given_rounding(step, exact[: max(self.n // 2, 30)], self.scale))

    def rounded_for(self, count: int) -> "Sample":
        """Without its rounding, if that is too fine to matter among the `count` largest rows."""
        fine = self.rounding and self.rounding.is_fine(self.values[self.censored : count])
        return self.without_fine_rounding() if fine else self

    def without_fine_rounding(self) -> "Sample":
        """For a rounding that the tail does not feel. Floors that differ feel it in the bulk."""
        staggered = self.recorded.floor.max() > self.recorded.floor.min()
        if staggered and self.rounding and not self.rounding.is_fine(self.values[self.censored :]):
            return self
        return self.with_rounding(None)

    def edge_above(self, levels: Real) -> Real:
        """What a true value passes when the recorded one passes each level."""
        return self.rounding.edge_above(levels) if self.rounding else levels

    def level_to_pass(self, y: float) -> float:
        """The level that a model's value must pass for a value to pass y.

        That is y itself, unless the values are counts: a count above 3 stands for all above 3.5.
        """
        grid = self.rounding
        if grid and grid.kind == "linear" and grid.step == 1 and grid.origin % 1 == 0:
            return float(grid.edge_above(y)) if self.scale.log_base is None else y
        return y

    def repeated(self) -> "Sample":
        """With each row as often as its weight says, if the weights are whole numbers."""
        rows = self.stated
        if rows is None or not rows.whole_weights or self.size > MOST_REPEATED:
            return self
        rows = rows[np.arange(self.n).repeat(rows.weight.astype(np.intp))]
        return self.with_rows(replace(rows, weight=Observations.of(rows.value).weight))

    @cached_property
    def _running_weight(self) -> FloatArray:
        return np.append(0, np.cumsum(self.recorded.weight))

    def weight_of(self, rows: Any) -> Any:
        """How many values the largest rows stand for, each counted as its weight says."""
        return self._running_weight[rows] if "weights" in self.row_options else rows

    @cached_property
    def _running_censored(self) -> FloatArray:
        return np.append(0, np.cumsum(self.recorded.weight * self.recorded.censored))

    def censored_weight(self, rows: Any) -> Any:
        """How many of the values in the largest rows are censored."""
        if self.stated is None:
            return np.minimum(rows, self.censored)
        top = self.recorded[: int(np.max(rows, initial=0))]
        if len(top) < self.n // 10:
            return np.append(0, np.cumsum(top.weight * top.censored))[rows]
        return self._running_censored[rows]

    @cached_property
    def count_at_top(self) -> int:
        return self.count_reaching(self.values[0])

    def rows_for(self, k: Real) -> IntArray:
        """How many rows the k largest values fill: the inverse of `weight_of`."""
        if "weights" not in self.row_options:
            return np.asarray(k).astype(np.intp)
        return np.searchsorted(self._running_weight[1:], k + 1e-9)

    @cached_property
    def n_positive(self) -> int:
        """The threshold is positive for every k below this."""
        return self.count_above(0.0)

    def count_above(self, level: float) -> int:
        return int(self.counts_above(level))

    def count_reaching(self, level: float) -> int:
        """Those above the level, and those that tie with it."""
        return self.n - int(np.searchsorted(self.values[::-1], level))

    def counts_above(self, levels: Real) -> IntArray:
        return self.n - np.searchsorted(self.values[::-1], levels, side="right")

    def parting(self, levels: Real) -> FloatArray:
        """What to compare recorded values with: 14 × 0.1 is the level 1.4, and does not pass it."""
        if self.rounding:
            levels = self.rounding.parting(levels)
        following = self.values[np.maximum(self.counts_above(levels) - 1, 0)]
        near = (following > levels) & (following <= levels + SINGLE * np.abs(following))
        if not near.any():
            return np.asarray(levels)
        return np.where(near & is_same_level(following, levels), following, levels)

    def counts_beyond(self, thresholds: Real) -> IntArray:
        return self.counts_above(self.parting(thresholds))

    def level_below(self, k: int) -> float:
        """The (k+1)-th largest value, or the least; its band's top if the k largest lie above."""
        rows = min(int(self.rows_for(k)), self.n - 1)
        level = float(self.values[rows])
        if self.rounding or not self.banded or not rows:
            return level
        if self.values[rows - 1] == level or self.weight_of(rows) < k - 1e-9:
            return level
        tied = self.recorded[rows : self.count_reaching(level)]
        top = float(tied.upper[tied.in_interval].max(initial=level))
        return top if top <= self.values[rows - 1] else level

    def strictly_above(self, k: IntArray) -> IntArray:
        """Each k, less the values that are tied with its threshold."""
        return self.counts_above(self.values[k])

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
        k = int(self.counts_beyond(float(self.scale.to_model(threshold))))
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
