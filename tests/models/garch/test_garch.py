"""The two stages, and their backtest."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import integrate, stats

import truncevt as te
from truncevt.models.garch.backtest import coverage_tests

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
SHOCKS = stats.t(5, scale=np.sqrt(3 / 5))


def simulate(size, seed):
    """The values, and the true mean and volatility of the next."""
    values, mean, variance = [], 0.0, 1.0
    for z in SHOCKS.rvs(size, random_state=seed):
        values.append(mean + np.sqrt(variance) * z)
        mean, variance = 0.05 + 0.1 * values[-1], 0.02 + (0.12 * z**2 + 0.86) * variance
    return np.array(values), mean, np.sqrt(variance)


LOSSES = simulate(3000, 1)[0]


@pytest.fixture(scope="module")
def fit():
    return te.fit_garch(LOSSES)


def test_the_next_values_law_is_recovered():
    values, mean, volatility = simulate(30_000, 2)
    fit = te.fit_garch(values, level=0.99)
    true = stats.t(5, mean, volatility * np.sqrt(3 / 5))
    far = true.ppf(0.99)
    for found, truth in [
        (fit.quantile(0.99), far),
        (fit.exceedance(far), 0.01),
        (fit.expected_shortfall(0.99), true.expect(lb=far, conditional=True)),
        (fit.layer(far, 2), integrate.quad(true.sf, far, far + 2)[0]),
    ]:
        assert found.lower < truth < found.upper < 1.6 * found.lower
    assert fit.warnings == []


@pytest.mark.parametrize(
    ("mean", "volatility"), [("ar", "garch"), ("constant", "gjr"), ("zero", "garch")]
)
def test_the_forecast_is_archs(mean, volatility):
    fit = te.fit_garch(LOSSES, mean=mean, volatility=volatility)
    own = arch_model(LOSSES, mean=mean, lags=int(mean == "ar"), o=int(volatility == "gjr"))
    own = own.fit(disp="off")
    assert fit.next_mean == pytest.approx(own.forecast().mean.iloc[-1, 0], abs=1e-3)
    assert fit.next_volatility**2 == pytest.approx(own.forecast().variance.iloc[-1, 0], rel=1e-3)
    table = fit.summary().iloc[: len(own.params)]
    assert table["estimate"].to_numpy() == pytest.approx(own.params.to_numpy(), abs=1e-3)
    assert table["se"].to_numpy() == pytest.approx(own.std_err.to_numpy(), rel=0.02)


def test_units_signs_prices_and_the_rows_order_change_nothing(fit):
    dates = pd.bdate_range("2001-01-01", periods=len(LOSSES) + 1)
    prices = pd.Series(50 * np.exp(np.append(0, np.cumsum(-LOSSES / 100))), dates)[::-1]
    lower = te.fit_garch(prices, returns="log", tail="lower")
    for name in "quantile", "expected_shortfall":
        value, low, high = getattr(lower, name)(0.01)
        expected = getattr(fit, name)(0.99)
        assert (-100 * value, -100 * high, -100 * low) == pytest.approx(expected, rel=2e-3)
    assert lower.exceedance(-0.03) == pytest.approx(fit.exceedance(3), rel=1e-2)
    assert 100 * lower.layer(-0.03, 0.01).value == pytest.approx(fit.layer(3, 1).value, rel=1e-2)
    days = lower.backtest(refit=1000).to_frame()
    assert days["date"].tolist() == dates[1001:].tolist()
    assert days["exceeded"].equals(fit.backtest(refit=1000).to_frame()["exceeded"])


@pytest.mark.parametrize(
    "options",
    [
        {"residuals": "epd", "engine": "quadrature"},
        {"residuals": te.analyze, "engine": "quadrature"},
        {"residuals": "two-tailed", "thresholds": 4},
    ],
    ids=["epd", "analyze", "two-tailed"],
)
def test_any_tail_takes_the_residuals(fit, options):
    other = te.fit_garch(LOSSES, **options)
    assert other.quantile(0.99).value == pytest.approx(fit.quantile(0.99).value, rel=0.06)
    assert other.quantile(0.01).value < 0
    assert other.to_dict()["xi"]["value"] == other.residuals.xi.value
    if other.method == "bayes":
        assert other.predictive_quantile(0.99) == pytest.approx(fit.quantile(0.99).value, rel=0.06)


def test_no_forecast_looks_ahead(fit):
    changed = np.append(LOSSES[:1600], 50 * LOSSES[1600:])
    days, other = (
        one.backtest(0.99, window=500, refit=800, compare=True).to_frame().filter(like="quantile")
        for one in (fit, te.fit_garch(changed))
    )
    # The row of the first changed value is 1100, and its forecast was made before it.
    assert days[:1101].equals(other[:1101])
    assert days["quantile"][1101] != other["quantile"][1101]


def test_a_forecast_is_that_of_a_fit_to_its_window(fit):
    days = fit.backtest(0.99, window=1000, refit=700).to_frame()
    assert days["value"].tolist() == LOSSES[1000:].tolist()
    assert days["exceeded"].equals(days["value"] > days["quantile"])
    alone = te.fit_garch(LOSSES[700:1700]).quantile(0.99).value
    assert days["quantile"][700] == pytest.approx(alone, rel=1e-9)


def test_the_backtest_keeps_the_true_model_and_rejects_the_others():
    tests = te.fit_garch(simulate(9000, 3)[0]).backtest(0.99, refit=1000, compare=True).summary()
    joint = tests.set_index("method")["christoffersen_p"]
    assert joint["filtered"] > 0.05
    assert joint[["normal", "unfiltered"]].max() < 0.01


def test_the_tests_are_likelihood_ratios():
    exceeded = np.zeros(500, dtype=bool)
    exceeded[[3, 4, 5, 90, 200, 201, 340, 420, 499]] = True
    rate = stats.power_divergence([491, 9], [495, 5], lambda_=0)
    order = stats.chi2_contingency([[485, 6], [5, 3]], correction=False, lambda_=0)
    both = stats.chi2(2).sf(rate.statistic + order.statistic)
    found = coverage_tests(exceeded, 0.01)
    assert list(found.values()) == pytest.approx([rate.pvalue, order.pvalue, both])
    never = coverage_tests(np.zeros(500, dtype=bool), 0.01)
    assert never["kupiec_p"] == pytest.approx(stats.chi2(1).sf(-1000 * np.log(0.99)))
    assert never["independence_p"] == 1


def test_a_window_that_cannot_be_fitted_keeps_the_fit_before():
    halted = np.concatenate([LOSSES[:600], np.zeros(300), LOSSES[600:900]])
    with pytest.warns(te.TailWarning, match="the one before"):
        days = te.fit_garch(halted).backtest(0.95, window=300, refit=300).to_frame()
    assert np.isfinite(days["quantile"]).all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.backtest(window=3000), "shorter window, such as 1500"),
        (lambda fit: fit.backtest(window=20), "at least 100"),
        (lambda fit: fit.backtest(99), "Did you mean 0.99"),
        (lambda fit: fit.backtest(refit=0), "refit"),
        (lambda fit: fit.return_level(10), "next value alone"),
        (lambda fit: fit.annual_loss(per_year=250), "next value alone"),
        (lambda fit: te.fit_garch(LOSSES[:50]), "longer series"),
        (lambda fit: te.fit_garch(LOSSES, weights=2), "cannot allow for weights"),
        (lambda fit: te.fit_garch(LOSSES, dates=[2001] * 1500 + [2002] * 1500), "share a date"),
        (lambda fit: te.fit_garch(LOSSES, residuals="gdp"), "Did you mean 'gpd'"),
        (lambda fit: te.fit_garch(fit.sample), "no order in time"),
    ],
)
def test_errors_name_the_remedy(fit, ask, message):
    with pytest.raises(te.InputError, match=message):
        ask(fit)


def test_prices_warn_and_a_missing_arch_names_the_extra(monkeypatch):
    with pytest.warns(te.TailWarning, match="returns='log'"):
        te.fit_garch(np.exp(np.cumsum(LOSSES - LOSSES.mean()) / 100))
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(te.InputError, match=r"pip install 'truncevt\[garch\]'"):
        te.fit_garch(LOSSES)


def test_the_command_prints_writes_and_reports(cli, fit, tmp_path):
    pd.DataFrame({"<b>$loss": LOSSES}).to_csv(file := tmp_path / "losses.csv", index=False)
    asked = "garch", file, "-q", 0.99, "--backtest", 0.99, "--refit", 1000
    record = json.loads(cli(*asked, "--json", "-o", tmp_path / "days.csv").out)
    assert record["answers"][0]["estimate"] == pytest.approx(fit.quantile(0.99).value)
    exceeded = pd.read_csv(tmp_path / "days.csv")["exceeded"]
    assert (len(exceeded), exceeded.sum()) == (2000, record["backtest"]["tests"][0]["exceeded"])
    assert "kupiec_p" in cli(*asked, "-o", tmp_path / "page.html").out
    page = (tmp_path / "page.html").read_text("utf-8")
    assert ("<b>" in page, "&lt;b&gt;$loss" in page, page.count("<img")) == (False, True, 2)
