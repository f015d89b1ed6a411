"""How `analyze` does on storms, and how often other data are taken for storms or for a trend.

Storms last 5 to 50 readings, and their peaks have no upper bound.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats

import truncevt as te
from truncevt.data import prepare
from truncevt.errors import code_of

Random = np.random.Generator
PER_YEAR = 365.25
PEAKS = {
    "Pareto 0.25": stats.pareto(4, scale=100),
    "Pareto 0.5": stats.pareto(2, scale=100),
    "exponential": stats.expon(100, 40),
    "lognormal": stats.lognorm(0.4, loc=50, scale=100),
}
SHAPES: dict[str, Callable[[Any], Any]] = {
    "crest": lambda t: np.sin(np.pi * (0.05 + 0.9 * t)),
    "triangle": lambda t: 1.05 - np.abs(2 * t - 1),
    "recession": lambda t: np.exp(-3 * t),
    "plateau": np.ones_like,
}


def storm_record(rng: Random, law: Any, shape: str, count: int, calm: float) -> tuple[Any, float]:
    """Readings, with a mean of `calm` between storms; and the true 100-year level."""
    parts, noise = [], 0.15 if shape == "plateau" else 0.015
    for peak in law.rvs(count, random_state=rng):
        length = rng.integers(5, 51)
        form = SHAPES[shape](np.linspace(0, 1, length)) * rng.lognormal(0, noise, length)
        quiet = rng.uniform(10, 30, rng.geometric(1 / (1 + calm)) - 1)
        parts += [20 + (peak - 20) * form / form.max(), quiet]
    storms_a_year = PER_YEAR / (27.5 + calm)
    return np.concatenate(parts), float(law.isf(1 / (100 * storms_a_year)))


def study_storms(repeats: int) -> pd.DataFrame:
    rows = []
    designs = [(s, n, c) for s in SHAPES for n, c in [(35, 0), (60, 100), (300, 0), (300, 60)]]
    for at, (shape, count, calm) in enumerate(designs):
        for seed in range(repeats):
            rng = np.random.default_rng([at, seed])
            name = list(PEAKS)[seed % len(PEAKS)]
            x, truth = storm_record(rng, PEAKS[name], shape, count, calm)
            days = pd.date_range("1950-01-01", periods=len(x))
            when = {"dates": days} if seed // len(PEAKS) % 2 else {"per_year": PER_YEAR}
            fit = te.analyze(x, level=0.9, engine="quadrature", **when)
            _, lower, upper = fit.return_level(100)
            rows.append(
                {"shape": shape, "storms": count, "calm": calm, "peaks": name}
                | {"found": fit.fitted is not fit}
                | {"truncated": fit.p_truncated >= 0.8, "covered": lower <= truth <= upper}
                | {"peaks a storm": fit.fitted.n / count}
            )
    return pd.DataFrame(rows)


def _smooth(rng: Random, size: int, memory: float) -> Any:
    """A lognormal autoregression."""
    shocks = rng.normal(size=size + 500)
    return np.exp(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[500:] / 2)


def study_smooth(repeats: int) -> pd.DataFrame:
    """Thirty years of days, whose storms have no edges and whose far quantiles are known."""
    rows, q = [], 0.9999
    for memory in 0.8, 0.97:
        yearly = _smooth(np.random.default_rng(10**6), 365 * 30_000, memory).reshape(-1, 365)
        truths = np.quantile(yearly.max(axis=1), np.exp(-0.01)), np.exp(stats.norm.ppf(q) / 2)
        for seed in range(repeats):
            x = _smooth(np.random.default_rng(seed), 365 * 30, memory)
            fit = te.analyze(x, level=0.9, engine="quadrature", per_year=365)
            row = {"memory": memory, "truncated": fit.p_truncated >= 0.8}
            answers = {"level": fit.return_level(100), "quantile": fit.quantile(q)}
            for (name, found), truth in zip(answers.items(), truths, strict=True):
                row[f"{name} covered"] = found.lower <= truth <= found.upper
                row[f"{name} over truth"] = found.value / truth
            rows.append(row)
    return pd.DataFrame(rows).groupby("memory").mean()


def _groups(rng: Random, count: int, size: int, *, ordered: bool = False) -> Any:
    x = rng.lognormal(0, 0.7, (count, 1)) * (1 + rng.pareto(2, (count, size)))
    return (np.sort(x) if ordered else x).ravel()


def _daily(values: Any) -> pd.Series:
    return pd.Series(values, pd.date_range("1970-01-01", periods=len(values)))


def _seasons(rng: Random) -> pd.Series:
    return _daily(rng.exponential(1.2 + np.sin(np.arange(7305) * 2 * np.pi / PER_YEAR)))


def _events(rng: Random) -> pd.Series:
    days = pd.Timestamp("1990") + pd.to_timedelta(rng.integers(0, 7305, 3000), "D")
    return pd.Series(rng.pareto(2, 3000), days)


OTHERS: dict[str, Callable[[Random], Any]] = {
    "independent, 50": lambda rng: rng.pareto(2, 50),
    "independent, 200": lambda rng: rng.pareto(2, 200),
    "independent, 2,000": lambda rng: rng.normal(size=2000),
    "independent counts, 2,000": lambda rng: rng.poisson(2, 2000),
    "independent, 20 years of days": lambda rng: _daily(rng.exponential(size=7305)),
    "independent within seasons": _seasons,
    "3,000 dated events": _events,
    "70 annual maxima": lambda rng: pd.Series(
        rng.gumbel(size=70), pd.Index(range(1950, 2020), name="year")
    ),
    "sorted": lambda rng: np.sort(rng.pareto(2, 1000)),
    "sorted in 20 groups of 200": lambda rng: _groups(rng, 20, 200, ordered=True),
    "sorted in 100 groups of 10": lambda rng: _groups(rng, 100, 10, ordered=True),
    "4 groups of 50": lambda rng: _groups(rng, 4, 50),
    "5 groups of 400": lambda rng: _groups(rng, 5, 400),
    "20 groups of 100": lambda rng: _groups(rng, 20, 100),
    "40 groups of 250": lambda rng: _groups(rng, 40, 250),
    "autoregression, 0.9": lambda rng: _smooth(rng, 2000, 0.9),
    "prices": lambda rng: 100 * np.exp(np.cumsum(rng.standard_t(4, 1000)) / 100),
}


def study_alarms(repeats: int) -> pd.DataFrame:
    rows = []
    for name, draw in OTHERS.items():
        for seed in range(repeats):
            codes = set(map(code_of, prepare(draw(np.random.default_rng(seed))).warnings))
            asked = "clustered", "trend", "unclear-years", "like-a-price"
            rows.append({"data": name} | {code: code in codes for code in asked})
    return pd.DataFrame(rows).groupby("data", sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storms", type=int, default=24, help="records for each of 16 designs")
    parser.add_argument("--others", type=int, default=1000, help="samples of each other kind")
    given = parser.parse_args()
    warnings.simplefilter("ignore", te.TailWarning)
    if given.others:
        print(study_alarms(given.others).round(3).to_string())
    if given.storms:
        table = study_storms(given.storms)
        scores = ["found", "truncated", "covered", "peaks a storm"]
        for by in ["shape", "storms", "calm"], ["shape"], ["peaks"]:
            print(table.groupby(by)[scores].mean().round(3).to_string())
        print(table[scores].mean().round(3).to_string())
        print(study_smooth(2 * given.storms).round(3).to_string())


if __name__ == "__main__":
    main()
