import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from support import cases, table

import truncevt as te
from truncevt.models.regression.asymmetric import ExpectileSolver, QuantileSolver

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def fit(frame=None, **options):
    frame = table("covariate_n1000") if frame is None else frame
    return te.fit_regression(frame, response="y", covariates=["x"], **options)


@pytest.mark.parametrize("case", cases("evd_quantreg", "rq"), ids=lambda case: str(case["args"]))
def test_quantile_threshold_matches_quantreg(case):
    link = {"y~x": "auto", "log(y)~x": "log"}[case["args"]["formula"]]
    reg = fit(threshold_level=case["args"]["tau"], threshold_link=link)
    found, expected = reg.summary().query("part == 'threshold'"), case["values"]
    assert list(found["estimate"]) == pytest.approx(
        [expected["intercept"], expected["slope"]], rel=case["rtol"]
    )
    assert list(found["se"]) == pytest.approx(expected["se_nid"], rel=1e-5)
    assert reg.k == expected["n_above"]


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_simplex_reaches_the_linear_programmes_minimum(seed, tied, monkeypatch):
    monkeypatch.setattr("truncevt.models.regression.asymmetric.NEAREST", 20)
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(400), rng.normal(size=(400, 3)), rng.integers(0, 2, (400, 2))]
    y = x.sum(axis=1) + rng.pareto(1.0, 400)
    if tied:
        x, y = x.round(), np.where(rng.random(400) < 0.5, 0, y.round())
    weight = rng.choice([0.5, 1, 7], 400) if seed % 2 else np.ones(400)
    solver = QuantileSolver(x, y, weight)
    for level in 0.9, 0.3, 0.99:
        rest = y - x @ solver.solve(level)
        dual = linprog(-y, A_eq=x.T, b_eq=np.zeros(6), bounds=np.outer(weight, [level - 1, level]))
        assert (weight * rest) @ (level - (rest < 0)) == pytest.approx(-dual.fun, rel=1e-8)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.9999])
def test_expectile_minimises_asymmetric_squares(level):
    frame = table("covariate_n1000")
    x, y = np.c_[np.ones(1000), frame["x"]], frame["y"].to_numpy()

    def loss(beta):
        return np.abs(level - (y < x @ beta)) @ (y - x @ beta) ** 2

    search = minimize(loss, [1, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert ExpectileSolver(x, y, np.ones(1000)).solve(level) == pytest.approx(search.x, rel=1e-5)


@pytest.mark.parametrize("threshold", ["constant", "quantile", "expectile"])
@pytest.mark.parametrize("k", [30, 101, 102, 103, 700])
def test_exactly_k_rows_lie_above(threshold, k):
    frame, reg = table("covariate_n1000"), fit(threshold=threshold, k=k)
    intercept, *slope = reg.summary().query("part == 'threshold'")["estimate"]
    y = np.log(frame["y"]) if reg.links["threshold"] == "log" else frame["y"]
    assert reg.k == k == np.count_nonzero(y > intercept + sum(slope) * frame["x"] + 1e-9)


def test_k_is_exact_where_the_count_above_jumps():
    y = np.random.default_rng(1).pareto(2, 900)
    frame = {"y": y, "x": np.tile(list("abc"), 300)}
    assert [fit(frame, k=k).k for k in (90, 91, 92)] == [90, 91, 92]


def test_a_number_is_a_fixed_threshold():
    reg = fit(threshold=2.5)
    assert reg.k == np.count_nonzero(table("covariate_n1000")["y"] > 2.5)
    assert reg.threshold({"x": 0.3}) == (2.5, 2.5, 2.5)


def test_automatic_link_follows_the_data():
    rng = np.random.default_rng(1)
    x, noise = rng.random(5000), rng.pareto(3, 5000)
    for threshold in "quantile", "expectile":
        curved = fit({"x": x, "y": np.exp(4 * x) * (1 + noise)}, threshold=threshold)
        straight = fit({"x": x, "y": 1 + 30 * x + noise}, threshold=threshold)
        assert (curved.links["threshold"], straight.links["threshold"]) == ("log", "identity")


@pytest.mark.parametrize("threshold", ["constant", "quantile", "expectile"])
def test_standard_error_matches_the_spread_over_samples(threshold):
    rng = np.random.default_rng(2)
    found = []
    for _ in range(60):
        frame = {"x": (x := rng.random(1000)), "y": x + rng.exponential(size=1000)}
        options = {"threshold_link": "identity", "shape_link": "log", "threshold_level": 0.85}
        found.append(fit(frame, threshold=threshold, **options).threshold({"x": 0.7}))
    value, lower, upper = np.array(found).T
    assert np.mean(upper - lower) / 3.92 == pytest.approx(value.std(), rel=0.25)


def test_the_rate_between_a_few_levels_of_a_covariate_is_as_sure_as_at_them():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.choice([1.0, 2.0, 5.0], 3000, p=[0.5, 0.3, 0.2])
        frame = {"x": x, "y": rng.pareto(4, 3000)}
        reg = te.fit_regression(frame, response="y", covariates=["x"], threshold=0.3)
        for between in 1.5, 4.5:
            rate = reg.rate({"x": between})
            assert 0.25 < rate.lower < rate.upper < 0.45
