"""From a column to its sorted `Sample`, with what its ties say."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import limits, ties
from truncevt.data.column import Column
from truncevt.data.core import Sample
from truncevt.data.fills import fill_values
from truncevt.data.noise import merge_noise
from truncevt.data.observations import Observations
from truncevt.data.options import DataOptions
from truncevt.data.rounding import Rounding, find_rounding
from truncevt.data.scale import Scale
from truncevt.data.values import counted, refuse_infinity
from truncevt.errors import CodedWarning, InputError

LARGEST_POWER_OF_TEN = 300


class Survey(NamedTuple):
    """What the ties among the exact values say. `cap` is infinite unless they end in a limit."""

    rounding: Rounding | None
    cap: float
    noisy: bool
    warnings: list[CodedWarning]

    @property
    def grid(self) -> Rounding | None:
        """The rounding of the values as they are before any `log_base` is applied."""
        if self.rounding is None:
            return None
        return replace(self.rounding, scale=replace(self.rounding.scale, log_base=None))

    @property
    def near_cap(self) -> float:
        """The least value that is at the cap but for float noise."""
        return self.cap - ties.NOISE * abs(self.cap) if math.isfinite(self.cap) else self.cap


def sort_column(
    column: Column, least: int, context: list[str] | None = None
) -> tuple[FloatArray, Observations | None]:
    """`Column.ascending`, refused if it has no tail. `context` says how so few came to be left."""
    ascending, rows = column.ascending()
    n, least = len(ascending), max(least, 2)
    if n and (math.isinf(ascending[0]) or math.isinf(ascending[-1])):
        refuse_infinity(column.raw)
    if (n if rows is None else max(n, rows.weight.sum())) < least:
        problem = f"This needs at least {least} values; there {'is' if n == 1 else 'are'} {n}."
    elif (span := float(ascending[-1]) - float(ascending[0])) <= ties.NOISE * abs(ascending[0]):
        problem = (
            f"All {n} values are equal to {column.sign * ascending[0] + 0.0:.15g}, so they have no "
            f"tail. This needs at least {least} values that are not all equal."
        )
    elif not math.isfinite(span):
        problem = "The values span more than a float can hold. Remove any fill value."
    elif rows is not None and rows.censored.all():
        problem = f"All {n} values are censored, so they say only that the tail lies beyond them."
    else:
        return ascending, rows
    missing = [*column.warnings, *_missing(column.missing)]
    raise InputError(" ".join([problem, *(missing if context is None else context)]))


def survey(column: Column, ascending: FloatArray, rows: Observations | None) -> Survey:
    """Find the rounding, a cap, fill values and piles."""
    exact, sign = ascending if rows is None else ascending[rows.exact], column.sign
    if len(exact) < 2 or exact[0] == exact[-1]:
        return Survey(None, float(ascending[-1]) if column.capped else math.inf, False, [])
    levels = ties.upper_levels(exact)
    rounding = find_rounding(levels, column.scale)
    if rows is not None and rows.whole_weights:
        # A table of counts has no ties, but it is rounded if its values lie on a grid.
        grouped = ties.upper_levels(exact, rows.weight[rows.exact])
        if on_grid := find_rounding(grouped, column.scale):
            levels, rounding = grouped, on_grid
    step, piled = rounding.step if rounding else 0.0, ties.piles(exact)
    fills = fill_values(exact, sign)
    top_is_fill = any(value == ascending[-1] for value, _ in fills)
    capped = column.capped
    if capped:
        fills = [fill for fill in fills if fill[0] != ascending[-1]]
    elif capped is None and not column.marked and not top_is_fill and exact[-1] == ascending[-1]:
        capped = bool(ties.pile_at_top(levels.without(piled), step))
    warnings = [_fill_warning(sign * value, count) for value, count in fills]
    if column.capped is not False:
        piles = limits.pile_warnings(
            piled, exact[-1], sign, capped=bool(capped), marked=column.marked
        )
        if not piles and not capped:
            piles = limits.possible_limits(levels, step, sign, top_is_fill=top_is_fill)
        warnings += piles
    return Survey(rounding, float(ascending[-1]) if capped else math.inf, levels.noisy, warnings)


def assemble(
    column: Column, ascending: FloatArray, rows: Observations | None, found: Survey
) -> Sample:
    """The sample of some sorted rows of a column, with no time scale yet."""
    scale, dropped = column.scale, column.missing
    warnings = [*column.warnings, *_missing(dropped), *found.warnings]
    censored = len(ascending) - int(ascending.searchsorted(found.near_cap))
    if censored:
        limit, said = column.sign * found.cap, bool(column.capped)
        warnings.append(limits.censoring_warning(limit, censored, column.sign, said=said))
    if rows is not None:
        warnings += limits.unseen_range_warnings(rows, column.sign)
    _check_range(float(ascending[-1]), scale)
    power = scale.power
    if rows is None and found.noisy and (found.rounding or censored):
        ascending = merge_noise(ascending)
    with np.errstate(under="ignore"):
        sample = Sample(
            power.to_model(ascending)[::-1],
            scale,
            name=column.name,
            dropped=dropped,
            censored=censored,
            notes=column.notes,
            warnings=tuple(warnings),
            history=column.history,
        ).with_rounding(found.rounding)
    return sample if rows is None else sample.with_rows(_as_modelled(rows, found, scale)[::-1])


def _as_modelled(rows: Observations, found: Survey, scale: Scale) -> Observations:
    """A column's rows, censored at its cap and raised to the power of any `log_base`."""
    if (at_cap := rows.value >= found.near_cap).any():
        rows = replace(rows, upper=np.where(at_cap, rows.ceiling, rows.upper))
    with np.errstate(under="ignore"):
        return rows.map(scale.power.bound_to_model)


def recorded_in_order(x: Any, options: DataOptions) -> tuple[Observations, FloatArray | None]:
    """The rows of `Sample.recorded` in the order of `x`, with NaN where missing; and their days."""
    column = Column.read(x, options)
    return _as_modelled(column.rows, survey(column, *column.ascending()), column.scale), column.days


def _check_range(top: float, scale: Scale) -> None:
    if scale.log_base and abs(top * math.log10(scale.log_base)) > LARGEST_POWER_OF_TEN:
        raise InputError(
            f"With log_base={scale.log_base:g}, the value {-top if scale.lower else top:.15g} "
            "overflows the range of a float. Leave out log_base if the values are not "
            "logarithms, or remove this one if it is a fill value."
        )


def _missing(count: int) -> list[str]:
    return [CodedWarning("missing", f"Left out {counted(count, 'missing value')}.")] * bool(count)


def _fill_warning(value: float, count: int) -> CodedWarning:
    times = "" if count == 1 else f", which occurs {count:,} times,"
    return CodedWarning(
        "fill-value",
        f"The value {value:.15g}{times} stands far from the rest and may be a fill value (a code "
        "for missing data) or an error. It was kept; if it is not real, name it in na (--na).",
    )
