"""Floods from outside the gauged years."""

import io
from pathlib import Path

import numpy as np
import pytest

import truncevt as te
from truncevt.data.values import HISTORY, NOTES
from truncevt.io import read_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning"),
    pytest.mark.usefixtures("both_paths"),
]

FILE = Path(__file__).parent / "files" / "historic.rdb"
GAUGED = [f"{year}-03-01\t{100 + year % 50}\t" for year in range(1950, 2000) if year // 10 != 197]


def read(*rows):
    return te.read(io.StringIO("\n".join(["peak_dt\tpeak_va\tpeak_cd", *rows])), "peak_va")


@pytest.mark.parametrize("dates", ["peak_dt", None])
def test_code_7_becomes_history(dates):
    peaks = te.read(FILE, "peak_va", dates=dates)
    assert peaks.index.year.tolist() == list(range(1980, 2020))
    assert peaks.attrs[HISTORY] == te.History(years=91, above=47000, peaks=[52000, 61000, 47000])
    assert "in 91 ungauged years, from 1889 to 1979, only 3 peaks" in peaks.attrs[NOTES][-1]


def test_a_fit_takes_the_history_unless_given_another():
    peaks = te.read(FILE, "peak_va")
    stated = te.fit_gev(peaks.to_numpy(), dates=peaks.index, history=peaks.attrs[HISTORY])
    assert te.fit_gev(peaks).xi.value == pytest.approx(stated.xi.value)
    calm = te.History(years=500, above=47000)
    assert te.fit_gev(peaks, history=calm).xi.value < stated.xi.value - 0.1


@pytest.mark.parametrize(
    ("rows", "years", "peaks"),
    [
        (["1900-00-00\t500\t7,Bm"], 50, [500]),
        (["1899-11-01\t500\t2,7"], 50, [500]),
        (["1975-03-01\t500\t7"], 10, [500]),
        (["1940-03-01\t500\t7", "2004-03-01\t600\t7"], 15, [500, 600]),
        (["1900-03-01\t500\t7", "1920-03-01\t\t7"], 49, [500]),
        (["1900-03-01\t500\t7", "1920-03-01\t110\t7"], 50, [500]),
    ],
)
def test_the_years_and_the_level_that_are_assumed(rows, years, peaks):
    series = read(*rows, *GAUGED)
    assert len(series) == 40
    assert series.attrs[HISTORY] == te.History(years=years, above=min(peaks), peaks=peaks)


@pytest.mark.parametrize("row", ["1900-03-01\t\t7", "1900-03-01\t110\t7"])
def test_a_flood_that_says_nothing_is_only_left_out(row):
    series = read(row, *GAUGED)
    assert (len(series), HISTORY in series.attrs) == (40, False)
    assert series.attrs[NOTES][0] == "Skipped 1 historic peak (row 2)."


def test_several_gauges_have_no_one_history():
    with pytest.raises(te.InputError, match="several gauges"):
        read("1900-03-01\t500\t7", *GAUGED, *GAUGED)


def test_a_table_keeps_the_rows_and_says_so():
    frame = read_table(FILE, ["peak_va"])
    assert np.count_nonzero(frame["peak_va"] >= 47000) == 3
    assert "taken as gauged years" in frame.attrs[NOTES][-1]
