"""The fit and its intervals, against SciPy's GPD and brute-force searches."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import genpareto
from support import table

import truncevt as te

FRAME = table("covariate_n1000")
U, AT, CUT = 2.0, {"x": 0.3}, 1.959964**2 / 2
X, Z = FRAME["x"][FRAME["y"] > U].to_numpy(), FRAME["y"][FRAME["y"] > U].to_numpy() - U
LINKS = {"log": np.exp, "identity": lambda predictor: predictor}


def fit(**options):
    return te.fit_regression(FRAME, response="y", covariates=["x"], threshold=U, **options)


def coefficients(reg):
    return reg.summary()["estimate"].to_numpy()[1:]


def loglik(beta, shape_link="log", scale_link="log", truncation=np.inf):
    xi = LINKS[shape_link](beta[0] + beta[1] * X)
    sigma = LINKS[scale_link](beta[2] + beta[3] * X)
    kept = genpareto.logcdf(truncation - U, xi, scale=sigma)
    return np.nan_to_num(np.sum(genpareto.logpdf(Z, xi, scale=sigma) - kept), nan=-1e9, neginf=-1e9)


def highest(function, start):
    options = {"xatol": 1e-4, "fatol": 1e-6}
    return -minimize(lambda b: -function(b), start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize(
    "options",
    [{}, {"shape_link": "identity"}, {"scale_link": "identity"}, {"truncation": 80.0}],
    ids=str,
)
def test_fit_is_the_maximum(options):
    reg = fit(**options)
    assert reg.loglik == pytest.approx(loglik(coefficients(reg), **options))
    assert highest(lambda b: loglik(b, **options), coefficients(reg) * 0.9) < reg.loglik + 1e-6


def test_standard_errors_are_the_inverse_curvature():
    reg = fit()
    beta, steps = coefficients(reg), 1e-3 * np.eye(4)

    def second(a, b):
        return sum(s * t * loglik(beta + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-6

    covariance = np.linalg.inv([[-second(a, b) for a in steps] for b in steps])
    assert list(reg.summary()["se"][1:]) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_interval_for_xi_is_the_profile():
    reg = fit()
    for end in reg.xi(AT)[1:]:
        best = highest(
            lambda b, end=end: loglik([np.log(end) - 0.3 * b[0], *b]), coefficients(reg)[1:]
        )
        assert reg.loglik - best == pytest.approx(CUT, abs=0.01)


def test_interval_for_a_quantile_is_the_profile_with_the_rates_error():
    reg = fit()
    log_odds, low, _ = logit(reg.rate(AT))
    se = (log_odds - low) / 1.959964

    def constrained(b, end):
        shape, shape_slope, scale_slope, error = b
        p = 0.001 / expit(log_odds + se * error)
        sigma = (end - U) / genpareto.isf(p, np.exp(shape + 0.3 * shape_slope))
        scale = np.log(sigma) - 0.3 * scale_slope
        return loglik([shape, shape_slope, scale, scale_slope]) - error**2 / 2

    start = [*coefficients(reg)[[0, 1, 3]], 0.5]
    for end in reg.quantile(0.999, AT)[1:]:
        best = highest(lambda b, end=end: constrained(b, end), start)
        assert reg.loglik - best == pytest.approx(CUT, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"truncation": 80.0}], ids=str)
def test_exceedance_inverts_quantile_with_its_interval(options):
    reg = fit(**options)
    value, lower, upper = reg.quantile(0.999, AT)
    assert reg.exceedance(value, AT).value == pytest.approx(0.001)
    assert reg.exceedance(lower, AT).lower == pytest.approx(0.001, rel=0.01)
    assert reg.exceedance(upper, AT).upper == pytest.approx(0.001, rel=0.01)
    assert reg.return_level(100, AT, per_year=10) == pytest.approx((value, lower, upper))


@pytest.mark.parametrize("truncation", ["none", 80.0])
def test_shortfall_is_the_mean_beyond_the_quantile(truncation):
    reg = fit(truncation=truncation)
    law = genpareto(reg.xi(AT).value, U, reg.scale(AT).value)
    top = np.inf if truncation == "none" else truncation
    mean = law.expect(lb=reg.quantile(0.99, AT).value, ub=top, conditional=True)
    assert reg.expected_shortfall(0.99, AT).value == pytest.approx(mean, rel=1e-4)


def test_shortfall_is_unbounded_where_xi_may_pass_one():
    reg, at = fit(), {"x": 0.01}
    assert reg.xi(at).lower < 1 < reg.xi(at).upper
    found = reg.expected_shortfall(0.99, at)
    assert reg.quantile(0.99, at).lower < found.lower < found.upper == np.inf


def test_nothing_passes_the_endpoint():
    reg = fit(truncation=80.0)
    assert reg.quantile(1 - 1e-12, AT).upper <= 80
    assert reg.exceedance(80, AT) == (0, 0, 0)


def test_likelihood_ratio_matches_a_refit():
    statistic = fit().test("x").set_index("part")["statistic"]
    assert statistic["shape"] == pytest.approx(2 * (fit().loglik - fit(shape_covariates=[]).loglik))
    assert statistic["scale"] == pytest.approx(2 * (fit().loglik - fit(scale_covariates=[]).loglik))


def test_residuals_are_the_cumulative_hazard():
    reg = fit()
    a, b, c, d = coefficients(reg)
    expected = -genpareto.logsf(Z, np.exp(a + b * X), scale=np.exp(c + d * X))
    assert reg.residuals() == pytest.approx(expected)
