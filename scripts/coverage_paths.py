"""How often the classical 95% intervals cover the truth, and the truncation tests reject.

Usage: python scripts/coverage_paths.py [SAMPLES] [censored]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import truncevt as te
from truncevt.distributions import GPD, Distribution, Pareto, TaperedPareto, Truncated

N, K, Q = 1000, [20, 50, 200], 0.9995
PARENT = Pareto(0.5)
LAWS: dict[str, tuple[Distribution, float]] = {
    "Pareto": (PARENT, 0.5),
    "Pareto cut at 0.99": (Truncated(PARENT, 10.0), 0.5),
    "GPD, ξ = −0.3": (GPD(-0.3, 1.0, 5.0), -0.3),
    "GPD, ξ = 0.2": (GPD(0.2, 1.0, 5.0), 0.2),
    "Tapered": (TaperedPareto(1.0, 30.0), 1.0),
}
CASES = {
    "Pareto": [
        "hill",
        "truncated-hill",
        "moment",
        "generalized-hill",
        "epd-linear",
        "epd-ml",
        "gpd-ml",
    ],
    "Pareto cut at 0.99": ["truncated-hill", "truncated-epd-ml", "truncated-gpd-ml"],
    "GPD, ξ = −0.3": ["moment", "generalized-hill", "gpd-pwm", "gpd-ml", "truncated-gpd-ml"],
    "GPD, ξ = 0.2": ["gpd-pwm"],
    "Tapered": ["tapered-pareto-ml"],
}
DIVIDED = ["censored-moment", "censored-generalized-hill", "censored-gpd-ml"]
# A law, how its limits are drawn, and the estimators. Random limits censor 30% of the tail.
CENSORED: dict[str, tuple[str, Callable[..., np.ndarray], list[str]]] = {
    "Pareto, random limits": ("Pareto", Pareto(7 / 6).rvs, ["censored-hill", "gpd-ml", *DIVIDED]),
    "GPD, ξ = −0.3, random limits": ("GPD, ξ = −0.3", GPD(-0.7, 7 / 3, 5.0).rvs, DIVIDED),
    "Pareto, limits of 3, 10 and 30": (
        "Pareto",
        lambda n, rng: rng.choice([3.0, 10.0, 30.0], n),
        ["censored-hill", "gpd-ml", "censored-moment"],
    ),
}


def shares(frame: pd.DataFrame, column: str) -> str:
    return " / ".join(f"{share:.2f}" for share in frame.groupby("k")[column].mean()) or "–"


def coverage(name: str, samples: int) -> None:
    parent, draw_limits, estimators = CENSORED.get(name) or (name, None, CASES[name])
    (law, xi), rng = LAWS[parent], np.random.default_rng(1)
    truth = {"xi": xi, f"q{Q}": law.ppf(Q), "endpoint": law.isf(0.0)}

    def estimates() -> pd.DataFrame:
        x, limits = law.rvs(N, rng), draw_limits(N, rng) if draw_limits else None
        x = x if limits is None else np.minimum(x, limits)
        return te.compare(x, estimators, k=K, quantiles=Q, limit=limits).to_frame()

    frame = pd.concat(estimates() for _ in range(samples))
    frame["exists"] = frame["lower"].notna()
    frame["covers"] = frame["quantity"].map(truth).between(frame["lower"], frame["upper"])
    for estimator, own in frame.groupby("estimator", sort=False):
        found = own[own["exists"]]
        cells = [shares(found[found["quantity"] == quantity], "covers") for quantity in truth]
        exists = shares(own[own["quantity"] == "xi"], "exists")
        print(f"| {name} | `{estimator}` | {' | '.join(cells)} | {exists} |", flush=True)


def rejections(name: str, samples: int) -> None:
    law, rng = LAWS[name][0], np.random.default_rng(1)
    tests = "aban", "beirlant", "gpd", "taper"
    frame = pd.concat(
        te.truncation_test(law.rvs(N, rng), k=K, tests=tests).to_frame() for _ in range(samples)
    )
    frame["rejects"] = frame["p_value"] < 0.05
    cells = [shares(own, "rejects") for _, own in frame.groupby("test")]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    warnings.simplefilter("ignore", te.TailWarning)
    print(f"n = {N}, k = {' / '.join(map(str, K))}, {samples} samples\n")
    print(f"| Law | Estimator | ξ | Quantile {Q} | Endpoint | Has an interval |")
    print("|---|---|---|---|---|---|")
    for name in CENSORED if "censored" in sys.argv else [*CASES, *CENSORED]:
        coverage(name, samples)
    if "censored" in sys.argv:
        return
    print("\n| Law | `aban` | `beirlant` | `gpd` | `taper` |\n|---|---|---|---|---|")
    for name in ("Pareto", "Pareto cut at 0.99", "GPD, ξ = −0.3", "Tapered"):
        rejections(name, samples)


if __name__ == "__main__":
    main()
