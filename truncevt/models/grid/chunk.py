"""From the values of a chunk to its answers.

Ordinary cells are stacked by array operations. A cell whose ties, gaps or codes could change what
its values stand for is first prepared by the single fit's own code, and then stacked. The few that
the batched fit cannot vouch for get the single fit itself. So each has the single fit's answer.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data import Sample, ties
from truncevt.data.noise import SINGLE
from truncevt.errors import InputError, held_warnings
from truncevt.models.extremes import fit_gev, fit_gpd
from truncevt.models.extremes.blocks import LEAST
from truncevt.models.extremes.fitted import FEW
from truncevt.models.extremes.gev import maxima_warnings
from truncevt.models.extremes.gev_model import GEVModel, censor_pile_at_bottom
from truncevt.models.extremes.model import LARGEST_XI
from truncevt.models.extremes.peaks_model import PeaksModel, checked_exceedances
from truncevt.models.grid.batch import Answers, CellBatch
from truncevt.models.grid.likelihood import Cells, MaximaCells, PeaksCells
from truncevt.models.grid.plan import Plan
from truncevt.models.grid.status import Status, WarningFlag
from truncevt.models.likelihood import Intervals, Points, Terms

CELLS_AT_ONCE, VALUES_AT_ONCE = 5000, 4_000_000
# Rounding that is coarse enough to move a fit makes ties among so many of the largest values.
TOP = 200
LEAST_DISTINCT = 4
_OTHER_END = {
    "return_level_lower": "return_level_upper",
    "return_level_upper": "return_level_lower",
}


def outputs(plan: Plan) -> dict[str, type]:
    """The name and the type of each answer."""
    ends = ("",) if plan.level is None else ("", "_lower", "_upper")
    names = [f"xi{end}" for end in ends] + ["sigma"]
    names += ["threshold", "rate"] if plan.peaks else ["mu"]
    names += [f"return_level{end}" for end in ends if plan.periods]
    integers = {"k" if plan.peaks else "n": np.int32, "status": np.int8, "warning_flags": np.int16}
    return {**dict.fromkeys(names, np.float64), **integers}


def fit_chunk(values: NDArray[Any], thresholds: Any, plan: Plan) -> tuple[NDArray[Any], ...]:
    """The `outputs`, for values with time along their last axis."""
    shape, size = values.shape[:-1], int(np.prod(values.shape[:-1]))
    values, thresholds = values[None], np.broadcast_to(thresholds, (1, *shape))
    answers: Answers = {}
    for name, kind in outputs(plan).items():
        extent = (size, len(plan.periods)) if name.startswith("return_level") else size
        answers[name] = np.full(extent, np.nan if kind is np.float64 else 0, kind)
    count = min(max(VALUES_AT_ONCE // values.shape[-1], 1), CELLS_AT_ONCE)
    for start in range(0, size, count):
        stop = min(start + count, size)
        places = np.unravel_index(np.arange(start, stop), thresholds.shape)
        own = {name: column[start:stop] for name, column in answers.items()}
        with np.errstate(all="ignore"), held_warnings():
            _Slab(values[places], thresholds[places].astype(float), plan, own).fit()
    return tuple(column.reshape((*shape, *column.shape[1:])) for column in answers.values())


def _repeats(descending: FloatArray) -> IntArray:
    gaps = descending[:, :-1] - descending[:, 1:]
    return np.count_nonzero(gaps <= ties.NOISE * np.abs(descending[:, 1:]), axis=1)


def _descending(values: FloatArray) -> FloatArray:
    """With NaN last."""
    return -np.sort(-values, axis=1)


def _may_be_code(values: FloatArray) -> BoolArray:
    """True of every well-known fill value: a run of nines, or a whole number of quarters."""
    size = np.abs(values)
    short_of_ten = 1e7 - np.round(size / 10 ** (np.floor(np.log10(size) - 1e-7) - 6))
    nines = np.isin(short_of_ten, [0, *10 ** np.arange(7)])
    return (size >= 9.5) & (nines | (size % 0.25 == 0) | (size > 1e19))


def _exact_terms(unit: FloatArray, present: BoolArray) -> Terms:
    none = np.empty((len(unit), 0))
    exact = Points(np.where(present, unit, 0), present.astype(float))
    return Terms(exact, Points(none, none), Intervals(none, none, none), np.zeros(len(unit)))


class _Prepared(NamedTuple):
    """One cell, as its single fit sees it."""

    sample: Sample
    model: Any
    warnings: list[str]


class _Slab:
    """As many cells as are fitted at once. It writes into `answers`."""

    def __init__(self, values: NDArray[Any], thresholds: FloatArray, plan: Plan, answers: Answers):
        self.values, self.thresholds, self.plan, self.answers = values, thresholds, plan, answers
        self.by_threshold = plan.peaks and plan.k is None

    def fit(self) -> None:
        plan, status = self.plan, self.answers["status"]
        series = np.multiply(self.values, plan.sign, dtype=float)
        descending, sizes = _descending(series), np.count_nonzero(~np.isnan(series), axis=1)
        top, bottom = descending[:, 0], descending[np.arange(len(sizes)), sizes - 1]
        status[sizes < LEAST] = Status.TOO_FEW
        if self.by_threshold:
            status[~(descending[:, LEAST - 1] > plan.sign * self.thresholds)] = Status.TOO_FEW
            status[~np.isfinite(self.thresholds)] = Status.INVALID
        status[(top - bottom <= ties.NOISE * np.abs(bottom)) & (sizes > 1)] = Status.CONSTANT
        status[~np.isfinite(top - bottom)] = Status.INVALID
        status[sizes == 0] = Status.EMPTY

        # No rounding, cap or pile is found from fewer than two repeats.
        plain = (status == Status.OK) & (_repeats(descending[:, :TOP]) < 2)
        plain &= ~_may_be_code(top) & ~_may_be_code(bottom) & plan.takes_values_as_they_are
        # Any value this far beyond the rest may be a code too.
        middle = descending[np.arange(len(sizes)), sizes // 2]
        plain &= top - middle < 10 * (descending[:, 2] - middle)
        if plan.gaps_change_time_scale:
            plain &= sizes == series.shape[1]
        if plan.blocks is not None:
            edges = plan.blocks.ravel()
            maxima = np.maximum.reduceat(series, edges[edges < series.shape[1]], axis=1)[:, ::2]
            descending, sizes = _descending(maxima), np.full_like(sizes, maxima.shape[1])
        if not plan.peaks:
            plain &= _repeats(descending) < 2
        elif plan.k is not None:
            plain &= (sizes > plan.k) & (descending[:, plan.k - 1] > descending[:, plan.k])
        else:
            low = plan.sign * self.thresholds[:, None]
            plain &= ~((descending > low) & (descending <= low + SINGLE * np.abs(low))).any(axis=1)

        others, rows = np.flatnonzero((status == Status.OK) & ~plain), np.flatnonzero(plain)
        stack = self._plain_peaks if plan.peaks else self._plain_maxima
        left = [*(stack(rows, descending[rows], sizes[rows]) if rows.size else [])]
        for row in left + self._fit_prepared(others):
            self._fit_alone(row)
        self._finish()

    def _plain_maxima(self, rows: IntArray, descending: FloatArray, sizes: IntArray) -> list[int]:
        low = descending[np.arange(len(rows)), sizes - 1]
        span = descending[:, 0] - low
        terms = _exact_terms((descending - low[:, None]) / span[:, None], ~np.isnan(descending))
        tied = np.count_nonzero(descending == low[:, None], axis=1)
        self._record(rows, n=sizes)
        cells = MaximaCells(terms, np.minimum(sizes / tied - 1, LARGEST_XI))
        return self._fit_batch(rows, cells, low, span, self.plan.per_year or 1.0)

    def _plain_peaks(self, rows: IntArray, descending: FloatArray, sizes: IntArray) -> list[int]:
        plan = self.plan
        low = plan.sign * self.thresholds[rows] if plan.k is None else descending[:, plan.k]
        beyond = descending > low[:, None]
        counts, span = np.count_nonzero(beyond, axis=1), descending[:, 0] - low
        excesses = descending[:, : counts.max()] - low[:, None]
        terms = _exact_terms(excesses / span[:, None], beyond[:, : counts.max()])
        self._record(rows, k=counts, rate=counts / sizes, threshold=plan.sign * low)
        cells = PeaksCells(terms, np.full(len(rows), LARGEST_XI), 1.0 * counts, 1.0 * sizes)
        return self._fit_batch(rows, cells, low, span, plan.per_year or 1.0)

    def _threshold(self, row: int) -> float | None:
        return float(self.thresholds[row]) if self.by_threshold else None

    def _prepare(self, row: int) -> _Prepared | None:
        """None if the cell is refused, and its status then says why."""
        refusal = Status.TOO_FEW
        try:
            sample = self.plan.sample(self.values[row], self._threshold(row))
            refusal = Status.INVALID
            sample = sample.with_step(self.plan.step)
            refusal = Status.TOO_FEW
            if self.plan.peaks:
                return self._as_peaks(row, sample)
            if np.unique(sample.values).size >= LEAST_DISTINCT:
                return self._as_maxima(row, sample.rounded_for(sample.n))
        except InputError:
            pass
        self.answers["status"][row] = refusal
        return None

    def _as_maxima(self, row: int, sample: Sample) -> _Prepared:
        fitted, pile = censor_pile_at_bottom(sample)
        self._record(row, n=sample.n)
        return _Prepared(sample, GEVModel.of(fitted), [*maxima_warnings(sample, None), *pile])

    def _as_peaks(self, row: int, sample: Sample) -> _Prepared:
        beyond = checked_exceedances(sample, self.plan.k, self._threshold(row))
        rate, threshold = beyond.rate.count / beyond.rate.total, self.plan.sign * beyond.threshold
        self._record(row, k=round(beyond.count), rate=rate, threshold=threshold)
        return _Prepared(sample, PeaksModel.of(beyond), [*sample.warnings, *beyond.warnings])

    def _fit_prepared(self, candidates: IntArray) -> list[int]:
        rows, terms, facts = [], [], []
        for row in candidates.tolist():
            if (cell := self._prepare(row)) is None:
                continue
            model = cell.model
            censored = WarningFlag.CENSORED.value if cell.sample.censored else 0
            self._record(row, warning_flags=WarningFlag.among(cell.warnings) | censored)
            rate = (model.rate.count, model.rate.total) if self.plan.peaks else ()
            rows.append(row)
            terms.append(model.unit_terms)
            facts.append((model.low, model.span, cell.sample.per_year or 1, model.bounds[1], *rate))
        if not rows:
            return []
        low, span, per_year, *rest = np.array(facts).T
        cells = (PeaksCells if self.plan.peaks else MaximaCells)(Terms.stack(terms), *rest)
        return self._fit_batch(np.array(rows), cells, low, span, per_year)

    def _fit_batch(
        self, rows: IntArray, cells: Cells, low: FloatArray, span: FloatArray, per_year: Any
    ) -> list[int]:
        """The rows that are left for the single fit."""
        chances = 1 / np.outer(np.broadcast_to(per_year, len(rows)), self.plan.periods)
        reach = self.answers["rate"][rows, None] * (1 + 1e-5) if self.plan.peaks else 1.0
        chances[(chances > reach) | (chances >= 1)] = np.nan
        found, sound = CellBatch(cells, low, span, chances).fit(self.plan.level)
        levels = [name for name in found if name.startswith("return_level")]
        if self.plan.sign < 0:
            found |= {name: -found[_OTHER_END.get(name, name)] for name in levels}
        self._record(rows[sound], **{name: column[sound] for name, column in found.items()})
        return rows[~sound].tolist()

    def _fit_alone(self, row: int) -> None:
        if (cell := self._prepare(row)) is None:
            return
        plan, level = self.plan, self.plan.level or 0.95
        try:
            if plan.peaks:
                fit: Any = fit_gpd(
                    cell.sample, k=plan.k, threshold=self._threshold(row), level=level
                )
            else:
                fit = fit_gev(cell.sample, level=level)
        except (ValueError, ArithmeticError):
            self.answers["status"][row] = Status.FAILED
            return
        levels = np.full((3, len(plan.periods)), np.nan)
        for at, period in enumerate(plan.periods):
            with suppress(InputError):
                levels[:, at] = fit.return_level(period)
        self._record(row, **fit.uncertainty.estimates)
        self._record(row, warning_flags=WarningFlag.among(fit.warnings))
        self._record(row, xi_lower=fit.xi.lower, xi_upper=fit.xi.upper, return_level=levels[0])
        self._record(row, return_level_lower=levels[1], return_level_upper=levels[2])

    def _record(self, rows: int | IntArray, **found: Any) -> None:
        for name in found.keys() & self.answers.keys():
            self.answers[name][rows] = found[name]

    def _finish(self) -> None:
        answers = self.answers
        failed, flags = answers["status"] != Status.OK, answers["warning_flags"]
        flags[answers["k" if self.plan.peaks else "n"] < FEW] |= WarningFlag.FEW_VALUES.value
        flags[answers["xi"] < -0.5] |= WarningFlag.IRREGULAR_XI.value
        if self.plan.periods:
            flags[np.isnan(answers["return_level"]).any(axis=1)] |= WarningFlag.SHORT_PERIOD.value
        for name, column in answers.items():
            if name != "status":
                column[failed] = np.nan if column.dtype.kind == "f" else 0
