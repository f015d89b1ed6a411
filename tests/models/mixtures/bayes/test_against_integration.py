"""Posteriors worked out from the model's definition, with none of the fit's devices."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, logsumexp, softmax
from support import values

import truncevt as te
from truncevt.data import prepare
from truncevt.distributions import KernelDensity
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import ThresholdGrid

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def bayes(x, engine="stanli", **options):
    settings = {"chains": 2, "warmup": 200, "draws": 1500, "seed": 1} | options
    return te.fit_mixture(x, method="bayes", engine=engine, **settings)


def lindsey_bulks(x, thresholds):
    model = SplicedModel(prepare(x), MixtureSpec("lindsey"), ThresholdGrid(np.array(thresholds)))
    return model.bulk.law(None, model.knots)


def gpd_loglik(excesses, xi, sigma):
    with np.errstate(all="ignore"):
        total = np.log1p((xi / sigma)[..., None] * excesses).sum(axis=-1)
        loglik = -len(excesses) * np.log(sigma) - (1 + 1 / xi) * total
    return np.where(np.isfinite(loglik), loglik, -np.inf)


def assert_calibrated(estimate, points, log_weight, within=0.04):
    """The exact posterior has 50%, 2.5% and 97.5% of its mass below the three numbers."""
    points, weight = np.broadcast_arrays(points, softmax(log_weight))
    below = [weight[points <= end].sum() for end in estimate]
    assert below[0] == pytest.approx(0.5, abs=within)
    assert below[1:] == pytest.approx([0.025, 0.975], abs=within / 3)


def test_the_danish_table(engine):
    x = np.sort(values("danish"))
    x = x[x > 1] - 1
    fit = bayes(x, engine, bulk="lindsey", chains=4, draws=1000)
    assert fit.diagnostics["r_hat"] < 1.01
    assert fit.diagnostics["divergences"] == 0
    assert not fit.warnings

    # The paper's tables 4 and 5. The threshold's median lies in a trough between two modes.
    # The paper's upper limit for ξ, 1.138, is 0.09 above the exact one, which is checked below.
    assert fit.xi[:2] == pytest.approx((0.583, 0.298), abs=0.06)
    assert fit.threshold[1:] == pytest.approx((0.991, 23.345), rel=0.1)
    assert 3 < fit.threshold.value < 6
    for q, paper, within in (0.95, 8.7, 0.05), (0.99, 26.4, 0.03), (0.999, 106, 0.12):
        assert fit.quantile(q).value == pytest.approx(paper, rel=within)

    # Each candidate's weight is an integral over ξ and log σ, here on a sheared grid.
    frame = fit.threshold_frame()
    thresholds, n = frame["threshold"].to_numpy(), len(x)
    bulk = (
        lindsey_bulks(x, thresholds).logpdf(x[:, None]).sum(axis=0, where=x[:, None] <= thresholds)
    )
    bulk += np.log(np.gradient(thresholds))
    log_weight, shapes, quantiles, random = [], [], [], np.random.default_rng(1)
    for u, log_bulk in zip(thresholds, bulk, strict=True):
        excesses = x[x > u] - u
        k, reach = len(excesses), 10 / np.sqrt(len(excesses))
        xi = np.linspace(max(0.65 - reach, -0.45), 0.65 + 1.5 * reach, 40)[:, None]
        # Staggered, so that the candidates' nodes do not pile up into steps of the pooled law.
        xi += random.random() * (xi[1] - xi[0])
        steps = np.linspace(-0.8, 0.8, 13) * reach
        sigma = np.median(excesses) * xi / (2**xi - 1) * np.exp(steps)
        prior = np.log((xi[1] - xi[0]) * reach / (1 + xi) / np.sqrt(1 + 2 * xi))
        empirical = k * np.log(k / n) + (n - k) * np.log1p(-k / n)
        log_weight.append(log_bulk + empirical + prior + gpd_loglik(excesses, xi, sigma))
        shapes.append(xi)
        quantiles.append(u + sigma * ((k / n / 1e-4) ** xi - 1) / xi)
    exact = softmax(logsumexp(log_weight, axis=(1, 2)))
    assert np.abs(np.cumsum(frame["posterior"] - exact)).max() < 0.015
    assert_calibrated(fit.xi, np.array(shapes), np.array(log_weight))
    assert_calibrated(fit.quantile(0.9999), np.array(quantiles), np.array(log_weight))


@pytest.mark.parametrize(
    ("truncation", "continuous"),
    [("auto", False), ("auto", True), ("unknown", False), (3.3, False)],
)
def test_truncation_against_draws_from_the_prior(engine, truncation, continuous):
    x = np.sort(values("pareto2_trunc90_n200"))
    u, n, size = 1.9, len(x), 600_000
    excesses = x[x > u] - u
    k, random = len(excesses), np.random.default_rng(1)
    xi, fraction = random.normal(0.4, 0.25, size), random.beta(k + 0.5, n - k + 0.5, size)
    # The odds have the density 1/((1 + nD)(1 + D)), so (1 + nD)/(1 + D) is log-uniform on (1, n).
    ratio = n ** random.random(size)
    odds = (ratio - 1) / (n - ratio)
    if truncation == "auto":
        odds[::2] = 1e-300
    g, sigma = odds / (odds + fraction), np.exp(random.uniform(-2.5, 8, size))
    if continuous:
        height = lindsey_bulks(x, [u]).pdf(u)
        sigma = fraction / ((1 - fraction) * height * (1 - g))
    log_weight = gpd_loglik(excesses, xi, sigma)
    if truncation == 3.3:
        g, endpoint = stats.genpareto.sf(3.3 - u, xi, scale=sigma), 3.3
        log_weight -= np.log1p(fraction * g / (1 - g))
    else:
        with np.errstate(over="ignore"):
            endpoint = u + stats.genpareto.isf(g, xi, scale=sigma)
    log_weight = np.where(endpoint >= x[-1], log_weight - k * np.log1p(-g), -np.inf)

    options = {"truncation": truncation, "continuous": continuous, "prior": "normal(0.4,0.25)"}
    fit = bayes(x, engine, bulk="lindsey", threshold=u, draws=6000, **options)
    assert_calibrated(fit.xi, xi, log_weight, 0.05)
    assert_calibrated(fit.estimate("sigma"), sigma, log_weight, 0.05)
    if truncation == "unknown":
        assert_calibrated(fit.endpoint, endpoint, log_weight, 0.05)
    if truncation == "auto":
        assert fit.p_truncated == pytest.approx(softmax(log_weight)[1::2].sum(), abs=0.02)


def tail_evidence(excesses):
    """The log integral of a GPD's likelihood under the default priors."""
    xi = np.linspace(-0.99, 3, 120)[:, None]
    sigma = excesses.mean() * np.exp(np.linspace(-2, 2, 120))
    return logsumexp(gpd_loglik(excesses, xi, sigma) + stats.logistic.logpdf(xi, 0.25, 0.5))


def test_two_tails_on_a_normal_bulk(engine):
    x = values("student3_n1000")[:400]
    lows, highs = [-1.8, -1.4, -1.0], [1.0, 1.4, 1.8]
    mean, sd = np.linspace(-0.4, 0.4, 31)[:, None], np.geomspace(0.8, 1.7, 31)
    bulk, core = stats.norm(mean, sd), x[(x >= lows[-1]) & (x <= highs[0])]
    prior = -(((mean - core.mean()) / core.std()) ** 2 + np.log(sd / core.std()) ** 2) / 18
    log_weight = np.zeros((3, 3))
    for i, j in np.ndindex(3, 3):
        below, above = lows[i] - x[x < lows[i]], x[x > highs[j]] - highs[j]
        inside = bulk.logpdf(x[(x >= lows[i]) & (x <= highs[j]), None, None]).sum(axis=0)
        shares = len(below) * bulk.logcdf(lows[i]) + len(above) * bulk.logsf(highs[j])
        tails = tail_evidence(below) + tail_evidence(above)
        log_weight[i, j] = logsumexp(inside + shares + prior) + tails
    fit = bayes(x, engine, bulk="normal", tails=2, thresholds=(lows, highs), draws=600)
    for lower in False, True:
        found = fit.threshold_frame(lower=lower)["posterior"]
        np.testing.assert_allclose(found, softmax(log_weight).sum(axis=int(lower)), atol=0.02)


@pytest.mark.parametrize("bulk", ["kernel", "boundary-kernel"])
def test_kernel_bulks(engine, bulk):
    x = np.sort(values("expo_n200"))
    thresholds, bandwidths = np.array([1.2, 1.6, 2.0]), np.geomspace(0.01, 0.8, 150)[:, None]
    log_weight = np.zeros((len(bandwidths), 3))
    mirror = [-1.0] if bulk == "boundary-kernel" else []
    centres = np.array([sign * x for sign in [1.0, *mirror]])[:, None]
    for row, h in zip(log_weight, bandwidths, strict=True):
        kernels = np.exp(-(((x[:, None] - centres) / h) ** 2) / 2).sum(axis=0)
        np.fill_diagonal(kernels, 0)
        for j, u in enumerate(thresholds):
            density = kernels[x <= u].sum(axis=1) / (199 * h * np.sqrt(2 * np.pi))
            mass = 1 - stats.norm.sf(u, centres, h).sum() / 200
            row[j] = np.log(density / mass).sum()
    for j, u in enumerate(thresholds):
        k = np.sum(x > u)
        log_weight[:, j] += betaln(k + 0.5, 200.5 - k) + tail_evidence(x[x > u] - u)
    options = {"boundary": "reflect"} if mirror else {}
    fit = bayes(x, engine, bulk=bulk, tail_fraction="free", thresholds=thresholds, **options)
    assert isinstance(fit.posterior.laws[0].bulk, KernelDensity)
    assert_calibrated(fit.estimate("bandwidth"), bandwidths, log_weight, 0.06)
    exact = softmax(log_weight).sum(axis=0)
    np.testing.assert_allclose(fit.threshold_frame()["posterior"], exact, atol=0.02)
