"""Tasks run in processes of their own, so that a crash or a time limit costs one task.

Each process is a joblib (loky) executor with a single worker. In a shared pool, one dead
worker would take down every task under way.
"""

import contextlib
import ctypes
import gc
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

from joblib.externals.loky import ProcessPoolExecutor

from truncevt.errors import EngineError
from truncevt.runs.tasks import Outcome, Work

# A chunk of quick tasks is cut short after this long, so that results are saved as they come.
CHUNK_SECONDS = 0.2
IDLE_SECONDS = 120
_HANDOVER_SECONDS = 5
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "STAN_NUM_THREADS",
        "LOKY_MAX_CPU_COUNT",
    ),
    "1",
)
_PR_SET_PDEATHSIG = 1


class Job(NamedTuple):
    """A run as a worker sees it. `work` is a pickled `Work`, which only the process opens."""

    token: str
    work: bytes
    time_limit: float | None


class Done(NamedTuple):
    """The outcomes of a chunk's first tasks, and how long they took."""

    outcomes: list[Outcome]
    seconds: float


# Inside a worker process.

_work: Work | None = None


def _enter() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Die with the parent even from native code. Elsewhere an orphan leaves once idle.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # Standard output is for results, whatever a user's estimator prints.
    with contextlib.suppress(OSError):
        os.dup2(2, 1)
    warnings.simplefilter("ignore")


def _load(job: Job) -> Work:
    global _work
    if _work is None:
        _work = pickle.loads(job.work)
        if job.time_limit is not None:
            _work.warm_up()
        gc.freeze()
    return _work


def _ready(job: Job) -> None:
    _load(job)


def _run(job: Job, payloads: list[Any]) -> Done:
    work, outcomes, start = _load(job), [], time.monotonic()
    for payload in payloads:
        try:
            outcomes.append(work(payload))
        except (Exception, SystemExit) as error:
            outcomes.append(Outcome.from_error(error))
        if time.monotonic() - start > CHUNK_SECONDS:
            break
    return Done(outcomes, time.monotonic() - start)


# In the process that owns them: the user's, or a Dask worker.


def _stopped(message: str, time_limit: float | None = None) -> Done:
    return Done([Outcome(ok=False, message=message, time_limit=time_limit)], math.inf)


def _shield_children() -> None:
    """Keep Ctrl-C from a process that this thread starts, until `_enter` has it ignored."""
    if sys.platform != "win32":
        # Starting this tracker would lift the mask.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


class _Pool:
    """The processes of one run. Each serves one calling thread at a time."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.used = time.monotonic()
        self._lock = threading.Lock()
        self._idle: list[ProcessPoolExecutor] = []
        self._all: dict[ProcessPoolExecutor, Future[Any] | None] = {}  # and each one's last call
        self._closed = False

    @property
    def abandoned(self) -> bool:
        return self._all.keys() <= set(self._idle) and time.monotonic() - self.used > IDLE_SECONDS

    def run(self, payloads: list[Any]) -> Done:
        with contextlib.suppress(BrokenExecutor):
            return self._attempt(payloads)
        # Trying each task again alone finds the one that crashes. There is none if the process
        # was killed from outside.
        outcomes, seconds = [], 0.0
        for payload in payloads:
            try:
                done = self._attempt([payload])
            except BrokenExecutor:
                done = _stopped(
                    "The worker process died on this task: a crash, or too little memory."
                )
            outcomes += done.outcomes
            seconds += done.seconds
            if seconds > 2 * CHUNK_SECONDS:
                break
        return Done(outcomes, seconds)

    def _attempt(self, payloads: list[Any]) -> Done:
        process, limit = self._take(), self.job.time_limit
        try:
            if limit is not None:
                self._submit(process, _ready).result()
            done = self._submit(process, _run, payloads).result(limit)
        except TimeoutError:
            self._kill(process)
            return _stopped(f"Stopped at the time limit of {limit:g} seconds.", limit)
        except BaseException:
            self._kill(process)
            raise
        self.used = time.monotonic()
        self._idle.append(process)
        return done

    def _submit(
        self, process: ProcessPoolExecutor, function: Callable[..., Any], *args: Any
    ) -> Any:
        with self._lock:
            self._refuse_if_closed()
            _shield_children()
            call = self._all[process] = process.submit(function, self.job, *args)
            return call

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise EngineError("The run was stopped.")

    def _take(self) -> ProcessPoolExecutor:
        with self._lock:
            self._refuse_if_closed()
            if self._idle:
                return self._idle.pop()
            # Dask's workers are daemons, which multiprocessing does not let have children.
            if multiprocessing.current_process().daemon:
                multiprocessing.current_process().daemon = False
            environment = {**ONE_THREAD, "MPLBACKEND": "Agg", "PYTHONFAULTHANDLER": ""}
            process = ProcessPoolExecutor(
                1, timeout=IDLE_SECONDS, initializer=_enter, env=environment
            )
            self._all[process] = None
        try:
            self._submit(process, _ready).result()
        except Exception as error:
            self._kill(process)
            raise EngineError(
                f"A worker process could not start ({type(error).__name__}: {error}). Every "
                "worker needs the packages that the run uses."
            ) from error
        return process

    def _kill(self, process: ProcessPoolExecutor) -> None:
        with self._lock:
            if process not in self._all:
                return
            call = self._all.pop(process)
        # loky's own thread dies with a traceback if it is stopped with a call still in its queue.
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while call and not (call.running() or call.done()) and time.monotonic() < deadline:
            time.sleep(0.001)
        process.shutdown(kill_workers=True)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._idle.clear()
        for process in list(self._all):
            self._kill(process)


_pools: dict[str, _Pool] = {}
_pools_lock = threading.Lock()


def run_chunk(job: Job, payloads: list[Any]) -> Done:
    """Run at least the first of some tasks. Under a time limit, pass one at a time."""
    with _pools_lock:
        if job.token not in _pools:
            # A Dask worker outlives the runs whose clients were killed.
            for token in [token for token, pool in _pools.items() if pool.abandoned]:
                _pools.pop(token).close()
            _pools[job.token] = _Pool(job)
        pool = _pools[job.token]
    return pool.run(payloads)


def release(job: Job) -> None:
    """Kill a run's processes. Its closed pool stays a while, to turn away late chunks."""
    with _pools_lock:
        pool = _pools.setdefault(job.token, _Pool(job))
    pool.close()
