"""The bulk, spliced, kernel and dynamic laws against SciPy, integration and direct sums."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp
from support import cases, numbers, values

from truncevt import InputError
from truncevt import distributions as d

X = values("expo_n200")
MIXTURE = d.GammaMixture([2, 9], [0.5, 0.6], [0.4, 0.6])
LAWS = {
    "gamma mixture": MIXTURE,
    "one tail": d.Spliced(d.Weibull(2, 3), d.GPD(0.3, 1, 4)),
    "free": d.Spliced(MIXTURE, d.GPD(-0.2, 1, 7), 0.3),
    "truncated": d.Spliced(d.LogNormal(), d.Truncated(d.GPD(0.5, 1, 2), 9)),
    "pareto": d.Spliced(d.Gamma(2), d.Pareto(0.5, 3), 0.1),
    "two tails": d.Spliced(d.Normal(), d.GPD(0.2, 1, 1), 0.2, d.GPD(0.4, 2, 0.5)),
    "far bulk": d.Spliced(d.Normal(20, 1), d.GPD(0.1, 1, 3), 0.5),
    "hybrid": d.hybrid_pareto(0, 1, 0.3),
    "dynamic": d.DynamicMixture(d.Weibull(0.7, 1), d.GPD(0.5, 1), 2, 0.01),
    "kernel": d.KernelDensity(X, 0.1),
    "biweight": d.KernelDensity(X, 1.0, "biweight"),
    **{b: d.KernelDensity(X, 0.3, boundary=b) for b in ("simple", "reflect", "renormalize")},
}
each_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


def test_a_splice_takes_its_fractions_as_a_list():
    law = d.Spliced(d.Normal(), d.GPD(0.2, 1, 1), [0.1, 0.3], d.GPD(0.4, 2, 0.5), [0.2, 0.05])
    np.testing.assert_allclose([law.sf(1), law.cdf(-0.5)], [[0.1, 0.3], [0.2, 0.05]])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (d.Normal(1, 2), stats.norm(1, 2)),
        (d.LogNormal(1, 2), stats.lognorm(2, scale=np.e)),
        (d.Weibull(0.7, 3), stats.weibull_min(0.7, scale=3)),
        (d.Gamma(2.5, 3), stats.gamma(2.5, scale=3)),
        (d.Gamma(2e5, 3), stats.gamma(2e5, scale=3)),
        (d.Beta(2, 5), stats.beta(2, 5)),
    ],
)
def test_bulks_agree_with_scipy_in_both_tails(ours, theirs):
    p = np.array([1e-30, 1e-9, 0.2, 0.5])
    x = np.concatenate([theirs.ppf(p), theirs.isf(p), [-1]])
    np.testing.assert_allclose([ours.ppf(p), ours.isf(p)], [theirs.ppf(p), theirs.isf(p)], 1e-9)
    for function in "pdf", "cdf", "sf":
        np.testing.assert_allclose(getattr(ours, function)(x), getattr(theirs, function)(x), 1e-8)


@each_law
def test_quantiles_invert_the_distribution_function(law):
    p = np.array([1e-7, 1e-3, 0.1, 0.37, 0.5])
    np.testing.assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-5)
    np.testing.assert_allclose(law.sf(law.isf(p)), p, rtol=1e-6)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.isnan(law.pdf(np.nan))


@each_law
def test_the_density_integrates_to_the_distribution_function(law):
    q = np.linspace(0.02, 0.98, 7)
    x = law.ppf(q)
    midpoints = x[:-1] + np.diff(x) * (np.arange(1500)[:, None] + 0.5) / 1500
    np.testing.assert_allclose(law.pdf(midpoints).mean(axis=0) * np.diff(x), 0.16, rtol=2e-3)


@each_law
def test_draws_follow_the_law_and_it_pickles(law):
    draws = pickle.loads(pickle.dumps(law)).rvs(2500, random_state=1)
    assert stats.kstest(draws, law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    "build",
    [
        lambda a: d.Spliced(d.Normal(a), d.GPD(a / 4, a, 1 + a), a / 9, d.GPD(0.1, a, 1.0)),
        lambda a: d.Spliced(d.KernelDensity(X, a / 5, boundary="simple"), d.GPD(0.1, 1, a)),
        lambda a: d.GammaMixture(np.stack([a, 4 * a], axis=-1), [1, 2], [0.3, 0.7]),
        lambda a: d.DynamicMixture(d.Weibull(a), d.GPD(0.2), 1, a),
        lambda a: d.hybrid_pareto(0, a, a / 4),
    ],
)
def test_arrays_of_parameters_broadcast(build):
    parameters, p = np.array([0.5, 1, 2]), np.array([0.02, 0.6, 0.99, 0.4])
    for function in "ppf", "cdf", "pdf":
        singly = [getattr(build(a), function)(p) for a in parameters]
        np.testing.assert_allclose(getattr(build(parameters), function)(p[:, None]).T, singly, 1e-7)


def test_a_quantile_on_a_plateau_is_on_the_plateau():
    law = d.KernelDensity(np.append(X, X + 100), 0.1)
    assert law.cdf(law.ppf([0.5, 0.5 - 1e-9])) == pytest.approx(0.5, abs=2e-9)


@pytest.mark.parametrize(("kernel", "tolerance"), [("gaussian", 1e-7), ("epanechnikov", 1e-3)])
def test_condensed_centres_give_the_direct_sums(kernel, tolerance):
    centres = np.sort(np.random.default_rng(0).standard_t(3, 20_000))
    picked = np.arange(150, 19_900, 200)
    z = (centres[picked, None] - centres) / 0.2
    terms = stats.norm.pdf(z) if kernel == "gaussian" else 0.75 * np.maximum(1 - z**2, 0)
    law = d.KernelDensity(centres, 0.2, kernel)
    np.testing.assert_allclose(law.pdf(centres)[picked], terms.mean(axis=1) / 0.2, tolerance)
    without = (terms.sum(axis=1) - terms[0, picked[0]]) / (19_999 * 0.2)
    np.testing.assert_allclose(np.exp(law.leave_one_out()[picked]), without, max(tolerance, 1e-4))


def test_an_isolated_centre_keeps_its_left_out_density():
    found = d.KernelDensity(np.append(X, 500.0), 0.1).leave_one_out()[-1]
    assert found == pytest.approx(logsumexp(stats.norm.logpdf(500, X, 0.1)) - np.log(200))


def test_evmix_densities_that_are_not_rescaled_differ_only_by_their_mass():
    improper = [c for c in cases("evmix", "dbckden") if not c["args"]["proper"]]
    for case, boundary in (improper[0], "simple"), (improper[-1], "renormalize"):
        ours = d.KernelDensity(X, 0.3, boundary=boundary).pdf(case["args"]["x"][:8])
        ratio = numbers(case["values"]["value"])[:8] / ours
        np.testing.assert_allclose(ratio, ratio[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: d.Spliced(d.Normal(), d.GPD(0.1), 1.5), "fractions"),
        (lambda: d.Spliced(d.Normal(), d.Normal()), "finite lower end"),
        (lambda: d.Spliced(d.Normal(), d.GPD(0.1, 1, 1), None, d.GPD(0.1, 1, -2)), "below"),
        (lambda: d.GammaMixture([1, 2], [1, 1], [0.5, 0.6]), "sum to 1"),
        (lambda: d.KernelDensity(X, 0), "bandwidth"),
        (lambda: d.KernelDensity(X - 1, 0.1, boundary="reflect"), "centres >= 0"),
        (lambda: d.KernelDensity(X, 0.1, "uniform", "simple"), "Gaussian"),
    ],
)
def test_impossible_parameters_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("xi", [-0.4, 0.5])
@pytest.mark.parametrize("width", [1e-3, 5.0])
@pytest.mark.parametrize("p", [1.0, 0.5, 1e-4])
def test_the_dynamic_mixtures_tail_mean_is_its_integral(xi, width, p):
    law = d.DynamicMixture(d.Weibull(4, 2.0), d.GPD(xi), 8.0, width)
    start, turns = float(law.isf(p)), [2.5, 8 - width, 8, 8 + width, *np.geomspace(0.1, 1e20, 60)]
    edges = np.unique([start, *(x for x in turns if x > start)])
    parts = [integrate.quad(lambda x: x * law.pdf(x), *ends)[0] for ends in pairwise(edges)]
    assert law.tail_mean(p) == pytest.approx(sum(parts) / p, rel=1e-5)


def test_the_dynamic_mixture_has_no_tail_mean_where_its_tail_has_none():
    law = d.DynamicMixture(d.Weibull(4, 2.0), d.GPD(np.array([0.9, 1.2])), 8.0, 0.1)
    assert np.isfinite(law.tail_mean(0.01)).tolist() == [True, False]
