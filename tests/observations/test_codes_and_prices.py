"""Missing codes, fill values, and prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import truncevt as te
from truncevt.data import prepare
from truncevt.errors import code_of

FILES = Path(__file__).parents[1] / "io" / "files"
X = np.random.default_rng(0).gamma(4, 0.5, 300)
PRICES = 100 * np.exp(np.cumsum(np.random.default_rng(0).standard_t(4, 800)) / 100)


def codes(sample):
    return [code_of(text) for text in sample.warnings]


@pytest.mark.parametrize(
    ("x", "na"),
    [
        (np.r_[X, -1, 5.5], [-1, 5.5]),
        (np.r_[X, -1, 5.5], "-1,5.5"),
        (np.r_[X, 3.3, 3.3].astype("f4"), 3.3),
        ([*X, "Ice", "EQP"], ["ice", "Eqp"]),
        (pd.Series([*map(str, X), "MM", "-1"]), ["MM", -1]),
    ],
)
def test_declared_codes_are_missing(x, na):
    before = list(x)
    sample = prepare(x, na=na)
    assert_allclose(sample.values, np.sort(X)[::-1], rtol=1e-6)
    assert (sample.dropped, list(x)) == (2, before)


@pytest.mark.parametrize(
    ("x", "na", "message"),
    [([*X, "Ice"], "MM", "'Ice'.*add it to na"), (X, True, "numbers or words")],
)
def test_bad_codes(x, na, message):
    with pytest.raises(te.InputError, match=message):
        prepare(x, na=na)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("count", [1, 30, 900])
@pytest.mark.parametrize("code", [99, 999.9, -99, -9999, 32767, 1e20, np.float32(9.96921e36)])
def test_a_well_known_code_is_left_out_and_can_be_kept(code, count, tail):
    x = np.random.default_rng(1).permutation(np.r_[X, np.full(count, code)])
    sample = prepare(x, tail=tail)
    assert (sample.n, sample.censored, codes(sample)) == (300, 0, ["fill-left-out", "missing"])
    assert "na='none'" in sample.warnings[0]
    for keep in "none", []:
        kept = prepare(x, tail=tail, na=keep)
        assert (kept.n, kept.censored) == (300 + count, 0)


@pytest.mark.parametrize(
    ("name", "column", "n", "largest"),
    [("fill", "WVHT", 51, 3.67), ("fillcap", "WVHT", 47, 4.01), ("fillnofit", "DPD", 60, 15.24)],
)
@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
def test_a_buoys_codes_need_no_option(name, column, n, largest):
    sample = prepare(te.read(FILES / f"{name}.txt", column))
    assert (sample.n, sample.values[0], sample.censored) == (n, largest, 0)


def test_real_values_that_look_like_codes_are_kept():
    claims = 2000 * np.random.default_rng(0).random(500) ** -0.5
    assert prepare(np.minimum(claims, 9999)).censored == (claims > 9999).sum()
    assert prepare(np.r_[X, 990]).n == 301
    x = np.r_[X, 999, 999]
    for stated in {"limit": 999}, {"censored": x == 999}, {"censored": True}:
        assert prepare(x, **stated).censored == 2


def test_returns_follow_the_dates():
    days = pd.bdate_range("2015-01-01", periods=len(PRICES))
    prices = pd.Series(PRICES, days, copy=True)
    prices.iloc[[5, 6]] = np.nan, -999
    present = prices[prices > 0]
    for kind, right in ("log", np.log(present).diff()), ("simple", present.pct_change()):
        sample = prepare(prices[::-1], returns=kind, tail="lower")
        assert_allclose(-sample.values, np.sort(right.dropna()), atol=1e-14)
        assert (sample.dropped, round(sample.per_year)) == (2, 260)
    assert prepare(prices.drop(days[300:400]), returns="log").n == len(present) - 102


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.diff(PRICES), {}, "prices above 0"),
        (PRICES, {"log_base": 10}, "log_base or returns"),
        (PRICES, {"dates": np.arange(800) // 2 + 1}, "share a date"),
        (PRICES, {"returns": "logs"}, "Did you mean 'log'"),
    ],
)
def test_bad_prices(x, options, message):
    with pytest.raises(te.InputError, match=message):
        prepare(x, **{"returns": "log"} | options)


def test_only_a_wandering_column_suggests_returns():
    assert "like-a-price" in codes(prepare(PRICES)) and "like-a-price" in codes(
        prepare(PRICES[:60])
    )
    assert codes(prepare(PRICES, returns="log")) == []
    for other in (
        X,
        np.sort(X),
        5 + np.sin(np.arange(900) / 40),
        np.convolve(X, np.ones(3), "valid"),
    ):
        assert "like-a-price" not in codes(prepare(other))
