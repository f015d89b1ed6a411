"""Time likelihood fits of mixtures, intervals included, in CPU seconds.

python scripts/benchmark_mixtures.py
"""

import time
import warnings
from typing import Any

import numpy as np

import truncevt as te

# evmix 2.12 at n = 1000: a search of 10 thresholds for a parametric bulk, one fit for the kernel.
EVMIX_SECONDS = {"normal": 4.4, "gamma": 4.4, "kernel": 147.0}
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "free, continuous": {"tail_fraction": "free", "continuous": True},
}


def seconds(bulk: str, n: int, **options: Any) -> float:
    """The median over five samples."""
    times = []
    for seed in range(5 if n < 10**5 else 1):
        rng = np.random.default_rng(seed)
        x = rng.gamma(5, size=n) if bulk == "gamma" else rng.normal(0, 3, n)
        start = time.process_time()
        fit = te.fit_mixture(x, bulk=bulk, thresholds=50, **options)
        fit.summary(), fit.quantile(0.999)
        times.append(time.process_time() - start)
    return float(np.median(times))


def main() -> None:
    warnings.simplefilter("ignore", te.TailWarning)
    print("| Bulk | Options | Seconds | Times faster than evmix |\n|---|---|---|---|")
    for bulk, peer in EVMIX_SECONDS.items():
        for name, options in VARIANTS.items():
            ours = seconds(bulk, 1000, **options)
            print(f"| {bulk} | {name} | {ours:.2f} | {peer / ours:.0f} |")
    sizes = 10**4, 10**5, 10**6
    print("\n| Bulk |", " | ".join(f"n = {n:,}" for n in sizes), "|\n|---|---|---|---|")
    for bulk in "gamma", "kernel":
        print(f"| {bulk} |", " | ".join(f"{seconds(bulk, n):.2f}" for n in sizes), "|")


if __name__ == "__main__":
    main()
