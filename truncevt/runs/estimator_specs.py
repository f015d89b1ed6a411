"""The estimators that a design names: ours, or a user's own."""

import importlib
import inspect
import runpy
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from truncevt import engines
from truncevt.errors import InputError, check_choice, held_warnings
from truncevt.estimators import ESTIMATORS, resolve
from truncevt.runs.trials import EstimatorSpec

SHARED_OPTIONS = ("rho", "prior", "engine")
_ANALYZE_OPTIONS = ("k", "truncation", "family", *SHARED_OPTIONS)


def _import(reference: str, home: Path) -> Any:
    """`file.py:function`, beside the design, or `package.module:function`."""
    where, _, name = reference.rpartition(":")
    try:
        if where.endswith(".py"):
            names = _run_file(home / where)
        else:
            names = vars(importlib.import_module(where))
    except Exception as error:
        raise InputError(f"Cannot load {where}: {type(error).__name__}: {error}") from error
    functions = [key for key, value in names.items() if callable(value)]
    return names[check_choice(f"function in {where}", name, functions)]


def _run_file(path: Path) -> dict[str, Any]:
    # As for a script, the file's neighbours can be imported from it.
    sys.path.insert(0, str(path.resolve().parent))
    try:
        return runpy.run_path(str(path), run_name="truncevt_design")
    finally:
        del sys.path[0]


def _check_signature(label: str, function: Any) -> None:
    try:
        inspect.signature(function).bind("sample", "k", "options")
    except TypeError:
        raise InputError(
            f"The estimator {label!r} must be a function (sample, k, options) that returns a Paths."
        ) from None


def _check_options(estimator: EstimatorSpec) -> None:
    """Only a run knows all that an estimator refuses, so make a tiny one, without Stan."""
    options = dict(estimator.options)
    engine = check_choice("engine", options.get("engine", "auto"), engines.ENGINES)
    if engine in engines.STAN_ENGINES:
        engines.resolve(engine)
    options["engine"] = "quadrature"
    options.pop("k", None)
    if not isinstance(options.get("truncation", ""), str):
        del options["truncation"]
    method = estimator.method if isinstance(estimator.method, str) else "hill"
    with held_warnings():
        EstimatorSpec(estimator.label, method, options).rehearse()


def read_estimator(entry: Any, shared: Mapping[str, Any], home: Path) -> EstimatorSpec:
    """From a name, a reference to a function, a function, or a table with `name` and options."""
    given = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in given:
        raise InputError('An estimator\'s table needs a name, as in {name = "epd-ml", rho = -2}.')
    method, label = given.pop("name"), given.pop("label", None)
    if isinstance(method, str) and ":" in method:
        label, method = label or method.rpartition(":")[2], _import(method, home)
    if callable(method):
        label = label or next(iter(resolve(method)))
        _check_signature(label, method)
    else:
        check_choice("estimator", method, [*ESTIMATORS, "analyze"])
    known = _ANALYZE_OPTIONS if method == "analyze" else ("trim", *SHARED_OPTIONS)
    for key in given:
        check_choice(f"option of {label or method}", key, ("label", *known))
    estimator = EstimatorSpec(str(label or method), method, {**shared, **given})
    _check_options(estimator)
    if method == "analyze":
        # Stan's cross-check changes no number that a study scores.
        return replace(estimator, options={"engine": "quadrature", **estimator.options})
    return estimator
