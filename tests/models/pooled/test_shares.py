import numpy as np
import pytest

import truncevt as te
from truncevt.data import prepare
from truncevt.distributions import GPD, Pareto
from truncevt.models.pooled.shares import choose_shares

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def choose(groups):
    return choose_shares([prepare(x) for x in groups], ["none"] * len(groups))


@pytest.mark.parametrize("xi", [-0.3, 0.1, 1.0])
def test_the_curves_give_the_likelihood_estimate_and_its_error(xi):
    x = GPD(xi).rvs(3000, 0)
    found, fit = choose([x, 7 * x])[2], te.fit_gpd(x, k=1500)
    assert found.shares[3] == 0.5
    assert found.xi[3] == pytest.approx(fit.xi.value, abs=0.01)
    assert found.se[3] == pytest.approx(fit.se["xi"] / 2**0.5, rel=0.2)


def test_the_share_falls_as_like_groups_are_added():
    shares = [choose(Pareto(0.5).rvs((count, 120), 1))[0] for count in (2, 10, 30)]
    assert shares == pytest.approx([0.8, 1 / 3, 0.148], abs=0.001)


def test_a_large_group_with_a_bulk_of_its_own_takes_a_smaller_share():
    p = np.random.default_rng(2).random(20_000)
    bent = np.where(p < 0.05, 2 * (p / 0.05) ** -0.5, 1 + (1 - p) / 0.95)
    share, own, _ = choose([bent, *Pareto(0.5).rvs((9, 120), 2)])
    assert own[0] <= 0.05 < share == own[1]
