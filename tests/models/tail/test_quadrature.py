"""Quadrature against closed forms, brute force and long runs of NUTS."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp
from support import values

import truncevt as te
from truncevt.distributions import EPD, GPD, Pareto, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


@pytest.mark.parametrize("k", [5, 300, 100_000])
@pytest.mark.parametrize("xi", [0.02, 0.5, 4.0])
def test_the_pareto_posterior_is_generalised_inverse_gaussian(xi, k):
    x = np.sort(Pareto(xi).rvs(2 * k, random_state=k))[::-1]
    total = np.log(x[:k] / x[k]).sum()
    grid = np.geomspace(1 / 50, 400, 200_001) ** (1 if k == 5 else 6 / np.sqrt(k)) * total / k
    log_density = -(k + 1) * np.log(grid) - total / grid - grid
    weight = np.exp(log_density - log_density.max()) * grid
    weight /= weight.sum()
    mean = weight @ grid
    sd = np.sqrt(weight @ (grid - mean) ** 2)
    ends = np.interp([0.5, 0.025, 0.975], np.cumsum(weight), grid)
    exact = [mean, sd, ends[0], (np.sqrt((k + 1) ** 2 + 4 * total) - k - 1) / 2, *ends[1:]]
    found = te.fit(x, "pareto", k=k, prior="mdi", engine="quadrature").summary().loc["xi"]
    found = found[["mean", "sd", "median", "mode", "lower", "upper"]]
    assert found.to_numpy() == pytest.approx(exact, abs=0.02 * sd)


def test_the_marginal_likelihood_of_a_truncated_pareto_by_brute_force():
    x, k = np.sort(values("pareto2_trunc90_n200"))[::-1], 40
    xi = np.geomspace(0.03, 60, 900)[:, None]
    whole = Pareto(xi, x[k]).logpdf(x[:k]).sum(axis=1)
    largest_odds = k / 200 / np.expm1(-Pareto(xi, x[k]).logsf(x[0]))
    share = np.linspace(0, 1, 4001) ** 0.25
    odds = largest_odds * share
    prior = 1 / ((1 + 200 * odds) * (1 + odds) ** 2)
    prior /= integrate.quad(lambda d: 1 / ((1 + 200 * d) * (1 + d) ** 2), 0, np.inf)[0]
    cut = np.log(np.trapezoid(prior * (1 + odds * 200 / k) ** k, odds))
    xi_prior = stats.norm.logpdf(np.log(xi[:, 0]), np.log(0.5)) + np.log(np.log(xi[1] / xi[0]))
    none, unknown = logsumexp(whole + xi_prior), logsumexp(whole + cut + xi_prior)
    fits = {
        t: te.fit(x, "pareto", k=k, truncation=t, engine="quadrature")
        for t in ("none", "unknown", "auto")
    }
    assert fits["none"].log_marginal_likelihood == pytest.approx(none, abs=2e-3)
    assert fits["unknown"].log_marginal_likelihood == pytest.approx(unknown, abs=2e-3)
    assert fits["auto"].p_truncated == pytest.approx(1 / (1 + np.exp(none - unknown)), abs=2e-3)


def test_the_gpd_posterior_under_the_mdi_prior_by_brute_force():
    x, k = np.sort(values("gamma5_n1000"))[::-1], 80
    xi, log_sigma = np.linspace(-0.99, 1.2, 400)[:, None], np.linspace(-1, 2, 500)
    log_density = sum(GPD(xi, np.exp(log_sigma), x[k]).logpdf(v) for v in x[:k]) - (xi + 1)
    evidence = logsumexp(log_density) + np.log(
        (xi[1, 0] - xi[0, 0]) * (log_sigma[1] - log_sigma[0])
    )
    weight = np.exp(log_density - logsumexp(log_density))
    fit = te.fit(x, "gpd", k=k, prior="mdi", engine="quadrature")
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=2e-3)
    for name, grid in ("xi", xi), ("sigma", np.exp(log_sigma)):
        mean = (weight * grid).sum()
        sd = np.sqrt((weight * (grid - mean) ** 2).sum())
        assert fit.summary().loc[name, ["mean", "sd"]].tolist() == pytest.approx(
            [mean, sd], abs=0.02 * sd
        )


def test_the_epd_marginal_likelihood_by_brute_force():
    x, k = np.sort(values("burr_trunc99_n200"))[::-1], 120
    xi = np.geomspace(0.15, 2.5, 300)[:, None]
    bound, sd = np.maximum(-0.7, -xi), xi * k / 200
    step = (6 * sd - bound) / 500
    delta = bound + step * (np.arange(500) + 0.5)
    law = Truncated(EPD(xi, delta, -1 / xi, x[k]), 11.0)
    log_density = sum(law.logpdf(v) for v in x[:k])
    log_density += stats.truncnorm.logpdf(delta, bound / sd, np.inf, 0, sd) + np.log(step)
    log_density += stats.norm.logpdf(np.log(xi), np.log(0.5)) + np.log(np.log(xi[1] / xi[0]))
    fit = te.fit(x, "epd", k=k, truncation=11.0, engine="quadrature")
    assert fit.log_marginal_likelihood == pytest.approx(logsumexp(log_density), abs=3e-3)


@pytest.mark.parametrize(
    ("family", "prior", "truncation", "xi", "k"),
    [
        ("pareto", "normal(0.6,0.2)", "auto", 0.5, 30),
        ("epd", "default", "unknown", 4.0, 5),
        ("epd", "default", "auto", 0.02, 200),
        ("epd", "default", "max", 0.5, 100_000),
        ("gpd", "jeffreys", "max", 0.5, 5),
        ("gpd", "mdi", "none", 4.0, 100_000),
        ("gpd", "default", "unknown", 0.02, 50),
    ],
)
def test_stan_and_quadrature_agree(family, prior, truncation, xi, k, engine):
    x = Truncated(Pareto(xi), 200**xi).rvs(3 * k, random_state=4)
    options = {"k": k, "prior": prior, "truncation": truncation, "seed": 1}
    exact, fit = (te.fit(x, family, engine=e, **options) for e in ("quadrature", engine))
    assert fit.diagnostics["divergences"] == 0
    assert not any("error check" in message for message in exact.warnings)
    noise = 4.5 / np.sqrt(fit.diagnostics["ess"])
    assert fit.p_truncated == pytest.approx(exact.p_truncated, abs=noise / 2)
    p = 1 / (10 * k)
    for quantity in (*exact.draws, "level"):
        ours, theirs = (
            f.collect(lambda d: d.isf(p)) if quantity == "level" else f.draws[quantity].to_numpy()
            for f in (exact, fit)
        )
        assert stats.ks_2samp(ours, theirs, method="asymp").statistic < noise / 2, quantity


@pytest.mark.parametrize("decimals", [15, 1])
def test_a_posterior_that_cannot_be_held_is_not_returned_silently(decimals):
    x = np.round(values("pareto2_n200"), decimals)
    fit = te.fit(x, "gpd", k=50, prior="normal(1e6,1)", engine="quadrature")
    assert any("error check" in message for message in fit.warnings)
