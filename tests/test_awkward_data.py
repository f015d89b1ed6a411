"""Each kind of awkward data, through the public functions."""

import numpy as np
import pandas as pd
import pytest
from support import values

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")

X = values("frechet2_n500")
CLASSICAL = ["hill", "truncated-hill", "moment", "epd-ml", "gpd-ml", "gpd-pwm"]
FITS = {
    "fit": lambda x, **more: te.fit(x, "pareto", k=100, engine="quadrature", seed=1, **more),
    "fit_gpd": lambda x, **more: te.fit_gpd(x, k=100, **more),
}


@pytest.fixture(params=FITS)
def fit(request):
    return FITS[request.param]


def path(x, estimators=CLASSICAL, quantity="xi", **options):
    frame = te.compare(x, estimators, **{"k": 100} | options).to_frame()
    return frame.loc[frame["quantity"] == quantity, "estimate"].to_numpy()


def says(result, words):
    return any(words in warning for warning in result.warnings)


def pareto(n, seed=0):
    return np.random.default_rng(seed).random(n) ** -0.5


def test_missing_values_are_dropped_and_infinity_refused(fit):
    gappy = pd.Series([*X, None, None], dtype="Float64")
    assert fit(gappy).quantile(0.999) == fit(X).quantile(0.999)
    assert says(fit(gappy), "2 missing values")
    assert says(te.hill(gappy), "2 missing values")
    with pytest.raises(te.InputError, match="infinite"):
        fit([*X, np.inf])


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units(fit, unit):
    plain, scaled = fit(X), fit(X * unit)
    np.testing.assert_allclose(scaled.xi, plain.xi, rtol=1e-4)
    np.testing.assert_allclose(np.divide(scaled.quantile(0.999), unit), plain.quantile(0.999), 1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_across_estimators(unit):
    asked = {"quantity": "q0.999", "quantiles": [0.999]}
    np.testing.assert_allclose(path(X * unit), path(X), rtol=1e-5, equal_nan=False)
    np.testing.assert_allclose(path(X * unit, **asked) / unit, path(X, **asked), rtol=1e-5)


def test_named_estimators_keep_their_definition_on_rounded_data_and_warn():
    x = np.sort((4 * pareto(1000)).round())[::-1]
    assert path(x, "hill")[0] == pytest.approx(np.log(x[:100] / x[100]).mean())
    assert says(te.compare(x, CLASSICAL, k=100), "round")


def test_no_likelihood_collapses_on_ties(fit):
    xi = fit((4 * pareto(1000)).round()).xi
    assert 0 < xi.lower < 0.5 < xi.upper < 1.2


def test_a_pile_enters_the_likelihoods_as_censored(fit):
    x = pareto(1000)
    capped = np.minimum(x, np.sort(x)[-25])
    result = fit(capped)
    assert says(result, "censoring, not truncation")
    assert result.xi.lower < 0.5 < result.xi.upper


@pytest.mark.parametrize("family", ["pareto", "epd", "gpd"])
def test_censoring_in_stan_agrees_with_quadrature(family, engine):
    x = pareto(1000)
    capped = np.minimum(x, np.sort(x)[-25])
    exact = te.fit(capped, family, k=200, engine="quadrature", seed=1).xi
    drawn = te.fit(capped, family, k=200, engine=engine, seed=1, chains=2, warmup=300, draws=500).xi
    assert exact.lower < 0.5 < exact.upper
    assert drawn.value == pytest.approx(exact.value, abs=0.1 * (exact.upper - exact.lower))


def test_zeros_and_negative_values_count_in_n(fit):
    padded = fit(np.r_[X, np.zeros(300), -X[:200]])
    # A posterior for the share of values in the tail depends a little on n.
    assert padded.quantile(0.9995).value == pytest.approx(fit(X).quantile(0.999).value, rel=0.01)


def test_only_some_families_need_a_positive_threshold():
    np.testing.assert_allclose(path(X - 1000, "gpd-ml"), path(X, "gpd-ml"), rtol=1e-5)
    with pytest.raises(te.InputError, match="positive"):
        FITS["fit"](X - 1000)


def test_the_lower_tail(fit):
    value, lower, upper = fit(X).quantile(0.999)
    np.testing.assert_allclose(
        fit(-X, tail="lower").quantile(0.001), [-value, -upper, -lower], 1e-6
    )


def test_a_fill_value_is_named(fit):
    assert says(fit([*X, 9999999]), "9999999")
    assert says(te.hill([*X, 9999999]), "9999999")


def test_logarithms_come_back_as_logarithms(fit):
    level = fit(np.log10(X), log_base=10).quantile(0.999)
    np.testing.assert_allclose(level, np.log10(fit(X).quantile(0.999)), rtol=1e-4)


@pytest.mark.parametrize(
    "name", ["analyze", "compare", "fit", "fit_gpd", "truncation_test", "fit_mixture"]
)
@pytest.mark.parametrize("x", [[1.0, 2.0], [5.0] * 300], ids=["few", "equal"])
def test_too_few_or_all_equal(name, x):
    with pytest.raises(te.InputError, match=r"at least \d+"):
        getattr(te, name)(x)


def test_an_unbounded_likelihood_is_no_estimate():
    x = np.random.default_rng(0).beta(2, 0.4, 500)
    row = te.compare(x, "gpd-ml", k=100).to_frame().query("quantity == 'xi'").iloc[0]
    assert np.isnan(row["estimate"])
    assert "no maximum" in row["note"]


def test_declustered_return_periods_are_in_years(fit):
    storms = pareto(5000)
    days = pd.date_range("1950-01-01", periods=4 * len(storms))
    daily = pd.Series(np.outer(storms, [0.9, 1, 0.95, 0]).ravel(), days)
    assert says(fit(daily), "extremal index")
    expected = fit(storms, per_year=365.25 / 4).return_level(100).value
    found = fit(daily, decluster=1).return_level(100).value
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("options", "offer"),
    [
        ({"estimators": "hil"}, "'hill'"),
        ({"quantiles": [99.5]}, "0.995"),
        ({"k": 500}, "499"),
        ({"declustr": 3}, "'decluster'"),
        ({"quantile": [0.99]}, "'quantiles'"),
    ],
)
def test_slips_get_the_nearest_valid_value(options, offer):
    with pytest.raises(te.InputError, match=offer):
        te.compare(X, **options)


def test_a_misspelt_option_of_the_function_itself(fit):
    with pytest.raises(te.InputError, match="Did you mean 'threshold'"):
        fit(X, treshold=3)


def test_analyze_notices_rounding_and_is_not_biased_by_it():
    magnitudes = 1.45 + np.log10(pareto(1500)) * 2
    exact = te.analyze(magnitudes, log_base=10, seed=1)
    rounded = te.analyze(magnitudes.round(1), log_base=10, seed=1)
    assert says(rounded, "round")
    assert rounded.xi.lower < 1 < rounded.xi.upper
    assert rounded.xi.value == pytest.approx(exact.xi.value, abs=0.05)


def test_analyze_takes_a_pile_for_censoring():
    result = te.analyze(np.minimum(pareto(1000), 6), seed=1)
    assert says(result, "censoring, not truncation")
    assert result.p_truncated < 0.5
    assert result.xi.lower < 0.5 < result.xi.upper


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_analyze_in_any_units(unit):
    plain, scaled = te.analyze(X, seed=1), te.analyze(X * unit, seed=1)
    np.testing.assert_allclose(scaled.xi, plain.xi, rtol=1e-3)
    np.testing.assert_allclose(np.divide(scaled.quantile(0.999), unit), plain.quantile(0.999), 1e-3)


def test_what_the_reader_skipped_is_in_the_report(tmp_path):
    lines = ["Fire claims", "loss", *map(repr, X.tolist()), "NA", "Total: 1"]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    te.analyze(te.read(tmp_path / "a.csv"), seed=1).to_html(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(words in page for words in ["1 title line", "1 totals row", "1 missing value"])
