import ctypes
import os
import signal
import sys
import threading
import time

import pytest

from truncevt import EngineError, InputError
from truncevt.runs import workers
from truncevt.runs.runner import Runner, pack
from truncevt.runs.tasks import Outcome, Task


class Call:
    """Work that calls each payload."""

    def warm_up(self):
        pass

    def __call__(self, payload):
        return Outcome(record=ACTS[payload[0]](*payload[1:]))


def die_once(flag):
    if not os.path.exists(flag):
        open(flag, "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def stick(pid_file):
    with open(pid_file, "w") as file:
        file.write(str(os.getpid()))
    # PyDLL keeps the interpreter's lock, so nothing in that process can interrupt this.
    ctypes.PyDLL(None).sleep(600)


def threads():
    import joblib
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    pools = {pool["num_threads"] for pool in threadpool_info()}
    return pools, joblib.cpu_count(), os.environ["OMP_NUM_THREADS"], os.getpid()


ACTS = {
    "echo": lambda value: value,
    "raise": lambda: 1 / 0,
    "exit": lambda: __import__("sys").exit(3),
    "segfault": lambda: ctypes.string_at(0),
    "die_once": die_once,
    "stick": stick,
    "threads": threads,
}


def run(payloads, work=None, **options):
    found = {}

    def save(task, outcome):
        assert task.position not in found
        found[task.position] = outcome

    tasks = (Task(position, {}, payload, 1) for position, payload in enumerate(payloads))
    Runner(**options).run(work or Call(), tasks, save)
    return [found[position] for position in range(len(found))]


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX's signals and C library")
def test_an_error_or_a_crash_costs_one_task_even_inside_a_chunk(tmp_path):
    payloads = [("echo", i) for i in range(400)]
    payloads[50], payloads[60], payloads[200] = ("raise",), ("exit",), ("segfault",)
    payloads[300] = ("die_once", str(tmp_path / "flag"))
    outcomes = run(payloads, jobs=2)
    assert [i for i, outcome in enumerate(outcomes) if not outcome.ok] == [50, 60, 200]
    assert outcomes[50].message == "ZeroDivisionError: division by zero"
    assert "died" in outcomes[200].message
    assert outcomes[300].record == "survived"
    assert all(o.record == i for i, o in enumerate(outcomes) if payloads[i][0] == "echo")


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX's signals and C library")
def test_the_time_limit_kills_a_task_stuck_in_native_code(tmp_path):
    pid_file = tmp_path / "pid"
    outcomes = run([("echo", 0), ("stick", str(pid_file)), ("echo", 2)], jobs=1, time_limit=2)
    assert [outcome.ok for outcome in outcomes] == [True, False, True]
    assert "time limit of 2 seconds" in outcomes[1].message
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid_file.read_text()), 0)


def test_starting_a_worker_does_not_count_toward_the_time_limit():
    class Slow(Call):
        def warm_up(self):
            time.sleep(1.5)

    assert run([("echo", 0)], Slow(), jobs=1, time_limit=1)[0].ok


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX's signals and C library")
def test_workers_have_one_thread_each_and_end_with_the_run(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    records = [outcome.record for outcome in run([("threads",)] * 4, jobs=2)]
    assert all(record[:3] == ({1}, 1, "1") for record in records)
    pids = {record[3] for record in records}
    assert len(pids) == 2
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_tasks_are_drawn_only_as_they_are_needed():
    drawn, saved, ahead = [0], [0], []

    def tasks():
        for position in range(5000):
            drawn[0] += 1
            yield Task(position, {}, ("echo", position), 1)

    def save(task, outcome):
        saved[0] += 1
        ahead.append(drawn[0] - saved[0])

    Runner(jobs=1).run(Call(), tasks(), save)
    assert saved[0] == 5000
    assert max(ahead) <= 3 * 128


def test_work_that_a_worker_cannot_load_stops_the_run():
    class Needy(Call):
        def __reduce__(self):
            return __import__, ("a_package_that_is_not_installed",)

    with pytest.raises(EngineError, match="a_package_that_is_not_installed"):
        run([("echo", 0)], Needy(), jobs=1)


def test_work_that_cannot_be_sent_is_refused():
    work = Call()
    work.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        run([("echo", 0)], work, jobs=1)


@pytest.mark.parametrize(
    "options",
    [
        {"jobs": 0},
        {"jobs": 1.5},
        {"time_limit": 0},
        {"scheduler": 8786},
        {"jobs": 2, "scheduler": "a"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Runner(**options)


def test_a_run_that_stops_just_as_a_task_is_handed_over_prints_nothing(monkeypatch):
    raised, interval = [], sys.getswitchinterval()
    monkeypatch.setattr(threading, "excepthook", raised.append)
    pool = workers._Pool(workers.Job("token", pack(Call()), None))
    process = pool._take()
    sys.setswitchinterval(1)
    try:
        for _ in range(5):
            pool._submit(process, workers._ready)
        pool.close()
    finally:
        sys.setswitchinterval(interval)
    assert raised == []
