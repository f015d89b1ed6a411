"""The simulation study of Beverin (2019), with his Figures 11 to 13.

Three distributions, whole and cut at their 0.99 and 0.90 quantiles; 120 samples of 200 values;
a truncated EPD posterior at each k from 10 to 199. A broken run resumes.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import truncevt as te
from truncevt.plots.study import cut_title, plot_scores, plot_study

RHO = -1.0
LEAST_ODDS = 0.001
QUANTILE, PARENT = "q0.995", "parent_q0.995"
DISTRIBUTIONS = [
    {"name": "Pareto", "family": "pareto", "xi": 0.5},
    {"name": "Burr", "family": "burr", "xi": 0.5, "rho": -2},
    {"name": "Fréchet", "family": "frechet", "xi": 0.25},
]
XI = [("Bayes EPD", "xi"), ("truncated Hill", "xi"), ("moment", "xi")]
QUANTILES = [(name, QUANTILE) for name, _ in XI] + [(name, PARENT) for name, _ in XI[:2]]
# His panels (a) to (e).
PANELS = [
    ("Mean p-value", "mean", [("aban", "p_value"), ("beirlant", "p_value")]),
    ("Mean estimate of ξ", "mean", XI),
    ("MSE of ξ", "mse", XI),
    ("Mean 0.995 quantile", "mean", QUANTILES),
    ("MSE of the quantile", "mse", QUANTILES),
]
SHOWN_K = (10, 20, 50, 100, 150, 199)


def beverin(sample: te.Sample, k: NDArray[Any], options: te.Options) -> te.Paths:
    """His estimate of ξ, and the quantiles QT and QW of his appendix.

    He takes the mode of each formula over the draws; here the formulas take ξ's mode and δ's
    median. They are approximate, and QW does not undo the truncation: it is not what
    `parent_quantile` computes.
    """
    paths = te.compare(
        sample, "bayes-truncated-epd", k=k, rho=RHO, engine=options.engine, seed=options.seed
    )
    (found,), (second,) = paths.select("xi"), paths.select("delta")
    xi, delta, n = found.estimate, second.estimate, sample.n
    threshold, share, p = sample.values[k], k / n, 1 / n
    ratio = sample.values[0] / threshold
    cut = (ratio * (1 + delta * (1 - ratio ** (RHO / xi)))) ** (-1 / xi)
    odds = np.maximum((k + 1) / (n + 1) * (cut - 1 / k) / (1 - cut), LEAST_ODDS)
    qt = threshold * ((odds + share) / (odds + p)) ** xi * np.exp(-delta * share**-RHO)
    qw = threshold * (share / p) ** xi * np.exp(-delta * (share / p) ** RHO)
    none = np.full(len(k), np.nan)
    bands = {
        "xi": (xi, found.lower, found.upper),
        QUANTILE: (qt, none, none),
        PARENT: (qw, none, none),
    }
    return te.Paths.build(sample, k, bands, level=options.level)


def design(quick: bool, engine: str) -> dict[str, Any]:
    estimators: dict[str, Any] = {
        "Bayes EPD": {"name": beverin, "engine": engine},
        "truncated Hill": "truncated-hill",
        "moment": "moment",
    }
    whole = {
        "distributions": DISTRIBUTIONS,
        "truncation": [1, 0.99, 0.9],
        "sizes": 200,
        "k": "10:199",
        "repetitions": 120,
        "estimators": estimators,
        "tests": ["aban", "beirlant"],
        "quantiles": 0.995,
        "seed": 2019,
    }
    if engine != "quadrature":
        estimators["quadrature"] = beverin
        part = {"k": [10, 100], "repetitions": 2} if quick else {"k": SHOWN_K, "repetitions": 10}
        return whole | part | {"distributions": DISTRIBUTIONS[0]}
    if quick:
        return whole | {"distributions": DISTRIBUTIONS[0], "k": SHOWN_K, "repetitions": 8}
    return whole


def draw(table: pd.DataFrame, name: str, path: Path) -> None:
    """One distribution: a row for each of his panels, a column for each truncation level."""
    figure, grid = plt.subplots(len(PANELS), 3, figsize=(13, 14), sharex=True)
    figure.subplots_adjust(0.06, 0.04, 0.8, 0.94, wspace=0.25, hspace=0.15)
    for axes, (title, score, lines) in zip(grid, PANELS, strict=True):
        wanted = table[table.set_index(["estimator", "quantity"]).index.isin(lines)]
        for ax, (kept, cell) in zip(axes, wanted.groupby("truncation", sort=False), strict=True):
            alpha = 0.05 if lines[0][1] == "p_value" else None
            plot_scores(cell, score, order=lines, nominal=alpha, ax=ax)
            if alpha:
                ax.set_ylim(-0.02, 0.65)
            ax.set(xlabel="k" if axes[0] is grid[-1, 0] else "", ylabel="")
            ax.set_title(cut_title(kept) if axes[0] is grid[0, 0] else "")
        axes[0].set_ylabel(title)
        axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    figure.suptitle(f"{name}, n = 200. Grey lines: the true values, and the 5% level")
    figure.savefig(path, dpi=100)
    plt.close(figure)


def draw_overview(table: pd.DataFrame, path: Path) -> None:
    """The MSE of ξ in all nine cells."""
    figure = plot_study(table, "xi", "mse")
    figure.set_size_inches(10, 7.5)
    figure.savefig(path, dpi=80)
    plt.close(figure)


def by_k(table: pd.DataFrame, lines: list[tuple[str, str]], score: str) -> pd.DataFrame:
    index = ["distribution", "truncation", "estimator", "quantity"]
    rows = table[table.set_index(index[2:]).index.isin(lines) & table["k"].isin(SHOWN_K)]
    return rows.set_index([*index, "k"])[score].unstack("k", sort=False)


def shares(table: pd.DataFrame) -> pd.DataFrame:
    """For each cell, the share of k at which each of his claims holds."""

    def wide(quantity: str, score: str) -> pd.DataFrame:
        rows = table[table["quantity"] == quantity]
        return rows.pivot(
            index=["distribution", "truncation", "k"], columns="estimator", values=score
        )

    def least(errors: pd.DataFrame) -> pd.Series:
        return errors["Bayes EPD"] < errors.filter(["truncated Hill", "moment"]).min(axis=1)

    claims = {
        "least MSE of xi": least(wide("xi", "mse")),
        "least median error": least(wide("xi", "median_abs_error")),
        "least bias": least(wide("xi", "bias").abs()),
        "least MSE of QT": least(wide(QUANTILE, "mse")),
        "least MSE of QW": least(wide(PARENT, "mse")),
        **{f"{test} mean p < 0.05": p < 0.05 for test, p in wide("p_value", "mean").items()},
    }
    return pd.DataFrame(claims).groupby(["distribution", "truncation"]).mean()


def engines_compared(estimates: pd.DataFrame) -> pd.DataFrame:
    """Stan's ξ less quadrature's on the same samples, in widths of the 95% interval."""
    xi = estimates[estimates["quantity"] == "xi"].set_index(["truncation", "repetition", "k"])
    stan, exact = (xi[xi["estimator"] == name] for name in ("Bayes EPD", "quadrature"))
    ends = ["estimate", "lower", "upper"]
    gaps = (stan[ends] - exact[ends]).div(exact["upper"] - exact["lower"], axis=0)
    return gaps.groupby("k").agg(["mean", "std"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the Pareto only, on 8 samples")
    parser.add_argument(
        "--engine",
        default="quadrature",
        choices=["quadrature", "stan", "cmdstan", "stanli"],
        help="Stan does a part (the Pareto, 10 samples, 6 k), set beside quadrature",
    )
    parser.add_argument("-o", "--output", type=Path, help="a folder; by default under out/")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--restart", action="store_true", help="discard the folder's results")
    args = parser.parse_args()
    folder = args.output or Path("out", f"beverin-{args.engine}{'-quick' * args.quick}")
    plt.switch_backend("Agg")

    start = time.perf_counter()
    try:
        study = te.study(
            design(args.quick, args.engine),
            output=folder / "study",
            plots=False,
            jobs=args.jobs,
            restart=args.restart or args.quick,
        )
    except te.InputError as error:
        parser.error(str(error))
    table = study.to_frame()
    for name, rows in table.groupby("distribution", sort=False):
        draw(rows, name, folder / f"{name.lower().replace('é', 'e')}.png")
    if not args.quick:
        draw_overview(table, folder / "mse.png")
    tables = {
        "Mean estimate of xi": by_k(table, XI, "mean"),
        "MSE of xi": by_k(table, XI, "mse"),
        "Coverage of 95% intervals for xi": by_k(table, XI[:2], "coverage"),
        "Share of samples with no estimate": by_k(table, XI[:2], "failed"),
        "Rejection rate at 5%": by_k(table, PANELS[0][2], "rejection"),
        "Median estimate of the 0.995 quantile": by_k(table, QUANTILES, "median"),
        "Share of k at which Bayes EPD is best, or a test rejects on average": shares(table),
    }
    if args.engine != "quadrature":
        tables["Stan less quadrature, in interval widths"] = engines_compared(study.estimates())
    report = "\n\n".join(
        f"{title}\n{rows.to_string(float_format='{:.3g}'.format)}" for title, rows in tables.items()
    )
    (folder / "tables.txt").write_text(report + "\n", encoding="utf-8")
    bayes = table[(table["estimator"] == "Bayes EPD") & (table["quantity"] == "xi")]
    posteriors = round((bayes["repetitions"] * (1 - bayes["failed"])).sum())
    seconds = time.perf_counter() - start
    print(f"{report}\n\n{posteriors:,} posteriors in {seconds:.0f} s. The figures are in {folder}.")
    if study.failed:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
