"""The `na` option."""

import io

import numpy as np
import pandas as pd
import pytest

import truncevt as te
from truncevt.io import read_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning"),
    pytest.mark.usefixtures("both_paths"),
]


@pytest.mark.parametrize(
    ("text", "na"),
    [
        ("x\n1.5\n99.00\n2.5\n99\n", 99),
        ("x\n1.5\n99.00\n2.5\n-999\n", "99,-999"),
        ("x\n1.5\n99.00\n2.5\n-999\n", np.array([99, -999])),
        ("x\nIce\nICE\n1.5\nEqp\n2.5\nice\n", ["Ice", "Eqp"]),
        ("Ice\nIce\n1.5\n2.5\n", "Ice"),
        ("a,x\n" + "b,no reading\n" * 30 + "c,1.5\nd,2.5\n\ne,no reading\n", "no reading"),
        ("a;x\nb;1,5\nc;-999,9\nd;2,5\ne;-999.9\n", -999.9),
        ("a;x\nb;1,5\nc;-999,9\nd;2,5\n", ["-999,9"]),
        ("x\n1.5\ninf\n2.5\n", "inf"),
    ],
)
def test_declared_codes_are_missing(text, na):
    assert te.read(io.StringIO(text), na=na).tolist() == [1.5, 2.5]


def test_a_code_leaves_names_labels_and_times_alone():
    text = "YY MM DD hh site x\n2020 1 2 0 MM MM\n2020 1 2 1 AA 0\n2020 1 2 2 AA 2.5\n"
    series = te.read(io.StringIO(text), dates="YY,MM,DD,hh", na=["MM", 0])
    assert series.index.hour.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(series, [np.nan, np.nan, 2.5])
    frame = read_table(io.StringIO(text), ["x"], text=["site"], na="MM")
    assert frame["site"].tolist() == ["MM", "AA", "AA"]
    np.testing.assert_array_equal(frame["x"], [np.nan, 0, 2.5])


def test_a_code_in_single_precision():
    content = pd.DataFrame({"x": np.array([1.5, -999.9], "float32")}).to_parquet()
    assert te.read(io.BytesIO(content), na=-999.9).tolist() == [1.5]


def test_refusals_name_the_option():
    with pytest.raises(te.InputError, match=r"Row 3 .*--na Ice "):
        te.read(io.StringIO("x\n1\nIce\n2\n3\n4\n"))
    with pytest.raises(te.InputError, match="numbers or words"):
        te.read(io.StringIO("x\n1\n"), na=True)


def test_a_code_for_every_value_with_a_flag():
    cells = ["0.25", "-99.000N", "0.0001M", "1.5", "0.75M", "0.5M", "1.25", "0.5", "-0.1"]
    text = "site,x\n" + "".join(f"a,{cell}\n" for cell in cells)
    with pytest.raises(te.InputError, match=r"Row 3 .*--na '\*N' "):
        te.read(io.StringIO(text), "x")
    with pytest.raises(te.InputError, match=r"a unit or a flag.*--na '\*M' "):
        te.read(io.StringIO(text), "x", na="*N")
    assert te.read(io.StringIO(text), "x", na="*N,*M").tolist() == [0.25, 1.5, 1.25, 0.5, -0.1]
