"""Feed tasks to local cores or a Dask cluster, a few at a time, and hand back their outcomes."""

import asyncio
import itertools
import logging
import math
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import joblib

from truncevt.errors import CodedWarning, EngineError, InputError, check_count, check_number, warn
from truncevt.runs import workers
from truncevt.runs.identity import is_users
from truncevt.runs.tasks import Outcome, Task, Work

LARGEST_CHUNK = 128
CONNECT_SECONDS = 10
DASK_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")


class _Cores(NamedTuple):
    executor: Executor
    window: Callable[[], int]


@dataclass(frozen=True)
class Runner:
    """Where tasks run, and for how long each may. Where they run changes no result."""

    jobs: int | None = None
    scheduler: Any = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            check_count("jobs", self.jobs)
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, above=0)
        if self.scheduler is None:
            return
        if self.jobs is not None:
            raise InputError("Give jobs or a scheduler, not both: a cluster has its own size.")
        if not isinstance(self.scheduler, str) and not hasattr(self.scheduler, "get_executor"):
            raise InputError("scheduler must be a Dask scheduler's address or a Dask client.")

    def run(self, work: Work, tasks: Iterable[Task], save: Callable[[Task, Outcome], None]) -> None:
        """Call `save` in this thread for each task as it ends. Tasks are drawn only as needed."""
        tasks = iter(tasks)
        waiting = deque(itertools.islice(tasks, 1))
        if not waiting:
            return
        job = workers.Job(uuid.uuid4().hex, pack(work), self.time_limit)
        largest = LARGEST_CHUNK if self.time_limit is None else 1
        flying: dict[Future[workers.Done], list[Task]] = {}
        size = 1
        with self._local(job) if self.scheduler is None else self._cluster(job) as cores:
            try:
                while True:
                    while len(flying) < cores.window():
                        waiting.extend(itertools.islice(tasks, max(size - len(waiting), 0)))
                        chunk = [waiting.popleft() for _ in range(min(size, len(waiting)))]
                        if not chunk:
                            break
                        payloads = [task.payload for task in chunk]
                        with _explaining_loss():
                            future = cores.executor.submit(workers.run_chunk, job, payloads)
                        flying[future] = chunk
                    if not flying:
                        return
                    # The timeout lets a cluster that has grown be noticed.
                    for future in wait(flying, 1, FIRST_COMPLETED).done:
                        chunk = flying.pop(future)
                        with _explaining_loss():
                            outcomes, seconds = future.result()
                        for task, outcome in zip(chunk, outcomes, strict=False):
                            save(task, outcome)
                        waiting.extendleft(reversed(chunk[len(outcomes) :]))
                        fits = int(len(outcomes) * workers.CHUNK_SECONDS / 2 / max(seconds, 1e-6))
                        size = max(1, min(fits, 2 * size, largest))
            finally:
                for future in flying:
                    future.cancel()

    @contextmanager
    def _local(self, job: workers.Job) -> Iterator[_Cores]:
        jobs = joblib.cpu_count() if self.jobs is None or self.jobs == -1 else int(self.jobs)
        # These threads only wait, each on one process.
        with ThreadPoolExecutor(jobs) as executor:
            try:
                yield _Cores(executor, lambda: 2 * jobs)
            finally:
                workers.release(job)

    @contextmanager
    def _cluster(self, job: workers.Job) -> Iterator[_Cores]:
        with ExitStack() as stack:
            stack.enter_context(_without_dasks_tracebacks())
            client = self.scheduler
            if isinstance(client, str):
                client = stack.enter_context(connect(client))
            threads = _ThreadCount(client)
            if not threads():
                text = "The Dask cluster has no workers yet. The run waits for them."
                warn([CodedWarning("no-workers", text)])
            try:
                yield _Cores(client.get_executor(pure=False), lambda: 2 * max(threads(), 1))
            finally:
                # Workers that cannot be reached end their processes once these are idle.
                with suppress(Exception):
                    if client.status == "running":
                        client.run(workers.release, job, on_error="ignore")


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """A client that loses its scheduler logs its own unwinding. One message says it better."""

    def keep(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        return not isinstance(error, asyncio.CancelledError | OSError)

    loggers = list(map(logging.getLogger, DASK_LOGGERS))
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


class _ThreadCount:
    """The size of a cluster, asked of its scheduler at most once a second."""

    def __init__(self, client: Any) -> None:
        self._client, self._count, self._asked = client, 0, -math.inf

    def __call__(self) -> int:
        if time.monotonic() - self._asked > 1:
            with _explaining_loss():
                self._count = sum(self._client.nthreads().values())
            self._asked = time.monotonic()
        return self._count


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise EngineError("A scheduler needs Dask. Run `pip install distributed`.") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error


@contextmanager
def _explaining_loss() -> Iterator[None]:
    try:
        yield
    except EngineError:
        raise
    except (Exception, asyncio.CancelledError) as error:
        cause = str(error) or "the scheduler went away or cancelled the tasks"
        raise EngineError(
            f"The workers were lost ({cause}). Finished work is saved: run the same command to "
            "resume."
        ) from error


def pack(work: Work) -> bytes:
    """Pickle `work` with the code of a user's own modules, which a worker may not have."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if name not in registered and is_users(module) and module.__name__ == name
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(work)
    except Exception:
        pass
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    # A module that cannot travel whole may still be importable where the work runs.
    try:
        return cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"An estimator or option cannot be sent to the workers ({error}). It must not hold "
            "an open file, a lock or the like."
        ) from error
