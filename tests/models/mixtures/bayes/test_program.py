"""Stan's density, its NumPy twin and the fitted laws are three routes to the same numbers."""

import numpy as np
import pytest
from scipy.special import softmax
from support import values

from truncevt import engines
from truncevt.data import prepare
from truncevt.models.mixtures.bayes.candidates import placed
from truncevt.models.mixtures.bayes.fit import bulk_for, fit_bayes
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.thresholds import Thresholds
from truncevt.models.tail.priors import resolve_prior

SHORT = engines.Sampling(chains=1, warmup=30, draws=30, seed=1)
FREE = {"tail_fraction": "free"}
SMOOTH = {"continuous": True}
MODELS = [
    ("normal_sd3_n1000", "normal", {"tails": 2, **FREE, **SMOOTH}),
    ("normal_sd3_n1000", "normal", {"truncation": 12.0, **SMOOTH}),
    ("gamma5_n1000", "gamma", {"tails": 2, "truncation": "unknown", **SMOOTH}),
    ("expo_n200", "gamma", FREE),
    ("gamma5_n1000", "weibull", {"tails": 2, "truncation": "max"}),
    ("frechet2_n500", "lognormal", {"truncation": "auto", **SMOOTH}),
    ("beta_2_5_n500", "beta", {"tails": 2, **FREE}),
    ("gammamix_n500", "gamma-mixture", SMOOTH),
    ("student3_n1000", "lindsey", {"tails": 2, **SMOOTH}),
    ("student3_n1000", "kernel", {"tails": 2, **SMOOTH}),
    ("expo_n200", "boundary-kernel", {"truncation": "unknown"}),
]


def setting(name, bulk, options):
    x, spec = values(name), MixtureSpec(bulk, **options)
    sides = [np.quantile(x, [0.85, 0.86, 0.87]), np.quantile(x, [0.1, 0.11])]
    return prepare(x), spec, sides[: spec.tails]


@pytest.mark.parametrize("case", MODELS, ids=str)
def test_stan_weighs_the_candidates_as_numpy_does(engine, case):
    sample, spec, sides = setting(*case)
    model = placed(sample, *bulk_for(sample, spec), resolve_prior(None, "gpd"), sides)
    chains = engines.sample("mixture", model.stan_data(), SHORT, engine=engine)
    moves = np.einsum("abc,pb->apc", model.columns["root"], chains.flat("z"))
    log_weight = model.log_density(model.columns["centre"][:, None] + moves)
    expected = softmax(log_weight + model.columns["log_volume"], axis=1)
    np.testing.assert_allclose(chains.flat("probability"), expected, atol=5e-3)


@pytest.mark.parametrize("case", MODELS[:-2], ids=str)
def test_the_laws_have_the_likelihood_that_was_sampled(case):
    sample, spec, sides = setting(*case)
    options = {"level": 0.95, "engine": "stanli", "sampling": SHORT, "prior": None}
    fit = fit_bayes(sample, spec, Thresholds(*sides), **options)
    exact = fit.laws.logpdf(sample.values[:, None]).sum(axis=0)
    assert np.isfinite(exact).all()
    assert fit.loglik == pytest.approx(exact.max(), abs=0.05)
    if spec.continuous:
        u = fit.parameters["threshold"]
        np.testing.assert_allclose(fit.laws.pdf(u - 1e-9), fit.laws.pdf(u + 1e-9), rtol=1e-4)
