import json
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import truncevt as te


@pytest.fixture
def rain(tmp_path, monkeypatch):
    """Monthly values in a model's calendar, with an empty cell."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).gumbel(30, 8, (480, 2, 3))
    values[:, 0, 0] = np.nan
    coords = {
        "time": xr.date_range("1970", periods=480, freq="MS", calendar="noleap", use_cftime=True),
        "lat": ("lat", [50.0, 51.0], {"bounds": "lat_bnds"}),
    }
    variables = {
        "rain": (("time", "lat", "lon"), values, {"units": "mm"}),
        "lat_bnds": (("lat", "end"), [[49.5, 50.5], [50.5, 51.5]]),
    }
    dataset = xr.Dataset(variables, coords)
    dataset.to_netcdf("rain.nc", engine="h5netcdf")
    return dataset


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_file_gives_the_fits_of_python_and_a_map(rain, cli, engine):
    rain.to_netcdf("rain.nc", engine=engine)
    done = cli("grid", "rain.nc", "--block", "year", "-o", "fits.nc", "--map", "map.png")
    assert done.code == 0, done.err
    assert "GEV fitted in 5 of 6 cells" in done.out
    fits = xr.load_dataset("fits.nc")
    xr.testing.assert_allclose(fits.drop_vars("lat_bnds"), te.fit_grid(rain.rain, block="year"))
    assert fits.return_level.units == "mm"
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_json_and_times_in_months(rain, cli):
    months = ("time", np.arange(480), {"units": "months since 1970-01-01"})
    rain.assign_coords(time=months).rename(time="T").to_netcdf("rain.nc", engine="h5netcdf")
    record = json.loads(cli("grid", "rain.nc", "--threshold", 38, "--json").out)
    assert (record["model"], record["status"]) == ("GPD", {"ok": 5, "empty": 1})
    levels = te.fit_grid(rain.rain, threshold=38).return_level
    assert record["estimates"][1]["median"] == pytest.approx(float(levels.median()), rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.nc", "Cannot read"),
        ("table.csv", "not NetCDF"),
        ("cut.nc", "damaged"),
        ("two.nc", "Choose with --variable"),
        ("rain.nc --variable rian", "Did you mean 'rain'"),
        ("rain.nc --dim depth", "no dimension 'depth'"),
        ("rain.nc -o rain.nc", "is the data file"),
        ("rain.nc -o fits.csv", "Unknown output format"),
        ("rain.nc --threshold 1000", "No cell could be fitted"),
    ],
)
def test_bad_input_gets_one_message(rain, cli, words, message):
    Path("table.csv").write_text("x\n1\n")
    Path("cut.nc").write_bytes(Path("rain.nc").read_bytes()[:3000])
    rain.assign(snow=rain.rain).to_netcdf("two.nc", engine="h5netcdf")
    done = cli("grid", *words.split())
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize("module", ["xarray", "dask", "h5netcdf"])
def test_a_missing_extra_is_named(rain, cli, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"needs {module}: pip install 'truncevt[netcdf]'" in cli("grid", "rain.nc").err
