"""Densities, distribution functions, quantiles and likelihoods against the R package evmix."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import cases, numbers, values

from truncevt import InputError
from truncevt import distributions as d

BULKS = {
    "norm": lambda a: d.Normal(a["nmean"], a["nsd"]),
    "gng": lambda a: d.Normal(a["nmean"], a["nsd"]),
    "gamma": lambda a: d.Gamma(a["gshape"], a["gscale"]),
    "weibull": lambda a: d.Weibull(a["wshape"], a["wscale"]),
    "lognorm": lambda a: d.LogNormal(a["lnmean"], a["lnsd"]),
    "beta": lambda a: d.Beta(a["bshape1"], a["bshape2"]),
    "mgamma": lambda a: d.GammaMixture(a["mgshape"], a["mgscale"], a["mgweight"]),
}
BOUNDARIES = {None: None, "simple": "simple", "reflect": "reflect", "renorm": "renormalize"}


def build(name, a, x):
    if name == "dwm":
        parts = d.Weibull(a["wshape"], a["wscale"]), d.GPD(a["xi"], a["sigmau"])
        return d.DynamicMixture(*parts, a["cmu"], a["ctau"])
    if name.startswith("hpd"):
        return d.hybrid_pareto(a["nmean"], a["nsd"], a["xi"], a.get("u"))
    if "lambda" in a:
        boundary = BOUNDARIES[a.get("bcmethod")]
        fixes = {"nonnegative": a.get("nn") != "none", "proper": a.get("proper", True)}
        bulk = d.KernelDensity(x, a["lambda"], a.get("kernel", "gaussian"), boundary, **fixes)
    else:
        bulk = BULKS[name.removesuffix("con").removesuffix("gpd")](a)
    if name.endswith("kden"):
        return bulk
    sides = {"r": 1, "l": -1} if "ul" in a else {"": 1}
    own, fractions = {}, {}
    for side, sign in sides.items():
        u, phi = a[f"u{side}"], a[f"phiu{side}"]
        own[side] = bulk.sf(u) if sign == 1 else bulk.cdf(u)
        fractions[side] = own[side] if phi is True else phi or np.mean(sign * x > sign * u)
    stretch = (1 - sum(fractions.values())) / (1 - sum(own.values()))
    arguments = []
    for side, sign in sides.items():
        u = a[f"u{side}"]
        sigma = a.get(f"sigmau{side}", fractions[side] / (stretch * bulk.pdf(u)))
        fraction = None if a[f"phiu{side}"] is True else fractions[side]
        arguments += [d.GPD(a[f"xi{side}"], sigma, sign * u), fraction]
    return d.Spliced(bulk, *arguments)


def loglik(law, x):
    bulk, x = getattr(law, "bulk", law), np.sort(x)
    terms = law.logpdf(x)
    if isinstance(bulk, d.KernelDensity):
        inside = (x <= getattr(law, "threshold", np.inf)) & (
            x >= getattr(law, "lower_threshold", -np.inf)
        )
        terms += inside * (bulk.leave_one_out() - bulk.logpdf(x))
    return terms.sum()


def gpd(kind, a, x):
    """evmix's GPD carries a tail fraction, and has no answer short of the threshold."""
    law, share = d.GPD(a["xi"], a["sigmau"], a["u"]), a["phiu"]
    if kind == "l":
        return np.sum(law.logpdf(x[x > a["u"]]) + np.log(share))
    if kind == "q":
        p = numbers(a["p"])
        return np.where(p > 1 - share, law.isf(np.minimum((1 - p) / share, 1)), np.nan)
    x = numbers(a["x"])
    if kind == "d":
        return share * law.pdf(x) * (x != a["u"])
    return np.where((x > a["u"]) | (share == 1), 1 - share * law.sf(x), np.nan)


# The fits, whose names start with f, are in mixtures/test_evmix_fits.py.
CASES = [case for case in cases("evmix") if case["function"][0] != "f"]


@pytest.mark.parametrize("case", CASES, ids=lambda c: c["function"])
def test_agrees_with_evmix_or_with_the_recomputed_value_where_evmix_is_wrong(case):
    kind, args = case["function"][0], case["args"]
    x = values(case["data"]) if case["data"] else None
    if (name := case["function"][1:]) == "gpd":
        found = gpd(kind, args, x)
    elif kind == "l":
        found = loglik(build(name, args, x), x)
    else:
        function = getattr(build(name, args, x), {"d": "pdf", "p": "cdf", "q": "ppf"}[kind])
        found = function(args["p" if kind == "q" else "x"])
    expected = case["independent" if case.get("trust") == "no" else "values"]["value"]
    np.testing.assert_allclose(found, numbers(expected), rtol=case.get("rtol", 1e-6), atol=1e-12)


def test_the_linear_correction_goes_negative_as_its_formula_does():
    centres, x = np.linspace(0.8, 3, 40), np.linspace(0, 6, 2401)
    law = d.KernelDensity(centres, 0.4, boundary="simple", nonnegative=False, proper=False)
    v, z = x[:, None] / 0.4, (x[:, None] - centres) / 0.4
    a0, a1 = stats.norm.cdf(v), -stats.norm.pdf(v)
    a2 = a0 + v * a1
    density = np.mean((a2 - a1 * z) / (a0 * a2 - a1**2) * stats.norm.pdf(z), axis=1) / 0.4
    mass = integrate.cumulative_simpson(density, x=x, initial=0)
    assert max(density.min(), mass.min()) < -1e-3
    np.testing.assert_allclose(law.pdf(x), density, atol=1e-12)
    np.testing.assert_allclose(law.cdf(x), mass, atol=1e-8)
    np.testing.assert_allclose(law.sf(x), np.clip(1 - mass, 0, 1), atol=1e-8)
    np.testing.assert_allclose(law.cdf([-1, np.nan, np.inf]), [0, np.nan, mass[-1]])
    assert law.logpdf(0) == -np.inf
    with pytest.raises(InputError, match="boundary='simple'"):
        d.KernelDensity(centres, 0.4, boundary="reflect", nonnegative=False)


@pytest.mark.parametrize(("boundary", "short"), [("simple", False), ("renormalize", True)])
def test_an_undivided_density_has_quantiles_as_far_as_its_mass_goes(boundary, short):
    law = d.KernelDensity(values("expo_n200"), 0.3, boundary=boundary, proper=False)
    q = [0.01, 0.5, 0.98]
    np.testing.assert_allclose(law.cdf(law.ppf(q)), q)
    assert np.isinf(law.ppf(0.999)) == short
