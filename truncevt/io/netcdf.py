"""A series in a NetCDF file, with its time coordinate."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from truncevt.errors import CodedWarning, InputError, need
from truncevt.io.filters import quiet_readers
from truncevt.io.names import find_name, folded, listed
from truncevt.io.options import Settings
from truncevt.io.structured import damaged, from_frame, widened
from truncevt.io.table import RawTable

NETCDF = re.compile(rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n")
NEVER_WRITTEN = 9.969209968386869e36  # what the format puts in a float that was given no value
_BY_MONTHS = re.compile(r"(month|year)s? since (\d{1,4})(?:-(\d\d?))?")


def open_netcdf(source: Any, start: bytes) -> Any:
    """The dataset in a file that begins with those bytes. Its times are left as numbers."""
    if start.startswith(b"CDF\x05"):
        raise InputError("NetCDF's 64-bit data format is not read. Convert it: nccopy -k nc4.")
    classic = start.startswith(b"CDF")
    modules = ["xarray", "cftime", *([] if classic else ["h5netcdf", "h5py"])]
    xarray = need("Reading NetCDF", "netcdf", *modules)
    engine = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    return xarray.open_dataset(
        source, decode_times=False, decode_timedelta=False, decode_coords="all", **engine
    )


def read_netcdf(data: bytes, settings: Settings) -> RawTable:
    """The wanted variables, or all that could be meant. `sheet` names one station of several."""
    with damaged("NetCDF"), quiet_readers(), open_netcdf(io.BytesIO(data), data) as dataset:
        return _to_table(_one_station(dataset, settings.sheet), settings)


def _one_station(dataset: Any, label: str | int | None) -> Any:
    if label is None:
        return dataset
    places = _stations(dataset)
    if not places:
        raise InputError("The file names no stations for --sheet. Choose a variable with --column.")
    return dataset.isel(places[list(places)[find_name("station", label, list(places))]])


def _stations(dataset: Any) -> dict[str, dict[str, int]]:
    """Each name or number that labels a place, with its position."""
    return {
        (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip(): {
            variable.dims[0]: at
        }
        for variable in dataset.variables.values()
        if variable.ndim == 1 and variable.dtype.kind in "OSUi" and variable.size < 100_000
        if not any(
            is_time(other) and other.dims == variable.dims for other in dataset.coords.values()
        )
        for at, label in enumerate(variable.values.tolist())
    }


def is_time(variable: Any) -> bool:
    return " since " in str(variable.attrs.get("units", ""))


def measurements(dataset: Any) -> list[str]:
    """The variables that could be data."""
    return [
        name
        for name, variable in dataset.data_vars.items()
        if variable.ndim and variable.dtype.kind in "iuf"
        if not is_time(variable) and not name.endswith(("_bnds", "_bounds"))
    ]


def _to_table(dataset: Any, settings: Settings) -> RawTable:
    variables = dataset.squeeze().variables
    names = [name for name, variable in variables.items() if variable.ndim]
    known = set(map(folded, names))
    asked = [
        names[find_name("variable", part, names)]
        for name in settings.wanted
        for part in ([name] if folded(name) in known else name.split(","))
    ]
    measured = measurements(dataset.squeeze())
    chosen = asked if {*asked} & {*measured} else [*measured, *asked]
    if not chosen:
        raise InputError(f"The file holds no series of numbers. It has: {listed(names)}.")
    sizes = max((variables[name].sizes for name in chosen), key=len)
    if any(variables[name].sizes != sizes for name in chosen if name not in asked):
        raise InputError(
            f"Several variables hold numbers: {listed(measured)}. Choose with --column."
        )
    along = [name for name in names if {*variables[name].dims} <= {*sizes}]
    if apart := [name for name in chosen if name not in along]:
        raise InputError(f"{apart[0]!r} does not run along {listed(list(sizes))}, as the rest do.")
    times = [name for name in along if is_time(variables[name]) and variables[name].ndim == 1]
    times.sort(key=lambda name: (name not in asked, name not in sizes, name not in dataset.coords))
    labelled = {variables[name].dims for name in [*asked, *times[:1]]}
    if len(sizes) > 1 and any((dim,) not in labelled for dim in sizes):
        shape = " × ".join(f"{size:,} {dim}" for dim, size in sizes.items())
        places = list(_stations(dataset[chosen]))
        one = f"name one with --sheet ({listed(places)})" if places else "save one by itself"
        raise InputError(
            f"{listed(chosen)} hold{'s' * (len(chosen) == 1)} many series ({shape}). Fit each "
            f"with truncevt grid, or {one}."
        )

    chosen = list(dict.fromkeys([*chosen, *times[:1], *(along if settings.all_columns else [])]))
    settings.check_size(8.0 * len(chosen) * np.prod([*sizes.values()], dtype=float), "The table")
    notes: list[str] = []
    columns = {}
    for name in chosen:
        variable = variables[name]
        cells = (
            decoded_dates(name, variable, notes) if is_time(variable) else _values(variable.values)
        )
        spread = type(variable.to_base_variable())(variable.dims, cells).set_dims(dict(sizes))
        columns[name] = spread.values.ravel()
    table = from_frame(pd.DataFrame(columns))
    table.notes += notes
    if times:
        table.dated_by = chosen.index(times[0])
    return table


def _values(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "f":
        return widened(np.where(values == NEVER_WRITTEN, np.nan, values))
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    return values.astype(values.dtype.newbyteorder("=")) if values.dtype.kind in "iu" else values


def decoded_dates(name: str, variable: Any, notes: list[str]) -> NDArray[Any]:
    from xarray.coders import CFDatetimeCoder

    counts, units = _values(variable.values), variable.attrs["units"]
    known = ~np.isnan(counts)
    dates = np.full(counts.shape, np.datetime64("NaT", "us"))
    if match := _BY_MONTHS.match(units):
        months = np.floor(counts[known] * (12 if match[1] == "year" else 1) + 1e-3).astype(int)
        dates[known] = np.datetime64(f"{match[2]:0>4}-{match[3] or 1:0>2}") + months
        return dates
    try:
        coded = type(variable.to_base_variable())("row", counts[known], variable.attrs)
        decoded = CFDatetimeCoder(time_unit="us").decode(coded).values
    except (ValueError, OverflowError):
        raise InputError(
            f"The times in {name!r} cannot be read: their units are {units!r} and their calendar "
            f"is {variable.attrs.get('calendar', 'standard')!r}. Correct these."
        ) from None
    if decoded.dtype.kind == "O":
        notes.append(
            CodedWarning(
                "model-calendar",
                f"Dates in the {decoded[0].calendar} calendar were put on the real one.",
            )
        )
        decoded = _real_dates(decoded)
    if "sec" not in units:  # Fractions of a day are seldom exact.
        decoded = (decoded + np.timedelta64(500, "ms")).astype("datetime64[s]")
    dates[known] = decoded
    return dates


def _real_dates(dates: NDArray[Any]) -> NDArray[Any]:
    """Each keeps its year and time of day; and its month and day, if all such dates exist."""
    fields = [(d.year, d.month, d.day, 3600 * d.hour + 60 * d.minute + d.second) for d in dates]
    year, month, day, seconds = np.array(fields).T
    seconds += np.array([date.microsecond >= 500_000 for date in dates])
    years = (year - 1970).astype("datetime64[Y]")
    months = years + (month - 1).astype("timedelta64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    if (days.astype("datetime64[M]") != months).any():
        start = years.astype("datetime64[D]")
        length = ((years + 1).astype("datetime64[D]") - start).astype(int)
        share = np.array([date.dayofyr - 1 for date in dates]) / (
            360 if dates[0].calendar == "360_day" else 366
        )
        days = start + np.floor(share * length + 1e-9).astype(int)
    return days + seconds.astype("timedelta64[s]")
