import gzip
import io
import json

import pytest
from support import table

HILL = ("--estimators", "hill", "--k", 50, "--json")


def test_a_messy_file_gives_the_clean_result(cli, tmp_path):
    danish = table("danish")
    body = danish.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    path = tmp_path / "skader.csv"
    path.write_bytes(f"Skader på huse\r\n{body}Total;{danish['loss'].sum():.0f}".encode("utf-16"))
    messy, clean = cli("compare", path, *HILL), cli("compare", "--example", "danish", *HILL)
    assert json.loads(messy.out) == json.loads(clean.out)
    assert "1 title line" in messy.err
    assert "1 totals row (row 2170)" in messy.err


def test_standard_input(cli, monkeypatch):
    data = gzip.compress(table("danish").to_csv().encode() + b"2167,1991-01-01,NA\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    done = cli("compare", "-", *HILL)
    assert json.loads(done.out)["n"] == 2167
    assert done.err.count("1 missing value") == 1


def test_a_limit_can_be_stated(cli, tmp_path):
    path = tmp_path / "capped.csv"
    counts = {1: 111, 2: 57, 3: 16, 4: 6, 5: 3, 6: 7}
    path.write_text("".join(f"{value}\n" * count for value, count in counts.items()))
    unsaid, limit, exact = (
        cli("compare", path, *HILL, *flag) for flag in ([], ["--censored"], ["--not-censored"])
    )
    assert "may be a limit" in unsaid.err
    assert "limit" not in exact.err
    xi = [json.loads(done.out)["paths"][0]["estimate"] for done in (unsaid, limit, exact)]
    assert xi[0] == xi[2] == pytest.approx(xi[1] * 43 / 50)


def test_data_options(cli):
    options = ("--dates", "DATE", "--decluster", 2, "--decluster-threshold", 5)
    done = cli("compare", "--example", "danish", *options, *HILL)
    assert 150 < json.loads(done.out)["n"] < (table("danish")["loss"] > 5).sum()
    assert "196.93 values a year over 11 years" in done.err


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((), "Give one data file"),
        (("--example", "dansh"), "Did you mean 'danish'"),
        (("--example", "danish", "--column", "los"), "Did you mean 'loss'"),
        (("--example", "danish", "--column", "date"), "holds dates"),
        (("--example", "danish", "--tail", "low"), "Did you mean 'lower'"),
        (("--example", "danish", "--decimal", ";"), "decimal must be"),
    ],
)
def test_bad_options_exit_2(cli, args, message):
    done = cli("compare", *args)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_the_output_cannot_replace_the_data(cli, tmp_path):
    (path := tmp_path / "a.csv").write_text("1\n2\n4\n8\n")
    assert cli("compare", path, "-o", path).code == 2
    assert path.read_text() == "1\n2\n4\n8\n"
