import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from support import values

import truncevt as te
from truncevt.distributions import GPD, Normal, Spliced

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def bayes(x, **options):
    settings = {"engine": "stanli", "chains": 2, "warmup": 150, "draws": 300, "seed": 1} | options
    return te.fit_mixture(x, method="bayes", **settings)


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.fixture(scope="module")
def fit():
    return bayes(values("gamma5_n1000"), bulk="weibull", truncation="auto", thresholds=8)


@pytest.mark.parametrize(
    ("name", "bulk", "options"),
    [
        ("gamma5_n1000", "gamma", {"continuous": True}),
        ("gamma5_n1000", "weibull", {"tail_fraction": "free"}),
        ("frechet2_n500", "lognormal", {}),
        ("beta_2_5_n500", "beta", {}),
        ("gammamix_n500", "gamma-mixture", {}),
        ("expo_n200", "boundary-kernel", {}),
    ],
)
def test_the_posterior_is_near_the_likelihood_fit(name, bulk, options):
    x = values(name)
    options = {"bulk": bulk, "threshold": np.quantile(x, 0.8), **options}
    posterior, best = bayes(x, **options), te.fit_mixture(x, **options)
    assert best.loglik - 1 < posterior.loglik < best.loglik + 0.05
    for parameter, row in posterior.summary().drop("threshold").iterrows():
        assert abs(row["estimate"] - best.estimate(parameter).value) < row["sd"]


def test_a_sharp_threshold_is_found_between_the_default_candidates():
    x = Spliced(Normal(0, 1), GPD(0.2, 3.0, 1.0)).rvs(5000, 1)
    found = bayes(x, bulk="normal")
    assert found.threshold.lower <= 1 <= found.threshold.upper < found.threshold.lower + 0.03
    assert found.xi.lower < 0.2 < found.xi.upper


@pytest.mark.parametrize("bulk", ["gamma", "kernel", "lindsey"])
def test_any_units(bulk):
    x = values("gamma5_n1000")
    small, large = (bayes(x * unit, bulk=bulk, thresholds=5) for unit in (1e-9, 1e12))
    for q in 0.5, 0.99:
        assert small.quantile(q).value * 1e21 == pytest.approx(large.quantile(q).value, rel=0.01)
    assert small.loglik - len(x) * np.log(1e21) == pytest.approx(large.loglik, abs=0.5)


def test_a_pile_at_the_maximum_is_censored():
    x = np.minimum(values("frechet2_n500"), 4.0)
    found = bayes(x, bulk="lognormal", threshold=1.3, draws=1000)
    assert found.sample.censored == np.sum(x == 4)
    xi, sigma = np.linspace(-0.2, 1.5, 200)[:, None], np.geomspace(0.3, 2, 60)
    tail = stats.genpareto(xi, 1.3, sigma)
    log_weight = tail.logpdf(x[(x > 1.3) & (x < 4), None, None]).sum(axis=0)
    log_weight += np.sum(x == 4) * tail.logsf(4) + stats.logistic.logpdf(xi, 0.25, 0.5)
    weight = np.exp(log_weight - log_weight.max()).sum(axis=1)
    exact = np.interp([0.5, 0.025, 0.975], weight.cumsum() / weight.sum(), xi[:, 0])
    assert found.xi == pytest.approx(tuple(exact), abs=0.04)
    with pytest.raises(te.InputError, match="piled up"):
        bayes(x, bulk="lognormal", truncation="unknown")


@pytest.mark.parametrize("bulk", ["kernel", "lindsey"])
def test_smoothed_bulks_carry_the_samples_own_error(bulk):
    x = values("normal_sd3_n1000")
    found = bayes(x, bulk=bulk, threshold=4, draws=1000)
    for level in 0, 4:
        p, lower, upper = found.exceedance(level)
        assert upper - lower == pytest.approx(3.92 * np.sqrt(p * (1 - p) / len(x)), rel=0.15)
    _, lower, upper = found.quantile(0.5)
    assert upper - lower == pytest.approx(3.92 * 3 * 1.2533 / np.sqrt(len(x)), rel=0.25)


def test_the_predictive_density_integrates_to_the_distribution_function(fit):
    x = np.linspace(0, 14, 1000)
    assert integrate.trapezoid(fit.pdf(x), x) == pytest.approx(fit.cdf(14), abs=1e-3)
    assert fit.threshold_frame()["posterior"].sum() == pytest.approx(1)


def test_the_result_is_seeded_and_travels(fit):
    again = bayes(values("gamma5_n1000"), bulk="weibull", truncation="auto", thresholds=8)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).draws["xi"], again.draws["xi"])
    record = json.loads(json.dumps(fit.to_dict()))
    assert 0 < record["p_truncated"] < 1
    assert set(record["diagnostics"]) == {"r_hat", "ess", "tail_ess", "divergences"}
    assert fit.summary().loc["xi", "r_hat"] < 1.05


def test_arviz_gets_the_chains(fit):
    pytest.importorskip("arviz")
    assert fit.to_arviz().posterior["threshold"].shape == (2, 300)


def test_the_lower_tail_is_the_mirror_image():
    x = values("student3_n1000")
    upper = bayes(x, bulk="normal", threshold=1.5)
    lower = bayes(-x, bulk="normal", threshold=-1.5, tail="lower")
    assert lower.quantile(0.001).value == pytest.approx(-upper.quantile(0.999).value)
    assert set(lower.draws["threshold"]) == {-1.5}


def test_doubts_are_voiced():
    assert says(bayes(values("danish"), bulk="normal"), "nearest the middle")
    assert says(bayes(values("expo_n200"), bulk="gamma", threshold=2, draws=20), "independent")
    flat = np.random.default_rng(1).random(500)
    assert says(bayes(flat, bulk="normal", threshold=0.7, prior="jeffreys"), "lower bound of -0.5")
    rounded = np.round(values("gamma5_n1000"))
    assert says(bayes(rounded, bulk="kernel", threshold=8.5), "bandwidth leans")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "uniform"}, "Gaussian kernel"),
        ({"prior": "jefreys"}, "jeffreys"),
        ({"engine": "quadrature"}, "no quadrature"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(te.InputError, match=message):
        bayes(values("expo_n200"), bulk="kernel", **options)
