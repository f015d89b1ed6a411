"""The package's errors and warning, and the option checks that raise them."""

import difflib
import importlib
import inspect
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class EngineError(RuntimeError):
    """A Stan engine is missing, or could not run the model."""


class CodedWarning(str):
    """A warning's text. Its `code` stays the same from release to release, as the text may not."""

    code: str

    def __new__(cls, code: str, text: str) -> "CodedWarning":
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, str(self))


def coded(texts: Mapping[str, str]) -> list[str]:
    """Warnings from their texts by code."""
    return [CodedWarning(code, text) for code, text in texts.items()]


def code_of(message: str) -> str:
    """A warning's code. Those from a user's own estimator may have none."""
    return getattr(message, "code", "other")


class TailWarning(UserWarning):
    """A result stands, but there is a reason to doubt it. `code` says which."""

    @property
    def code(self) -> str:
        return code_of(self.args[0] if self.args else "")


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect what this thread passes to `warn`, in place of issuing it.

    `warnings.catch_warnings` would change the filters of every thread, and perhaps for good.
    """
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `TailWarning` from the first caller outside the package."""
    if (held := _held.get()) is not None:
        held.extend(message for message in messages if message not in held)
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(TailWarning(message), stacklevel=level)


def need(what: str, extra: str, *modules: str) -> Any:
    """The first of the modules that an extra installs, once all are known to be there."""
    try:
        return next(iter([importlib.import_module(name) for name in modules]))
    except ImportError as error:
        raise InputError(
            f"{what} needs {error.name or modules[0]}: pip install 'truncevt[{extra}]'."
        ) from None


def as_list(given: Any) -> list[Any]:
    """An argument that may be None, one item or several."""
    if hasattr(given, "ndim") and hasattr(given, "tolist"):
        given = given.ravel().tolist() if given.ndim > 1 else given.tolist()
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`, or refuse it and offer the nearest."""
    choices = list(dict.fromkeys(choices))
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}.")


def check_keywords(function: Callable[..., Any], given: Iterable[str], more: Iterable[str]) -> None:
    """Refuse a keyword that is neither the function's own nor in `more`, and offer the nearest."""
    own = inspect.signature(function).parameters.values()
    valid = [*(p.name for p in own if p.kind is not p.VAR_KEYWORD), *more]
    for name in given:
        check_choice("option", name, valid)


def check_number(name: str, value: Any, *, above: float = -math.inf) -> float:
    """Return `value` as a finite float greater than `above`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if float(value) <= above:
        raise InputError(f"{name} must be above {above:g}, not {float(value):g}.")
    return float(value)


def check_count(name: str, value: Any, *, least: int = 1) -> int:
    """Return `value` as an int of at least `least`."""
    number = check_number(name, value)
    if number != int(number) or number < least:
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {value}. "
            f"The nearest valid value is {max(round(number), least)}."
        )
    return int(value)


def check_seed(seed: Any) -> int | None:
    return None if seed is None else check_count("seed", seed, least=0)


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1; a percentage gets a hint."""
    number = check_number(name, value)
    if 0 < number < 1:
        return number
    hint = f" Did you mean {number / 100:.12g}?" if 1 < number < 100 else ""
    raise InputError(f"{name} must lie strictly between 0 and 1, not {number:g}.{hint}")
