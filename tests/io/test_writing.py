import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import truncevt as te
from truncevt.io import replacing, write_csv, write_xlsx


def test_a_workbook_keeps_text_as_text(tmp_path):
    texts = ["=1+1", "{=A1}", "007", "https://example.invalid", "<r><t>&</t></r>", "-5", "ξ"]
    x = [-0.25, 1e-300, np.nan, np.inf, 3, 4, 5]
    days = pd.date_range("2020-01-01", periods=7).insert(0, pd.Timestamp("1889-06-03"))[:7]
    write_xlsx(pd.DataFrame({"=name": texts, "x": x, "day": days}), path := tmp_path / "a.xlsx")
    names, numbers, dates = openpyxl.load_workbook(path).active.columns
    assert [cell.value for cell in names] == ["=name", *texts]
    assert {(cell.data_type, cell.hyperlink) for cell in names} == {("s", None)}
    assert [cell.value for cell in numbers[1:]] == [-0.25, 1e-300, None, "inf", 3, 4, 5]
    assert [cell.value for cell in dates[1:]] == ["1889-06-03 00:00:00", *days[1:]]


@pytest.mark.parametrize("cells", [["a" * 40_000], np.zeros(2**20)])
def test_a_workbook_never_cuts_a_table_short(cells, tmp_path):
    with pytest.raises(te.InputError, match="Write CSV"):
        write_xlsx(pd.DataFrame({"x": cells}), tmp_path / "a.xlsx")
    assert not os.listdir(tmp_path)


def test_an_interrupted_write_loses_nothing(tmp_path):
    (path := tmp_path / "a.png").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as partial:
        assert partial.suffix == ".png"
        partial.write_text("half")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["a.png"], "old")


@pytest.mark.skipif(os.name == "nt", reason="Links and modes are POSIX's")
def test_a_link_and_a_mode_survive(tmp_path):
    (path := tmp_path / "a.csv").touch(0o600)
    (link := tmp_path / "b.csv").symlink_to(path)
    write_csv(pd.DataFrame({"x": [1]}), link)
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("x\n1\n", 0o600)


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"a\.csv"):
        write_csv(pd.DataFrame({"x": [1]}), tmp_path / "absent" / "a.csv")
