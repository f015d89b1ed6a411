"""Pick an engine and run it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from truncevt.engines import with_cmdstan, with_stanli
from truncevt.engines.chains import Chains, Sampling
from truncevt.engines.sources import source
from truncevt.errors import EngineError, check_choice

_MODULES = {"cmdstan": with_cmdstan, "stanli": with_stanli}
STAN_ENGINES = ("stan", *_MODULES)
ENGINES = ("auto", "quadrature", *STAN_ENGINES)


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


def resolve(engine: str) -> str:
    """The engine that `engine` means here: "stan" and "auto" prefer CmdStan."""
    if check_choice("engine", engine, ("auto", *STAN_ENGINES)) in ("auto", "stan"):
        engine = "cmdstan" if with_cmdstan.status()[0] else "stanli"
    installed, detail = _MODULES[engine].status()
    if not installed:
        raise EngineError(f"The engine {engine!r} cannot run here. {detail}")
    return engine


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
    return _MODULES[resolve(engine)].sample(
        source(program), data, sampling, starts, cores() if parallel else 1
    )
