"""Values that are known only by their bands: where they lie within them, and what k counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import codes, flat_regression

import truncevt as te
from truncevt.data import prepare

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
ONE_TWO_FIVE = np.append(0, np.outer(10.0 ** np.arange(-1, 6), [1, 2, 5]))
X = stats.genpareto(0.3, scale=2).rvs(2000, random_state=1)


def in_bands(x, edges):
    place = edges.searchsorted(x)
    return {"x": edges[place - 1], "at_most": edges[place]}


@pytest.mark.parametrize("xi", [-0.2, 0, 0.5])
def test_a_gpd_is_recovered_inside_wide_bands(xi):
    law, levels = stats.genpareto(xi, scale=30), np.array([7, 15, 35, 45])
    x = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    curve = prepare(**in_bands(x, ONE_TWO_FIVE)).product_limit
    # The estimate falls in steps of half a percent.
    assert_allclose(curve.sf(levels), law.sf(levels), rtol=0.005)


def test_a_banded_uniform_is_seldom_taken_for_a_truncated_tail():
    samples = np.random.default_rng(1).uniform(0, 14.8, (9, 30_000))
    fits = [te.analyze(**in_bands(x, np.arange(16.0)), engine="quadrature") for x in samples]
    assert np.median([a.p_truncated for a in fits]) < 0.2
    assert np.median([a.xi.value for a in fits]) == pytest.approx(-1, abs=0.05)


def test_a_candidate_k_inside_a_band_does_not_draw_the_whole_band_into_the_tail():
    rng = np.random.default_rng(1)
    x = np.append(rng.uniform(0, 4, 10_100), 4 + rng.exponential(10, 9900))
    table = te.analyze(**in_bands(x, np.arange(0.0, 400, 4)), engine="quadrature").across_k()
    assert table["weight"][table["threshold"] < 4].sum() < 0.01


@pytest.mark.parametrize("edges", [np.arange(100.0), ONE_TWO_FIVE], ids=["even", "1-2-5"])
def test_bands_do_not_push_the_threshold_up_a_tail_that_fits_throughout(edges):
    x = stats.expon(scale=2).rvs(30_000, random_state=1)
    a = te.analyze(**in_bands(x, edges), engine="quadrature")
    assert a.k > 15_000
    assert a.xi.value == pytest.approx(0, abs=0.03)


def regression(x, **options):
    return flat_regression(x, **{"threshold": "constant"} | options)


FITS = {
    "fit_gpd": te.fit_gpd,
    "fit": lambda x, **options: te.fit(x, "gpd", engine="quadrature", **options),
    "analyze": lambda x, **options: te.analyze(x, engine="quadrature", **options),
    "regression": regression,
}


def record(kind):
    low, counts = np.unique(np.floor(X), return_counts=True)
    return {
        "rows": {"x": np.floor(X), "at_most": np.ceil(X)},
        "table": {"x": low, "at_most": low + 1, "weights": counts},
        "lower tail": {"x": -np.ceil(X), "at_most": -np.floor(X), "tail": "lower"},
    }[kind]


@pytest.mark.parametrize("kind", ["rows", "table", "lower tail"])
@pytest.mark.parametrize("name", FITS)
def test_k_takes_whole_bands_and_says_when_that_changes_it(name, kind):
    k = int(np.sum(X > 4))
    for asked, used in (k, k), (k - 20, k), (k + 20, np.sum(X > 3)):
        fit = FITS[name](k=asked, **record(kind))
        assert fit.k == used
        assert ("tied-threshold" in codes(fit)) == (asked != used)


def test_the_automatic_k_counts_the_band_at_its_threshold():
    a = te.analyze(engine="quadrature", **record("rows"))
    assert a.k == np.sum(a.threshold < X)
    table = a.across_k()
    assert list(table["k"]) == [np.sum(threshold < X) for threshold in table["threshold"]]


def test_thresholds_on_either_side_of_a_band_are_both_weighed():
    a = te.analyze(threshold=[2, 2.5], engine="quadrature", **record("rows"))
    assert list(a.across_k()["k"]) == [np.sum(X > 3), np.sum(X > 2)]


def test_intervals_that_hold_the_threshold_count_alike_in_every_fit():
    width = np.random.default_rng(1).random(len(X))
    given = {"x": X - width / 2, "at_most": X + width, "threshold": 4}
    counts = {fit(**given).k for fit in FITS.values()}
    assert len(counts) == 1
    assert np.sum(given["x"] > 4) < counts.pop() < np.sum(given["at_most"] > 4)


@pytest.mark.parametrize("name", ["fit_gpd", "fit", "analyze"])
def test_ties_that_change_k_are_named_under_limits_too(name):
    limit = np.resize([10, 20], len(X))
    k = int(np.sum(X > 4.5))
    fit = FITS[name](np.minimum(X.round(), limit), limit=limit, k=k + 20)
    assert fit.k == k
    assert "tied-threshold" in codes(fit)


def test_one_row_of_a_fractional_weight_is_no_tie():
    weights = np.random.default_rng(1).uniform(0.5, 4, len(X))
    fits = [te.fit_gpd(X, weights=weights, k=k) for k in range(400, 410)]
    assert any(fit.k != k for k, fit in enumerate(fits, 400))
    assert not any("tied-threshold" in codes(fit) for fit in fits)


def test_a_band_of_fractional_weight_is_named_when_it_changes_k():
    given = record("table")
    given["weights"] = given["weights"] * 1.03
    fit = te.fit_gpd(k=int(1.03 * np.sum(X > 4)) - 10, **given)
    assert "tied-threshold" in codes(fit)


def test_a_k_that_was_not_asked_for_is_not_warned_of():
    assert "tied-threshold" not in codes(FITS["fit"](**record("rows")))


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_float_noise_does_not_merge_thresholds_on_bands(dtype):
    given = {name: (edges / 10).astype(dtype) for name, edges in record("rows").items()}
    a = te.analyze(threshold=[7 * 0.1, 0.8], engine="quadrature", **given)
    assert list(a.across_k()["k"]) == [np.sum(X > 8), np.sum(X > 7)]


FOUR_BANDS = {"x": [0, 2, 5, 10], "at_most": [2, 5, 10, np.inf], "weights": [583, 262, 108, 47]}


def test_few_bands_all_stay_in_a_tail_that_fits_them():
    # The counts are those of a GPD with ξ = 0.3 and σ = 2.
    a = te.analyze(engine="quadrature", **FOUR_BANDS)
    assert a.k == 1000
    assert "few-levels" in codes(a)
    assert a.quantile(0.999).value == pytest.approx(stats.genpareto.ppf(0.999, 0.3, 0, 2), rel=0.1)


@pytest.mark.parametrize("k", [47, 155])
def test_a_tail_of_two_bands_is_refused_with_a_k_that_serves(k):
    with pytest.raises(te.InputError, match="nearest valid k is 417"):
        FITS["fit"](k=k, **FOUR_BANDS)
    assert FITS["fit"](k=417, **FOUR_BANDS).k == 417
