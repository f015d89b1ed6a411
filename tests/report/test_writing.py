"""Writing a report disturbs neither other threads nor the report that was there."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from support import values

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")


@pytest.fixture(scope="module")
def analysis():
    return te.analyze(values("danish")[:100], k=30, engine="quadrature")


def test_a_write_that_fails_leaves_the_old_report(analysis, tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / "report.html").write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    size = len(analysis.to_html())
    resource.setrlimit(resource.RLIMIT_FSIZE, (size // 2, usual[1]))
    try:
        with pytest.raises(te.InputError, match="Cannot write"):
            analysis.to_html(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_threads_leave_warnings_and_settings_as_they_were(analysis):
    with warnings.catch_warnings(action="default", category=te.TailWarning):
        filters, salt = list(warnings.filters), matplotlib.rcParams["svg.hashsalt"]
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(lambda _: analysis.to_html(), range(2))
        assert [rule for rule in warnings.filters if rule[2] is te.TailWarning] == [
            rule for rule in filters if rule[2] is te.TailWarning
        ]
    assert matplotlib.rcParams["svg.hashsalt"] == salt
    assert first == second
