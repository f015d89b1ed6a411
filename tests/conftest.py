import os
from typing import NamedTuple

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from truncevt import engines
from truncevt.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["stanli", "cmdstan"])
def engine(request):
    """Each real Stan engine. Only CmdStan may be missing."""
    installed, detail = engines.statuses()[request.param]
    if request.param == "cmdstan" and not installed:
        pytest.skip(detail)
    return request.param


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Finished(stop.value.code, *capsys.readouterr())

    return run
