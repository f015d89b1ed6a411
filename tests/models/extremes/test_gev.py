import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import cases, table

import truncevt as te
from truncevt.distributions import GEV

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
DROP = stats.chi2.ppf(0.95, 1) / 2
X = GEV(0.2, 2.0, 10.0).rvs(60, random_state=1)


def maximum(loglik, start):
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 3000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: -loglik(*p), start, method="Nelder-Mead", options=options
        )
    return found.x, -found.fun


def estimates(fit):
    return [fit.xi.value, fit.sigma.value, fit.mu.value]


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_matches_evd_in_any_units(unit):
    (case,), danish = cases("evd_quantreg", "fgev"), table("danish")
    peer, best = case["values"], case["independent"]
    fit = te.fit_gev(danish["loss"] * unit, dates=danish["date"], block="month")
    units, names = np.array([1, unit, unit]), ["shape", "scale", "loc"]
    assert (fit.sample.n, fit.sample.per_year, fit.warnings) == (peer["n"], 12, [])
    assert -fit.loglik - peer["n"] * np.log(unit) <= peer["nllh"] + 1e-9
    assert_allclose(estimates(fit) / units, [best[name] for name in names], rtol=1e-6)
    assert_allclose(fit.summary()["se"] / units, [peer[f"se_{n}"] for n in names], rtol=1e-3)


@pytest.mark.parametrize("xi", [-0.7, -0.2, 0.0, 1.0, 3.0])
def test_reaches_the_likelihood_of_a_search_from_the_truth(xi):
    x = GEV(xi, 2.0, 1e3).rvs(200, random_state=2)
    fit = te.fit_gev(x)

    def loglik(xi, sigma, mu):
        return stats.genextreme.logpdf(x, -xi, mu, sigma).sum()

    assert fit.loglik >= maximum(loglik, [xi, 2, 1e3])[1] - 1e-7
    assert fit.loglik == pytest.approx(fit.distribution.logpdf(x).sum())
    assert_allclose(maximum(loglik, estimates(fit))[0], estimates(fit), atol=1e-3)


@pytest.mark.parametrize("period", [2, 100])
def test_return_level_limits_lie_on_the_profile(period):
    fit = te.fit_gev(X)
    level = fit.return_level(period)
    assert level.value == pytest.approx(fit.distribution.isf(1 / period))
    assert level.lower < level.value < level.upper
    for z, xi in (level.lower, 0.1), (level.upper, 0.4):

        def loglik(xi, sigma, z=z):
            mu = z - sigma * stats.genextreme.isf(1 / period, -xi)
            return max(stats.genextreme.logpdf(X, -xi, mu, sigma).sum(), -1e9)

        start = [xi, 2.0 if period == 2 else (z - 10) / stats.genextreme.isf(0.01, -xi)]
        assert fit.loglik - maximum(loglik, start)[1] == pytest.approx(DROP, abs=1e-3)
    assert fit.exceedance(level.upper).upper == pytest.approx(1 / period, rel=1e-3)
    assert fit.exceedance(level.lower).lower == pytest.approx(1 / period, rel=1e-3)


def test_expected_shortfall():
    fit = te.fit_gev(X)
    mean = integrate.quad(fit.distribution.isf, 0, 0.05)[0] / 0.05
    found = fit.expected_shortfall(0.95)
    assert found.value == pytest.approx(mean, rel=1e-5)
    assert fit.quantile(0.95).lower < found.lower < mean < found.upper < np.inf


def test_a_small_sample_does_not_leap_to_the_spike():
    rng = np.random.default_rng(5)
    for _ in range(6):
        fit = te.fit_gev(GEV(0.3).rvs(13, rng))
        widest = GEV(fit.xi.upper, fit.sigma.upper, fit.mu.upper)
        assert fit.quantile(0.999).upper <= widest.ppf(0.999)
        assert any("only 13 blocks" in message for message in fit.warnings)


def test_an_unbounded_likelihood_is_refused():
    with pytest.raises(te.InputError, match=r"unbounded.*method='bayes'"):
        te.fit_gev(GEV(-2.0).rvs(100, random_state=1))


def test_rounded_values_enter_as_intervals():
    x = np.round(GEV(0.3, 0.8, 5.0).rvs(2000, random_state=1))
    fit = te.fit_gev(x)
    levels, counts = np.unique(x, return_counts=True)

    def loglik(xi, sigma, mu):
        return counts @ np.log(
            np.diff(GEV(xi, sigma, mu).cdf([levels - 0.5, levels + 0.5]), axis=0)[0]
        )

    found, best = maximum(loglik, [0.3, 0.8, 5.0])
    assert (fit.step, fit.loglik) == (1, pytest.approx(best))
    assert_allclose(estimates(fit), found, atol=1e-4)
    assert fit.xi.lower < 0.3 < fit.xi.upper
    assert any("rounded to 1" in message for message in fit.warnings)


def test_piles_at_either_end_are_censored():
    x = np.clip(GEV(0.2, 2.0, 1.0).rvs(400, random_state=1), 0, 7)
    fit = te.fit_gev(x)

    def loglik(*parameters):
        law = GEV(*parameters)
        ends = np.where(x == 0, np.log(law.cdf(0)), law.logsf(7))
        return np.where((x > 0) & (x < 7), law.logpdf(x), ends).sum()

    found, best = maximum(loglik, [0.2, 2.0, 1.0])
    assert fit.loglik == pytest.approx(best)
    assert_allclose(estimates(fit), found, atol=1e-4)
    assert sum("as censored" in message for message in fit.warnings) == 2


def likely_on_a_grid(x, floor):
    """ξ and the 0.999 quantile above the floor, at each point of a grid in the 95% region."""
    axes = np.linspace(-0.5, 1.6, 170), np.geomspace(0.3, 8, 400), [*np.arange(-3, 4, 0.05), 20]
    xi, scale, at_low = np.meshgrid(*axes, indexing="ij", sparse=True)

    def rise(y):
        return np.log1p(np.maximum(xi * (y - x.min()) / scale, -1)) / xi

    with np.errstate(all="ignore"):
        rises = np.array([rise(y) for y in x])
        recorded = -np.expm1(-np.exp(-at_low - rise(floor)))
        loglik = -(1 + xi) * rises.sum(0) - np.exp(-rises).sum(0) * np.exp(-at_low)
        loglik -= len(x) * (np.log(scale * recorded) + at_low)
        reduced = -np.log(-np.log1p(-0.001 * recorded)) - at_low
        inside = loglik > np.nanmax(loglik) - DROP
    quantile = x.min() + scale * np.expm1(xi * reduced) / xi
    return np.nanmax(loglik), np.broadcast_to(xi, inside.shape)[inside], quantile[inside]


@pytest.mark.parametrize("seed", range(9))
def test_limits_above_a_high_floor_are_those_of_brute_force(seed):
    x = stats.genpareto.rvs([0, 0.3, 0.7][seed % 3], 5, 2, size=150, random_state=seed)
    best, xi, quantile = likely_on_a_grid(x, 5)
    unit = 1e6 if seed % 2 else 1
    fit = te.fit_gev(x * unit, recorded_above=5 * unit)
    assert -1e-4 < fit.loglik + len(x) * np.log(unit) - best < 0.01
    assert_allclose([fit.xi.lower, fit.xi.upper], [xi.min(), xi.max()], atol=0.015)
    assert_allclose(np.divide(fit.quantile(0.999)[1:], unit), [min(quantile), max(quantile)], 0.04)


@pytest.mark.parametrize(("floor", "only_tail"), [(8, False), (16, True)])
def test_a_floor_that_leaves_only_the_tail_is_said(engine, floor, only_tail):
    law = GEV(0.1, 2.0, 10.0)
    x = law.rvs(2000, random_state=1)
    for options in {}, {"xi": 0.1}, {"method": "bayes", "engine": engine, "seed": 1}:
        fit = te.fit_gev(x[x > floor], recorded_above=floor, **options)
        assert ("only-tail-recorded" in [warning.code for warning in fit.warnings]) == only_tail
        assert fit.quantile(0.99).lower < law.isf(0.01 * law.sf(floor)) < fit.quantile(0.99).upper
        assert abs(fit.mu.value - 10) < (1000 if only_tail else 0.5)


def test_minima_mirror_maxima():
    upper, lower = te.fit_gev(X).return_level(50), te.fit_gev(-X, tail="lower").return_level(50)
    assert_allclose(lower, [-upper.value, -upper.upper, -upper.lower])


def test_pickles_and_warns():
    with pytest.warns(te.TailWarning, match="missing"):
        fit = te.fit_gev([*X, np.nan])
    assert pickle.loads(pickle.dumps(fit)).quantile(0.99) == fit.quantile(0.99)
    assert list(fit.summary()) == ["estimate", "se", "lower", "upper"]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:4], {}, "at least 5"),
        ([1, 2, 3] * 9, {}, "4 distinct"),
        (X, {"method": "mle"}, "Did you mean 'ml'"),
        (X, {"level": 95}, "Did you mean 0.95"),
        (X, {"step": 0.5}, "whole steps"),
        (X, {"step": -1}, "0 or more"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_gev(x, **options)


def integrate_posterior(loglik):
    """The means and standard deviations of ξ, σ and μ, on a grid in ξ, log σ and μ."""
    axes = np.linspace(-0.7, 1.4, 50), np.geomspace(0.9, 4.5, 45), np.linspace(8, 12.5, 45)
    grid = np.meshgrid(*axes)
    with np.errstate(divide="ignore"):
        log_density = loglik(GEV(*(axis[..., None] for axis in grid))) - grid[0] ** 2 / 2
    weight = np.exp(log_density - log_density.max())
    mean = np.array([np.average(axis, weights=weight) for axis in grid])
    return mean, np.sqrt([np.average(axis**2, weights=weight) for axis in grid] - mean**2)


@pytest.mark.parametrize("record", ["exact", "rounded and capped"])
def test_stan_agrees_with_direct_integration(engine, record):
    if record == "exact":
        x = X[:30]
        mean, sd = integrate_posterior(lambda law: law.logpdf(x).sum(-1))
    else:
        x = np.minimum(X.round(), 14)
        levels, counts = np.unique(x, return_counts=True)
        upper = np.where(levels == 14, np.inf, levels + 0.5)
        mean, sd = integrate_posterior(
            lambda d: np.log(d.cdf(upper) - d.cdf(levels - 0.5)) @ counts
        )
        x = te.Sample(np.sort(x)[::-1], step=1.0, censored=counts[-1])
    fit = te.fit_gev(x, method="bayes", engine=engine, seed=1)
    assert_allclose((fit.summary()["mean"] - mean) / sd, 0, atol=0.08)
    assert_allclose(fit.summary()["sd"], sd, rtol=0.07)
    assert fit.loglik == pytest.approx(te.fit_gev(x).loglik, abs=0.05)
    assert fit.engine == engine


@pytest.mark.parametrize(("xi", "n", "unit"), [(-0.8, 50, 1e-9), (0, 15, 1), (1.5, 50, 1e12)])
def test_stan_runs_cleanly_in_any_units(engine, xi, n, unit):
    law = GEV(xi, unit, 100 * unit)
    fit = te.fit_gev(law.rvs(n, random_state=1), method="bayes", engine=engine, seed=1)
    assert fit.diagnostics["divergences"] == 0
    assert fit.diagnostics["r_hat"] < 1.01
    assert fit.diagnostics["ess"] > 400
    assert fit.quantile(0.9).lower < law.ppf(0.9) < fit.quantile(0.9).upper


def test_posterior_answers_agree_with_each_other():
    fit = pickle.loads(pickle.dumps(te.fit_gev(X, method="bayes", engine="stanli", seed=1)))
    level = fit.return_level(100)
    assert level == te.fit_gev(X, method="bayes", engine="stanli", seed=1).quantile(0.99)
    assert fit.exceedance(level.value).value == pytest.approx(0.01, rel=0.01)
    assert fit.expected_shortfall(0.99).value > level.value
    assert fit.endpoint.value == np.inf
    pytest.importorskip("arviz")
    assert fit.to_arviz().posterior["mu"].shape == (4, 1000)


def test_a_poor_run_is_said():
    with pytest.warns(te.TailWarning, match="Raise draws"):
        te.fit_gev(X, method="bayes", engine="stanli", seed=1, draws=20)


def test_an_engine_is_never_passed_over_in_silence():
    x = np.random.default_rng(1).gumbel(size=60)
    with pytest.warns(te.TailWarning, match="method='bayes'"):
        te.fit_gev(x, engine="stan")
    with pytest.raises(te.InputError, match="engine 'stna'"):
        te.fit_gev(x, engine="stna")


def test_block_maxima_heed_a_declared_limit():
    x = np.random.default_rng(1).exponential(size=600)
    with pytest.warns(te.TailWarning, match="censor"):
        assert te.fit_gev(x, block=10, censored=True).sample.censored == 1
