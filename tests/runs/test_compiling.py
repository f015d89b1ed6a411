import pytest

import truncevt as te
from truncevt.engines import with_cmdstan
from truncevt.engines.sources import source
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.runs.design import read_design
from truncevt.runs.fits import Fitting

FAMILIES = ["pareto", "epd", "gpd", "tapered_pareto"]
ALL = [*FAMILIES, "weibull", "turning"]


def mine(sample, k, options):
    raise AssertionError("Only a task may run a user's function.")


def mixture_programs(bulk):
    return [MixtureSpec(bulk).program(crossing=crossing) for crossing in (False, True)]


@pytest.mark.parametrize(
    ("command", "options", "programs"),
    [
        ("analyze", {}, ALL),
        ("analyze", {"family": "gpd"}, ["gpd"]),
        ("fit", {}, ["epd"]),
        ("fit", {"family": "tapered-pareto"}, ["tapered_pareto"]),
        ("compare", {"estimators": ["hill", mine], "engine": "stan"}, FAMILIES),
        ("compare", {"estimators": ["hill", mine]}, []),
        ("compare", {"estimators": "hill", "engine": "stan"}, []),
        ("mixture", {"method": "bayes"}, mixture_programs("kernel")),
        ("mixture", {"method": "bayes", "bulk": "gamma"}, mixture_programs("gamma")),
        ("mixture", {}, []),
        ("test", {}, []),
    ],
)
def test_a_batch_names_the_programs_that_its_series_may_need(command, options, programs):
    assert Fitting(command, options, {}, {}, False).programs == programs


def test_a_study_names_them_too():
    keys = {"distributions": te.distributions.Pareto(0.5), "sizes": 50, "engine": "stanli"}
    design = read_design(keys, {"estimators": ["analyze", mine, "hill"], "tests": "aban"})
    assert [estimator.programs for estimator in design.estimators] == [ALL, FAMILIES, [], []]


@pytest.mark.parametrize("engine", ["cmdstan"], indirect=True)
def test_warming_up_leaves_nothing_for_analyze_to_compile(engine):
    Fitting("analyze", {"engine": engine}, {}, {}, False).warm_up()
    folders = [done.parent for done in with_cmdstan.cache_folder().glob("*/done")]
    built = {(folder / "model.stan").read_text("utf-8") for folder in folders}
    assert {source(program) for program in ALL} <= built


def test_a_mixture_compiles_only_the_blocks_that_it_runs():
    plain = source(MixtureSpec("gamma").program(crossing=False))
    full = source(MixtureSpec("gamma", truncation="max", continuous=True).program(crossing=True))
    for call in "= cut_off(", "= tail_shape_given(", "+= bounded_terms(log(beyond)":
        assert call in full
        assert call not in plain
