"""Pick an engine and run it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from truncevt.engines import with_cmdstan, with_stanli
from truncevt.engines.chains import Chains, Sampling
from truncevt.engines.sources import source
from truncevt.errors import CodedWarning, EngineError, check_choice, warn

_MODULES = {"cmdstan": with_cmdstan, "stanli": with_stanli}
STAN_ENGINES = ("stan", *_MODULES)
ENGINES = ("auto", "quadrature", *STAN_ENGINES)
# Each CmdStan and cache that has failed in this process, so that it is tried, and said, once.
_cannot_compile: dict[tuple[str, Path], EngineError] = {}


def cores() -> int:
    """How many runs may go at once. A batch's workers set OMP_NUM_THREADS to their share."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    usable = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min(usable, int(limit)) if limit.isdigit() and int(limit) else usable


def statuses() -> dict[str, tuple[bool, str]]:
    """For each engine: whether it is installed, and its version or else how to get it."""
    return {name: module.status() for name, module in _MODULES.items()}


def _cmdstan_serves(program: str | Path | None) -> bool:
    """Whether CmdStan is installed and, if stanli could stand in, builds the program."""
    installed, detail = with_cmdstan.status()
    setup = detail, with_cmdstan.cache_folder()
    if not installed or setup in _cannot_compile:
        return False
    if program is None:
        return True
    try:
        with_cmdstan.executable(source(program))
    except with_cmdstan.CompileError as error:
        if not with_stanli.accepts(source(program)):
            raise
        if _cannot_compile.setdefault(setup, error) is error:
            warn([CodedWarning("engine-fallback", f"stanli ran in place of CmdStan. {error}")])
        return False
    return True


def resolve(engine: str, program: str | Path | None = None) -> str:
    """The engine that `engine` means here. "stan" and "auto" prefer a CmdStan that can compile.

    Only a `program` shows whether it can, so hand `sample` the user's word and not this answer.
    """
    if check_choice("engine", engine, ("auto", *STAN_ENGINES)) in ("auto", "stan"):
        engine = "cmdstan" if _cmdstan_serves(program) else "stanli"
    installed, detail = _MODULES[engine].status()
    if not installed:
        raise EngineError(f"The engine {engine!r} cannot run here. {detail}")
    return engine


def or_quadrature(engine: str, program: str) -> tuple[str, list[str]]:
    """For a model that can be integrated too: "auto" becomes "quadrature" if Stan cannot run."""
    try:
        return resolve(engine, program) if engine == "auto" else engine, []
    except EngineError as error:
        text = f"Quadrature ran in place of Stan. {error}"
        return "quadrature", [CodedWarning("no-stan", text)]


def sample(
    program: str | Path,
    data: Mapping[str, Any],
    sampling: Sampling,
    *,
    engine: str = "stan",
    inits: Mapping[str, Any] | list[Mapping[str, Any]] | None = None,
    parallel: bool = True,
) -> Chains:
    """Run NUTS on a program in `stan/`, or at a path. Safe to call from several threads.

    `inits` gives every parameter, for all chains or for each; `parallel` runs chains at once.
    """
    starts = [inits] * sampling.chains if isinstance(inits, Mapping) else inits
    return _MODULES[resolve(engine, program)].sample(
        source(program), data, sampling, starts, cores() if parallel else 1
    )
