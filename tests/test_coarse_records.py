"""Deductibles, ceilings and limits that fall on, or inside, rounding cells and bands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

import truncevt as te
from truncevt.data import prepare
from truncevt.data.empirical import plotting_positions
from truncevt.distributions import GEV, GPD, Pareto

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
LAW, N = GPD(0.3, 2.0), 60_000
BOUNDS = {
    "on the grid": {"recorded_above": [0, 2, 2, 2, 4]},
    "off the grid": {"recorded_above": [0, 1.5, 3.5]},
    "many": {"recorded_above": np.r_[np.zeros(2000), np.linspace(1, 2, 4000)]},
    "ceilings": {"recorded_below": [4, 4, 6, 30]},
}


def book(record, bounds):
    """In cells or bands of 2, with the bounds put on the true values."""
    rng = np.random.default_rng(1)
    x = LAW.rvs(N, rng)
    options = {name: rng.choice(levels, N) for name, levels in BOUNDS[bounds].items()}
    seen = (x > options.get("recorded_above", 0)) & (x < options.get("recorded_below", np.inf))
    shown = 2 * (np.round if record == "rounded" else np.floor)(x / 2)
    options |= {"at_most": shown + 2} if record == "banded" else {}
    return shown[seen], {name: column[seen] for name, column in options.items()}


def regression(x, **options):
    frame = {"y": x, "t": np.random.default_rng(0).random(len(x))}
    constant = {"shape_covariates": [], "scale_covariates": []}
    return te.fit_regression(frame, response="y", covariates="t", **constant, **options).at()


@pytest.mark.parametrize("fitter", [te.fit_gpd, regression])
@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("record", ["rounded", "banded"])
def test_the_law_from_the_ground_up_is_recovered(record, bounds, fitter):
    x, options = book(record, bounds)
    _, lower, upper = fitter(x, threshold=6, **options).exceedance(9, level=0.998)
    assert lower < LAW.sf(9) < upper < 1.5 * lower


@pytest.mark.parametrize("bounds", ["on the grid", "off the grid", "many"])
@pytest.mark.parametrize("record", ["rounded", "banded"])
def test_dates_count_the_values_that_went_unrecorded(record, bounds):
    x, options = book(record, bounds)
    dates = np.datetime64("2000-01-01") + np.arange(len(x)) % 3653
    assert prepare(x, dates=dates, **options).per_year == pytest.approx(N / 10, rel=0.04)


def test_a_regression_starts_at_a_floor_inside_a_cell():
    x = LAW.rvs(5000, random_state=1)
    options = {"x": x[x > 4].round(), "recorded_above": 4, "threshold": 5}
    assert_allclose(
        regression(**options).quantile(0.99), te.fit_gpd(**options).quantile(0.99), 0.03
    )


def test_rounding_that_only_the_deductibles_feel_is_kept():
    rng, law = np.random.default_rng(1), GPD(1.0, 2.0)
    x, floor = law.rvs(400_000, rng), rng.choice([0, 1, 1, 1], 400_000)
    fit = te.fit_gpd(x[x > floor].round(), recorded_above=floor[x > floor], k=2000, step=1)
    assert fit.rate.value == pytest.approx(law.sf(fit.threshold), rel=0.07)


def test_a_band_that_ends_at_its_limit_is_not_censored_in_either_tail():
    x = LAW.rvs(3000, random_state=1)
    low, high = np.minimum(np.floor(x), 9), np.minimum(np.floor(x) + 1, 9)
    upper = te.fit_gpd(low, at_most=high, limit=9, threshold=2)
    lower = te.fit_gpd(-high, at_most=-low, limit=-9, threshold=-2, tail="lower")
    assert_allclose(lower.xi, upper.xi, atol=1e-4)
    assert "limit-in-band" not in [warning.code for warning in upper.warnings + lower.warnings]


def test_a_limit_inside_a_band_is_named():
    with pytest.warns(te.TailWarning, match="In 1 row the limit lies between"):
        te.fit_gev(np.arange(40.0), at_most=np.arange(1, 41), limit=39.5)


@pytest.mark.parametrize("law", [LAW, Pareto(0.6)])
def test_a_band_below_the_threshold_is_not_taken_at_its_top(law):
    x, edges = (
        law.rvs(N, random_state=1),
        np.append(law.ppf(1e-12).round(), 2.0 ** np.arange(1, 20)),
    )
    place = edges.searchsorted(x)
    fit = te.fit(edges[place - 1], "gpd", at_most=edges[place], threshold=16, engine="quadrature")
    assert fit.quantile(0.5).value == pytest.approx(law.ppf(0.5), rel=0.04)
    assert fit.exceedance(3).value == pytest.approx(law.sf(3), rel=0.04)
    assert fit.layer(1, 5).value == pytest.approx(np.clip(x - 1, 0, 5).mean(), rel=0.04)


def test_plots_put_each_band_at_the_chance_of_passing_its_top():
    x = LAW.rvs(N, random_state=1)
    points = plotting_positions(prepare(np.floor(x), at_most=np.floor(x) + 1))
    assert list(points.values[:-11:-1]) == list(range(1, 11))
    assert_allclose(points.chance[-10:], [np.mean(x > top) for top in range(10, 0, -1)], rtol=0.005)
    assert points.mass.sum() == pytest.approx(1)


def test_small_claims_in_bands_keep_their_size_beside_many_exact_ones():
    x = LAW.rvs(N, random_state=1)
    low, high = np.where(x < 4, np.floor(x), x), np.where(x < 4, np.floor(x) + 1, x)
    layer = te.fit_gpd(low, at_most=high, threshold=10).layer(0, 5)
    assert layer.value == pytest.approx(np.minimum(x, 5).mean(), rel=0.01)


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
    assert "hidden-peaks" not in [warning.code for warning in fit.warnings]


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
    assert growth or "trend" not in [warning.code for warning in sample.warnings]


@pytest.mark.parametrize("fitter", [te.fit_gpd, regression])
@pytest.mark.parametrize("other", ["bands", "limits under a ceiling"])
def test_rounded_values_beside_other_intervals(other, fitter):
    rng = np.random.default_rng(1)
    x, floor = LAW.rvs(3 * N, rng), rng.choice([0, 2, 3], 3 * N)
    shown, banded = x.round(), rng.random(3 * N) < 0.4
    if other == "bands":
        shown = np.where(banded, 2 * (x // 2), shown)
        options = {"at_most": np.where(banded, shown + 2, np.nan)}
    else:
        options = {"limit": rng.choice([6, np.inf], 3 * N), "recorded_below": np.full(3 * N, 40)}
        shown = np.minimum(shown, options["limit"])
    seen = (x > floor) & (x < options.get("recorded_below", np.inf))
    options = {name: c[seen] for name, c in (options | {"recorded_above": floor}).items()}
    _, lower, upper = fitter(shown[seen], threshold=5, **options).exceedance(9.5, level=0.998)
    assert lower < LAW.sf(9.5) < upper < 1.2 * lower


def test_values_at_their_floors_beside_bands():
    rng = np.random.default_rng(1)
    x, floor = np.ceil(LAW.rvs(N, rng)), rng.choice([1, 3], N)
    x, floor = x[x >= floor], floor[x >= floor]
    at_most = np.where(x == x.max(), x + 1, np.nan)
    curve = prepare(x, recorded_above=floor, at_most=at_most, step=0).product_limit
    assert curve.sf(5) == pytest.approx(LAW.sf(5), rel=0.04)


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


def test_a_regression_counts_rows_that_each_stand_for_very_many():
    rng, floor = np.random.default_rng(1), np.repeat([5.0, 0], [14_000, 6000])
    x = rng.exponential(size=20_000)
    fit = regression(x[x > floor], recorded_above=floor[x > floor], threshold=2, record_years=100)
    assert fit.per_year == pytest.approx(200, rel=0.2)


def test_one_year_with_a_low_limit_hides_no_trend():
    year = np.arange(4000) / 100
    x, limit = LAW.rvs(4000, random_state=1) * 1.05**year, np.where(year < 1, 5, np.inf)
    sample = prepare(np.minimum(x, limit), limit=limit, dates=years_as_dates(year))
    assert "trend" in [warning.code for warning in sample.warnings]


@pytest.mark.parametrize("share", [0.5, 0.93, 0.95])
def test_analyze_keeps_the_readings_where_limits_hide_storms_or_their_peaks(share):
    rng = np.random.default_rng(0)
    x = LAW.isf(norm.sf(lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=14_610))))
    limit = rng.choice([np.quantile(x, share), 1e4], len(x))
    found = te.analyze(np.minimum(x, limit), limit=limit, engine="quadrature")
    assert "clustered" in [warning.code for warning in found.warnings]
    assert found.quantile(0.99).value == pytest.approx(LAW.isf(0.01), rel=0.25)


def test_a_floor_below_all_values_does_not_decide_how_the_others_cut_their_cells():
    rng = np.random.default_rng(1)
    x, floor = Pareto(0.6).rvs(N, rng), rng.choice([0, 2, 3], N)
    sample = prepare((2 * x[x > floor]).round() / 2, recorded_above=floor[x > floor])
    assert list(np.unique(sample.observations.floor)) == [0, 2, 3]
