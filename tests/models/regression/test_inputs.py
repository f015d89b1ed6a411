import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import table

import truncevt as te
from truncevt.results.fit import Fit

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
FRAME = table("covariate_n1000")
GROUPS = FRAME.assign(g=np.where(FRAME["x"] < 0.3, "low", np.where(FRAME["x"] < 0.9, "mid", "top")))
AT = {"x": 0.3}


def fit(frame=FRAME, covariates="x", **options):
    return te.fit_regression(frame, response="y", covariates=covariates, **options)


@pytest.mark.parametrize("threshold", ["constant", "quantile", "expectile"])
@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e-9, 1e12), (1e12, 1e-9)])
def test_units_change_nothing(threshold, y_unit, x_unit):
    plain = fit(threshold=threshold, k=200)
    frame = {"x": (FRAME["x"] + 2000) * x_unit, "y": FRAME["y"] * y_unit}
    scaled, at = fit(frame, threshold=threshold, k=200), {"x": 2000.3 * x_unit}
    assert scaled.xi(at) == pytest.approx(plain.xi(AT), rel=1e-4)
    for ask in lambda reg, at: reg.quantile(0.999, at), lambda reg, at: reg.threshold(at):
        assert np.divide(ask(scaled, at), y_unit) == pytest.approx(ask(plain, AT), rel=1e-4)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates,
        lambda dates: dates.dt.tz_localize("UTC"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.to_period("D"),
    ],
)
def test_dates_are_time_in_years(convert):
    days = (FRAME["x"] * 10_000).round()
    dates = pd.Timestamp("1990-01-01") + pd.to_timedelta(days, "D")
    reg, plain = fit(FRAME.assign(x=convert(dates))), fit(FRAME.assign(x=days / 365.2425))
    for at in "1991-01-01", pd.Timestamp("1991-01-01"), np.datetime64("1991-01-01"):
        assert reg.xi({"x": at}) == pytest.approx(plain.xi({"x": 365 / 365.2425}), rel=1e-4)
    assert reg.summary()["estimate"][3] == pytest.approx(plain.summary()["estimate"][3], rel=1e-4)
    with pytest.raises(te.InputError, match="takes a date"):
        reg.xi({"x": 1991})


def test_categories_are_separate_fits():
    reg = fit(GROUPS, "g", threshold=1.2, shape_link="identity")
    for name, rows in GROUPS.groupby("g"):
        alone = fit(
            rows, threshold=1.2, shape_covariates=[], scale_covariates=[], shape_link="identity"
        )
        assert reg.xi({"g": name}) == pytest.approx(alone.xi({}), abs=1e-3)
        assert reg.rate({"g": name}).value == pytest.approx((rows["y"] > 1.2).mean(), rel=1e-3)
    with pytest.raises(te.InputError, match="Did you mean 'low'"):
        reg.xi({"g": "lo"})


def test_codes_and_flags_are_categories():
    frame = GROUPS.assign(
        code=GROUPS["g"].map({"low": 7, "mid": 1, "top": 3}), flag=FRAME["x"] < 0.5
    )
    expected = fit(frame, "g", k=300).xi({"g": "low"})
    coded = fit(frame, "code", categorical="code", k=300)
    assert coded.xi({"code": 7}) == pytest.approx(expected, rel=1e-3)
    flagged = fit(frame, "flag", k=300)
    assert flagged.xi({"flag": True}).value > flagged.xi({"flag": False}).value


def test_shape_and_scale_take_their_own_covariates():
    reg = fit(GROUPS, shape_covariates=[], scale_covariates=["x", "g"], k=300)
    terms = reg.summary().groupby("part")["term"].agg(list).to_dict()
    assert terms == {
        "threshold": ["intercept", "x"],
        "shape": ["intercept"],
        "scale": ["intercept", "x", "g=mid", "g=top"],
    }
    with pytest.raises(te.InputError, match="depends on 'g'"):
        reg.quantile(0.999, AT)


def test_other_frames_and_pickling():
    expected = fit().quantile(0.999, AT)
    for frame in pl.DataFrame(FRAME.to_dict("list")), FRAME.to_dict("list"), FRAME.convert_dtypes():
        assert fit(frame).quantile(0.999, AT) == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(fit())).quantile(0.999, AT) == expected


def test_rows_with_gaps_are_left_out_with_a_warning():
    frame = FRAME.assign(unused=np.nan)
    frame.loc[:2, "x"], frame.loc[2:3, "y"] = np.nan, np.nan
    with pytest.warns(te.TailWarning, match=r"4 of the 1000 rows .* \(2 in 'y', 3 in 'x'\)"):
        reg = fit(frame, k=100)
    assert reg.n == 996
    assert reg.xi(AT) == fit(FRAME[4:], k=100).xi(AT)


def test_rounding_ties_and_caps_are_announced():
    def codes(frame, **options):
        return {warning.code for warning in fit(frame, **options).warnings}

    assert {"rounded", "tied-threshold"} <= codes(
        FRAME.round({"y": 0}), threshold="constant", k=200
    )
    assert "censored" in codes(FRAME.clip(upper=10))


def test_extrapolation_warns(recwarn):
    reg = fit(threshold="constant", k=100)
    reg.quantile(0.999, AT)
    assert not recwarn.list
    with pytest.warns(te.TailWarning, match="outside the range that the exceedances cover"):
        reg.xi({"x": 0.99})
    with pytest.warns(te.TailWarning, match="below it is extrapolation"):
        assert reg.quantile(0.95, {"x": 0.75}).value < reg.threshold({}).value
    for ask in lambda: reg.quantile(0.5, AT), lambda: reg.exceedance(1.0, AT):
        with pytest.raises(te.InputError, match="model holds above it"):
            ask()


def test_an_unseen_combination_warns():
    frame = FRAME.assign(z=FRAME["x"] + np.random.default_rng(0).normal(0, 0.05, 1000))
    with pytest.warns(te.TailWarning, match="combination of x, z"):
        fit(frame, ["x", "z"], k=200).xi({"x": 0.2, "z": 0.8})


def test_tables():
    reg = fit(k=200)
    frame = reg.to_frame({"x": [0.2, 0.3]}, quantiles=[0.999], exceedances=[50])
    assert list(frame["quantity"]) == ["threshold", "rate", "xi", "sigma", "q0.999", "p50"] * 2
    assert tuple(frame.iloc[10, 2:]) == reg.quantile(0.999, AT)
    paths = reg.across_k(AT, k=[100, 200]).set_index(["threshold", "k"])["estimate"]
    for threshold in "constant", "quantile", "expectile":
        assert paths[threshold, 200] == pytest.approx(fit(k=200, threshold=threshold).xi(AT).value)


def test_a_k_that_cannot_be_fitted_is_a_note():
    row = fit(GROUPS, "g", k=300).across_k({"g": "low"}, k=50, thresholds="constant").iloc[0]
    assert np.isnan(row["estimate"]) and "no exceedances" in row["note"]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.assign(c=3), {"covariates": ["x", "c"]}, "'c' is constant"),
        (FRAME.assign(c=1 - 2 * FRAME["x"]), {"covariates": ["x", "c"]}, "'x' and 'c' are collin"),
        (GROUPS.assign(h=GROUPS["g"]), {"covariates": ["x", "g", "h"]}, "'g' and 'h' are collin"),
        (GROUPS, {"covariates": "g", "threshold": "constant"}, "'top' of 'g' has no exceedances"),
        (FRAME.assign(x=(FRAME["x"] > 0.9) * 1), {"threshold": 4}, "constant among the exceed"),
        (FRAME, {"threshold_level": 0.99999}, "leaves no exceedances"),
        (FRAME, {"threshold": 1e9}, "leaves no exceedances"),
        (FRAME, {"threshold_level": 95}, "Did you mean 0.95"),
        (FRAME, {"k": 100, "threshold_level": 0.9}, "not both"),
        (FRAME, {"k": 100, "threshold": 2}, "neither k"),
        (FRAME, {"k": 5}, "nearest valid value is 12"),
        (FRAME, {"k": 1000}, "nearest valid value is 998"),
        (FRAME, {"threshold": "expectil"}, "Did you mean 'expectile'"),
        (FRAME, {"covariates": ["X"]}, "Did you mean 'x'"),
        (FRAME, {"covariates": ["y"]}, "is the response"),
        (FRAME, {"covariates": []}, "at least one covariate"),
        (FRAME, {"truncation": 5}, "pass the endpoint"),
        (FRAME, {"truncation": "auto"}, "known endpoint"),
        (FRAME, {"method": "ml", "engine": "stanli"}, "runs no Stan"),
        (FRAME - 5, {"threshold_link": "log"}, "positive response"),
        (FRAME[:8], {}, "only 8 complete rows"),
        (FRAME.assign(x=np.nan), {}, "1000 in 'x'"),
        (FRAME.assign(y=1), {}, "no tail"),
        (FRAME.assign(y=[np.inf, *FRAME["y"][1:]]), {}, "not finite"),
        (FRAME.assign(x=["n/a", *FRAME["x"][1:]]), {}, "first 'n/a' at index 0"),
        (FRAME.assign(x=[f"id{i}" for i in range(1000)]), {}, "1000 categories"),
        ({"x": [1, 2], "y": [1]}, {}, "equally long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(frame, options, message):
    with pytest.raises(te.InputError, match=message):
        fit(frame, **options)


@pytest.mark.parametrize("at", [0.3, {}, {"z": 1}, {"x": "high"}, {"x": np.nan}, {"x": [1, 2]}])
def test_a_bad_point_is_refused(at):
    with pytest.raises(te.InputError):
        fit().xi(at)


def test_a_duration_is_a_number_of_days():
    reg = fit(FRAME.assign(x=pd.to_timedelta(FRAME["x"], "D")))
    assert reg.xi({"x": pd.Timedelta(hours=12)}) == reg.xi({"x": 0.5})
    assert reg.xi({"x": 0.5}) == pytest.approx(fit().xi({"x": 0.5}), rel=1e-3)


def test_a_point_is_an_ordinary_fit():
    reg = fit(k=200)
    point = reg.at(AT)
    assert isinstance(point, Fit) and point.at == AT
    assert (point.xi, point.estimate("rate")) == (reg.xi(AT), reg.rate(AT))
    assert list(point.summary().index) == ["xi", "sigma", "rate"]
    both = reg.quantile([0.99, 0.999], AT, level=0.8)
    assert np.array(both)[:, 1] == pytest.approx(fit(k=200, level=0.8).quantile(0.999, AT))
    assert reg.return_period(both.value, AT).value == pytest.approx([100, 1000])
    assert reg.aic == point.aic == pytest.approx(8 - 2 * reg.loglik)
    assert list(np.sqrt(np.diag(reg.covariance))) == list(reg.summary()["se"][2:])
    assert (reg.method, reg.diagnostics, reg.n) == ("ml", {}, 1000)
    record = reg.to_dict()
    assert record["xi"] == reg.xi(record["at"]).to_dict()


def test_a_notebook_table_keeps_text_as_text():
    page = fit(FRAME.rename(columns={"x": "<b>x"}), "<b>x")._repr_html_()
    assert "<table" in page and "&lt;b&gt;x" in page and "<b>" not in page


def test_periods_are_years_with_a_time_scale_and_warn_without():
    frame = FRAME.assign(day=pd.date_range("2001-01-01", periods=1000))
    expected = fit().quantile(1 - 1 / 3652.5, AT)
    for options in {"dates": "day"}, {"dates": frame["day"].to_numpy()}, {"per_year": 365.25}:
        assert fit(frame, **options).return_level(10, AT) == pytest.approx(expected, rel=2e-3)
    assert fit(frame).to_frame(AT, return_periods=100).attrs["warnings"][0].code == "no-time-scale"
    assert [warning.code for warning in fit(frame, ["x", "day"]).warnings] == ["no-time-scale"]
    by_group = fit(GROUPS, "g", k=300, per_year=100).to_frame({"g": "low"}, return_periods=10)
    assert by_group.attrs["warnings"][0].code == "shared-time-scale"


def test_missing_codes_and_returns():
    coded = FRAME.assign(y=[-1.0] * 4 + [*FRAME["y"][4:]])
    assert fit(coded, na=-1).loglik == fit(FRAME[4:]).loglik
    prices = FRAME.assign(y=np.exp(((FRAME["y"] - 1.5) / 100).cumsum()))
    returns = prices.assign(y=np.log(prices["y"]).diff())
    assert fit(prices, returns="log").xi(AT) == pytest.approx(fit(returns).xi(AT), rel=1e-3)


def codes(frame, **options):
    return [warning.code for warning in fit(frame, **options).warnings]


@pytest.mark.parametrize("threshold", ["constant", "quantile"])
def test_storms_warn_unless_the_covariates_explain_them(threshold):
    rng = np.random.default_rng(5)
    weather = np.convolve(rng.normal(size=4019), np.hanning(20), "valid") / 3
    days = pd.date_range("2000", periods=4000)
    frame = pd.DataFrame({"x": rng.random(4000), "y": np.exp(weather), "day": days})
    assert "clustered" in codes(frame, threshold=threshold)
    assert "clustered" in codes(frame.sample(frac=1, random_state=1), dates="day")
    assert "clustered" not in codes(frame, decluster=0)
    driven = pd.DataFrame({"x": weather, "y": np.exp(2 * weather + rng.normal(size=4000))})
    assert "clustered" not in codes(driven, threshold=threshold)
    for column in "x", "y":
        assert "clustered" not in codes(FRAME.sort_values(column), threshold=threshold)
