"""Dates over several columns, compact, counted and partly unknown."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import truncevt as te
from truncevt.data.values import NOTES
from truncevt.io import read_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning"),
    pytest.mark.usefixtures("both_paths"),
]

TIMES = pd.date_range("1999-11-25", periods=60, freq="2190min")


def read(header, rows, dates=None, **options):
    text = f"{header},x\n" + "".join(f"{row},{at}.5\n" for at, row in enumerate(rows))
    return te.read(io.StringIO(text), dates=dates or header, **options)


@pytest.mark.parametrize(
    ("header", "form", "unit"),
    [
        ("Year,Month,Day", "%Y,%m,%d", "D"),
        ("Day,Month,Year", "%d,%m,%Y", "D"),
        ("a,b,c", "%m,%d,%Y", "D"),
        ("a,b,c", "%d,%b,%Y", "D"),
        ("year,day,month", "%Y,%d,%B", "D"),
        ("YY,MM,DD,hh", "%y,%m,%d,%H", "h"),
        ("YY,MM,DD,hh,mm,ss", "%Y,%m,%d,%H,%M,%S", "s"),
        ("year,doy", "%Y,%j", "D"),
        ("a,b,c", "%Y,%j,%H%M", "s"),
        ("yearmonth,day,time", "%Y%m,%d,%H%M", "s"),
        ("date,time", "%Y-%m-%d,%H:%M", "s"),
        ("time,date", "%H:%M:%S,%d/%m/%Y", "s"),
        ("date,time", "%m/%d/%Y,%I:%M %p", "s"),
        ("date,time", "%Y%m%d,%H%M%S", "s"),
        ("date,hour", "%Y%m%d,%H", "h"),
        ("date,hour,minute", "%d %b %Y,%H,%M", "s"),
        ("date", "%Y%m%d %H:%M", "s"),
        ("date", "%Y%m%d%H", "h"),
        ("date", "%Y%m%d%H%M", "s"),
        ("date", "%Y%m%d%H:%M", "s"),
        ("date", "%Y%m%d%H%M%S", "s"),
        ("date", "%Y%m%dT%H%M%SZ", "s"),
        ("date", "%Y%j", "D"),
    ],
)
def test_layouts_of_the_same_times(header, form, unit):
    series = read(header, TIMES.strftime(form))
    assert series.index.tolist() == TIMES.floor(unit).tolist()
    assert series.tolist() == (np.arange(60) + 0.5).tolist()


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("year,month", ["2020,1", "2020,12"], ["2020-01", "2020-12"]),
        ("month,year", ["Jan,2020", "Dec,2020"], ["2020-01", "2020-12"]),
        ("month", ["202001", "202012"], ["2020-01", "2020-12"]),
        ("month", ["2020.01", "2020.10"], ["2020-01", "2020-10"]),
        ("t", ["2020.5", "2021.0"], ["2020-07-02", "2021"]),
        ("t", ["1975/76", "1999/00"], ["1976", "2000"]),
        ("t", ["2020-01-01 10:00 EST", "2020-01-01 11:00 EST"], ["2020-01-01T10", "2020-01-01T11"]),
        ("year", ["1", "850"], ["0001", "0850"]),
        ("t", ["1577836800", "1577923200"], ["2020-01-01", "2020-01-02"]),
        ("t", ["1577836800000", "1577923200000"], ["2020-01-01", "2020-01-02"]),
        ("t", ["2004063023", "2004063024"], ["2004-06-30T23", "2004-07-01"]),
        ("date,hour", ["20040630,1", "20040630,24"], ["2004-06-30T01", "2004-07-01"]),
        ("date,time", ["2004-06-30,--:--", ",01:00"], ["2004-06-30", "NaT"]),
        (
            "date,time",
            ["2004-06-30,30", "2004-06-30,1330"],
            ["2004-06-30T00:30", "2004-06-30T13:30"],
        ),
    ],
)
def test_other_spellings(header, rows, expected):
    np.testing.assert_array_equal(read(header, rows).index, np.array(expected, "datetime64[us]"))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("date", ["1913-00-00", "1917-03-00", "1918-04-26"]),
        ("date", ["1913-XX-XX", "1917-03-??", "1918-04-26"]),
        ("date", ["19130000", "19170399", "19180426"]),
        ("date", ["00/00/1913", "03/00/1917", "04/26/1918"]),
        ("y,m,d", ["1913,,", "1917,3,0", "1918,4,26"]),
    ],
)
def test_a_partly_unknown_date_is_the_middle_of_what_is_known(header, rows):
    series = read(header, rows)
    assert series.index.strftime("%F").tolist() == ["1913-07-01", "1917-03-15", "1918-04-26"]
    assert "middle of its year or month" in series.attrs[NOTES][0]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("y,m,d", ["2021,2,28", "2021,2,29"], "Row 3 of column 'd' .*day of its month"),
        ("y,m,d", ["2021,2,28", "2021,13,1"], "Row 3 of column 'm' .*not a month"),
        ("year,doy", ["2021,365", "2021,366"], "Row 3 .*day of its year"),
        ("a,b,c", ["1,2,2021", "3,4,2021"], "whether 'a' or 'b' is the month"),
        ("date,time", ["2021-01-01,10:00", "2021-01-01,10:75"], "Row 3 .*time of day"),
        ("date,hour", ["2021-01-01,10", "2021-01-01,25"], "Row 3 .*an hour"),
        ("t", ["2004060101", "2004060102", "2004063101"], "Row 4 .*not a date"),
        ("t", ["2004-06-01", "2004-00-05"], "Row 3 .*not a date"),
    ],
)
def test_impossible_dates_are_refused(header, rows, message):
    with pytest.raises(te.InputError, match=message):
        read(header, rows)


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d/%m/%y", "%y,%m,%d"])
@pytest.mark.parametrize("years", [(1950, 2024), (1950, 1996), (1970, 2030), (2020, 2060)])
def test_years_of_two_digits_keep_a_record_whole(form, years):
    days = pd.to_datetime([f"{year}-04-28" for year in range(*years)])
    assert read("y,m,d" if "," in form else "t", days.strftime(form)).index.tolist() == list(days)


def test_columns_by_a_list_or_in_a_table():
    text = '"Date, local",Time,x\n2020-01-31,06:00,1.5\n2020-02-01,18:30,2.5\n'
    expected = [pd.Timestamp("2020-01-31 06:00"), pd.Timestamp("2020-02-01 18:30")]
    assert te.read(io.StringIO(text), dates=["date, local", "time"]).index.tolist() == expected
    name = "Date, local,Time"
    assert read_table(io.StringIO(text), [name, "x"])[name].tolist() == expected
    with pytest.raises(te.InputError, match="Did you mean 'Time'"):
        te.read(io.StringIO(text), dates=["date, local", "tim"])


def test_a_date_and_a_time_in_a_sheet():
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "x"])
    for at, time in enumerate(TIMES):
        book.active.append([datetime.date(time.year, time.month, time.day), time.time(), at])
    book.save(file := io.BytesIO())
    series = te.read(io.BytesIO(file.getvalue()), dates=["date", "time"])
    assert series.index.tolist() == TIMES.tolist()
