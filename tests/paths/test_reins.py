"""The classical results against ReIns: equal where it is trusted, and right where it is not."""

from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import cases, numbers, values

import truncevt as te
from truncevt.distributions import EPD

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def each(*functions, trust=None, where=lambda args: True):
    found = [c for c in cases("reins", *functions) if c.get("trust") == trust and where(c["args"])]
    assert found
    ids = [f"{c['function']}-{c['data'].split('/')[-1][:-4]}" for c in found]
    return pytest.mark.parametrize("case", found, ids=ids)


def run(case, estimator, **options):
    """Each quantity's curve at the case's k. A quantile is named q, and a probability p."""
    args = case["args"]
    paths = te.compare(
        values(case["data"]),
        estimator,
        k=case["values"]["k"],
        quantiles=[1 - args["p"]] if "p" in args else [],
        exceedances=[args["q"]] if "q" in args else [],
        trim=args.get("r", 1) - 1,
        **options,
    )
    return {curve.quantity.rstrip("0123456789."): curve for curve in paths.curves}


def match(ours, case, key, rows=slice(None)):
    expected = numbers(case["values"][key])
    np.testing.assert_allclose(ours[rows], expected[rows], rtol=case["rtol"], atol=1e-12)


def untied(case):
    x, k = np.sort(values(case["data"]))[::-1], np.array(case["values"]["k"])
    return x[k - 1] > x[k]


@cache
def truncation_table(data):
    return te.truncation_test(values(data)).to_frame().set_index(["test", "k"])


SAME = {
    "Hill": ("hill", "xi", "gamma"),
    "Moment": ("moment", "xi", "gamma"),
    "genHill": ("generalized-hill", "xi", "gamma"),
    "Quant": ("hill", "q", "Q"),
    "Prob": ("hill", "p", "P"),
    "QuantMOM": ("moment", "q", "Q"),
    "trHill": ("truncated-hill", "xi", "gamma"),
    "trQuant": ("truncated-hill", "q", "Q"),
    "trQuantW": ("truncated-hill", "parent_q", "Q"),
    "trDT": ("truncated-hill", "odds", "DT"),
    "trProb": ("truncated-hill", "p", "P"),
}


@each(*SAME, where=lambda args: args.get("rough", True))
def test_closed_forms(case):
    estimator, quantity, key = SAME[case["function"]]
    match(run(case, estimator)[quantity].estimate, case, key)


@each("trQuant", where=lambda args: not args["rough"])
def test_light_truncation_quantile_follows_from_xi(case):
    xi, n = run(case, "truncated-hill")["xi"], len(values(case["data"]))
    match(xi.threshold * ((xi.k + 1) / (n + 1) / case["args"]["p"]) ** xi.estimate, case, "Q")


@each("trEndpoint")
def test_endpoint_is_infinite_where_reins_has_none(case):
    ours = run(case, "truncated-hill")["endpoint"].estimate
    match(np.where(np.isinf(ours), np.nan, ours), case, "Tk")
    assert (np.isnan(ours) == np.isnan(numbers(case["args"]["gamma"]))).all()


@each("ProbMOM")
def test_probability_is_zero_beyond_a_fitted_endpoint(case):
    ours = run(case, "moment")["p"].estimate
    match(np.where(np.isnan(numbers(case["values"]["P"])) & (ours == 0), np.nan, ours), case, "P")


@each("EPD", where=lambda args: not args["direct"] and args["rho"] < 0)
def test_epd_linear(case):
    ours = run(case, "epd-linear", rho=case["args"]["rho"])
    match(ours["xi"].estimate, case, "gamma")
    match(ours["delta"].estimate, case, "kappa")


@each("EPD", where=lambda args: not args["direct"] and args["rho"] > 0)
def test_epd_linear_with_rho_estimated_at_each_k(case):
    x = values(case["data"])
    ours = [
        te.compare(x, "epd-linear", k=k, rho=te.rho(x, k=k, tuning=1)).curves[0].estimate[0]
        for k in case["values"]["k"]
    ]
    match(np.array(ours), case, "gamma")


@each("ProbEPD")
def test_epd_probability(case):
    match(run(case, "epd-linear")["p"].estimate, case, "P")


@each(".rhoEst")
def test_rho_is_reins_value_made_negative(case):
    x = values(case["data"])
    ours = [te.rho(x, k=k, tuning=case["args"]["tau"]) for k in case["values"]["k"]]
    np.testing.assert_allclose(ours, -np.abs(case["values"]["rho"]), rtol=case["rtol"])


@each("trTest")
def test_beirlant_test(case):
    rows = truncation_table(case["data"]).loc["beirlant"].loc[case["values"]["k"]]
    match(rows["statistic"].to_numpy(), case, "testVal")
    match(rows["p_value"].to_numpy(), case, "Pval")


@each("MeanExcess")
def test_mean_excess_plot(case):
    thresholds, means = (
        te.plots.plot_mean_excess(values(case["data"]), ax=Figure().add_subplot())
        .lines[0]
        .get_data()
    )
    rows = np.array(case["values"]["k"]) - 1
    match(thresholds[rows], case, "X")
    match(means[rows], case, "e")


@each("trParetoQQ")
def test_truncated_qq_plot(case):
    line, fit = te.plots.plot_truncated_qq(values(case["data"]), ax=Figure().add_subplot()).lines
    rows = np.array(case["values"]["j"]) - 1
    match(line.get_xdata()[rows], case, "pqq.the")
    match(line.get_ydata()[rows], case, "pqq.emp")
    assert f"k = {case['values']['kstar']}\n" in fit.get_label()


def parameters(case, estimator):
    return [curve.estimate for curve in run(case, estimator).values()][:2]


def reaches(case, nllh):
    """`nllh(top values, threshold, row)` is as low as the peer's, and as the recomputed one."""
    x = np.sort(values(case["data"]))[::-1]
    ours = np.array([nllh(x[:k], x[k], row) for row, k in enumerate(case["values"]["k"])])
    best = np.fmin(numbers(case["values"]["nllh"]), numbers(case["independent"]["nllh"]))
    assert (ours <= best + 1e-6 * np.abs(best)).all()


@each("GPDmle", trust="bound")
def test_gpd_likelihood(case):
    xi, sigma = parameters(case, "gpd-ml")
    reaches(case, lambda x, t, i: -stats.genpareto.logpdf(x[x > t], xi[i], t, sigma[i]).sum())


@each("EPD", trust="bound", where=lambda args: args["rho"] < 0)
def test_epd_likelihood(case):
    xi, delta = parameters(case, "epd-ml")
    tau = case["args"]["tau"]
    reaches(case, lambda x, t, i: -EPD(xi[i], delta[i], tau[i]).logpdf(x[x > t] / t).sum())


@each("trMLE", trust="bound")
def test_truncated_gpd_likelihood(case):
    xi, sigma = parameters(case, "truncated-gpd-ml")

    def nllh(x, t, i):
        law = xi[i], t, sigma[i]
        return (stats.genpareto.logcdf(x[0], *law) - stats.genpareto.logpdf(x[1:], *law)).sum()

    reaches(case, nllh)


def formulas(case, xi, sigma):
    """What ReIns makes of a GPD fit at the case's k."""
    x, k = np.sort(values(case["data"]))[::-1], np.array(case["values"]["k"])
    t, n, p, level = x[k], len(x), case["args"].get("p", 1), case["args"].get("q", 1)
    with np.errstate(all="ignore"):
        w, survival = ((1 + xi * (y - t) / sigma) ** (-1 / xi) for y in (x[0], level))
        odds = np.maximum(k / n * (w - 1 / k) / (1 - w), 0)
        beyond = p * (1 + odds) if case["args"].get("Y") else odds + p
        return {
            "QuantGPD": t + sigma / xi * (((k + 1) / (n + 1) / p) ** xi - 1),
            "ProbGPD": (k + 1) / (n + 1) * survival,
            "trDTMLE": odds,
            "trEndpointMLE": t + sigma / xi * (((1 - 1 / k) / (w - 1 / k)) ** xi - 1),
            "trQuantMLE": t + sigma / xi * (((odds + k / n) / beyond) ** xi - 1),
            "trProbMLE": (odds + k / n) * survival - odds,
            "trTestMLE": k * w,
        }[case["function"]]


FITTED = {
    "QuantGPD": ("gpd-ml", "q", "Q"),
    "ProbGPD": ("gpd-ml", "p", "P"),
    "trDTMLE": ("truncated-gpd-ml", "odds", "DT"),
    "trEndpointMLE": ("truncated-gpd-ml", "endpoint", "Tk"),
    "trQuantMLE": ("truncated-gpd-ml", "q", "q"),
    "trProbMLE": ("truncated-gpd-ml", "p", "P"),
    "trTestMLE": ("truncated-gpd-ml", None, "testVal"),
}


@each(*FITTED)
def test_quantities_from_likelihood_fits(case):
    """ReIns's fits stop short. The formula that gives its numbers there gives ours at our fit."""
    estimator, quantity, key = FITTED[case["function"]]
    args, xi = case["args"], numbers(case["args"]["gamma"])
    theirs = formulas(case, xi, numbers(args["sigma"]) if "sigma" in args else xi / args["tau"])
    match(theirs, case, key, rows=~np.isnan(numbers(case["values"][key])))

    fit = run(case, estimator)
    expected = formulas(case, fit["xi"].estimate, fit["sigma"].estimate)
    if quantity is None:
        table = truncation_table(case["data"]).loc["gpd"].loc[case["values"]["k"]]
        ours = table["statistic"].to_numpy()
        np.testing.assert_allclose(table["p_value"], np.exp(-ours))
    else:
        ours = fit["parent_q" if args.get("Y") else quantity].estimate
    # ReIns counts values tied with the threshold in the chance of passing it, but not in the fit.
    rows = np.isfinite(expected) & (untied(case) | (estimator != "gpd-ml"))
    np.testing.assert_allclose(ours[rows], expected[rows], rtol=1e-5)


@each("trHill", trust="no")
def test_no_runaway_root(case):
    xi = run(case, "truncated-hill")["xi"]
    np.testing.assert_allclose(xi.estimate, numbers(case["independent"]["gamma"]), rtol=1e-7)
    assert all(xi.note[np.isnan(xi.estimate)])


@each("GPDmle", trust="no")
def test_no_estimate_from_an_unbounded_likelihood(case):
    xi = run(case, "gpd-ml")["xi"]
    unbounded = ~(numbers(case["independent"]["gamma"]) > -0.999)
    assert np.isnan(xi.estimate[unbounded]).all()
    assert all(xi.note[unbounded])


def test_truncated_gpd_neither_drifts_nor_stalls():
    xi = te.compare(values("pareto2_n200"), "truncated-gpd-ml", k=[12, 17]).curves[0]
    assert "ridge" in xi.note[0]
    assert xi.estimate[1] == pytest.approx(0.768, abs=1e-3)
    xi = te.compare(values("pareto2_trunc90_n200"), "truncated-gpd-ml", k=125).curves[0]
    assert xi.estimate[0] == pytest.approx(-0.047, abs=1e-3)


def test_truncated_gpd_probability_is_the_consistent_one():
    x = values("pareto2_trunc90_n200")
    paths = te.compare(x, "truncated-gpd-ml", k=35, exceedances=3.01)
    assert paths.select("p3.01")[0].estimate[0] == pytest.approx(0.0124, abs=1e-4)


def test_moment_has_no_estimate_at_one():
    xi = te.moment(values("danish"), k=[1, 2]).curves[0]
    assert np.isnan(xi.estimate).tolist() == [True, False]
