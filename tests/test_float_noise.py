"""Float noise in values, bounds or a threshold must not move an answer."""

import numpy as np
import pytest
import xarray as xr
from support import codes

import truncevt as te
from truncevt.distributions import GPD

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

N = 4000
RNG = np.random.default_rng(0)
EXCESS, COVARIATE = GPD(0.1, 0.5).rvs(N, RNG), RNG.random(N)

NOISES = {
    "float32": lambda x, u: (x.astype(np.float32), u),
    "once float32": lambda x, u: (x.astype(np.float32).astype(float), u),
    "float32 threshold": lambda x, u: (x, float(np.float32(u))),
    "packed": lambda x, u: ((10 * x).round().astype(np.float32) * np.float32(0.1), u),
    "from kelvin": lambda x, u: (x + 273.15 - 273.15, u),
    "a hair under": lambda x, u: (x, u * (1 - 1e-11)),
}
FITS = {
    "gpd": te.fit_gpd,
    "declustered": lambda x, **o: te.fit_gpd(x, decluster=1, **o),
    "bayes": lambda x, **o: te.fit(x, "gpd", engine="quadrature", seed=1, **o),
    "analyze": lambda x, **o: te.analyze(x, engine="quadrature", seed=1, **o),
    "mixture": lambda x, **o: te.fit_mixture(x, bulk="normal", tail_fraction="free", **o),
    "regression": lambda x, **o: te.fit_regression(
        {"x": x, "c": COVARIATE}, response="x", covariates=["c"], **o
    ).at({"c": 0.5}),
}


@pytest.mark.parametrize(("least", "threshold"), [(1, 1.3), (1, 1.6), (100, 100.6), (-1, -1.6)])
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_threshold_on_the_grid_leaves_out_its_own_values(fit, least, threshold):
    sign, tail = (1, "upper") if least > 0 else (-1, "lower")
    x, far = (least + sign * EXCESS).round(1), least + sign * 2.05
    clean = fit(x, threshold=threshold, tail=tail).exceedance(far).value
    if fit is not FITS["declustered"]:
        assert clean == pytest.approx(GPD(0.1, 0.5).sf(2.05), rel=0.25)
    for name, noise in NOISES.items():
        noisy, u = noise(x, threshold)
        found = fit(noisy, threshold=u, tail=tail).exceedance(far).value
        assert found == pytest.approx(clean, rel=5e-3), name


def test_a_float32_grid_counts_the_values_that_pass_its_threshold():
    x = (20 + 10 * EXCESS).round(0).reshape(4, -1) + 0.1
    found = te.fit_grid(xr.DataArray(x.astype(np.float32), dims=["c", "time"]), threshold=25.1)
    assert found.k.values.tolist() == (x > 25.5).sum(axis=1).tolist()


def test_the_chance_of_a_level_in_the_bulk_is_that_of_passing_it():
    x = (1 + EXCESS).round(1)
    fit = te.fit(x.astype(np.float32), "gpd", k=100, engine="quadrature", seed=1)
    assert fit.exceedance(1.6).value == pytest.approx(np.mean(x > 1.65), rel=0.01)


def test_a_threshold_a_little_short_of_a_round_value_keeps_it():
    x = (1000 * EXCESS).round(-2)
    for options in {}, {"decluster": 1}:
        near, clear = (te.fit_gpd(x, threshold=u, **options) for u in (999.99, 960))
        assert near.k == clear.k
        assert near.xi.value == pytest.approx(clear.xi.value)


@pytest.mark.parametrize("cap", [2.4, 2.6])
@pytest.mark.parametrize("single", ["values", "limit"])
def test_a_float32_reaches_its_limit(cap, single):
    limit = np.resize([cap, 9.1], N)
    given = {"values": np.minimum(1 + EXCESS, limit), "limit": limit}
    clean = te.fit_gpd(given["values"], threshold=1.5, limit=limit)
    given[single] = given[single].astype(np.float32)
    noisy = te.fit_gpd(given["values"], threshold=1.5, limit=given["limit"])
    assert noisy.xi.value == pytest.approx(clean.xi.value, abs=1e-4)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("least", [10, -3])
def test_bands_whose_tops_were_added_up_do_not_overlap(dtype, least):
    band = least + np.floor(10 * EXCESS)
    x, far = band.astype(dtype) * dtype(0.1), (least + 20) / 10
    for threshold in (least + np.arange(1, 9)) / 10:
        clean = te.fit_gpd(band / 10, at_most=(band + 1) / 10, threshold=threshold)
        noisy = te.fit_gpd(x, at_most=x + dtype(0.1), threshold=threshold)
        assert noisy.k == clean.k
        assert noisy.exceedance(far).value == pytest.approx(clean.exceedance(far).value, rel=1e-3)


@pytest.mark.parametrize("rounded_first", [False, True])
def test_units_do_not_matter_to_rounded_rows_with_bounds(rounded_first):
    rng, true = np.random.default_rng(2), 5 + 8 * EXCESS
    bounds = {"recorded_above": [5, 8, 12], "recorded_below": [24, 90], "limit": [20, 22]}
    bounds = {name: rng.choice(levels, N) for name, levels in bounds.items()}
    cut = true.round() if rounded_first else true
    kept = (cut >= bounds["recorded_above"]) & (cut <= bounds["recorded_below"])
    x = np.minimum(true.round(), bounds["limit"])[kept]

    def answers(x, unit):
        given = {name: column[kept] / unit for name, column in bounds.items()}
        fit = te.fit_gpd(x, threshold=13 / unit, record_years=10, **given)
        return fit.exceedance(18.5 / unit).value, fit.per_year

    jittered = x / 10 * (1 + 2e-16 * rng.integers(-2, 3, len(x)))
    for tenths in x / 10, x * 0.1, jittered, (x / 10).astype(np.float32):
        assert answers(tenths, 10) == pytest.approx(answers(x, 1), rel=1e-3)


def test_true_neighbours_far_from_zero_stay_apart():
    band = np.floor(10 * EXCESS)
    near, far = (te.fit_gpd(band + b, at_most=band + b + 1, threshold=b + 5) for b in (0, 1e9 + 1))
    assert (far.k, far.xi.value) == pytest.approx((near.k, near.xi.value), abs=1e-4)


def test_a_floor_that_is_taken_to_halve_its_cell_says_so():
    true = 8 * GPD(0.1, 0.5).rvs(20_000, np.random.default_rng(3))
    for cut, said in (true, True), (true.round(), False):
        fit = te.fit_gpd(true.round()[cut >= 2], threshold=6, recorded_above=2)
        assert "rounded" in codes(fit)
        assert any("before the rounding" in text for text in fit.warnings) == said


@pytest.mark.parametrize("unit", [0.44704, 1.609344, 1 / 3])
def test_whole_numbers_in_another_unit_keep_their_grid(unit):
    whole = (10 + 2 * EXCESS).round()
    own = te.fit_gpd(np.minimum(whole, 15), threshold=11, limit=15)
    other = te.fit_gpd(np.minimum(whole, 15) * unit, threshold=11 * unit, limit=15 * unit)
    assert (other.k, other.xi.value) == pytest.approx((own.k, own.xi.value), abs=1e-4)


def test_a_grid_that_was_rounded_again_passes_none_of_its_own_points():
    whole = (10 + 4 * EXCESS).round()
    x = (whole * 0.44704).round(2)
    for point in 11, 12, 13, 14:
        assert te.fit_gpd(x, threshold=round(point * 0.44704, 2)).k == (whole > point).sum()


@pytest.mark.parametrize("offset", [2e7, 1e8, 1e9])
def test_continuous_values_far_from_zero_stay_as_they_are(offset):
    x = np.minimum(GPD(0.8, 5).rvs(N, np.random.default_rng(4)), 640)
    near = te.fit_gpd(x, threshold=1, limit=640)
    far = te.fit_gpd(np.append(x + offset, 0), threshold=offset + 1, limit=offset + 640)
    assert (far.k, far.xi.value) == pytest.approx((near.k, near.xi.value), abs=1e-4)


def test_small_values_under_a_coarse_grid_are_no_noise():
    true = 6000 * EXCESS
    x = np.where(COVARIATE < 0.5, 0, np.where(true > 1000, true.round(-3), true // 25 + 1))
    fit = te.fit(x, "gpd", k=100, engine="quadrature", seed=1)
    assert fit.exceedance(10).value == pytest.approx(np.mean(x > 10), rel=0.01)


@pytest.mark.parametrize("name", ["gpd", "declustered", "analyze", "regression"])
def test_a_pile_at_the_threshold_stays_short_of_it(name):
    x = np.maximum(1 + EXCESS, 1.6)
    clean = FITS[name](x, threshold=1.6).exceedance(3).value
    for noisy in x.astype(np.float32), x + 273.15 - 273.15:
        assert FITS[name](noisy, threshold=1.6).exceedance(3).value == pytest.approx(clean, 5e-3)
    cells = xr.DataArray(x.astype(np.float32).reshape(4, -1), dims=["c", "time"])
    assert te.fit_grid(cells, threshold=1.6).k.sum() == (x > 1.6).sum()


def test_a_cap_that_noise_splits_is_one_cap():
    x = np.minimum(1 + EXCESS, 2.6)
    split = np.where(np.arange(N) % 3, x, x.astype(np.float32))
    clean, noisy = (te.fit_gpd(values, threshold=1.3) for values in (x, split))
    assert noisy.xi.value == pytest.approx(clean.xi.value, abs=1e-4)


def test_differences_of_running_totals_keep_their_grid():
    x = (1 + EXCESS).round(1)
    daily = np.diff(np.cumsum(x).round(1), prepend=0)
    clean, noisy = (te.fit_gpd(values, threshold=1.6) for values in (x, daily))
    assert (noisy.k, noisy.xi.value) == pytest.approx((clean.k, clean.xi.value), abs=1e-4)


@pytest.mark.parametrize("threshold", [1.2, 1.3, 1.6])
def test_a_band_that_ends_at_the_threshold_starts_no_cluster(threshold):
    band = 10 + np.floor(10 * EXCESS)
    x = (band / 10).astype(np.float32)
    clean = te.fit_gpd(band / 10, at_most=(band + 1) / 10, threshold=threshold, decluster=1)
    assert te.fit_gpd(x, at_most=x + np.float32(0.1), threshold=threshold, decluster=1).k == clean.k


@pytest.mark.parametrize("log_base", [None, 10])
@pytest.mark.parametrize("threshold", [1.3, 1.6, 1.6 - 5e-5])
def test_paths_and_fits_count_the_same_values_beyond_a_threshold(threshold, log_base):
    x = (1 + EXCESS).round(1)
    for name, noise in NOISES.items():
        noisy, u = noise(x, threshold)
        path = te.hill(noisy, threshold=u, log_base=log_base)
        fit = te.fit_gpd(noisy, threshold=u, log_base=log_base)
        assert path.to_frame().k[0] == fit.k == np.sum(x > threshold), name


def test_values_at_the_threshold_are_not_extreme_for_the_extremal_index():
    x = np.maximum(1 + EXCESS, 0.9 * np.roll(1 + EXCESS, 1)).round(1)
    clean = te.extremal_index(x, threshold=2.2)
    assert te.extremal_index(x.astype(np.float32), threshold=2.2) == clean


@pytest.mark.parametrize("top", [2.2, 2.3])
def test_an_endpoint_at_a_float32_maximum_is_that_maximum(top):
    x = np.append(1 + EXCESS[top > 1 + EXCESS], top).astype(np.float32)
    given, at_max = (
        te.fit(x, "gpd", k=500, truncation=end, engine="quadrature", seed=1) for end in (top, "max")
    )
    assert given.xi.value == at_max.xi.value
    with pytest.raises(te.InputError, match="pass the endpoint"):
        te.fit(x, "gpd", k=500, truncation=top - 1e-5, engine="quadrature")
