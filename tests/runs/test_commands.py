"""A batch's row is what the single fit gives."""

import json

import numpy as np
import pandas as pd
import pytest
from support import table

import truncevt as te
from truncevt.cli.options import covariates
from truncevt.runs import load

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


def ends(row, name):
    return [row[name + end] for end in ("", "_lower", "_upper")]


@pytest.fixture
def claims(tmp_path):
    frame = table("danish").assign(half=np.arange(2167) % 2, cap=100.0)
    frame["x"] = np.random.default_rng(1).random(2167).round(4)
    frame["loss"] = frame["loss"].clip(upper=100)
    frame.to_csv(tmp_path / "in.csv", index=False)
    return frame, ("batch", tmp_path / "in.csv", "-c", "loss", "--by", "half", "-j", 1, "--json")


@pytest.mark.parametrize(
    ("words", "function", "options"),
    [
        (["maxima", "--block", "month"], te.fit_gev, {"block": "month"}),
        (["peaks", "--threshold", 9], te.fit_gpd, {"threshold": 9}),
        (["peaks", "-k", 20, "--point-process"], te.fit_point_process, {"k": 20}),
    ],
)
def test_maxima_and_peaks(cli, claims, tmp_path, words, function, options):
    frame, batch = claims
    asked = ("--dates", "date", "--limit", "cap", "--return-periods", 50, "-o", tmp_path / "out")
    rows = json.loads(cli(*batch, "--command", *words, *asked).out)["results"]
    for row, (_, half) in zip(rows, frame.groupby("half"), strict=True):
        fit = function(half["loss"], dates=half["date"], limit=100, **options)
        assert ends(row, "sigma") == pytest.approx(list(fit.sigma))
        assert ends(row, "return50") == pytest.approx(list(fit.return_level(50)))
        assert (row["n"], row["aic"]) == (fit.n, pytest.approx(fit.aic))
        assert set(row["warning_codes"].split()) == {text.code for text in fit.warnings}


def test_regression(cli, claims, tmp_path):
    frame, batch = claims
    asked = ("-x", "x", "--set", "shape_covariates=none", "--at", "x=0.2", "--at", "x=0.9")
    more = ("--limit", "cap", "-q", 0.99, "--threshold", "constant", "-o", tmp_path / "out")
    rows = json.loads(cli(*batch, "--command", "regress", *asked, *more).out)["results"]
    assert [(row["group"], row["at_x"]) for row in rows] == [
        (g, x) for g in "01" for x in (0.2, 0.9)
    ]
    model = {"covariates": "x", "shape_covariates": [], "threshold": "constant", "limit": "cap"}
    fit = te.fit_regression(frame[1::2], response="loss", **model)
    assert ends(rows[3], "q0.99") == pytest.approx(list(fit.quantile(0.99, at={"x": 0.9})))
    slope = fit.summary().set_index(["part", "term"]).loc["scale", "x"]
    assert ends(rows[3], "scale: x") == pytest.approx(list(slope[["estimate", "lower", "upper"]]))

    in_python = te.batch(frame, "loss", by="half", command="regress", jobs=1, **model).to_frame()
    assert in_python["scale: x"].tolist() == pytest.approx([row["scale: x"] for row in rows[::2]])


def test_a_bad_covariate_fails_its_group_alone(cli, claims, tmp_path):
    frame, batch = claims
    asked = ("--command", "regress", "-x", "x", "--set", "shape_covariates=none")
    clean = json.loads(cli(*batch, *asked, "-o", tmp_path / "clean").out)["results"]
    frame["x"] = frame["x"].astype(object).mask(frame.index == 10, "oops")
    frame.to_csv(tmp_path / "in.csv", index=False)
    bad, sound = json.loads(cli(*batch, *asked, "-o", tmp_path / "out").out)["results"]
    assert bad["message"].startswith("Row 12 of column 'x' holds 'oops'")
    assert ends(sound, "scale: x") == ends(clean[1], "scale: x")


def test_a_regression_of_maxima_on_a_formula(claims):
    frame, _ = claims
    model = {"family": "gev", "location_covariates": "I(x**2)", "per_year": 1}
    asked = {"at": {"x": 0.5}, "return_periods": 20}
    rows = frame[:300].assign(loss=np.random.default_rng(1).gumbel(size=300))
    found = te.batch(rows, "loss", by="half", command="regress", jobs=1, **model, **asked)
    fit = te.fit_regression(rows[1::2], response="loss", **model)
    level = fit.return_level(20, at={"x": 0.5})
    assert ends(found.to_frame().iloc[1], "return20") == pytest.approx(list(level))


def test_a_formula_keeps_its_commas():
    assert covariates("a, bs(log(x), df=4),f(x, g(y, 2)),b") == [
        *("a", "bs(log(x), df=4)", "f(x, g(y, 2))", "b")
    ]


def test_a_guessed_code_page_is_said_once_and_again_on_loading(cli, tmp_path):
    x = pd.DataFrame({"by": "Århus", "beløb": np.arange(1.0, 40) ** 2})
    for name in "ab":
        x.to_csv(tmp_path / f"{name}.csv", index=False, encoding="cp1252")
    words = ("--command", "test", "-k", 10, "-j", 1, "--json", "-o", tmp_path / "out")
    done = cli("batch", tmp_path / "a.csv", tmp_path / "b.csv", *words)
    assert done.err.count("read as cp1252") == 1
    assert "1 more file" in done.err
    assert json.loads(done.out)["warning_codes"] == ["guessed-encoding"]
    assert [text.code for text in load(tmp_path / "out").warnings] == ["guessed-encoding"]


def test_a_frame_takes_several_date_columns_and_missing_codes():
    danish = table("danish")
    parts = {
        name: getattr(pd.DatetimeIndex(danish["date"]), name) for name in ("year", "month", "day")
    }
    frame = pd.DataFrame(parts | {"loss": danish["loss"].mask(danish.index == 5, 777.0)})
    options = {"k": 100, "na": [777]}
    found = te.batch(frame, dates=list(parts), command="peaks", return_periods=20, **options)
    fit = te.fit_gpd(frame["loss"], dates=danish["date"], **options)
    row = found.to_frame().iloc[0]
    assert (row["n"], row["return20"]) == (2166, pytest.approx(fit.return_level(20).value))
