"""Floods from outside the gauged years, which USGS's files of annual peaks mark with code 7.

They are known because they were large, so as ordinary years they would make floods look common.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from truncevt.arrays import BoolArray, FloatArray
from truncevt.data.history import History
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError
from truncevt.io.cells import as_text
from truncevt.io.dates import to_dates
from truncevt.io.names import folded
from truncevt.io.table import RawTable

CODES, DATES = "peak_cd", "peak_dt"
_PEAKS = ("peak_va", "gage_ht")
_MONTHS_AHEAD = 3  # A water year starts on the 1 October before.
_IMPLAUSIBLE = 0.01


def historic_rows(table: RawTable) -> BoolArray:
    names = list(map(folded, table.names))
    if CODES not in names:
        return np.zeros(len(table.rows), dtype=bool)
    codes = table.columns[names.index(CODES)].tolist()
    return np.array(["7" in as_text(cell) for cell in codes])


def pooling_note(table: RawTable) -> list[str]:
    """For callers that take the table as it is."""
    if not (historic := historic_rows(table)).any():
        return []
    return [
        CodedWarning(
            "historic-peaks-pooled",
            f"Historic peaks (code 7; {counted(int(historic.sum()), 'row')}, from row "
            f"{table.rows[historic][0]}) were taken as gauged years, which makes floods look more "
            "common. Remove them, or read one gauge's peak_va and its dates alone to have them "
            "taken as history.",
        )
    ]


def take_history(
    table: RawTable, at: int, values: FloatArray, order: str | None
) -> tuple[FloatArray, History | None]:
    """Remove the historic rows from `table`. Return the other values, and the history."""
    if not (historic := historic_rows(table)).any():
        return values, None
    names = list(map(folded, table.names))
    if table.dated_by is None and DATES in names:
        table.dated_by = names.index(DATES)
    if names[at] not in _PEAKS or table.dated_by is None:
        table.notes += pooling_note(table)
        return values, None
    dates = to_dates(replace(table, notes=[]), table.dated_by, order)
    years = (dates.astype("datetime64[M]") + _MONTHS_AHEAD).astype("datetime64[Y]").astype(int)
    years += 1970
    known = ~np.isnan(values) & ~np.isnat(dates)
    gauged, floods = known & ~historic, known & historic
    if not gauged.any():
        raise InputError(f"Column {table.names[at]!r} has no gauged year, only historic peaks.")
    if len(np.unique(years[gauged])) < 0.75 * gauged.sum():
        raise InputError(
            "The file has historic peaks (code 7) and several peaks a year, as from several "
            "gauges. Give each gauge a file of its own, or remove the rows with code 7."
        )
    table.skip(historic, "historic peak")
    if not floods.any():
        return values[~historic], None
    further = _ungauged_years(years[floods], years[gauged])
    count = len(np.setdiff1d(further, years[historic & ~known]))
    peaks = _complete(values[floods], values[gauged], count)
    if not peaks:
        table.notes.append(
            CodedWarning(
                "historic-peaks-unused",
                "The historic peaks (code 7) were not used: the gauge passes them too often for "
                "them to be the largest of their years. history= can say what is known.",
            )
        )
        return values[~historic], None
    smaller = int(floods.sum()) - len(peaks)
    left = f" That leaves out {counted(smaller, 'smaller one')}." if smaller else ""
    table.notes.append(
        CodedWarning(
            "history-assumed",
            f"Code 7 was taken as history: it is assumed that in {count} ungauged years, from "
            f"{further[0]} to {further[-1]}, only {counted(len(peaks), 'peak')} reached "
            f"{min(peaks):.15g}.{left} If floods were noted for longer or from another level, give "
            "history=.",
        )
    )
    return values[~historic], History(years=count, above=min(peaks), peaks=peaks)


def _ungauged_years(floods: NDArray[np.int_], gauged: NDArray[np.int_]) -> NDArray[np.int_]:
    """The years of each stretch without a gauge that has a flood. Of others nothing is known."""
    gauged = np.unique(gauged)
    years = np.arange(min(floods.min(), gauged[0]), max(floods.max(), gauged[-1]) + 1)
    years = np.setdiff1d(years, gauged)
    watched = np.isin(gauged.searchsorted(years), gauged.searchsorted(floods))
    return np.union1d(years[watched], floods)


def _complete(floods: FloatArray, gauged: FloatArray, years: int) -> list[float]:
    """The most floods that could be all that passed their least, by how often the gauge does."""
    from scipy.stats import hypergeom

    for level in np.unique(floods):
        peaks = floods[floods >= level]
        passing = len(peaks) + np.count_nonzero(gauged >= level)
        fits = len(peaks) <= years
        if fits and hypergeom.cdf(len(peaks), years + len(gauged), passing, years) > _IMPLAUSIBLE:
            return peaks.tolist()
    return []
