"""Years, rates, blocks and clusters where floors, ceilings or limits hide some values."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm
from support import codes

import truncevt as te
from truncevt.data import prepare
from truncevt.distributions import GEV, GPD

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
LAW, N = GPD(0.3, 2.0), 60_000


@pytest.mark.parametrize("kind", ["limit", "recorded_below", "recorded_above", "at_most"])
@pytest.mark.parametrize("scale", ["dates", "per_year"])
def test_declustering_counts_the_clusters_that_the_options_hide(kind, scale):
    rng = np.random.default_rng(1)
    # Each storm is read twice, so there are 50 storms a year.
    x, days = LAW.rvs(N, rng).repeat(2), (np.arange(N) * 365.25 / 50).repeat(2)
    bound = rng.choice([0, 12] if kind == "recorded_above" else [4, np.inf], N).repeat(2)
    kept = {"recorded_below": x < bound, "recorded_above": x > bound}.get(kind, x > 0)
    x = {"limit": np.minimum(x, bound), "at_most": np.floor(x / 2) * 2}.get(kind, x)
    options = {kind: (x + 2 if kind == "at_most" else bound)[kept]}
    options["dates"] = np.datetime64("1000-01-01") + days[kept].astype("m8[D]")
    options |= {"per_year": 100} if scale == "per_year" else {}
    fit = te.fit_gpd(x[kept], threshold=8, decluster="1d", **options)
    assert fit.return_period(12).value == pytest.approx(1 / 50 / LAW.sf(12), rel=0.07)


def test_limits_that_hide_the_maxima_of_blocks_are_named_or_refused():
    rng = np.random.default_rng(1)
    x, limit = LAW.rvs(6000, rng), rng.choice([6, np.inf], 6000)
    with pytest.warns(te.TailWarning, match="censored short of the block's extreme"):
        te.fit_gev(np.minimum(x, limit), limit=limit, block=5)
    with pytest.raises(te.InputError, match="censored short of the block's extreme"):
        te.fit_gev(np.minimum(x, limit), limit=limit, block=30)
    alike = limit[::5].repeat(5)
    fit = te.fit_gev(np.minimum(x, alike), limit=alike, block=5)
    assert "hidden-peaks" not in codes(fit)


@pytest.mark.parametrize("floor", [0.2, 1])
def test_days_under_the_floor_are_not_lost_readings(floor):
    x, days = LAW.rvs(7305, random_state=1), np.datetime64("2000-01-01") + np.arange(7305)
    sample = prepare(x[x > floor], dates=days[x > floor], recorded_above=floor)
    assert sample.record_years == pytest.approx(20, rel=0.002)


@pytest.mark.parametrize("floors", [(10, 10), (13, -np.inf), (0, 0)])
def test_years_whose_maximum_fell_under_the_floor_count(floors):
    law, year = GEV(0.1, 2, 10), np.arange(1700, 2260)
    x, floor = law.rvs(560, random_state=1), np.where(year < 2000, *floors)
    # A floor of 0 hides nothing, so the years that are missing beside it were lost.
    kept = x > floor if floors[0] else np.random.default_rng(2).random(560) < 0.8
    fit = te.fit_gev(x[kept], recorded_above=floor[kept], dates=year[kept])
    assert fit.return_period(law.isf(0.1)).value == pytest.approx(10, rel=0.12)


def test_weighted_annual_maxima_are_one_a_year():
    x, weights = GEV(0.1).rvs(60, random_state=1), np.repeat([0.5, 1], 30)
    assert te.fit_gev(x, weights=weights, dates=np.arange(1950, 2010)).per_year == pytest.approx(1)


def catalogue(seed):
    """Fifty earthquakes a year, complete above magnitude 6, then 5, then 3."""
    rng = np.random.default_rng(seed)
    year = np.sort(rng.uniform(1700, 2020, rng.poisson(320 * 50)))
    magnitude = (2.95 + rng.exponential(1 / np.log(10), len(year))).round(1)
    floor = np.array([6, 5, 3.0])[np.searchsorted([1900, 1970], year)]
    dates = np.datetime64("1700-01-01T00") + ((year - 1700) * 8765.82).astype("m8[h]")
    kept = magnitude >= floor
    return magnitude[kept], {"dates": dates[kept], "recorded_above": floor[kept], "log_base": 10}


def test_the_long_gaps_of_a_period_with_a_high_floor_are_no_outages():
    covered = []
    for seed in range(100):
        x, options = catalogue(seed)
        fit = te.fit(x, "pareto", threshold=3.2, engine="quadrature", level=0.8, **options)
        assert fit.per_year == pytest.approx(50, rel=0.08)
        assert fit.record_years == pytest.approx(np.ptp(options["dates"]).astype(int) / 8766, abs=1)
        covered.append(fit.return_period(6.95).lower < 200 < fit.return_period(6.95).upper)
    assert 0.68 < np.mean(covered) < 0.92


def test_a_few_floods_from_before_the_gauge_leave_one_maximum_a_year():
    x, year = GEV(0.1, 2, 10).rvs(400, random_state=3), np.arange(1620, 2020)
    floor = np.where(year < 1940, 20, -np.inf)
    fit = te.fit_gev(x[x > floor], dates=year[x > floor], recorded_above=floor[x > floor])
    assert fit.per_year == 1


@pytest.mark.parametrize("growth", [0, 0.1])
def test_bounds_that_change_with_the_years_are_no_trend_and_no_dispersion(growth):
    rng = np.random.default_rng(1)
    year = np.sort(rng.uniform(0, 30, 3000))
    x = LAW.rvs(3000, rng) * np.exp(growth * year)
    floor, limit = np.where(year < 15, 4, 1.0), np.where(year < 15, 15, 1e4)
    dates, kept = np.datetime64("1990-01-01") + (365.25 * year).astype("m8[D]"), x > floor
    options = {"dates": dates[kept], "recorded_above": floor[kept], "limit": limit[kept]}
    sample = prepare(np.minimum(x, limit)[kept], **options)
    lower, upper = sample.arrivals.dispersion_limits(0.99)
    assert (lower < 1 < upper) == (not growth)
    assert growth or "trend" not in codes(sample)


def years_as_dates(years):
    return np.datetime64("1900-01-01T00") + (years * 8765.82).astype("m8[h]")


def test_one_wide_band_does_not_move_the_rate_of_clusters():
    x, limit, top = LAW.rvs(20_000, random_state=1), *np.full((2, 20_000), np.nan)
    x[0], limit[0], x[1], top[1] = 3, 3, 1, 10
    options = {"dates": years_as_dates(np.arange(20_000) / 100), "threshold": 6, "decluster": "1d"}
    fit = te.fit_gpd(x, at_most=top, limit=limit, **options)
    assert fit.per_year == pytest.approx(100 * LAW.sf(6), rel=0.05)


def test_a_floor_leaves_outages_and_parallel_series_as_they_are():
    x, year = GEV(0.1, 2, 10).rvs(500, random_state=2), np.arange(1970, 2020).repeat(10)
    assert te.fit_gev(x[year != 1990], dates=year[year != 1990], recorded_above=5).per_year == 1
    x, day = LAW.rvs(14_610, random_state=1), np.arange(14_610)
    kept = (x > 0.2) & (day // 3652 != 1)
    sample = prepare(x[kept], dates=np.datetime64("1980-01-01") + day[kept], recorded_above=0.2)
    assert sample.record_years == pytest.approx(30, rel=0.002)


def test_years_that_are_complete_above_the_threshold_count_toward_its_rate():
    x, year = np.random.default_rng(1).exponential(size=5000), np.arange(5000) / 100
    floor = np.where(year < 47, 3, 0)
    options = {"dates": years_as_dates(year)[x > floor], "recorded_above": floor[x > floor]}
    fit = te.fit_gpd(x[x > floor], threshold=3, **options)
    assert fit.per_year * fit.rate.value == pytest.approx(np.sum(x > 3) / 50, rel=0.02)


def test_one_year_with_a_low_limit_hides_no_trend():
    year = np.arange(4000) / 100
    x, limit = LAW.rvs(4000, random_state=1) * 1.05**year, np.where(year < 1, 5, np.inf)
    sample = prepare(np.minimum(x, limit), limit=limit, dates=years_as_dates(year))
    assert "trend" in codes(sample)


@pytest.mark.parametrize("share", [0.5, 0.93, 0.95])
def test_analyze_keeps_the_readings_where_limits_hide_storms_or_their_peaks(share):
    rng = np.random.default_rng(0)
    x = LAW.isf(norm.sf(lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=14_610))))
    limit = rng.choice([np.quantile(x, share), 1e4], len(x))
    found = te.analyze(np.minimum(x, limit), limit=limit, engine="quadrature")
    assert "clustered" in codes(found)
    assert found.quantile(0.99).value == pytest.approx(LAW.isf(0.01), rel=0.25)


@pytest.mark.parametrize("early_floor", [0.3, 6])
def test_dated_rows_with_no_value_are_named_under_floors_by_row(early_floor):
    rng = np.random.default_rng(1)
    x, year = LAW.rvs(N, rng) / 2, np.sort(rng.uniform(0, 20, N))
    floor = np.where(year < 8, early_floor, 0)
    kept, x = x > floor, np.where(rng.random(N) < 0.3, np.nan, x)
    sample = prepare(x[kept], dates=years_as_dates(year[kept]), recorded_above=floor[kept])
    (warning,) = [warning for warning in sample.warnings if warning.code == "unclear-years"]
    factor = float(re.search(r"([0-9.]+) times too long", warning)[1])
    assert factor * sample.per_year == pytest.approx(N / 20, rel=0.04)


@pytest.mark.parametrize("decluster", [None, "1h"])
@pytest.mark.parametrize("floors", [(0, 6, 6), (0, 6, 12)])
def test_a_given_rate_counts_the_values_that_went_unrecorded(floors, decluster):
    rng = np.random.default_rng(1)
    x, floor = LAW.rvs(N, rng), rng.choice(floors, N)
    options = {"dates": years_as_dates(np.arange(N) / 1000), "recorded_above": floor}
    options = {name: column[x > floor] for name, column in options.items()}
    fit = te.fit_point_process(
        x[x > floor], threshold=8, per_year=1000, decluster=decluster, **options
    )
    assert fit.return_period(12).value == pytest.approx(1 / 1000 / LAW.sf(12), rel=0.05)
    assert_allclose([fit.record_years, fit.years], 60, rtol=0.03)
    assert any("went unrecorded too" in note for note in fit.sample.notes)


@pytest.mark.parametrize("spells", [False, True])
def test_periods_with_other_floors_are_no_clusters_and_hide_none(spells):
    rng, year, warned = np.random.default_rng(1), np.arange(20_000) / 500, []
    floor = np.array([8, 3, 0.0])[(year * 3 / 40).astype(int)]
    for _ in range(20):
        swings = lfilter([0.14], [1, -0.99], rng.normal(size=len(year)))
        x = LAW.rvs(len(year), rng) * np.exp(0.5 * spells * swings)
        kept = x > floor
        sample = prepare(x[kept], recorded_above=floor[kept], dates=years_as_dates(year[kept]))
        warned.append("clustered" in codes(sample))
    assert np.mean(warned) == pytest.approx(int(spells), abs=0.1)


@pytest.mark.parametrize("growth", [0, 0.05])
def test_ceilings_that_rise_with_the_years_are_no_trend_and_hide_none(growth):
    year = np.arange(8000) / 200
    x, ceiling = LAW.rvs(8000, random_state=1) * np.exp(growth * (year - 60)), 6 + year

    kept = x < ceiling
    sample = prepare(x[kept], recorded_below=ceiling[kept], dates=years_as_dates(year[kept]))
    assert ("trend" in codes(sample)) == bool(growth)


def test_a_ceiling_over_some_annual_maxima_is_no_trend():
    year, warned = np.arange(1950, 2020), 0
    ceiling = np.where(year < 1990, 11, np.inf)
    for seed in range(50):
        x = GEV(0.1, 2, 10).rvs(70, random_state=seed)
        kept = x < ceiling
        warned += "trend" in codes(prepare(x[kept], dates=year[kept], recorded_below=ceiling[kept]))
    assert warned <= 2


def test_a_few_years_with_a_low_ceiling_hide_no_trend():
    year = np.arange(4000) / 100
    x = LAW.rvs(4000, random_state=1) * np.exp(0.04 * (year - 20))
    ceiling = np.where(abs(year - 20) < 3, 4, np.inf)
    options = {"recorded_below": ceiling[x < ceiling], "dates": years_as_dates(year[x < ceiling])}
    assert "trend" in codes(prepare(x[x < ceiling], **options))


@pytest.mark.parametrize("seed", range(6))
def test_floors_in_no_order_hide_no_clusters(seed):
    rng = np.random.default_rng(seed)
    x = LAW.rvs(20_000, rng) * np.exp(lfilter([0.07], [1, -0.99], rng.normal(size=20_000)))
    floor, dates = rng.choice([0, 3, 8], 20_000), years_as_dates(np.arange(20_000) / 500)
    kept = x > floor
    assert "clustered" in codes(prepare(x[kept], recorded_above=floor[kept], dates=dates[kept]))


def test_a_few_rows_that_stand_for_most_values():
    x, year = GEV(0.1, 2, 10).rvs(400, random_state=115), np.arange(1620, 2020)
    floor = np.where(year < 1940, 20, -np.inf)
    x, floor, year = x[x > floor], floor[x > floor], year[x > floor]
    given = prepare(x, recorded_above=floor, dates=year, per_year=1)
    assert given.record_years == pytest.approx(np.ptp(year), abs=1)
    assert "unknown-rate" in codes(prepare(x, recorded_above=floor, record_years=400))


def test_a_step_that_only_the_peaks_keep():
    x = LAW.rvs(5000, random_state=1)
    x = np.where(x > 5, x.round(), x.round(1))
    assert prepare(x, threshold=6.5, decluster=2, step=1, per_year=100).step == 1


DAYS = np.datetime64("1990-01-01") + np.arange(10957)
DAILY = LAW.rvs(len(DAYS), random_state=3)
STORMY = np.maximum(DAILY, 0.9 * np.roll(DAILY, 1))


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, **data: te.fit_gpd(x, threshold=8, **data),
        lambda x, **data: te.fit_gpd(x, threshold=8, decluster="2d", **data),
        lambda x, **data: te.fit_gev(x, block="year", **data),
    ],
    ids=["peaks", "clusters", "blocks"],
)
def test_a_decade_of_weight_0_is_no_part_of_the_record(fit):
    kept = np.datetime64("2000-01-01") <= DAYS
    masked = fit(np.where(kept, DAILY, DAILY + 500), dates=DAYS, weights=1.0 * kept)
    without = fit(DAILY[kept], dates=DAYS[kept])
    assert masked.record_years == pytest.approx(20, rel=0.002)
    assert masked.return_level(50).value == pytest.approx(without.return_level(50).value)
    assert codes(masked) == codes(without)


def test_rows_of_weight_0_make_no_trend_and_are_not_missing():
    weights = np.where(np.arange(len(DAYS)) % 50, 0.5, 0)
    x = np.where(weights, DAILY, 1000.0 + np.arange(len(DAYS)))
    sample = prepare(x, dates=DAYS, weights=weights)
    assert (sample.warnings, sample.dropped) == ((), 0)


def test_counts_have_the_years_of_their_repeated_rows():
    counts = np.random.default_rng(1).poisson(1, len(DAYS))
    table = prepare(DAILY, dates=DAYS, weights=counts)
    assert table.per_year == prepare(DAILY.repeat(counts), dates=DAYS.repeat(counts)).per_year
    assert table.record_years == pytest.approx(30, rel=0.002)


@pytest.mark.parametrize("weights", [np.linspace(0.5, 1, len(DAYS)), np.full(len(DAYS), 2)])
def test_storms_among_weighted_readings_are_named(weights):
    data = {"dates": DAYS, "weights": weights}
    rows = {"y": STORMY, "g": np.arange(len(DAYS)) % 2}
    analysis = te.analyze(STORMY, engine="quadrature", **data)
    assert "could not be allowed for" in analysis.allowances[0]
    assert "clustered" in codes(te.fit_gpd(STORMY, k=300, **data))
    assert "clustered" in codes(
        te.fit_regression(rows, response="y", covariates="g", k=300, **data)
    )
    assert "clustered" not in codes(te.fit_gpd(DAILY, k=300, **data))


@pytest.mark.parametrize("counts", [np.resize([2, 1, 1], 50), np.full(50, 2), np.arange(50) + 5])
def test_yearly_counts_read_as_their_repeated_rows_do(counts):
    years, x = np.r_[1950:1960, 1980:2020], DAILY[:50]
    table = prepare(x, dates=years, weights=counts)
    rows = prepare(x.repeat(counts), dates=years.repeat(counts), decluster=0)
    assert table.record_years == rows.record_years
    assert ("unclear-years" in codes(table)) == ("unclear-years" in codes(rows))


@pytest.mark.parametrize("grossed_up", [1, 1.05])
def test_tables_of_counts_one_after_another_show_no_storms(grossed_up):
    groups = np.ceil(LAW.rvs((5, 40_000), random_state=1))
    x, counts = np.hstack([np.unique(group, return_counts=True) for group in groups])
    assert "clustered" not in codes(te.fit_gpd(x, weights=grossed_up * counts, threshold=8))
