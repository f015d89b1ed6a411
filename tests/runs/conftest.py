import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest

# An estimator that logs each call. Given HOLD, its calls after that many wait for the file `go`.
GATED = """
import os, time
import numpy as np
import truncevt as te

def gated(sample, k, options):
    log = os.environ["CALLS"]
    with open(log, "ab", buffering=0) as file:
        width = file.write(f"{os.getpid():10} {os.getppid():10}\\n".encode())
        calls = file.tell() // width
    while calls > int(os.environ.get("HOLD", 10**9)) and not os.path.exists(log + ".go"):
        time.sleep(0.05)
    time.sleep(0.11)
    xi = sample.values[k] + np.random.default_rng(options.seed).random(len(k))
    return te.Paths.from_normal(sample, k, xi=xi, se=xi, level=options.level)
"""
DESIGN = """
repetitions = 12
sizes = [30]
k = [5, 10]
estimators = ["gated.py:gated"]
distributions = [{family = "pareto", xi = 0.5}]
"""


class Stage:
    """A folder with a design whose progress a test can watch and hold, and its processes."""

    def __init__(self, home):
        self.home, self.log, self.started = home, home / "calls", []
        (home / "gated.py").write_text(GATED)
        (home / "design.toml").write_text(DESIGN)
        self.log.touch()

    def start(self, *args, hold=10**9, cwd=None):
        with (self.home / f"stderr{len(self.started)}").open("w") as stderr:
            process = subprocess.Popen(
                [sys.executable, *map(str, args)],
                cwd=cwd or self.home,
                env=os.environ | {"CALLS": str(self.log), "HOLD": str(hold)},
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                start_new_session=True,
            )
        self.started.append(process)
        return process

    def stderr(self, process):
        return (self.home / f"stderr{self.started.index(process)}").read_text()

    def calls(self):
        """The process of each call so far, and its parent."""
        return [tuple(map(int, line.split())) for line in self.log.read_text().splitlines()]

    def go(self):
        self.log.with_suffix(".go").touch()

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def stage(tmp_path, monkeypatch):
    staged = Stage(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(staged.log))
    yield staged
    for process in staged.started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
