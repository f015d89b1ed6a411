import json

import numpy as np
import pandas as pd
import pytest

import truncevt as te
from truncevt.cli.source import RowSource, Source
from truncevt.data import DATA_OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
HILL = ("--estimators", "hill", "--k", 50, "--json")


@pytest.fixture
def book(tmp_path):
    """Claims with blanks in every column, under a title and above a total."""
    rng = np.random.default_rng(1)
    loss, limit = 1 + rng.pareto(2, 400), rng.choice([3.0, 6.0, np.nan], 400)
    frame = pd.DataFrame({"Loss": np.fmin(loss, limit), "Limit": limit})
    frame["Hit"] = np.where(loss >= limit, "Yes", rng.choice(["no", "", "0", "FALSE"], 400))
    frame["Count"] = rng.choice([1.0, 2.0, np.nan], 400)
    frame["Line"] = rng.choice(["fire", "motor"], 400)
    frame.loc[[3, 77], "Loss"] = np.nan
    path = tmp_path / "book.csv"
    path.write_text(f"Claims\n{frame.to_csv(index=False)}{frame['Loss'].sum()},,,,Total\n")
    return frame, path


def test_every_data_option_has_a_flag(cli):
    for command in "analyze", "compare", "test", "fit", "maxima", "peaks", "mixture", "batch":
        shown = cli(command, "--help").out
        assert [n for n in DATA_OPTIONS if f"--{n.replace('_', '-')}" not in shown] == []


def test_columns_keep_their_rows(book):
    frame, path = book
    source = Source(str(path), limit="limit", weights="Count", censored_column="Hit")
    values, options = source.values()
    np.testing.assert_allclose(values, frame["Loss"])
    np.testing.assert_array_equal(options["limit"], frame["Limit"])
    np.testing.assert_array_equal(options["weights"], frame["Count"].fillna(1))
    np.testing.assert_array_equal(options["censored"], frame["Hit"] == "Yes")
    assert "each counts once" in values.attrs["truncevt.notes"][-1]


def test_a_table_comes_without_its_options(book):
    frame, path = book
    source = RowSource(str(path), limit="Limit", weights="Count", recorded_above="0.5")
    table, options = source.table_with_options("loss")
    assert list(table) == ["loss", "Hit", "Line"]
    assert options["recorded_above"] == 0.5
    np.testing.assert_array_equal(options["limit"], frame["Limit"])


def test_censored_is_a_flag_or_takes_a_column(cli, book):
    _, path = book
    same = [
        [path, "-c", "Loss", "--censored"],
        ["--censored", path, "-c", "Loss"],
        [path, "--censored", "-c", "Loss"],
    ]
    assert len({cli("compare", *HILL, *words).out for words in same}) == 1
    for words in ["--censored", "Hit", path], [path, "--censored=hit"]:
        done = cli("fit", "-c", "Loss", *words, "--weights", "Line")
        assert "Row 3 of column 'Line'" in done.err
    assert "Row 3 of column 'Line'" in cli("fit", path, "-c", "Loss", "--censored", "Line").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--limit", "cap"], "Row 5 of the file has the value 9, beyond its limit of 8"),
        (["-c", "x", "--limit", "4"], "Row 5 of the file has the value 9"),
        (["--dates", "day", "--at-most", "cap"], "Row 5 of the file has at_most 8"),
        (["--limit", "capp"], "Did you mean 'cap'"),
        (["-c", "x", "--limit", "X"], "cannot be both"),
        (["-c", "x", "--history", "150,900"], "YEARS:LEVEL:PEAKS"),
        (["-c", "x", "--history", "150:9:10,8", "--per-year", 1], "peak 8 does not pass"),
    ],
)
def test_errors_name_the_files_row(cli, tmp_path, words, message):
    rows = ["Title", "day,x,cap", "2001-01-01,1,inf", "2002-01-01,,", "2003-01-01,9,8"]
    (path := tmp_path / "a.csv").write_text("\n".join([*rows, "2004-01-01,3,", "2005-01-01,2,"]))
    done = cli("fit", path, *words)
    assert done.code == 2
    assert message in done.err


def test_a_history_and_a_step():
    options = Source(history="150:900:1210,980", step=10).data_options()
    assert options["history"] == te.History(150, 900, [1210, 980])
    assert options["step"] == 10


def test_a_batch_splits_the_options_with_the_values(cli, book, tmp_path):
    frame, path = book
    words = ("-c", "Loss", "--by", "Line", "--command", "compare", "-j", 1, *HILL)
    done = cli("batch", path, *words, "--censored", "Hit", "-o", tmp_path / "out")
    options = {"by": "Line", "command": "compare", "estimators": "hill", "k": 50, "jobs": 1}
    in_python = te.batch(frame, "Loss", limit="Limit", **options).to_frame()
    for table in pd.DataFrame(json.loads(done.out)["results"]), in_python:
        found = table[table["quantity"] == "xi"].set_index("group")["estimate"]
        for line, rows in frame.groupby("Line"):
            alone = te.compare(rows["Loss"], "hill", k=50, limit=rows["Limit"]).to_frame()
            assert found[line] == pytest.approx(alone["estimate"][0])
    with pytest.raises(te.InputError, match="name of a column"):
        te.batch(frame, "Loss", limit=frame["Limit"], **options)


def test_a_bad_cell_fails_its_group_alone(tmp_path):
    rows = [f"{group},{1.5**power},1e9" for group in "ab" for power in range(30)]
    rows[40] = "b,5,4"
    (path := tmp_path / "a.csv").write_text("\n".join(["g,x,cap", *rows, "c,1,high"]))
    options = {"command": "compare", "estimators": "hill", "k": 9, "jobs": 1}
    table = te.batch(path, "x", by="g", limit="cap", **options).to_frame()
    said = table.groupby("group")["message"].first()
    assert said["a"] == ""
    assert said["b"].startswith("Row 42 of the file")
    assert said["c"].startswith("Row 62 of column 'cap'")
