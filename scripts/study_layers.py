"""How often the 90% intervals for a layer and for a year's total hold the truth.

python scripts/study_layers.py [--repeats N]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import truncevt as te
from truncevt.distributions import GPD

LAW, PER_YEAR, YEARS = GPD(0.4, 10), 50, 20
LAYERS = {"below the threshold": (5, 15), "across it": (20, 80), "above it": (100, 400)}


def truths() -> dict[str, float]:
    """By integration, and from a million simulated years."""
    rng, found = np.random.default_rng(0), {}
    for name, (attachment, width) in LAYERS.items():
        levels = np.linspace(attachment, attachment + width, 100_001)
        found[f"one claim, {name}"] = float(np.trapezoid(LAW.sf(levels), levels))
        counts = rng.poisson(PER_YEAR * LAW.sf(attachment), 1_000_000)
        paid = LAW.isf(LAW.sf(attachment) * rng.random(counts.sum())) - attachment
        totals = np.bincount(
            np.arange(len(counts)).repeat(counts), paid.clip(max=width), len(counts)
        )
        found[f"a year's 0.99 quantile, {name}"] = float(np.quantile(totals, 0.99))
    return found


def answers(fit: Any) -> dict[str, te.Estimate]:
    found = {}
    for name, layer in LAYERS.items():
        found[f"one claim, {name}"] = fit.layer(*layer)
        found[f"a year's 0.99 quantile, {name}"] = fit.annual_loss(layer=layer).quantile(0.99)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=150)
    warnings.simplefilter("ignore", te.TailWarning)
    true, rows = truths(), []
    options: dict[str, Any] = {"k": 100, "record_years": YEARS, "level": 0.9}
    for seed in range(parser.parse_args().repeats):
        rng = np.random.default_rng(seed)
        x = LAW.rvs(rng.poisson(PER_YEAR * YEARS), rng)
        fits = {
            "fit_gpd": te.fit_gpd(x, **options),
            "fit": te.fit(x, "gpd", engine="quadrature", chains=1, **options),
        }
        for method, fit in fits.items():
            for name, (_, lower, upper) in answers(fit).items():
                rows.append((name, method, lower <= true[name] <= upper))
    table = pd.DataFrame(rows, columns=["question", "fit", "covered"])
    print(table.pivot_table("covered", "question", "fit").round(2).to_string())


if __name__ == "__main__":
    main()
