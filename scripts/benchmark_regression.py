"""The cost of a tail regression as the rows grow, or with --coverage how often intervals hold."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import truncevt as te
from truncevt.distributions import GEV, GPD, Pareto

THRESHOLDS = ("constant", "quantile", "expectile")
POINTS = (0.1, 0.32, 0.57, 0.9)
DESIGNS: dict[str, Callable[[Any], Any]] = {
    "paper": lambda x: Pareto(np.exp(-0.05 - 2 * x)),
    "shifted": lambda x: GPD(0.2, 1.0, 10 + 5 * x),
    "bounded": lambda x: GPD(-0.2, 1 + x, 10 + x),
    "claims": lambda x: GPD(0.25, np.exp(x)),
    "maxima": lambda x: GEV(0.1, 1.0, 2 * x),
}


def simulate(design: str, n: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([n, seed])
    x = rng.random(n)
    y = DESIGNS[design](x).rvs(random_state=rng)
    if design == "claims":
        # Larger risks have larger deductibles and limits, on both sides of the threshold.
        size = np.clip((2 * x + rng.normal(size=n)).round(), 0, 2).astype(int)
        floor, limit = (
            np.array([0, 1, 3.5])[size],
            np.array([2, 8, 25])[size] * rng.choice([1, 6], n),
        )
        book = {"y": np.minimum(y, limit), "x": x, "recorded_above": floor, "limit": limit}
        return {name: column[y > floor] for name, column in book.items()}
    return {"y": y, "x": x, "z": rng.normal(size=n), "group": rng.choice(list("abcd"), n)}


def seconds(n: int, threshold: str, covariates: list[str]) -> float:
    """The median CPU time of a fit at k = n/10, over three samples."""
    times = []
    for seed in range(3):
        frame = pd.DataFrame(simulate("paper", n, seed))
        start = time.process_time()
        te.fit_regression(frame, response="y", covariates=covariates, threshold=threshold)
        times.append(time.process_time() - start)
    return float(np.median(times))


def speed() -> pd.DataFrame:
    rows = []
    for covariates in ["x"], ["x", "z", "group"]:
        for threshold in THRESHOLDS:
            small, large = (seconds(n, threshold, covariates) for n in (10_000, 100_000))
            rows.append((len(covariates), threshold, small, large, large / small))
    return pd.DataFrame(rows, columns=["covariates", "threshold", "10,000", "100,000", "ratio"])


def models(design: str) -> dict[str, dict[str, Any]]:
    """The options of each fit, by its name in the table."""
    if design == "maxima":
        return {"none": {"family": "gev", "shape_covariates": [], "scale_covariates": []}}
    if design == "claims":
        known = {"recorded_above": "recorded_above", "limit": "limit", "shape_covariates": []}
        return {kind: {"threshold": kind, **known} for kind in THRESHOLDS[:2]}
    return {kind: {"threshold": kind} for kind in THRESHOLDS}


def coverage(design: str, n: int, repetitions: int) -> pd.DataFrame:
    """The share of 95% intervals that hold the true ξ and 0.999 quantile, at k = n/10."""
    rows = []
    for seed in range(repetitions):
        data = simulate(design, n, seed)
        for threshold, options in models(design).items():
            reg = te.fit_regression(data, response="y", covariates=["x"], **options)
            for x in POINTS:
                law, at = DESIGNS[design](x), {"x": x}
                for name, found, truth in (
                    ("xi", reg.xi(at), law.xi),
                    ("q0.999", reg.quantile(0.999, at), law.ppf(0.999)),
                ):
                    rows.append((name, threshold, x, float(found.lower <= truth <= found.upper)))
    table = pd.DataFrame(rows, columns=["quantity", "threshold", "x", "held"])
    return table.pivot_table("held", ["quantity", "threshold"], "x", sort=False).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", choices=DESIGNS, help="the design to simulate")
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--repetitions", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", te.TailWarning)
    table = coverage(given.coverage, given.rows, given.repetitions) if given.coverage else speed()
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
