"""Score `analyze` on the open panel, and time it against one Stan fit.

python scripts/panel.py [--samples 200] [--jobs 2] [--more] [--quick] [-o DIR]
"""

import argparse
import time
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import truncevt as te
from truncevt.distributions import GPD, Burr, Frechet, Pareto

LEVEL = 0.9
SEED = 2
# The best of hundreds of k in only a few samples would be mostly luck.
HILL_SAMPLES = 200
Law = tuple[Callable[[Any], Any], float]


def _spliced(p: Any) -> Any:
    bulk = stats.lognorm(0.6)
    return np.where(p < 0.15, bulk.isf(0.15) * (p / 0.15) ** -0.7, bulk.isf(p))


# Each law is its inverse survival function and its ξ.
HEAVY: dict[str, Law] = {
    "Pareto 0.5": (Pareto(0.5).isf, 0.5),
    "Pareto 1": (Pareto(1.0).isf, 1.0),
    "Burr, ρ = −2": (Burr(0.5, -2.0).isf, 0.5),
    "Burr, ρ = −1": (Burr(0.5, -1.0).isf, 0.5),
    "Fréchet 0.25": (Frechet(0.25).isf, 0.25),
    "Fréchet 1": (Frechet(1.0).isf, 1.0),
    "Student 4, folded": (lambda p: stats.t.isf(p / 2, 4), 0.25),
    "GPD 0.5": (GPD(0.5).isf, 0.5),
}
LIGHT: dict[str, Law] = {
    "normal": (stats.norm.isf, 0.0),
    "exponential": (stats.expon.isf, 0.0),
    "lognormal": (stats.lognorm(1).isf, 0.0),
    "gamma 5": (stats.gamma(5).isf, 0.0),
    "uniform": (stats.uniform.isf, -1.0),
}
MORE: dict[str, Law] = {
    "Student 2": (stats.t(2).isf, 0.5),
    "Burr, ρ = −0.5": (Burr(0.75, -0.5).isf, 0.75),
    "Pareto 2": (Pareto(2.0).isf, 2.0),
    "inverse gamma 3": (stats.invgamma(3).isf, 1 / 3),
    "GPD 0.2": (GPD(0.2).isf, 0.2),
    "lognormal, then Pareto 0.7": (_spliced, 0.7),
    "log-gamma 2": (lambda p: np.exp(stats.gamma.isf(p, 2) / 2), 0.5),
}
LAWS = HEAVY | LIGHT | MORE


class Cell(NamedTuple):
    law: str
    kept: float
    n: int

    def isf(self, p: Any) -> Any:
        return LAWS[self.law][0](1 - self.kept + self.kept * p)

    def sample(self, index: int) -> Any:
        return self.isf(
            np.random.default_rng([SEED, zlib.crc32(repr(self).encode()), index]).random(self.n)
        )


def best_hill_error(cell: Cell, samples: int) -> float:
    """Truncated Hill's median error at its best k. Where it has no root, its error is infinite."""
    paths = (te.truncated_hill(cell.sample(i), k=range(10, cell.n)) for i in range(samples))
    errors = abs(np.array([path.select("xi")[0].estimate for path in paths]) - LAWS[cell.law][1])
    return np.median(np.nan_to_num(errors, nan=np.inf), axis=0).min()


def score(cell: Cell, samples: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", te.TailWarning)
    xi, p = LAWS[cell.law][1], 1 / (5 * cell.n)
    truth, rows = cell.isf(np.float64(p)), []
    for index in range(samples):
        x = cell.sample(index)
        a = te.analyze(x, level=LEVEL, engine="quadrature", seed=index)
        own, far = a.xi, a.quantile(1 - p)
        covers = own.lower <= xi <= own.upper, far.lower <= truth <= far.upper
        called = a.p_truncated > 0.9, a.p_truncated + a.p_tapered > 0.9
        rows.append((abs(own.value - xi), *covers, *called, a.p_heavy))
    errors, *shares, heavy = np.array(rows).T
    best = (
        np.nan if cell.law in LIGHT else best_hill_error(cell, HILL_SAMPLES if samples > 1 else 1)
    )
    names = "xi_coverage", "quantile_coverage", "called_truncated", "called_cut_or_tapered"
    found = {"error": np.median(errors), "error_ratio": np.median(errors) / best}
    found["median_p_heavy"] = np.median(heavy)
    return cell._asdict() | found | {n: s.mean() for n, s in zip(names, shares, strict=True)}


def time_ratio(repeats: int, *, rounded: bool) -> float:
    """CPU time of `analyze` by quadrature at n = 2000, over a default stanli fit's at k = 500."""
    x = Cell("Burr, ρ = −1", 1.0, 2000).sample(0)

    def cost(work: Callable[[], object]) -> float:
        work()
        start = time.process_time()
        for _ in range(repeats):
            work()
        return time.process_time() - start

    ours = cost(lambda: te.analyze(x.round(1) if rounded else x, engine="quadrature").verdict)
    return ours / cost(lambda: te.fit(x, k=500, engine="stanli", seed=1))


def totals(table: pd.DataFrame) -> dict[str, float]:
    heavy, light = (table[table["law"].isin(laws)] for laws in (HEAVY, LIGHT))
    called, cut = "called_truncated", heavy[heavy["kept"] == 0.9]
    small, large = cut[cut["n"] == 200], cut[cut["n"] == 2000]
    return {
        "error ratio, geometric mean": np.exp(np.log(heavy["error_ratio"]).mean()),
        "error ratio, median cell": heavy["error_ratio"].median(),
        "error ratio, worst cell": heavy["error_ratio"].max(),
        "quantile coverage, worst cell": heavy["quantile_coverage"].min(),
        "quantile coverage, mean": heavy["quantile_coverage"].mean(),
        "quantile coverage, worst light tail": light["quantile_coverage"].min(),
        "xi coverage, mean": heavy["xi_coverage"].mean(),
        "xi coverage, median cell": heavy["xi_coverage"].median(),
        "xi coverage, worst cell": heavy["xi_coverage"].min(),
        "called truncated: untruncated heavy": heavy[heavy["kept"] == 1][called].mean(),
        "called truncated: unbounded light": light[light["law"] != "uniform"][called].mean(),
        "called truncated: cut at 0.90, n = 2000": large[called].mean(),
        "called truncated: cut at 0.90, n = 200": small[called].mean(),
        "called cut or tapered: the same": small["called_cut_or_tapered"].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200, help="in each cell")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--more", action="store_true", help="add laws that are not in the panel")
    parser.add_argument("--quick", action="store_true", help="one sample a cell, at n = 200")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/panel"))
    args = parser.parse_args()
    sizes = [200] if args.quick else [200, 2000]
    cells = [Cell(law, kept, n) for n in sizes for law in HEAVY for kept in (1.0, 0.99, 0.9)]
    cells += [Cell(law, 1.0, n) for n in sizes for law in LIGHT]
    cells += [Cell(law, kept, 700) for law in MORE for kept in (1.0, 0.95) if args.more]
    work = (delayed(score)(cell, 1 if args.quick else args.samples) for cell in cells)
    table = pd.DataFrame(Parallel(args.jobs)(work))
    args.output.mkdir(parents=True, exist_ok=True)
    table.to_csv(args.output / "panel.csv", index=False)
    print(table.round(3).to_string(index=False))
    for name, value in totals(table).items():
        print(f"{name}: {value:.3f}")
    for kind in "exact", "rounded":
        ratio = time_ratio(1 if args.quick else 5, rounded=kind == "rounded")
        print(f"time on {kind} values against one Stan fit: {ratio:.3f}")


if __name__ == "__main__":
    main()
