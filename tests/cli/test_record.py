"""Every command's JSON holds the same record of a fit."""

import json

import pytest

RECORD = {"model", "method", "engine", "n", "per_year", "level", "xi", "endpoint", "parameters"}
RECORD |= {"loglik", "aic", "diagnostics", "notes", "answers"}
FITS = [
    "analyze --engine quadrature -k 50",
    "fit --engine quadrature",
    "maxima --block 50",
    "peaks -k 50",
    "mixture --bulk gamma --threshold 3",
]


def printed(cli, words, tmp_path):
    path = tmp_path / "a.csv"
    rows = [f"{i % 7},{(1 - i / 601) ** -0.5 if i != 9 else ''}" for i in range(1, 601)]
    path.write_text("\n".join(["x,y", *(rows[i * 37 % 600] for i in range(600))]))
    done = cli(*words.split(), path, "-c", "y", "--json")
    found = json.loads(done.out)
    assert len(found["warnings"]) == len(found["warning_codes"])
    assert "missing" in found["warning_codes"]
    assert "other" not in found["warning_codes"]
    return found


@pytest.mark.parametrize("words", FITS)
def test_a_fit(cli, tmp_path, words):
    found = printed(cli, f"{words} -q 0.9999", tmp_path)
    assert found.keys() >= RECORD
    answer = next(row for row in found["answers"] if row["quantity"] == "quantile")
    assert answer["at"] == 0.9999
    assert answer["lower"] < answer["estimate"] < float(answer["upper"])


@pytest.mark.parametrize(
    "words",
    [
        "compare -e hill -k 50",
        "test -k 50",
        "mixture --bulk gamma,weibull --threshold 3 --tail-fraction free",
    ],
)
def test_the_others_have_codes(cli, tmp_path, words):
    assert printed(cli, words, tmp_path)["n"] == 599
