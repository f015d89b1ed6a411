import json

import numpy as np
import pandas as pd
import pytest

SHORT = ["--chains", 1, "--warmup", 100, "--draws", 100, "--engine", "stanli"]
NAMES = ["<b>north</b>", "$south$", "=1+1", "007"]


@pytest.fixture
def file(tmp_path):
    """Four gauges that the same storms hit."""
    rng, days = np.random.default_rng(0), pd.date_range("2001-01-01", periods=150, freq="20D")
    storms = rng.random(150) ** -0.3
    frames = [
        pd.DataFrame({"gauge": name, "day": days, "flow": storms * rng.uniform(1, 1.3, 150)})
        for name in NAMES
    ]
    pd.concat(frames).assign(cap=50).to_csv(tmp_path / "flows.csv", index=False)
    return [tmp_path / "flows.csv", "-c", "flow", "--by", "gauge"]


def test_json_and_report(cli, file, tmp_path):
    options = "--dates", "day", "--limit", "cap", "--return-periods", 50, "--json"
    done = cli("pool", *file, *SHORT, *options, "-o", tmp_path / "pool.html")
    assert done.code == 0, done.err
    record = json.loads(done.out)
    assert [group["group"] for group in record["groups"]] == NAMES
    assert "dependent-groups" in record["warning_codes"]
    assert "other" not in record["warning_codes"]
    assert "same storms" in done.err
    assert all(group["return_level_50"] > 4 for group in record["groups"])
    page = (tmp_path / "pool.html").read_text("utf-8")
    assert "&lt;b&gt;north" in page
    assert "<b>north" not in page
    assert "passed once in 50 years" in page


def test_table_and_forest_plot(cli, file, tmp_path):
    done = cli("pool", *file, *SHORT, "-q", 0.99, "-o", tmp_path / "forest.svg")
    assert done.code == 0, done.err
    assert all(text in done.out for text in [*NAMES, "new_xi", "quantile_0.99"])
    assert "south" in (tmp_path / "forest.svg").read_text("utf-8")


def test_one_group_is_refused(cli, file):
    done = cli("pool", *file[:3], "--by", "cap")
    assert done.code == 2
    assert "at least two groups" in done.err
