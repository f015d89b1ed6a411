"""Read a study's design, and report all its mistakes at once."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from truncevt.errors import (
    InputError,
    as_list,
    check_choice,
    check_count,
    check_number,
    check_probability,
)
from truncevt.results.options import label
from truncevt.runs.estimator_specs import SHARED_OPTIONS, read_estimator
from truncevt.runs.laws import read_law
from truncevt.runs.trials import TESTS, EstimatorSpec, Size, StudyDesign

DEFAULTS: dict[str, Any] = {
    "distributions": [],
    "truncation": [1],
    "sizes": [],
    "k": None,
    "estimators": [],
    "tests": [],
    "quantiles": [],
    "repetitions": 100,
    "level": 0.95,
    "alpha": 0.05,
    "seed": 0,
}
LEAST_N = 10
T = TypeVar("T")


def _listed(value: Any) -> list[Any]:
    """A table is one entry, and so is None, which its check then names."""
    return [value] if value is None or isinstance(value, Mapping) else as_list(value)


class _Mistakes(list[str]):
    """Collects what the checks refuse."""

    def each(self, key: str, check: Callable[[Any], T], values: Any) -> list[T]:
        passed = []
        for value in _listed(values):
            try:
                passed.append(check(value))
            except InputError as error:
                self.append(f"{key}: {error}")
        return passed

    def one(self, key: str, check: Callable[[str, Any], T], given: Mapping[str, Any]) -> T:
        return (self.each(key, lambda value: check(key, value), [given[key]]) or [DEFAULTS[key]])[0]

    def repeats(self, key: str, values: Iterable[Any], remedy: str = "") -> None:
        self.extend(
            f"{key}: {v!r} is listed twice.{remedy}" for v, n in Counter(values).items() if n > 1
        )


def _kept(value: Any) -> float:
    if value == "none" or check_number("A truncation level", value) == 1:
        return 1.0
    return check_probability("A truncation level (1 for none)", value)


def _ranks(item: Any, n: int) -> Iterable[int]:
    if isinstance(item, str) and item == "all":
        return range(1, n)
    if isinstance(item, str):
        if not re.fullmatch(r"\d+:\d+(:[1-9]\d*)?", item):
            raise InputError(
                f'Give whole numbers, shares of n such as 0.1, "all", or a range such as "10:199" '
                f'or "10:199:5"; not {item!r}.'
            )
        start, stop, step = [*map(int, item.split(":")), 1][:3]
        ranks = range(start, stop + 1, step)
    else:
        number = check_number("k", item, above=0)
        k = max(round(number * n), 1) if number < 1 else check_count("k", item)
        ranks = range(k, k + 1)
    if not ranks or ranks[0] < 1 or ranks[-1] >= n:
        raise InputError(
            f"For n = {n}, k must rise within 1 to {n - 1}, and {item!r} does not. "
            "A share such as 0.1 suits every size."
        )
    return ranks


def _k(given: Any, n: int) -> list[int]:
    if given is None:
        given = np.geomspace(5, n - 1, 30).round()
    if not (k := sorted({rank for item in _listed(given) for rank in _ranks(item, n)})):
        raise InputError("Give at least one k.")
    return k


def _quantile(item: Any, n: int) -> tuple[str, float]:
    if not isinstance(item, str):
        q = check_probability("A quantile's probability", item)
        return label("q", q), q
    text = item.replace(" ", "")
    if not (match := re.fullmatch(r"1-1/(?:n|\(([1-9]\d{0,5})n\))", text)):
        raise InputError(f'Give a probability, "1-1/n" or the like of "1-1/(5n)"; not {item!r}.')
    return f"q{text}", 1 - 1 / (int(match[1] or 1) * n)


def _read_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from error


def _estimators(
    given: Mapping[str, Any], level: float, home: Path, found: _Mistakes
) -> list[EstimatorSpec]:
    shared = {key: given[key] for key in SHARED_OPTIONS if key in given} | {"level": level}
    entries = given["estimators"]
    if isinstance(entries, Mapping) and "name" not in entries:
        entries = [
            {**(entry if isinstance(entry, Mapping) else {"name": entry}), "label": name}
            for name, entry in entries.items()
        ]
    estimators = found.each(
        "estimators", lambda entry: read_estimator(entry, shared, home), entries
    )
    tests = found.each("tests", lambda name: check_choice("test", name, TESTS), given["tests"])
    return estimators + [EstimatorSpec(name, name, {}) for name in tests]


def read_design(
    design: str | os.PathLike[str] | Mapping[str, Any] | None, overrides: Mapping[str, Any]
) -> StudyDesign:
    """From a TOML file or a mapping, with some keys replaced."""
    home, title = Path(), "The design"
    if isinstance(design, str | os.PathLike):
        path = Path(design).expanduser()
        home, title, design = path.parent, str(path), _read_file(path)
    elif design is not None and not isinstance(design, Mapping):
        raise InputError(f"A design is a TOML file or a mapping, not {type(design).__name__}.")
    asked = {**(design or {}), **{k: v for k, v in overrides.items() if v is not None}}
    given = DEFAULTS | {key: value for key, value in asked.items() if value is not None}
    found = _Mistakes()
    for key in asked:
        found.each(key, lambda key: check_choice("key", key, [*DEFAULTS, *SHARED_OPTIONS]), [key])
    for key in ("distributions", "truncation", "sizes", "estimators"):
        given[key] = given[key] if isinstance(given[key], Mapping) else _listed(given[key])
        if not given[key] and not (key == "estimators" and _listed(given["tests"])):
            found.append(f"{key}: Give at least one.")

    laws = found.each("distributions", read_law, given["distributions"])
    truncation = found.each("truncation", _kept, given["truncation"])
    sizes = []
    for n in found.each("sizes", lambda n: check_count("A size", n, least=LEAST_N), given["sizes"]):
        ranks = found.each("k", partial(_k, n=n), [given["k"]])
        quantiles = found.each("quantiles", partial(_quantile, n=n), given["quantiles"])
        found.repeats("quantiles", [q for _, q in quantiles])
        sizes.append(Size(n, ranks[0] if ranks else [], dict(quantiles)))
    level = found.one("level", check_probability, given)
    checked = StudyDesign(
        laws,
        truncation,
        sizes,
        _estimators(given, level, home, found),
        repetitions=found.one("repetitions", check_count, given),
        level=level,
        alpha=found.one("alpha", check_probability, given),
        seed=found.one("seed", partial(check_count, least=0), given),
    )
    found.repeats("distributions", [law.name for law in laws], " Give each its own name.")
    found.repeats("truncation", truncation)
    found.repeats("sizes", [size.n for size in sizes])
    found.repeats("estimators", [e.label for e in checked.estimators], " Give each its own label.")
    found.extend(
        f"estimators: {estimator.label} has k = {k!r}; it must be a whole number below every size."
        for estimator in checked.estimators
        if (k := estimator.options.get("k")) is not None
        and not all(k in range(1, size.n) for size in sizes)
    )
    if mistakes := list(dict.fromkeys(found)):
        count = "a mistake" if len(mistakes) == 1 else f"{len(mistakes)} mistakes"
        raise InputError("\n- ".join([f"{title} has {count}. Nothing was run.", *mistakes]))
    return checked
