"""Likelihood fits against brute force, and on awkward data."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from support import values

from truncevt import InputError, TailWarning, fit_mixture, rank_bulks
from truncevt.distributions import GPD, Gamma, KernelDensity, Spliced, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

GAMMA, STUDENT, DANISH = values("gamma5_n1000"), values("student3_n1000"), values("danish")
TRUTH = Spliced(Gamma(5.0), GPD(0.3, 1.0, 8.0))


def highest(loglik, start):
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda t: -np.nan_to_num(loglik(*t), nan=-1e9, neginf=-1e9), start, method="Nelder-Mead"
        )
    return -found.fun


def gpd_loglik(excess, xi, sigma):
    return np.sum(-np.log(sigma) - (1 + 1 / xi) * np.log1p(xi * excess / sigma))


def test_intervals_at_a_fixed_threshold_are_those_of_the_profile_likelihood():
    fit = fit_mixture(DANISH, bulk="lognormal", tail_fraction="free", threshold=10)
    excess, n = DANISH[DANISH > 10] - 10, len(DANISH)

    def loglik(xi, sigma, phi):
        return gpd_loglik(excess, xi, sigma) + stats.binom.logpmf(len(excess), n, phi)

    def at_quantile(level):
        def restricted(xi, phi):
            return loglik(xi, (level - 10) * xi / ((phi / 1e-4) ** xi - 1), phi)

        return highest(restricted, [0.5, 0.05])

    peak = highest(loglik, [0.5, 7, 0.05])
    falls = [peak - highest(lambda s, p, xi=xi: loglik(xi, s, p), [7, 0.05]) for xi in fit.xi[1:]]
    falls += [peak - at_quantile(end) for end in fit.quantile(0.9999)[1:]]
    np.testing.assert_allclose(falls, 1.9207, atol=2e-3)
    assert fit.exceedance(fit.quantile(0.9999).upper).upper == pytest.approx(1e-4)


def test_intervals_cover_when_the_threshold_is_searched():
    truth = [0.3, 8, TRUTH.ppf(0.999)]
    covered = []
    for seed in range(30):
        fit = fit_mixture(TRUTH.rvs(600, seed), bulk="gamma", thresholds=15)
        found = fit.xi, fit.threshold, fit.quantile(0.999)
        covered.append([e.lower <= t <= e.upper for e, t in zip(found, truth, strict=True)])
    assert (np.sum(covered, axis=0) >= 26).all()


def test_a_misfitting_bulk_is_named_and_cannot_narrow_the_interval():
    with pytest.warns(TailWarning, match="bulk does not fit"):
        fit = fit_mixture(DANISH, bulk="gamma")
    assert fit.xi.lower < fit_mixture(DANISH, bulk="gamma", threshold=10).xi.value < fit.xi.value


def test_a_kernel_bulk_has_the_sampling_error_of_the_sample():
    found = fit_mixture(GAMMA, bulk="kernel", threshold=9).quantile(0.5)
    margin = 1.96 * np.sqrt(0.25 / 1000) / stats.gamma(5).pdf(stats.gamma(5).median())
    assert (found.upper - found.lower) / 2 == pytest.approx(margin, rel=0.2)


@pytest.mark.parametrize("bulk", ["weibull", "kernel"])
def test_each_point_of_the_profile_is_the_fit_at_that_threshold(bulk):
    x = np.random.default_rng(1).gamma(3, size=20_000)
    profile = fit_mixture(x, bulk=bulk, thresholds=8).threshold_frame().iloc[[0, -1]]
    for row in profile.itertuples():
        assert row.k == np.sum(x > row.threshold)
        exact = fit_mixture(x, bulk=bulk, threshold=row.threshold).loglik
        assert row.loglik == pytest.approx(exact, abs=0.05)


def test_the_kernel_likelihood_is_cross_validated():
    x = np.sort(values("expo_n200"))
    fit = fit_mixture(x, bulk="boundary-kernel", threshold=2)
    bulk = KernelDensity(x, fit.estimate("bandwidth").value, boundary="simple")
    expected = bulk.leave_one_out()[x <= 2].sum() + fit.law.logpdf(x[x > 2]).sum()
    assert fit.loglik == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("truncation", ["none", 14.0])
@pytest.mark.parametrize("tail_fraction", ["bulk", "free"])
def test_continuous_fits_are_continuous_at_both_thresholds(tail_fraction, truncation):
    options = {"tail_fraction": tail_fraction, "truncation": truncation}
    fit = fit_mixture(STUDENT, bulk="normal", tails=2, continuous=True, thresholds=3, **options)
    for u in fit.threshold.value, fit.lower_threshold.value:
        assert fit.pdf(u - 1e-9) == pytest.approx(fit.pdf(u + 1e-9), rel=1e-6)
    assert fit.loglik == pytest.approx(np.log(fit.pdf(STUDENT)).sum())


def test_a_known_endpoint_gives_the_truncated_maximum():
    x = GAMMA[GAMMA < 11]
    fit = fit_mixture(x, bulk="gamma", threshold=7, truncation=11)

    def loglik(shape, scale, xi, sigma):
        tail = Truncated(GPD(xi, abs(sigma), 7.0), 11.0)
        return Spliced(Gamma(abs(shape), abs(scale)), tail).logpdf(x).sum()

    assert fit.loglik == pytest.approx(highest(loglik, [5, 1, 0.1, 2]), abs=1e-3)
    assert fit.exceedance(11).upper == 0


def test_an_unknown_endpoint_is_found_where_there_is_one():
    heavy = Spliced(Gamma(2.0), GPD(0.7, 1.5, 2.0))
    cut, options = Truncated(heavy, 12.0).rvs(2000, 0), {"bulk": "gamma", "threshold": 2}
    found = fit_mixture(cut, truncation="unknown", **options).endpoint
    assert cut.max() == found.lower < found.value < found.upper < 13
    assert found.upper > 12
    assert fit_mixture(cut, truncation="max", **options).endpoint.upper == cut.max()
    assert fit_mixture(heavy.rvs(2000, 0), truncation="auto", **options).endpoint.value == np.inf


def test_a_pile_at_the_maximum_is_censored():
    x = np.minimum(DANISH, 20)
    fit = fit_mixture(x, bulk="lognormal", tail_fraction="free", threshold=5)
    excess, pile = x[(x > 5) & (x < 20)] - 5, np.sum(x == 20)

    def loglik(xi, sigma):
        return gpd_loglik(excess, xi, sigma) - pile * np.log1p(xi * 15 / sigma) / xi

    found = loglik(fit.xi.value, fit.estimate("sigma").value)
    assert found == pytest.approx(highest(loglik, [0.5, 4]), abs=1e-4)
    assert fit.loglik == pytest.approx(np.log(fit.pdf(x[x < 20])).sum() + pile * fit.law.logsf(20))
    with pytest.raises(InputError, match="capped"):
        fit_mixture(x, bulk="lognormal", truncation="unknown")


@pytest.mark.parametrize("bulk", ["gamma", "kernel"])
def test_a_search_gives_the_same_answer_in_any_unit(bulk):
    small, large = (fit_mixture(GAMMA * unit, bulk=bulk, thresholds=10) for unit in (1e-9, 1e12))
    np.testing.assert_allclose(small.xi, large.xi, atol=0.01)
    np.testing.assert_allclose(np.multiply(small.quantile(0.99), 1e21), large.quantile(0.99), 0.01)
    assert small.loglik - large.loglik == pytest.approx(1000 * np.log(1e21), abs=0.01)


def test_the_lower_tail_and_a_log_scale_answer_on_the_scale_of_the_data():
    upper = fit_mixture(-STUDENT, bulk="normal", tails=2, threshold=(-1.5, 1))
    lower = fit_mixture(STUDENT, bulk="normal", tails=2, threshold=(-1, 1.5), tail="lower")
    assert (lower.threshold.value, lower.lower_threshold.value) == (-1, 1.5)
    np.testing.assert_allclose(lower.quantile(0.001), -np.array(upper.quantile(0.999))[[0, 2, 1]])
    assert lower.cdf(-3) == pytest.approx(lower.exceedance(-3).value)
    logs = np.log10(GAMMA)
    fit = fit_mixture(logs, bulk="gamma", threshold=0.9, log_base=10)
    assert fit.loglik == pytest.approx(np.log(fit.pdf(logs)).sum())
    assert fit.threshold_frame()["loglik"].item() == pytest.approx(fit.loglik)


@pytest.mark.parametrize("bulk", ["normal", "gamma-mixture", "kernel", "hybrid-pareto"])
def test_the_search_does_not_collapse_onto_tied_values(bulk):
    x = np.append(np.ones(600), 1 + np.ceil(GAMMA * 4) / 4)
    options = {} if bulk == "hybrid-pareto" else {"thresholds": 4}
    with pytest.warns(TailWarning, match="600 of the 1600 values equal 1"):
        fit = fit_mixture(x, bulk=bulk, **options)
    assert fit.pdf(1.0) < 1 / 0.25
    assert bulk == "hybrid-pareto" or fit.threshold.lower > 5


def test_expected_shortfall_has_its_closed_form_and_a_fit_pickles():
    fit = pickle.loads(pickle.dumps(fit_mixture(GAMMA, bulk="kernel", threshold=8)))
    xi, sigma, level = fit.xi.value, fit.estimate("sigma").value, fit.quantile(0.99).value
    expected = level + (sigma + xi * (level - 8)) / (1 - xi)
    assert fit.expected_shortfall(0.99).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (STUDENT, {"bulk": "gamma"}, "are negative"),
        (np.append(GAMMA, [0, 0]), {"bulk": "weibull"}, "2 of the 1002 values are zero"),
        (GAMMA, {"bulk": "beta"}, "ends at 1"),
        (GAMMA, {"bulk": "gama"}, "Did you mean 'gamma'"),
        (GAMMA, {"threshold": 100}, "0 distinct values in the tail"),
        (DANISH, {"threshold": 1.0005}, "1 distinct values in the bulk"),
        (GAMMA, {"threshold": 5, "thresholds": 9}, "not both"),
        (GAMMA, {"threshold": [5, 6]}, "to search"),
        (GAMMA, {"threshold": "high"}, "finite number"),
        (GAMMA, {"tails": 2, "threshold": 5}, "pair"),
        (GAMMA, {"tails": 2, "threshold": (6, 5)}, "below"),
        (GAMMA, {"truncation": 10}, "pass the endpoint"),
        (GAMMA, {"bulk": "dynamic", "tails": 2}, "cannot take"),
        (GAMMA, {"bulk": "dynamic", "method": "bayes"}, "likelihood only"),
        (GAMMA, {"bulk": "hybrid-pareto", "threshold": 5}, "hybrid-pareto-continuous"),
        (GAMMA, {"bulk": "gamma", "boundary": "reflect"}, "applies to"),
        (np.tile([1.0, 2, 3, 4], 50), {}, "distinct"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, options, message):
    with pytest.raises(InputError, match=message):
        fit_mixture(x, **options)


def test_the_ranking_puts_the_true_bulk_first_and_explains_a_failure():
    table = rank_bulks(GAMMA, ["beta", "normal", "gamma"], threshold=10)
    assert table["bulk"].tolist() == ["gamma", "normal", "beta"]
    assert table["p_value"][0] > 0.05 > table["p_value"][1]
    assert "ends at 1" in table["note"][2]
    assert (
        table["q0.999"][0] == fit_mixture(GAMMA, bulk="gamma", threshold=10).quantile(0.999).value
    )


def test_the_ranking_takes_the_bulks_that_suit_the_data():
    assert set(rank_bulks(STUDENT, thresholds=3)["bulk"]) == {"normal", "kernel", "lindsey"}
    with pytest.raises(InputError, match="tail_fraction"):
        rank_bulks(STUDENT, tail_fraction="half")


def test_stray_ties_do_not_pull_the_bandwidth_to_its_limit():
    fit = fit_mixture(DANISH - 0.999, bulk="boundary-kernel", boundary="reflect", threshold=1)
    assert fit.estimate("bandwidth").value > 0.1


def test_an_estimate_at_the_bound_of_xi_has_the_whole_profile_interval():
    x = np.random.default_rng(3).random(300)
    fit = fit_mixture(x, bulk="normal", tail_fraction="free", threshold=0.9324)
    excess, (value, lower, upper) = x[x > 0.9324] - 0.9324, fit.xi
    assert (value, lower) == (pytest.approx(-1, abs=1e-3), -1)
    at_limit = highest(lambda sigma: gpd_loglik(excess, upper, sigma), [0.1])
    assert -len(excess) * np.log(excess.max()) - at_limit == pytest.approx(1.92, abs=0.02)
