"""Simulate the coverage of intervals, and the size and power of `gpd_test`.

python scripts/study_extremes.py gev|gpd|test [SAMPLES] [ml|lmoments]
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import truncevt as te
from truncevt.distributions import GEV, GPD

Record = Callable[[Any], Any]
METHOD = sys.argv[3] if len(sys.argv) > 3 else "ml"
RECORDS: dict[str, Record] = {
    "exact": lambda x: x,
    "rounded to sigma/2": lambda x: np.round(x * 2) / 2,
    "capped at 3 sigma": lambda x: np.minimum(x, 3.0),
}


def shares(trial: Callable[[], list[bool]], samples: int) -> str:
    """How often each outcome is true, among the samples that have a fit."""
    outcomes = []
    for _ in range(samples):
        with suppress(te.InputError):
            outcomes.append(trial())
    found = " | ".join(f"{share:.3f}" for share in np.mean(outcomes, axis=0))
    return f"{found} | {samples - len(outcomes)}"


def covers(model: str, xi: float, n: int, record: Record, rng: np.random.Generator) -> list[bool]:
    fit: Any
    if model == "GEV":
        fit, q = te.fit_gev(record(GEV(xi).rvs(n, rng)), method=METHOD), 0.99
        truth = GEV(xi).ppf(q)
    else:
        # A tenth of the values pass the threshold, on average.
        k, q = rng.binomial(10 * n, 0.1), 0.9999
        x = np.concatenate([GPD(xi).rvs(k, rng), -4 * rng.random(10 * n - k)])
        fit, truth = te.fit_gpd(record(x), threshold=0, method=METHOD), GPD(xi).ppf(0.999)
    level = fit.quantile(q)
    return [fit.xi.lower <= xi <= fit.xi.upper, level.lower <= truth <= level.upper]


def coverage(model: str, samples: int) -> None:
    rng = np.random.default_rng(1)
    print("model | xi | size | values | covers xi | covers the level | no fit")
    designs = [(xi, n, "exact") for xi in (-0.3, 0.0, 0.5) for n in (30, 100)]
    # L-moments take no censored values.
    records = list(RECORDS)[1 : 2 if METHOD == "lmoments" else None]
    for xi, n, record in [*designs, *((0.2, 100, name) for name in records)]:
        found = shares(partial(covers, model, xi, n, RECORDS[record], rng), samples)
        print(model, xi, n, record, found, sep=" | ", flush=True)


def rejects(draw: Callable[[], Any], record: Record, rng: np.random.Generator) -> list[bool]:
    seed = int(rng.integers(2**31))
    return [te.gpd_test(record(draw()), threshold=0, replicates=99, seed=seed).p_value <= 0.05]


def size_and_power(samples: int) -> None:
    rng = np.random.default_rng(1)
    print("law | values | rejected at 5% | no fit")
    designs: list[tuple[str, Callable[[], Any], list[str]]] = [
        ("30 of GPD(0.2)", lambda: GPD(0.2).rvs(30, rng), ["exact"]),
        ("100 of GPD(-0.3)", lambda: GPD(-0.3).rvs(100, rng), ["exact"]),
        ("100 of GPD(0.2)", lambda: GPD(0.2).rvs(100, rng), list(RECORDS)),
        ("100 of GPD(1)", lambda: GPD(1.0).rvs(100, rng), ["exact"]),
        ("100 of lognormal", lambda: rng.lognormal(size=100), ["exact"]),
        ("100 of gamma(2)", lambda: rng.gamma(2, size=100), list(RECORDS)[:2]),
    ]
    for name, draw, records in designs:
        for record in records:
            found = shares(partial(rejects, draw, RECORDS[record], rng), samples)
            print(name, record, found, sep=" | ", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", te.TailWarning)
    study = size_and_power if sys.argv[1] == "test" else partial(coverage, sys.argv[1].upper())
    study(int(sys.argv[2]) if len(sys.argv) > 2 else 400)
