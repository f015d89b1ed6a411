"""Every fit reaches evmix's likelihood at evmix's threshold, with no starting values."""

import numpy as np
import pytest
from support import cases, values

from truncevt import fit_mixture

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
CASES = [
    case
    for case in cases("evmix")
    if case["function"].removesuffix("con") in BULKS and case["trust"] == "bound"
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
