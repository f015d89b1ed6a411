"""Rounded, capped, censored, banded, unrecorded and weighted rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_expit
from scipy.stats import genextreme, genpareto, kstest, norm

import truncevt as te
from truncevt import engines
from truncevt.engines import sources, with_stanli
from truncevt.models.regression.posterior import stan_data

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
KINDS = ["limit", "censored", "at_most", "recorded_above", "recorded_below", "weights"]
MIXTURES = [[kind] for kind in KINDS] + [[k for k in KINDS if k != "censored"]]
CONSTANT = {"shape_covariates": [], "scale_covariates": []}


def truth(x):
    return genpareto(0.25, scale=np.exp(x))


def book(kinds, n, seed, law=truth):
    """Deductibles and limits grow with x, and lie on both sides of any threshold."""
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    frame = pd.DataFrame({"x": x, "y": law(x).rvs(random_state=rng)})
    size = np.clip((2 * x + rng.normal(size=n)).round(), 0, 2).astype(int)
    if "recorded_above" in kinds:
        frame["recorded_above"] = np.array([-np.inf, 1.0, 3.5])[size]
    if "recorded_below" in kinds:
        frame["recorded_below"] = rng.choice([9, 15, np.inf], n)
    frame = frame[
        frame["y"].between(frame.get("recorded_above", -99), frame.get("recorded_below", 1e9))
    ]
    n, size, y = len(frame), size[frame.index], frame["y"].to_numpy()
    limit = np.array([2.0, 8, 25])[size] * rng.choice([1, 1, 6], n)
    if "limit" in kinds:
        frame = frame.assign(y=np.minimum(y, limit), limit=limit)
    if "censored" in kinds:
        limit = limit * rng.uniform(0.5, 2, n)
        frame = frame.assign(y=np.minimum(y, limit), censored=y >= limit)
    if "at_most" in kinds:
        band, banded = np.floor(y / 0.5) * 0.5, (rng.random(n) < 0.4) & (frame["y"] == y)
        frame = frame.assign(
            y=frame["y"].mask(banded, band), at_most=np.where(banded, band + 0.5, np.nan)
        )
    if "weights" in kinds:
        frame = frame.assign(weights=rng.integers(0, 4, n))
    return frame


def fit(frame, **options):
    named = {kind: kind for kind in KINDS if kind in frame}
    return te.fit_regression(frame, response="y", covariates="x", **named | options)


def row_sum(frame, law, start=-np.inf):
    """The log likelihood from its definition, with SciPy's laws."""
    y = frame["y"].to_numpy()
    ceiling = frame.get("recorded_below", np.inf)
    censored = frame.get("censored", y >= frame.get("limit", np.inf))
    upper = np.where(censored, ceiling, np.fmax(y, frame.get("at_most", y)))
    floor = np.maximum(frame.get("recorded_above", -np.inf), start)
    with np.errstate(all="ignore"):
        seen = np.where(upper == y, law.pdf(y), law.sf(y) - law.sf(upper))
        terms = np.log(seen / (law.sf(floor) - law.sf(ceiling)))
        return np.nan_to_num(
            np.sum(terms * np.asarray(frame.get("weights", 1))), nan=-1e9, neginf=-1e9
        )


def assert_is_the_maximum(reg, loglik):
    found = reg.summary().query("part != 'threshold'")
    beta, se = found["estimate"].to_numpy(), found["se"].to_numpy()
    assert reg.loglik == pytest.approx(loglik(beta), abs=1e-5)
    search = minimize(lambda z: -loglik(beta + se * z), np.full(len(beta), 0.2), tol=1e-3)
    assert search.x == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("kinds", MIXTURES, ids="+".join)
def test_a_gpd_fit_is_the_maximum_of_the_sum_over_rows(kinds):
    frame, u = book(kinds, 1500, 1), 3.0
    tail = frame[np.fmax(frame["y"], frame.get("at_most", 0)) > u]
    x = tail["x"].to_numpy()
    assert_is_the_maximum(
        fit(frame, threshold=u, shape_link="identity"),
        lambda b: row_sum(tail, genpareto(b[0] + b[1] * x, u, np.exp(b[2] + b[3] * x)), u),
    )


def maxima(x):
    return genextreme(-0.15, 3 + 2 * x, 1.5)


@pytest.mark.parametrize("kinds", MIXTURES, ids="+".join)
def test_a_gev_fit_is_the_maximum_of_the_sum_over_rows(kinds):
    frame = book(kinds, 400, 1, maxima)
    x = frame["x"].to_numpy()
    assert_is_the_maximum(
        fit(frame, family="gev", shape_covariates=[]),
        lambda b: row_sum(frame, genextreme(-b[2], b[0] + b[1] * x, np.exp(b[3] + b[4] * x))),
    )


@pytest.mark.parametrize(
    ("change", "threshold", "options"),
    [
        (lambda y: y, 2.0, {}),
        (lambda y: (2 * y).round() / 2, 1.5, {}),
        (lambda y: (2 * y).round() / 2, 1.7, {"step": 0.5}),
        (lambda y: y.clip(upper=6), 2.0, {}),
        (lambda y: y.clip(upper=6).round(1), 2.0, {}),
        (lambda y: -y.clip(upper=6), -2.0, {"tail": "lower"}),
        (lambda y: np.log10(y).round(1), 0.3, {"log_base": 10}),
        (lambda y: np.minimum(y, 3), 1.0, {"limit": 3}),
    ],
    ids=["exact", "rounded", "off the grid", "capped", "both", "lower", "logarithms", "one limit"],
)
def test_without_covariates_in_the_tail_it_is_fit_gpd(change, threshold, options):
    frame = book([], 3000, 2, lambda x: genpareto(0.2 + 0 * x))
    frame["y"] = change(frame["y"])
    plain = te.fit_gpd(frame["y"], threshold=threshold, **options)
    reg = fit(frame, threshold=threshold, **CONSTANT, **options)
    assert (reg.k, reg.loglik) == (plain.k, pytest.approx(plain.loglik))
    assert reg.xi({}) == pytest.approx(plain.xi, abs=1e-3)
    assert reg.scale({}) == pytest.approx(plain.sigma, rel=1e-3)
    assert reg.threshold({}).value == pytest.approx(threshold)
    q = 0.001 if "tail" in options else 0.999
    assert reg.quantile(q, {"x": 0.5}).value == pytest.approx(plain.quantile(q).value, rel=0.05)


@pytest.mark.parametrize("kinds", MIXTURES, ids="+".join)
def test_with_per_row_options_too_it_is_fit_gpd(kinds):
    frame = book(kinds, 2000, 3)
    plain = te.fit_gpd(frame["y"], threshold=2.7, **{kind: frame[kind] for kind in kinds})
    assert fit(frame, threshold=2.7, **CONSTANT).xi({}) == pytest.approx(plain.xi, abs=1e-3)


@pytest.mark.parametrize("threshold", ["constant", "quantile", "expectile"])
def test_a_weight_is_that_many_rows(threshold):
    frame = book(["weights"], 2000, 4)
    repeated = frame.loc[frame.index.repeat(frame["weights"]), ["x", "y"]]
    options = {"threshold": threshold, "threshold_level": 0.8513, "step": 0}
    weighted, plain = fit(frame, **options), fit(repeated, **options)
    assert (weighted.n, weighted.k) == (plain.n, plain.k)
    for column in "estimate", "se":
        assert list(weighted.summary()[column]) == pytest.approx(
            list(plain.summary()[column]), rel=1e-3
        )
    at = {"x": 0.4}
    assert weighted.quantile(0.999, at) == pytest.approx(plain.quantile(0.999, at), rel=0.01)


@pytest.mark.parametrize(
    "kinds", [*MIXTURES[:5], KINDS[1:5], ["rounded"], ["capped"]], ids="+".join
)
def test_threshold_rate_and_quantiles_are_those_from_the_ground_up(kinds):
    frame = book(kinds, 30_000, 5)
    changed = {"rounded": frame["y"].round(), "capped": frame["y"].clip(upper=6.5)}
    # The true quantile is log-linear, but bands and cells that start at 0 have no logarithm.
    frame["y"] = frame["y"].clip(lower=1e-9)
    options = {"shape_covariates": [], "threshold_link": "auto" if "rounded" in kinds else "log"}
    reg = fit(frame.assign(y=changed.get(kinds[0], frame["y"])), threshold_level=0.9, **options)
    for x in 0.15, 0.55:
        law, at = truth(x), {"x": x}
        u = reg.threshold(at).value
        start = np.floor(u) + 0.5 if kinds == ["rounded"] else u
        assert u == pytest.approx(law.ppf(0.9), rel=0.07)
        for found, true in (
            (reg.rate(at, level=0.999), law.sf(start)),
            (reg.quantile(0.98, at, level=0.999), law.ppf(0.98)),
        ):
            assert found.lower < true < found.upper < 1.7 * found.lower
    assert kstest(reg.residuals()[:2000], "expon").pvalue > 0.001


def test_the_rate_of_each_category_is_its_product_limit():
    frame = book(["limit", "recorded_above"], 4000, 6)
    frame["x"] = np.where(frame["x"] < 0.5, "a", "b")
    reg = fit(frame, threshold=4.0)
    for name, rows in frame.groupby("x"):
        options = {kind: rows[kind] for kind in ("limit", "recorded_above")}
        alone = te.fit_gpd(rows["y"], threshold=4.0, **options).rate
        assert reg.rate({"x": name}).value == pytest.approx(alone.value, rel=1e-3)
        assert reg.rate({"x": name}) == pytest.approx(alone, rel=0.02)


@pytest.mark.parametrize("threshold", ["constant", "quantile"])
def test_k_counts_the_recorded_rows(threshold):
    frame = book(["limit", "recorded_above"], 3000, 7)
    reg = fit(frame, threshold=threshold, k=300, threshold_link="identity")
    intercept, *slope = reg.summary().query("part == 'threshold'")["estimate"]
    assert reg.k == 300 == np.count_nonzero(frame["y"] > intercept + sum(slope) * frame["x"] + 1e-9)


MODELS = {
    "gpd": (truth, {"threshold": 3.0, "shape_link": "log"}),
    "linear": (truth, {"shape_link": "identity", "scale_link": "identity", "truncation": 500}),
    "gev": (maxima, {"family": "gev"}),
}


@pytest.mark.parametrize("kinds", [[], MIXTURES[-1]], ids=["exact", "mixed"])
@pytest.mark.parametrize("model", MODELS)
def test_stan_has_the_same_log_likelihood(engine, model, kinds):
    law, options = MODELS[model]
    likelihood = fit(book(kinds, 1500, 8, law), **options)._fitted.likelihood
    start = likelihood.split(likelihood.start())
    inits = {"location_coef": start.get("location", np.zeros(0)), "shape_coef": start["shape"]}
    inits["scale_free"] = start["scale"]
    sampling = engines.Sampling(1, 50, 10, seed=1)
    run = engines.sample("regression", stan_data(likelihood), sampling, engine=engine, inits=inits)
    theta = np.hstack([run.flat(f"{part}_coef") for part in start])
    # NumPy's stops at ξ = −1.
    allowed = np.isfinite(ours := likelihood(theta))
    assert allowed.sum() >= 5
    assert run.flat("log_lik")[allowed] == pytest.approx(ours[allowed], rel=1e-5)


def test_stan_adds_the_priors_and_the_jacobian():
    fitted = fit(book([], 200, 9, lambda x: genextreme(0.4, x)), family="gev")._fitted
    likelihood, data = fitted.likelihood, stan_data(fitted.likelihood)
    program = with_stanli.model(sources.source("regression"), data)
    mean, sd = (
        np.concatenate([data[f"{p}_prior_{s}"] for p in likelihood.links]) for s in ("mean", "sd")
    )
    differences = []
    for free in fitted.maximum.theta + np.random.default_rng(0).normal(0, 0.03, (6, 6)):
        law, theta = likelihood.law(free), free.copy()
        wall = free[4] + np.log(np.max(-law.xi * (likelihood.rows.value - law.loc) / law.sigma))
        distance = (free[4] - wall) / data["softness"]
        theta[4] = wall + data["softness"] * np.logaddexp(0, distance)
        ours = likelihood(theta) + norm.logpdf(theta, mean, sd).sum() + log_expit(distance)
        differences.append(program.log_prob_grad(free)[0] - ours)
    assert np.ptp(differences) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": te.History(years=10, above=50)}, "Use fit_gpd"),
        ({"decluster": 3}, "cannot take decluster"),
        ({"decluster_threshold": 3}, "cannot take decluster_threshold"),
        ({"threshold": "expectile"}, "Use threshold='quantile'"),
        ({"limit": "limits"}, "Did you mean 'limit'"),
        ({"limit": 3}, r"Row \d+ .* beyond its limit"),
        ({"weights": [1, 2]}, "500 values but 2 in weights"),
        ({"limt": 3}, "Did you mean 'limit'"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(te.InputError, match=message):
        fit(book(["limit"], 500, 1), **options)


def test_an_option_is_a_name_or_an_array_and_gaps_keep_their_rows():
    frame = book(["limit", "weights"], 1000, 1)
    frame.loc[:9, "x"] = np.nan
    arrays = {kind: frame[kind].to_numpy() for kind in ("limit", "weights")}
    assert fit(frame[["x", "y"]], **arrays).loglik == fit(frame).loglik == fit(frame[10:]).loglik


@pytest.mark.parametrize(("threshold", "floor"), [(10, None), (10, 10), (9, 10)])
def test_where_every_row_passes_the_fit_is_that_of_fit_gpd(threshold, floor):
    frame = book([], 500, 1).eval("y = y + 10")
    options = {"threshold": threshold, "recorded_above": floor}
    reg, plain = fit(frame, **CONSTANT, **options), te.fit_gpd(frame["y"], **options)
    assert reg.rate({"x": 0.5}) == (1, 1, 1)
    assert reg.quantile(0.999, {"x": 0.5}) == pytest.approx(plain.quantile(0.999), rel=1e-3)
    assert ("low-threshold" in [warning.code for warning in reg.warnings]) == (floor is None)


def with_a_large_class(count):
    y = genpareto(0.25).rvs(1000, random_state=1)
    large = np.arange(1000) < count
    return pd.DataFrame({"x": np.where(large, "large", "small"), "y": y + 2 * large})


@pytest.mark.parametrize("count", [5, 40])
def test_a_class_that_always_passes_has_the_binomial_limit(count):
    reg = fit(with_a_large_class(count), threshold=2, **CONSTANT)
    assert reg.rate({"x": "large"}).lower == pytest.approx(np.exp(-1.92 / count), abs=0.3 / count)
    assert reg.at({"x": "large"}).warnings == reg.warnings


def test_a_class_that_could_not_show_its_rate_is_named():
    frame = with_a_large_class(100).assign(recorded_above=lambda f: 2.0 * (f["x"] == "large"))
    reg = fit(frame, threshold=2, **CONSTANT)
    assert "unknown-rate" in [warning.code for warning in reg.at({"x": "large"}).warnings]
    assert reg.at({"x": "small"}).warnings == reg.warnings


def test_the_values_a_year_allow_for_deductibles_that_follow_a_covariate():
    reg = fit(book(["recorded_above"], 20_000, 1), record_years=20)
    assert reg.per_year == pytest.approx(1000, rel=0.04)
    assert sum("went unrecorded" in note for note in reg.sample.notes) == 1
