import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import table

import truncevt as te
from truncevt.data import prepare

DAYS = pd.date_range("1980-01-01", "1999-12-31")


def moving_maxima(n, width, seed=0):
    """Its extremal index is 1/width."""
    z = np.random.default_rng(seed).random(n + width - 1) ** -0.5
    return np.lib.stride_tricks.sliding_window_view(z, width).max(axis=1)


@pytest.mark.parametrize(
    ("dates", "rate"),
    [
        (DAYS, 365.25),
        (DAYS[::-1].tz_localize("Europe/Oslo"), 365.25),
        (DAYS.delete(slice(1000, 3000)), 365.25),
        (DAYS[DAYS.month.isin([6, 7, 8])], 92),
        (DAYS[DAYS.day_of_week < 5], 260.9),
        (pd.date_range("2020", periods=5000, freq="h"), 8766),
        (pd.period_range("1950", periods=100, freq="M"), 12),
        (list(DAYS[::7].date), 365.25 / 7),
        (list(DAYS.strftime("%Y-%m-%d")[:800]), 365.25),
        (pl.Series(DAYS.to_numpy()).cast(pl.Date), 365.25),
        (np.delete(np.arange(1950, 2000), [5, 6, 20]), 1),
        (table("danish")["date"], 2167 / 11),
    ],
    ids=lambda item: type(item).__name__,
)
def test_values_a_year(dates, rate):
    sample = prepare(moving_maxima(len(dates), 1), dates=dates)
    assert sample.per_year == pytest.approx(rate, rel=0.01)
    assert sample.warnings == ()


def test_missing_days_do_not_lower_the_rate():
    series = pd.Series(moving_maxima(len(DAYS), 1), DAYS)
    series.iloc[::3] = np.nan
    assert prepare(series).per_year == 365.25
    assert prepare(series, per_year=100).per_year == 100


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2020-01-01"], "3 values but 1 dates"),
        (["01/02/2020"] * 3, "position 0"),
        ([45001, 45002, 45003], "not a year"),
        ("date", "a date for each value"),
        (["2020-01-01"] * 3, "span no time"),
        (["2020-01-01", None, "2020-01-03"], "position 1 has no date"),
    ],
)
def test_bad_dates(dates, message):
    with pytest.raises(te.InputError, match=message):
        prepare([1, 2, 3], dates=dates, decluster=1)


def test_runs_in_values():
    x = [5, 0, 7, 0, 0, 3, 4, np.nan, 0, 9, 1]
    for run, peaks in [(1, [9, 7, 5, 4]), (2, [9, 7, 4])]:
        sample = prepare(x, decluster=run, decluster_threshold=1, per_year=10)
        assert sample.values.tolist() == peaks
        assert sample.per_year == len(peaks)
    lower = prepare(np.negative(x), decluster=2, decluster_threshold=-1, tail="lower")
    assert lower.values.tolist() == [9, 7, 4]
    with pytest.raises(te.InputError, match=r"at least 3 .*decluster_threshold"):
        prepare(x, decluster=1, decluster_threshold=9)


def test_runs_in_days_match_a_plain_loop():
    rng = np.random.default_rng(3)
    days, x = rng.integers(0, 2000, 1500), moving_maxima(1500, 1)
    peaks, last = [], -99
    for day, value in sorted(zip(days, x, strict=True)):
        if value > 2:
            peaks.append(value if day - last > 3 else max(value, peaks.pop()))
            last = day
    sample = prepare(pd.Series(x, DAYS[days]), decluster=3, decluster_threshold=2)
    assert sample.values.tolist() == sorted(peaks, reverse=True)
    assert sample.per_year == pytest.approx(len(peaks) / (2000 / 365.25), rel=0.01)


@pytest.mark.parametrize("run", [1, 5, 60])
def test_the_default_threshold_keeps_the_large_events(run):
    series = pd.Series(moving_maxima(len(DAYS), 3), DAYS)
    sample = prepare(series, decluster=run)
    assert len(set(sample.values) & set(np.unique(series)[-10:])) >= 8
    assert sample.warnings == ()


@pytest.mark.parametrize("width", [2, 4])
def test_extremal_index(width):
    x = moving_maxima(40_000, width)
    with pytest.warns(te.TailWarning, match="clusters"):
        theta = te.extremal_index(x)
        assert te.extremal_index(-x, tail="lower") == theta
        assert te.extremal_index(x, threshold=10) == pytest.approx(1 / width, rel=0.15)
    assert theta == pytest.approx(1 / width, rel=0.1)


def test_clustering_is_noticed_and_independence_seldom_blamed():
    shuffled = pd.Series(moving_maxima(len(DAYS), 2), DAYS).sample(frac=1, random_state=0)
    assert "extremal index is 0.5" in prepare(shuffled).warnings[0]
    alarms = [
        prepare(moving_maxima(500, 1, seed), dates=DAYS[:500]).warnings for seed in range(300)
    ]
    assert sum(map(bool, alarms)) <= 3


def test_too_short_for_an_extremal_index():
    with pytest.raises(te.InputError, match="at least 5"):
        te.extremal_index([1, 2, 3])


@pytest.mark.parametrize(
    "run", ["72h", "3 days", "3", pd.Timedelta(days=3), np.timedelta64(72, "h")]
)
def test_a_run_may_be_a_duration(run):
    series = pd.Series(moving_maxima(len(DAYS), 3), DAYS)
    assert (prepare(series, decluster=run).values == prepare(series, decluster=3).values).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decluster": "3m", "dates": DAYS}, "such as 90min, 72h"),
        ({"decluster": "72h"}, "needs dates"),
        ({"decluster": 2, "dates": DAYS.year}, "Year,Month,Day"),
        ({"decluster": 2, "decluster_threshold": 5, "threshold": 3}, "would be lost"),
    ],
)
def test_bad_runs(options, message):
    with pytest.raises(te.InputError, match=message):
        prepare(moving_maxima(len(DAYS), 1), **options)


@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
@pytest.mark.parametrize("share", [0.7, 0.99])
def test_every_peak_above_the_threshold_is_kept(share):
    series = pd.Series(moving_maxima(len(DAYS), 3), DAYS)
    u = series.quantile(share)
    high = series[series > u]
    peaks = high.groupby((high.index.diff() > pd.Timedelta(days=5)).cumsum()).max()
    options = {"threshold": u, "decluster": 5}
    assert te.fit_gpd(series, **options).sample.values.tolist() == sorted(peaks, reverse=True)
    assert te.analyze(series, engine="quadrature", **options).k == len(peaks)
    assert te.fit(series, "gpd", engine="quadrature", **options).k == len(peaks)
    assert set(te.hill(series, **options).to_frame()["k"]) == {len(peaks)}
    assert te.truncation_test(series, **options).k.tolist() == [len(peaks)]


def test_limits_follow_their_rows_into_clusters():
    x = pd.Series([5, 9, 0, 0, 7, 3, 0, 0, 4, 0, 0, 8.0], DAYS[:12])
    limit = pd.Series([5, *[np.nan] * 3, 7, *[np.nan] * 7], DAYS[:12])
    rows = prepare(x[::-1], limit=limit[::-1], decluster=1, decluster_threshold=1).recorded
    assert rows.lower.tolist() == [9, 8, 7, 4]
    assert rows.censored.tolist() == [True, False, True, False]
