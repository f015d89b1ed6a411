"""The bent tails against their distributions, and against brute force."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import truncevt as te
from truncevt.data import prepare
from truncevt.distributions import GPD, Pareto, TaperedPareto
from truncevt.distributions.tails import WeibullTail
from truncevt.models.tail.bends import Turn
from truncevt.models.tail.bounds import evaluate
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.setup import Setup

BENDS = ["tapered-pareto", "weibull", "turning"]
LAW = TaperedPareto(1.0, 60.0)


def model_of(sample, family, k):
    turn = Turn(16, factor=2.0, shift=0.3) if family == "turning" else None
    return Setup.check(sample, family, "none", -1, None, turn).model(sample.values[[k]])


def test_a_weibull_tail_is_a_weibull_law_above_a_level():
    whole, x = stats.weibull_min(0.6, scale=2), np.array([3.5, 10, 400])
    law = WeibullTail(whole.sf(3) / whole.pdf(3) / 3, 0.6, 3.0)
    np.testing.assert_allclose(law.logpdf(x), whole.logpdf(x) - whole.logsf(3))
    np.testing.assert_allclose(law.inverse_logsf(whole.logsf(x) - whole.logsf(3)), x)


@pytest.mark.parametrize("n", [200, 20_000])
@pytest.mark.parametrize("family", BENDS)
def test_the_fast_sum_is_the_likelihood_times_a_proper_prior(family, n):
    """What is left after the likelihood must integrate to 1 over z, or evidence would be unfair."""
    sample, k = prepare(LAW.rvs(n, random_state=1)), n // 2
    model, xi = model_of(sample, family, k), 3.0 if family == "weibull" else 0.8
    z = {"tapered-pareto": (-22, 16), "weibull": (-4, 2), "turning": (-8, 3.2)}[family]
    z = np.linspace(*z, 400)
    rows, xi = np.zeros(400, int), np.full(400, xi)
    loglik = model.distribution(rows, xi, z).logpdf(sample.values[:k, None]).sum(axis=0)
    log_prior = model.log_density(rows, xi, z) - loglik - model.prior.logpdf(xi)
    # Far from the data the sums are huge, and so is their small relative error.
    near = loglik > loglik.max() - 50 * k
    assert np.trapezoid(np.exp(log_prior[near]), z[near]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("family", BENDS)
def test_evidence_matches_a_dense_grid(family):
    model = model_of(prepare(LAW.rvs(300, random_state=2)), family, 120)
    xi, z = np.geomspace(0.05, 12, 300), np.linspace(-16, 8, 900)
    with np.errstate(all="ignore"):
        grid = model.log_density(np.zeros(300, int), xi, np.tile(z[:, None], 300))
    density = np.nan_to_num(np.exp(grid - np.nanmax(grid)))
    total = integrate.trapezoid(integrate.trapezoid(density, xi), z)
    expected = np.nanmax(grid) + np.log(total)
    assert Quadrature(model).log_evidence[0] == pytest.approx(expected, abs=0.01)


def test_a_tapered_fit_recovers_its_law_by_either_engine(engine):
    x = LAW.rvs(5000, random_state=3)
    options = {"family": "tapered-pareto", "k": 4000, "seed": 1}
    sampled, integrated = (te.fit(x, engine=name, **options) for name in (engine, "quadrature"))
    for fit in sampled, integrated:
        assert fit.xi.lower < 1 < fit.xi.upper
        assert fit.estimate("corner").lower < 60 < fit.estimate("corner").upper
    assert sampled.quantile(0.9999) == pytest.approx(integrated.quantile(0.9999), rel=0.03)


@pytest.mark.parametrize("truncation", ["max", "auto"])
@pytest.mark.parametrize("family", ["tapered-pareto", "weibull"])
def test_a_cut_does_not_hide_the_mode_of_a_bend(family, truncation):
    sample = prepare(np.random.default_rng(3).gamma(2, 3, 4000))
    model = Setup.check(sample, family, truncation, -1, None).model(sample.values[[3800]])
    log_xi, z = np.linspace(-1, 7, 500), np.linspace(-8, 12, 4000)
    with np.errstate(all="ignore"):
        grid = evaluate(model, np.zeros(500, int), np.exp(log_xi), np.tile(z[:, None], 500))
    expected = logsumexp(grid + log_xi) + np.log(np.diff(log_xi)[0] * np.diff(z)[0])
    assert Quadrature(model).log_evidence[0] == pytest.approx(expected, abs=0.02)


def test_a_predictive_quantile_matches_its_closed_form():
    """With the reference prior 1/ξ is gamma, and the predictive law of log(x/t) is Lomax."""
    x = np.sort(Pareto(0.5).rvs(2000, random_state=1))[::-1]
    fit = te.fit(x, "pareto", k=400, prior=te.Prior.lognormal(0, 50), engine="quadrature")
    total, p = np.log(x[:400] / x[400]).sum(), np.array([1e-2, 1e-6])
    expected = x[400] * np.exp(stats.lomax(400, scale=total).isf(p * 2001 / 401))
    np.testing.assert_allclose(fit.predictive_quantile(1 - p), expected, rtol=2e-3)
    assert isinstance(fit.predictive_quantile(0.999), float)
    assert fit.predictive_quantile(1 - 1e-6) > 1.03 * fit.quantile(1 - 1e-6).value


def test_only_a_posterior_has_a_predictive_quantile():
    x = GPD(0.2).rvs(200, random_state=1)
    with pytest.raises(te.InputError, match="method='bayes'"):
        te.fit_gpd(x, k=100).predictive_quantile(0.999)
    fit = te.fit_gev(x, method="bayes", seed=1, draws=300, warmup=300)
    (laws,) = fit.posterior.laws
    assert laws.sf(fit.predictive_quantile(0.999)).mean() == pytest.approx(0.001)
