"""Where the Stan programs are."""

import re
from pathlib import Path

_INCLUDE = re.compile(r"^\s*#include\s+(\S+)[ \t]*$", re.MULTILINE)


def stan_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "stan" if (package / "stan").is_dir() else package.parent / "stan"


def source(program: str | Path) -> str:
    """The text of a program with its includes written out. A name means one in `stan/`."""
    path = program if isinstance(program, Path) else stan_folder() / f"{program}.stan"
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: source(stan_folder() / match[1]), text)
