import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import table

import truncevt as te
from truncevt.io import read_table, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")

DANISH = table("danish").head(40)
CSV = DANISH.to_csv(index=False).encode()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def same(series):
    np.testing.assert_array_equal(series, DANISH["loss"])
    return True


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_streams(pack):
    assert same(te.read(io.BytesIO(pack(CSV))))
    with pytest.raises(te.InputError, match="damaged"):
        te.read(io.BytesIO(pack(CSV)[:-30]))


def test_zip_archives():
    extras = {"__MACOSX/._a.csv": b"x", "README.txt": b"x"}
    assert same(te.read(io.BytesIO(zipped(**{"a.csv": CSV}, **extras))))
    two = zipped(**{"a.csv": b"1\n2\n", "b.csv": CSV})
    with pytest.raises(te.InputError, match=r"'a.csv', 'b.csv'.*--sheet"):
        te.read(io.BytesIO(two))
    assert same(te.read(io.BytesIO(two), sheet="B.csv"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(a=data)])
def test_input_past_the_limit_is_refused(pack, tmp_path):
    (path := tmp_path / "big").write_bytes(pack(b"1.5\n" * 600_000))
    with pytest.raises(te.InputError, match=r"limit.*--max-mb"):
        te.read(path, max_mb=2)


def test_an_archive_that_swells_is_left_unread():
    stream = gzip.compress(b"0" * 2**22) * 5000
    with pytest.raises(te.InputError, match="200 times"):
        te.read(io.BytesIO(stream))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(suffix, tmp_path):
    path = tmp_path / f"claims.{suffix}"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Fire claims"]}).to_excel(book, sheet_name="Notes", index=False)
        DANISH.to_excel(book, sheet_name="Fire", index=False, startrow=2, startcol=1)
        pd.DataFrame({"paid": [1, 2, "3,5"]}).to_excel(book, sheet_name="Motor", index=False)
    with pytest.raises(te.InputError, match=r"'Fire', 'Motor'.*--sheet"):
        te.read(path)
    with pytest.raises(te.InputError, match="Did you mean 'Fire'"):
        te.read(path, sheet="fier")
    series = te.read(path, sheet="fire", dates="date")
    np.testing.assert_allclose(series, DANISH["loss"], rtol=1e-15)
    assert series.index.tolist() == DANISH["date"].tolist()
    assert te.read(path, "paid").tolist() == te.read(path, sheet=3).tolist() == [1, 2, 3.5]


def test_a_sheet_with_a_title_a_total_and_a_slip(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Claims"], [], ["town", "paid"], ["a", 1], ["b", None], ["c", 4], ["Total", 5]]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert te.read(path).tolist() == [1, 4]
    book.active["B5"] = True
    book.save(path)
    with pytest.raises(te.InputError, match="Row 5"):
        te.read(path)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(te.InputError, match="limit"):
        te.read(path)


def test_an_ods_that_repeats_a_cell_past_the_limit():
    DANISH.to_excel(file := io.BytesIO(), engine="odf")
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["content.xml"] = members["content.xml"].replace(
        b"</table:table>",
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        b'table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
        b"</table:table-row></table:table>",
    )
    with pytest.raises(te.InputError, match=r"row 1,000,041 and column 90 .*limit"):
        te.read(io.BytesIO(zipped(**members)))


def test_parquet(tmp_path):
    path = tmp_path / "a.parquet"
    DANISH.set_index("date").to_parquet(path)
    assert same(te.read(path, dates="date"))
    frame = pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [Decimal("1.1"), None]})
    frame.assign(c=[[1], [2]]).to_parquet(path)
    assert te.read(path, "a").tolist() == [1]
    assert te.read(path, "b").tolist() == [1.1]
    with pytest.raises(te.InputError, match="damaged"):
        te.read(io.BytesIO(path.read_bytes()[:-20]))


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
def test_json_from_pandas(orient):
    frame = pd.DataFrame({"town": ["a", "b", "c"], "loss": [1.5, None, 2.0]})
    extra = {"index": False} if orient == "table" else {}
    assert te.read(io.StringIO(frame.to_json(orient=orient, **extra))).tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    [
        "[1.5, null, 2]",
        '{"unit": "EUR", "loss": [1.5, "2"]}',
        '{"loss": 1.5}\n{"loss": 2}\n',
        json.dumps({"data": [{"claim": {"paid": 1.5}}, {"claim": {"paid": 2}}]}, indent=1),
    ],
)
def test_other_json(text):
    assert te.read(io.StringIO(text)).tolist() == [1.5, 2]


@pytest.mark.parametrize("text", ["[1.5, 2", "[1, true, 2]", "[1, Infinity]", "[" * 100_000])
def test_bad_json(text):
    with pytest.raises(te.InputError):
        te.read(io.StringIO(text))


def test_only_local_files(tmp_path):
    for source, message in [
        ("https://example.invalid/a.csv", "Only local files"),
        (tmp_path / "none.csv", "No such file"),
        (tmp_path, "Cannot read"),
        ([1, 2], "Give a path"),
    ]:
        with pytest.raises(te.InputError, match=message):
            te.read(source)


def test_written_text_is_no_formula_and_numbers_are_exact(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\r=1", "-5", "plain"]
    x = -np.random.default_rng(0).random(len(texts))
    frame = pd.DataFrame({"=name": texts, "kind": pd.Categorical(texts), "x": x})
    write_csv(frame, path := tmp_path / "out.csv")
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "kind", "x"]
    expected = ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "'\t'=1", "' =1", "a;'=1", "a\n'=1"]
    assert [row[0] for row in rows] == [row[1] for row in rows] == [*expected, "-5", "plain"]
    np.testing.assert_array_equal(read_table(path, ["x"])["x"], x)
    assert frame["=name"].tolist() == texts
