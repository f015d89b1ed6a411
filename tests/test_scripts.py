"""The papers' studies and the panel, in their quick modes."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"


@pytest.mark.parametrize(
    "script", [*sorted(SCRIPTS.glob("paper_*.py")), SCRIPTS / "panel.py"], ids=lambda p: p.stem
)
def test_quick_mode_writes_tables(script, tmp_path):
    command = [sys.executable, script, "--quick", "-o", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.returncode == 0, done.stderr
    tables = list((tmp_path / "out").rglob("*.csv"))
    assert tables
    assert all(len(pd.read_csv(table)) for table in tables)
