"""The Stan programs define the models; their NumPy twins must not drift from them."""

import mpmath
import numpy as np
import pytest
import stanli
from books import KINDS, book
from scipy import integrate
from scipy.special import logit, logsumexp
from support import values

from truncevt import Prior
from truncevt.data import prepare
from truncevt.distributions import EPD, GPD, Pareto, Truncated
from truncevt.engines import stan_folder, with_stanli
from truncevt.engines.sources import source
from truncevt.models.tail.bends import Turn
from truncevt.models.tail.endpoint import gain_log_prior, truncation_gain
from truncevt.models.tail.setup import Setup

OWN = [Prior.normal(0.4, 0.3), Prior.gamma(2, 3), Prior.logistic(0.5, 0.2)]
BENDS = ["tapered-pareto", "weibull", "turning"]
MODELS = [
    *((family, "default") for family in BENDS),
    *(
        (family, prior)
        for family in ("pareto", "epd")
        for prior in ("default", "beverin2019", "mdi")
    ),
    *(("gpd", prior) for prior in ("default", "mdi", "jeffreys", Prior.lognormal(-1, 1))),
    *((family, prior) for family in ("pareto", "epd", "gpd") for prior in OWN),
]
X = values("burr_trunc99_n200")


def model_at(k, sample, family, truncation="none", rho=-1, prior=None):
    turn = Turn(8, factor=2.0, shift=0.3) if family == "turning" else None
    return Setup.check(sample, family, truncation, rho, prior, turn).model(sample.values[[k]])


def unconstrained(prior, xi):
    """Stan's coordinate for ξ, and the log of its Jacobian."""
    if np.isfinite(prior.upper):
        return logit(xi / prior.upper), np.log(xi * (prior.upper - xi))
    if np.isfinite(prior.lower):
        return np.log(xi - prior.lower), np.log(xi - prior.lower)
    return xi, 0.0


def stan_log_density(program, model, xi, z):
    free, jacobian = unconstrained(model.prior, xi)
    point = [free, z] if model.second else [free]
    if model.truncation not in ("unknown", "auto"):
        return program.log_prob_grad(point)[0] - jacobian
    shares = np.arange(-40, 16, 0.8)
    return logsumexp([program.log_prob_grad([*point, s])[0] for s in shares]) - jacobian


def assert_same_density(model, within=2e-3):
    program = with_stanli.model(source(model.program), model.stan_data(0))
    rng = np.random.default_rng(1)
    xi = rng.uniform(max(model.prior.lower, -0.4) + 0.05, 1.5, 8)
    z = rng.normal(-1.5 if model.family == "weibull" else 1, 0.6, 8)
    ours = model.log_density(np.zeros(8, int), xi, z)
    theirs = [stan_log_density(program, model, *point) for point in zip(xi, z, strict=True)]
    assert np.ptp(ours) > 1
    assert np.ptp(ours - theirs) < within


@pytest.mark.parametrize("truncation", ["none", "max", 12.0, "unknown", "auto"])
@pytest.mark.parametrize(("family", "prior"), MODELS, ids=str)
def test_log_densities_differ_by_a_constant(family, prior, truncation):
    assert_same_density(model_at(60, prepare(X), family, truncation, -0.7, prior))


@pytest.mark.parametrize("truncation", ["none", 12.0])
@pytest.mark.parametrize("family", ["pareto", "epd", "gpd", *BENDS])
def test_log_densities_agree_on_censored_and_tied_values(family, truncation):
    sample = prepare(np.minimum(X, 3.0).round(2))
    assert sample.censored > 10
    assert_same_density(model_at(100, sample, family, truncation))


@pytest.mark.parametrize("truncation", ["none", 400.0, "auto"])
@pytest.mark.parametrize("family", ["pareto", "epd", "gpd"])
@pytest.mark.parametrize("kind", KINDS)
def test_log_densities_agree_on_incomplete_rows(kind, family, truncation):
    x, options = book(kind, Truncated(Pareto(0.6), 40.0), 400)
    # An interval at the top puts a kink in the integral over the endpoint, on both sides here.
    within = (
        0.03
        if truncation == "auto" and kind in ("rounded", "at_most", "ceiling", "mixed")
        else 2e-3
    )
    assert_same_density(model_at(150, prepare(x, **options), family, truncation), within)


@pytest.mark.parametrize("family", BENDS)
@pytest.mark.parametrize("kind", KINDS)
def test_bends_agree_on_incomplete_rows(kind, family):
    x, options = book(kind, Truncated(Pareto(0.6), 40.0), 400)
    assert_same_density(model_at(150, prepare(x, **options), family))


@pytest.mark.parametrize("xi", [0.02, 0.5, 4.0])
@pytest.mark.parametrize("family", ["epd", "gpd"])
def test_a_few_nodes_stand_for_many_values(family, xi):
    sample, k = prepare(Pareto(xi).rvs(120_000, random_state=2)), 100_000
    model = model_at(k, sample, family)
    rng, rows = np.random.default_rng(3), np.zeros(6, int)
    shape = xi * rng.normal(1, 0.02, 6)
    z = (
        rng.normal(0, 0.3, 6)
        if family == "epd"
        else np.log(model.data.sample.log_excesses(k)[0] / shape)
    )
    exact = model.distribution(rows, shape, z).logpdf(sample.values[:k, None]).sum(axis=0)
    single = model_at(k, sample, family)
    single.data.__dict__["nodes"] = (
        single.data.reduce(sample.values[1:k, None]),
        np.ones((k - 1, 1)),
    )
    assert len(model.data.nodes[0]) < 125
    assert np.ptp(model.log_density(rows, shape, z) - single.log_density(rows, shape, z)) < 5e-3
    # What is left is the prior, which barely moves.
    assert np.ptp(model.log_density(rows, shape, z) - exact) < 0.02 * np.ptp(exact) + 1


def function(file, name):
    texts = (source(stan_folder() / "functions" / each) for each in ("likelihood.stan", file))
    code = f"functions {{\n{''.join(texts)}\n}}\nmodel {{}}"
    return stanli.Function(name, stan_code=code)


@pytest.mark.parametrize(
    ("stem", "parameters", "twin"),
    [
        ("pareto", {"xi": 0.7}, Pareto(0.7)),
        ("epd", {"xi": 0.7, "delta": 0.8, "tau": -1.5}, EPD(0.7, 0.8, -1.5)),
        ("epd", {"xi": 0.3, "delta": -0.3, "tau": -3.0}, EPD(0.3, -0.3, -3.0)),
    ],
)
def test_functions_of_log_y(stem, parameters, twin):
    y = np.array([1.001, 1.7, 40.0, 1e9])
    for name, ours in ("log_density", twin.logpdf), ("log_survival", twin.logsf):
        found = function(f"{stem}.stan", f"{stem}_{name}")(log_y=np.log(y), **parameters)
        assert np.ravel(found) == pytest.approx(ours(y), rel=1e-11)


@pytest.mark.parametrize("xi", [-0.2, -1e-7, 0.0, 1e-12, 1e-5, 0.6])
def test_gpd_functions_through_zero(xi):
    z, twin = np.array([0.01, 1.0, 7.5]), GPD(xi, 2.0)
    for name, ours in ("log_density", twin.logpdf), ("log_survival", twin.logsf):
        found = function("gpd.stan", f"gpd_{name}")(z=z, xi=xi, sigma=2.0)
        assert np.ravel(found) == pytest.approx(ours(z), rel=1e-11)


def test_truncation_functions():
    gain, prior = (
        function("tail_truncation.stan", n) for n in ("truncation_gain", "gain_log_prior")
    )
    assert gain(log_g=-3.0, k=40.0) == pytest.approx(truncation_gain(np.array(-3.0), 40))
    assert prior(gain=2.5, k=40.0, n=300.0) == pytest.approx(gain_log_prior(2.5, 40, 300))
    assert integrate.quad(lambda w: np.exp(gain_log_prior(w, 40, 300)), 0, 2000, points=[1, 40])[
        0
    ] == pytest.approx(1)


@pytest.mark.parametrize("max_gain", [1e-200, 1e-20, 1e-9, 0.5, 40.0, 5000.0])
def test_the_gain_at_a_share_keeps_its_digits(max_gain):
    """A chain that starts far out has a minute gain, and could not start if that became 0."""
    found = function("tail_truncation.stan", "gain_at_share")(share=0.3, max_gain=max_gain)
    exact = mpmath.log1p(0.3 * mpmath.expm1(max_gain))
    assert found == pytest.approx(float(exact), rel=1e-12, abs=0)
