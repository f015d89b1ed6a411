"""Layouts that agencies publish. The numbers in files/ are invented."""

import io
from pathlib import Path

import pandas as pd
import pytest

import truncevt as te
from truncevt.data.values import NOTES
from truncevt.io import read_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning"),
    pytest.mark.usefixtures("both_paths"),
]

FILES = Path(__file__).parent / "files"
BUOY = ["YY", "MM", "DD", "hh", "mm"]


def read(text, column=None, **options):
    return te.read(io.StringIO(text), column, **options)


@pytest.mark.parametrize(
    ("name", "column", "options", "n", "largest", "last"),
    [
        ("zerodate.rdb", "peak_va", {"dates": "peak_dt"}, 40, 23260, "1952-06-07"),
        ("fill.txt", "WVHT", {"na": 999, "dates": BUOY}, 51, 3.67, "2015-02-03 10:00"),
        ("fillcap.txt", "WVHT", {"na": 99}, 47, 4.01, None),
        ("fillnofit.txt", "DPD", {"na": 99, "dates": BUOY}, 60, 15.24, "2017-09-03 11:45"),
        ("textcode.txt", "WVHT", {"na": "MM", "dates": BUOY}, 45, 5.83, "2015-02-03 06:00"),
        ("compacttime.csv", "RAIN", {"dates": "DATE"}, 50, None, "2004-06-03 02:00"),
        ("splitdate.csv", "Rain (mm)", {"dates": "Year,Month,Day"}, None, None, "2020-01-31"),
        ("suffix.csv", "DAMAGE_PROPERTY", {}, 45, 20_180_000, None),
        ("tworowheader.csv", "Close", {"dates": "Date"}, 45, 82.34, "2020-03-04"),
        ("sections.am", "2", {"dates": "1"}, 37, 67.475, "2011-02-13"),
        ("threedecimals.txt", "Value", {}, 40, 107.637, None),
        ("binary.dta", None, {}, 40, 14971.25, None),
        ("binary.nc", None, {}, 40, 3.94, None),
        ("stray_other.xlsx", "paid", {"sheet": "claims"}, 200, None, None),
    ],
)
def test_files(name, column, options, n, largest, last):
    series = te.read(FILES / name, column, **options)
    assert n in (None, series.count())
    assert largest in (None, series.max())
    assert last is None or (series.index[-1] == pd.Timestamp(last) and series.index.is_unique)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tworowheader.csv", "'Date', 'Close', 'High', 'Volume'"),
        ("fill.txt", "'WSPD', 'GST', 'WVHT'"),
        ("fillnofit.txt", "'mm', 'DPD'"),
        ("prefixed.xlsx", "The sheet 'notes' reaches row 1,048,576"),
    ],
)
def test_refusals_give_the_right_names(name, message):
    with pytest.raises(te.InputError, match=message):
        te.read(FILES / name, "paid")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Price,Close,Close,High\nTicker,A,B,A\nDate,,,", ["Date", "Close A", "Close B", "High A"]),
        ("Ticker,A,A,A\nPrice,Open,Close,High\nDate,,,", ["Date", "Open", "Close", "High"]),
        ("Price,a,b,c\nTicker,7203,7203,7203\nDate,,,", ["Date", "a", "b", "c"]),
        ("day,a,b,c\nUpper gauge,,,", ["day", "a", "b", "c"]),
        (",Flow,,Stage\nday,max,min,max", ["day", "Flow max", "Flow min", "Stage max"]),
        ("day,flow,wind,rain\nUTC,m3/s,m/s,mm", ["day", "flow", "wind", "rain"]),
        ("LOG,site 4\nday,a,b,c\nTS,m,m,m\n,Avg,Avg,Max", ["day", "a", "b", "c"]),
    ],
)
def test_several_header_rows(header, names):
    text = header + "\n2020-01-01,1.5,2.5,3.5\n2020-01-02,4.5,5.5,6.5\n"
    assert list(read_table(io.StringIO(text))) == names
    for name, first in zip(names[1:], [1.5, 2.5, 3.5], strict=True):
        assert read(text, name, dates=names[0]).tolist() == [first, first + 3]


def test_a_header_row_that_is_given_may_have_others_under_it():
    prices = te.read(FILES / "tworowheader.csv", "Close", dates="Date", header_row=1)
    assert (len(prices), len(te.read(FILES / "fill.txt", "GST", header_row=1))) == (45, 59)


def test_a_name_under_two_tickers_is_not_guessed():
    text = "Price,Close,Close\nTicker,A,B\nDate,,\n2020-01-01,1.5,2.5\n2020-01-02,4.5,5.5\n"
    with pytest.raises(te.InputError, match="'Close A', 'Close B'"):
        read(text, "Close", dates="Date")
    assert read(text, "B", dates="Date").tolist() == [2.5, 5.5]


def test_suffixes_multiply_exactly():
    cells = ["88.42K", "1.03M", "2B", "0", "950", "4.35k", "1.1 bn", "$5m", "(2.5K)", "0.00K"]
    expected = [88420, 1_030_000, 2e9, 0, 950, 4350, 1.1e9, 5e6, -2500, 0]
    assert read("a,x\n" + "".join(f"a,{cell}\n" for cell in cells)).tolist() == expected
    assert read("a;x\na;1,5 Mio. €\nb;20K\n", "x").tolist() == [1.5e6, 2e4]
    assert read("x\n1.2M\n850000\n3M\n").tolist() == [1.2e6, 850_000, 3e6]


@pytest.mark.parametrize("cells", [["5.1m", "6m", "7m"], ["12.5B", "13.1", "14"], ["3M", "4", "5"]])
def test_a_unit_or_a_flag_is_no_multiplier(cells):
    with pytest.raises(te.InputError, match=r"Row 2 .*a unit or a flag"):
        read("a,x\n" + "".join(f"a,{cell}\n" for cell in cells), "x")


@pytest.mark.parametrize("labels", [("12B", "3B"), ("1M", "3M"), ("1K", "2A")])
def test_labels_with_a_letter_stay_labels(labels):
    assert read("a,x\n{},1.5\n{},2.5\n".format(*labels)).tolist() == [1.5, 2.5]


def test_sections():
    text = "[Site]\n7\n[End]\n[Rejected]\n1971,1971\n[End]\n[Peaks]\nday,x\n"
    text += "2020-01-01,1.5\n2021-01-01,2.5\n2022-01-01,3.5\n[End]\n"
    series = read(text)
    assert series.tolist() == [1.5, 2.5, 3.5]
    assert "[Rejected] was not applied. It lists '1971,1971'" in series.attrs[NOTES][1]
    with pytest.raises(te.InputError, match="Row 10 "):
        read(text.replace("2.5", "oops"), "x")
    text += "[Lows]\n0.1\n0.2\n0.3\n"
    with pytest.raises(te.InputError, match=r"'Peaks', 'Lows'.*--sheet"):
        read(text)
    assert read(text, sheet="lows").tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("text", ["[mm]\n1.5\n2.5\n", "rain\n[mm]\n1.5\n2.5\n", "[\n1.5,\n2.5\n]"])
def test_brackets_that_are_no_sections(text):
    assert read(text).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        "a;x\na;     37.734\nb;    107.637\n",
        "# -999.000 marks a gap\na;x\na;37.734\nb;107.637\n",
        "y;x\n0.25;37.734\n1.5;107.637\n",
        "day;x\n" + "".join(f"2020-01-{day:02};37.734\n" for day in range(1, 13)),
    ],
)
def test_three_decimals_between_semicolons(text):
    assert read(text, "x").iloc[0] == 37.734


@pytest.mark.parametrize(
    "text",
    [
        "day;x\n" + "".join(f"2020-01-{day:02};37.734\n" for day in range(1, 29, 2)),
        "y;x\n0,25;     37.734\n1,5;    107.637\n",
    ],
)
def test_claims_in_thousands_still_need_the_mark(text):
    with pytest.raises(te.InputError, match="--decimal"):
        read(text, "x")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("yyyy mm rain\n2020 1 1.5*\n2020 2 2.5# Provisional\n2020 3 3.5\n", "rain"),
        ("7 20190101 1610   1.5 0\n7 20190101 1615   2.5 0\n7 20190101 1620   3.5 0\n", "4"),
        (" Site\n 37.7 m\n 1 2 3 4 1.5\n 1 2 3 4 2.5\n 1 2 3 4 3.5\n", "5"),
        ("# 1. Time of day\n# 2. Flow in m3\n" * 9 + "# t;x\n1;1.5\n2;2.5\n3;3.5\n", "x"),
        ("t,x,b,c,d\na,1.5,1,1,1\nb,2.5,1,1,1\nc,3.5,1,1,1\n\nOur office,2001-2021\n", "x"),
    ],
)
def test_remarks_and_marks_round_the_values(text, column):
    assert read(text, column).tolist() == [1.5, 2.5, 3.5]


def test_a_second_table_is_named():
    rows = "t,x,y\n1,1.5,1\n2,2.5,1\n"
    series = read(f"{rows}\nAnnual figures\n{rows}", "x")
    assert "Row 5, 'Annual figures', heads another table" in " ".join(series.attrs[NOTES])


def test_a_table_of_whole_years_is_not_pooled_with_the_months():
    text = ",x,y\n202001,1.5,1\n202002,2.5,1\n202101,3.5,1\n\nAnnual\n,x,y\n2020,4,2\n2021,3.5,1\n"
    series = read(text, "x")
    assert series.tolist() == [1.5, 2.5, 3.5]
    assert "--header-row 7 " in " ".join(series.attrs[NOTES])
    assert read(text, "x", header_row=7).tolist() == [4, 3.5]


def test_a_closing_tag_is_no_row():
    rows = "".join(f"2020/01/0{day} eq {day}.5\n" for day in (1, 2, 3))
    text = f"Results\n<PRE>\n#DATE ET MAG\n{rows}\n# Number of events: 3\n</PRE>\n"
    assert read(text, "MAG", dates="DATE").tolist() == [1.5, 2.5, 3.5]


def test_units_that_open_with_a_number():
    text = "id;a;b;c;d;e\n01049;mm;Grad C;km/h;hPa;cm\nDatum;Regen;Luft;Wind;Druck;Schnee\n"
    text += "".join(f"0{day}.04.20;{day},5;1;1;1;1\n" for day in range(1, 7))
    assert read(text, "a", dates="id").tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]


def test_the_names_that_are_asked_for_settle_the_separator():
    text = (
        "Latitude:   57.1\n  Cycle    Date      Time      Level\n Number yyyy mm dd hh mi     f\n"
    )
    text += "".join(f"     {at}) 2001/01/01 0{at}:00:00       {at}.25\n" for at in range(1, 7))
    series = read(text, "Level", dates="Date,Time")
    assert (series.index.hour + 0.25).tolist() == series.tolist() == [n + 0.25 for n in range(1, 7)]


def test_fields_that_run_together_are_refused_as_such():
    text = "XX01191201TMAX-9999    12  6-9999\n" + "XX01191202TMAX   10  6   12  6   14  6\n" * 5
    with pytest.raises(te.InputError, match="Fixed-width records are not read"):
        read(text, "2")


def test_a_name_without_its_unit_is_recognised():
    with pytest.raises(te.InputError, match=r"Did you mean 'Obs time \(MET/CET\)'"):
        read("Obs date,Obs time (MET/CET),x\n2020-01-01,12:00,1.5\n", "Obs time")
