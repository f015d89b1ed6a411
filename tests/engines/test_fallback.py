"""A desk where CmdStan is installed but cannot compile, or where there is no Stan at all."""

import json
import logging
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import values

import truncevt as te


@pytest.fixture
def broken_cmdstan(tmp_path, monkeypatch):
    """What an interrupted installation leaves."""
    (tmp_path / "cmdstan" / "bin").mkdir(parents=True)
    (tmp_path / "cmdstan" / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    for name in "stanc", "stanc.exe":
        (tmp_path / "cmdstan" / "bin" / name).touch()
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "cmdstan"))
    monkeypatch.setenv("TRUNCEVT_CACHE", str(tmp_path / "cache"))


def test_stanli_stands_in_with_one_warning(broken_cmdstan, caplog):
    x = values("danish")
    with warnings.catch_warnings(record=True, action="always") as issued:
        paths = te.compare(x, "bayes-pareto", k=[50, 60], engine="stan", seed=1)
        assert te.fit(x, "pareto", k=50, seed=1).engine == "stanli"
    assert paths.to_frame()["estimate"].notna().all()
    assert [getattr(w.message, "code", "") for w in issued].count("engine-fallback") == 1
    (said,) = [r for r in caplog.records if r.name == "truncevt"]
    assert said.levelno == logging.WARNING
    assert "compiling" in said.message
    assert "about a minute" in said.message
    with pytest.raises(te.EngineError, match="could not compile"):
        te.fit(x, "pareto", k=50, engine="cmdstan")


def test_the_doctor_names_the_engine_that_works(broken_cmdstan, cli):
    found = json.loads(cli("doctor", "--json").out)
    assert not found["engines"]["cmdstan"]["works"]
    assert found["stan"] == "stanli"


WITHOUT_STANLI = """
import sys
sys.modules["stanli"] = None
import truncevt as te
from truncevt.cli.app import main

x = te.datasets.danish()["loss"]
fit, analysis = te.fit(x, k=50), te.analyze(x, k=50)
print(fit.engine, fit.warnings[-1].code, analysis.check, analysis.warnings[-1].code)
main(["fit", "--example", "danish", "--engine", "stan"])
"""


def test_quadrature_stands_in_where_there_is_no_stan(broken_cmdstan):
    done = subprocess.run([sys.executable, "-c", WITHOUT_STANLI], capture_output=True, text=True)
    assert done.stdout.split() == ["quadrature", "no-stan", "None", "no-stan"]
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: CmdStan could not compile")


@pytest.mark.parametrize(
    ("system", "machine", "build", "wanted"),
    [
        ("linux", "x86_64", "#1 SMP", True),
        ("linux", "aarch64", "#1 SMP", True),
        ("linux", "x86_64", "#1-Alpine SMP", False),
        ("linux", "ppc64le", "#1 SMP", False),
        ("darwin", "arm64", "Darwin", True),
        ("win32", "AMD64", "10.0.26100", True),
        ("win32", "ARM64", "10.0.26100", False),
    ],
)
def test_stanli_is_required_only_where_it_has_a_wheel(system, machine, build, wanted):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    needs = {need.name: need for need in map(Requirement, project["project"]["dependencies"])}
    here = {"sys_platform": system, "platform_machine": machine, "platform_version": build}
    assert needs["stanli"].marker.evaluate(here) == wanted
    assert "threadpoolctl" not in needs
