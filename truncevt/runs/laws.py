"""The distributions that a study draws from, and what is true of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.distributions import EPD, GPD, Burr, Frechet, Pareto
from truncevt.errors import InputError, check_choice, check_number
from truncevt.runs.identity import describe


def _scipy(name: str, *shapes: float, **location_and_scale: float) -> Any:
    from scipy import stats

    return getattr(stats, name)(*shapes, **location_and_scale)


@dataclass(frozen=True)
class _Folded:
    """The absolute value of a law that is symmetric about 0."""

    symmetric: Any

    def isf(self, p: FloatArray) -> FloatArray:
        return self.symmetric.isf(p / 2)


_OURS = {"pareto": Pareto, "burr": Burr, "frechet": Frechet, "gpd": GPD, "epd": EPD}
# Each gives a distribution and its extreme value index.
_OTHERS: dict[str, Callable[..., tuple[Any, float]]] = {
    "student": lambda df: (_scipy("t", df), 1 / df),
    "abs-student": lambda df: (_Folded(_scipy("t", df)), 1 / df),
    "normal": lambda mean=0, sd=1: (_scipy("norm", loc=mean, scale=sd), 0),
    "exponential": lambda scale=1: (_scipy("expon", scale=scale), 0),
    "lognormal": lambda sigma=1, scale=1: (_scipy("lognorm", sigma, scale=scale), 0),
    "gamma": lambda shape, scale=1: (_scipy("gamma", shape, scale=scale), 0),
    "weibull": lambda shape, scale=1: (_scipy("weibull_min", shape, scale=scale), 0),
    "uniform": lambda low=0, high=1: (_scipy("uniform", loc=low, scale=high - low), -1),
    "beta": lambda a, b: (_scipy("beta", a, b), -1 / b),
}
FAMILIES = (*_OURS, *_OTHERS)


@dataclass(frozen=True)
class ParentLaw:
    """A parent distribution. `identity` seeds its samples; `name` only labels them.

    `kept`, below, is the truncation level: the parent's probability of not passing the endpoint.
    """

    name: str
    identity: dict[str, Any]
    parent: Any
    xi: float

    def isf(self, p: Any, kept: float) -> FloatArray:
        return np.asarray(self.parent.isf(1 - kept + kept * np.asarray(p)), dtype=float)

    def draw(self, n: int, kept: float, generator: np.random.Generator) -> FloatArray:
        # The midpoints of 2^52 cells, so never 0 or 1.
        return self.isf((generator.integers(2**52, size=n) + 0.5) / 2**52, kept)

    def truths(self, kept: float, quantiles: Mapping[str, float]) -> dict[str, float]:
        with np.errstate(all="ignore"):
            end = float(self.isf(0.0, kept))
        truths = {"xi": self.xi, "odds": (1 - kept) / kept, "endpoint": end}
        for name, q in quantiles.items():
            truths[name] = float(self.isf(1 - q, kept))
            truths[f"parent_{name}"] = float(self.isf(1 - q, 1.0))
        return truths


def _from_family(family: Any, given: dict[str, Any]) -> tuple[dict[str, Any], Any, float]:
    family = check_choice("family", family, FAMILIES)
    make: Callable[..., Any] = _OURS.get(family) or _OTHERS[family]
    parameters = signature(make).parameters
    for key, value in given.items():
        given[key] = check_number(check_choice(f"{family} parameter", key, parameters), value)
    if missing := [k for k, p in parameters.items() if p.default is p.empty and k not in given]:
        raise InputError(f"The family {family} needs {' and '.join(missing)}.")
    try:
        parent, xi = (make(**given), given["xi"]) if family in _OURS else make(**given)
    except ZeroDivisionError:
        raise InputError(f"The parameters of {family} must be positive.") from None
    chosen = {k: given[k] for k, p in parameters.items() if given.get(k, p.default) != p.default}
    return {"family": family, **describe(chosen)}, parent, xi


def read_law(entry: Any) -> ParentLaw:
    """From `{family, parameters...}`, `{distribution, xi}` or one of our distributions."""
    if family := next((name for name, kind in _OURS.items() if type(entry) is kind), None):
        entry = {"family": family, **vars(entry)}
    if isinstance(entry, str):
        entry = {"family": entry}
    if not isinstance(entry, Mapping) or ("family" in entry) == ("distribution" in entry):
        raise InputError(
            'A distribution is a table such as {family = "pareto", xi = 0.5}; from Python also '
            '{"distribution": scipy.stats.t(4), "xi": 0.25}.'
        )
    given = dict(entry)
    name = given.pop("name", None)
    if "family" in given:
        identity, parent, xi = _from_family(given.pop("family"), given)
        listed = ", ".join(f"{key}={value:g}" for key, value in list(identity.items())[1:])
        default = f"{identity['family']}({listed})" if listed else identity["family"]
    else:
        for key in given:
            check_choice("key", key, ("distribution", "xi", "name"))
        parent, xi = given["distribution"], check_number("The true xi", given.get("xi"))
        if not hasattr(parent, "isf"):
            raise InputError("A distribution needs the method isf, as SciPy's have.")
        identity = {"distribution": describe(parent), "xi": xi}
        default = getattr(getattr(parent, "dist", None), "name", type(parent).__name__)
    law = ParentLaw(str(default if name is None else name), identity, parent, float(xi))
    probes = law.isf([0.9, 0.5, 0.1], 1.0)
    if probes.shape != (3,) or not -math.inf < probes[0] < probes[1] < probes[2] < math.inf:
        raise InputError(f"{law.name} has no finite, rising quantiles: check its parameters.")
    return law
