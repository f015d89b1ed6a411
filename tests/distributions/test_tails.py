import dataclasses
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from support import cases, numbers

from truncevt import distributions as d
from truncevt.distributions import EPD, GEV, GPD, Burr, Frechet, Pareto, TaperedPareto, Truncated
from truncevt.errors import InputError

REINS = {
    "pareto": lambda a: Pareto(1 / a["shape"], a["scale"]),
    "burr": lambda a: Burr(1 / a["alpha"], a["rho"], a["eta"]),
    "frechet": lambda a: Frechet(1 / a["shape"], a["scale"], a["loc"]),
    "gpd": lambda a: GPD(a["gamma"], a["sigma"], a["mu"]),
    "epd": lambda a: EPD(a["gamma"], a["kappa"], a["tau"]),
}
FUNCTIONS = [kind + cut + name for kind in "dpq" for cut in ("", "t") for name in REINS]
LAWS = [
    Pareto(0.5, 2.0),
    TaperedPareto(1.5, 200.0, 2.0),
    TaperedPareto(0.5, 0.3),
    EPD(0.5, 0.5, -1.0),
    EPD(0.8, -0.3, -2.0, 3.0),
    GPD(0.5, 2.0, 1.0),
    GPD(0.0, 2.0),
    GPD(-0.2, 3.0, 1.0),
    GEV(0.3, 2.0, 1.0),
    GEV(0.0, 2.0, -1.0),
    GEV(-0.4),
    Burr(0.5, -2.0, 3.0),
    Frechet(0.5, 2.0, 0.7),
    Truncated(Pareto(0.5), 10.0),
    Truncated(GPD(0.0), np.inf),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


def name_of(case):
    return case["function"]


@pytest.mark.parametrize("case", cases("reins", *FUNCTIONS), ids=name_of)
def test_matches_reins(case):
    args, (kind, *name) = case["args"], case["function"]
    law = REINS["".join(name).removeprefix("t")](args)
    if "endpoint" in args:
        law = Truncated(law, args["endpoint"])
    points, expected = numbers(args["p" if kind == "q" else "x"]), numbers(case["values"]["value"])
    found = {"d": law.pdf, "p": law.cdf, "q": law.ppf}[kind](points)
    if case.get("trust") == "no":
        assert_allclose(law.cdf(found), points, rtol=1e-9)
        return
    # ReIns puts the EPD's density at 0 on the one point where its support starts.
    compared = points != 1 if case["function"] == "depd" else slice(None)
    assert_allclose(found[compared], expected[compared], rtol=case["rtol"], atol=1e-12)


def exact_sf(law, x):
    """The survival function from its definition, in arbitrary precision."""
    if isinstance(law, Truncated):
        cut = exact_sf(law.parent, mp.mpf(law.endpoint))
        return (exact_sf(law.parent, x) - cut) / (1 - cut)
    xi, *rest = map(mp.mpf, dataclasses.astuple(law))
    if isinstance(law, Pareto):
        return (x / rest[0]) ** (-1 / xi)
    if isinstance(law, TaperedPareto):
        corner, scale = rest
        return (x / scale) ** (-1 / xi) * mp.exp((scale - x) / corner)
    if isinstance(law, EPD):
        delta, tau, scale = rest
        return (x / scale * (1 + delta - delta * (x / scale) ** tau)) ** (-1 / xi)
    if isinstance(law, Burr):
        return (1 + x ** (-rest[0] / xi) / rest[1]) ** (1 / rest[0])
    z = (x - rest[1]) / rest[0]
    if isinstance(law, Frechet):
        return -mp.expm1(-(z ** (-1 / xi)))
    rate = mp.exp(-mp.log1p(xi * z) / xi if xi else -z)
    return rate if isinstance(law, GPD) else -mp.expm1(-rate)


def check_against_definition(law, p):
    x = float(law.isf(p))
    with mp.workdps(60):
        at, h = mp.mpf(x), abs(mp.mpf(x)) * mp.mpf(10) ** -25
        sf = exact_sf(law, at)
        log_pdf = mp.log((exact_sf(law, at - h) - exact_sf(law, at + h)) / (2 * h))
    assert_allclose([p, law.sf(x)], float(sf), rtol=1e-10)
    assert_allclose(law.logpdf(x), float(log_pdf), rtol=0, atol=1e-10)


UNBOUNDED = [law for law in LAWS if law.isf(0.0) == np.inf]


@pytest.mark.parametrize("law", UNBOUNDED, ids=repr)
def test_far_tail_keeps_its_digits(law):
    for p in 0.3, 1e-5, 1e-17, 1e-100, 1e-300:
        check_against_definition(law, p)


def test_tail_of_a_distant_truncation_keeps_its_digits():
    for p in 0.3, 1e-17, 1e-100, 1e-200:
        check_against_definition(Truncated(Pareto(0.5), 1e101), p)


@pytest.mark.parametrize("family", [GPD, GEV])
@pytest.mark.parametrize("size", [1e-320, 1e-160, 1e-140, 1e-17, 1e-9, 1e-6, 1e-3])
def test_smooth_through_a_zero_shape(family, size):
    for xi in size, -size:
        for p in 0.9, 1e-3, 1e-300:
            check_against_definition(family(xi, 2.0, 1.0), p)


@pytest.mark.parametrize(
    "law", [GPD(0.3), GPD(-0.3), Burr(0.5), Frechet(0.5), GEV(0.0), Truncated(GPD(0.3), 2.0)]
)
def test_lower_tail_keeps_its_digits(law):
    q = np.array([1e-100, 1e-20, 1e-6])
    assert_allclose(law.cdf(law.ppf(q)), q, rtol=1e-10)


@pytest.mark.parametrize("xi", [-1.5, -1.0, -0.3, 0.0, 0.7])
def test_gev_and_gpd_match_scipy(xi):
    x = np.linspace(-6.05, 12, 61)
    for law, peer in (GEV, stats.genextreme(-xi, 1, 2)), (GPD, stats.genpareto(xi, 1, 2)):
        assert_allclose(law(xi, 2.0, 1.0).pdf(x), peer.pdf(x), rtol=1e-10)
        assert_allclose(law(xi, 2.0, 1.0).cdf(x), peer.cdf(x), rtol=1e-10)
        assert_allclose(law(xi, 2.0, 1.0).ppf([0, 0.2, 1]), peer.ppf([0, 0.2, 1]), rtol=1e-10)


heavy, shape = st.floats(0.05, 3), st.floats(-0.8, 3)
scales = st.sampled_from([1e-9, 0.3, 1.0, 1e12])


@st.composite
def laws(draw):
    tau = draw(st.floats(-4, -0.1))
    delta = st.floats(0.99 * max(-1, 1 / tau), 10)
    law = draw(
        st.builds(Pareto, heavy, scales)
        | st.builds(EPD, heavy, delta, st.just(tau), scales)
        | st.builds(GPD, shape, scales)
        | st.builds(GEV, shape, scales)
        | st.builds(Burr, heavy, st.floats(-3, -0.2), st.floats(0.1, 10))
        | st.builds(Frechet, heavy, scales)
    )
    cut = draw(st.none() | st.floats(0.2, 0.999))
    return law if cut is None else Truncated(law, float(law.ppf(cut)))


@given(laws(), st.floats(1e-4, 1 - 1e-4))
def test_quantiles_invert_probabilities(law, q):
    assert_allclose(law.cdf(law.ppf(q)), q, rtol=1e-7)
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-7)
    assert_allclose(law.cdf(law.ppf(q)) + law.sf(law.ppf(q)), 1, rtol=1e-14)


@given(laws())
def test_density_integrates_to_one(law):
    tail = np.geomspace(1e-8, 0.5, 80)
    edges = np.concatenate([law.ppf(tail), law.isf(tail[-2::-1])])
    nodes, weights = np.polynomial.legendre.leggauss(30)
    half = np.diff(edges)[:, None] / 2
    mass = (half * weights * law.pdf(edges[:-1, None] + half * (nodes + 1))).sum()
    assert mass == pytest.approx(1, abs=1e-6)


@given(laws())
def test_pickles(law):
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law
    assert copy.ppf(0.7) == law.ppf(0.7)


FAMILIES = [Pareto, GPD, GEV, Burr, Frechet, lambda xi: EPD(xi, 0.4, -1.0)]
FAMILIES += [lambda xi: Truncated(GPD(xi), 5.0), lambda end: Truncated(GEV(0.1), end)]
FAMILIES += [d.Normal, d.LogNormal, d.Weibull, d.Gamma, lambda a: d.Beta(a, 2.0)]
FAMILIES += [lambda xi: d.hybrid_pareto(0, 1, xi), lambda sd: d.hybrid_pareto(0, sd, 0.3)]
FAMILIES += [lambda width: d.DynamicMixture(d.Weibull(2.0), GPD(0.3), 2.0, width)]
FAMILIES += [lambda bandwidth: d.KernelDensity([0.0, 1.0, 3.0], bandwidth)]


@pytest.mark.parametrize("family", FAMILIES)
@given(st.lists(heavy, min_size=1, max_size=3))
def test_parameters_broadcast_as_arrays_or_lists(family, shapes):
    for method, points in ("logpdf", [1.5, 40.0]), ("cdf", [-1.0, 2.0]), ("isf", [0.0, 0.2]):
        expected = [[getattr(family(xi), method)(point) for xi in shapes] for point in points]
        for given_shapes in shapes, tuple(shapes), np.array(shapes):
            found = getattr(family(given_shapes), method)(np.array(points)[:, None])
            assert_allclose(found, expected, rtol=1e-10)
    assert family(shapes).rvs(random_state=1).shape == (len(shapes),)


@each_law
def test_edges(law):
    ends = [-np.inf, -1e308, 1e308, np.inf]
    assert_allclose(law.cdf(ends), [0, 0, 1, 1], atol=1e-300)
    assert_allclose(law.pdf(ends), 0, atol=1e-300)
    low, high = law.ppf([0, 1])
    assert_array_equal(law.isf([1, 0]), [low, high])
    assert_allclose(law.cdf([low, high]), [0, 1], atol=1e-14)
    assert not np.isnan(law.pdf([low, high, 0.0])).any()
    for method in law.pdf, law.logpdf, law.cdf, law.sf, law.logsf, law.ppf, law.isf:
        assert np.isnan(method(np.nan))
        assert isinstance(method(0.5), float)
        assert method([]).shape == (0,)


@each_law
def test_draws_follow_the_law_and_the_seed(law):
    draws = law.rvs(2000, random_state=3)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert_array_equal(draws, law.rvs(2000, random_state=3))


@pytest.mark.parametrize("law", [GPD(np.nan), GEV(0.1, np.nan), Pareto(np.nan)], ids=repr)
def test_a_missing_parameter_gives_no_number(law):
    assert np.isnan([law.pdf(2.0), law.sf(2.0), law.ppf(0.5)]).all()


def test_truncation_renormalises():
    law = Truncated(Burr(0.5), 3.0)
    assert integrate.quad(law.pdf, 0, 3)[0] == pytest.approx(1)
    assert law.ppf(1.0) == pytest.approx(3.0)
    assert law.pdf(3.0001) == 0


@pytest.mark.parametrize(
    "build",
    [
        lambda: Pareto(0.0),
        lambda: Pareto([0.5, -1.0]),
        lambda: GPD(0.1, 0.0),
        lambda: GEV(0.1, -1.0),
        lambda: EPD(0.5, -0.6, -2.0),
        lambda: Burr(0.5, 1.0),
        lambda: Frechet(-1.0),
        lambda: Truncated(Pareto(0.5), 1.0),
    ],
)
def test_refuses_impossible_parameters(build):
    with pytest.raises(InputError, match="needs"):
        build()


def test_a_percentage_gets_a_hint():
    with pytest.raises(InputError, match=r"Did you mean 0\.99\?"):
        GPD(0.1).ppf(99)


def test_a_truncated_law_ends_exactly_at_its_endpoint():
    endpoints = np.linspace(0.1, 50, 200)
    law = Truncated(GPD(xi=0.3, sigma=1.7), endpoints)
    assert (law.isf(0) == endpoints).all()
    assert (law.ppf(1) == endpoints).all()
    assert Truncated(GPD(xi=-0.5, sigma=1), 10).isf(0) == 2


def test_tapered_pareto_reaches_its_two_limits():
    p = np.array([1, 0.5, 1e-9, 0])
    for law, limit in [
        (TaperedPareto(0.5, np.inf, 2.0), Pareto(0.5, 2.0)),
        (TaperedPareto(np.inf, 3.0, 2.0), GPD(0.0, 3.0, 2.0)),
    ]:
        x = limit.isf(p)
        assert_allclose(law.isf(p), x)
        assert_allclose(law.logpdf(x[:-1]), limit.logpdf(x[:-1]))
