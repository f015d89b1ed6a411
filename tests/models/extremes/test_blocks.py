import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


def record(start="1980-01-01", end="2009-12-31", freq="D"):
    dates = pd.date_range(start, end, freq=freq)
    return pd.Series(np.random.default_rng(1).exponential(size=len(dates)), dates)


def maxima(fit):
    return fit.sample.values[::-1]


@pytest.mark.parametrize("freq", ["D", "B", "W", "6h"])
@pytest.mark.parametrize(("block", "rule", "per_year"), [("year", "YE", 1), ("month", "ME", 12)])
def test_calendar_blocks_match_pandas(freq, block, rule, per_year):
    x = record(freq=freq)
    fit = te.fit_gev(x.sample(frac=1, random_state=1), block=block)
    assert_array_equal(maxima(fit), np.sort(x.resample(rule).max()))
    assert fit.warnings == []
    assert_allclose(fit.return_level(50), fit.quantile(1 - 1 / (50 * per_year)), rtol=1e-6)


def test_years_given_as_numbers():
    x = np.random.default_rng(1).exponential(size=(30, 20))
    fit = te.fit_gev(x.ravel(), dates=np.repeat(np.arange(1950, 1980), 20), block="year")
    assert_array_equal(maxima(fit), np.sort(x.max(axis=1)))
    assert fit.warnings == []


def test_incomplete_blocks_are_named():
    x = record(start="1980-09-01")
    x["1990-01-01":"1990-02-05"] = np.nan
    x = x[x.index.year != 1995]
    x["1980-10-01"] = 14.0
    fit = te.fit_gev(x, block="year")
    text = " ".join(fit.warnings)
    assert (fit.sample.n, fit.sample.per_year) == (28, 1)
    assert "Left out 1 empty block (1995)" in text
    assert "Left out 1 incomplete block (1980)" in text
    assert "The most extreme value, 14," in text
    assert "Kept 1 incomplete block (1990)" in text


def test_a_seasonal_record_has_fewer_blocks_a_year():
    x = record()
    fit = te.fit_gev(x[x.index.month.isin([6, 7, 8])], block="month")
    assert fit.sample.per_year == pytest.approx(3, rel=0.02)


def test_seasons_in_monthly_maxima_are_said():
    x = record()
    with pytest.warns(te.TailWarning, match="follow the seasons"):
        te.fit_gev(x * (2 + np.cos(x.index.month * np.pi / 6)), block="month")


def test_quiet_months_between_events_lower_the_rate():
    x = record().sample(400, random_state=1)
    fit = te.fit_gev(x, block="month")
    assert fit.sample.n == x.resample("ME").max().count()
    assert fit.sample.per_year == pytest.approx(fit.sample.n / 30, rel=0.02)


def test_blocks_of_a_length():
    x = record().to_numpy()[:3020]
    fit = te.fit_gev(x, block=100, per_year=400)
    assert_array_equal(maxima(fit), np.sort(x[:3000].reshape(30, 100).max(axis=1)))
    assert "incomplete block (block 31)" in fit.warnings[0]
    assert fit.return_level(25) == te.fit_gev(x, block=100).return_level(25, per_year=400)
    assert fit.return_level(25) == te.fit_gev(x, block=100).return_level(100)


def test_minima():
    x = record()
    fit = te.fit_gev(-x, block="year", tail="lower")
    assert_array_equal(maxima(fit), np.sort(x.resample("YE").max()))


def test_a_saturated_sensor_censors_the_maxima():
    x = record().clip(upper=7.0)
    assert te.fit_gev(x, block="year").sample.censored == (x.resample("YE").max() == 7).sum() > 0


def test_a_series_passed_as_maxima_is_doubted():
    with pytest.warns(te.TailWarning, match="give block="):
        te.fit_gev(record(end="1980-12-31"))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (record().to_numpy(), {"block": "year"}, "needs dates"),
        (record(), {"block": "yearly"}, "Did you mean 'year'"),
        (record(), {"block": 2.5}, "whole number"),
        (record(), {"block": 5000}, "5 complete blocks"),
        (record(), {"block": 50, "decluster": 3}, "not both"),
        (record()[:0], {"block": "year"}, "at least 5"),
        (te.Sample(np.arange(99.0)[::-1]), {"block": 5}, "original values"),
        (range(9), {"block": "year", "dates": [None, *range(2000, 2008)]}, "no date"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_gev(x, **options)


def test_a_year_can_start_in_any_month():
    x = record("1980-10-01", "2010-09-30")
    fit = te.fit_gev(x, block="year", year_start=10)
    assert_array_equal(maxima(fit), np.sort(x.resample("YE-SEP").max()))
    assert fit.warnings == []
    assert "(from 1980-07, from 2010-07)" in te.fit_gev(x, block="year", year_start=7).warnings[0]


def test_a_masked_season_makes_whole_years():
    x = record()
    fit = te.fit_gev(x.where(x.index.month.isin([6, 7, 8])), block="year")
    assert (fit.n, fit.per_year, fit.record_years) == (30, 1, 30)


@pytest.mark.parametrize("change", [1985, 2005])
def test_a_changed_interval_leaves_years_whole(change):
    x = record(freq="4h")
    x = x[(x.index.hour == 0) | (x.index.year >= change)]
    assert te.fit_gev(x, block="year").n == 30
    broken = x.index.year.isin([1983, 1997, 2007]) & (x.index.day_of_year > 7)
    fit = te.fit_gev(x[~broken], block="year")
    assert_array_equal(maxima(fit), np.sort(x.groupby(x.index.year).max().drop([1983, 1997, 2007])))


def test_limits_follow_their_rows_into_blocks():
    x = record().sample(frac=1, random_state=0)
    limit = np.where(x.index.year < 1990, 6.0, np.nan)
    fit = te.fit_gev(np.fmin(x, limit), limit=limit, block="year")
    yearly = x.groupby(x.index.year).max()
    assert fit.sample.recorded.censored.sum() == (yearly[:10] >= 6).sum() > 0
