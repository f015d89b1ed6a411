import ctypes
import json
import os
import pickle
import re
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import values

import truncevt as te
from truncevt.runs import tables
from truncevt.runs.batches import _sort_options, _tasks
from truncevt.runs.series import Selection, find_sources

NAMES = ["../x", "CON", "=1+1", "<script>document.title='hit'</script>", "a", "A", "007", "NA"]
QUIET = "--disable-quic --disable-background-networking --disable-component-update --disable-sync"
FIT = {"command": "fit", "engine": "quadrature", "jobs": 1}

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


def frame(names, size=60):
    x = np.random.default_rng(1).pareto(2, len(names) * size) + 1
    return pd.DataFrame({"site": np.tile(names, size), "loss": x})


def split(data, columns=("loss",), by=("site",), dates=None, **reading):
    sources = find_sources(data, Selection(list(columns), list(by), dates, reading))
    return {(s.column, s.group): s.values for source in sources for s in source.series()}


def test_each_row_is_the_fit_of_its_series_and_failures_stay_apart():
    data = pd.concat([frame(["north", "south"]), frame([None], 40), frame(["tiny"], 2)])
    data["twice"] = 2 * data["loss"]
    with pytest.warns(te.TailWarning, match="2 of 8 series failed"):
        result = te.batch(data, ["loss", "twice"], by="site", quantiles=0.99, k=15, **FIT)
    table = pickle.loads(pickle.dumps(result)).to_frame()
    assert table["group"].tolist() == ["north", "south", "", "tiny"] * 2
    assert table["status"].tolist() == ["ok", "ok", "ok", "failed"] * 2
    assert "This needs at least" in table["message"][3]
    assert table["seed"].nunique() == 6
    row = table.iloc[5]
    x = data["twice"][data["site"] == "south"]
    direct = te.fit(x, k=15, engine="quadrature", seed=row["seed"])
    assert (row["n"], row["xi"], row["xi_lower"], row["xi_upper"]) == (60, *direct.xi)
    assert (row["q0.99"], row["q0.99_lower"], row["q0.99_upper"]) == direct.quantile(0.99)
    assert row["endpoint"] == np.inf


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    home = tmp_path_factory.mktemp("hostile")
    frame([NAMES[0], NAMES[3]], 150).to_csv(home / "in.csv", index=False)
    with open(home / "in.csv", "a") as file:
        file.write("<b>bold</b>,<img src=x>\n")
    options = {"engine": "quadrature", "jobs": 1, "reports": True}
    return te.batch(home / "in.csv", "loss", by="site", output=home / "deep/out", **options)


def test_analyze_has_its_columns_and_a_report_for_each_series(hostile):
    table = pd.read_csv(hostile.folder / "results.csv")
    fixed = ["source", "group", "status", "message", "n", "xi", "xi_lower", "xi_upper"]
    assert {*fixed, "p_truncated", "verdict"} <= set(table)
    x = pd.read_csv(table["source"][0]).query("site == '../x'")["loss"].astype(float)
    direct = te.analyze(x, engine="quadrature", seed=int(table["seed"][0]))
    assert [table["xi"][0], table["p_truncated"][0]] == pytest.approx(
        [direct.xi.value, direct.p_truncated]
    )
    pages = sorted(hostile.folder.parents[1].rglob("*.html"))
    assert pages == [hostile.folder / name for name in ["index.html", *table["report"][:2]]]


def test_the_index_shows_names_as_text_in_a_browser(hostile):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET.split())
        page = browser.new_page()
        page.goto((hostile.folder / "index.html").as_uri())
        assert page.locator("bdi").all_inner_texts() == ["../x", NAMES[3], "<b>bold</b>"]
        assert page.locator("script, img, b").count() == 0
        assert "'<img src=x>'" in page.locator("tr.failed").inner_text()
        page.get_by_role("link", name=NAMES[3]).click()
        assert NAMES[3] in page.inner_text("body")
        assert page.title() != "hit"
        browser.close()


def test_names_neither_steer_files_nor_collide_nor_become_formulas(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 5)
    frame(NAMES).to_csv(tmp_path / "in.csv", index=False)
    options = ("--command", "test", "--k", "10,20", "--set", "tests=aban", "-j", 1, "--json")
    run = cli(
        "batch", tmp_path / "in.csv", "-c", "LOSS", "--by", "site", "-o", tmp_path / "out", *options
    )
    assert run.code == 0
    assert [row["group"] for row in json.loads(run.out)["results"][::2]] == NAMES
    written = pd.read_csv(tmp_path / "out/results.csv", dtype=str, keep_default_na=False)
    assert written["group"][::2].tolist() == [name.replace("=1", "'=1") for name in NAMES]
    assert written["k"].tolist() == ["10", "20"] * len(NAMES)

    odd = frame([*NAMES, "..", "/etc/x", "C:\\x", "a\0b", "é" * 500, "名"], 3)
    sources = find_sources(odd, Selection(["loss"], ["site"], None, {}))
    stems = [task.payload[3] for task in _tasks(sources, 0)]
    assert len(set(stems)) == len(NAMES) + 6
    assert all(re.fullmatch(r"reports/\d{4}[a-z0-9-]{0,41}", stem) for stem in stems)


def awkward(sample, k, options):
    if sample.n == 31:
        ctypes.string_at(0)
    if sample.n == 32:
        ctypes.PyDLL(None).sleep(600)
    return te.hill(sample, k=k)


@pytest.mark.skipif(os.name == "nt", reason="uses POSIX's signals and C library")
def test_a_crash_a_hang_and_a_bad_file_each_cost_one_row(tmp_path):
    files = [tmp_path / f"{n}.csv" for n in range(29, 34)]
    for file in files:
        frame(["a"], int(file.stem)).to_csv(file, index=False)
    files[0].write_text("nothing\nhere\n")
    options = {"command": "compare", "estimators": awkward, "k": 10, "jobs": 2, "time_limit": 5}
    table = te.batch(files, **options).to_frame()
    assert table["status"].tolist() == ["failed", "ok", "failed", "failed", "ok"]
    assert "No column holds numbers" in table["message"][0]
    assert "died" in table["message"][2]
    assert "time limit" in table["message"][3]
    assert table["estimate"][4] == te.hill(te.read(files[4]), k=10).curves[0].estimate[0]


def test_a_mixture_row_is_its_fit():
    x = values("gamma5_n1000")
    fitting, _ = _sort_options(
        "mixture", {"bulk": "gamma", "threshold": 8, "exceedances": 12}, False
    )
    fitting.check()
    (row,) = fitting((x, {}, 1, "")).record["rows"]
    direct = te.fit_mixture(x, bulk="gamma", threshold=8)
    assert (row["loglik"], row["p12"]) == (direct.loglik, direct.exceedance(12).value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"column": "los"}, "Did you mean 'loss'"),
        ({"by": "sight"}, "no column 'sight'"),
        ({"command": "analyse"}, "Did you mean 'analyze'"),
        ({"method": "compare"}, "command='compare'"),
        ({"levle": 0.9}, "Did you mean 'level'"),
        ({"level": 95}, "Did you mean 0.95"),
        ({"quantiles": [99.5]}, "Did you mean 0.995"),
        ({"family": "edp"}, "Unknown family"),
        ({"engine": "stann"}, "Did you mean 'stan'"),
        ({"k": -1}, "at least 1"),
        ({"tail": "left"}, "Unknown tail"),
        ({"command": "compare", "estimators": ["hil"]}, "Did you mean 'hill'"),
        ({"command": "mixture", "bulk": "gama"}, "Did you mean 'gamma'"),
        ({"command": "mixture", "prior": "mdi"}, "needs method='bayes'"),
        ({"command": "mixture", "method": "bayes", "bulk": "dynamic"}, "likelihood only"),
        ({"command": "mixture", "method": "bayes", "prior": "jefreys"}, "jeffreys"),
        ({"command": "mixture", "method": "bayes", "engine": "quadrature"}, "no quadrature"),
        ({"command": "mixture", "method": "bayes", "chains": 0}, "chains must"),
        ({"command": "maxima", "block": "yaer"}, "Did you mean 'year'"),
        ({"command": "maxima", "method": "mle"}, "Did you mean 'ml'"),
        ({"command": "peaks"}, "Give k"),
        ({"point_process": True}, "Unknown option of analyze"),
        ({"command": "regress"}, "needs covariates"),
        ({"command": "regress", "covariates": "sight"}, "Did you mean 'site'"),
        ({"command": "regress", "covariates": "site", "scale_link": "lg"}, "Did you mean 'log'"),
        ({"by": "loss"}, "cannot be both"),
        ({"command": "test", "quantiles": 0.99}, "Unknown option of test"),
    ],
)
def test_a_mistake_that_would_fail_every_series_is_refused_at_once(tmp_path, options, words):
    frame(["a"]).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(te.InputError, match=words):
        te.batch(tmp_path / "in.csv", **{"column": "loss", "output": tmp_path / "out", **options})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["absent.csv"], "Cannot read absent.csv"),
        ([], "Give one data file"),
        (["--example", "danish", "--set", "jobs=2"], "option of its own"),
        (["--example", "danish", "--set", "chains"], "NAME=VALUE"),
    ],
)
def test_the_command_refuses_bad_input(cli, tmp_path, args, words):
    run = cli("batch", *args, "-o", tmp_path / "out")
    assert run.code == 2
    assert words in run.err


def test_a_bad_cell_fails_its_group_and_the_rest_keep_the_files_decimal_mark(tmp_path):
    (tmp_path / "in.csv").write_text("site;loss\na;1.250\nb;2,5\nc;oops\na;3.500\nb;1.000,5\n")
    found = split(tmp_path / "in.csv")
    assert found["loss", "b"].tolist() == [2.5, 1000.5]
    assert "Row 4" in str(found["loss", "c"])
    # Alone, a's numbers read two ways: they must never be taken as 1.25 and 3.5.
    assert isinstance(a := found["loss", "a"], te.InputError) or a.tolist() == [1250, 3500]


def test_dates_and_totals_go_with_their_rows(tmp_path):
    (tmp_path / "in.csv").write_text(
        "site,day,loss\na,2020-01-01,1\na,2020-01-03,2\nTotal a,,3\nb,2021-05-01,7\nTotal,,10\n"
    )
    found = split(tmp_path / "in.csv", dates="day")
    assert list(found) == [("loss", "a"), ("loss", "b")]
    assert found["loss", "b"].to_dict() == {pd.Timestamp("2021-05-01"): 7}


def test_frames_of_any_kind_split_alike():
    data = {"site": ["b", "a", "b", None], "year": [1, 1, 2, 1], "loss": [1.0, 2.0, 3.0, 4.0]}
    kinds = [pd.DataFrame(data, index=[7, 7, 1, 0]), pl.DataFrame(data)]
    kinds += [kinds[0].convert_dtypes(), kinds[0].astype({"site": "category"})]
    for kind in kinds:
        found = {g: x.tolist() for (_, g), x in split(kind, by=["site", "year"]).items()}
        assert list(found.items()) == [
            ("b / 1", [1]),
            ("a / 1", [2]),
            ("b / 2", [3]),
            (" / 1", [4]),
        ]
    selection = Selection(["loss"], ["site"], None, {})
    prints = [find_sources(kind, selection)[0].fingerprint for kind in kinds]
    assert len(set(prints)) == 1
    for changed in (kinds[0].assign(loss=[1, 2, 3, 5]), kinds[0].assign(site=list("baab"))):
        assert find_sources(changed, selection)[0].fingerprint != prints[0]


def test_a_file_that_changes_during_the_run_stops_it(tmp_path):
    frame(["a"]).to_csv(tmp_path / "in.csv", index=False)
    (source,) = find_sources(tmp_path / "in.csv", Selection([], [], None, {}))
    frame(["b"]).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(te.InputError, match="changed while"):
        list(source.series())
