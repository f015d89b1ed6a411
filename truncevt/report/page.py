"""Fill in a report's template and write it."""

from os import PathLike
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from truncevt import __version__
from truncevt.analysis.verdict import chance
from truncevt.errors import InputError
from truncevt.io import replacing
from truncevt.results.estimate import readable, readable_interval


def _cells(*estimate: float) -> list[str]:
    return [text.replace("inf", "∞") for text in readable_interval(*estimate)]


def render(template: str, path: str | PathLike[str] | None, **fields: Any) -> str:
    """A page from a template in this folder, written to `path` if there is one."""
    loader = PackageLoader("truncevt.report", ".")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": readable, "chance": chance}
    page = environment.get_template(template).render(cells=_cells, version=__version__, **fields)
    if path is not None:
        try:
            with replacing(path) as partial:
                partial.write_text(page, encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return page
