"""One answer and one result: every fit, on every engine, on exact, rounded and capped data."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncevt as te
from truncevt import engines
from truncevt.distributions import GEV, GPD

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

XI, THRESHOLD, N = 0.25, 1.5, 6000
RECORDS = {
    "exact": lambda x: x,
    "rounded": lambda x: np.round(2 * x) / 2,
    "capped": lambda x: np.minimum(x, 7.0),
}
RECORD_FIELDS = {
    *("model", "method", "engine", "n", "level", "xi", "endpoint", "parameters", "loglik", "aic"),
    *("diagnostics", "notes", "warnings", "warning_codes"),
}
STAN = {"seed": 1, "chains": 2, "warmup": 300, "draws": 700}


def regression(x, **options):
    frame = {"y": x, "t": np.random.default_rng(0).random(len(x))}
    constant = {"shape_covariates": [], "scale_covariates": [], "shape_link": "identity"}
    return te.fit_regression(
        frame, response="y", covariates=["t"], threshold=THRESHOLD, **constant, **options
    )


def mixture(x, bulk="gamma", **options):
    # A gamma has no zeros, so everything moves up by a whole number of steps.
    return te.fit_mixture(
        x + 1, bulk=bulk, threshold=THRESHOLD + 1, tail_fraction="free", **options
    )


# Each takes the values, and the engine if it runs Stan.
BY_LIKELIHOOD = {
    "gev": te.fit_gev,
    "gpd": lambda x: te.fit_gpd(x, threshold=THRESHOLD),
    "point process": lambda x: te.fit_point_process(x, threshold=THRESHOLD, per_year=100),
    "mixture": mixture,
    "kernel mixture": lambda x: mixture(x, "kernel"),
    "regression": regression,
}
BY_QUADRATURE = {
    "fit": lambda x, engine: te.fit(x, "gpd", threshold=THRESHOLD, engine=engine, **STAN),
    "analyze": lambda x, engine: te.analyze(
        x, family="gpd", threshold=THRESHOLD, truncation="none", engine=engine
    ),
}
BY_STAN = {
    **BY_QUADRATURE,
    "gev": lambda x, engine: te.fit_gev(x, method="bayes", engine=engine, **STAN),
    "mixture": lambda x, engine: mixture(x, method="bayes", engine=engine, **STAN),
    "regression": lambda x, engine: regression(x, method="bayes", engine=engine, **STAN),
}
CASES = [
    *((name, None) for name in BY_LIKELIHOOD),
    *((name, "quadrature") for name in BY_QUADRATURE),
    *((name, engine) for name in BY_STAN for engine in ("stanli", "cmdstan")),
]


@cache
def fitted(name, engine, record):
    if engine == "cmdstan" and not engines.statuses()[engine][0]:
        pytest.skip("CmdStan is not installed")
    x = RECORDS[record]((GEV if name == "gev" else GPD)(XI).rvs(N, random_state=3))
    return BY_STAN[name](x, engine) if engine else BY_LIKELIHOOD[name](x)


def where(name):
    return {"at": {"t": 0.5}} if name == "regression" else {}


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize(("name", "engine"), CASES)
def test_the_same_data_get_the_same_answer(name, engine, record):
    fit, shift = fitted(name, engine, record), "mixture" in name
    reference = fitted("gev" if name == "gev" else "gpd", None, record)
    xi = fit.xi(**where(name)) if name == "regression" else fit.xi
    width = reference.xi.upper - reference.xi.lower
    assert reference.xi.lower < XI < reference.xi.upper
    assert xi.value == pytest.approx(reference.xi.value, abs=0.12 * width if engine else 1e-3)
    assert_allclose(xi, reference.xi, atol=0.2 * width if engine else 0.02 * width)
    level = np.subtract(fit.quantile(0.999, **where(name)), shift)
    assert_allclose(level, reference.quantile(0.999), rtol=0.08)
    code = {"rounded": "rounded", "capped": "censored"}.get(record)
    assert code is None or code in {message.code for message in fit.warnings}
    if name in ("gpd", "point process", "fit", "analyze"):
        assert fit.threshold == THRESHOLD


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_every_fit_answers_the_same_questions(name, engine):
    fit, at = pickle.loads(pickle.dumps(fitted(name, engine, "rounded"))), where(name)
    chances = np.array([0.99, 0.999])
    levels = fit.quantile(chances, **at)
    assert np.shape(levels) == (3, 2)
    assert_allclose(np.array(levels)[:, 1], fit.quantile(0.999, **at))
    assert_allclose(fit.exceedance(levels.value, **at).value, 1 - chances, rtol=0.03)
    assert_allclose(fit.return_level([1, 10], per_year=100, **at), levels, rtol=1e-4)
    periods = fit.return_period(levels.value, per_year=100, **at)
    assert_allclose(periods.value, [1, 10], rtol=0.03)
    assert (periods.lower < periods.value).all()
    assert (periods.value < periods.upper).all()
    assert (fit.expected_shortfall(chances, **at).value > levels.value).all()

    half = fit.quantile(0.999, level=0.5, **at)
    assert half.value == pytest.approx(levels.value[1])
    assert (half.upper - half.lower) / (levels.upper - levels.lower)[1] == pytest.approx(
        0.34, abs=0.06
    )


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_every_fit_gives_the_same_tables(name, engine):
    fit = fitted(name, engine, "capped")
    assert fit.n == N
    assert {"estimate", "lower", "upper"} <= set(fit.summary())
    assert {"quantity", "estimate", "lower", "upper"} <= set(fit.to_frame(quantiles=[0.999]))
    assert "<table" in fit._repr_html_()
    record = fit.to_dict()
    assert set(record) >= RECORD_FIELDS
    assert json.loads(json.dumps(record))["n"] == N
    assert record["method"] == ("bayes" if engine else "ml")
    assert record["warning_codes"] == [message.code for message in fit.warnings]
    assert all(isinstance(message, str) for message in fit.warnings)
    if engine is None:
        covariance = np.asarray(fit.covariance)
        assert fit.aic > -2 * fit.loglik
        assert_allclose(covariance, covariance.T, atol=1e-12)
        assert np.linalg.eigvalsh(covariance).min() > -1e-9


@pytest.mark.parametrize("name", ["gev", "gpd", "point process", "mixture"])
def test_the_covariance_suits_the_profile_interval(name):
    fit = fitted(name, None, "exact")
    width = 2 * 1.96 * np.sqrt(fit.covariance.loc["xi", "xi"])
    assert width == pytest.approx(fit.xi.upper - fit.xi.lower, rel=0.02)
