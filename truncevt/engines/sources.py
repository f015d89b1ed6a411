"""Where the Stan programs are."""

import re
from pathlib import Path

_INCLUDE = re.compile(r"^\s*#include\s+(\S+)[ \t]*$", re.MULTILINE)


def stan_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "stan" if (package / "stan").is_dir() else package.parent / "stan"


def source(program: str | Path) -> str:
    """The text of a program with its includes written out. A name means one in `stan/`.

    In "mixture+mixture/bulks/gamma", the file after + replaces the include from the same folder.
    In "mixture-truncation", the blocks under `if (truncation)` are left out: the caller knows that
    they will not run, and C++ would spend as long on them as on the rest.
    """
    files, *unused = ("",) if isinstance(program, Path) else program.split("-")
    name, *swaps = files.split("+")
    path = program if isinstance(program, Path) else stan_folder() / f"{name}.stan"
    text = path.read_text(encoding="utf-8")
    for swap in swaps:
        folder = re.escape(swap.rpartition("/")[0])
        text = re.sub(rf"#include {folder}/\w+\.stan", f"#include {swap}.stan", text)
    text = _INCLUDE.sub(lambda match: source(stan_folder() / match[1]), text)
    for flag in unused:
        text = re.sub(rf"^( +)if \({flag}\) {{\n.*?^\1}}\n", "", text, flags=re.M | re.S)
    return text
