"""CmdStan, through cmdstanpy. A program is compiled once, into the user's cache."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from truncevt.engines.chains import MAX_DEPTH, Chains, Sampling
from truncevt.errors import EngineError

_OLDEST = (2, 35)
_OLDEST_FOR_CMDSTANPY_2 = (2, 37)
_INSTALL = "Install one with `python -m cmdstanpy.install_cmdstan` (it needs a C++ compiler)"
_COMPILING = (
    "CmdStan is compiling this model, which it does only once. That takes up to about a minute, "
    "or two for the largest models; the engine 'stanli' starts at once."
)


class CompileError(EngineError):
    """CmdStan is there, but it cannot build a program."""


def _cmdstanpy() -> Any:
    # Without a handler of its own, cmdstanpy prints on every run.
    logger = logging.getLogger("cmdstanpy")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    import cmdstanpy

    return cmdstanpy


def _home() -> Path:
    # Importing cmdstanpy is slow, and in a notebook it can warn about progress bars.
    if not os.environ.get("CMDSTAN") and not Path("~/.cmdstan").expanduser().exists():
        raise FileNotFoundError
    return Path(_cmdstanpy().cmdstan_path())


def status() -> tuple[bool, str]:
    try:
        home = _home()
        found = re.search(r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", (home / "makefile").read_text())
    except (ImportError, OSError, RuntimeError, ValueError):
        found = None
    if found is None:
        return False, f"No CmdStan was found. {_INSTALL}, or set CMDSTAN to its folder."
    driver = version("cmdstanpy")
    oldest = _OLDEST if driver.startswith("1.") else _OLDEST_FOR_CMDSTANPY_2
    if (int(found[2]), int(found[3])) < oldest:
        return False, (
            f"CmdStan {found[1]} is too old: with cmdstanpy {driver} it must be "
            f"{oldest[0]}.{oldest[1]} or later. {_INSTALL}."
        )
    return True, f"CmdStan {found[1]} at {home}, cmdstanpy {driver}"


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("TRUNCEVT_CACHE") or user_cache_path("truncevt"))


def _cause(console: str) -> str:
    """The line of a failed build's output that is most likely to say why it failed."""
    lines = [line.strip() for line in console.splitlines() if line.strip()]
    telling = r"error[: ]|no such file|not found|not recognized|denied|killed|\*\*\*"
    found = [line for line in lines if re.search(telling, line, re.I)]
    return (found or lines[-1:] or ["no reason was given"])[0][:300].rstrip(".")


def executable(code: str) -> Path:
    """The compiled program, built first if no process has built it yet."""
    from filelock import FileLock

    cmdstanpy = _cmdstanpy()
    local = Path(cmdstanpy.cmdstan_path(), "make", "local")
    key = "\0".join([code, status()[1], local.read_text() if local.is_file() else ""])
    folder = cache_folder() / hashlib.sha256(key.encode()).hexdigest()[:20]
    program, done = folder / ("model.exe" if os.name == "nt" else "model"), folder / "done"
    if done.exists() and program.exists():
        return program
    try:
        folder.mkdir(parents=True, exist_ok=True)
        logging.getLogger("truncevt").warning(_COMPILING)
        # One lock for all programs: their builds share object files inside CmdStan's folder.
        with FileLock(cache_folder() / "compile.lock"):
            if not (done.exists() and program.exists()):
                (folder / "model.stan").write_text(code, encoding="utf-8")
                cmdstanpy.compile_stan_file(src=folder / "model.stan", force=True)
                done.touch()
    except (RuntimeError, ValueError) as error:
        raise CompileError(
            f"CmdStan could not compile the model ({_cause(str(error))}). It needs make and a C++ "
            "compiler, and several GB of memory; the engine 'stanli' needs none of them."
        ) from error
    except OSError as error:
        raise CompileError(
            f"CmdStan could not compile into {folder} ({error}). Set TRUNCEVT_CACHE to a folder "
            "that you can write to, or use the engine 'stanli'."
        ) from error
    return program


def sample(
    code: str,
    data: Mapping[str, Any],
    sampling: Sampling,
    inits: list[Mapping[str, Any]] | None,
    threads: int,
) -> Chains:
    program = executable(code)
    # Runs that share a folder overwrite each other, and draws load lazily from it.
    with tempfile.TemporaryDirectory(prefix="truncevt-") as folder:
        try:
            fit = (
                _cmdstanpy()
                .CmdStanModel(exe_file=program)
                .sample(
                    data=dict(data),
                    chains=sampling.chains,
                    parallel_chains=min(threads, sampling.chains),
                    seed=sampling.stan_seed(),
                    iter_warmup=sampling.warmup,
                    iter_sampling=sampling.draws,
                    adapt_delta=sampling.adapt_delta,
                    max_treedepth=MAX_DEPTH,
                    metric="dense_e" if sampling.dense_metric else "diag_e",
                    inv_metric=sampling.inv_metric,
                    inits=[dict(init) for init in inits] if inits else None,
                    output_dir=folder,
                    sig_figs=17,
                    show_progress=False,
                )
            )
        except (RuntimeError, ValueError) as error:
            raise EngineError(f"CmdStan could not run the model: {error}") from error
        shape = sampling.chains, sampling.draws
        sampler = fit.method_variables()
        return Chains(
            engine="cmdstan",
            draws={
                name: values.reshape(*shape, *values.shape[1:]).astype(float)
                for name, values in fit.stan_variables().items()
                if values.size
            },
            divergent=sampler["divergent__"].T > 0,
            tree_depth=sampler["treedepth__"].T.astype(int),
        )
