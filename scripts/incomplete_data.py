"""`analyze` under mixed deductibles and limits and on bands, and the cost of per-row options.

python scripts/incomplete_data.py coverage [BOOKS]
python scripts/incomplete_data.py bands [SAMPLES]
python scripts/incomplete_data.py cost
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from benchmark_paths import seconds
from threadpoolctl import threadpool_limits

import truncevt as te
from truncevt.distributions import GPD, Burr, Distribution, Frechet, LogNormal, Pareto

LAWS: dict[str, Distribution] = {
    "Pareto, ξ = 0.77": Pareto(1 / 1.3),
    "GPD, ξ = 0.5": GPD(0.5),
    "GPD, ξ = 0.2": GPD(0.2),
    "Burr, ξ = 0.5": Burr(0.5),
    "Fréchet, ξ = 0.5": Frechet(0.5),
    "Lognormal, σ = 1.5": LogNormal(0, 1.5),
}
LIGHTER: dict[str, Distribution] = {
    "Lognormal, σ = 0.5": LogNormal(0, 0.5),
    "Exponential": GPD(0.0),
    "GPD, ξ = −0.2": GPD(-0.2),
}
# The chances that a ground-up loss passes each deductible and each limit.
DEDUCTIBLES, LIMITS = (1.0, 0.7, 0.4, 0.2), (0.05, 0.015, 0.005, 0.001, 0.0001)


def book(law: Distribution, n: int, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    loss = law.rvs(n, rng)
    deductible, limit = (law.isf(rng.choice(chances, n)) for chances in (DEDUCTIBLES, LIMITS))
    seen = loss > deductible
    return np.minimum(loss, limit)[seen], {"recorded_above": deductible[seen], "limit": limit[seen]}


def coverage(books: int = 50) -> None:
    print("| Ground-up law | Losses | Coverage | Called truncated |\n|---|---|---|---|")
    rng = np.random.default_rng(2026)
    for name, law in LAWS.items():
        for n in 1000, 8000:
            found = []
            for _ in range(books):
                paid, options = book(law, n, rng)
                a = te.analyze(paid, level=0.9, engine="quadrature", **options)
                _, lower, upper = a.quantile(0.999)
                found.append([lower < law.ppf(0.999) < upper, a.p_truncated > 0.5])
            covered, truncated = np.mean(found, axis=0)
            print(f"| {name} | {n:,} | {covered:.2f} | {truncated:.2f} |", flush=True)


def bands(samples: int = 50) -> None:
    print("| Law | Values | Exact | Even bands | At 1, 2, 5, 10 |\n|---|---|---|---|---|")
    rng, one_two_five = np.random.default_rng(2027), np.outer(10.0 ** np.arange(-2, 12), [1, 2, 5])
    edges = np.append(0, one_two_five)
    for name, law in (LAWS | LIGHTER).items():
        width = law.ppf(0.75) - law.ppf(0.25)
        for n in 1000, 30_000:
            covered, q = [], 1 - 0.5 / n
            for _ in range(samples):
                x = law.rvs(n, rng)
                low, place = x // width * width, edges.searchsorted(x)
                records = [(x, None), (low, low + width), (edges[place - 1], edges[place])]
                found = (
                    te.analyze(values, at_most=top, level=0.9, engine="quadrature").quantile(q)
                    for values, top in records
                )
                covered.append([lower < law.ppf(q) < upper for _, lower, upper in found])
            shares = " | ".join(f"{share:.2f}" for share in np.mean(covered, axis=0))
            print(f"| {name} | {n:,} | {shares} |", flush=True)


def cost(n: int = 10**6) -> None:
    rng, law = np.random.default_rng(1), GPD(0.4)
    x = law.rvs(n, rng)
    limit, floor = law.isf(rng.choice([0.05, 0.005, 1e-9], n)), law.isf(rng.choice(DEDUCTIBLES, n))
    paid, floor = np.minimum(x, limit), np.where(x > floor, floor, 0)
    weights = rng.uniform(0.5, 1.5, n)
    cases: dict[str, tuple[Any, dict[str, Any]]] = {
        "`limit`": (paid, {"limit": limit}),
        "`recorded_above`": (x, {"recorded_above": floor}),
        "`weights`": (x, {"weights": weights}),
        "All three": (paid, {"limit": limit, "recorded_above": floor, "weights": weights}),
        "`at_most`": (x, {"at_most": np.where(rng.random(n) < 0.2, 1.3 * x + 0.1, np.nan)}),
        "`recorded_below`": (x, {"recorded_below": np.where(x < limit, limit, np.inf)}),
    }
    tenths = {"limit": limit.round(1), "recorded_above": floor.round(1), "weights": weights}
    cases["All three, rounded"] = paid.round(1), tenths
    limit, floor = law.isf(10 ** rng.uniform(-5, -1.3, n)), law.isf(rng.uniform(0.2, 1, n))
    own = {"limit": limit, "recorded_above": np.where(x > floor, floor, 0), "weights": weights}
    cases |= {
        "All three, no two alike": (np.minimum(x, limit), own),
        "`recorded_below`, no two alike": (x[x < limit], {"recorded_below": limit[x < limit]}),
    }
    fits: dict[str, Callable[..., Any]] = {
        "`fit_gpd`": partial(te.fit_gpd, k=10_000),
        "`fit`": partial(te.fit, engine="quadrature"),
        "`fit_gev`": te.fit_gev,
        "`analyze`": partial(te.analyze, engine="quadrature"),
    }
    plain = {name: seconds(partial(fit, x), 3) for name, fit in fits.items()}
    print(f"| Option | {' | '.join(fits)} |\n|---|{'---|' * len(fits)}")
    print(f"| None, in seconds | {' | '.join(f'{time:.2f}' for time in plain.values())} |")
    for case, (values, options) in cases.items():
        times = (
            seconds(partial(f, values, **options), 2) / plain[name] for name, f in fits.items()
        )
        print(f"| {case} | {' | '.join(f'{ratio:.1f}' for ratio in times)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", te.TailWarning)
    with threadpool_limits(1):
        studies = {"coverage": coverage, "bands": bands, "cost": cost}
        studies[sys.argv[1] if sys.argv[1:] else "cost"](*map(int, sys.argv[2:]))
