import os
import signal
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process signals")

STUDY = ("study", "design.toml", "--no-plots", "--jobs")
BATCH = """
import runpy, sys
import truncevt as te

gated = runpy.run_path("gated.py")["gated"]
options = {"command": "compare", "estimators": gated, "k": 5, "jobs": 1}
te.batch("data.csv", "x", by="g", output=sys.argv[1], **options)
"""


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_study_resumes_after_ctrl_c_and_refuses_a_second_run(stage, cli):
    first = stage.start("-m", "truncevt", *STUDY, 2, "-o", "broken", hold=7)
    stage.until(lambda: len(stage.calls()) == 9)
    second = cli(*STUDY, 1, "-o", "broken", "--restart")
    assert second.code == 2
    assert "Another run is using" in second.err

    os.killpg(first.pid, signal.SIGINT)
    assert first.wait(60) == 130
    assert stage.stderr(first).startswith("Stopped. Finished work is saved")
    assert len(stage.stderr(first).splitlines()) == 1
    assert all(gone(pid) for pid, _ in stage.calls())
    assert not (stage.home / "broken/results.csv").exists()

    assert cli(*STUDY, 1, "-o", "broken").code == 0
    assert 9 + 5 <= len(stage.calls()) <= 9 + 7
    assert cli(*STUDY, 1, "-o", "whole").code == 0
    whole = (stage.home / "whole/results.csv").read_bytes()
    assert (stage.home / "broken/results.csv").read_bytes() == whole


def test_a_batch_resumes_after_a_kill_and_leaves_no_orphan(stage, monkeypatch):
    x = np.random.default_rng(1).pareto(2, 200)
    pd.DataFrame({"g": np.arange(200) % 10, "x": x}).to_csv("data.csv", index=False)
    first = stage.start("-c", BATCH, "broken", hold=6)
    stage.until(lambda: len(stage.calls()) == 7)
    first.kill()
    first.wait()
    stage.until(lambda: gone(stage.calls()[0][0]))

    def run(folder):
        monkeypatch.setattr(sys, "argv", ["", folder])
        exec(BATCH, {})
        return (stage.home / folder / "results.csv").read_bytes()

    resumed = run("broken")
    assert 7 + 4 <= len(stage.calls()) <= 7 + 5
    assert resumed == run("whole")
    assert resumed.count(b",ok,") == 10
