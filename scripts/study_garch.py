"""The coverage of fit_garch's intervals; or backtests of a price file's daily losses.

python scripts/study_garch.py [--repeats N] [--prices FILE [--column NAME] [--dates NAME]]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import truncevt as te

SHOCKS = stats.t(5, scale=np.sqrt(3 / 5))
QUANTILES = [0.95, 0.99, 0.999]


def coverage(repeats: int) -> pd.DataFrame:
    """Of 90% intervals for the next value's quantiles, from 1000 values of an AR-GARCH series."""
    rows = []
    for seed in range(repeats):
        values, mean, variance = [], 0.0, 1.0
        for z in SHOCKS.rvs(1200, random_state=seed):
            values.append(mean + np.sqrt(variance) * z)
            mean, variance = 0.05 * values[-1], 0.02 + (0.1 * z**2 + 0.88) * variance
        _, lower, upper = te.fit_garch(values[200:], level=0.9).quantile(QUANTILES)
        true = mean + np.sqrt(variance) * SHOCKS.ppf(QUANTILES)
        rows.append((lower <= true) & (true <= upper))
    return pd.DataFrame({"q": QUANTILES, "covered": np.mean(rows, axis=0)})


def backtests(prices: pd.Series, refit: int) -> pd.DataFrame:
    fit = te.fit_garch(prices, returns="log", tail="lower")
    tests = {q: fit.backtest(q, refit=refit, compare=True).summary() for q in (0.05, 0.01, 0.005)}
    return pd.concat(tests, names=["q"]).reset_index("q")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=300)
    parser.add_argument("--prices", type=Path, help="a table of daily closing prices")
    parser.add_argument("--column", help="their column, if it has several of numbers")
    parser.add_argument("--dates", help="their dates' column, unless the oldest is first")
    parser.add_argument("--refit", type=int, default=250)
    args = parser.parse_args()
    warnings.simplefilter("ignore", te.TailWarning)
    try:
        prices = te.read(args.prices, args.column, dates=args.dates) if args.prices else None
        table = coverage(args.repeats) if prices is None else backtests(prices, args.refit)
    except te.InputError as error:
        parser.error(str(error))
    print(table.to_string(index=False, float_format="%.3g"))


if __name__ == "__main__":
    main()
