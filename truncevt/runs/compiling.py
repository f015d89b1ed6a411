"""Compile Stan programs before a time limit starts to count."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from truncevt import engines
from truncevt.engines import with_cmdstan
from truncevt.engines.sources import source
from truncevt.estimators import ESTIMATORS
from truncevt.models.tail.setup import FAMILIES, MODELS


def analysis_programs(family: str) -> list[str]:
    """`analyze` samples whichever family leads, and a rehearsal meets only one."""
    return [model.program for name, model in MODELS.items() if family in ("auto", name)]


def estimator_programs(estimators: Iterable[Any], engine: str) -> list[str]:
    """A user's function is never rehearsed, and may hand the run's engine to any family."""
    own = any(callable(one) and one not in ESTIMATORS.values() for one in estimators)
    programs = [MODELS[family].program for family in FAMILIES]
    return programs if own and engine in engines.STAN_ENGINES else []


def compile_ahead(programs: Iterable[str], engine: str) -> None:
    """Only CmdStan compiles. A failure is left for the task that needs the program to report."""
    for program in programs:
        with suppress(Exception):
            if engine != "quadrature" and engines.resolve(engine) == "cmdstan":
                with_cmdstan.executable(source(program))
