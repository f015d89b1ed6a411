"""The manual's examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import truncevt
from truncevt.data import DATA_OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, f"<{page.name}>", "exec"), names)
            plt.close("all")
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("$ truncevt"):
                done = cli(*shlex.split(line, comments=True)[2:])
                assert done.code == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for module in truncevt, truncevt.plots, truncevt.distributions:
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert re.search(rf"\b{name}\b", reference), name


FUNCTIONS = [name for name in truncevt.__all__ if inspect.isfunction(getattr(truncevt, name))]
# These take few of the data options or none, and list their own.
OWN_OPTIONS = {"extremal_index", "fit_garch", "fit_grid", "read", "study"}
NO_METHOD = {"batch", "read", "study"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_has_the_options_a_source_and_an_example_that_runs(name):
    function = getattr(truncevt, name)
    text = f"{inspect.signature(function)} {function.__doc__}"
    if name not in OWN_OPTIONS:
        assert [option for option in DATA_OPTIONS if not re.search(rf"\b{option}\b", text)] == []
    assert "References" in text or name in NO_METHOD
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_help_names_the_options_that_hill_passes_on():
    assert all(word in truncevt.hill.__doc__ for word in ("threshold", "quantiles", "level"))


def test_every_warning_code_is_listed():
    listed = set(re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "warnings.md").read_text("utf-8")))
    source = "".join(path.read_text("utf-8") for path in (ROOT / "truncevt").rglob("*.py"))
    codes = re.findall(r'(?:CodedWarning\(\s*|texts\[)"([a-z-]+)"', source)
    assert len(codes) > 50
    assert sorted(set(codes) - listed) == []
