import numpy as np
import pytest
from scipy import integrate, stats
from support import values

import truncevt as te
from truncevt.distributions import GPD
from truncevt.models.extremes.goodness import anderson_darling

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
DANISH = values("danish")


def test_statistic_matches_scipy():
    found = te.gpd_test(DANISH, threshold=10)
    known = {"c": found.xi, "scale": found.sigma, "loc": 10}
    peer = stats.goodness_of_fit(
        stats.genpareto, DANISH[DANISH > 10], known_params=known, n_mc_samples=9, rng=1
    )
    assert found.statistic == pytest.approx(peer.statistic, rel=1e-4)
    assert (found.k, found.replicates) == (109, 999)


def test_censored_statistic_is_the_integral():
    z = np.array([0.1, 0.25, 0.3, 0.6, 0.7, 0.7])

    def distance(u):
        return 6 * (np.mean(z <= u) - u) ** 2 / (u * (1 - u))

    expected = integrate.quad(distance, 0, 0.7, points=z[:4])[0]
    assert anderson_darling(np.log1p(-z)[None], 2)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "record",
    [lambda x: x, lambda x: np.round(x * 2) / 2, lambda x: np.minimum(x, 3)],
    ids=["exact", "rounded", "capped"],
)
def test_p_values_are_uniform_for_a_gpd(record):
    rng = np.random.default_rng(1)
    samples = record(GPD(0.2).rvs((60, 100), rng))
    p = [te.gpd_test(x, threshold=0, replicates=39, seed=i).p_value for i, x in enumerate(samples)]
    assert stats.kstest(np.array(p) - rng.random(60) / 40, "uniform").pvalue > 0.01


@pytest.mark.parametrize("digits", [10, 1])
def test_rejects_a_gamma(digits):
    x = np.random.default_rng(1).gamma(2, size=300).round(digits)
    assert te.gpd_test(x, threshold=0, replicates=199).p_value == 1 / 200


def test_repeats_in_any_units_and_either_tail():
    x = DANISH.round()
    first = te.gpd_test(x, threshold=10, replicates=99)
    for unit, tail in (1e-9, "upper"), (-1e12, "lower"):
        again = te.gpd_test(x * unit, threshold=10 * unit, replicates=99, tail=tail)
        assert again.statistic == pytest.approx(first.statistic, rel=1e-4)
        assert again.p_value == first.p_value
    assert te.gpd_test(x, threshold=10, replicates=99, seed=5).p_value != first.p_value


def test_few_levels_are_said():
    with pytest.warns(te.TailWarning, match="little power"):
        te.gpd_test(GPD(0.0).rvs(200, random_state=1).round(), threshold=0, replicates=19)


def test_bad_input():
    with pytest.raises(te.InputError, match="at least 19"):
        te.gpd_test(DANISH, k=50, replicates=5)
    with pytest.raises(te.InputError, match="unbounded"):
        te.gpd_test(np.arange(100.0) ** 0.5, k=50)


@pytest.mark.parametrize("fitter", [te.fit_gpd, te.fit_point_process])
def test_a_fit_warns_of_a_threshold_far_too_low(fitter):
    x = np.random.default_rng(1).pareto(2, 1000) + 1
    with pytest.warns(te.TailWarning, match="does not fit the 1000 values beyond 0"):
        fitter(x, threshold=0, per_year=100)
    assert not fitter(x, threshold=1, per_year=100).warnings


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_rounding_and_a_cap_are_no_misfit(tail):
    sign = 1 if tail == "upper" else -1
    x = sign * np.minimum(np.round(np.random.default_rng(1).pareto(4, 20_000) * 10), 15)
    fit = te.fit_gpd(x, threshold=sign, tail=tail)
    assert fit.step == 1 and fit.sample.censored
    assert not any("does not fit" in message for message in fit.warnings)
