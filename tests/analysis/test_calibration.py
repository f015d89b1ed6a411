"""Intervals must be neither too narrow nor too wide."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import truncevt as te
from truncevt.distributions import GPD, Burr, Frechet

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
LAWS = [Burr(0.5, -1.0), Frechet(0.25), GPD(0.2), stats.lognorm(1)]
N = 1000


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(1)
    return [
        (law, te.analyze(law.rvs(N, random_state=rng), engine="quadrature"))
        for law in LAWS
        for _ in range(20)
    ]


def test_quantiles_within_and_beyond_the_data_are_covered_at_their_level(answers):
    """Half-intervals say more in few samples: they miss often enough to be counted."""
    p = np.array([30, 10, 3, 0.2]) / N
    inside = [
        (found.lower <= law.isf(p)) & (law.isf(p) <= found.upper)
        for law, a in answers
        for found in [a.quantile(1 - p, level=0.5)]
    ]
    assert 0.5 < np.mean(inside) < 0.7


def test_predictive_quantiles_are_passed_as_often_as_they_say(answers):
    p = 1 / (2 * N)
    passed = [law.sf(a.predictive_quantile(1 - p)) / p for law, a in answers]
    assert 0.8 < np.mean(passed) < 1.25


def test_averaging_over_k_widens_levels_by_three_tenths_and_leaves_xi_alone():
    """Two k that are all but equal, against the closed form for one."""
    x = np.random.default_rng(1).pareto(2, 4000) + 1
    a = te.analyze(x, family="pareto", truncation="none", k=[3990, 3999], engine="quadrature")
    se, z = np.log(x).mean() / np.sqrt(4000), ndtri(0.975)
    far = a.quantile(1 - 1e-6)
    assert (a.xi.upper - a.xi.lower) / (2 * z * se) == pytest.approx(1, abs=0.05)
    assert np.log(far.upper / far.lower) / (2 * z * se * np.log(1e6)) == pytest.approx(
        1.3, abs=0.05
    )
