"""Score `pool` against a separate `analyze` of each group, and time it.

python scripts/study_pool.py real FILE[:COLUMN] ...   groups drawn from each file's values
python scripts/study_pool.py spread                   groups whose xi runs from 0.1 to 1
python scripts/study_pool.py stranger                 one large group of another kind
python scripts/study_pool.py cost [FILE[:COLUMN] ...] CPU time, and divergences at no spread

Each group has 120 values in a unit of its own. The error is the mean of |log(estimate/truth)| for
the 0.997 quantile, and the coverage is that of its 90% interval.
"""

import argparse
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import truncevt as te
from truncevt.distributions import GPD, Burr, Frechet, Pareto

GROUPS, SIZE, Q, LEVEL = 30, 120, 0.997, 0.9
# A law is its inverse survival function.
Law = Callable[[Any], Any]
FAMILIES: dict[str, Callable[[float], Law]] = {
    "Pareto": lambda xi: Pareto(xi).isf,
    "Fréchet": lambda xi: Frechet(xi).isf,
    "GPD": lambda xi: GPD(xi).isf,
    "Burr, ρ = −1": lambda xi: Burr(xi, -1.0).isf,
}
STRANGERS: dict[str, tuple[Law, Law]] = {
    "Pareto 1 among Pareto 0.3": (Pareto(1.0).isf, Pareto(0.3).isf),
    "exponential among Fréchet 0.6": (stats.expon.isf, Frechet(0.6).isf),
    "normal among GPD 0.4": (stats.norm(10).isf, GPD(0.4).isf),
}


def population(name: str) -> Law:
    file, _, column = (name, "", "") if Path(name).exists() else name.rpartition(":")
    values = te.read(file, column or None).dropna().to_numpy()
    return lambda p: np.quantile(values, 1 - p, method="inverted_cdf")


def draw(laws: list[Law], sizes: list[int], *seed: Any) -> tuple[dict[str, Any], list[float]]:
    """The groups, and their true quantiles."""
    rng = np.random.default_rng(zlib.crc32(repr(seed).encode()))
    units = 10 ** rng.uniform(-2, 2, len(laws))
    groups = [unit * law(rng.random(n)) for unit, law, n in zip(units, laws, sizes, strict=True)]
    truths = [unit * float(law(np.float64(1 - Q))) for unit, law in zip(units, laws, strict=True)]
    return {f"group {at}": values for at, values in enumerate(groups)}, truths


def score(fit: Any, truth: float) -> tuple[float, bool]:
    found = fit.quantile(Q, level=LEVEL)
    return abs(np.log(found.value / truth)), found.lower <= truth <= found.upper


def pooled(groups: dict[str, Any], args: argparse.Namespace) -> Any:
    return te.pool(groups, chains=1, warmup=args.draws // 2, draws=args.draws, engine="stanli")


def contest(name: str, laws: list[Law], args: argparse.Namespace) -> dict[str, Any]:
    together, apart, shares = list[Any](), list[Any](), []
    for index in range(args.pools):
        groups, truths = draw(laws, [SIZE] * len(laws), args.seed, name, index)
        pool = pooled(groups, args)
        shares.append(pool.share)
        together += map(score, pool.values(), truths)
        if index < args.separate:
            fits = (te.analyze(values, engine="quadrature") for values in groups.values())
            apart += map(score, fits, truths)
    (error, coverage), (own_error, own_coverage) = np.mean(together, 0), np.mean(apart, 0)
    return {
        "population": name,
        "share": np.median(shares),
        "error": error,
        "separate_error": own_error,
        "ratio": error / own_error,
        "coverage": coverage,
        "separate_coverage": own_coverage,
    }


def real(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name in args.files:
        yield contest(Path(name).name, [population(name)] * GROUPS, args)


def spread(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name, family in FAMILIES.items():
        yield contest(name, [family(xi) for xi in np.linspace(0.1, 1, GROUPS)], args)


def stranger(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name, (odd, usual) in STRANGERS.items():
        rows = []
        for index in range(args.pools):
            laws, sizes = [odd] + [usual] * GROUPS, [3000] + [SIZE] * GROUPS
            groups, truths = draw(laws, sizes, args.seed, name, index)
            pool, first = pooled(groups, args), next(iter(groups))
            alone = te.analyze(groups[first], engine="quadrature")
            rows.append(
                {
                    "xi": pool[first].xi.value,
                    "separate_xi": pool.separate_xi[first].value,
                    "common_xi": pool.xi.value,
                    "error": score(pool[first], truths[0])[0],
                    "separate_error": score(alone, truths[0])[0],
                    "named": first in pool.outliers,
                    "others_named": len({*pool.outliers} - {first}),
                }
            )
        yield {"case": name, **pd.DataFrame(rows).mean()}


def cost(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    def timed(work: Callable[..., Any], data: Any) -> tuple[float, Any]:
        start = time.process_time()
        result = work(data, engine="stanli", seed=args.seed)
        return time.process_time() - start, result

    law = FAMILIES["Burr, ρ = −1"](0.5)
    cases = [(name, population(name), GROUPS, SIZE) for name in args.files] or [
        ("Burr", law, count, size)
        for count, size in [(GROUPS, SIZE), (10 * GROUPS, SIZE), (GROUPS, 100 * SIZE)]
    ]
    for name, law, count, size in cases:
        groups, _ = draw([law] * count, [size] * count, args.seed)
        one = np.median([timed(te.fit, x[:SIZE])[0] for x in list(groups.values())[:5]])
        seconds, pool = timed(te.pool, groups)
        found = {"population": Path(name).name, "groups": count, "size": size}
        found |= {"seconds": seconds, "fits": seconds / one}
        yield found | {"spread": pool.spread.value} | pool.diagnostics


def main() -> None:
    studies = {study.__name__: study for study in (real, spread, stranger, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("files", nargs="*", metavar="FILE[:COLUMN]")
    parser.add_argument("--pools", type=int, default=20, help="of each kind")
    parser.add_argument("--separate", type=int, default=20, help="how many are also fitted apart")
    parser.add_argument("--draws", type=int, default=400, help="in each pool's one chain")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.study == "real" and not args.files:
        parser.error("name the files that hold the populations")
    warnings.simplefilter("ignore", te.TailWarning)
    for row in studies[args.study](args):
        cells = (f"{name} {v if isinstance(v, str) else f'{v:.4g}'}" for name, v in row.items())
        print(*cells, sep=", ", flush=True)


if __name__ == "__main__":
    main()
