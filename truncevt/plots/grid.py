"""Maps of the fits in a grid."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from truncevt.errors import InputError, check_choice
from truncevt.models.grid.fit import PERIOD
from truncevt.plots import style

NO_FIT = "#BBBBBB"
_EAST = ("lon", "longitude", "rlon", "x", "easting")
_NORTH = ("lat", "latitude", "rlat", "y", "northing")


def check_mappable(result: Any) -> None:
    sizes = {dim: size for dim, size in result["status"].sizes.items() if size > 1}
    if len(sizes) not in (1, 2):
        raise InputError(
            f"A map needs one or two dimensions besides time, and this grid has {sizes or 'none'}. "
            "Keep the fits as NetCDF, and map a slice of them: plot_grid(result.isel(...))."
        )


def _field(result: Any, name: str, period: float | None) -> Any:
    field = result[check_choice("variable", name, result.data_vars)]
    if PERIOD in field.dims:
        periods = field[PERIOD].values.tolist()
        if period is not None and period not in periods:
            raise InputError(f"The fits have the return periods {periods}, and not {period!r}.")
        field = field.sel({PERIOD: max(periods) if period is None else period})
    return field.squeeze().compute()


def _label(array: Any, name: object = None) -> str:
    units = f" ({array.attrs['units']})" if array.attrs.get("units") else ""
    return style.plain_text(f"{name or array.attrs.get('long_name', array.name)}{units}")


def _axis(field: Any, dim: str) -> Any:
    """A dimension's coordinate if cells can be placed by it, else their positions."""
    axis = field[dim]
    if axis.dtype.kind in "iuf" and abs(np.sign(np.diff(axis * 1.0)).sum()) == axis.size - 1:
        return axis
    return type(axis)(np.arange(axis.size), name=f"{dim} (position)")


def _named(field: Any, names: tuple[str, ...]) -> Any:
    found = [c for name, c in field.coords.items() if c.ndim and str(name).lower() in names]
    return found[0] if found else None


def _colours(field: Any) -> dict[str, Any]:
    name, (low, high) = str(field.name), style.robust_limits([field], pad=0) or (0.0, 1.0)
    if name.startswith("xi"):
        high = max(-low, high)
        low = -high
    colours = colormaps["RdBu_r" if name.startswith("xi") else "viridis"]
    return {"cmap": colours.with_extremes(bad=NO_FIT), "norm": Normalize(low, high)}


def _draw(field: Any, ax: Axes) -> None:
    colours = _colours(field)
    # An infinite limit takes the last colour, since grey means that there is no fit.
    low, high = colours["norm"].vmin, colours["norm"].vmax
    shown = field.clip(2 * low - high, 2 * high - low)
    east, north = _named(field, _EAST), _named(field, _NORTH)
    if field.ndim == 2:
        if str(field.dims[0]).lower() in _EAST or str(field.dims[1]).lower() in _NORTH:
            shown = shown.T
        north, east = (_axis(field, dim) for dim in shown.dims)
        drawn: Any = ax.pcolormesh(
            east, north, shown, shading="nearest", rasterized=True, **colours
        )
    else:
        if east is None or north is None:
            east, north = _axis(field, field.dims[0]), field
        drawn = ax.scatter(
            east, north, c=shown, edgecolors=style.GREY, plotnonfinite=True, **colours
        )
    below, above = bool((field < low).any()), bool((field > high).any())
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    units = style.plain_text(field.attrs.get("units", ""))
    ax.figure.colorbar(drawn, ax=ax, extend=extend, label=units)
    title = field.attrs.get("long_name", str(field.name))
    if str(field.name).startswith("return_level"):
        unit = field[PERIOD].attrs.get("long_name", "").rpartition(" ")[2].removesuffix("s")
        title = title.replace("return level", f"{float(field[PERIOD]):,g}-{unit} level")
    ax.set(title=style.plain_text(title[:1].upper() + title[1:]))
    ax.set(xlabel=_label(east), ylabel=_label(north))


def plot_map(
    result: Any,
    name: str = "return_level",
    *,
    return_period: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One variable of `fit_grid`'s result, by default at its longest return period.

    Cells without a fit are grey. Stations along one dimension are placed by their lon and lat.
    """
    check_mappable(result)
    field, ax = _field(result, name, return_period), style.axes(ax)
    _draw(field, ax)
    return ax


def plot_grid(result: Any, *, return_period: float | None = None) -> Figure:
    """Maps of ξ, and of the return level and its limits."""
    check_mappable(result)
    levels = [name for name in result.data_vars if name.startswith("return_level")]
    fields = [_field(result, name, return_period) for name in ["xi", *levels]]
    figure, axes = style.panel(-(-len(fields) // 2), min(len(fields), 2))
    for field, ax in zip(fields, axes, strict=True):
        _draw(field, ax)
    about = [result.attrs.get("model", "Fits"), result.attrs.get("variable")]
    grey = "; grey cells have no fit" if fields[0].isnull().any() else ""
    figure.suptitle(style.plain_text(" of ".join(filter(None, about)) + grey))
    return figure
