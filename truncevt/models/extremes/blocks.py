"""From a series to the maxima of its blocks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import DataOptions, Sample
from truncevt.data.assembly import assemble, sort_column, survey
from truncevt.data.column import Column
from truncevt.data.dates import YEAR, duration, run_length
from truncevt.data.limits import hidden_peak_warnings
from truncevt.data.timing import LEAST_COVER, Timing
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError, check_choice, check_count, code_of, coded

LEAST = 5
FULL_COVER = 0.95
MONTHS_IN = {"month": 1, "year": 12}


class TooFewBlocks(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each block's name, and the share of it that has a record.

    `first` holds each one's first position on the timeline, and then the timeline's length.
    """

    first: IntArray
    names: list[str]
    cover: FloatArray
    per_year: float | None


def _by_length(timing: Timing, length: int, size: int) -> Blocks:
    """Dates place the gaps, so dated blocks count values. Without dates they count `size` rows."""
    line = timing.line
    count = len(line.values)
    places = np.arange(count) if line.days is not None or line.rows is None else line.rows
    edges = np.arange(0, (size if line.days is None else count) + length, length)
    first = places.searchsorted(edges)
    names = [f"block {number}" for number in range(1, len(first))]
    return Blocks(first, names, np.diff(first) / length, timing.rate(timing.size / length))


def _by_calendar(timing: Timing, length: int) -> Blocks:
    periods, per_year = timing.periods(length), 12 / length
    starts = periods.months.astype("datetime64[M]")
    if length == 1 or timing.year_start == 1:
        names = starts.astype("datetime64[M]" if length == 1 else "datetime64[Y]").astype(str)
    else:
        names = np.char.add("from ", starts.astype(str))
    # Some blocks have no maximum by nature: they are out of season, or no event fell in them.
    years, filled = timing.years, float(periods.cover[periods.filled].sum())
    may_be_rarer = timing.stated or not periods.filled.all()
    if years and may_be_rarer and filled / years < 0.97 * per_year:
        per_year = filled / years
    return Blocks(periods.first, names.tolist(), periods.cover, per_year)


def _split(timing: Timing, block: Any, size: int) -> Blocks:
    timing.line.require_dates("block")
    if not isinstance(block, str):
        return _by_length(timing, check_count("block", block), size)
    check_choice("block", block, MONTHS_IN)
    if timing.line.days is None:
        raise InputError(f"block={block!r} needs dates. Give dates, or a length as block.")
    return _by_calendar(timing, MONTHS_IN[block])


def _listed(names: list[str], which: Any) -> str:
    chosen = [names[at] for at in np.flatnonzero(which)]
    more = ", ..." if len(chosen) > 5 else ""
    return f"({', '.join(chosen[:5])}{more})"


def _cover_warnings(blocks: Blocks, tops: FloatArray, sign: int) -> list[str]:
    empty = np.isinf(tops)
    kept = ~empty & (blocks.cover >= LEAST_COVER)
    short, thin = ~kept & ~empty, kept & (blocks.cover < FULL_COVER)
    texts = {}
    if empty.any():
        count = counted(int(empty.sum()), "empty block")
        texts["empty-blocks"] = f"Left out {count} {_listed(blocks.names, empty)}."
    if short.any():
        texts["blocks-left-out"] = (
            f"Left out {counted(int(short.sum()), 'incomplete block')} "
            f"{_listed(blocks.names, short)}, with under {LEAST_COVER:.0%} of a full record."
        )
        if tops[short].max() > tops[kept].max():
            texts["blocks-left-out"] += (
                f" The most extreme value, {sign * tops.max():g}, is among those left out, so the "
                "fit may understate the tail. To keep it, pass the maxima themselves."
            )
    if thin.any():
        texts["incomplete-blocks"] = (
            f"Kept {counted(int(thin.sum()), 'incomplete block')} {_listed(blocks.names, thin)}, "
            f"with at least {LEAST_COVER:.0%} of a full record; the true extreme may be missing."
        )
    return coded(texts)


def _season_warnings(tops: FloatArray, months: IntArray) -> list[str]:
    """Mood's median test of whether the calendar months have the same law of extremes."""
    high = tops > np.median(tops)
    sizes, share = np.bincount(months), high.mean()
    seen = sizes > 0
    if share == 0 or seen.sum() < 2:
        return []
    misses = (np.bincount(months, high) - share * sizes)[seen] ** 2 / sizes[seen]
    if chdtrc(seen.sum() - 1, misses.sum() / (share * (1 - share))) > 0.001:
        return []
    text = (
        "The monthly extremes follow the seasons, so no one GEV fits them, and its return levels "
        "can be far out. Use block='year'."
    )
    return [CodedWarning("seasonal", text)]


def block_maxima(
    x: Any, block: Any, data: DataOptions, *, least: int = LEAST
) -> tuple[Sample, float]:
    """The maxima of the complete blocks, which must number `least`; and a block's size."""
    if isinstance(x, Sample):
        raise InputError("A Sample is sorted, so it has no blocks. Pass the original values.")
    if run_length(data.get("decluster") or 0)[0] or data.get("decluster_threshold") is not None:
        raise InputError("Block maxima need no declustering. Give block or decluster, not both.")
    column = Column.read(x, data)
    for name in "weights", "recorded_above", "recorded_below":
        if column.weighted if name == "weights" else data.get(name) is not None:
            raise InputError(
                f"With {name}, the rows do not show a block's maximum. Pass the maxima themselves "
                f"with their own {name}, or use fit_gpd."
            )
    of_series = survey(column, *sort_column(column, least))
    timing = Timing.of(column, data)
    blocks = _split(timing, block, len(column.raw))
    sizes = np.diff(blocks.first)
    kept = (sizes > 0) & (blocks.cover >= LEAST_COVER)
    if kept.sum() < least:
        raise TooFewBlocks(
            f"A GEV needs at least {least} complete blocks; block={block!r} gives {kept.sum()}. "
            "Use shorter blocks, or fit_gpd."
        )
    series, starts = column.rows_of(timing.line), blocks.first[:-1][sizes > 0]
    maxima = series.maxima(starts)
    tops = np.full(len(kept), -np.inf)
    tops[sizes > 0] = maxima.value
    of_maxima = column.with_rows(maxima[kept[sizes > 0]])
    ascending, rows = sort_column(of_maxima, least) if least > 1 else of_maxima.ascending()
    # A cap may show among the maxima alone, and rounding in the series alone.
    own = survey(column, ascending, rows)
    cap = of_series.cap if np.isfinite(of_series.cap) else own.cap
    found = of_series._replace(rounding=own.rounding or of_series.rounding, cap=cap)
    sample = assemble(column, ascending, rows, found).with_step(data.get("step"))
    of_timing = timing.warnings
    if block == "year" and timing.record and timing.record.interval == YEAR:
        # To ask for the maximum of each year's values is to say that they are one series.
        of_timing = [text for text in of_timing if code_of(text) != "unclear-years"]
    warnings = [*sample.warnings, *of_timing, *_cover_warnings(blocks, tops, column.sign)]
    warnings += hidden_peak_warnings(series, starts, "block")
    if block == "month":
        warnings += _season_warnings(tops[kept], np.flatnonzero(kept) % 12)
    notes, years = [*sample.notes, *timing.notes], None
    if blocks.per_year:
        years = sample.n / blocks.per_year
        notes.append(
            f"The {sample.n:,} blocks that are kept, {blocks.per_year:.4g} a year, make "
            f"{duration(years * YEAR)}."
        )
    sample = replace(sample, per_year=blocks.per_year, record_years=years)
    size = sizes[kept].mean() if isinstance(block, str) else block
    return replace(sample, notes=tuple(notes), warnings=tuple(warnings)), float(size)
