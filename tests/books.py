"""Simulated records of each incomplete kind, and their likelihood row by row."""

import numpy as np

import truncevt as te

KINDS = ("rounded", "limit", "at_most", "deductible", "ceiling", "weights", "history", "mixed")


def book(kind, law, n, seed=1):
    """Values from `law` as they would be recorded, and the options that say so."""
    rng = np.random.default_rng(seed)
    x, options = law.rvs(n, rng), {}

    def levels(*chances):
        return law.isf(rng.choice(chances, n))

    if kind == "rounded":
        step = float(f"{(law.isf(0.25) - law.isf(0.75)) / 3:.1g}")
        return np.round(x / step) * step, {"step": step}
    if kind == "history":
        past, level = law.rvs(3 * n, rng), float(law.isf(2 / n))
        return x, {"per_year": n / 20, "history": te.History(60, level, past[past > level])}
    kept = np.ones(n, dtype=bool)
    if kind in ("deductible", "mixed"):
        options["recorded_above"] = levels(1.0, 0.6, 0.3, 0.15)
        kept &= x > options["recorded_above"]
    if kind in ("ceiling", "mixed"):
        options["recorded_below"] = levels(0.02, 0.005, 0.0) + np.where(
            rng.random(n) < 0.3, np.inf, 0
        )
        kept &= x < options["recorded_below"]
    if kind in ("limit", "mixed"):
        options["limit"] = levels(0.1, 0.04, 1e-9)
        x = np.minimum(x, options["limit"])
    if kind in ("at_most", "mixed"):
        edges = law.isf(np.geomspace(1, 1e-7, 30))
        band = np.searchsorted(edges, x)
        vague = (rng.random(n) < 0.4) & (x != options.get("limit"))
        options["at_most"] = np.where(vague, edges[band], np.nan)
        x = np.where(vague, edges[band - 1], x)
    if kind in ("weights", "mixed"):
        options["weights"] = rng.uniform(0.3, 1.7, n)
    return x[kept], {name: column[kept] for name, column in options.items()}


def row_bounds(x, options):
    """Each row's bounds, recording range and weight, worked out apart from the package."""
    half = options.get("step", 0) / 2
    lower, upper = x - half, np.fmax(options.get("at_most", np.nan), x + half)
    upper = np.where(x >= options.get("limit", np.inf), np.inf, upper)
    floor = options.get("recorded_above", np.full(len(x), -np.inf))
    ceiling = options.get("recorded_below", np.full(len(x), np.inf))
    weight = options.get("weights", np.ones(len(x)))
    return np.maximum(lower, floor), np.minimum(upper, ceiling), floor, ceiling, weight


def log_likelihood(pdf, sf, lower, upper, floor, ceiling, weight):
    with np.errstate(all="ignore"):
        seen = np.where(lower == upper, pdf(lower), sf(lower) - sf(upper))
        return np.log(seen / (sf(floor) - sf(ceiling))) @ weight
