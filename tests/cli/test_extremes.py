import json

import pandas as pd
import pytest
from support import table

import truncevt as te
from truncevt.results.tables import for_json

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
DANISH = ("--example", "danish", "--dates", "date")


@pytest.mark.parametrize(
    ("words", "function", "options"),
    [
        (["maxima", "--block", "month"], te.fit_gev, {"block": "month"}),
        (["maxima", "--block", 50, "--limit", 300], te.fit_gev, {"block": 50, "limit": 300}),
        (["peaks", "--threshold", 10, "--step", 0], te.fit_gpd, {"threshold": 10, "step": 0}),
        (["peaks", "-k", 99, "--point-process"], te.fit_point_process, {"k": 99}),
        (
            ["peaks", "-k", 99, "--history", "50:200:400,250"],
            te.fit_gpd,
            {"k": 99, "history": te.History(50, 200, [400, 250])},
        ),
    ],
)
def test_the_json_is_the_fits_record(cli, words, function, options):
    danish = table("danish")
    fit = function(danish["loss"], dates=danish["date"], **options)
    printed = json.loads(cli(*words, *DANISH, "-q", 0.999, "--return-periods", 50, "--json").out)
    assert printed | for_json(fit.to_dict()) == printed
    assert printed["answers"] == for_json(fit.to_frame(quantiles=0.999, return_periods=50))


def test_a_warning_that_a_question_raises_is_in_the_record(cli):
    done = cli("peaks", "--example", "danish", "-k", 99, "--return-periods", 500, "--json")
    assert "no-time-scale" in json.loads(done.out)["warning_codes"]
    assert done.err.count("and not years") == 1


def test_tables_and_files(cli, tmp_path):
    words = ("maxima", *DANISH, "--block", "month", "-q", 0.99, "--return-periods", 100, "-o")
    for name in "a.csv", "a.xlsx", "a.png":
        done = cli(*words, tmp_path / name)
    assert "GEV of 132 block maxima" in done.out
    assert "return_level" in done.out
    written = pd.read_csv(tmp_path / "a.csv")
    assert written["parameter"].tolist()[::5] == ["xi", "return_level 100.0"]
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl"), written)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_bayesian_gev_shows_its_diagnostics(cli):
    words = ("--block", "month", "--method", "bayes", "--engine", "stanli", "--seed", 1)
    done = cli("maxima", *DANISH, *words, "--warmup", 100, "--draws", 100)
    assert "engine: stanli" in done.out
    assert "in the tails" in done.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["maxima", "--block", "year"], "needs dates"),
        (["maxima", "--block", "yr"], "Did you mean 'year'"),
        (["peaks"], "Give k"),
    ],
)
def test_bad_options_exit_2(cli, words, message):
    done = cli(*words, "--example", "danish")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
