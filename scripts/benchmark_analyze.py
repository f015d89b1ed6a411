"""Score `analyze` beyond the panel: tails that bend, a published benchmark, and real data.

python scripts/benchmark_analyze.py bends [--samples 100]
python scripts/benchmark_analyze.py published [--samples 100]
python scripts/benchmark_analyze.py real FILE:COLUMN ... [--samples 100]

For `real`, the positive values of each column are a population, and should number thousands.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import truncevt as te
from truncevt.distributions import GPD, TaperedPareto

LEVEL = 0.9
Row = dict[str, Any]
Generators = Iterator[np.random.Generator]


def generators(cell: str, samples: int, seed: int) -> Generators:
    warnings.simplefilter("ignore", te.TailWarning)
    key = zlib.crc32(cell.encode())
    return (np.random.default_rng([seed, key, index]) for index in range(samples))


def analyze(x: Any) -> Any:
    return te.analyze(x, level=LEVEL, engine="quadrature")


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def spread(ratios: pd.Series) -> str:
    return (
        f"geometric mean {geometric_mean(ratios):.3f}, median {ratios.median():.3f}, "
        f"worst {ratios.max():.3f}"
    )


# Tails that bend. Each law is given by its inverse survival function.


def turning(xi_below: float, xi_above: float, share: float, p: Any) -> Any:
    """A Pareto law whose index changes for its top `share`."""
    return np.where(p < share, share**-xi_below * (p / share) ** -xi_above, p**-xi_below)


def contaminated(p: Any) -> Any:
    """98% gamma(3), and 2% of survival (1 + x/5)^(−1.5)."""
    x = np.geomspace(1e-3, 1e9, 20_000)
    survival = 0.98 * stats.gamma(3).sf(x) + 0.02 * (1 + x / 5) ** -1.5
    return np.exp(np.interp(-np.log(p), -np.log(survival), np.log(x)))


SIZES = 500, 3000, 10_000, 30_000
BENDS: dict[str, tuple[str, Callable[[Any], Any], tuple[int, ...]]] = {
    "tapered, ξ = 1, corner 200": ("falls away", TaperedPareto(1, 200).isf, SIZES),
    "tapered, ξ = 1.5, corner 1,000": ("falls away", TaperedPareto(1.5, 1000).isf, SIZES),
    "tapered, ξ = 0.5, corner 15": ("falls away", TaperedPareto(0.5, 15).isf, SIZES),
    "lognormal, σ = 1": ("falls away", stats.lognorm(1).isf, SIZES),
    "lognormal, σ = 2": ("falls away", stats.lognorm(2).isf, SIZES),
    "ξ = 0.25, then 0.7 for the top 3%": ("heavier", partial(turning, 0.25, 0.7, 0.03), (500,)),
    "ξ = 0.4, then 0.9 for the top 1%": ("heavier", partial(turning, 0.4, 0.9, 0.01), (2000,)),
    "gamma, with 2% of ξ = 2/3": ("heavier", contaminated, (500,)),
    "ξ = 1, then 0.3 for the top 5%": ("lighter", partial(turning, 1, 0.3, 0.05), (500,)),
    "ξ = 0.6, then 0.2 for the top 0.75%": ("lighter", partial(turning, 0.6, 0.2, 0.0075), (2000,)),
}


def score_bend(law: str, n: int, samples: int, seed: int) -> list[Row]:
    kind, isf, _ = BENDS[law]
    p, rows = 1 / (10 * n), []
    truth = float(isf(np.float64(p)))
    for rng in generators(f"{law} {n}", samples, seed):
        a = analyze(isf(rng.random(n)))
        far = a.quantile(1 - p)
        rows.append(
            {
                "coverage": far.lower <= truth <= far.upper,
                "too_low": far.upper < truth,
                "called_truncated": a.p_truncated > 0.9,
                "p_tapered": a.p_tapered,
            }
        )
    return [{"kind": kind, "law": law, "n": n, **pd.DataFrame(rows).mean()}]


def sum_up_bends(table: pd.DataFrame) -> Iterator[str]:
    for kind, cells in table.groupby("kind"):
        coverage, called = cells["coverage"], cells["called_truncated"]
        yield (
            f"{kind}: coverage mean {coverage.mean():.3f}, median {coverage.median():.3f}, "
            f"worst {coverage.min():.3f}; called truncated at most {called.max():.3f}"
        )


# The cases of Murphy, Tawn and Varty (arXiv 2310.17999), each a sample and its true levels.

RARITIES = np.array([1, 10, 100])


def uniform_then_gpd(xi: float, below: int, above: int, rng: Any) -> tuple[Any, Any]:
    tail = GPD(xi, 0.5, 1.0)
    x = np.append(rng.uniform(0.5, 1, below), tail.rvs(above, rng))
    return x, tail.isf(1 / (RARITIES * above))


def partly_observed(rng: Any) -> tuple[Any, Any]:
    x = GPD(0.1, 0.5).rvs(10_000, rng)
    x = x[x > rng.beta(1, 2, len(x))]
    return np.append(x[x < 1][:721], x[x > 1][:279]), GPD(0.1, 0.6, 1.0).isf(1 / (RARITIES * 279))


def normal(rng: Any) -> tuple[Any, Any]:
    return rng.standard_normal(2000), stats.norm.isf(1 / (RARITIES * 2000))


# With the RMSE of their method at each rarity.
PUBLISHED: dict[str, tuple[Callable[[Any], tuple[Any, Any]], list[float]]] = {
    "1": (partial(uniform_then_gpd, 0.1, 200, 1000), [0.563, 1.258, 2.447]),
    "2": (partial(uniform_then_gpd, 0.1, 80, 400), [0.599, 1.488, 3.119]),
    "3": (partial(uniform_then_gpd, -0.05, 400, 2000), [0.190, 0.323, 0.483]),
    "4": (partly_observed, [0.677, 1.563, 3.043]),
    "normal": (normal, [0.214, 0.430, 0.703]),
}


def score_published(case: str, samples: int, seed: int) -> list[Row]:
    (draw, theirs), errors, heavy = PUBLISHED[case], [], []
    for rng in generators(case, samples, seed):
        x, truth = draw(rng)
        a = analyze(x)
        errors.append([a.quantile(1 - 1 / (r * len(x))).value for r in RARITIES] - truth)
        heavy.append(a.p_heavy)
    ours = np.sqrt(np.mean(np.square(errors), axis=0))
    return [
        {"case": case, "p": f"1/({r}n)", "rmse": own, "ratio": own / other}
        | {"median_p_heavy": np.median(heavy)}
        for r, own, other in zip(RARITIES, ours, theirs, strict=True)
    ]


def sum_up_published(table: pd.DataFrame) -> Iterator[str]:
    yield f"RMSE over theirs: {spread(table['ratio'])}"


# Real populations, against a GPD fitted to the top tenth.

LEAST_BEYOND = 6


def read_population(source: str) -> Any:
    path, _, column = source.rpartition(":")
    values = pd.read_csv(path)[column].to_numpy(dtype=float)
    return values[values > 0]


def scores(estimate: Any, truth: float) -> dict[str, float]:
    """On the log scale: the interval's width plus 20 times its miss, and the absolute error."""
    value, lower, upper = np.log(np.array(list(estimate)) / truth)
    miss = max(lower, -upper, 0)
    return {
        "score": upper - lower + 2 / (1 - LEVEL) * miss,
        "error": abs(value),
        "covers": not miss,
    }


def score_real(source: str, n: int, samples: int, seed: int) -> list[Row]:
    population, p, name = read_population(source), 1 / (2 * n), Path(source).name
    truth, own, plain, passed = np.quantile(population, 1 - p), [], [], []
    if np.count_nonzero(population > truth) < LEAST_BEYOND:
        return []
    for rng in generators(f"{name} {n}", samples, seed):
        x = rng.choice(population, n, replace=False)
        try:
            yardstick = te.fit_gpd(x, k=max(n // 10, 25), level=LEVEL).quantile(1 - p)
        except te.InputError:
            continue
        a = analyze(x)
        own.append(scores(a.quantile(1 - p), truth))
        plain.append(scores(yardstick, truth))
        # The next value is one of those that were not drawn.
        level = a.predictive_quantile(1 - p)
        passed.append((np.sum(population > level) - np.sum(x > level)) / (len(population) - n))
    ours, theirs = pd.DataFrame(own).mean(), pd.DataFrame(plain).mean()
    return [
        {"population": name, "n": n, "coverage": ours["covers"], "gpd_coverage": theirs["covers"]}
        | {f"{kind}_ratio": ours[kind] / theirs[kind] for kind in ("score", "error")}
        | {"passed_ratio": np.mean(passed) / p}
    ]


def sum_up_real(table: pd.DataFrame) -> Iterator[str]:
    yield f"interval score over the GPD's: {spread(table['score_ratio'])}"
    yield f"error over the GPD's: {spread(table['error_ratio'])}"
    yield f"coverage: mean {table['coverage'].mean():.3f}, worst {table['coverage'].min():.3f}"
    yield f"predictive quantile passed, over what it says: {spread(table['passed_ratio'])}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["bends", "published", "real"])
    parser.add_argument("populations", nargs="*", metavar="FILE:COLUMN")
    parser.add_argument("--samples", type=int, default=100, help="in each cell")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("-o", "--output", type=Path, default=Path("out/analyze"))
    args = parser.parse_args()
    if (args.part == "real") != bool(args.populations):
        parser.error("Name populations for the part 'real', and for no other.")
    parts: dict[str, tuple[Any, list[tuple[Any, ...]], Any]] = {
        "bends": (score_bend, [(law, n) for law in BENDS for n in BENDS[law][2]], sum_up_bends),
        "published": (score_published, [(case,) for case in PUBLISHED], sum_up_published),
        "real": (score_real, [(s, n) for s in args.populations for n in (150, 1000)], sum_up_real),
    }
    score, cells, sum_up = parts[args.part]
    found = Parallel(args.jobs)(delayed(score)(*cell, args.samples, args.seed) for cell in cells)
    table = pd.DataFrame([row for rows in found for row in rows])
    if table.empty:
        parser.error(f"No population has {LEAST_BEYOND} values beyond the quantile that is asked.")
    args.output.mkdir(parents=True, exist_ok=True)
    table.to_csv(args.output / f"{args.part}.csv", index=False)
    print(table.round(3).to_string(index=False), *sum_up(table), sep="\n")


if __name__ == "__main__":
    main()
