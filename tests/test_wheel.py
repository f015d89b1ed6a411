"""The wheel holds everything, and runs far from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_stan_and_writes_a_report_on_its_own(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    for program in (ROOT / "stan").rglob("*.stan"):
        assert (site / "truncevt" / program.relative_to(ROOT)).is_file()
    assert (site / "truncevt" / "py.typed").is_file()

    def python(*args):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(
            [sys.executable, *args], cwd=tmp_path, env=environment, text=True
        )

    folder = python("-c", "from truncevt.engines import stan_folder; print(stan_folder())")
    assert Path(folder.strip()).is_relative_to(site.resolve())
    command = "-m truncevt analyze --example danish --engine stanli --json -o report.html"
    assert json.loads(python(*command.split()))["stan_check"]["agrees"]
    assert "The tail of loss" in (tmp_path / "report.html").read_text("utf-8")
