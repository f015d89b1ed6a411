"""Densities, distribution functions, quantiles and likelihoods against the R package evmix."""

import numpy as np
import pytest
from support import cases, numbers, values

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
        bulk = d.KernelDensity(x, a["lambda"], a.get("kernel", "gaussian"), boundary)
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


def wanted(case):
    """The options that leave a density negative or of the wrong mass are not offered."""
    args = case["args"]
    return (
        case["function"][0] in "dpql"
        and case["function"][1:] != "gpd"
        and args.get("nn") != "none"
        and args.get("proper", True)
    )


CASES = [case for case in cases("evmix") if wanted(case)]


@pytest.mark.parametrize("case", CASES, ids=lambda c: c["function"])
def test_agrees_with_evmix_or_with_the_recomputed_value_where_evmix_is_wrong(case):
    kind, args = case["function"][0], case["args"]
    x = values(case["data"]) if case["data"] else None
    law = build(case["function"][1:], args, x)
    if kind == "l":
        found = loglik(law, x)
    elif kind == "q":
        found = law.ppf(args["p"])
    else:
        found = (law.pdf if kind == "d" else law.cdf)(args["x"])
    expected = case["independent" if case.get("trust") == "no" else "values"]["value"]
    np.testing.assert_allclose(found, numbers(expected), rtol=case.get("rtol", 1e-6), atol=1e-12)
