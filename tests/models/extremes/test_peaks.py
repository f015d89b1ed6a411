import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import cases, values

import truncevt as te
from truncevt.distributions import GPD
from truncevt.paths.gpd import fit_gpd_rows

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
DANISH = values("danish")
DROP = stats.chi2.ppf(0.95, 1) / 2
any_units = pytest.mark.parametrize("unit", [1, 1e-9, 1e12])


def covariance(x, law):
    """Of ξ and log σ, from the observed information in closed form."""
    xi, z = law.xi, (x[x > law.loc] - law.loc) / law.sigma
    w = z / (1 + xi * z)
    xi_xi = (2 * np.log1p(xi * z) / xi**3 - 2 * w / xi**2 - (1 + 1 / xi) * w**2).sum()
    xi_log = ((1 + xi) * w**2 - w).sum()
    return np.linalg.inv([[xi_xi, xi_log], [xi_log, ((1 + xi) * w * (1 - xi * w)).sum()]])


@any_units
@pytest.mark.parametrize("case", cases("evd_quantreg", "fpot"))
def test_matches_evd(case, unit):
    args, peer, best = case["args"], case["values"], case["independent"]
    fitter = te.fit_gpd if args["model"] == "gpd" else te.fit_point_process
    fit = fitter(DANISH * unit, threshold=args["threshold"] * unit, per_year=args.get("npp"))
    assert (fit.k, fit.threshold) == (peer["n_exceed"], args["threshold"] * unit)
    assert -fit.loglik - fit.k * np.log(unit) <= peer["nllh"] + 1e-9
    for ours, theirs, size in ("xi", "shape", 1), ("sigma", "scale", unit), ("mu", "loc", unit):
        if theirs in best:
            assert getattr(fit, ours).value / size == pytest.approx(best[theirs], rel=1e-6)
        if theirs in best and args["model"] == "gpd":
            assert fit.se[ours] / size == pytest.approx(peer[f"se_{theirs}"], rel=1e-3)


@pytest.mark.parametrize("threshold", [5, 10, 20])
def test_point_process_errors_follow_from_the_gpd(threshold):
    """evd's own come from a coarse numerical Hessian, which is 2% off at the lowest threshold."""
    fit = te.fit_point_process(DANISH, threshold=threshold, per_year=197)
    slope = np.array([np.log(fit.k / 11), 1])
    variance = slope @ covariance(DANISH, fit.distribution) @ slope + fit.xi.value**2 / fit.k
    assert fit.se["sigma"] == pytest.approx(fit.sigma.value * np.sqrt(variance), rel=1e-4)


@any_units
@pytest.mark.parametrize("case", cases("evmix", "fgpd"))
def test_matches_evmix(case, unit):
    peer = case["values"]
    fit = te.fit_gpd(values(case["data"]) * unit, threshold=peer["u"] * unit)
    assert fit.rate.value == pytest.approx(peer["phiu"])
    assert -fit.loglik - fit.k * np.log(unit * peer["phiu"]) <= peer["nllh"] + 1e-9
    # evmix stops a little short of the maximum, so SciPy goes on from where it stopped.
    x = values(case["data"])
    best = stats.genpareto.fit(x[x > peer["u"]], peer["xi"], scale=peer["sigmau"], floc=peer["u"])
    assert_allclose([fit.xi.value, fit.sigma.value / unit], best[::2], atol=1e-3)
    exact = np.sqrt(np.diag(covariance(x * unit, fit.distribution)))
    assert_allclose([fit.se["xi"], fit.se["sigma"] / fit.sigma.value], exact, rtol=1e-3)
    if peer["xi"] > -0.5:  # Below, the curvature changes fast between its point and the maximum.
        assert_allclose([fit.se["sigma"] / unit, fit.se["xi"]], peer["se"], rtol=0.01)


@pytest.mark.parametrize("xi", [-0.8, -0.3, 0.0, 0.5, 5.0])
def test_agrees_with_the_one_dimensional_search(xi):
    rng = np.random.default_rng(1)
    for k in 8, 15, 30, 100, 3000:
        z = GPD(xi).rvs(k, rng)
        xi_hat, _, loglik = np.ravel(fit_gpd_rows(z[None]))
        if np.isnan(xi_hat):
            with pytest.raises(te.InputError, match="unbounded"):
                te.fit_gpd(z, threshold=0)
        else:
            fit = te.fit_gpd(z, threshold=0)
            assert_allclose([fit.xi.value, fit.loglik], [xi_hat, loglik], atol=1e-4)
            assert fit.rate == (1, 1, 1)


@pytest.mark.parametrize("fitter", [te.fit_gpd, te.fit_point_process])
def test_quantile_limits_lie_on_the_profile(fitter):
    fit, z, n = fitter(DANISH, threshold=10), DANISH[DANISH > 10] - 10, len(DANISH)

    def loglik(xi, rate, level):
        sigma = (level - 10) / stats.genpareto.isf(0.001 / rate, xi)
        count = stats.binom(n, rate) if fitter is te.fit_gpd else stats.poisson(n * rate)
        return stats.genpareto.logpdf(z, xi, scale=sigma).sum() + count.logpmf(len(z))

    def profile(level):
        return -optimize.minimize(
            lambda p: -loglik(*p, level), [0.5, 0.05], method="Nelder-Mead"
        ).fun

    best, *limits = map(profile, fit.quantile(0.999))
    assert_allclose(best - np.array(limits), DROP, atol=1e-3)
    assert_allclose(fit.return_level(10, per_year=100), fit.quantile(0.999), rtol=1e-6)


def test_intervals_cover():
    rng, law = np.random.default_rng(1), GPD(0.2)
    found = [te.fit_gpd(law.rvs(400, rng), k=60, level=0.8).quantile(0.999) for _ in range(100)]
    assert 70 <= sum(lower < law.ppf(0.999) < upper for _, lower, upper in found) <= 90


def test_k_means_the_next_largest_value():
    fit = te.fit_gpd(DANISH, k=100)
    assert (fit.k, fit.threshold) == (100, np.sort(DANISH)[-101])
    assert te.fit_gpd(DANISH, threshold=10).distribution.loc == 10


def test_a_bounded_tail():
    x = GPD(-0.4).rvs(500, random_state=1)
    fit = te.fit_gpd(x, k=200)
    assert x.max() < fit.endpoint.lower < 2.5 < fit.endpoint.upper < 3
    assert fit.endpoint.value == pytest.approx(fit.distribution.isf(0))
    assert fit.exceedance(10) == (0, 0, 0)
    doubtful = fit.exceedance((fit.endpoint.value + fit.endpoint.upper) / 2)
    assert doubtful.value == doubtful.lower == 0 < doubtful.upper


def test_expected_shortfall():
    fit = te.fit_gpd(DANISH, threshold=10)
    xi, level = fit.xi.value, fit.quantile(0.999).value
    mean = (level + fit.sigma.value - xi * 10) / (1 - xi)
    assert fit.expected_shortfall(0.999).value == pytest.approx(mean, rel=1e-5)
    assert te.fit_gpd(DANISH, threshold=20).expected_shortfall(0.999).upper == np.inf
    heavy = te.fit_gpd(GPD(1.1).rvs(60, random_state=3), threshold=0)
    assert heavy.xi.lower < 1 < heavy.xi.value
    assert heavy.expected_shortfall(0.9).lower < heavy.expected_shortfall(0.9).value == np.inf


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("place", [{"threshold": 1.0}, {"threshold": 1.4}, {"k": 6500}])
def test_rounding_biases_nothing(place, sign):
    law = GPD(0.1)
    x = np.round(law.rvs(20_000, random_state=2) * 2) / 2
    place = {name: value * (sign if name == "threshold" else 1) for name, value in place.items()}
    fit = te.fit_gpd(sign * x, **place, tail="upper" if sign > 0 else "lower")
    assert (fit.step, fit.distribution.loc) == (0.5, 1.25)
    assert fit.xi.lower < 0.1 < fit.xi.upper
    level = fit.return_level(1000)
    assert level.lower < sign * law.isf(0.001) < level.upper
    assert any("rounded to 0.5" in message for message in fit.warnings)


def test_rounding_in_a_very_heavy_tail():
    x = GPD(2.5).rvs(3000, random_state=1)
    exact, rounded = te.fit_gpd(x, threshold=0.5), te.fit_gpd(x.round(), threshold=0.5)
    assert rounded.step == 1
    assert_allclose(rounded.xi, exact.xi, atol=0.03)


def test_step_zero_takes_values_as_exact():
    x = np.round(GPD(0.1).rvs(2000, random_state=2), 1)
    fit = te.fit_gpd(x, threshold=1, step=0)
    assert fit.xi.value == pytest.approx(stats.genpareto.fit(x[x > 1], floc=1)[0], abs=1e-3)


def test_rounded_logarithms():
    magnitudes = np.round(np.random.default_rng(1).exponential(1 / np.log(10), 5000), 1)
    fit = te.fit_gpd(magnitudes, threshold=0.7, log_base=10)
    assert fit.k == np.count_nonzero(magnitudes > 0.75)
    assert fit.distribution.loc == pytest.approx(10**0.75)
    assert fit.xi.lower < 1 < fit.xi.upper
    assert fit.quantile(0.999).lower < 3 < fit.quantile(0.999).upper


def test_a_pile_is_censored():
    x = np.minimum(GPD(0.5).rvs(1000, random_state=1), 6)
    fit = te.fit_gpd(x, threshold=1)
    censored = stats.CensoredData.right_censored(x[x > 1], x[x > 1] == 6)
    xi, _, sigma = stats.genpareto.fit(censored, floc=1)
    assert_allclose([fit.xi.value, fit.sigma.value], [xi, sigma], atol=1e-3)
    assert any("enter this fit as censored" in message for message in fit.warnings)


def test_point_process_without_a_rate_says_so():
    with pytest.warns(te.TailWarning, match="maximum of all 2167 values"):
        fit = te.fit_point_process(DANISH, k=100)
    assert list(pickle.loads(pickle.dumps(fit)).summary().index) == ["xi", "sigma", "mu"]


@pytest.mark.parametrize("question", ["quantile", "expected_shortfall", "exceedance"])
def test_says_nothing_below_the_threshold(question):
    with pytest.raises(te.InputError, match="short of the threshold 10"):
        getattr(te.fit_gpd(DANISH, threshold=10), question)(0.9)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (DANISH, {}, "Give k"),
        (DANISH, {"k": 50, "threshold": 10}, "not both"),
        (DANISH, {"k": [50, 60]}, "finite number"),
        (DANISH, {"k": 3}, "nearest valid value is 5"),
        (DANISH, {"threshold": 200}, "leaves 1 of"),
        (np.minimum(DANISH, 10), {"k": 50}, "109 censored|0 values"),
        (np.arange(100.0) ** 0.5, {"k": 50}, "unbounded"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_gpd(x, **options)
