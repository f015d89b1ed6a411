"""Seeds and fingerprints. Stored folders depend on both, so neither may change."""

import ast
import contextlib
import dataclasses
import functools
import hashlib
import inspect
import json
import math
import os
import sys
import sysconfig
import textwrap
import tokenize
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_DEEPEST = 8


def digest(value: Any) -> str:
    """The SHA-256 of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def seed_for(*identity: Any) -> int:
    """A seed that Stan accepts too, from JSON values that say which task this is."""
    return int(digest(identity), 16) % (2**31 - 1)


def generator_for(*identity: Any) -> np.random.Generator:
    """Seeded with the whole digest: among 31-bit seeds, a large study would repeat samples."""
    return np.random.Generator(np.random.PCG64(int(digest(identity), 16)))


def is_users(module: Any) -> bool:
    """Whether a module is a user's own source, rather than part of an installed package."""
    if not isinstance(module, ModuleType) or type(module) is not ModuleType:
        return False
    path = vars(module).get("__file__") or ""
    installed = {"site-packages", "dist-packages"} & set(path.split(os.sep))
    return (
        path.endswith(".py")
        and not installed
        and not path.startswith(sysconfig.get_path("stdlib") + os.sep)
        and module.__name__.partition(".")[0] != "truncevt"
    )


def _is_installed(code: Any) -> bool:
    module = sys.modules.get(code.__module__)
    return code.__module__ != "__main__" and hasattr(module, "__file__") and not is_users(module)


def describe(value: Any, depth: int = 0) -> Any:
    """A setting as JSON that is the same in every process, and changes if the setting does."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        number = float(value)
        if not math.isfinite(number):
            return str(number)
        return int(number) if number.is_integer() else number
    if depth > _DEEPEST:
        return type(value).__name__
    inner = functools.partial(describe, depth=depth + 1)
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=str)
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "to_numpy"):
        return inner(np.asarray(value).tolist())
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    if isinstance(value, FunctionType):
        return f"{value.__name__} {digest(inner(_behaviour(value)))[:12]}"
    if hasattr(value, "__qualname__") or isinstance(value, np.ufunc):
        return getattr(value, "__name__", "")
    return _describe_object(value, inner)


def _describe_object(value: Any, inner: Any) -> Any:
    if isinstance(value, os.PathLike | bytes):
        return str(value)
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return inner([value.dist.name, value.args, value.kwds])
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a field added later does not look like a change.
        state = {
            field.name: getattr(value, field.name)
            for field in dataclasses.fields(value)
            if inner(getattr(value, field.name)) != inner(field.default)
        }
    else:
        state = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("__")}
        if _is_installed(type(value)):
            # A library's object, such as a logger, may hold much that differs between processes.
            state = {k: v for k, v in state.items() if isinstance(v, Real | str | np.ndarray)}
    if callable(value):
        state["call"] = getattr(value, "__wrapped__", type(value).__call__)
    return {"type": type(value).__name__, **inner(state)}


def _behaviour(function: FunctionType) -> Any:
    """A user's function is its code, and the values and helpers that it names."""
    if _is_installed(function):
        return None
    names = _names(function.__code__)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    # helpers.weight(...), where helpers is a user's module too.
    for helpers in [item for item in used.values() if is_users(item)]:
        used |= {f"{helpers.__name__}.{n}": vars(helpers)[n] for n in names & vars(helpers).keys()}
    used = {name: item for name, item in used.items() if item is not function}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return [_text(function), function.__defaults__, function.__kwdefaults__, closure, used]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _names(code: CodeType) -> set[str]:
    return {name for part in _codes(code) for name in part.co_names}


def _text(function: FunctionType) -> Any:
    """Source without comments or layout, which outlasts a new Python; else the bytecode."""
    with contextlib.suppress(OSError, SyntaxError, tokenize.TokenError):
        if function.__name__ != "<lambda>":
            source = textwrap.dedent(inspect.getsource(function.__code__))
            return ast.unparse(ast.parse(source))
    return [
        [
            part.co_code.hex(),
            " ".join(part.co_names),
            json.dumps([describe(c) for c in part.co_consts if not isinstance(c, CodeType)]),
        ]
        for part in _codes(function.__code__)
    ]


def differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """What changed between two descriptions, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            inner = f"{name} {key}".strip()
            if key not in old:
                yield f"{inner} is new"
            elif key not in new:
                yield f"{inner} is gone"
            else:
                yield from differences(old[key], new[key], inner)
    elif old != new:
        if isinstance(new, str) and new.startswith("sha256:"):
            yield f"the content of {name} differs"
        else:
            was, now = (textwrap.shorten(json.dumps(v), 70, placeholder="...") for v in (old, new))
            yield f"{name} was {was} and is now {now}"
