"""Pareto and EPD tails, the mixed Erlang bulk and the step density."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import cases, values

import truncevt as te
from truncevt.distributions import EPD, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

DANISH = values("danish")
FREE = {"bulk": "lognormal", "tail_fraction": "free", "threshold": 5}


def test_a_pareto_tail_has_hills_estimate():
    fit = te.fit_mixture(DANISH, family="pareto", **FREE)
    assert fit.xi.value == pytest.approx(np.log(DANISH[DANISH > 5] / 5).mean(), rel=1e-4)
    assert "sigma" not in fit.parameters


@pytest.mark.parametrize("family", ["pareto", "epd"])
@pytest.mark.parametrize("endpoint", [np.inf, 40.0])
def test_a_tail_is_the_maximum_of_its_own_likelihood(family, endpoint):
    x = DANISH[endpoint > DANISH]
    truncation = "none" if endpoint == np.inf else endpoint
    fit = te.fit_mixture(x, family=family, truncation=truncation, **FREE)

    def loss(p):
        return -Truncated(EPD(p[0], p[1:].sum(), -1 / p[0], 5.0), endpoint).logpdf(x[x > 5]).sum()

    start = [0.6] if family == "pareto" else [0.6, 0.05]
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-6}).x
    found = [fit.estimate(name).value for name in ("xi", "delta")[: len(best)]]
    np.testing.assert_allclose(found, best, atol=2e-3)


@pytest.mark.parametrize("family", ["pareto", "epd"])
@pytest.mark.parametrize("options", [{}, {"tail_fraction": "free"}, {"truncation": 14.0}], ids=str)
def test_continuity_holds_in_both_tails(family, options):
    x = values("student3_n1000")
    model = {"bulk": "normal", "tails": 2, "continuous": True, "thresholds": 3}
    fit = te.fit_mixture(x, family=family, **model, **options)
    for u in fit.threshold.value, fit.lower_threshold.value:
        assert fit.pdf(u - 1e-9) == pytest.approx(fit.pdf(u + 1e-9), rel=1e-6)
    assert fit.loglik == pytest.approx(np.log(fit.pdf(x)).sum())


def test_a_pareto_tail_must_lie_beyond_zero():
    with pytest.raises(te.InputError, match="family='gpd'"):
        te.fit_mixture(-DANISH, bulk="normal", family="pareto")


@pytest.mark.parametrize("case", cases("splice"), ids=lambda case: case["data"])
def test_the_mixed_erlang_reaches_the_likelihood_of_reins(case):
    peer, model = case["values"], {"bulk": "erlang-mixture", "family": "pareto"}
    fit = te.fit_mixture(
        x := values(case["data"]),
        tail_fraction="free",
        threshold=x[np.abs(x - peer["t"]).argmin()],
        recorded_above=case["args"]["trunclower"],
        **model,
    )
    assert fit.loglik > peer["loglik"] - 1e-4
    assert fit.xi.value == pytest.approx(peer["gamma"], rel=1e-4)
    assert fit.estimate("shape1").value % 1 == 0


def test_the_step_density_is_a_histogram_of_equal_counts():
    x = values("gamma5_n1000")
    fit = te.fit_mixture(x, bulk="step-density", threshold=8)
    bulk = fit.law.bulk
    counts = np.histogram(x, bulk.edges)[0]
    assert len(counts) > 3 and np.ptp(counts) <= 1
    reference = stats.rv_histogram((counts, bulk.edges), density=False)
    points, q = np.linspace(0, 9, 50), np.linspace(0, 1, 23)
    np.testing.assert_allclose(bulk.pdf(points), reference.pdf(points), atol=1e-12)
    np.testing.assert_allclose(bulk.cdf(points), reference.cdf(points), atol=1e-12)
    np.testing.assert_allclose(bulk.ppf(q), reference.ppf(q))
    assert fit.loglik == pytest.approx(np.log(fit.pdf(x)).sum())
