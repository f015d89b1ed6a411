"""Every engine against posteriors that were integrated independently."""

import numpy as np
import pytest
from support import cases, values

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
CASES = cases("posteriors")


def name(case):
    return "-".join([case["data"].split("/")[-1], *map(str, list(case["args"].values())[:3])])


@pytest.mark.parametrize("case", CASES, ids=name)
def test_quadrature_is_within_a_fiftieth_of_a_standard_deviation(case):
    found = te.fit(values(case["data"]), **case["args"], engine="quadrature").summary().loc["xi"]
    for statistic, exact in case["xi"].items():
        assert found[statistic] == pytest.approx(exact, abs=0.02 * case["xi"]["sd"]), statistic


@pytest.mark.parametrize("case", CASES, ids=name)
def test_stan_agrees_within_monte_carlo_error(case, engine):
    fit = te.fit(values(case["data"]), **case["args"], engine=engine, seed=1)
    exact, xi, ess = case["xi"], fit.draws["xi"], fit.summary().loc["xi", "ess"]
    assert fit.engine == engine
    assert fit.diagnostics["divergences"] == 0
    assert fit.diagnostics["r_hat"] < 1.02
    assert xi.mean() == pytest.approx(exact["mean"], abs=4 * exact["sd"] / np.sqrt(ess))
    for end, p in ("lower", 0.025), ("median", 0.5), ("upper", 0.975):
        assert np.mean(xi < exact[end]) == pytest.approx(p, abs=4.5 * np.sqrt(p * (1 - p) / ess))


@pytest.mark.parametrize("path_engine", ["quadrature", "stan"])
def test_the_path_of_beverins_estimator_is_his_posterior_mode(path_engine):
    own = [
        case
        for case in CASES
        if "trunc90" in case["data"] and list(case["args"].values())[:2] == ["epd", "max"]
    ]
    k = [case["args"]["k"] for case in own]
    paths = te.compare(
        values("pareto2_trunc90_n200"), ["bayes-truncated-epd"], k=k, engine=path_engine, seed=1
    )
    (curve,) = paths.select("xi")
    exact, sd = (np.array([case["xi"][key] for case in own]) for key in ("mode", "sd"))
    # The mode of a few thousand draws is noisy, and at k = 199 the peak is nearly flat.
    allowed = 0.02 if path_engine == "quadrature" else 0.6
    assert (np.abs(curve.estimate - exact) < allowed * sd).all()
