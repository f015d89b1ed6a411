"""Every fit reaches evmix's likelihood at evmix's threshold, with no starting values."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import cases, values

from truncevt import fit_mixture
from truncevt.distributions import KernelDensity

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

BULKS = {
    "fnormgpd": "normal",
    "fgng": "normal",
    "fgammagpd": "gamma",
    "fweibullgpd": "weibull",
    "flognormgpd": "lognormal",
    "fbetagpd": "beta",
    "fmgammagpd": "gamma-mixture",
    "fkdengpd": "kernel",
    "fgkg": "kernel",
    "fbckdengpd": "boundary-kernel",
    "fhpd": "hybrid-pareto",
    "fdwm": "dynamic",
}
# fgpd is in extremes/test_peaks.py, and fkden below. evmix failed or collapsed on the untrusted.
CASES = [
    case
    for case in cases("evmix")
    if case["function"][0] == "f"
    and case["function"] not in ("fgpd", "fkden")
    and case["trust"] != "no"
]


def options(case, unit):
    name, args, found = case["function"], case["args"], case["values"]
    if name == "fhpd":
        return {"bulk": "hybrid-pareto"}
    if name == "fhpdcon":
        return {"bulk": "hybrid-pareto-continuous", "threshold": found["u"] * unit}
    threshold = (found["ul"], found["ur"]) if "ul" in found else found.get("u", found.get("cmu"))
    return {
        "bulk": BULKS[name.removesuffix("con")],
        "continuous": name.endswith("con"),
        "tail_fraction": "bulk" if args.get("phiu", args.get("phiur", True)) else "free",
        "tails": np.size(threshold),
        "threshold": np.multiply(threshold, unit),
        "boundary": args.get("bcmethod", "simple"),
    }


@pytest.mark.parametrize(("index", "case"), list(enumerate(CASES)))
def test_reaches_the_likelihood_of_evmix_in_any_unit(index, case):
    unit = 1.0 if "beta" in case["function"] else (1.0, 1e-9, 1e12)[index % 3]
    x = values(case["data"])
    fit = fit_mixture(x * unit, **options(case, unit))
    bound = min([case["values"]["nllh"], *case.get("independent", {}).values()])
    assert -fit.loglik - len(x) * np.log(unit) <= bound + 1e-6 * abs(bound)


def test_cross_validation_alone_finds_the_bandwidth_of_evmix():
    (case,) = cases("evmix", "fkden")
    x, peer = values(case["data"]), case["values"]
    best = minimize_scalar(lambda h: -KernelDensity(x, h).leave_one_out().sum(), bounds=(0.05, 1))
    assert best.fun <= peer["nllh"] * (1 + 1e-6)
    assert best.x == pytest.approx(peer["lambda"], rel=1e-3)
