"""The files of R and Stata."""

import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from truncevt.errors import CodedWarning, InputError, need
from truncevt.io.filters import quiet_readers
from truncevt.io.names import find_name, listed
from truncevt.io.options import Settings
from truncevt.io.structured import damaged, from_frame, widened
from truncevt.io.table import RawTable

R = re.compile(rb"RD[XAB][23]\r?\n|X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n(131840|197888)\n")
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_TIME = "time"  # the column made from the index of a time series


def read_stata(data: bytes) -> RawTable:
    """A labelled value comes as its label, so that a code for "refused" is no number."""
    with damaged("Stata"), quiet_readers():
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # Two values share a label.
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    for name in frame.select_dtypes("float32"):
        frame[name] = widened(frame[name].to_numpy())
    return from_frame(frame)


def read_r(data: bytes, settings: Settings) -> RawTable:
    """A data frame, matrix, vector or time series. `sheet` chooses among several."""
    rdata = need("Reading R files", "r", "rdata")
    classes = {"Date": _date, "POSIXct": _date_time, "ts": _regular, "zoo": _indexed}
    with damaged("R"), quiet_readers():
        content = rdata.conversion.convert(
            rdata.parser.parse_data(data),
            {**rdata.conversion.DEFAULT_CLASS_MAP, **classes, "integer64": _long_integers},
            default_encoding=settings.encoding,
        )
        frames = dict(_frames(content, "", workspace=data.startswith(b"RD")))
    names = list(frames)
    if settings.sheet is not None:
        names = [names[find_name("object", settings.sheet, names)]]
    names = [name for name in names if settings.is_named_by(list(frames[name]))] or names
    if len(names) > 1:
        raise InputError(f"The file holds several objects: {listed(names)}. Choose with --sheet.")
    if not names:
        raise InputError(
            "The R file holds no data frame, matrix, time series or vector of numbers."
        )
    table = from_frame(frames[names[0]])
    if frames[names[0]].attrs.get(_TIME):
        table.dated_by = 0
    if len(frames) > 1:
        table.notes.append(
            CodedWarning("part-chosen", f"Read the object {names[0]!r}; --sheet chooses another.")
        )
    return table


def _frames(value: Any, name: str, *, workspace: bool = False) -> Iterator[tuple[str, Any]]:
    """The tables in an object, named as R would name them."""
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, Mapping):
        shapes = {getattr(item, "shape", ()) for item in value.values()}
        if not workspace and len(shapes) == 1 and len(shapes.pop()) == 1:
            yield name, pd.DataFrame({key: pd.Series(item) for key, item in value.items()})
            return
        for key, item in value.items():
            yield from _frames(item, f"{name}${key}" if name else str(key))
    elif getattr(value, "ndim", 0) in (1, 2) and value.dtype.kind in "iuf" and value.size > 1:
        yield name, _matrix(value, name)


def _matrix(value: Any, name: str = "") -> pd.DataFrame:
    numbers: Any = np.ma.filled(np.ma.asarray(getattr(value, "values", value), float), np.nan)
    if value.ndim == 1:
        return pd.DataFrame({name: numbers})
    labels = value.coords.get(value.dims[1]) if hasattr(value, "dims") else None
    return pd.DataFrame(
        numbers, columns=[""] * numbers.shape[1] if labels is None else labels.values
    )


def _instants(counts: Any, seconds_each: int) -> Any:
    counts = np.ma.filled(np.ma.asarray(counts, float), np.nan)
    return np.rint(counts * seconds_each * 1e6).astype("datetime64[us]")


def _date(days: Any, attributes: Mapping[str, Any]) -> Any:
    return _instants(days, 86400)


def _date_time(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """By the clock of its own time zone, as R shows it."""
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    times = pd.DatetimeIndex(_instants(seconds, 1), tz="UTC")
    try:
        return times.tz_convert(zone).tz_localize(None).to_numpy()
    except (KeyError, ValueError):
        return times.tz_localize(None).to_numpy()


def _long_integers(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """R keeps these in the bits of a float, and the least of them means missing."""
    whole = np.asarray(bits, float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _with_times(values: Any, times: Any) -> pd.DataFrame:
    frame = _matrix(values)
    frame.insert(0, _TIME, times, allow_duplicates=True)
    frame.attrs[_TIME] = True
    return frame


def _regular(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A ts is dated only if it starts at something like a year: R's default start is 1."""
    start, _, per_year = attributes["tsp"]
    if not 1000 <= start < 3000:
        return _matrix(values)
    years = start + np.arange(len(values)) / per_year
    if 12 % per_year:
        return _with_times(values, _instants((years - 1970) * 365.25, 86400))
    months = np.rint((years - 1970) * 12).astype("datetime64[M]")
    return _with_times(values, months.astype("datetime64[us]"))


def _indexed(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A series of zoo's, or of xts's, whose index counts seconds."""
    index = attributes["index"]
    if "xts" in attributes["class"] and index.dtype.kind != "M":
        index = _instants(index, 1)
    return _with_times(values, index) if index.dtype.kind == "M" else _matrix(values)
