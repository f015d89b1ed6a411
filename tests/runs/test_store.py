import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from support import HERE

import truncevt as te
from truncevt.runs import load, store
from truncevt.runs.design import read_design
from truncevt.runs.tasks import Outcome, Page, Task

BATCH = "batch claims.csv --column loss --by region --command fit --engine quadrature -o batch"
STUDY = "study design.toml -o study --no-plots"
RUN = {"kind": "batch", "settings": {"seed": 0}}

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of the folders in format 1, under a later release."""
    shutil.copytree(HERE / "runs/stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "__version__", "99.0")
    return tmp_path


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != store.LOCK}


@pytest.mark.parametrize("kind", ["batch", "study"])
def test_a_stored_folder_opens_untouched(stored, kind):
    before = contents(stored)
    table, written = load(kind).to_frame(), pd.read_csv(f"{kind}/results.csv")
    numeric = written.select_dtypes("number").dropna(axis="columns", how="all").columns
    np.testing.assert_allclose(table[numeric].astype(float), written[numeric], rtol=1e-12)
    assert contents(stored) == before


@pytest.mark.parametrize(("command", "code"), [(BATCH, 1), (STUDY, 0)])
def test_a_stored_folder_is_still_the_result_of_its_command(stored, cli, command, code):
    results = stored / command.split()[0] / "results.csv"
    before = pd.read_csv(results)
    results.unlink()
    assert cli(*command.split()).code == code
    pd.testing.assert_frame_equal(pd.read_csv(results)[before.columns], before)


def test_a_stored_study_would_draw_the_same_samples_today(stored):
    design = read_design("design.toml", {})
    with store.reading(stored / "study") as folder:
        for task, row in zip(design.tasks(), folder.rows(), strict=True):
            assert task.label == row.label
            now = np.frombuffer(design(task.payload).numbers)
            np.testing.assert_allclose(now[:2], np.frombuffer(row.numbers)[:2], rtol=1e-9)


def test_an_unfinished_folder_resumes_under_a_new_release_and_says_so(stored, cli):
    before = load("study").to_frame()
    with closing(sqlite3.connect("study/tasks.sqlite")) as db, db:
        db.execute("UPDATE tasks SET version = '0.0.1'")
        db.execute("DELETE FROM tasks WHERE position IN (2, 9)")
    manifest = stored / "study/run.json"
    manifest.write_text(manifest.read_text().replace('"finished": true', '"finished": false'))
    with pytest.raises(te.InputError, match="not finished"):
        load("study")
    assert "several versions of truncevt (0.0.1, " in cli(*STUDY.split(), "-j", 1).err
    np.testing.assert_allclose(load("study").to_frame()["mean"], before["mean"], rtol=1e-9)


def test_a_newer_format_is_refused(stored, cli):
    manifest = stored / "study/run.json"
    manifest.write_text(json.dumps({"truncevt_format": 2, "version": "100.0"}))
    before = contents(stored)
    run = cli(*STUDY.split(), "--restart")
    assert run.code == 2
    assert "truncevt 100.0 in format 2" in run.err
    assert contents(stored) == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{BATCH} --seed 1", "seed was 0 and is now 1"),
        (f"{BATCH} --level 0.9", "option level is new"),
        (f"{BATCH} --tail lower", "option tail is new"),
        (BATCH.replace("--by region", ""), 'by was ["region"] and is now []'),
        (BATCH.replace("-o batch", "-o study"), "it holds a study, not a batch"),
        (f"{STUDY} --repetitions 5", "repetitions was 4 and is now 5"),
    ],
)
def test_changed_settings_are_refused_by_name(stored, cli, command, words):
    before = contents(stored)
    run = cli(*command.split())
    assert run.code == 2
    assert words in run.err
    assert contents(stored) == before


def test_changed_data_are_refused_but_not_a_new_date_or_a_default_spelt_out(stored, cli):
    claims = stored / "claims.csv"
    claims.write_bytes(claims.read_bytes())
    assert cli(*BATCH.split(), "--level", 0.95, "--jobs", 2).code == 1
    claims.write_bytes(claims.read_bytes() + b"north,3\n")
    run = cli(*BATCH.split())
    assert run.code == 2
    assert "the content of input claims.csv differs" in run.err


@pytest.mark.parametrize("name", ["results.csv", "run.json", ".hidden"])
def test_a_foreign_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with (
        pytest.raises(te.InputError, match="new or empty folder"),
        store.claim(tmp_path, RUN, restart=True),
    ):
        pass
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, '{"mine": 1}')]
    with pytest.raises(te.InputError, match="is a file"), store.claim(tmp_path / name, RUN):
        pass


def test_a_damaged_store_is_named_and_can_be_restarted(stored, cli):
    (stored / "study/tasks.sqlite").write_bytes(b"damaged" * 1000)
    run = cli(*STUDY.split())
    assert run.code == 2
    assert "--restart" in run.err
    with store.claim("study", RUN, restart=True) as folder:
        assert folder.counts() == (0, 0)


def fill(folder, outcomes):
    with store.claim(folder, RUN) as opened:
        for position, outcome in enumerate(outcomes):
            opened._save(Task(position, {}, None, 1), outcome)


def test_restart_removes_only_what_the_run_wrote(tmp_path):
    fill(tmp_path, [Outcome(page=Page("reports/0001.html", b"ours"))])
    (tmp_path / "reports/notes.txt").write_text("mine")
    with store.claim(tmp_path, RUN | {"settings": {"seed": 1}}, restart=True) as folder:
        assert folder.counts() == (0, 0)
    assert [path.name for path in (tmp_path / "reports").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"time_limit": 5}, [0, 1, 2]),
        ({"time_limit": 6}, [0, 1]),
        ({}, [0, 1]),
        ({"time_limit": 5, "retry_failed": True}, [0]),
    ],
)
def test_which_failures_are_tried_again(tmp_path, options, kept):
    fill(tmp_path, [Outcome(), Outcome(ok=False), Outcome(ok=False, time_limit=5)])
    with store.claim(tmp_path, RUN, **options) as folder:
        assert [row.position for row in folder.rows()] == kept


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    with store.claim(tmp_path, RUN) as folder:
        with folder.writing("results.csv") as path:
            path.write_text("old")
        with pytest.raises(KeyboardInterrupt), folder.writing("results.csv") as path:
            path.write_text("ne")
            raise KeyboardInterrupt
    assert (tmp_path / "results.csv").read_text() == "old"


def test_a_network_drive_is_no_host_in_the_address(stored):
    address = store.read_only_address
    assert address(PureWindowsPath(r"\\srv\a b\t#1.db")) == "file:////srv/a%20b/t%231.db?mode=ro"
    assert address(PureWindowsPath(r"\\?\UNC\srv\a\t.db")) == "file:////srv/a/t.db?mode=ro"
    assert address(PureWindowsPath(r"C:\a\t.db")) == "file:///C:/a/t.db?mode=ro"
    if os.name == "posix":  # Here //tmp/x is /tmp/x, so SQLite can be shown to accept the form.
        shared = PureWindowsPath(f"/{stored}/batch/tasks.sqlite")
        with closing(sqlite3.connect(address(shared), uri=True)) as db:
            assert db.execute("SELECT count(*) FROM tasks").fetchone()[0] > 0


def test_a_folder_that_was_only_looked_at_is_empty(tmp_path):
    for name in ".DS_Store", "Thumbs.db", "._.DS_Store":
        (tmp_path / name).write_text("kept")
    with store.claim(tmp_path, RUN) as folder:
        assert folder.counts() == (0, 0)
    assert (tmp_path / ".DS_Store").read_text() == "kept"
