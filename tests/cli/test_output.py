"""Tables show what was asked, and never make different numbers look alike."""

import math

import pandas as pd
import pytest

from truncevt.cli.output import check_output, print_table, write_output
from truncevt.errors import InputError


@pytest.fixture
def shown(capsys):
    def rows(**columns):
        print_table(pd.DataFrame(columns))
        return [line.split() for line in capsys.readouterr().out.strip().splitlines()[2:]]

    return rows


def test_what_was_asked_is_shown_exactly(shown):
    rows = shown(at=[0.99999, 1 - 1e-9, 1000010.5, 100.0], estimate=[1 / 3] * 4)
    assert rows == [[at, "0.3333"] for at in ["0.99999", "0.999999999", "1,000,010.5", "100"]]


def test_labels_stay_apart(shown):
    rows = shown(threshold=[1e6 + 3.1, 1e6 + 3.4], x=[2000.11, 2000.12], statistic=[1.0, 2.0])
    assert rows == [["1,000,003.1", "2000.11", "1"], ["1,000,003.4", "2000.12", "2"]]


@pytest.mark.parametrize(
    "names",
    [("estimate", "lower", "upper"), ("median", "lower", "upper"), ("xi", "xi_lower", "xi_upper")],
)
@pytest.mark.parametrize(
    "numbers",
    [(5.00002, 5.00001, 5.00004), (1e9 + 0.2, 1e9 + 0.1, math.inf), (-1.0, -1.00001, 7.0)],
)
def test_an_estimate_and_its_ends_stay_apart(shown, names, numbers):
    (row,) = shown(**{name: [number] for name, number in zip(names, numbers, strict=True)})
    assert [float(text.replace(",", "")) for text in row] == list(numbers)


def test_a_wide_interval_keeps_its_offset(shown):
    rows = shown(estimate=[1019003.2], lower=[1000313.1], upper=[31962409.0])
    assert rows == [["1,019,003", "1,000,313", "31,962,409"]]


def test_missing_and_infinite_numbers(shown):
    rows = shown(at=[math.nan, math.inf], estimate=[math.nan, math.inf], lower=1.0, upper=math.inf)
    assert rows == [["-", "-", "1", "inf"], ["inf", "inf", "1", "inf"]]


def test_a_narrow_terminal_breaks_no_number(shown, monkeypatch):
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    monkeypatch.setenv("COLUMNS", "20")
    assert shown(a=[1.234e9], b=[5.678e9], c=[1e10]) == [
        ["1,234,000,000", "5,678,000,000", "10,000,000,000"]
    ]


def test_a_json_file_is_pointed_to_its_option(tmp_path):
    with pytest.raises(InputError, match="--json >"):
        check_output(tmp_path / "answer.json")


def test_long_notes_become_footnotes(shown):
    long = "The likelihood has no maximum at this k."
    rows = shown(k=[1, 2, 3, 4], note=[long, "", "too few", long])
    assert rows == [["1", "[1]"], ["2"], ["3", "too", "few"], ["4", "[1]"], ["[1]", *long.split()]]
    assert shown(k=[1], note=[""]) == [["1"]]


def test_a_picture_that_fails_leaves_the_old_one(tmp_path):
    from matplotlib.figure import Figure

    (path := tmp_path / "a.svg").write_text("old")
    figure = Figure()
    figure.text(0, 0, "fine")
    figure.canvas.mpl_connect("draw_event", lambda _: len(list(tmp_path.iterdir())) == 1 or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_output(path, table=pd.DataFrame, picture=lambda: figure)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
