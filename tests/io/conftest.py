import pytest

from truncevt.io import delimited


@pytest.fixture(params=["small", "large"])
def both_paths(request, monkeypatch, tmp_path):
    """Read text cell by cell, and again by the path for large files."""
    monkeypatch.chdir(tmp_path)
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE", 0)
