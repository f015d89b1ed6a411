"""Every name that a release offered is still offered.

Each JSON file here lists a release's promises, in these forms:

    truncevt.fit, truncevt.fit(k=), truncevt.fit(x at 0)     a function and its arguments
    fit: quantile, fit: quantile(q at 0)                     a member of one of the RESULTS
    fit: summary()[sd], fit: to_dict().xi.lower              a column or a field that it returns
    truncevt fit --seed                                      a flag
    truncevt fit --json.xi, truncevt fit csv[sd]             a field or a column of the output
"""

import inspect
import json
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truncevt as te

PROMISES = sorted(
    {name for file in Path(__file__).parent.glob("*.json") for name in json.loads(file.read_text())}
)
DANISH = te.datasets.danish()
X, DATES = DANISH["loss"], DANISH["date"]
STAN = {"method": "bayes", "engine": "stanli", "seed": 1, "chains": 2, "warmup": 50, "draws": 50}
RESULTS = {
    "analyze": lambda: te.analyze(X, engine="quadrature"),
    "estimate": lambda: result("analyze").xi,
    "sample": lambda: result("analyze").sample,
    "compare": lambda: te.compare(X, "hill", k=50),
    "truncation_test": lambda: te.truncation_test(X, k=50),
    "fit": lambda: te.fit(X, k=100, engine="stanli", seed=1, warmup=100, draws=100),
    "fit_gev": lambda: te.fit_gev(X, dates=DATES, block="month"),
    "fit_gev bayes": lambda: te.fit_gev(X, dates=DATES, block="month", **STAN),
    "fit_gpd": lambda: te.fit_gpd(X, k=100),
    "fit_point_process": lambda: te.fit_point_process(X, dates=DATES, k=100),
    "gpd_test": lambda: te.gpd_test(X, k=100, replicates=99),
    "fit_mixture": lambda: te.fit_mixture(X[:400], bulk="gamma", thresholds=5),
    "fit_mixture bayes": lambda: te.fit_mixture(X[:400], bulk="gamma", thresholds=5, **STAN),
    "fit_regression": lambda: te.fit_regression(
        {"x": np.arange(600.0), "y": X[:600]}, response="y", covariates=["x"]
    ),
    "batch": lambda: te.batch(DANISH[:300], "loss", engine="quadrature", jobs=1),
    "study": lambda: te.study(
        distributions={"family": "pareto", "xi": 0.5},
        sizes=50,
        k=10,
        estimators="hill",
        repetitions=2,
        jobs=1,
    ),
}
COMMANDS = {
    "analyze": "--engine quadrature",
    "compare": "-k 50",
    "test": "-k 50",
    "fit": "--engine quadrature",
    "mixture": "--bulk gamma --thresholds 5",
    "regress": "--response loss --covariates date -q 0.999 --at date=1985-01-01",
    "batch": None,
    "study": None,
    "doctor": None,
}

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


@cache
def result(name):
    return RESULTS[name]()


def promised(prefix):
    found = [name.removeprefix(prefix) for name in PROMISES if name.startswith(prefix)]
    assert found
    return found


def takes(function, argument):
    """For "(k=)" or "(x at 0)"."""
    name, place = re.fullmatch(r"\((\w+)(?:=| at (\d+))\)", argument).groups()
    parameters = inspect.signature(function).parameters
    kind = parameters[name].kind if name in parameters else None
    if place is None:
        return kind in (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    in_place = list(parameters)[int(place) : int(place) + 1] == [name]
    return in_place and kind is inspect.Parameter.POSITIONAL_OR_KEYWORD


def holds(record, path):
    """For ".xi.lower". A list is stood for by its first item."""
    for key in path.split(".")[1:]:
        record = record[0] if isinstance(record, list) and record else record
        if not isinstance(record, dict) or key not in record:
            return False
        record = record[key]
    return True


def test_functions_and_their_arguments():
    def kept(promise):
        module, name, argument = re.fullmatch(r"([\w.]+)\.(\w+)(.*)", promise).groups()
        home = import_module(module if module.startswith("truncevt") else f"truncevt.{module}")
        return hasattr(home, name) and (not argument or takes(getattr(home, name), argument))

    others = tuple([f"{name}: " for name in RESULTS] + [f"truncevt {name} " for name in COMMANDS])
    assert [name for name in PROMISES if not name.startswith(others) and not kept(name)] == []


@pytest.mark.parametrize("name", RESULTS)
def test_members_of_results(name):
    returned = cache(lambda member: getattr(result(name), member)())

    def kept(promise):
        member, rest = re.fullmatch(r"(\w+)(.*)", promise).groups()
        if member not in dir(result(name)):
            return False
        if rest.startswith("()["):
            return rest[3:-1] in returned(member).columns
        if rest.startswith("()."):
            return holds(returned(member), rest[2:])
        return not rest or takes(getattr(result(name), member), rest)

    assert [promise for promise in promised(f"{name}: ") if not kept(promise)] == []


@pytest.mark.parametrize(
    ("name", "table", "columns"),
    [
        ("fit", "summary", "mean sd median mode lower upper ess r_hat"),
        ("fit_gev", "summary", "estimate se lower upper"),
        ("fit_gev bayes", "summary", "mean sd median lower upper ess r_hat"),
        ("fit_mixture", "summary", "estimate lower upper"),
        ("fit_mixture bayes", "summary", "estimate lower upper mean sd ess r_hat"),
        (
            "batch",
            "to_frame",
            "source column group status message n xi xi_lower xi_upper p_truncated verdict "
            "endpoint endpoint_lower endpoint_upper warnings notes seed",
        ),
    ],
)
def test_released_columns_keep_their_places(name, table, columns):
    found = list(getattr(result(name), table)().columns)
    assert found[: len(columns.split())] == columns.split()


@pytest.mark.parametrize(
    "name", ["fit_gev", "fit_gpd", "fit_point_process", "fit_mixture", "fit_regression"]
)
def test_a_likelihood_fit_can_be_told_by_its_lack_of_draws(name):
    assert not hasattr(result(name), "draws")
    with pytest.raises(te.InputError, match="no draws"):
        _ = result(name).draws


@pytest.mark.parametrize("name", COMMANDS)
def test_flags_and_output_of_commands(name, cli, tmp_path):
    flags = re.findall(r"(?<![\w-])--?[a-z][\w-]*", cli(name, "--help").out)
    if COMMANDS[name]:
        words = ("--example", "danish", *COMMANDS[name].split(), "--json", "-o", tmp_path / "a.csv")
        record, table = json.loads(cli(name, *words).out), pd.read_csv(tmp_path / "a.csv")

    def kept(promise):
        if promise.startswith("--json."):
            return holds(record, promise.removeprefix("--json"))
        return promise[4:-1] in table.columns if promise.startswith("csv[") else promise in flags

    assert [promise for promise in promised(f"truncevt {name} ") if not kept(promise)] == []
