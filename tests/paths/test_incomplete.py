"""Each per-row option across k is either allowed for or refused."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import cases, codes, numbers, table

import truncevt as te
from truncevt.data import prepare
from truncevt.distributions import EPD, GPD, Pareto
from truncevt.estimators import ESTIMATORS
from truncevt.paths.qq import mean_excesses

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
CLASSICAL = [name for name in ESTIMATORS if not name.startswith("bayes")]
CENSORED = ["hill", "epd-ml", "gpd-ml", "tapered-pareto-ml"]
CENSORED += [name for name in CLASSICAL if "censored" in name]
X = Pareto(0.5).rvs(400, random_state=1)
LIMITS = np.resize([2.0, 4.0, 8.0, np.inf], len(X))


def curves(x, estimator, **options):
    found = te.compare(x, estimator, **options).curves
    return {curve.quantity.rstrip("0123456789."): curve for curve in found}


def censored_sample(name):
    frame = table(name)
    return frame["x"].to_numpy(), frame["censored"].to_numpy() == 1


def each(*functions):
    return pytest.mark.parametrize("case", cases("reins", *functions), ids=lambda c: c["function"])


def run(case, estimator):
    (x, flags), args = censored_sample(case["data"]), case["args"]
    asked = {"quantiles": 1 - args["p"]} if "p" in args else {"exceedances": args.get("q")}
    return curves(x, estimator, censored=flags, k=case["values"]["k"], **asked)


SAME = {
    "cHill": ("censored-hill", "xi", "gamma1"),
    "cQuant": ("censored-hill", "q", "Q"),
    "cProb": ("censored-hill", "p", "P"),
    "cMoment": ("censored-moment", "xi", "gamma1"),
    "cgenHill": ("censored-generalized-hill", "xi", "gamma1"),
}


@each(*SAME)
def test_matches_reins(case):
    estimator, quantity, key = SAME[case["function"]]
    ours = run(case, estimator)[quantity].estimate
    assert_allclose(ours, numbers(case["values"][key]), rtol=case["rtol"])


@each("cProbMOM", "cProbGH")
def test_probabilities_match_reins_where_xi_is_positive(case):
    name = "censored-moment" if case["function"] == "cProbMOM" else "censored-generalized-hill"
    rows = numbers(case["args"]["gamma1"]) > 0
    assert rows.any()
    ours = run(case, name)["p"].estimate
    assert_allclose(ours[rows], numbers(case["values"]["P"])[rows], rtol=case["rtol"])


@each("cQuantMOM")
def test_moment_quantile_differs_from_reins_by_its_scale_alone(case):
    x, k = censored_sample(case["data"])[0], case["values"]["k"]
    hill, moment = (curves(x, name, k=k)["xi"].estimate for name in ("hill", "moment"))
    ours = run(case, "censored-moment")["q"]
    factor = (1 - (moment - hill)) / (1 - np.minimum(moment, 0))
    theirs = numbers(case["values"]["Q"]) - ours.threshold
    assert_allclose((ours.estimate - ours.threshold) * factor, theirs, rtol=case["rtol"])


@each("cGPDmle")
def test_censored_gpd_matches_reins_to_its_optimisers_precision(case):
    ours, peer = run(case, "censored-gpd-ml"), case["values"]
    x, flags = censored_sample(case["data"])
    share = np.cumsum(~flags[np.argsort(-x)])[np.array(peer["k"]) - 1] / peer["k"]
    assert_allclose(ours["xi"].estimate, peer["gamma1"], atol=1e-3)
    assert_allclose(ours["sigma"].estimate * share, peer["sigma1"], rtol=1e-3)


@each("cGPDmle")
def test_fit_gpd_has_a_higher_likelihood_than_reins_and_is_near_it(case):
    """cGPDmle estimates the same ξ, but does not maximise the censored likelihood."""
    (x, flags), peer = censored_sample(case["data"]), case["values"]
    path, divided = run(case, "gpd-ml")["xi"], run(case, "censored-gpd-ml")["sigma"]
    for i in (1, 3, 5):
        t = path.threshold[i]
        fit = te.fit_gpd(x, threshold=t, censored=flags)
        assert fit.xi.value == pytest.approx(path.estimate[i], abs=1e-5)
        assert fit.xi.value == pytest.approx(peer["gamma1"][i], abs=fit.se["xi"])
        ours, theirs = (
            law.logpdf(x[(x > t) & ~flags]).sum() + law.logsf(x[(x > t) & flags]).sum()
            for law in (fit.distribution, GPD(peer["gamma1"][i], divided.estimate[i], t))
        )
        assert ours > theirs


@each("cQuantGPD")
def test_censored_gpd_quantile(case):
    assert_allclose(run(case, "censored-gpd-ml")["q"].estimate, case["values"]["Q"], rtol=5e-3)


@pytest.mark.parametrize("estimator", ["hill", "gpd-ml", "epd-ml"])
def test_likelihoods_maximise_the_censored_likelihood(estimator):
    limits = np.resize([2.0, 4.0, 8.0, 1e3], 6000) * np.resize([1, 1, 1.3], 6000)
    x, k = np.minimum(Pareto(0.5).rvs(6000, random_state=2), limits), 5000
    t = np.sort(x)[-k - 1]
    exact, censored = x[(x > t) & (x < limits)], x[(x > t) & (x == limits)]
    hill = np.log(x[x > t] / t).sum() / len(exact)
    law, start = {
        "hill": (lambda xi: Pareto(xi, t), [0.5]),
        "gpd-ml": (lambda xi, sigma: GPD(xi, sigma, t), [0.5, 0.5]),
        "epd-ml": (lambda xi, delta: EPD(xi, delta, -1 / hill, t), [0.5, 0.01]),
    }[estimator]
    best = optimize.minimize(
        lambda p: -law(*p).logpdf(exact).sum() - law(*p).logsf(censored).sum(),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12},
    )
    assert curves(x, estimator, limit=limits, k=k)["xi"].estimate == pytest.approx(best.x[0], 1e-5)


def book(rng, n):
    """Pareto claims under three deductibles and three limits."""
    x, floors = Pareto(0.5).rvs(n, rng), rng.choice([1.0, 1.5, 3.0], n)
    x, floors = x[x > floors], floors[x > floors]
    limits = rng.choice([5.0, 10.0, 50.0], len(x))
    return np.minimum(x, limits), {"limit": limits, "recorded_above": floors}


def test_hill_allows_for_deductibles_at_every_threshold():
    x, rows = book(np.random.default_rng(3), 1000)
    xi = curves(x, "hill", k=[100, 300, 500], **rows)["xi"]
    for t, value in zip(xi.threshold, xi.estimate, strict=True):
        logs = np.log(x / np.maximum(rows["recorded_above"], t))[x > t]
        assert value == pytest.approx(logs.sum() / np.sum((x > t) & (x < rows["limit"])))


def randomly_censored(rng, n):
    x, limits = Pareto(0.5).rvs(n, rng), Pareto(1.25).rvs(n, rng)
    return np.minimum(x, limits), {"censored": limits < x}


@pytest.mark.parametrize(
    ("estimator", "draw", "k"),
    [
        *((name, randomly_censored, 150) for name in CENSORED if "censored" in name),
        ("hill", book, 300),
        ("gpd-ml", book, 100),
    ],
)
def test_80_percent_intervals_cover(estimator, draw, k):
    rng, truth, runs = np.random.default_rng(4), {"xi": 0.5, "q": 1000**0.5}, 120
    hits = []
    for _ in range(runs):
        x, rows = draw(rng, 1400)
        found = curves(x, estimator, k=k, level=0.8, quantiles=0.999, **rows)
        hits.append([found[q].lower[0] <= v <= found[q].upper[0] for q, v in truth.items()])
    assert_allclose(np.mean(hits, axis=0), 0.8, atol=3.5 * np.sqrt(0.16 / runs))


@pytest.mark.parametrize("estimator", sorted(set(CLASSICAL) - set(CENSORED)))
def test_the_others_refuse_censored_rows(estimator):
    with pytest.raises(te.InputError, match=f"^{estimator} cannot allow for limit.*censored- est"):
        te.compare(np.minimum(X, LIMITS), estimator, limit=LIMITS)


def test_default_estimators_hold_under_fixed_limits():
    limits = np.resize([3.0, 6.0, 12.0], 20_000)
    x = np.minimum(Pareto(0.5).rvs(20_000, random_state=5), limits)
    paths = te.compare(x, limit=limits, k=10_000)
    assert "censored-default" in codes(paths)
    assert_allclose([curve.estimate[0] for curve in paths.select("xi")], 0.5, atol=0.06)
    assert "fixed-limits" in codes(te.compare(x, "censored-moment", limit=limits, k=10_000))
    x, rows = randomly_censored(np.random.default_rng(5), 2000)
    assert "fixed-limits" not in codes(te.compare(x, "censored-moment", **rows))


def test_limits_without_a_tail_of_their_own_are_noted():
    rng = np.random.default_rng(6)
    x, limits = Pareto(0.5).rvs(4000, rng), rng.uniform(1, 6, 4000)
    xi = curves(np.minimum(x, limits), "censored-moment", limit=limits, k=1000)["xi"]
    assert "censored share changes" in xi.note[0]


def test_whole_weights_are_repeated_rows():
    weights = np.random.default_rng(7).integers(0, 4, len(X))
    repeated, options = X.repeat(weights), {"k": [40, 200], "quantiles": 0.999, "censored": False}
    ours = te.compare(X, CLASSICAL, weights=weights, **options).to_frame()
    assert ours.equals(te.compare(repeated, CLASSICAL, **options).to_frame())
    tests = te.truncation_test(X, k=100, weights=weights), te.truncation_test(repeated, k=100)
    assert tests[0].to_frame().equals(tests[1].to_frame())
    assert te.rho(X, weights=weights) == te.rho(repeated)
    assert te.choose_k(X, method="ks", weights=weights) == te.choose_k(repeated, method="ks")


@pytest.mark.parametrize("option", ["recorded_above", "at_most"])
def test_thresholds_beyond_every_deductible_and_interval_serve(option):
    given = (
        np.where(X > 2, 2.0, 0.5) if option == "recorded_above" else np.where(X < 2, 2.0, np.nan)
    )
    paths = te.compare(X, ["moment", "truncated-hill"], k=[50, 300], **{option: given})
    plain = te.compare(X, ["moment", "truncated-hill"], k=50)
    assert "thresholds-left-out" in codes(paths)
    for ours, expected in zip(paths.select("xi"), plain.select("xi"), strict=True):
        assert_allclose(ours.estimate, [expected.estimate[0], np.nan])
        assert option in ours.note[1]
    with pytest.raises(te.InputError, match=f"moment cannot allow for {option}.*fit_gpd"):
        te.moment(X, k=300, **{option: given})


def test_one_deductible_for_all_changes_nothing():
    options = {"k": 100, "quantiles": 0.999}
    ours = te.compare(X, CLASSICAL, recorded_above=1, **options).to_frame()
    assert_allclose(ours["estimate"], te.compare(X, CLASSICAL, **options).to_frame()["estimate"])
    assert te.rho(X, recorded_above=1) == te.rho(X)


NEVER = {
    "weights": {"weights": np.full(len(X), 1.5)},
    "recorded_below": {"recorded_below": 1e3},
    "history": {"history": te.History(years=50, above=10, peaks=[30]), "per_year": 10},
}
INCOMPLETE = NEVER | {
    "censored": {"censored": X < 2},
    "recorded_above": {"recorded_above": np.where(X > 2, 2.0, 0.5)},
    "at_most": {"at_most": np.where(X < 2, 2.0, np.nan)},
}


@pytest.mark.parametrize("option", NEVER)
def test_options_that_no_estimator_allows_for(option):
    for estimator in CLASSICAL:
        with pytest.raises(te.InputError, match=f"^{estimator} .*{option}.*fit_gpd"):
            te.compare(X, estimator, **NEVER[option])


@pytest.mark.parametrize("option", INCOMPLETE)
def test_tests_and_rules_need_complete_data(option):
    for function in (te.truncation_test, te.choose_k, te.rho, te.plots.plot_truncated_qq):
        with pytest.raises(te.InputError, match=f"{option}.* Use "):
            function(X, **INCOMPLETE[option])


def test_warnings_have_codes():
    x = np.minimum(Pareto(0.5).rvs(2000, random_state=8), 6).round(1)
    assert codes(te.compare(x, ["hill", "moment"], k=1)) >= {"rounding-ignored", "no-estimate"}
    for result in (te.compare(x, CLASSICAL, k=500), te.truncation_test(x, k=500, tests="gpd")):
        assert "censoring-ignored" in codes(result)


def test_own_estimator_is_told_of_the_rows():
    def own(sample, k, options):
        return te.Paths.from_normal(sample, k, xi=1.0 / k, se=1.0 / k, level=options.level)

    assert "rows-left-to-estimator" in codes(te.compare(X, own, censored=X < 2))


@each("cParetoQQ")
def test_pareto_plot_lies_within_each_step_of_reins_kaplan_meier(case):
    x, flags = censored_sample(case["data"])
    ax = te.plots.plot_pareto_qq(x, censored=flags, k=50, ax=Figure().subplots())
    model, logs = ax.lines[0].get_data()
    assert_allclose(logs, np.log(np.sort(x[~flags])[::-1]))
    for log, theirs in zip(case["values"]["pqq.emp"], case["values"]["pqq.the"], strict=True):
        assert (model[logs > log + 1e-12] > theirs).all()
        assert (model[logs < log + 1e-12] < theirs).all()


def test_mean_excess_is_the_area_under_kaplan_meier():
    x, flags = censored_sample("pareto2_censored_n300")
    ax = te.plots.plot_mean_excess(x, censored=flags, ax=Figure().subplots())
    thresholds, means = ax.lines[0].get_data()
    sf = stats.ecdf(stats.CensoredData.right_censored(x, flags)).sf
    for t, mean in zip(thresholds[::20], means[::20], strict=True):
        steps = np.sort(x[x >= t])
        assert mean == pytest.approx(sf.evaluate(steps[:-1]) @ np.diff(steps) / sf.evaluate(t))


def test_product_limit_mean_excess_of_complete_data_is_the_plain_one():
    plain = mean_excesses(prepare(X))
    thresholds, means, errors = mean_excesses(prepare(X, recorded_above=1))
    assert_allclose([thresholds, means], plain[:2])
    k = np.arange(2, len(X))
    assert_allclose(errors[1:], plain[2][1:] * np.sqrt((k - 1) / k))
