import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import truncevt as te
from truncevt.distributions import Burr, Pareto
from truncevt.plots.study import plot_scores
from truncevt.runs import load
from truncevt.runs.design import read_design
from truncevt.runs.identity import generator_for
from truncevt.runs.laws import FAMILIES, read_law

PARETO = {"family": "pareto", "xi": 0.5, "name": "$Pareto$"}
REPETITIONS = 200


def shaky(sample, k, options):
    """Hill's estimate; but an error on some samples, and nothing at the first k."""
    if int(sample.values[0] * 1e6) % 4 == 0:
        raise ArithmeticError("no luck")
    warnings.warn("shaken", te.TailWarning, stacklevel=1)
    xi = np.array([np.nan, *(sample.log_excesses(i).mean() for i in k[1:])])
    return te.Paths.from_normal(sample, k, xi=xi, se=xi / np.sqrt(k), level=options.level)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    with pytest.warns(te.TailWarning, match="shaky failed on .* ArithmeticError: no luck"):
        return te.study(
            distributions=PARETO,
            truncation=[1, 0.9],
            sizes=100,
            k=[20, 0.5],
            estimators=["hill", shaky],
            quantiles="1-1/n",
            level=0.9,
            repetitions=REPETITIONS,
            output=tmp_path_factory.mktemp("study"),
            plots=False,
            jobs=1,
        )


def rows(result, estimator="hill", truncation=1, quantity="xi"):
    table = result.to_frame()
    return table.query(
        "estimator == @estimator and truncation == @truncation and quantity == @quantity"
    )


def test_hill_on_a_pareto_has_its_known_law(found):
    # k H / xi is a gamma variable with shape k.
    for row in rows(found).itertuples():
        law = stats.gamma(row.k, scale=0.5 / row.k)
        half = np.linspace(0, 0.3, 3001)
        median_error = half[np.searchsorted(law.cdf(0.5 + half) - law.cdf(0.5 - half), 0.5)]
        assert abs(row.bias) < 3.5 * row.bias_se
        assert row.bias_se == pytest.approx(law.std() / np.sqrt(REPETITIONS), rel=0.15)
        assert abs(row.mse - law.var()) < 3.5 * row.mse_se
        assert abs(row.median_abs_error - median_error) < 3.5 * row.median_abs_error_se
        assert abs(row.coverage - 0.9) < 3.5 * row.coverage_se
    assert rows(found)["k"].tolist() == [20, 50]


def test_quantiles_are_judged_against_the_truncated_law(found):
    assert rows(found, quantity="q1-1/n")["truth"].iloc[0] == pytest.approx(10)
    cut = rows(found, truncation=0.9, quantity="q1-1/n")["truth"].iloc[0]
    assert cut == pytest.approx((1 - 0.9 * 0.99) ** -0.5)


def test_failures_are_counted_and_left_out(found):
    first, second = rows(found, "shaky").itertuples()
    assert first.failed == 1
    assert np.isnan(first.mse)
    assert abs(second.failed - 0.25) < 3.5 * second.failed_se
    assert second.warned == pytest.approx(1 - second.failed)
    assert second.message == "ArithmeticError: no luck"
    assert rows(found)["failed"].tolist() == [0, 0]
    single = found.estimates().query("truncation == 1 and quantity == 'xi' and k == 50")
    paired = single.pivot(index="repetition", columns="estimator", values="estimate").dropna()
    assert len(paired) == round((1 - second.failed) * REPETITIONS)
    np.testing.assert_allclose(paired["shaky"], paired["hill"], rtol=1e-12)
    assert second.mse == pytest.approx(((paired["shaky"] - 0.5) ** 2).mean())


def test_a_cell_is_the_same_in_another_design_and_on_more_cores(found):
    other = te.study(
        {"distributions": [Burr(0.5), Pareto(0.5)], "sizes": [100], "k": [20, 50], "level": 0.9},
        estimators={"Hill's": "hill"},
        repetitions=REPETITIONS,
        jobs=2,
    )
    same = rows(other, "Hill's").query("distribution == 'pareto(xi=0.5)'")
    scores = same.columns[6:]
    np.testing.assert_array_equal(same[scores[:-1]], rows(found)[scores[:-1]])
    with pytest.raises(te.InputError, match="output"):
        other.estimates()


def test_the_folder_and_a_pickle_hold_the_same_table(found):
    with pytest.warns(te.TailWarning):
        pd.testing.assert_frame_equal(load(found.folder).to_frame(), found.to_frame())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).to_frame(), found.to_frame())
    written = pd.read_csv(found.folder / "results.csv")
    np.testing.assert_allclose(written["mse"], found.to_frame()["mse"], rtol=1e-12)


def test_the_grid_has_a_panel_for_each_cell(found):
    figure = found.plot("xi", "mse")
    assert [ax.get_title() for ax in figure.axes] == [
        "\\$Pareto\\$, n = 100\nNot truncated",
        "\\$Pareto\\$, n = 100\nCut at the 0.9 quantile",
    ]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), rows(found)["mse"])
    plt.close(figure)
    with pytest.raises(te.InputError, match="no rejection"):
        found.plot("xi", "rejection")


OWN = """
import os
import truncevt as te

def half(sample, k, options):
    print("noise")
    return te.Paths.from_normal(sample, k, xi=0.5 + 0 * k, se=0.1 + 0 * k, level=options.level)

def wrong(sample, k, options):
    return 0.5
"""


def test_the_command_runs_tests_and_a_users_own_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    design = tmp_path / "design.toml"
    design.write_text(
        'sizes = [200]\nk = 100\ntruncation = [0.8]\nrepetitions = 8\ntests = ["aban"]\n'
        'estimators = ["mine.py:half", "mine.py:wrong"]\n'
        'distributions = [{family = "frechet", xi = 0.25}]\n'
    )
    run = cli("study", design, "--jobs", 1, "--json", "--no-plots")
    assert run.code == 1
    assert "wrong failed on 8 of 8 samples" in run.err
    half, wrong, aban = json.loads(run.out)["results"]
    assert (half["bias"], half["mse"], half["coverage"]) == (0.25, 0.0625, 0)
    assert wrong["failed"] == 1
    assert aban["rejection"] == 1

    assert "0.0625 (0)" in cli("study", design).out
    assert (tmp_path / "design-results/plots/p_value-rejection.png").stat().st_size > 5000

    (tmp_path / "mine.py").write_text("# A comment changes nothing.\n" + OWN)
    assert cli("study", design).code == 1
    (tmp_path / "mine.py").write_text(OWN.replace("xi=0.5", "xi=0.25"))
    run = cli("study", design)
    assert run.code == 2
    assert "estimator half method was" in run.err


def test_every_mistake_is_reported_before_any_work(cli, tmp_path):
    design = tmp_path / "design.toml"
    design.write_text(
        """
        repetition = 10
        sizes = [50, 200]
        k = "10:199"
        truncation = [99]
        quantiles = [99.5]
        tests = ["abab"]
        estimators = ["hil", "moment", "moment", "absent.py:f", "math:hypot2",
                      {name = "epd-ml", rho = 1}, {name = "bayes-gpd", prior = "beverin2019"}]
        distributions = [{family = "pareto", alpha = 2}, {family = "burr", xi = -1},
                         {family = "gamma"}, {family = "normal", sd = -1}]
        """
    )
    run = cli("study", design)
    assert run.code == 2
    for words in [
        "15 mistakes",
        "Did you mean 'repetitions'",
        "For n = 50",
        "Did you mean 0.99?",
        "Did you mean 0.995?",
        "Did you mean 'aban'",
        "Did you mean 'hill'",
        "'moment' is listed twice",
        "Cannot load absent.py",
        "Did you mean 'hypot'",
        "rho must be a negative",
        "not defined for the gpd",
        "parameter 'alpha'",
        "xi > 0",
        "needs shape",
        "check its parameters",
    ]:
        assert words in run.err
    assert list(tmp_path.iterdir()) == [design]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimators": [lambda x: x]}, "sample, k, options"),
        ({"estimators": []}, "at least one"),
        ({"estimators": [{"name": "hill", "tirm": 1}]}, "Did you mean 'trim'"),
        ({"distributions": [stats.t(4)]}, "A distribution is a table"),
        ({"distributions": [{"distribution": stats.t(4)}]}, "true xi"),
        ({"repetitions": 0}, "at least 1"),
        ({"sizes": "200"}, "A size"),
        ({"k": "50:10"}, "must rise"),
        ({"engine": "stann"}, "Did you mean 'stan'"),
    ],
)
def test_a_mistake_from_python(change, words):
    with pytest.raises(te.InputError, match=words):
        read_design({"distributions": PARETO, "sizes": 100, "estimators": "hill"}, change)


def test_a_design_file_that_cannot_be_read(cli, tmp_path):
    assert "Cannot read" in cli("study", tmp_path / "absent.toml").err
    (tmp_path / "bad.toml").write_text("sizes = [\n k")
    assert "line 2" in cli("study", tmp_path / "bad.toml").err


LAWS = {
    "pareto": ({"xi": 0.5}, stats.pareto(2), 0.5),
    "burr": ({"xi": 0.5, "rho": -2}, stats.burr12(4, 0.5), 0.5),
    "frechet": ({"xi": 0.25}, stats.invweibull(4), 0.25),
    "gpd": ({"xi": -0.2, "sigma": 2}, stats.genpareto(-0.2, scale=2), -0.2),
    "epd": ({"xi": 0.5, "delta": 0, "tau": -2}, stats.pareto(2), 0.5),
    "student": ({"df": 4}, stats.t(4), 0.25),
    "abs-student": ({"df": 1}, stats.halfcauchy(), 1),
    "normal": ({"mean": 1, "sd": 3}, stats.norm(1, 3), 0),
    "exponential": ({}, stats.gamma(1), 0),
    "lognormal": ({"sigma": 2}, stats.lognorm(2), 0),
    "gamma": ({"shape": 5}, stats.chi2(10, scale=0.5), 0),
    "weibull": ({"shape": 2}, stats.rayleigh(scale=0.5**0.5), 0),
    "uniform": ({"low": 1, "high": 3}, stats.uniform(1, 2), -1),
    "beta": ({"a": 2, "b": 5}, stats.beta(2, 5), -0.2),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_samples_follow_the_truncated_law(family):
    parameters, peer, xi = LAWS[family]
    law = read_law({"family": family, **parameters})
    x = law.draw(2000, 0.9, generator_for(family))
    assert stats.kstest(peer.cdf(x) / 0.9, "uniform").pvalue > 0.001
    truths = law.truths(0.9, {"q": 0.5})
    assert truths == pytest.approx(
        {"xi": xi, "odds": 1 / 9}
        | {"endpoint": peer.ppf(0.9), "q": peer.ppf(0.45), "parent_q": peer.median()}
    )
    assert law.truths(1, {})["endpoint"] == pytest.approx(peer.support()[1])


@pytest.mark.parametrize("score", ["mean", "mse"])
def test_a_wild_line_does_not_ruin_the_limits(score):
    k = np.arange(100)
    lines = {"a": 0.6 + 0 * k, "b": 0.3 + 0 * k, "wild": np.where(k < 40, 1e80, 0.7)}
    rows = pd.concat(pd.DataFrame({"estimator": e, "k": k, score: v}) for e, v in lines.items())
    ax = plot_scores(rows.assign(quantity="xi", truth=0.5, **{f"{score}_se": 0.01}), score)
    low, high = ax.get_ylim()
    plt.close(ax.figure)
    assert 0.1 < low < 0.3 and 0.7 < high < 1.5


def test_analyze_is_an_estimator_without_k():
    design = read_design(
        {"distributions": PARETO, "sizes": 400, "truncation": 0.8, "estimators": "analyze"},
        {"quantiles": 0.99, "level": 0.9},
    )
    outcome = design(next(design.tasks()).payload)
    assert outcome.record["k"] == [None]
    bands = dict(
        zip(outcome.record["truth"], np.frombuffer(outcome.numbers).reshape(-1, 3), strict=True)
    )
    assert list(bands) == ["xi", "endpoint", "q0.99", "parent_q0.99", "p_truncated"]
    assert outcome.record["truth"]["endpoint"] == pytest.approx(5**0.5)
    assert bands["endpoint"][0] == pytest.approx(5**0.5, rel=0.05)
    assert bands["xi"][1] < bands["xi"][0] < bands["xi"][2]
