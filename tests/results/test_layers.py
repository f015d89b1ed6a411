"""The expected payment in a layer."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import cases, known_law, table, values

import truncevt as te
from truncevt.distributions import EPD, GPD, Gamma, Normal, Pareto, Spliced, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
DANISH = values("danish")


@pytest.fixture(scope="module")
def gpd():
    return te.fit_gpd(DANISH, k=200)


@pytest.mark.parametrize("case", cases("layers"))
def test_premiums_match_reins_at_its_estimates(case):
    threshold, share = np.sort(DANISH)[-case["k"] - 1], (case["k"] + 1) / (len(DANISH) + 1)
    if case["function"] == "ExcessGPD":
        law = GPD([case["xi"]], case["sigma"], threshold)
    else:
        law = Truncated(Pareto([case["xi"]], threshold), float(case["endpoint"]))
    found = share * known_law(law).layer(case["attachment"], float(case["width"])).value
    assert found == pytest.approx(case["premium"], rel=1e-6)


def test_a_fitted_gpd_matches_reins(gpd):
    """ReIns passes the threshold with the chance (k + 1)/(n + 1), and stops its optimiser early."""
    for case in cases("layers", "ExcessGPD"):
        if case["k"] == gpd.k:
            found = gpd.layer(case["attachment"], float(case["width"])).value
            assert found * 201 / 2168 / (200 / 2167) == pytest.approx(case["premium"], rel=3e-3)


@pytest.mark.parametrize(
    "law",
    [
        GPD([-0.4], 3),
        GPD([0.0], 2),
        EPD([0.5], 0.4, -1.0),
        Truncated(Pareto([1.5]), 40),
        Normal(np.array([6.0]), 0.1),
        Spliced(Gamma(2, 1), GPD([0.3], 2, loc=4), 0.1),
    ],
    ids=lambda law: type(law).__name__,
)
def test_it_is_the_integral_of_the_survival_function(law):
    for attachment, width in (0, 7), (0.5, 2), (5, 60), (6.1, 0.001):
        grid = np.linspace(attachment, attachment + width, 200_001)
        exact = integrate.trapezoid(law.sf(grid), grid)
        assert known_law(law).layer(attachment, width).value == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize("xi", [0.5, 0.9, 0.99, 1.0, 1.01, 3.0])
def test_it_is_infinite_only_without_a_mean_a_width_or_an_end(xi):
    def exact(top):
        return np.log(top / 10) if xi == 1 else (top**rise - 10**rise) / rise

    fit, rise = known_law(Pareto([xi])), 1 - 1 / xi
    assert fit.layer(10).value == pytest.approx(exact(np.inf), rel=1e-5)
    assert fit.layer(10, 1e60).value == pytest.approx(exact(1e60), rel=1e-5)
    cut = known_law(Truncated(Pareto([xi]), 100))
    beyond = 100 ** (-1 / xi)
    assert cut.layer(10).value == pytest.approx((exact(100) - 90 * beyond) / (1 - beyond))
    assert tuple(cut.layer(100, 5)) == (0, 0, 0)


def test_below_the_threshold_it_is_the_datas_own_mean_with_its_error(gpd):
    paid = np.clip(DANISH - 1.5, 0, 2)
    margin = 1.96 * stats.sem(paid)
    for fit in gpd, te.fit(DANISH, "epd", k=200, engine="quadrature"):
        value, lower, upper = fit.layer(1.5, 2)
        assert value == pytest.approx(paid.mean(), rel=2e-3)
        assert (value - lower, upper - value) == pytest.approx((margin, margin), rel=0.08)


def test_a_mixture_uses_its_bulk_and_a_kernel_the_datas_error():
    fit = te.fit_mixture(DANISH, bulk="lognormal", threshold=5)
    exact = integrate.quad(fit.law.sf, 2, 12, points=[5])[0]
    # The density jumps at the threshold, which the quadrature does not know.
    assert fit.layer(2, 10).value == pytest.approx(exact, rel=5e-4)
    kernel = te.fit_mixture(DANISH, bulk="kernel", threshold=10)
    for attachment, width in (1.5, 2), (10, 0.1):
        _, lower, upper = kernel.layer(attachment, width)
        error = stats.sem(np.clip(DANISH - attachment, 0, width))
        assert upper - lower == pytest.approx(3.92 * error, rel=0.08)


def test_layers_add_up_across_the_threshold(gpd):
    parts = gpd.layer([0, 3, 20], [3, 17, np.inf]).value
    assert parts.sum() == pytest.approx(gpd.layer(0).value, rel=1e-7)


def test_policy_limits_do_not_lower_the_premium():
    rng, law = np.random.default_rng(1), GPD(0.3, 10)
    limit = rng.choice([8, 30, 1e4], 20_000)
    fit = te.fit_gpd(np.minimum(law.rvs(20_000, rng), limit), threshold=40, limit=limit)
    _, lower, upper = fit.layer(5, 100, level=0.99)
    assert lower < integrate.quad(law.sf, 5, 105)[0] < upper < 1.15 * lower


def test_a_lower_tail_and_logarithms_are_in_the_users_units(gpd):
    lower = te.fit_gpd(-DANISH, k=200, tail="lower").layer(-3, 50)
    assert lower == pytest.approx(gpd.layer(3, 50), rel=1e-4)
    logs = te.fit_gpd(np.log10(DANISH), k=200, log_base=10).layer(1.5, 1).value
    exact = integrate.quad(lambda m: 200 / 2167 * gpd.distribution.sf(10**m), 1.5, 2.5)[0]
    assert logs == pytest.approx(exact, rel=1e-4)


def test_a_year_is_so_many_claims_and_an_estimated_rate_adds_its_error():
    fit = te.fit_gpd(DANISH, k=200, record_years=11)
    one, given, counted = (
        fit.layer(0, 2, **kw) for kw in ({}, {"per_year": 197}, {"annual": True})
    )
    assert given == pytest.approx(197 * np.array(one))
    assert counted.value == pytest.approx(given.value)
    error = np.hypot(stats.sem(DANISH.clip(max=2)) / one.value, 2167**-0.5)
    assert (counted.upper - counted.lower) / counted.value == pytest.approx(3.92 * error, rel=0.02)


def test_a_regression_answers_above_its_threshold_only():
    fit = te.fit_regression(table("covariate_n1000"), response="y", covariates=["x"]).at({"x": 0.5})
    exact = integrate.quad(fit.distribution.sf, 4, 14)[0]
    assert fit.layer(4, 10).value == pytest.approx(exact, rel=1e-6)
    with pytest.raises(te.InputError, match="ask further out"):
        fit.layer(1, 10)


def test_values_in_storms_need_to_be_told_what_a_claim_is():
    x = pd.Series(Pareto(0.4).rvs(3000, 1)).rolling(4).max().dropna().to_numpy()
    x = x * np.random.default_rng(1).uniform(0.9, 1, len(x))
    with pytest.raises(te.InputError, match="decluster=0"):
        te.analyze(x, engine="quadrature").layer(5, 10)


def test_a_layer_below_the_deductible_or_beyond_the_sample_warns():
    with pytest.warns(te.TailWarning, match="short of 1 went unrecorded"):
        te.fit_gpd(DANISH, k=200, recorded_above=1).layer(0.5, 2)
    with pytest.warns(te.TailWarning, match="costs nothing"):
        te.fit(DANISH, k=100, truncation="max", engine="quadrature").layer(200, 200)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((500, -1), {}, "above 0, not -1. Give the distance"),
        ((500, 0), {}, "above 0"),
        ((np.nan, 1), {}, "attachment must be a finite number"),
        (([1, 2], [1, 2, 3]), {}, "one for each attachment"),
        ((5, 10), {"annual": True}, "per_year"),
        ((5, 10), {"per_year": -2}, "per_year must be above 0"),
    ],
)
def test_bad_layers_are_refused(gpd, arguments, options, message):
    with pytest.raises(te.InputError, match=message):
        gpd.layer(*arguments, **options)
