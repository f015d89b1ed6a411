"""Puts the options that a function passes on with `**` into its docstring, for `help()`."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = re.compile(
    r"^(?:Other Parameters|Parameters|Attributes)\n-+\n(.*?)(?:\n\n|\Z)", re.M | re.S
)
_ENTRY = re.compile(r"^(\S.*)\n((?: .*\n?)+)", re.M)
_AFTER_OPTIONS = re.compile(r"^(?=(?:Returns|References|Examples)\n-)|\Z", re.M)


def documented_options(source: Any) -> dict[str, str]:
    """The entries of a docstring's lists of options: the names on each line, and their text."""
    sections = _OPTIONS.findall(inspect.cleandoc(source.__doc__ or ""))
    return {names: text.rstrip() for part in sections for names, text in _ENTRY.findall(part)}


def passes_on(*sources: Any, but: str = "") -> Callable[[Function], Function]:
    """Document the options of `sources`, less the function's own and those named in `but`."""

    def document(function: Function) -> Function:
        known = {*but.split(), *", ".join(documented_options(function)).split(", ")}
        entries = [
            f"{names}\n{text}\n"
            for source in sources
            for names, text in documented_options(source).items()
            if not known.issuperset(names.split(", "))
        ]
        section = f"Other Parameters\n----------------\n{''.join(entries)}\n"
        own = inspect.cleandoc(function.__doc__ or "") + "\n\n"
        function.__doc__ = _AFTER_OPTIONS.sub(lambda _: section, own, count=1)
        return function

    return document
