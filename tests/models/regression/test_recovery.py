"""Simulated data whose truth is known."""

import numpy as np
import pytest
from scipy.stats import binom, genpareto, kstest

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
THRESHOLDS = ["constant", "quantile", "expectile"]


def true_xi(x):
    return np.exp(-0.05 - 2 * x)


def paper(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return {"x": x, "y": rng.random(n) ** -true_xi(x), "noise": rng.normal(size=n)}


def bounded(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return {"x": x, "y": genpareto.rvs(-0.3, scale=np.exp(x), random_state=rng)}


def fit(frame, covariates="x", **options):
    return te.fit_regression(frame, response="y", covariates=covariates, **options)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_intervals_cover_in_the_papers_design(threshold):
    samples, held = 80, []
    for seed in range(samples):
        reg = fit(paper(2000, seed), threshold=threshold, k=200)
        found = reg.xi({"x": 0.32}), reg.quantile(0.999, {"x": 0.57})
        truths = true_xi(0.32), 1000 ** true_xi(0.57)
        held.append([e.lower < truth < e.upper for e, truth in zip(found, truths, strict=True)])
    assert np.sum(held, axis=0).min() >= binom.ppf(0.005, samples, 0.95)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_a_large_sample_gives_the_truth_across_x(threshold):
    reg = fit(paper(50_000, 1), threshold=threshold, k=10_000)
    for x in 0.1, 0.32, 0.57, 0.8:
        at, u = {"x": x}, reg.threshold({"x": x}).value
        assert reg.xi(at).value == pytest.approx(true_xi(x), abs=0.04)
        assert reg.rate(at).value == pytest.approx(u ** (-1 / true_xi(x)), rel=0.1)
        assert reg.quantile(0.99, at).value == pytest.approx(100 ** true_xi(x), rel=0.08)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_a_bounded_tail_gets_the_identity_link(threshold):
    reg = fit(bounded(5000, 1), threshold=threshold, k=1000)
    assert reg.links["shape"] == "identity"
    assert "ξ ≤ 0" in " ".join(reg.warnings)
    assert reg.xi({"x": 0.5}).value == pytest.approx(-0.3, abs=0.08)
    assert reg.exceedance(100, {"x": 0.5}) == (0, 0, 0)


def test_a_log_link_on_a_bounded_tail_warns():
    assert "run to 0" in " ".join(fit(bounded(2000, 1), shape_link="log").warnings)


def test_an_interval_is_not_empty_where_xi_has_run_to_zero():
    rng = np.random.default_rng(3)
    frame = {"x": rng.random(1000), "y": genpareto.rvs(-0.05, size=1000, random_state=rng)}
    reg = fit(frame, shape_link="log", shape_covariates=[])
    value, _, upper = reg.xi({})
    assert value < 1e-4 and upper > 0.02


def test_a_straight_expectile_of_a_heavy_tail_warns():
    reg = fit(paper(5000, 0), threshold="expectile", threshold_link="identity")
    assert "tilt an expectile" in " ".join(reg.warnings)


def test_a_scale_that_bends_warns():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 3000)
    reg = fit({"x": x, "y": np.exp(2 * x**2) * rng.pareto(4, 3000)}, k=900)
    assert "scale bends" in " ".join(reg.warnings)


def test_p_values_are_uniform_for_noise_and_small_for_a_real_effect():
    tables = [fit(paper(1500, seed), ["x", "noise"], k=300).test() for seed in range(25)]
    p = np.array([table["p_value"] for table in tables])
    assert list(tables[0]["part"]) == ["shape", "scale", "rate", "all"] * 2
    assert p[:, 3].max() < 1e-10
    assert min(kstest(column, "uniform").pvalue for column in p[:, 4:].T) > 0.005


def test_a_covariate_that_only_shifts_the_response_matters():
    rng = np.random.default_rng(1)
    x = rng.random(3000)
    p = fit({"x": x, "y": 3 * x + rng.pareto(4, 3000)}).test().set_index("part")["p_value"]
    assert p["all"] < 1e-10 and min(p["shape"], p["scale"]) > 0.01


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (paper(4000, 1), {}),
        (paper(4000, 1), {"scale_link": "identity", "threshold": "constant"}),
        (bounded(4000, 1), {"shape_covariates": []}),
    ],
    ids=["log", "linear scale", "bounded"],
)
def test_stan_agrees_with_likelihood_at_large_k(engine, frame, options):
    ml, at = fit(frame, k=1000, **options), {"x": 0.32}
    stan = fit(frame, k=1000, engine=engine, seed=1, chains=2, warmup=400, **options)
    assert stan.engine == engine
    assert "diverged" not in " ".join(stan.warnings)
    for ask in (
        lambda reg: reg.xi(at),
        lambda reg: reg.scale(at),
        lambda reg: reg.quantile(0.999, at),
        lambda reg: reg.exceedance(ml.quantile(0.99, at).value, at),
    ):
        assert ask(stan) == pytest.approx(ask(ml), abs=0.15 * (ask(ml).upper - ask(ml).lower))
    assert list(stan.summary()["se"]) == pytest.approx(list(ml.summary()["se"]), rel=0.12)


def test_a_known_endpoint_recovers_the_parents_xi(engine):
    frame = paper(4000, 2)
    frame = {name: column[frame["y"] < 15] for name, column in frame.items()}
    options, at = {"threshold": "constant", "k": 1000}, {"x": 0.2}
    stan = fit(frame, truncation=15, engine=engine, seed=1, chains=2, warmup=400, **options)
    assert stan.xi(at).lower < true_xi(0.2) < stan.xi(at).upper
    assert stan.xi(at) == pytest.approx(fit(frame, truncation=15, **options).xi(at), abs=0.06)
    assert fit(frame, **options).xi(at).upper < true_xi(0.2)
    assert stan.quantile(0.99999, at).upper <= 15
    assert stan.draws.shape == (2000, 4)


def test_a_seed_repeats_a_posterior():
    options = {"method": "bayes", "seed": 3, "chains": 1, "warmup": 100, "draws": 100}
    first, second = (fit(paper(500, 1), **options).quantile(0.999, {"x": 0.3}) for _ in range(2))
    assert first == second
