"""The papers' studies and the panel, in their quick modes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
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


def test_the_benchmark_of_real_populations_reads_the_files_that_it_is_given(tmp_path):
    population = pd.DataFrame({"x": np.random.default_rng(1).lognormal(size=3000)})
    population.to_csv(tmp_path / "own.csv")
    script = SCRIPTS / "benchmark_analyze.py"
    command = [sys.executable, script, "real", "own.csv:x", "--samples", "2", "--jobs", "1"]
    subprocess.run(command, capture_output=True, cwd=tmp_path, check=True)
    table = pd.read_csv(tmp_path / "out/analyze/real.csv")
    # Too few of its values lie beyond the quantile that samples of 1,000 are asked for.
    assert table["n"].tolist() == [150]
    assert 0.1 < table["score_ratio"][0] < 10
