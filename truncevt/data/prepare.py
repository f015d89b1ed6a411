"""From whatever the user passed to a `Sample`."""

import inspect
import math
from typing import Any, TypedDict, Unpack

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import limits, ties
from truncevt.data.core import Sample
from truncevt.data.dates import index_dates
from truncevt.data.fills import fill_values
from truncevt.data.scale import Scale
from truncevt.data.timing import study_timing
from truncevt.data.values import (
    DROPPED,
    NOTES,
    counted,
    name_of,
    one_column,
    refuse_infinity,
    to_floats,
)
from truncevt.errors import InputError, check_choice, check_number

LARGEST_POWER_OF_TEN = 300


class DataOptions(TypedDict, total=False):
    """Keywords that every function of one column accepts.

    Attributes
    ----------
    tail
        "upper" or "lower".
    log_base
        The values are logarithms to this base. Results come back as logarithms too.
    censored
        Whether the most extreme value is a censoring limit. By default a pile there decides.
    dates
        A date for each value. A pandas Series with a DatetimeIndex brings its own.
    decluster
        Keep only the peak of each cluster. This is the run length that parts two clusters: in days
        if there are dates, else in values.
    decluster_threshold
        Values beyond it belong to clusters. By default about a tenth do.
    per_year
        Values a year, before any declustering. It takes the place of the rate from the dates.
    """

    tail: str
    log_base: float | None
    censored: bool | None
    dates: Any
    decluster: float | None
    decluster_threshold: float | None
    per_year: float | None


def prepare(x: Any, *, least: int = 3, **options: Unpack[DataOptions]) -> Sample:
    """Check, transform and sort `x`, which needs `least` values. A `Sample` passes through."""
    for name in options:
        if name not in DataOptions.__annotations__:
            check_choice("option", name, [*_callers_options(name), *DataOptions.__annotations__])
    if isinstance(x, Sample):
        return _ready(x, least, options)
    base = options.get("log_base")
    scale = Scale(
        lower=check_choice("tail", options.get("tail", "upper"), ["upper", "lower"]) == "lower",
        log_base=None if base is None else check_number("log_base", base, above=1),
    )
    sign = -1 if scale.lower else 1
    x = one_column(x)
    raw = to_floats(x)
    attrs = x.attrs if hasattr(type(x), "attrs") else {}

    # Until the last line the values keep the user's units, turned so that the tail is at the top.
    ascending = _sorted(raw, sign)
    dropped = len(raw) - len(ascending) + attrs.get(DROPPED, 0)
    missing = [f"Left out {counted(dropped, 'missing value')}."] if dropped else []
    _check_enough(ascending, least, sign, missing)
    if not math.isfinite(float(ascending[-1]) - float(ascending[0])):
        raise InputError("The values span more than a float can hold. Remove any fill value.")
    levels = ties.upper_levels(ascending)
    step = ties.rounding_step(levels)
    fills = fill_values(ascending, sign)
    top_is_fill = any(value == ascending[-1] for value, _ in fills)
    censored, said = 0, limits.check_said(options.get("censored"))
    if said:
        censored = int(levels.counts[0])
        fills = [fill for fill in fills if fill[0] != ascending[-1]]
    elif said is None and not top_is_fill:
        censored = ties.pile_at_top(levels, step)

    dates = options.get("dates")
    timing = study_timing(
        raw,
        sign=sign,
        step=step,
        dates=index_dates(x) if dates is None else dates,
        per_year=options.get("per_year"),
        run=options.get("decluster"),
        threshold=options.get("decluster_threshold"),
    )
    if timing.peaks is not None:
        ascending = np.sort(timing.peaks)
        remedy = "Shorten the run (decluster) or move decluster_threshold."
        _check_enough(ascending, least, sign, [timing.notes[-1], remedy])
    if levels.noisy and (step or censored):
        ascending = ties.merge_noise(ascending)

    warnings = missing + [_fill_warning(sign * value, count) for value, count in fills]
    if censored:
        censored = len(ascending) - int(ascending.searchsorted(ascending[-1]))
        limit = sign * float(ascending[-1])
        warnings.append(limits.censoring_warning(limit, censored, sign, said=bool(said)))
    elif said is None:
        warnings += limits.possible_limits(levels, step, sign, top_is_fill=top_is_fill)
    return Sample(
        _exponentiate(ascending, scale)[::-1],
        scale,
        name=name_of(x),
        dropped=dropped,
        step=step,
        censored=censored,
        per_year=timing.per_year,
        notes=(*attrs.get(NOTES, ()), *timing.notes),
        warnings=(*warnings, *timing.warnings),
    )


def _callers_options(misspelt: str) -> list[str]:
    """The keywords of the outermost function of ours that handed `misspelt` on in its `**data`."""
    names: list[str] = []
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("truncevt."):
        positional, _, rest, values = inspect.getargvalues(frame)
        if rest and misspelt in values.get(rest, ()) and frame.f_code is not prepare.__code__:
            names = positional[1:]
        frame = frame.f_back
    return names


def _ready(sample: Sample, least: int, options: DataOptions) -> Sample:
    given = [name for name, value in options.items() if value is not None]
    if options.get("tail") == "upper" and not sample.scale.lower:
        given.remove("tail")
    if given:
        raise InputError(
            f"{', '.join(given)} cannot be applied to a Sample, which is prepared already. "
            "Pass the original values instead."
        )
    if sample.n < least:
        raise InputError(f"This needs at least {least} values; there are {sample.n}.")
    return sample


def _sorted(raw: FloatArray, sign: int) -> FloatArray:
    """The one copy of the data. NaN sorts last and infinities to the ends, so no pass is spent."""
    ascending = raw.copy() if sign > 0 else np.subtract(0.0, raw)
    ascending.sort()
    ascending = ascending[: ascending.searchsorted(np.nan)]
    if len(ascending) and (math.isinf(ascending[0]) or math.isinf(ascending[-1])):
        refuse_infinity(raw)
    return ascending


def _check_enough(ascending: FloatArray, least: int, sign: int, context: list[str]) -> None:
    n, least = len(ascending), max(least, 2)
    if n < least:
        problem = f"This needs at least {least} values; there {'is' if n == 1 else 'are'} {n}."
    elif float(ascending[-1]) - float(ascending[0]) <= ties.NOISE * abs(ascending[0]):
        problem = (
            f"All {n} values are equal to {sign * ascending[0] + 0.0:.15g}, so they have no tail. "
            f"This needs at least {least} values that are not all equal."
        )
    else:
        return
    raise InputError(" ".join([problem, *context]))


def _exponentiate(ascending: FloatArray, scale: Scale) -> FloatArray:
    if scale.log_base is None:
        return ascending
    top = float(ascending[-1])
    if abs(top * math.log10(scale.log_base)) > LARGEST_POWER_OF_TEN:
        raise InputError(
            f"With log_base={scale.log_base:g}, the value {-top if scale.lower else top:.15g} "
            "overflows the range of a float. Leave out log_base if the values are not "
            "logarithms, or remove this one if it is a fill value."
        )
    with np.errstate(under="ignore"):
        return np.power(scale.log_base, ascending, out=ascending)


def _fill_warning(value: float, count: int) -> str:
    times = "" if count == 1 else f", which occurs {count:,} times,"
    return (
        f"The value {value:.15g}{times} stands far from the rest and may be a fill value (a code "
        "for missing data) or an error. It was kept; if it is not real, mark it as missing."
    )
