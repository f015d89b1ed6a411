import numpy as np
import pytest
from scipy import optimize

import truncevt as te
from truncevt.distributions import Pareto, TaperedPareto, Truncated

LAW = TaperedPareto(1.0, 60.0)


def maximum(loglik):
    """Over log ξ and the log corner, by brute force."""
    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = optimize.minimize(
        lambda v: -loglik(*np.exp(v)), [0, 4], method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun


def estimates(x, **options):
    frame = te.compare(x, "tapered-pareto-ml", **options).to_frame()
    return frame.set_index("quantity")


def test_estimate_is_the_likelihoods_maximum():
    x = np.sort(LAW.rvs(2000, random_state=1))[::-1]
    best, _ = maximum(lambda xi, corner: TaperedPareto(xi, corner, x[900]).logpdf(x[:900]).sum())
    found = estimates(x, k=900, quantiles=[0.9999], exceedances=[150])["estimate"]
    law, share = TaperedPareto(*best, x[900]), 901 / 2001
    expected = [*best, law.isf(1e-4 / share), share * law.sf(150)]
    np.testing.assert_allclose(found[["xi", "corner", "q0.9999", "p150"]], expected, rtol=1e-5)


def test_limits_enter_as_censoring():
    rng = np.random.default_rng(1)
    limits = rng.choice([20.0, 50.0, 500.0], 2000)
    x = np.minimum(LAW.rvs(2000, rng), limits)
    t = np.sort(x)[-901]
    exact, censored = x[(x > t) & (x < limits)], x[x == limits]

    def loglik(xi, corner):
        law = TaperedPareto(xi, corner, t)
        return law.logpdf(exact).sum() + law.logsf(censored).sum()

    found = estimates(x, k=900, limit=limits)["estimate"]
    np.testing.assert_allclose(found, maximum(loglik)[0], rtol=1e-5)


def test_the_two_limits():
    x = Pareto(0.5).isf(np.append(1e-5, np.arange(1, 300) / 300))
    found = estimates(x, k=200)["estimate"]
    assert found["corner"] == np.inf
    assert found["xi"] == pytest.approx(te.hill(x, k=200).curves[0].estimate[0])
    with pytest.warns(te.TailWarning, match="no estimate"):
        light = estimates(np.random.default_rng(1).normal(size=1000), k=400)
    assert light["estimate"].isna().all()
    assert "exponential" in light["note"]["xi"]


def test_intervals_cover():
    truth = np.array([1.0, 60.0, LAW.isf(1e-4)])
    covered = []
    for seed in range(100):
        found = estimates(LAW.rvs(1000, random_state=seed), k=500, quantiles=[0.9999], level=0.8)
        covered.append((found["lower"] <= truth) & (truth <= found["upper"]))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.8, atol=0.11)


def test_taper_statistic_is_the_likelihood_ratio():
    x = np.sort(Truncated(LAW, 100.0).rvs(2000, random_state=1))[::-1]
    whole = maximum(lambda xi, corner: TaperedPareto(xi, corner, x[900]).logpdf(x[:900]).sum())
    cut = maximum(
        lambda xi, corner: Truncated(TaperedPareto(xi, corner, x[900]), x[0]).logpdf(x[:900]).sum()
    )
    test = te.truncation_test(x, k=900, tests="taper")
    assert test.tests["taper"].statistic[0] == pytest.approx(cut[1] - whole[1], abs=1e-5)


def test_taper_test_holds_its_level_where_abans_does_not_and_sees_a_cut():
    def rejected(law, name, count):
        samples = (law.rvs(2000, random_state=seed) for seed in range(count))
        p = [te.truncation_test(x, k=500, tests=name).tests[name].p_value for x in samples]
        return np.mean(np.array(p) < 0.2)

    assert 0.12 < rejected(LAW, "taper", 150) < 0.32
    assert rejected(LAW, "aban", 20) > 0.9
    assert rejected(Truncated(Pareto(1.0), 30.0), "taper", 20) > 0.9


def test_reading_tells_a_taper_from_a_cut():
    test = te.truncation_test(LAW.rvs(5000, random_state=2), tests=["aban", "taper"])
    assert "a taper explains it" in test.reading
