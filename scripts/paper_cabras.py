"""Cabras and Castellanos's Danish tables (4 and 5) and coverage study (tables 6 and 7).

The paper has 500 repetitions in each of its 30 cells: `--repetitions 500`.
"""

import argparse
import itertools
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import truncevt as te
from truncevt.distributions import GPD, Normal, Spliced, Weibull

# The paper's median, mean, 2.5% point and 97.5% point.
TABLE_4 = {
    "threshold": (5.296, 7.476, 0.991, 23.345),
    "sigma": (5.921, 5.63, 1.5, 11.007),
    "xi": (0.583, 0.601, 0.298, 1.138),
}
TABLE_5 = {0.95: 8.7, 0.99: 26.4, 0.999: 106.0, 0.9999: 412.1, 0.99999: 1572.2}
BULKS = {"normal": Normal(0, 1), "weibull": Weibull(2, 1 / math.gamma(1.5))}
SHAPES = (0.4, 0.2, 0.0, -0.2, -0.4)
QUANTILES = (0.999, 0.9999)
SIZE = 500


def danish(engine: str, *, quick: bool) -> dict[str, pd.DataFrame]:
    losses = te.datasets.danish()["loss"]
    length = 150 if quick else 2500
    fit = te.fit_mixture(
        losses[losses > 1] - 1,
        bulk="lindsey",
        method="bayes",
        engine=engine,
        chains=2 if quick else 4,
        warmup=min(length, 500),
        draws=length,
        seed=1,
    )
    columns = ["estimate", "mean", "lower", "upper"]
    paper = pd.DataFrame(TABLE_4, index=[f"paper_{name}" for name in columns]).T
    ours = fit.summary()[[*columns, "ess", "r_hat"]]
    quantiles = [{"q": q, "paper": x, **fit.quantile(q).to_dict()} for q, x in TABLE_5.items()]
    return {
        "danish_parameters": paper.join(ours).rename_axis("parameter").reset_index(),
        "danish_quantiles": pd.DataFrame(quantiles),
        "danish_thresholds": fit.threshold_frame(),
    }


def repetition(truth: str, xi: float, number: int, *, engine: str) -> list[dict[str, object]]:
    """One sample, fitted with its true bulk and with Lindsey's of degree 2 and 3."""
    bulk = BULKS[truth]
    law = Spliced(bulk, GPD(xi, 1.0, bulk.ppf(0.9)))
    x = law.rvs(SIZE, np.random.default_rng([list(BULKS).index(truth), SHAPES.index(xi), number]))
    # The paper's prior is flat over the whole range; a tail here needs at least four values.
    thresholds = np.quantile(x, 1 - np.geomspace(3.5, 400, 50) / (SIZE - 1))
    models = {"true bulk": (truth, 3), "degree 2": ("lindsey", 2), "degree 3": ("lindsey", 3)}
    rows: list[dict[str, object]] = []
    for model, (name, degree) in models.items():
        fit = te.fit_mixture(
            x,
            bulk=name,
            degree=degree,
            method="bayes",
            prior="jeffreys",
            thresholds=thresholds,
            engine=engine,
            chains=1,
            warmup=150,
            draws=600,
            seed=number,
        )
        for q in QUANTILES:
            _, lower, upper = fit.quantile(q)
            cell = {"truth": truth, "xi": xi, "model": model, "q": q, "repetition": number}
            rows.append({**cell, "covered": lower <= law.ppf(q) <= upper, "length": upper - lower})
    return rows


def coverage(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    table = runs.groupby(by, sort=False).agg(
        fits=("covered", "size"), coverage=("covered", "mean"), median_length=("length", "median")
    )
    table["coverage_se"] = np.sqrt(table["coverage"] * (1 - table["coverage"]) / table["fits"])
    return table.reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short chains and two samples")
    parser.add_argument("--repetitions", type=int, default=24, help="samples in each cell")
    parser.add_argument("--engine", default="stanli")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/cabras"), metavar="DIR")
    args = parser.parse_args()
    if args.repetitions < 1:
        parser.error("--repetitions must be at least 1")
    args.output.mkdir(parents=True, exist_ok=True)
    # Single short chains always draw the warning of a small effective sample.
    warnings.simplefilter("ignore", te.TailWarning)

    tables = danish(args.engine, quick=args.quick)
    shapes, repetitions = (SHAPES[:1], 1) if args.quick else (SHAPES, args.repetitions)
    tasks = itertools.product(BULKS, shapes, range(repetitions))
    runs = pd.DataFrame([row for task in tasks for row in repetition(*task, engine=args.engine)])
    tables["coverage_cells"] = coverage(runs, ["truth", "xi", "model", "q"])
    tables["coverage_pooled"] = coverage(runs, ["model", "q"]).drop(columns="median_length")
    for name, table in tables.items():
        table.to_csv(args.output / f"{name}.csv", index=False)
        if name != "danish_thresholds":
            print(f"{name}\n{table.to_string(index=False, float_format='{:.5g}'.format)}\n")
    runs.to_csv(args.output / "coverage_runs.csv", index=False)


if __name__ == "__main__":
    main()
