"""What goes into a grid's fit, and what comes out."""

import sys
import tracemalloc

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import truncevt as te
from truncevt.models.grid import chunk
from truncevt.models.grid.status import Status, WarningFlag

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


@pytest.fixture
def rain():
    coords = {
        "time": pd.date_range("1960", periods=60, freq="YS"),
        "lat": ("lat", [50.0, 49.0, 48.0], {"units": "degrees_north"}),
        "lon": np.arange(4.0),
        "height": (("lat", "lon"), np.arange(12).reshape(3, 4)),
        "member": "r1",
    }
    values = np.random.default_rng(0).gumbel(30, 8, (60, 3, 4))
    return xr.DataArray(values, coords, ["time", "lat", "lon"], "rain", {"units": "mm"})


def test_coordinates_and_units_are_kept(rain):
    fits = te.fit_grid(rain, dim="time", return_periods=[10, 100])
    assert fits.return_level_upper.dims == ("return_period", "lat", "lon")
    xr.testing.assert_identical(fits.height, rain.height)
    assert fits.lat.attrs == {"units": "degrees_north"}
    assert fits.return_level_lower.units == fits.mu.units == "mm"
    assert "units" not in fits.xi.attrs
    assert fits.return_period.long_name == "return period in years"
    turned = te.fit_grid(rain.transpose("lon", "time", "lat"), return_periods=[10, 100])
    xr.testing.assert_allclose(turned.transpose(*fits.return_level.dims), fits)
    alone = te.fit_grid(rain[:, 1, 2], return_periods=[])
    assert alone.xi == pytest.approx(fits.xi[1, 2])
    assert "return_level" not in alone


def test_bad_cells_are_nan_with_a_status_and_the_rest_go_on(rain):
    whole = te.fit_grid(rain)
    rain[:, 0, 0], rain[:, 0, 1], rain[4:, 0, 2], rain[7, 0, 3] = np.nan, 3.0, np.nan, np.inf
    rain[:, 1, 0] = np.arange(60) % 3
    rain[:, 1, 1] = 1 - np.linspace(0.01, 1, 60) ** 3
    fits = te.fit_grid(rain)
    names = np.array(fits.status.flag_meanings.split())[fits.status.values.ravel()]
    assert [*names] == ["empty", "constant", "too_few", "invalid", "too_few", "failed"] + ["ok"] * 6
    for name in "xi", "xi_upper", "mu", "return_level", "return_level_lower":
        assert (fits[name].isnull() == (fits.status != Status.OK)).all()
    xr.testing.assert_allclose(fits.isel(lat=2), whole.isel(lat=2), rtol=1e-3)
    assert (te.fit_grid(rain * np.nan, k=10).status == Status.EMPTY).all()


def test_a_threshold_for_each_cell(rain):
    thresholds = rain.quantile(0.3, "time").T
    thresholds[0, 0], thresholds[1, 0] = np.nan, 1000
    fits = te.fit_grid(rain.chunk(lon=2), threshold=thresholds, return_periods=[1.2, 50]).compute()
    assert fits.status[0].values.tolist() == [Status.INVALID, Status.TOO_FEW, 0, 0]
    cell = fits.isel(lat=2, lon=1)
    single = te.fit_gpd(rain[:, 2, 1], threshold=float(thresholds[1, 2]))
    assert cell.return_level[1] == pytest.approx(single.return_level(50).value, rel=1e-3)
    assert cell.return_level[0].isnull()
    assert cell.warning_flags & WarningFlag.SHORT_PERIOD.value


def test_a_dask_array_stays_lazy_even_if_it_is_cut_along_time(rain):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = te.fit_grid(rain.chunk(time=7, lon=2))
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_allclose(lazy.compute(), te.fit_grid(rain), rtol=1e-3)


def test_working_memory_does_not_follow_the_grid(monkeypatch):
    monkeypatch.setattr(chunk, "CELLS_AT_ONCE", 500)
    peaks = []
    for cells in 1000, 10_000:
        grid = xr.DataArray(np.random.default_rng(0).gumbel(size=(60, cells)), dims=["time", "x"])
        tracemalloc.start()
        answers = te.fit_grid(grid, intervals=False).nbytes
        peaks.append(tracemalloc.get_traced_memory()[1] - answers)
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(
    ("options", "code"),
    [({}, "not-maxima"), ({"k": 50}, "clustered"), ({"block": "year"}, "blocks-left-out")],
)
def test_doubts_about_the_time_axis_are_said_and_kept(options, code):
    time = pd.date_range("2000-07", "2009-12-31")
    grid = xr.DataArray(np.zeros((len(time), 2)), {"time": time}, ["time", "x"])
    with pytest.warns(te.TailWarning) as caught:
        fits = te.fit_grid(grid, **options)
    assert [warning.message.code for warning in caught] == [code]
    assert fits.attrs["warnings"] == str(caught[0].message)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.values, {}, "must be an xarray DataArray"),
        (lambda x: x.to_dataset(), {}, "one variable.*'rain'"),
        (lambda x: x > 30, {}, "bool"),
        (lambda x: x[:, :0], {}, "no values"),
        (lambda x: x[:3], {}, "at least 5"),
        (lambda x: x.rename(lon="k"), {"k": 20}, "its own 'k'"),
        (lambda x: x.drop_vars("time"), {"block": "year"}, "needs dates"),
        (None, {"dim": "Time"}, "Did you mean 'time'"),
        (None, {"block": "yearly"}, "Did you mean 'year'"),
        (None, {"block": "year", "k": 10}, "Give one"),
        (None, {"threshold": 30, "k": 10}, "not both"),
        (None, {"k": 60}, "less than the 60"),
        (None, {"return_periods": [1]}, "more than one value"),
        (None, {"level": 95}, "0.95"),
        (None, {"tail": "left"}, "Unknown tail"),
        (None, {"weights": 2}, "Unknown option"),
        (None, {"limit": [1, 2]}, "limit must be a finite number"),
        (None, {"step": -1}, "step must be"),
        (None, {"k": 20, "decluster": "soon"}, "decluster"),
        (None, {"threshold": xr.DataArray([1, 2, 3], {"lat": [1, 2, 3]})}, "another grid"),
        (None, {"threshold": xr.DataArray(np.ones(60), dims="time")}, "cannot vary"),
    ],
)
def test_bad_input_is_refused_before_any_fit(rain, change, options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_grid(change(rain) if change else rain.chunk(), **options)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(te.InputError, match=r"pip install 'truncevt\[netcdf\]'"):
        te.fit_grid(np.zeros((60, 2)))


def test_maps_put_each_cell_in_its_place(rain):
    rain[:, 0, 1] = np.nan
    fits = te.fit_grid(rain.transpose("lon", "lat", "time"), return_periods=[10, 100])
    ax = te.plots.plot_map(fits, return_period=10)
    expected = fits.return_level.sel(return_period=10).T.values
    np.testing.assert_allclose(ax.collections[0].get_array().filled(np.nan), expected)
    assert (ax.get_title(), ax.get_ylabel()) == ("10-year level", "lat (degrees_north)")
    stations = fits.stack(station=["lon", "lat"]).reset_index("station")
    points = te.plots.plot_map(stations, "xi").collections[0].get_offsets()
    assert points[-1].tolist() == [3, 48]
    with pytest.raises(te.InputError, match="one or two dimensions"):
        te.plots.plot_grid(fits.expand_dims(run=2))
