"""The mixture command and the plots."""

import json

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import HERE, values

from truncevt import InputError, fit_mixture

STUDENT = HERE / "data" / "student3_n1000.csv"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_json_has_the_numbers_of_the_python_call(cli):
    options = "--bulk", "normal", "--tails", 2, "--thresholds", "-2,-1:1,2", "-q", 0.999
    found = json.loads(cli("mixture", STUDENT, *options, "--json").out)
    fit = fit_mixture(values(STUDENT.name), bulk="normal", tails=2, thresholds=([-2, -1], [1, 2]))
    assert found["loglik"] == pytest.approx(fit.loglik)
    assert found["xi"] == pytest.approx(fit.xi.to_dict())
    assert found["answers"][0]["upper"] == pytest.approx(fit.quantile(0.999).upper)
    assert [row["threshold"] for row in found["profile"]] == [1, 2]


def test_the_table_goes_to_stdout_and_warnings_to_stderr(cli, tmp_path):
    done = cli("mixture", "--example", "danish", "--bulk", "gamma", "-o", tmp_path / "fit.csv")
    assert done.code == 0
    assert "tail_fraction" in done.out and "does not fit" in done.err
    assert pd.read_csv(tmp_path / "fit.csv")["parameter"][1] == "xi"


def test_several_bulks_are_ranked(cli, tmp_path):
    options = "--bulk", "gamma,normal", "--threshold", 1, "-o", tmp_path / "rank.svg"
    done = cli("mixture", STUDENT, *options)
    assert done.out.index("normal") < done.out.index("gamma")
    assert "negative" in done.err
    assert (tmp_path / "rank.svg").stat().st_size


def test_bayes_runs_stan_and_plots_the_predictive_law(cli, tmp_path):
    sampling = "--chains", 1, "--warmup", 100, "--draws", 100, "--seed", 1, "--engine", "stanli"
    options = "--bulk", "gamma", "--method", "bayes", "--thresholds", 3, "-o", tmp_path / "fit.svg"
    done = cli("mixture", HERE / "data" / "expo_n200.csv", *options, *sampling)
    assert "R-hat" in done.out
    assert "Posterior probability" in (tmp_path / "fit.svg").read_text()


def test_bad_input_exits_2_with_one_message(cli):
    done = cli("mixture", STUDENT, "--bulk", "weibull")
    assert (done.code, done.out) == (2, "")
    assert "negative" in done.err


def test_plots_show_the_profile_and_the_fitted_density():
    fit = fit_mixture(values("gamma5_n1000"), bulk="gamma", thresholds=5)
    assert fit.plot("threshold").lines[0].get_ydata().max() == pytest.approx(fit.loglik)
    x, y = fit.plot("density").lines[0].get_data()
    assert y == pytest.approx(fit.pdf(x))
    assert len(fit.plot().axes) == 6
    with pytest.raises(InputError, match="kind"):
        fit.plot("histogram")


def test_the_csv_holds_the_answers_that_were_asked_for(cli, tmp_path):
    options = "--bulk", "normal", "--threshold", 1, "-q", 0.999, "-o", tmp_path / "fit.csv"
    (answer,) = json.loads(cli("mixture", STUDENT, *options, "--json").out)["answers"]
    table = pd.read_csv(tmp_path / "fit.csv", index_col="parameter")
    assert table.loc["quantile 0.999", "upper"] == pytest.approx(answer["upper"])
