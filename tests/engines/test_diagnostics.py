import numpy as np
import pytest
from scipy.signal import lfilter

from truncevt.engines import Chains
from truncevt.engines.diagnostics import ess, r_hat, tail_ess


def autoregression(phi, chains=4, draws=1000):
    return lfilter([1], [1, -phi], np.random.default_rng(1).normal(size=(chains, draws)))


RUNS = {
    "independent": autoregression(0),
    "sticky": autoregression(0.9),
    "antithetic": autoregression(-0.3),
    "odd length": autoregression(0.5, 2, 501),
    "one chain apart": autoregression(0.3) + np.array([[0], [0], [0], [1]]),
    "one chain wider": autoregression(0.3) * np.array([[1], [1], [1], [3]]),
    "heavy tail": np.exp(4 * autoregression(0.5)),
    "ties": autoregression(0.5).round(),
}


@pytest.mark.parametrize("name", RUNS)
def test_matches_arviz(name):
    arviz = pytest.importorskip("arviz")
    assert r_hat(RUNS[name]) == pytest.approx(float(arviz.rhat(RUNS[name])), abs=1e-4)
    assert ess(RUNS[name]) == pytest.approx(float(arviz.ess(RUNS[name])), rel=0.02)
    expected = float(arviz.ess(RUNS[name], method="tail"))
    assert tail_ess(RUNS[name]) == pytest.approx(expected, rel=0.05)


def test_draws_that_mix_in_the_middle_but_stick_in_a_tail_are_said():
    draws = autoregression(0)
    draws[:, 400:450] += 5
    chains = Chains("stanli", {"x": draws}, np.zeros(draws.shape, bool), np.ones(draws.shape, int))
    found = chains.diagnostics(["x"])
    assert found["tail_ess"] < 100 < found["ess"]
    assert f"only {found['tail_ess']:.0f} independent" in chains.warnings(["x"])[-1]


def test_ess_of_an_autoregression():
    assert ess(autoregression(0.5, draws=20_000)) == pytest.approx(80_000 / 3, rel=0.05)


@pytest.mark.parametrize("stuck", [np.ones((4, 100)), np.arange(4.0)[:, None] + np.zeros(100)])
def test_chains_that_never_move_are_said(stuck):
    chains = Chains("stanli", {"x": stuck}, np.zeros((4, 100), bool), np.ones((4, 100), int))
    assert any("do not agree" in message for message in chains.warnings(["x"]))
