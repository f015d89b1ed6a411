"""From an xarray array to a dataset of fits."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.data.dates import own_dates, to_days
from truncevt.errors import (
    InputError,
    as_list,
    check_choice,
    check_count,
    check_keywords,
    check_number,
    check_probability,
    need,
    warn,
)
from truncevt.models.grid.chunk import fit_chunk, outputs
from truncevt.models.grid.plan import OPTIONS, Plan
from truncevt.models.grid.status import Status, WarningFlag

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

PERIOD = "return_period"
_DESCRIPTIONS = {
    "xi": "extreme value index",
    "sigma": "scale",
    "mu": "location",
    "threshold": "threshold",
    "rate": "share of the values beyond the threshold",
    "return_level": "return level",
    "n": "number of maxima",
    "k": "number of values beyond the threshold",
    "status": "outcome of the fit",
    "warning_flags": "warnings about the fit",
}
_IN_DATA_UNITS = "sigma", "mu", "threshold", "return_level"


def fit_grid(
    x: "DataArray",
    *,
    dim: str = "time",
    block: int | str | None = None,
    threshold: "float | DataArray | None" = None,
    k: int | None = None,
    return_periods: Any = (100,),
    level: float = 0.95,
    intervals: bool = True,
    **data: Any,
) -> "Dataset":
    """Fit the GEV, or the GPD over a threshold, by likelihood in every cell of an array.

    Each cell gets the answer of `fit_gev` or `fit_gpd`. If the array is backed by Dask, so is the
    result, and nothing is computed until it is asked for.

    Parameters
    ----------
    x
        The maxima; or with `block`, `threshold` or `k`, the series. NaN is missing.
    dim
        The dimension along which each cell's values lie.
    block
        "year", "month" or a number of values, whose maxima are taken first.
    threshold, k
        Either one chooses the GPD. `threshold` is a number, or an array with one for each cell.
    return_periods
        In years if `dim` has dates or `per_year` is given, else in values or blocks.
    intervals
        False leaves out the profile intervals, which take most of the time.
    **data
        The data options `tail`, `step`, `limit`, `censored`, `na`, `dates`, `per_year`,
        `record_years`, `year_start` and `decluster`. Each holds for every cell.

    Returns
    -------
    xarray.Dataset
        `xi` and `return_level`, each with its `_lower` and `_upper`; `sigma`; `mu` and `n`, or
        `threshold`, `rate` and `k`; `warning_flags`; and `status`, which is 0 where there is a
        fit. The estimates are NaN elsewhere.

    References
    ----------
    Coles (2001), An Introduction to Statistical Modeling of Extreme Values.

    Examples
    --------
    >>> import numpy as np, truncevt as te, xarray as xr
    >>> maxima = np.random.default_rng(0).gumbel(30, 8, (60, 2, 3))
    >>> fits = te.fit_grid(xr.DataArray(maxima, dims=["year", "lat", "lon"]), dim="year")
    >>> fits["xi"].shape, int(fits["status"].max())
    ((2, 3), 0)
    """
    xarray = need("A grid", "netcdf", "xarray")
    check_keywords(fit_grid, data, OPTIONS)
    if threshold is not None and k is not None:
        raise InputError("Give k or threshold, not both.")
    x = _checked_array(xarray, x, dim)
    thresholds = _thresholds(xarray, threshold, x, dim)
    x, dates = _in_order_of_time(x, dim, data.get("dates"))
    periods = [check_number("A return period", p, above=0) for p in as_list(return_periods)]
    level, step = check_probability("level", level), data.pop("step", None)
    plan = Plan(
        peaks=threshold is not None or k is not None,
        block=block,
        k=None if k is None else check_count("k", k),
        periods=tuple(dict.fromkeys(periods)),
        level=level if intervals else None,
        step=step,
        data=data | {"dates": dates},
    ).for_axis(x.sizes[dim])
    warn(plan.warnings)

    if x.chunks is not None and len(x.chunksizes[dim]) > 1:
        x = x.chunk({**dict.fromkeys(x.dims, "auto"), dim: -1})
    kinds = outputs(plan)
    place = x.drop_vars([name for name in x.coords if dim in x[name].dims]).isel({dim: 0})
    if taken := [name for name in [*kinds, PERIOD] if name in [*place.coords, *place.dims]]:
        raise InputError(f"The result has its own {taken[0]!r}. Rename that of the array.")
    columns = xarray.apply_ufunc(
        partial(fit_chunk, plan=plan),
        x,
        thresholds,
        input_core_dims=[[dim], []],
        output_core_dims=[[PERIOD] if name.startswith("return_level") else [] for name in kinds],
        dask="parallelized",
        output_dtypes=list(kinds.values()),
        dask_gufunc_kwargs={"output_sizes": {PERIOD: len(plan.periods)} if periods else {}},
        keep_attrs=False,
    )
    variables = {name: column.variable for name, column in zip(kinds, columns, strict=True)}
    return _described(xarray.Dataset(variables, place.coords), x, plan)


def _checked_array(xarray: Any, x: Any, dim: str) -> Any:
    if isinstance(x, xarray.Dataset):
        names = ", ".join(map(repr, x.data_vars))
        raise InputError(f"Pass one variable of the dataset, as in data[name]. It has: {names}.")
    if not isinstance(x, xarray.DataArray):
        raise InputError(
            f"A grid must be an xarray DataArray, not a {type(x).__name__}. Wrap it, as in "
            "xarray.DataArray(values, dims=['time', 'y', 'x'])."
        )
    check_choice("dimension", dim, map(str, x.dims))
    if x.dtype.kind not in "iuf":
        raise InputError(f"The array holds {x.dtype}, not real numbers. Convert it with astype.")
    if not x.size:
        raise InputError(f"The array has no values: its sizes are {dict(x.sizes)}.")
    return x


def _thresholds(xarray: Any, threshold: Any, x: Any, dim: str) -> Any:
    if not isinstance(threshold, xarray.DataArray):
        return np.nan if threshold is None else check_number("threshold", threshold)
    if extra := [name for name in threshold.dims if name == dim or name not in x.dims]:
        raise InputError(f"A cell has one threshold, so it cannot vary along {extra[0]!r}.")
    try:
        xarray.align(x, threshold, join="exact", copy=False)
    except ValueError:
        raise InputError(
            "The thresholds are on another grid than the values. Match them first, as with "
            "threshold.interp_like(x)."
        ) from None
    if x.chunks is not None:
        threshold = threshold.chunk({name: x.chunksizes[name] for name in threshold.dims})
    return threshold.variable


def _in_order_of_time(x: Any, dim: str, dates: Any) -> tuple[Any, Any]:
    """The array, and its dates in the form that is quickest to read again; None if it has none."""
    if dates is None:
        dates = own_dates(x.isel({name: 0 for name in x.dims if name != dim}, drop=True))
    if dates is None:
        return x, None
    days = to_days(dates, x.sizes[dim])
    if (np.diff(order := np.argsort(days, kind="stable")) < 0).any():
        x, days = x.isel({dim: order}), days[order]
    return x, np.round(days * 86_400_000).astype("datetime64[ms]")


def _described(result: Any, x: Any, plan: Plan) -> Any:
    """With the attributes of the CF conventions."""
    mapping = x.encoding.get("grid_mapping", x.attrs.get("grid_mapping"))
    for name, variable in result.data_vars.items():
        stem = name.removesuffix("_lower").removesuffix("_upper")
        end = "" if stem == name else f"{name[-5:]} {100 * (plan.level or 0):g}% limit of the "
        variable.attrs["long_name"] = end + _DESCRIPTIONS[stem]
        if stem in _IN_DATA_UNITS and "units" in x.attrs:
            variable.attrs["units"] = x.attrs["units"]
        if mapping in result.coords:
            variable.encoding["grid_mapping"] = mapping
    for name, key, flags in (
        ("status", "flag_values", Status),
        ("warning_flags", "flag_masks", WarningFlag),
    ):
        result[name].attrs[key] = np.array(list(flags), result[name].dtype)
        result[name].attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in flags)
    if plan.periods:
        counted = "values" if plan.block is None else "blocks"
        about = {"long_name": f"return period in {'years' if plan.per_year else counted}"}
        result = result.assign_coords({PERIOD: (PERIOD, list(plan.periods), about)})
    facts = {
        "model": "GPD" if plan.peaks else "GEV",
        "variable": None if x.name is None else str(x.name),
        "tail": "upper" if plan.sign > 0 else "lower",
        "block": plan.block,
        "level": plan.level,
        "warnings": "\n".join(plan.warnings) or None,
    }
    result.attrs = {name: fact for name, fact in facts.items() if fact is not None}
    return result.transpose(PERIOD, ..., missing_dims="ignore")
