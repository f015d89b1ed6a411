"""From a series to the maxima of its blocks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from truncevt.arrays import FloatArray, IntArray, run_starts
from truncevt.data import DataOptions, Sample
from truncevt.data.column import Column
from truncevt.data.dates import YEAR, to_days, yearly_rate
from truncevt.data.prepare import assemble, sort_column, survey
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError, check_choice, check_count, check_number, coded

LEAST = 5
LEAST_COVER = 0.8
FULL_COVER = 0.95
CALENDAR = {"month": ("M", 12.0), "year": ("Y", 1.0)}


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each value's block, and each block's name and the share of it that has a record."""

    index: IntArray
    names: list[str]
    cover: FloatArray
    per_year: float | None


def _by_length(series: FloatArray, length: int, per_year: float | None) -> Blocks:
    index = np.arange(len(series)) // length
    cover = np.bincount(index, ~np.isnan(series)) / length
    names = [f"block {number + 1}" for number in range(len(cover))]
    return Blocks(index, names, cover, None if per_year is None else per_year / length)


def _by_calendar(series: FloatArray, days: FloatArray, block: str) -> Blocks:
    """`days` is sorted."""
    unit, per_year = CALENDAR[block]
    stamps = np.floor(days + 1e-9).astype("int64").astype("datetime64[D]").astype(f"M8[{unit}]")
    periods = np.arange(stamps[0], stamps[-1] + 2)
    edges = periods.astype("datetime64[D]").astype(float)
    index, lengths = (stamps - stamps[0]).astype(int), np.diff(edges)
    rows, present = np.bincount(index), np.bincount(index, ~np.isnan(series))
    gaps = np.diff(np.unique(days))
    usual = np.median(gaps) if gaps.size else 0.0
    if gaps.size and np.mean(np.abs(gaps - usual) <= 0.11 * usual) >= 0.6:
        # A gauge: too few readings make a block incomplete. The calendar alone can cost a few.
        expected = np.median((rows / lengths)[rows > 0]) * lengths
        cover = present / np.maximum(np.floor(0.97 * expected) - (1.1 < usual < 27), 1)
    else:
        # Events: a quiet spell is part of the record, so only its two ends can cut a block short.
        slack = 3 * (days[-1] - days[0]) / len(days) + 1
        seen = np.diff(np.clip(edges, days[0] - slack, days[-1] + slack)) / lengths
        cover = seen * present / np.maximum(rows, 1)
    if (rows == 0).any() and (rate := yearly_rate(days)[0]):
        # Blocks that are empty by nature, out of season or for want of an event, have no maximum.
        filled = rate / rows[cover >= LEAST_COVER].mean() if cover.max() >= LEAST_COVER else rate
        per_year = filled if filled < 0.97 * per_year else per_year
    return Blocks(index, [str(period) for period in periods[:-1]], cover, per_year)


def _days(dates: Any, size: int) -> FloatArray:
    days = to_days(dates, size)
    # Years given as numbers are 365.25 days long, which can put one in the December before.
    years = days / YEAR + 1970
    if not np.any(np.abs(years - years.round()) > 1e-9):
        return days + 1
    return days


def _split(series: FloatArray, dates: Any, block: Any, per_year: Any) -> tuple[IntArray, Blocks]:
    """The series' rows in order of time, and their blocks."""
    per_year = None if per_year is None else check_number("per_year", per_year, above=0)
    if isinstance(block, str):
        check_choice("block", block, CALENDAR)
    else:
        block = check_count("block", block)
    if dates is None:
        if isinstance(block, str):
            raise InputError(f"block={block!r} needs dates. Give dates, or a length as block.")
        return np.arange(len(series)), _by_length(series, block, per_year)
    days = _days(dates, len(series))
    if undated := np.count_nonzero(np.isnan(days) & ~np.isnan(series)):
        raise InputError(
            f"There is no date, and so no block, for {counted(int(undated), 'value')}. Give the "
            "dates, or leave those values out."
        )
    order = np.argsort(days, kind="stable")[: np.count_nonzero(~np.isnan(days))]
    series, days = series[order], days[order]
    if isinstance(block, str):
        return order, _by_calendar(series, days, block)
    return order, _by_length(series, block, per_year or yearly_rate(days)[0])


def _listed(names: list[str], which: Any) -> str:
    chosen = [names[at] for at in np.flatnonzero(which)]
    more = ", ..." if len(chosen) > 5 else ""
    return f"({', '.join(chosen[:5])}{more})"


def _cover_warnings(blocks: Blocks, tops: FloatArray, sign: int) -> list[str]:
    kept, empty = blocks.cover >= LEAST_COVER, np.isinf(tops)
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


def block_maxima(x: Any, block: Any, data: DataOptions) -> tuple[Sample, float]:
    """The maxima of the complete blocks, and the number of values in a block."""
    if isinstance(x, Sample):
        raise InputError("A Sample is sorted, so it has no blocks. Pass the original values.")
    if data.get("decluster") is not None or data.get("decluster_threshold") is not None:
        raise InputError("Block maxima need no declustering. Give block or decluster, not both.")
    for name in "weights", "recorded_above", "recorded_below":
        if data.get(name) is not None:
            raise InputError(
                f"With {name}, the rows do not show a block's maximum. Pass the maxima themselves "
                f"with their own {name}, or use fit_gpd."
            )
    column = Column.read(x, data)
    of_series = survey(column, *sort_column(column, LEAST))
    order, blocks = _split(column.raw, column.dates, block, data.get("per_year"))
    starts, kept = run_starts(blocks.index), blocks.cover >= LEAST_COVER
    if kept.sum() < LEAST:
        raise InputError(
            f"A GEV needs at least {LEAST} complete blocks; block={block!r} gives {kept.sum()}. "
            "Use shorter blocks, or fit_gpd."
        )
    maxima, tops = column.rows[order].maxima(starts), np.full(len(kept), -np.inf)
    tops[blocks.index[starts]] = np.where(np.isnan(maxima.value), -np.inf, maxima.value)
    ascending, rows = sort_column(column.with_rows(maxima[kept[blocks.index[starts]]]), LEAST)
    # A cap may show among the maxima alone, and rounding in the series alone.
    own = survey(column, ascending, rows)
    cap = of_series.cap if np.isfinite(of_series.cap) else own.cap
    found = of_series._replace(rounding=own.rounding or of_series.rounding, cap=cap)
    dropped = column.dropped + int(np.isnan(column.raw).sum())
    sample = assemble(column, ascending, rows, found, dropped).with_step(data.get("step"))
    warnings = [*sample.warnings, *_cover_warnings(blocks, tops, column.sign)]
    if block == "month":
        warnings += _season_warnings(tops[kept], np.flatnonzero(kept) % 12)
    sample = replace(sample, per_year=blocks.per_year, notes=column.notes, warnings=tuple(warnings))
    size = np.bincount(blocks.index)[kept].mean() if isinstance(block, str) else block
    return sample, float(size)
