import json

import numpy as np
import pandas as pd
import pytest
from support import HERE, table

import truncevt as te

FILE = HERE / "data" / "covariate_n1000.csv"
BASE = ("regress", FILE, "--response", "y", "--covariates", "x")


def test_json_matches_python(cli):
    done = cli(
        *BASE, "--threshold", "expectile", "--k", 200, "--at", "x=0.3", "-q", 0.999, "--json"
    )
    found = json.loads(done.out)
    reg = te.fit_regression(table(FILE), response="y", covariates="x", threshold="expectile", k=200)
    assert (done.code, found["k"], found["warnings"]) == (0, 200, [])
    last = found["estimates"][-1]
    assert (last["estimate"], last["lower"], last["upper"]) == pytest.approx(
        reg.quantile(0.999, {"x": 0.3})
    )


def test_extrapolation_is_on_stderr_and_in_the_json(cli):
    done = cli(*BASE, "--at", "x=1.2", "--json")
    assert "outside the range" in done.err
    assert "outside the range" in json.loads(done.out)["warnings"][0]


def test_table_and_files(cli, tmp_path):
    done = cli("regress", FILE, "--column", "y", "-o", tmp_path / "a.csv")
    assert done.code == 0 and "k = 100 of 1000" in done.out and "p_value" in done.out
    assert pd.read_csv(tmp_path / "a.csv").shape == (12, 5)
    cli(*BASE, "--plot", "residuals", "-o", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
def test_dates_codes_and_decimal_commas(cli, tmp_path):
    days = pd.to_timedelta((table(FILE)["x"] * 5000).round(), "D")
    frame = table(FILE).assign(day=pd.Timestamp("2000") + days, zone=np.tile([1, 2], 500))
    frame.to_csv(tmp_path / "a.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    options = "-c y -x day,zone --categorical zone --k 200 --at day=2004-01-01,zone=2 --json"
    found = json.loads(cli("regress", tmp_path / "a.csv", *options.split()).out)
    reg = te.fit_regression(frame, response="y", covariates=["day", "zone"], k=200)
    expected = reg.xi({"day": "2004-01-01", "zone": 2}).value
    assert found["estimates"][2]["estimate"] == pytest.approx(expected, rel=1e-4)


def test_stan_with_an_endpoint(cli):
    options = "--engine stanli --truncation 80 --chains 2 --warmup 300 --seed 1 -q 0.9999 --json"
    found = json.loads(cli(*BASE, *options.split()).out)
    assert found["engine"] == "stanli"
    assert max(row["upper"] for row in found["estimates"]) <= 80


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("regress", FILE), "--response"),
        ((*BASE, "--at", "0.3"), "NAME=VALUE"),
        ((*BASE, "--at", "x=high"), "takes a number"),
        ((*BASE, "--covariates", "nope"), "nope"),
        ((*BASE, "--threshold-level", 0.99999), "no exceedances"),
        ((*BASE, "--plot", "xii"), "Did you mean 'xi'"),
    ],
)
def test_bad_input_exits_2(cli, args, message):
    done = cli(*args)
    assert (done.code, done.out) == (2, "") and message in done.err


def test_a_category_may_hold_a_comma(cli, tmp_path):
    frame = table(FILE).assign(city=["Paris, TX", "Paris"] * 500)
    frame.to_csv(tmp_path / "cities.csv", index=False)
    options = "-c", "y", "-x", "city,x", "--at", "city=Paris, TX,x=0.3", "--json"
    first = json.loads(cli("regress", tmp_path / "cities.csv", *options).out)["estimates"][0]
    assert (first["city"], first["x"]) == ("Paris, TX", 0.3)


@pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
def test_data_options_years_and_the_shared_record(cli, tmp_path):
    frame = table(FILE).assign(cap=np.tile([5.0, 20.0], 500), count=np.tile([1, 1, 2, 3], 250))
    frame["y"] = frame[["y", "cap"]].min(axis=1)
    frame["day"] = pd.date_range("2000-01-01", periods=1000)
    frame.to_csv(tmp_path / "a.csv", index=False)
    options = "-c y -x x --limit cap --weights count --dates day --at x=0.3 --return-periods 10"
    found = json.loads(cli("regress", tmp_path / "a.csv", *options.split(), "--json").out)
    named = {"limit": "cap", "weights": "count", "dates": "day"}
    reg = te.fit_regression(frame, response="y", covariates="x", **named)
    last = found["estimates"][-1]
    assert (found["n"], last["quantity"]) == (1750, "return_level_10")
    assert found["per_year"] == pytest.approx(1.75 * 365.25, rel=2e-3)
    assert last["estimate"] == pytest.approx(reg.quantile(1 - 0.1 / reg.per_year, {"x": 0.3}).value)
    assert found["xi"]["value"] == pytest.approx(reg.xi(found["at"]).value)
    assert set(te.fit_gpd(frame["y"], k=100).to_dict()) <= set(found)
