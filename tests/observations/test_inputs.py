import datetime
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from truncevt import InputError
from truncevt.data import prepare

GAPPY = [3, None, 1, 7]


@pytest.mark.parametrize(
    "x",
    [
        GAPPY,
        (3, float("nan"), 1, Decimal(7)),
        [3, pd.NA, np.int8(1), np.float32(7)],
        np.array(GAPPY, dtype=object),
        np.array([[3], [np.nan], [1], [7]], dtype="f4"),
        np.ma.masked_equal([3, 99, 1, 7], 99),
        np.ma.masked_invalid([3, np.inf, 1, 7]),
        pd.Series(GAPPY),
        pd.Series(GAPPY, dtype="Int64"),
        pd.Series(GAPPY, dtype="Float32"),
        pd.Series(GAPPY, dtype="int64[pyarrow]"),
        pd.Series(GAPPY, dtype="category"),
        pd.array(GAPPY, dtype="UInt8"),
        pd.DataFrame({"x": GAPPY}),
        pl.Series(GAPPY),
        pl.Series(GAPPY).cast(pl.Decimal(5, 2)),
        pl.DataFrame({"x": GAPPY}),
    ],
    ids=lambda x: type(x).__name__,
)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_every_kind_of_input(x, tail):
    before = repr(x)
    sample = prepare(x, tail=tail)
    assert sample.values.tolist() == ([7, 3, 1] if tail == "upper" else [-1, -3, -7])
    assert (sample.dropped, sample.warnings) == (1, ("Left out 1 missing value.",))
    assert repr(x) == before


def test_the_input_is_neither_changed_nor_shared():
    x = np.array([3.0, 1.0, 2.0])
    x.flags.writeable = False
    for options in [{}, {"log_base": 10}, {"tail": "lower"}]:
        assert not np.shares_memory(prepare(x, **options).values, x)
    assert prepare(np.array([1, 2, 3], "u1"), tail="lower").values.tolist() == [-1, -2, -3]


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2, np.inf], "infinite value, the first at position 2"),
        ([-np.inf, 1, 2, np.nan], "infinite"),
        ([1, "2", 3], "text.*Position 1 holds '2'"),
        (pd.Series(["1", "2", "3"]), "text"),
        ([1.5, True, 3], "true/false"),
        (np.arange(5) > 2, "true/false"),
        (pd.Series([True, None, False], dtype="boolean"), "true/false"),
        (pl.Series([True, None, False]), "true/false"),
        (pd.Series(pd.date_range("2020", periods=4)), "dates="),
        ([datetime.date(2020, 1, 1)] * 3, "dates="),
        (np.arange(4).astype("m8[D]"), "durations"),
        (np.array([1j, 2, 3]), "complex"),
        (np.ones((4, 2)), "one column"),
        ([[1, 2], [3]], "one column"),
        (pd.DataFrame({"a": [1], "b": [2]}), "2 columns .'a', 'b'."),
        (pl.DataFrame({"a": [1], "b": [2]}), "2 columns"),
        ("claims.csv", "truncevt.read"),
        ({"a": 1}, "not dict"),
        (None, "not NoneType"),
        ([1, 2, 10**400], "no float can hold"),
        ([], "at least 3 values; there are 0"),
        ([1, None, 2], "at least 3 values; there are 2. Left out 1 missing"),
        ([0.3, 0.1 + 0.2, 0.3, 0.3], "All 4 values are equal to 0.3.*at least 3"),
    ],
)
def test_refusals(x, message):
    with pytest.raises(InputError, match=message):
        prepare(x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"logbase": 10}, "Did you mean 'log_base'"),
        ({"tail": "lowr"}, "Did you mean 'lower'"),
        ({"log_base": 1}, "above 1"),
        ({"log_base": 10}, "400 overflows"),
        ({"per_year": 0}, "above 0"),
        ({"decluster": 1.5}, "whole number"),
        ({"decluster": True}, "number"),
        ({"decluster_threshold": 1}, "give decluster"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        prepare([1, 2, 400], **options)


def test_a_ready_sample_passes_through_but_takes_no_options():
    sample = prepare(pl.Series("paid", [1, 2, 4]))
    assert prepare(sample, tail="upper", dates=None) is sample
    assert pickle.loads(pickle.dumps(sample)).name == "paid"
    for options in [{"tail": "lower"}, {"per_year": 12}, {"least": 4}]:
        with pytest.raises(InputError):
            prepare(sample, **options)


def test_preparing_imports_neither_pandas_nor_scipy():
    code = (
        "import sys; from truncevt.data import prepare\n"
        "prepare([1, 2, 4], dates=['2020-01-01', '2020-02-01', '2020-04-01'])\n"
        "sys.exit('pandas' in sys.modules or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"k": 10}, "nearest valid value is 9"),
        ({"k": 0}, "nearest valid value is 1"),
        ({"k": 2.4}, "nearest valid value is 2"),
        ({"k": range(1, 10**15)}, "nearest valid value is 9"),
        ({"k": True}, "whole numbers"),
        ({"k": [1, [2]]}, "whole numbers"),
        ({"threshold": 50}, "nearest valid value is 8.0"),
        ({"threshold": -1}, "nearest valid value is 0.0"),
        ({"k": 1, "threshold": 1}, "not both"),
    ],
)
def test_k_out_of_range(asked, message):
    with pytest.raises(InputError, match=message):
        prepare(range(10)).resolve_k(**asked)


def test_k_is_sorted_and_distinct():
    sample = prepare(range(10))
    for k in [range(3, 0, -1), [3, 1, 2, 2.0], {1, 2, 3}]:
        assert sample.resolve_k(k).tolist() == [1, 2, 3]


@pytest.mark.parametrize("options", [{}, {"log_base": 10**1.5}, {"tail": "lower"}])
@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_a_threshold_on_the_grid_leaves_out_its_ties(options, kind):
    tenths = np.random.default_rng(0).integers(0, 30, 500)
    sample = prepare((tenths * 0.1).astype(kind), **options)
    for tenth in range(1, 29):
        beyond = tenths < tenth if "tail" in options else tenths > tenth
        assert sample.resolve_k(threshold=tenth / 10) == beyond.sum()
