"""One sample recorded in each incomplete way, with what is truly known of every row."""

from typing import NamedTuple

import numpy as np

import truncevt as te
from truncevt.distributions import GPD, Gamma, Spliced

TRUTH = Spliced(Gamma(4.0), GPD(0.25, 1.6, 5.25))
KINDS = ("rounded", "limit", "at_most", "recorded_above", "recorded_below", "weights", "history")


class Recorded(NamedTuple):
    """`rows` has the columns lower, upper, floor, ceiling and weight."""

    x: np.ndarray
    options: dict
    rows: np.ndarray


def recorded(*kinds, n=700, seed=1):
    random = np.random.default_rng(seed)
    x = TRUTH.rvs(n, random)
    floor = random.choice([1.0, 2.5, 6.0], n) if "recorded_above" in kinds else np.full(n, -np.inf)
    ceiling = random.choice([7.0, 12.0, np.inf], n) if "recorded_below" in kinds else x + np.inf
    x, floor, ceiling = (column[(x > floor) & (x < ceiling)] for column in (x, floor, ceiling))
    n, lower, upper = len(x), x, x
    options = {"recorded_above": floor, "recorded_below": ceiling}
    options = {name: column for name, column in options.items() if name in kinds}
    if "rounded" in kinds:
        x = np.round(2 * x) / 2
        lower, upper = x - 0.25, x + 0.25
    if "at_most" in kinds:
        vague = random.random(n) < 0.2
        x = lower = np.where(vague, np.maximum(np.floor(x / 2) * 2, floor), x)
        upper = np.where(vague, np.minimum(np.floor(x / 2) * 2 + 2, ceiling), x)
        options["at_most"] = np.where(vague, upper, np.nan)
    if "limit" in kinds:
        limit = np.where(
            lower < upper if "at_most" in kinds else False,
            np.inf,
            random.choice([4.0, 9.0, np.inf], n),
        )
        limit = options["limit"] = np.where(limit > floor, limit, np.inf)
        lower = np.where(x >= limit, limit - 0.25 * ("rounded" in kinds), lower)
        x, upper = np.minimum(x, limit), np.where(x >= limit, ceiling, upper)
    weight = random.uniform(0.5, 2, n) if "weights" in kinds else np.ones(n)
    options |= {"weights": weight} if "weights" in kinds else {}
    rows = np.array([lower, upper, floor, ceiling, weight]).T
    if "history" in kinds:
        options |= {"history": te.History(years=30, above=22, peaks=[25, 41]), "per_year": 100}
        past = [[25, 25, 1], [41, 41, 1], [floor.min(), 22, 2998]]
        rows = np.vstack([rows, [[a, b, floor.min(), np.inf, w] for a, b, w in past]])
    return Recorded(x, options, rows)
