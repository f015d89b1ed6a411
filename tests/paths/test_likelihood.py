"""The fast likelihood paths against sums and searches done the plain way."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import values

import truncevt as te
from truncevt.distributions import EPD, GPD, Pareto, Truncated
from truncevt.paths.exponential import truncated_decay
from truncevt.paths.gpd import fit_gpd_rows
from truncevt.paths.nodes import batches

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
CHI2 = stats.chi2.ppf(0.95, 1)


def bands(x, estimator, **options):
    """Each quantity's (estimate, lower, upper) at a single k."""
    curves = te.compare(x, estimator, **options).curves
    return {c.quantity: (c.estimate[0], c.lower[0], c.upper[0]) for c in curves}


def maximise(loglik, start):
    options = {"xatol": 1e-9, "fatol": 1e-12}
    return optimize.minimize(lambda p: -loglik(*p), start, method="Nelder-Mead", options=options).x


@pytest.mark.parametrize("xi", [-0.9, 0.02, 0.5, 4])
@pytest.mark.parametrize("digits", [15, 2])
def test_nodes_stand_for_the_excesses(xi, digits):
    x = np.sort(GPD(xi).rvs(100_000, random_state=1).round(digits))[::-1]
    k = np.array([5, 300, 301, 301, 350, 9000, 99_999])
    for rows, (nodes,) in batches(x, k, np.arange(len(x)) > 0):
        for own, excess, weight in zip(k[rows], nodes.excess, nodes.weight, strict=True):
            assert len(excess) < 1000
            for tau in (1e4, 1, -0.9999 / max(x[0] - x[own], 1e-9)):
                exact = np.log1p(tau * (x[1:own] - x[own])).sum()
                assert weight @ np.log1p(tau * excess) == pytest.approx(exact, rel=1e-10)


def test_truncated_decay_inverts_the_mean():
    mpmath = pytest.importorskip("mpmath")
    decay = np.geomspace(1e-4, 1e6, 60)
    with mpmath.workdps(40):
        mean = np.array([float(1 / mpmath.mpf(a) - 1 / mpmath.expm1(a)) for a in decay])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(truncated_decay(mean), decay, rtol=1e-8)


@pytest.mark.parametrize("xi", [-0.7, 0, 0.5, 4])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_single_gpd_fit(xi, unit):
    x = GPD(xi).rvs(300, random_state=2)
    expected = maximise(lambda a, b: stats.genpareto.logpdf(x, a, scale=b).sum(), [xi, 1.01])
    xi, sigma, loglik = np.ravel(fit_gpd_rows(x[None] * unit))
    np.testing.assert_allclose([xi, sigma / unit], expected, atol=1e-5)
    assert loglik == pytest.approx(GPD(xi, sigma).logpdf(x * unit).sum())


@pytest.mark.parametrize("excesses", [[1.0], [2.0] * 9, np.linspace(0.5, 1, 30)])
def test_single_gpd_fit_without_a_maximum(excesses):
    assert np.isnan(fit_gpd_rows(np.array([excesses]))).all()


def test_gpd_intervals_are_those_of_the_profile_likelihood():
    x = np.sort(values("danish"))[::-1]
    ours, excess = bands(x, "gpd-ml", k=100), x[:100] - x[100]

    def loglik(xi, sigma):
        return GPD(xi, sigma).logpdf(excess).sum()

    best = loglik(ours["xi"][0], ours["sigma"][0])
    for end in ours["xi"][1:]:
        (sigma,) = maximise(lambda sigma, end=end: loglik(end, sigma), [7])
        assert 2 * (best - loglik(end, sigma)) == pytest.approx(CHI2, rel=0.04)


def test_truncated_epd_maximises_its_likelihood():
    x = np.sort(values("burr_trunc99_n200"))[::-1]
    tau = -1 / bands(x, "truncated-hill", k=120)["xi"][0]
    expected = maximise(
        lambda xi, delta: Truncated(EPD(xi, delta, tau, x[120]), x[0]).logpdf(x[1:120]).sum(),
        [0.5, 0.0],
    )
    ours = bands(x, "truncated-epd-ml", k=120)
    np.testing.assert_allclose([ours["xi"][0], ours["delta"][0]], expected, atol=1e-5)


def test_truncated_epd_removes_bias_and_finds_the_cut():
    survival = np.random.default_rng(3).uniform(0.01, 1, 200_000)
    x = np.sqrt(1 / survival - 1)  # A Burr law with ξ = 0.5 and ρ = −1, cut at its 0.99 quantile.
    ours, plain = (bands(x, name, k=40_000) for name in ("truncated-epd-ml", "truncated-hill"))
    assert abs(ours["xi"][0] - 0.5) < abs(plain["xi"][0] - 0.5) / 2
    assert ours["odds"][0] == pytest.approx(1 / 99, rel=0.2)


@pytest.mark.parametrize("estimator", ["hill", "gpd-ml", "epd-ml"])
def test_a_pile_at_the_limit_enters_as_censored(estimator):
    x = np.sort(np.minimum(Pareto(0.5).rvs(2000, random_state=4), 6.0))[::-1]
    pile, t, k = np.count_nonzero(x == 6), x[500], 500
    hill = np.log(x[:k] / t).sum() / (k - pile)
    law, start = {
        "hill": (lambda xi: Pareto(xi, t), [0.5]),
        "gpd-ml": (lambda xi, sigma: GPD(xi, sigma, t), [0.5, 1]),
        "epd-ml": (lambda xi, delta: EPD(xi, delta, -1 / hill, t), [0.5, 0.01]),
    }[estimator]
    expected = maximise(lambda *p: law(*p).logpdf(x[pile:k]).sum() + pile * law(*p).logsf(6), start)
    value, lower, upper = bands(x, estimator, k=k)["xi"]
    assert value == pytest.approx(expected[0], abs=1e-5)
    assert lower < 0.5 < upper


def test_epd_keeps_to_the_mode_near_pareto():
    """Above ξ = −ρ the EPD at δ = −1 is a second Pareto law, with a smaller ξ."""
    found = [bands(Pareto(2.0).rvs(2000, seed), "epd-ml", k=1999)["xi"][0] for seed in range(10)]
    assert min(found) > 1.4


def test_pwm_equals_the_l_moment_fit():
    x = np.sort(values("expo_n200"))[::-1]
    first, second = stats.lmoment(x[:80] - x[80], order=[1, 2])
    ours = bands(x, "gpd-pwm", k=80)
    assert ours["xi"][0] == pytest.approx(2 - first / second)
    assert ours["sigma"][0] == pytest.approx(first * (first / second - 1))


def test_hill_interval_is_the_exact_one():
    k = np.array([3, 10, 150])
    xi = te.hill(values("pareto2_n200"), k=k, level=0.9).curves[0]
    np.testing.assert_allclose(xi.lower, xi.estimate * k / stats.gamma.ppf(0.95, k), rtol=0.01)
    np.testing.assert_allclose(xi.upper, xi.estimate * k / stats.gamma.ppf(0.05, k), rtol=0.01)


@pytest.mark.parametrize("estimator", ["hill", "moment", "epd-ml", "gpd-ml", "truncated-gpd-ml"])
def test_probability_inverts_quantile(estimator):
    x = values("burr_trunc99_n200")
    level = bands(x, estimator, k=90, quantiles=0.995)["q0.995"][0]
    *_, (chance, _, _) = bands(x, estimator, k=90, exceedances=level).values()
    assert chance == pytest.approx(0.005)
