"""The GEV with covariates, and formulas in both families."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import genextreme, genpareto
from support import HERE, cases, table

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
FRAME, AT = table("maxima_trend_n120"), {"t": 0.9}


def fit(frame=FRAME, **options):
    options = {"location_covariates": "t"} | options
    return te.fit_regression(frame, response="y", family="gev", **options)


@pytest.mark.parametrize("case", cases("ismev"), ids=lambda case: str(case["args"]))
def test_it_matches_ismev(case):
    parts = {"location": "mul", "scale": "sigl", "shape": "shl"}
    columns = {p: [" tz"[i] for i in case["args"].get(key, [])] for p, key in parts.items()}
    reg = fit(**{f"{part}_covariates": names for part, names in columns.items()})
    found, expected = reg.summary().set_index("part").loc[list(parts)], case["values"]
    assert -reg.loglik == pytest.approx(expected["nllh"], abs=1e-5)
    assert list(found["estimate"]) == pytest.approx(expected["mle"], rel=case["rtol"], abs=1e-4)
    assert list(found["se"]) == pytest.approx(expected["se"], rel=case["rtol"])


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (FRAME["y"], {}),
        (FRAME["y"].round(), {}),
        (FRAME["y"].clip(upper=14), {}),
        (FRAME["y"].clip(lower=10), {}),
        (-1e6 * FRAME["y"], {"tail": "lower"}),
    ],
    ids=["exact", "rounded", "capped", "pile at the bottom", "minima"],
)
def test_with_no_effect_it_is_fit_gev(y, options):
    frame = pd.DataFrame({"y": np.tile(y, 2), "t": np.repeat(["a", "b"], 120)})
    plain, reg = te.fit_gev(frame["y"], **options), fit(frame, **options)
    assert reg.loglik == pytest.approx(plain.loglik)
    assert reg.xi({}) == pytest.approx(plain.xi, abs=2e-3)
    found = reg.return_level(50, {"t": "a"}).value
    assert found == pytest.approx(plain.return_level(50).value, rel=1e-4)


def test_a_return_level_at_a_given_year_has_its_profile_interval():
    reg = fit(FRAME.assign(year=1900 + np.arange(120)), location_covariates="year", dates="year")
    _, slope, xi, log_sigma = reg.summary()["estimate"]

    def deviance(b, level):
        sigma = np.exp(b[2])
        mu = level - genextreme.isf(0.01, -b[1], 0, sigma) + b[0] * (np.arange(120) - 130) / 100
        return -2 * genextreme.logpdf(FRAME["y"], -b[1], mu, sigma).clip(-1e6).sum()

    levels = reg.return_level(100, {"year": 2030})
    for level, expected in zip(levels, (0, 3.8415, 3.8415), strict=True):
        found = minimize(deviance, [100 * slope, xi, log_sigma], (level,), "Nelder-Mead")
        assert found.fun + 2 * reg.loglik == pytest.approx(expected, abs=0.01)


def test_each_covariate_is_tested_by_a_refit():
    reg = fit(location_covariates=["t", "z"], scale_covariates="t")
    found = reg.test().set_index(["covariate", "part"])["statistic"]
    nested = {
        ("t", "location"): fit(location_covariates="z", scale_covariates="t"),
        ("t", "scale"): fit(location_covariates=["t", "z"]),
        ("t", "all"): fit(location_covariates="z"),
        ("z", "location"): fit(scale_covariates="t"),
    }
    for key, small in nested.items():
        assert found[key] == pytest.approx(2 * (reg.loglik - small.loglik), abs=1e-4)


@pytest.mark.parametrize("xi", [-0.4, 0, 0.8])
def test_stan_agrees_with_likelihood(engine, xi):
    t = np.linspace(0, 1, 400)
    frame = {"t": t, "y": genextreme.rvs(-xi, 3 * t, random_state=2)}
    ml, stan = fit(frame), fit(frame, engine=engine, seed=1, chains=2, warmup=300, draws=400)
    assert stan.diagnostics["divergences"] <= 2
    for ask in lambda reg: reg.location(AT), lambda reg: reg.quantile(0.99, AT):
        assert ask(stan) == pytest.approx(ask(ml), abs=0.2 * (ask(ml).upper - ask(ml).lower))


def seasonal(family):
    rng = np.random.default_rng(3)
    day = pd.date_range("2000-01-01", periods=1500, freq="3D")
    years = 1970 + (day - pd.Timestamp("1970")).days / 365.2425
    frame = pd.DataFrame({"day": day, "x": rng.random(1500), "the g": rng.choice(["a", "b"], 1500)})
    frame["sin"], frame["cos"] = np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)
    frame["xb"] = frame["x"] * (frame["the g"] == "b")
    frame["x2"], frame["x3"] = frame["x"] ** 2, frame["x"] ** 3
    noise = (genextreme(-0.1) if family == "gev" else genpareto(0.2)).rvs(1500, random_state=rng)
    return frame.assign(y=5 + frame["sin"] + frame["xb"] + noise)


@pytest.mark.parametrize("family", ["gpd", "gev"])
@pytest.mark.parametrize(
    ("formula", "columns", "term"),
    [
        ("x * `the g`", ["x", "the g", "xb"], "x:the g=b"),
        ("harmonics(day)", ["sin", "cos"], "harmonics(day)[sin1]"),
        ("bs(x, df=3)", ["x", "x2", "x3"], "bs(x, df=3)[1]"),
    ],
)
def test_a_formula_is_its_columns_made_by_hand(family, formula, columns, term):
    frame = seasonal(family)
    options = {"response": "y", "family": family, "shape_covariates": []}
    options |= {"threshold_level": 0.7} if family == "gpd" else {}
    reg, plain = (te.fit_regression(frame, covariates=c, **options) for c in (formula, columns))
    assert reg.loglik == pytest.approx(plain.loglik) and term in set(reg.summary()["term"])
    row, reg = frame.iloc[7], pickle.loads(pickle.dumps(reg))
    at = row[list(reg.at().at)]
    assert reg.scale(at) == pytest.approx(plain.scale(row[columns]), rel=1e-3)
    expected = plain.quantile(0.999, row[columns]).value
    assert reg.quantile(0.999, at).value == pytest.approx(expected, rel=0.02)
    degrees = reg.test().query("part == 'scale'")["df"]
    assert set(degrees) == {3 if "bs" in formula else 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 30}, "k has no meaning for family='gev'"),
        ({"truncation": 100}, "truncation has no meaning"),
        ({"location_covariates": "t * zz"}, "Did you mean 'z'"),
        ({"location_covariates": "bs(t, df=3"}, "fails"),
        ({"location_covariates": "t + y"}, "is the response"),
        ({"location_covariates": "log(z)"}, r"log\(z\) is not finite"),
        ({"location_covariates": "0 + t + z"}, "keep its intercept"),
        ({"location_covariates": "cr(t, df=3)"}, "constraints='center'"),
        ({"location_covariates": "bs(t, df=50)"}, "at least 159 uncensored maxima"),
        ({"location_covariates": None}, "use fit_gev"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(te.InputError, match=message):
        fit(**options)


def test_questions_without_an_answer_are_refused():
    with pytest.raises(te.InputError, match="goes on straight"):
        fit(location_covariates="bs(t, df=4)").quantile(0.99, {"t": 1.2})
    natural = fit(location_covariates="cr(t, df=3, constraints='center')")
    steps = np.diff([natural.location({"t": t}).value for t in (1.1, 1.2, 1.3)])
    assert steps[0] == pytest.approx(steps[1])
    for ask in natural.threshold, natural.across_k, natural.rate:
        with pytest.raises(te.InputError, match="no threshold"):
            ask(AT)


def test_the_command_and_its_picture(cli, tmp_path):
    file, spline = HERE / "data" / "maxima_trend_n120.csv", "bs(t, df=3),z"
    options = "-c y --family gev --per-year 1 --at t=0.9,z=0 --return-periods 50 --json"
    done = cli(
        "regress", file, *options.split(), "--location-covariates", spline, "-o", tmp_path / "a.png"
    )
    reg = fit(location_covariates=["bs(t, df=3)", "z"])
    expected = reg.quantile(0.98, AT | {"z": 0}).value
    assert json.loads(done.out)["estimates"][-1]["estimate"] == pytest.approx(expected)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("floor", "least", "most"), [(0, 0, 0), (7, 0, 0), (16, 17, 20)])
def test_a_floor_that_leaves_only_the_tail_is_said(floor, least, most):
    rng, said = np.random.default_rng(1), 0
    for _ in range(20):
        t = rng.uniform(-1, 1, 6000)
        y = genextreme.rvs(-0.1, 10 + t, 2, random_state=rng)
        reg = fit(pd.DataFrame({"t": t, "y": y})[y > floor][:300], recorded_above=floor)
        said += "only-tail-recorded" in [warning.code for warning in reg.warnings]
    assert least <= said <= most
