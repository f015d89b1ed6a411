"""A grid in a NetCDF file, read and written a chunk at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from truncevt.errors import InputError, need
from truncevt.io.filters import quiet_readers
from truncevt.io.names import find_name, folded, listed
from truncevt.io.netcdf import (
    NETCDF,
    NEVER_WRITTEN,
    decoded_dates,
    is_time,
    measurements,
    open_netcdf,
)
from truncevt.io.structured import damaged
from truncevt.io.writing import replacing

CHUNK_CELLS, CHUNK_BYTES = 20_000, 2**26


class GridFile(NamedTuple):
    """A variable as a lazy array, the dimension of its time, and the bounds of its other axes."""

    values: Any
    dim: str
    bounds: dict[str, Any]
    notes: list[str]


@contextmanager
def open_grid(path: str, variable: str | None, dim: str | None) -> Iterator[GridFile]:
    """The variable and the dimension need a name only if the file leaves a choice."""
    path = os.path.abspath(os.path.expanduser(path))
    try:
        with open(path, "rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not NETCDF.match(start):
        raise InputError(f"{path} is not NetCDF. For the series of a table, use truncevt batch.")
    dask = need("A grid", "netcdf", "dask", "dask.array", "xarray", "h5netcdf", "h5py")
    with damaged("NetCDF"), quiet_readers():
        dataset = open_netcdf(path, start)
    with dataset:
        values = dataset[_variable(dataset, variable)]
        dim, notes = _time_dimension(values, dim), list[str]()
        for name, coord in list(values.coords.items()):
            if coord.dims == (dim,) and is_time(coord):
                dates = decoded_dates(name, coord.variable, notes)
                values = values.assign_coords({name: (dim, dates)})
        size = min(CHUNK_CELLS * max(values.sizes[dim], 1) * values.dtype.itemsize, CHUNK_BYTES)
        with dask.config.set({"array.chunk-size": size}):
            values = values.chunk({**dict.fromkeys(values.dims, "auto"), dim: -1})
        if values.dtype.kind == "f":
            values = values.copy(data=values.where(values != NEVER_WRITTEN).data)
        named = [c.encoding.get("bounds") for c in values.coords.values() if dim not in c.dims]
        bounds = {name: dataset[name].variable for name in named if name in dataset.variables}
        yield GridFile(values, dim, bounds, notes)


def _variable(dataset: Any, wanted: str | None) -> str:
    names = measurements(dataset)
    if not names:
        raise InputError(f"The file holds no numbers. It has: {listed(list(dataset.variables))}.")
    if wanted is not None:
        return names[find_name("variable", wanted, names)]
    most = max(dataset[name].ndim for name in names)
    if len(names := [name for name in names if dataset[name].ndim == most]) > 1:
        raise InputError(
            f"Several variables hold numbers: {listed(names)}. Choose with --variable."
        )
    return names[0]


def _time_dimension(values: Any, wanted: str | None) -> str:
    dims = list(values.dims)
    if wanted is not None:
        return dims[find_name("dimension", wanted, dims)]
    dated = {c.dims[0] for c in values.coords.values() if c.ndim == 1 and is_time(c)}
    found = [dim for dim in dims if folded(dim) in ("time", "year")] or list(dated)
    if len(found) != 1:
        raise InputError(f"Which of {listed(dims)} is time? Say so with --dim.")
    return found[0]


def write_netcdf(dataset: Any, path: str | os.PathLike[str]) -> None:
    """A lazy dataset is computed as it is written, so it need not fit in memory."""
    with replacing(path) as partial:
        partial.touch()
        dataset.to_netcdf(partial, engine="h5netcdf")
