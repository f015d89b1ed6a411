import os
import subprocess
import sys

import pytest

HELP = "from truncevt.cli.app import app; app(['--help'], standalone_mode=False)"


@pytest.mark.parametrize("code", ["import truncevt", HELP])
def test_starting_loads_nothing_heavy(code):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "truncevt" in loaded
    assert not loaded & {"numpy", "pandas", "scipy", "matplotlib", "stanli", "cmdstanpy"}


def test_a_pipe_that_cannot_encode_greek_still_gets_the_answer():
    command = "-m truncevt analyze --example danish --engine quadrature"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, *command.split()], env=environment)
    assert b"The tail is heavy" in printed
