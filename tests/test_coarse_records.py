"""Deductibles, ceilings and limits that fall on, or inside, rounding cells and bands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import codes, flat_regression

import truncevt as te
from truncevt.data import prepare
from truncevt.data.empirical import plotting_positions
from truncevt.distributions import GPD, Pareto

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
    return flat_regression(x, **options).at()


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


def test_a_regression_counts_rows_that_each_stand_for_very_many():
    rng, floor = np.random.default_rng(1), np.repeat([5.0, 0], [14_000, 6000])
    x = rng.exponential(size=20_000)
    fit = regression(x[x > floor], recorded_above=floor[x > floor], threshold=2, record_years=100)
    assert fit.per_year == pytest.approx(200, rel=0.2)


def test_a_floor_below_all_values_does_not_decide_how_the_others_cut_their_cells():
    rng = np.random.default_rng(1)
    x, floor = Pareto(0.6).rvs(N, rng), rng.choice([0, 2, 3], N)
    sample = prepare((2 * x[x > floor]).round() / 2, recorded_above=floor[x > floor])
    assert list(np.unique(sample.observations.floor)) == [0, 2, 3]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("lowest", "undetermined"), [(1, True), (2, False), (3, False)])
def test_a_ceiling_inside_the_lowest_band_leaves_the_rate_in_doubt(lowest, undetermined, sign):
    rng = np.random.default_rng(1)
    x, ceiling = LAW.rvs(N, rng), rng.choice([lowest, np.inf], N)
    low, ceiling = 2 * (x[x < ceiling] // 2), ceiling[x < ceiling]
    given = {"x": low, "at_most": low + 2, "recorded_below": ceiling}
    if sign < 0:
        given = {"x": -low - 2, "at_most": -low, "recorded_above": -ceiling, "tail": "lower"}
    fit = te.fit_gpd(threshold=10 * sign, record_years=60, **given)
    assert fit.per_year == pytest.approx(1000, rel=0.05)
    assert ("unknown-rate" in codes(fit)) == undetermined


def test_counts_under_a_ceiling_beside_censored_values_are_refused():
    x = np.append(np.zeros(20), np.linspace(3, 9, 20))
    options = {"at_most": np.where(x, np.nan, 2), "recorded_below": np.where(x, np.inf, 2)}
    with pytest.raises(te.InputError, match="censored"):
        te.fit_gpd(x, k=10, censored=x > 0, record_years=3, **options)


@pytest.mark.parametrize("floors", [[0], [0, 4]])
@pytest.mark.parametrize("step", [0, 1])
def test_values_at_their_floors_under_ceilings(floors, step):
    rng = np.random.default_rng(1)
    x, floor, ceiling = LAW.rvs(N, rng).round(), rng.choice(floors, N), rng.choice([7.5, np.inf], N)
    kept = (x >= floor) & (x < ceiling)
    sample = prepare(x[kept], recorded_above=floor[kept], recorded_below=ceiling[kept], step=step)
    assert sample.product_limit.sf(8.5) == pytest.approx(LAW.sf(8.5), rel=0.06)


@pytest.mark.parametrize(("floors", "ceilings"), [([0, 2, 4], [np.inf]), ([2, 5], [7, np.inf])])
def test_bounds_that_were_put_on_the_rounded_values(floors, ceilings):
    rng = np.random.default_rng(1)
    x, floor, ceiling = (
        LAW.rvs(4 * N, rng).round(),
        *(rng.choice(b, 4 * N) for b in (floors, ceilings)),
    )
    kept = (x >= floor) & (x <= ceiling)
    sample = prepare(
        x[kept], recorded_above=floor[kept], recorded_below=ceiling[kept], record_years=1
    )
    assert sample.per_year == pytest.approx(np.sum(x >= floors[0]), rel=0.02)
