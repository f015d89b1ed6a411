import numpy as np
import pytest
from scipy import stats
from support import values

import truncevt as te
from truncevt.paths.discrepancy import quantile_discrepancy
from truncevt.paths.gpd import fit_gpd_rows

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
methods = pytest.mark.parametrize("method", ["double-bootstrap", "amse", "ks"])


def burr(n, seed):
    """ξ = 0.5 and ρ = −1. Hill's best k is (2n²)^(1/3)."""
    return np.sqrt(1 / np.random.default_rng(seed).random(n) - 1)


@methods
def test_k_is_near_the_best(method):
    chosen = [te.choose_k(burr(2000, seed), method=method, resamples=100) for seed in range(9)]
    assert 100 < np.median(chosen) < 500


@methods
@pytest.mark.parametrize("name", ["pareto2_n200", "pareto2_trunc90_n200", "student3_n1000"])
def test_k_is_usable_whatever_the_unit_and_order(method, name):
    x = values(name)
    k = te.choose_k(x, method=method, resamples=50)
    assert 10 <= k < np.count_nonzero(x > 0)
    assert te.choose_k(x[::-1] * 1e12, method=method, resamples=50) == k


def test_ks_is_the_least_distance():
    x = np.sort(values("burr_trunc99_n200"))[::-1]

    def distance(k):
        logs = np.log(x[:k] / x[k])
        return stats.kstest(logs / logs.mean(), "expon").statistic

    assert te.choose_k(x, method="ks") == min(range(10, 200), key=distance)


@methods
def test_rounded_values(method):
    x = np.ceil(burr(2000, 1))
    assert te.hill(x, k=te.choose_k(x, method=method, resamples=50)).curves[0].estimate[0] > 0


def test_rho_is_near_the_truth():
    assert te.rho(burr(20_000, 1)) == pytest.approx(-1, abs=0.35)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: te.choose_k(x, method="bootstrap"), "double-bootstrap"),
        (lambda x: te.choose_k(-x), "30 positive"),
        (lambda x: te.rho(-x), "5 positive"),
        (lambda x: te.rho(x, k=[10, 20]), "one k"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(te.InputError, match=words):
        call(burr(100, 1))


@pytest.mark.parametrize("k", [150, 3000])
def test_quantile_discrepancy_follows_its_definition(k):
    rng = np.random.default_rng(1)
    excesses, distances = np.sort(stats.genpareto(0.1).rvs(k, random_state=rng)), []
    p = np.arange(1, 501) / 501
    resamples = rng.choice(excesses, (150, k))
    for resample, xi, sigma, _ in zip(resamples, *fit_gpd_rows(resamples), strict=True):
        fitted = stats.genpareto.ppf(p, xi, scale=sigma)
        distances.append(np.abs(fitted - np.quantile(resample, p)).mean())
    assert quantile_discrepancy(excesses, 400, rng) == pytest.approx(np.mean(distances), rel=0.08)


def test_eqd_finds_where_the_gpd_begins_whatever_the_origin():
    chosen = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        tail = stats.genpareto(0.1, 1, 0.5).rvs(1000, random_state=rng)
        x = np.append(rng.uniform(0.5, 1, 200), tail)
        chosen.append(te.choose_k(x, method="eqd", resamples=40))
    assert 850 < np.median(chosen) <= 1020
    assert te.choose_k(x - 50, method="eqd", resamples=40) == chosen[-1]
