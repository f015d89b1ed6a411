"""Stan from a wheel, with no toolchain."""

import sys
import threading
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from truncevt.engines.chains import MAX_DEPTH, Chains, Sampling
from truncevt.errors import EngineError

# stanli's embedded compiler is not known to be safe from several threads.
_COMPILER = threading.Lock()
# stanli has an autodiff stack only in the thread that loaded it and in threads of its own, which it
# starts for two or more chains at once. Sampling in any other thread crashes the process.
_THREAD = threading.local()


@cache
def status() -> tuple[bool, str]:
    try:
        with _COMPILER:
            _THREAD.loaded_stanli = "stanli" not in sys.modules
            import stanli  # noqa: F401
    except (ImportError, OSError) as error:
        return False, (
            f"stanli does not load ({error}). Run `pip install 'stanli>=0.24,<0.25'`; it has no "
            "wheel for Windows on ARM or for Alpine Linux."
        )
    return True, f"stanli {version('stanli')}"


@cache
def _compiled(code: str) -> str:
    import stanli

    return stanli.stan_to_mir(code)


def accepts(code: str) -> bool:
    """Whether stanli is here, and finds no fault in a program."""
    if not status()[0]:
        return False
    try:
        with _COMPILER:
            _compiled(code)
    except (RuntimeError, ValueError):
        return False
    return True


def model(code: str, data: Mapping[str, Any]) -> Any:
    """A `stanli.Model`, which can also evaluate its log density."""
    import stanli

    with _COMPILER:
        return stanli.Model(mir=_compiled(code), data=dict(data))


def sample(
    code: str,
    data: Mapping[str, Any],
    sampling: Sampling,
    inits: list[Mapping[str, Any]] | None,
    threads: int,
) -> Chains:
    threads = max(threads, 1 if getattr(_THREAD, "loaded_stanli", False) else 2)
    kept, chains = slice(sampling.chains), max(sampling.chains, min(threads, 2))
    try:
        program = model(code, data)
        starts = [program.unconstrain(dict(init)) for init in inits or []]
        fit = program.sample(
            chains=chains,
            parallel_chains=min(threads, chains),
            seed=sampling.stan_seed(),
            warmup=sampling.warmup,
            samples=sampling.draws,
            delta=sampling.adapt_delta,
            max_depth=MAX_DEPTH,
            metric="dense_e" if sampling.dense_metric else "diag_e",
            inv_metric=sampling.inv_metric,
            inits=np.array((starts * 2)[:chains]) if starts else None,
            refresh=0,
        )
    except (RuntimeError, ValueError) as error:
        raise EngineError(f"stanli could not run the model: {error}") from error
    shape = chains, sampling.draws
    return Chains(
        engine="stanli",
        draws={name: fit.draws(name)[kept] for name, dims in fit.variables.items() if all(dims)},
        divergent=fit["divergent__"].reshape(shape)[kept] > 0,
        tree_depth=fit["treedepth__"].reshape(shape)[kept].astype(int),
    )
