"""Minkah and de Wet's comparison of constant, quantile and expectile thresholds.

Writes minkah.csv, with the median absolute error and the median bias of ξ(x), and a figure for
each distribution and size. The paper does not give its thresholds' form: "quantile" and
"expectile" are straight lines, and the "log-" ones are fitted to the logarithm of the response.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import truncevt as te
from truncevt.distributions import Burr, Frechet, Pareto

LAWS = {"Pareto": Pareto, "Burr": Burr, "Frechet": Frechet}
POINTS = (0.32, 0.57, 0.99)
SHARES = (0.05, 0.1, 0.15, 0.3, 0.7)
THRESHOLDS = {"identity": ["constant", "quantile", "expectile"], "log": ["quantile", "expectile"]}
LINES = {
    "constant": ("#0072B2", "-o"),
    "quantile": ("#D55E00", "--s"),
    "expectile": ("#009E73", "-.^"),
    "log-quantile": ("#D55E00", ":"),
    "log-expectile": ("#000000", ":x"),
}


def true_xi(x: np.ndarray) -> np.ndarray:
    return np.exp(-0.05 - 2 * x)


def errors(law: str, n: int, repetition: int) -> pd.DataFrame:
    """The error of each estimate on one sample."""
    rng = np.random.default_rng([list(LAWS).index(law), n, repetition])
    x = rng.random(n)
    data = {"x": x, "y": LAWS[law](true_xi(x)).rvs(random_state=rng)}
    tables = []
    for link, kinds in THRESHOLDS.items():
        reg = te.fit_regression(
            data,
            response="y",
            covariates=["x"],
            threshold="constant",
            threshold_link=link,
            shape_link="log",
        )
        table = reg.across_k({"x": POINTS}, k=[round(s * n) for s in SHARES], thresholds=kinds)
        tables.append(table.assign(threshold=("log-" if link == "log" else "") + table.threshold))
    table = pd.concat(tables)
    at = table["at"].str.removeprefix("x=").astype(float)
    return table.assign(law=law, n=n, x=at, error=table["estimate"] - true_xi(at.to_numpy()))


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """`mad_se` is the Monte Carlo error, from the order statistics around the median."""
    table = table.assign(size=table["error"].abs(), irregular=table["note"] != "")
    cells = table.groupby(["law", "n", "x", "threshold", "k"], sort=False)
    half = 0.5 / np.sqrt(cells.size().max())
    return pd.DataFrame(
        {
            "mad": cells["size"].median(),
            "mad_se": (cells["size"].quantile(0.5 + half) - cells["size"].quantile(0.5 - half)) / 2,
            "bias": cells["error"].median(),
            "irregular": cells["irregular"].mean(),
        }
    ).reset_index()


def draw(table: pd.DataFrame, title: str, path: Path) -> None:
    figure, grid = plt.subplots(2, 3, figsize=(12, 6.5), sharex=True)
    for column, x in zip(grid.T, POINTS, strict=True):
        column[0].set_title(f"x = {x}, ξ = {true_xi(np.array(x)):.2f}")
        column[1].set_xlabel("k")
        column[1].axhline(0, color="grey", linewidth=0.8)
        for name, (colour, line) in LINES.items():
            rows = table[(table["x"] == x) & (table["threshold"] == name)]
            for ax, measure in zip(column, ("mad", "bias"), strict=True):
                ax.plot(rows["k"], rows[measure], line, color=colour, markersize=4, label=name)
    grid[0, 0].set_ylabel("Median absolute error")
    grid[1, 0].set_ylabel("Median bias")
    grid[0, 0].legend(fontsize="small")
    figure.suptitle(title)
    figure.savefig(path, dpi=110)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three samples of 1,000 rows")
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[1000], help="the paper has 1000 2000 5000"
    )
    parser.add_argument("--repetitions", type=int, default=150, help="the paper has 1000")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/minkah"))
    given = parser.parse_args()
    sizes, repetitions = ([1000], 3) if given.quick else (given.sizes, given.repetitions)
    given.output.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("Agg")
    warnings.simplefilter("ignore", te.TailWarning)
    tables = []
    for n in sizes:
        for law in LAWS:
            tables.append(summarise(pd.concat(errors(law, n, r) for r in range(repetitions))))
            draw(tables[-1], f"{law}, n = {n}", given.output / f"minkah_{law.lower()}_{n}.png")
    table = pd.concat(tables)
    table.to_csv(given.output / "minkah.csv", index=False)
    table["k/n"] = np.where(table["k"] <= 0.15 * table["n"], "5-15%", "30-70%")
    means = table.pivot_table("mad", ["n", "k/n", "x"], "threshold", sort=False)
    print(f"Median absolute error of ξ(x) in {repetitions} samples, averaged over laws and k")
    print(means.round(3).to_string())


if __name__ == "__main__":
    main()
