"""The years for which a record was kept, against records whose years are known."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import truncevt as te
from truncevt.data import prepare
from truncevt.errors import code_of

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

DAYS = pd.date_range("1980-01-01", "2009-12-31")
HOURS = pd.date_range("2000-01-01", "2009-12-31 23:00", freq="h")
MONTHS = pd.date_range("1950-01", "2009-12", freq="MS")
SUMMER = DAYS.month.isin([6, 7, 8])
GAUGED = np.r_[1960:1975, 1995:2020]


def noise(size, seed=0):
    return np.random.default_rng(seed).exponential(size=size)


def flow(size, memory=0.99):
    shocks = np.random.default_rng(1).normal(size=size)
    return np.exp(2 + signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks))


def some(dates, share):
    return dates[np.random.default_rng(2).random(len(dates)) < share]


def any_day(starts, days=365):
    starts = pd.to_datetime(starts.astype(str))
    return starts + pd.to_timedelta(np.random.default_rng(3).integers(0, days, len(starts)), "D")


def events(count):
    return DAYS[0] + pd.to_timedelta(np.random.default_rng(4).random(count) * len(DAYS), "D")


def codes(result):
    return {code_of(text) for text in result.warnings} - {"missing"}


BUOY = HOURS[(HOURS.year < 2003) | (HOURS.month // 2 == np.where(HOURS.year % 2, 1, 3))]
YEARS = {
    "a season": (DAYS[SUMMER], 30),
    "two seasons": (DAYS[DAYS.month.isin([4, 10])], 30),
    "winters": (DAYS[DAYS.month.isin([12, 1, 2])], 30),
    "three summers": (DAYS[SUMMER & (DAYS.year < 1983)], 3),
    "summers with an outage": (DAYS[SUMMER & ((DAYS.year < 1990) | (DAYS.year > 1997))], 22),
    "working days with an outage": (DAYS[(DAYS.day_of_week < 5) & (DAYS.year != 1990)], 29),
    "two months of working days": (pd.bdate_range("2024-01-01", periods=40), 54 / 365.25),
    "daytime": (HOURS[(HOURS.hour >= 6) & (HOURS.hour < 18)], 10),
    "a buoy": (BUOY, len(BUOY) / 8766),
    "a buoy that loses rows": (some(BUOY, 0.98), 0.98 * len(BUOY) / 8766),
    "a changed interval": (HOURS[(HOURS.hour % 6 == 0) | (HOURS.year > 2007)], 10),
    "twice a month, then daily": (DAYS[DAYS.day.isin([14, 28]) | (DAYS.year > 2001)], 30),
    "thrice a day, then hourly": (HOURS[HOURS.hour.isin([7, 13, 18]) | (HOURS.year > 2004)], 10),
    "an outage among readings by hand": (
        DAYS[(DAYS.day.isin([14, 28]) & (DAYS.year != 1990)) | (DAYS.year > 2001)],
        29,
    ),
    "a clock that drifts": (HOURS + pd.to_timedelta(100 * noise(len(HOURS)).round(), "s"), 10),
    "summer months": (MONTHS[MONTHS.month.isin([6, 7, 8])], 60),
    "monthly maxima": (any_day(MONTHS, 28), 60),
    "annual peaks with a gap": (any_day(GAUGED), 40),
    "peaks of water years": (any_day(GAUGED) - pd.Timedelta(days=92), 40),
    "years from 1": (np.arange(1, 501), 500),
    "a simulation's events": (np.random.default_rng(0).integers(1, 10_001, 20_000), 10_000),
    "claims by year, one year lost": (
        np.delete(np.arange(1990, 2000), 4).repeat([90, 104, 81, 97, 112, 88, 95, 79, 101]),
        9,
    ),
    "events": (events(3000), 30),
    "events in a season": (events(3000)[events(3000).month.isin([6, 7, 8])], 30),
}


@pytest.mark.parametrize("name", YEARS)
def test_years_of_a_record(name):
    dates, years = YEARS[name]
    sample = prepare(noise(len(dates)), dates=dates)
    assert sample.record_years == pytest.approx(years, rel=0.01)
    assert sample.per_year == pytest.approx(len(dates) / years, rel=0.01)
    assert "unclear-years" not in codes(sample)


TWO_WAYS = {
    "wet days": (some(DAYS, 0.3), 30),
    "many lost readings": (some(DAYS, 0.7), 21),
    "events with an outage": (events(3000)[events(3000).year // 10 != 199], 20),
    "pooled runs": (np.tile(DAYS, 3), 30),
    "pooled runs that lose rows": (some(np.tile(DAYS, 5), 0.9), 30),
    "two stations that partly overlap": (DAYS.append(DAYS[DAYS.year > 2001]), 30),
    "pooled years": (np.tile(GAUGED, 20), 40),
}


@pytest.mark.parametrize("name", TWO_WAYS)
def test_a_record_that_reads_two_ways_warns_until_it_is_settled(name):
    dates, years = TWO_WAYS[name]
    sample = prepare(noise(len(dates)), dates=dates)
    assert sample.record_years == pytest.approx(years, rel=0.02)
    assert any("record_years" in text and "per_year" in text for text in sample.warnings)
    for settled in {"record_years": 90}, {"per_year": len(dates) / 90}:
        sample = prepare(noise(len(dates)), dates=dates, **settled)
        assert (sample.record_years, sample.per_year) == pytest.approx((90, len(dates) / 90))
        assert "unclear-years" not in codes(sample)


def test_events_of_unknown_size_are_asked_about():
    x = pd.Series(noise(3000), events(3000))
    sample = prepare(x.mask(np.arange(3000) % 2 == 0))
    assert sample.per_year == pytest.approx(50, rel=0.01)
    assert "give per_year=100" in sample.warnings[-1]


def test_a_list_of_floods_gives_the_level_of_the_whole_record():
    whole = pd.Series(flow(len(DAYS)), DAYS)
    mark = whole.quantile(0.9)
    of_all, of_list = (
        te.fit_gpd(x, threshold=mark, decluster=5) for x in (whole, whole[whole > mark])
    )
    # A list does not show how long the record ran before its first flood or after its last.
    longest_wait = whole[whole > mark].index.diff().max().days / 365.25
    assert of_list.record_years == pytest.approx(30, abs=longest_wait)
    assert ("unclear-years" in codes(of_list), "unclear-years" in codes(of_all)) == (True, False)
    told = te.fit_gpd(
        whole[whole > mark], threshold=mark, decluster=5, record_years=of_all.record_years
    )
    assert told.return_level(100) == pytest.approx(of_all.return_level(100))


@pytest.mark.parametrize(
    "dates", [GAUGED, any_day(GAUGED), np.tile(GAUGED, 15), any_day(np.tile(GAUGED, 15))]
)
def test_annual_maxima_come_one_a_year(dates):
    x = stats.genextreme(-0.15, 100, 30).rvs(len(dates), random_state=0)
    fit, right = te.fit_gev(x, dates=dates), stats.genextreme.fit(x, -0.1, loc=100, scale=30)
    assert (fit.per_year, fit.record_years) == (1, len(dates))
    levels = fit.return_level([2, 100]).value
    assert levels == pytest.approx(stats.genextreme.isf([0.5, 0.01], *right), rel=1e-3)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    lost=st.sampled_from([0, 0.02, 0.3, 0.7]),
    months=st.sets(st.integers(1, 12), max_size=9),
    outage=st.tuples(st.integers(0, 4000), st.integers(0, 900)),
    memory=st.sampled_from([0, 0.9]),
    options=st.sampled_from([{}, {"decluster": "72h"}, {"block": 30}, {"block": "month"}]),
)
def test_neither_empty_rows_nor_the_order_change_a_level(
    seed, lost, months, outage, memory, options
):
    rng, days = np.random.default_rng(seed), DAYS[:5000]
    gap = (rng.random(len(days)) < lost) | days.month.isin(months)
    gap[outage[0] : sum(outage)] = True
    whole = pd.Series(flow(len(days), memory), days)
    forms = [whole[~gap], whole.mask(gap), whole.mask(gap).asfreq("12h")]
    forms += [form.sample(frac=1, random_state=seed) for form in forms[:2]]

    def level(x):
        try:
            fit = te.fit_gev(x, **options) if "block" in options else te.fit_gpd(x, k=25, **options)
        except te.InputError as error:
            return str(error).partition(" Left out")[0]
        # The level follows from these, and its interval would cost far more.
        return fit.distribution.isf(0.01), fit.per_year, fit.n, codes(fit)

    first, *others = map(level, forms)
    assert others == [first] * len(others)


def test_empty_rows_do_not_multiply_the_storms():
    waves = pd.Series(flow(len(HOURS[::3]), 0.94), HOURS[::3])
    u = waves.quantile(0.99)
    high = waves[waves > u]
    count = (high.index.diff() > pd.Timedelta(days=3)).sum() + 1
    fits = [te.fit_gpd(x, threshold=u, decluster=3) for x in (waves, waves.asfreq("h"))]
    assert fits[0].per_year == pytest.approx(count / 10, rel=1e-3)
    assert fits[0].return_level(10) == fits[1].return_level(10)


VALUES = noise(len(DAYS))
KEPT_IN = {
    "date objects": (pd.Series(VALUES, DAYS.date), None),
    "ISO text": (pd.Series(VALUES, DAYS.astype(str)), None),
    "a level of the index": (pd.Series(VALUES, [["gauge"] * len(DAYS), DAYS]), None),
    "a frame's index": (pd.DataFrame({"x": VALUES}, DAYS), None),
    "xarray": (xr.DataArray(VALUES, {"time": DAYS}).expand_dims(lat=[50.0]), None),
    "columns": (VALUES, [DAYS.year, DAYS.month, DAYS.day]),
    "a polars frame": (VALUES, pl.DataFrame({"y": DAYS.year, "m": DAYS.month, "d": DAYS.day})),
    "a date and a time": (VALUES, (DAYS.date, [datetime.time(9)] * len(DAYS))),
}


@pytest.mark.parametrize("name", KEPT_IN)
def test_dates_are_found_where_they_are_kept(name):
    x, dates = KEPT_IN[name]
    fit = te.fit_gev(x, dates=dates, block="year")
    assert sorted(fit.sample.values) == sorted(pd.Series(VALUES).groupby(DAYS.year).max())
    assert prepare(x, dates=dates).per_year == 365.25


def test_labels_are_not_taken_for_dates():
    for labels in range(1950, 2000), map(str, range(1950, 2000)), [f"site {n}" for n in range(50)]:
        assert prepare(pd.Series(noise(50), list(labels))).per_year is None
    assert prepare(pd.Series(noise(50), pd.RangeIndex(1950, 2000, name="Year"))).per_year == 1


@pytest.mark.parametrize(("calendar", "length"), [("360_day", 360), ("noleap", 365)])
def test_model_calendars(calendar, length):
    time = xr.date_range("0001-01-01", periods=20 * length, calendar=calendar, use_cftime=True)
    x = xr.DataArray(noise(len(time)), {"time": time})
    assert prepare(x).per_year == pytest.approx(length, rel=1e-3)
    monthly = te.fit_gev(x, block="month")
    assert sorted(monthly.sample.values) == sorted(x.resample(time="MS").max().values)
    by_days, by_rows = (prepare(v, decluster=3, decluster_threshold=2) for v in (x, x.values))
    assert by_days.values.tolist() == by_rows.values.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": [[2001] * 3, [1, 2, 13], [1] * 3]}, "13 as its month"),
        ({"dates": [[2001] * 3, [2] * 3, [27, 28, 29]]}, "29 as its day"),
        ({"dates": [DAYS[:3], ["09:00", "noon", "10:00"]]}, "no time of day"),
        ({"record_years": 0}, "record_years must be above 0"),
        ({"record_years": 3, "per_year": 1}, "not both"),
        ({"year_start": 13}, "from 1 to 12"),
    ],
)
def test_bad_time_options(options, message):
    with pytest.raises(te.InputError, match=message):
        prepare([1, 2, 3], **options)


def test_record_years_count_weights_and_peaks():
    assert prepare(noise(100), weights=3, record_years=10).per_year == 30
    assert prepare(noise(100), weights=3, per_year=30).record_years == 10
    peaks = prepare(flow(5000), decluster=3, record_years=10)
    assert peaks.per_year == peaks.n / 10


def test_a_trend_is_named_and_seldom_imagined():
    years = np.arange(1950, 2020)
    level = stats.genextreme(0.15, 30, 1)
    hottest = level.rvs(70, random_state=1) + 0.05 * (years - 1950)
    with pytest.warns(te.TailWarning, match="maxima rise.*fit_regression"):
        te.fit_gev(hottest, dates=years)
    with pytest.warns(te.TailWarning, match="minima fall"):
        te.fit_gev(-hottest, dates=years, tail="lower")
    growing = pd.Series(VALUES * np.linspace(1, 2, len(DAYS)), DAYS)
    assert "trend" in codes(te.fit_gpd(growing, k=200)) & codes(te.fit_gev(growing, block="year"))
    draws = level.rvs((300, 70), random_state=2)
    assert sum("trend" in codes(prepare(x, dates=years)) for x in draws) <= 5
