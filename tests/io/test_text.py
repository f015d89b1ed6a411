"""Text files as people save them. Each is read cell by cell, and again by the large-file path."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truncevt as te
from truncevt.data import prepare
from truncevt.io import read_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning"),
    pytest.mark.usefixtures("both_paths"),
]

LOSSES = [1.5, 22.25, 3.0, 1234.5]


def read(text, column=None, **options):
    Path("data.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    return te.read("data.txt", column, **options)


def notes(text, column=None, **options):
    return " ".join(prepare(read(text, column, **options)).notes)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n22.25\n3\n1234.5",
        "loss\n1.5\n22.25\n3\n1234.5\n\n\n",
        "Claim size, in EUR\r1.5\r22.25\r3\r1234.5\r\x1a",
        "Fire claims\n\nloss\n1.5\n\n22.25\n3\n1234.5\n\nTotal\n1261.25\n",
        "loss\n1.5\n22.25\n3\n1234.5\nTotal: 1261.25\n",
        "loss\n1.5\n22.25\n3\n1234.5\nTotal,1261.25\n",
        "loss\n1,5\n22,25\n3\n1.234,5\n",
        "loss\n1,50\n22,25\n3,00\n1234,50\n",
        "1,50\n22,25\n3,00\n1234,50\n",
        "loss\n1.5\n22.25\n3\n1,234.5\n",
        "Claim size\n1,5\n22,25\n3\n1 234,5\n",
        '"loss"\n"1,5"\n"22,25"\n"3"\n"1234,5"\n',
        "loss,\n1.5,\n22.25,\n3,\n1234.5,\n",
        "loss\n1.5,\n22.25,\n3,\n1234.5,\n",
        "loss\n(EUR)\n1.5\n22.25\n3\n1234.5\n",
        "Year: 2020\n2020\n\nloss\n1.5\n22.25\n3\n1234.5\n",
        "# made by a script\n# x\n1.5\n22.25\n# a remark\n3\n1234.5\n",
        ",0\n0,1.5\n1,22.25\n2,3\n3,1234.5\n",
        ",loss\n0,1.5\n1,22.25\n2,3\n3,1234.5\n",
        '"x"\n"1" 1.5\n"2" 22.25\n"3" 3\n"4" 1234.5\n',
        '"x"\n"1",1.5\n"2",22.25\n"3",3\n"4",1234.5\n',
        '"","x"\n"1",1.5\n"2",22.25\n"3",3\n"4",1234.5\n',
        '"town" "loss"\n"1" "New York" 1.5\n"2" "A" 22.25\n"3" NA 3\n"4" "B" 1234.5\n',
        "town      claim size\nNew York  1.5\nRome      22.25\nLe Havre  3\nOslo      1234.5\n",
        "```\nloss\n1.5\n22.25\n3\n1234.5\n```\n",
        "town,loss\na\0\0,1.5\nb,22.25\nc,3\nd,1234.5\n",
        "2024-01-05\nloss\n1.5\n22.25\n3\n1234.5\n",
        "town,loss\na,1.5\nb,22.25\nc,3\nd,1234.5\n,1261.25\n",
        "town,loss\na,1.5\nb,22.25\nc,3\nd,1234.5\nTotal of all claims,1300\n",
        "town,loss\na,1.5\nb,22.25\nc,3\nd,1234.5\nTotal,=SUM(B2:B5)\n",
        "a,1.5\nb,22.25\nc,3\nd,1234.5\n",
        "town,2020\na,1.5\nb,22.25\nc,3.0\nd,1234.5\n",
        "town\tloss\nA, b\t1.5\nC, d\t22.25\nE, f\t3\nG, h\t1234.5\n",
        "town|loss\n---|---\na|1.5\nb|22.25\nc|3\nd|1234.5\n(4 rows)\n",
        "sep=;\ntown;loss\na;1,5\nb;22,25\nc;3\nd;1.234,5\n",
        "town, loss\na, 1.5\nb, 22.25\nc, 3\nd, 1234.5\n",
        "town,loss\na;b,1.5\nb;c,22.25\nc;d,3\nd;e,1234.5\n",
        'note,loss\n"two\nlines",1.5\n"a ""b""",22.25\n5" pipe,3\n#12,1234.5\n',
        "kind,loss\nTotal,1.5\nPartial,22.25\nPartial,3\nTotal,1234.5\n",
        "name,loss\nAnn,1.5\nBo,22.25\nCy,3\nMax,1234.5\n",
        "town,loss\na,1.5\nb,22.25\ntown,loss\nc,3\nd,1234.5\n",
        "town,loss\na,1.5\nb,22.25\nEast Total,23.75\nc,3\nd,1234.5\nWest Total,1237.5\n"
        "Grand Total,1261.25\n",
        "Claims\nYear,2020\n,\ntown,loss\na,1.5\nb,22.25\n,\nc,3\nd,1234.5\n"
        "Total,1261.25\nAverage,315.3\n\nSource: our books, 2021, page 3\n",
        "date,loss\n,EUR\n2020-01-01,1.5\n2020-01-02,22.25\n2020-01-03,3\n2020-01-04,1234.5\n",
        'town,loss\na,$1.50\nb, $ 22.25 \nc,3\nd,"$1,234.50"\n',
        "town;loss\na;1,50 €\nb;22,25\xa0€\nc;3,- €\nd;1\u202f234,50 EUR\n",
        "town;loss\na;CHF 1.50\nb;CHF 22.25\nc;CHF 3.-\nd;CHF 1’234.50\n",
        'town,loss\na,\'1.5\nb,="22.25"\nc,+3.\nd,1.2345D+03\n',
    ],
)
def test_one_numeric_column_is_found(text):
    assert read(text).tolist() == LOSSES


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Year , LOSS \n1,1.5\n2,22.25\n3,3\n4,1234.5\n", "loss"),
        ("year loss\n1 1,5\n2 22,25\n3 3,0\n4 1234,5\n", "loss"),
        ("A long title of many words\n  year   loss\n 1  1.5\n 2 22.25\n 3 3\n 4 1234.5\n", "loss"),
        ("# year loss\n1 1.5\n2 22.25\n3 3\n4 1234.5\n", "loss"),
        ("year;loss\n1;1,5\n2;22,25\n3;3\n4;1234,5\n", " Loss"),
        ("year,loss\nyyyy,EUR\n1,1.5\n2,22.25\n3,3\n4,1234.5\n", "loss"),
        ("Claims, all\nYear,2024\ntown,loss\na,1.5\nb,22.25\nc,3\nd,1234.5\n", "loss"),
        ("loss, EUR\n1,5\n22,25\n3,0\n1234,5\n", "loss, eur"),
        ("1,1.5\n2,22.25\n3,3\n4,1234.5\n", "2"),
        ("town,2019,2020\na,7,1.5\nb,8,22.25\nc,9,3\nd,2,1234.5\n", "2020"),
        ('fee,loss\n"1,234",1.5\n"2,345",22.25\nx,3\n5,1234.5\n', "loss"),
        ("year,loss\n1,1.5\n2,22.25\n3,3\n4,1234.5\nTotal,1261.25\n", "loss"),
    ],
)
def test_a_named_column(text, column):
    assert read(text, column).tolist() == LOSSES


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, end):
    text = end.join(["Größe", "1,5 €", "22,25 €", "3 €", "1234,5 €", ""])
    assert read(text.encode(encoding), "GRÖSSE").tolist() == LOSSES


@pytest.mark.parametrize(
    ("name", "encoding"), [("Размер убытка", "cp1251"), ("支払保険金の額", "cp932")]
)
def test_other_code_pages(name, encoding):
    data = f"{name}\n1.5\n22.25\n3\n1234.5\n".encode(encoding)
    assert read(data).tolist() == LOSSES
    assert "--encoding" in notes(data)
    assert read(data, encoding=encoding).name == name


def test_a_sample_on_one_line():
    assert read("1.5, 2, 3, 4, 9\n").tolist() == [1.5, 2, 3, 4, 9]


def test_a_firm_called_total_is_data():
    assert read("firm,x\nShell,5\nEni,7\nTotal Energies,6\n").tolist() == [5, 7, 6]


@pytest.mark.parametrize(
    "text",
    [
        "town,x\nTotal,1261.25\na,1.5\nb,22.25\nc,3\nd,1234.5\n",
        "town,x\nTotal,1261.25\nEast total,23.75\na,1.5\nb,22.25\n"
        "West total,1237.5\nc,3\nd,1234.5\n",
        "town,x\na,1.5\nb,22.25\nc,3\nd,1234.5\nMean,315.3\nStd Dev,612.9\nMin,1.5\nMax,1234.5\n",
    ],
)
def test_totals_above_and_statistics_below(text):
    assert read(text).tolist() == LOSSES
    assert "totals row" in notes(text)


def test_labels_that_only_look_like_summaries():
    assert read("name,x\nAnn,5\nBo,7\nMax,6\n").tolist() == [5, 7, 6]
    assert read("firm,x\nTotal,5\nEni,7\nShell,6\n").tolist() == [5, 7, 6]


def test_units_after_a_space_must_agree():
    assert read("rain\n1.5 mm\n2 mm\n3 mm\n").tolist() == [1.5, 2, 3]
    assert read("1.5 m\n2 f\n3 m\n").tolist() == [1.5, 2, 3]
    for text in ["rain\n1.5 mm\n2 mm\n3 cm\n", "loss\n1.5 million\n2 million\n3 billion\n"]:
        with pytest.raises(te.InputError, match=r"Row 2 is in .* but row 4 is in"):
            read(text)


def test_negatives():
    text = 'a,x\na,(1.5)\nb,"($1,200.00)"\nc,$(3)\nd,4.5-\ne,−2\nf,-$7\n'
    assert read(text).tolist() == [-1.5, -1200, -3, -4.5, -2, -7]


def test_indian_groups_and_percentages():
    assert read("x\n1,23,456\n12,34,567.5\n12\n").tolist() == [123456, 1234567.5, 12]
    assert read("x\n1.1%\n-5 %\n").tolist() == [0.011, -0.05]


def test_missing_values_are_counted_and_never_zero():
    spellings = ["", "NA", "n/a", "NaN", "null", "#N/A", "#DIV/0!", "-", "?", ".", "None", " "]
    text = "town,x\n" + "".join(f"a,{cell}\n" for cell in [*spellings, 1, 2, 4])
    with pytest.warns(te.TailWarning, match="12 missing"):
        sample = prepare(read(text))
    assert (sample.values.tolist(), sample.dropped) == ([4, 2, 1], 12)


def test_what_was_skipped_reaches_the_sample():
    said = notes("Claims\nof 2020\ntown,x\na,1\n\nb,2\nc,7\nTotal,10\n")
    assert said == (
        "Skipped 2 title lines (rows 1, 2). Skipped 1 blank row (row 5). "
        "Skipped 1 totals row (row 8)."
    )


def test_a_sum_without_a_label_is_skipped():
    text = "x\n1.1\n2.2\n3.3\n4.4\n5.5\n"
    assert len(read(text + "16.5\n")) == 5
    assert "totals row (row 7)" in notes(text + "16.5\n")
    assert len(read(text + "16.6\n")) == 6


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("x\n1,234\n5,678\n12\n", [1234, 5678, 12], [1.234, 5.678, 12]),
        ('a,x\na,"1,234"\nb,"5,678"\n', [1234, 5678], [1.234, 5.678]),
        ("a;x\na;1.234\nb;5.678\n", [1.234, 5.678], [1234, 5678]),
        ("x\n1.200\n5.678\n850\n", [1.2, 5.678, 850], [1200, 5678, 850]),
        ("1,234\n5,678\n", [1234, 5678], [1.234, 5.678]),
    ],
)
def test_numbers_that_read_two_ways(text, point, comma):
    with pytest.raises(te.InputError, match=r"Row \d.*--decimal"):
        read(text)
    assert read(text, decimal=".").tolist() == point
    assert read(text, decimal=",").tolist() == comma


def test_three_decimals_are_not_thousands():
    assert read("x\n1.200\n5.678\n12.345\n").tolist() == [1.2, 5.678, 12.345]
    assert read("x\n1,234\n0,567\n").tolist() == [1.234, 0.567]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("loss\n", {}, "no rows"),
        ("a,b\nx,y\n", {}, "No column holds numbers"),
        ("a,b,c\n1,x,2.5\n2,y,3.5\n", {}, "'a', 'c'.*--column"),
        ("1980,12\n1981,15\n", {}, "--decimal.*--column"),
        ("a,loss\n1,2.5\n", {"column": "lss"}, "Did you mean 'loss'"),
        ("x,x\n1,2.5\n3,4.5\n", {"column": "x"}, r"'x \(1\)', 'x \(2\)'"),
        ("x\n1\n2\nabc\n4\n5\n", {}, "Row 4 .*'abc'"),
        ("x\n1\nabc\n2\n4\n5\n", {}, "Row 3 .*'abc'"),
        ("a,x\na,1\nb,abc\nc,2\nd,4\ne,5\n", {}, "Row 3 .*'abc'"),
        ("x\nabout 1178.62\n2\n3\n4\n", {}, "Row 2 .*'about"),
        ("x\n2\n3\n4\nabout 300\n", {}, "Row 5 .*'about"),
        ("a,x\na,kr 1.500\nb,kr 2.500\n", {}, "Row 2 .*--decimal"),
        ("x\n1.2x\n2\n3\n4\n", {}, "Row 2 .*'1.2x'"),
        ("x\n1\n2\n3\n>1000\n", {}, "Row 5 .*'>1000'"),
        ("x\n1\n2\n3\n1_000\n", {}, "Row 5"),
        ("x\n1\ninf\n3\n", {}, "Row 3 .*infinite"),
        ("x\n1\n1e999\n3\n", {}, "Row 3 .*infinite"),
        ("x\n1.5\n2,5\n3.5\n", {}, "Row 2 .*row 3 .*--decimal"),
        ("x\n1.5\n2.5\n", {"decimal": ","}, "Row 2 .*--decimal"),
        ("x\n$1\n€2\n$3\n", {}, "one currency"),
        ("a,x\na,1\nb,1,234\nc,3\nd,4\n", {}, "Row 3 has 3 fields"),
        ("id,x\n1,1,5\n2,2,5\n3,7,25\n", {"column": "x"}, "Row 2 has 3 fields"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n1 2 3\n", {"column": "b"}, "Row 3 has 2 fields"),
        ('x,a\n1,a\n2,"b\n3,c\n4,d\n', {}, "Row 3 opens a quote"),
        ('x,a\n1,a\n2,"b\n3,c\n4,"d\n5,e\n', {}, "Row 3 opens a quote"),
        ("a,x\n1,NA\n2,NA\n", {"column": "x"}, "every value is missing"),
        ("x\n1\n", {"decimel": ","}, "Did you mean 'decimal'"),
        ("x\n1\n", {"encoding": "klingon"}, "Unknown encoding"),
        (b"x\n1\n\xe9\n", {"encoding": "utf-8"}, "Row 3 is not valid utf-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01\x08\x06", {}, "not text"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(te.InputError, match=message):
        read(text, **options)


def test_options_override_detection():
    assert read("2020\n1\n2\n", header_row=1).tolist() == [1, 2]
    assert read("a:x\nb:1\nc:2\n", sep=":").tolist() == [1, 2]
    assert read("1 234\n5 678\n", sep="none").tolist() == [1234, 5678]


@pytest.mark.parametrize("mark", [".", ","])
def test_values_are_exact(mark):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(3000) * 10.0 ** rng.integers(-30, 30, 3000)
    text = "x\n" + "\n".join(map(repr, x.tolist())).replace(".", mark)
    np.testing.assert_array_equal(read(text), x)


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-01-02", "2020-01-31"),
        ("02/01/2020", "31/01/2020"),
        ("1/2/20", "1/31/20"),
        ("2.1.2020", "31.1.2020"),
        ("2020/1/2", "2020/01/31"),
        ("20200102", "20200131"),
        ("43832", "43861"),
        ("2 Jan 2020", "31-Jan-20"),
        ("January 2, 2020", "Jan 31 2020"),
        ("2020-01-02T00:00:00+01:00", "2020-01-31T00:00:00Z"),
    ],
)
def test_dates(dates):
    series = read("day;x\n{};1.5\n{};2.5\n".format(*dates), dates="DAY")
    assert series.index.tolist() == [pd.Timestamp("2020-01-02"), pd.Timestamp("2020-01-31")]


def test_dates_that_read_two_ways_or_none():
    text = "day,x\n01/02/2020,1\n03/04/2020,2\n"
    assert read(text).tolist() == [1, 2]
    with pytest.raises(te.InputError, match=r"Row 2 .*--date-order"):
        read(text, dates="day")
    assert read(text, dates="day", date_order="dmy").index.month.tolist() == [2, 4]
    with pytest.raises(te.InputError, match=r"Row 4 .*not a date"):
        read(text + "01/13/2020,3\n", dates="day", date_order="dmy")


def test_a_table_has_typed_columns():
    text = "Day;Unit;Code;Fee;Loss\n2020-01-01;007;1;1,234;1,5\n2020-01-02;None;2;2,345;\n"
    text += "2020-01-03;012;2;3,456;2,5\n"
    frame = read_table(io.StringIO(text), ["day", "unit", "loss"], text=["code"])
    assert frame["day"].dt.day.tolist() == [1, 2, 3]
    assert frame["unit"].tolist() == ["007", "None", "012"]
    assert frame["code"].tolist() == ["1", "2", "2"]
    np.testing.assert_array_equal(frame["loss"], [1.5, np.nan, 2.5])
    with pytest.raises(te.InputError, match=r"'Fee'.*--decimal"):
        read_table(io.StringIO(text))


def test_labels_stay_as_written_however_late_they_differ():
    text = "unit,x\n" + "7,1.5\n" * 300 + "007,2.5\n7.0,3.5\n"
    assert set(read_table(io.StringIO(text), text=["unit"])["unit"]) == {"7", "007", "7.0"}


@pytest.mark.parametrize("start", ["", "\ufeff"])
def test_a_file_large_enough_for_several_cores(start):
    x = np.random.default_rng(2).random(2000) ** -0.5
    block = "".join(f"2020-01-01,{value!r}\r\n" for value in x.tolist()) + "\r\n2020-01-02,NA\r\n"
    series = read(f"{start}date,x\r\n" + block * 100)
    np.testing.assert_array_equal(series, np.tile(x, 100))
    sample = prepare(series)
    assert sample.dropped == 100
    assert sample.notes[0].startswith("Skipped 100 blank rows (rows 2002, 4004,")


def test_what_the_reader_says_has_a_code(tmp_path):
    text = "Skader på huse\nbeløb\n1.5K\n2M\n\nNA\n3.25K\n"
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    with pytest.warns(te.TailWarning) as issued:
        te.read(tmp_path / "a.csv")
    codes = {warning.message.code for warning in issued}
    assert codes == {"guessed-encoding", "rows-skipped", "multipliers", "missing"}
