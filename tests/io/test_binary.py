"""NetCDF, R and Stata files, and the guard on a workbook's size."""

import io
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import truncevt as te
from truncevt.io import read_table

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")

FILES = Path(__file__).parent / "files"
DAYS = pd.date_range("2001-01-01", periods=4)


@pytest.fixture(params=["scipy", "h5netcdf"])
def saved(request, tmp_path):
    def save(variables, coords=None, **options):
        xr.Dataset(variables, coords).to_netcdf(tmp_path / "a.nc", engine=request.param, **options)
        return tmp_path / "a.nc"

    return save


def test_netcdf_brings_its_times_and_unpacks_its_values(saved):
    packing = {"hs": {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -99}}
    variables = {"hs": (("time", "lat"), [[1.5], [np.nan], [2.25], [3]]), "crs": 0}
    series = te.read(saved(variables, {"time": DAYS, "lat": [52.0]}, encoding=packing))
    assert (series.name, series.index.tolist()) == ("hs", DAYS.tolist())
    np.testing.assert_array_equal(series, [1.5, np.nan, 2.25, 3])


def test_netcdf_in_single_precision_with_values_never_written(saved):
    hs = np.array([3.94, 9.969209968386869e36, 0.1], "float32")
    assert te.read(saved({"hs": ("row", hs)})).tolist() == [3.94, 0.1]


@pytest.mark.parametrize(
    ("calendar", "days"), [("noleap", 365), ("360_day", 360), ("all_leap", 366)]
)
@pytest.mark.parametrize("start", [1, 1999, 2400])
def test_model_calendars_keep_their_years(saved, calendar, days, start):
    attrs = {"units": f"days since {start:04}-01-01", "calendar": calendar}
    time = ("time", np.arange(4 * days) + 0.5, attrs)
    index = te.read(saved({"pr": ("time", np.arange(4.0 * days))}, {"time": time})).index
    assert index.year.tolist() == np.repeat(start + np.arange(4), days).tolist()
    assert set(index.hour) == {12} and index.is_monotonic_increasing
    assert index.is_unique or calendar == "all_leap"


def test_times_in_months_or_in_no_known_unit(saved):
    def dated(units):
        time = ("time", [0.5, 13.5], {"units": units})
        return te.read(saved({"x": ("time", [1.0, 2.0])}, {"time": time})).index

    assert dated("months since 1960-01-01").strftime("%Y-%m").tolist() == ["1960-01", "1961-02"]
    with pytest.raises(te.InputError, match="units are 'moons since 1960'"):
        dated("moons since 1960")


def test_stations_are_never_pooled_unasked(saved):
    flow = (("time", "site"), np.arange(8.0).reshape(4, 2))
    path = saved({"flow": flow, "rain": ("time", np.ones(4))}, {"time": DAYS, "site": ["a", "b"]})
    with pytest.raises(te.InputError, match=r"'flow', 'rain'.*--column"):
        te.read(path)
    with pytest.raises(te.InputError, match=r"4 time × 2 site.*--sheet \('a', 'b'\)"):
        te.read(path, "flow")
    with pytest.raises(te.InputError, match="Did you mean 'flow'"):
        te.read(path, "flo")
    assert te.read(path, "FLOW", sheet="b").tolist() == [1, 3, 5, 7]
    frame = read_table(path, ["time", "site", "flow"])
    assert frame[frame["site"] == "b"].set_index("time")["flow"].to_dict() == dict(
        zip(DAYS, [1, 3, 5, 7], strict=True)
    )


def test_an_r_data_frame():
    """Written by R 4: a Date, a POSIXct in Oslo's time, a factor, integers and floats."""
    frame = read_table(FILES / "flows.rds")
    assert frame["day"].tolist()[:2] == [pd.Timestamp("1889-06-03"), pd.Timestamp("2020-01-02")]
    assert frame["at"].dt.strftime("%H:%M").tolist()[:2] == ["06:30", "18:00"]
    assert frame["river"].tolist()[:2] == ["Å", "b"]
    assert frame.iloc[2].isna().tolist() == [True, True, True, False, False]
    np.testing.assert_array_equal(frame[["count", "flow"]], [[1, 1.5], [np.nan, np.nan], [3, 2.5]])


def test_the_objects_of_an_r_workspace():
    path = FILES / "objects.rda"
    with pytest.raises(te.InputError, match=r"'flows', 'monthly'.*'nested\$ams'.*--sheet"):
        te.read(path)
    for column in ["flow", "named", "q", "z", "close"]:
        assert te.read(path, column).tolist() == [1.5, 2.5]
    assert te.read(path, sheet="plain").to_dict() == {0: 1.5, 1: 2.5}
    months = te.read(path, sheet="monthly").index
    assert months.strftime("%F").tolist() == ["1999-12-01", "2000-01-01", "2000-02-01"]
    assert te.read(path, "close").index[1] == pd.Timestamp("2020-01-02")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    frame = pd.DataFrame({"day": DAYS, "x": np.float32([3.94, np.nan, 1, 2]), "y": [5, 6, 99, 7]})
    options = {"convert_dates": {"day": "td"}, "value_labels": {"y": {99: "refused"}}}
    frame.to_stata(file := io.BytesIO(), version=version, write_index=False, **options)
    series = te.read(io.BytesIO(file.getvalue()), "x", dates="day")
    assert series.index.tolist() == DAYS.tolist()
    np.testing.assert_array_equal(series, [3.94, np.nan, 1, 2])
    assert te.read(io.BytesIO(file.getvalue()), "y", na="refused").tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("binary.nc", "xarray", "netcdf"), ("flows.rds", "rdata", "r")]
)
def test_a_missing_library_names_its_extra(name, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(te.InputError, match=rf"truncevt\[{extra}\]"):
        te.read(FILES / name)


@pytest.mark.parametrize("name", ["binary.nc", "binary.dta", "objects.rda"])
def test_a_file_cut_short(name):
    content = (FILES / name).read_bytes()
    with pytest.raises(te.InputError, match="damaged"):
        te.read(io.BytesIO(content[: len(content) // 2]))


def rewritten(content, member, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(new := io.BytesIO(), "w") as z,
    ):
        for name in old.namelist():
            z.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return new.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace(b'<c r="AZ9000" t="n"', b"<c t='n' r='AZ9000'"),
        lambda xml: re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: xml.replace(b'<c r="AZ9000"', b"<c/>" * 51 + b"<c"),
    ],
)
def test_a_far_cell_stops_only_its_own_sheet(change):
    book = openpyxl.Workbook()
    book.active.append(["paid"])
    book.active.append([1.5])
    book.create_sheet("R&D")["AZ9000"] = 1
    book.save(file := io.BytesIO())
    content = rewritten(file.getvalue(), "xl/worksheets/sheet2.xml", change)
    assert te.read(io.BytesIO(content), sheet=1, max_mb=1).tolist() == [1.5]
    with pytest.raises(te.InputError, match=r"'R&D' reaches row 9,000 and column 52 .*--sheet"):
        te.read(io.BytesIO(content), max_mb=1)


def test_a_far_cell_on_another_ods_sheet():
    with pd.ExcelWriter(file := io.BytesIO(), engine="odf") as book:
        for name in ["notes", "claims"]:
            pd.DataFrame({"paid": [1.5]}).to_excel(book, sheet_name=name, index=False)
    far = (
        b'<table:table-row table:number-rows-repeated="9000"><table:table-cell '
        b'table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
        b"</table:table-row></table:table>"
    )
    content = rewritten(
        file.getvalue(), "content.xml", lambda x: x.replace(b"</table:table>", far, 1)
    )
    assert te.read(io.BytesIO(content), sheet="claims", max_mb=1).tolist() == [1.5]
    with pytest.raises(te.InputError, match="'notes' reaches row 9,002"):
        te.read(io.BytesIO(content), max_mb=1)
