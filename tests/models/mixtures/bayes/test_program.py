"""Stan's density, its NumPy twin and the fitted laws are three routes to the same numbers."""

from pathlib import Path

import numpy as np
import pytest
from mixture_samples import KINDS, recorded
from scipy import stats
from support import values

import truncevt as te
from truncevt import engines
from truncevt.data import prepare
from truncevt.models.mixtures.posterior import MixtureDensity
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import ThresholdGrid
from truncevt.models.tail.priors import resolve_prior

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

SHORT = {"chains": 1, "warmup": 20, "draws": 20, "seed": 1}
FREE = {"tail_fraction": "free"}
SMOOTH = {"continuous": True}
# The data are a file's name, or the ways in which a sample is incomplete.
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
    ("student3_n1000", "normal", {"family": "pareto", "tails": 2, "truncation": "auto", **SMOOTH}),
    ("frechet2_n500", "lindsey", {"family": "epd", "truncation": "unknown"}),
    ("frechet2_n500", "kernel", {"family": "epd", **SMOOTH}),
    ("gamma5_n1000", "erlang-mixture", {"family": "pareto", "components": 1, **FREE}),
    ("gammamix_n500", "erlang-mixture", {}),
    (("rounded",), "step-density", {"tails": 2, **SMOOTH}),
    (("rounded",), "gamma", {}),
    (("rounded",), "kernel", {"tails": 2, **FREE}),
    (("rounded", "limit", "weights"), "weibull", {"tails": 2, "truncation": "unknown"}),
    (("recorded_above",), "gamma-mixture", FREE),
    (("history", "recorded_below"), "lognormal", {}),
    (KINDS[1:], "lognormal", {"truncation": 60.0}),
    (KINDS[1:], "normal", {"tails": 2, **FREE}),
    (KINDS[1:], "normal", {"family": "pareto", **FREE}),
]


def setting(data, bulk, options):
    x, known = (values(data), {}) if isinstance(data, str) else recorded(*data)[:2]
    sides = [np.quantile(x, [0.8, 0.84, 0.88]), np.quantile(x, [0.1, 0.16])]
    return prepare(x, **known), MixtureSpec(bulk, **options), sides[: options.get("tails", 1)]


@pytest.mark.parametrize("case", MODELS, ids=str)
def test_stan_has_the_log_density_of_numpy(engine, case):
    sample, spec, sides = setting(*case)
    model = SplicedModel(sample, spec, ThresholdGrid(*sides), xi_range=(-1, np.inf), most_detail=8)
    laplace = MixtureDensity(model, resolve_prior(None, spec.family)).approximate().pruned(1e-8)
    start = {"z": np.zeros(laplace.mode.shape[1])}
    run = engines.Sampling(**SHORT)
    data = laplace.stan_data()
    program = spec.program(crossing=data["n_crossing"] > 0)
    chains = engines.sample(program, data, run, engine=engine, inits=start)
    with np.errstate(all="ignore"):
        expected = laplace.density.log_density(
            laplace.theta(chains.flat("z")[:, None]), laplace.knots
        )
    found = chains.flat("log_weight")
    # They differ by one constant, over all the draws and all the candidates that have any weight.
    difference = (found - expected - laplace.log_volume)[found > found.max() - 15]
    assert len(np.unique(found)) > 5
    assert np.ptp(difference) < 5e-3


@pytest.mark.parametrize("case", [*MODELS[:9], MODELS[11], MODELS[12]], ids=str)
def test_the_laws_have_the_likelihood_that_was_sampled(case):
    sample, spec, sides = setting(*case)
    thresholds = sides[::-1] if spec.tails == 2 else sides[0]
    options = {"bulk": spec.bulk, "thresholds": thresholds, "engine": "stanli", **case[2], **SHORT}
    fit = te.fit_mixture(sample, method="bayes", **options)
    (laws,) = fit.posterior.laws
    exact = laws.logpdf(sample.values[:, None]).sum(axis=0)
    assert np.isfinite(exact).all()
    assert fit.loglik == pytest.approx(exact.max(), abs=0.05)
    if spec.continuous:
        u = fit.parameters["threshold"]
        np.testing.assert_allclose(laws.pdf(u - 1e-9), laws.pdf(u + 1e-9), rtol=1e-4)


def test_the_gamma_survival_holds_its_digits_about_the_mode(engine):
    shape = np.array([0.03, 0.1, 0.5, 1, 3, 100, 1e4])
    law = stats.gamma(shape)
    chances = np.array([1e-12, 1e-4, *np.linspace(0.02, 0.98, 25)])[:, None]
    x = np.vstack([law.isf(chances), 1.001 * shape, shape + 0.999, shape + 1.001])
    data = {"N": len(x), "C": len(shape), "x": x, "shape": shape}
    program = Path(__file__).with_name("gamma_survival.stan")
    chains = engines.sample(program, data, engines.Sampling(**SHORT), engine=engine)
    np.testing.assert_allclose(chains.flat("log_s")[0], law.logsf(x), rtol=0, atol=3e-6)
