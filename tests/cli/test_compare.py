import json

import pandas as pd
import pytest
from support import HERE, values

import truncevt as te

FILE = HERE / "data" / "pareto2_trunc90_n200.csv"


def test_table_shows_a_handful_of_k(cli):
    done = cli("compare", "--example", "danish", "--estimators", "hill,moment")
    assert done.code == 0
    assert "0.6246" in done.out
    assert len(done.out.splitlines()) < 30


@pytest.mark.parametrize(
    ("text", "k"),
    [
        ("100", [100]),
        ("10,20,50", [10, 20, 50]),
        ("10:12", [10, 11, 12]),
        ("10:200:95", None),
        ("10:190:90", [10, 100, 190]),
        ("all", list(range(1, 200))),
        ("1:99999999999999", None),
        ("20:10", None),
        ("ten", None),
        ("1:2:3:4", None),
    ],
)
def test_k(cli, text, k):
    done = cli("compare", FILE, "-e", "hill", "--k", text, "--json")
    if k is None:
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    else:
        assert [row["k"] for row in json.loads(done.out)["paths"]] == k


def test_csv_holds_what_python_gives(cli, tmp_path):
    options = [
        "-e",
        "truncated-hill,epd-linear",
        "--rho",
        "-0.5",
        "--trim",
        "1",
        "--level",
        "0.9",
        "-q",
        "0.999",
    ]
    assert cli("compare", FILE, *options, "-o", tmp_path / "paths.csv").code == 0
    expected = te.compare(
        values(FILE.name),
        ["truncated-hill", "epd-linear"],
        rho=-0.5,
        trim=1,
        level=0.9,
        quantiles=0.999,
    ).to_frame()
    written = pd.read_csv(tmp_path / "paths.csv")
    pd.testing.assert_frame_equal(written.iloc[:, :-1], expected.iloc[:, :-1], check_dtype=False)


def test_stan_takes_fewer_k_and_draws_the_picture(cli, tmp_path):
    (tmp_path / "few.csv").write_text("\n".join(map(str, values("pareto2_n200")[:12])))
    options = "--engine", "stanli", "--seed", 1, "--json", "-o", tmp_path / "paths.png"
    rows = pd.DataFrame(json.loads(cli("compare", tmp_path / "few.csv", *options).out)["paths"])
    least = rows.groupby("estimator")["k"].min()
    assert (least["hill"], least["bayes-truncated-epd"]) == (1, 5)
    assert (tmp_path / "paths.png").read_bytes().startswith(b"\x89PNG")


def test_truncation_command(cli, tmp_path):
    done = cli("test", FILE, "-o", tmp_path / "p.svg")
    assert "point to truncation" in done.out
    assert "<svg" in (tmp_path / "p.svg").read_text()
    found = json.loads(cli("test", FILE, "--k", 100, "--json").out)
    expected = te.truncation_test(values(FILE.name), k=100).to_frame()["p_value"].tolist()
    assert [row["p_value"] for row in found["tests"]] == pytest.approx(expected)
