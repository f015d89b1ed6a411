"""Hu (2013): the RMSE of quantiles from the main mixtures, and the thesis's three applications.

python scripts/paper_hu.py [--quick] [--repeats N] [--fort-collins FILE] [--prices FILE] [-o DIR]
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import truncevt as te

QUANTILES = [0.9, 0.95, 0.99, 0.999]
FREE = {"tail_fraction": "free"}
MODELS: dict[str, dict[str, Any]] = {
    "normal, free": {"bulk": "normal", **FREE},
    "normal": {"bulk": "normal"},
    "normal, continuous": {"bulk": "normal", "continuous": True},
    "kernel, free": {"bulk": "kernel", **FREE},
    "kernel": {"bulk": "kernel"},
    "hybrid-pareto": {"bulk": "hybrid-pareto"},
    "hybrid-pareto-continuous": {"bulk": "hybrid-pareto-continuous"},
    "gamma, free": {"bulk": "gamma", **FREE},
    "gamma": {"bulk": "gamma"},
    "weibull, free": {"bulk": "weibull", **FREE},
    "weibull": {"bulk": "weibull"},
    "boundary-kernel, free": {"bulk": "boundary-kernel", **FREE},
    "renormalized kernel, free": {"bulk": "boundary-kernel", "boundary": "renormalize", **FREE},
    "reflected kernel, free": {"bulk": "boundary-kernel", "boundary": "reflect", **FREE},
    "dynamic": {"bulk": "dynamic"},
}
ON_REAL_DATA = list(MODELS)[7:]
# The five models of section 6.3.
TWO_TAILED: dict[str, dict[str, Any]] = {
    "normal": {"bulk": "normal"},
    "normal, continuous": {"bulk": "normal", "continuous": True},
    "normal, free": {"bulk": "normal", **FREE},
    "normal, continuous, free": {"bulk": "normal", "continuous": True, **FREE},
    "kernel, free": {"bulk": "kernel", **FREE},
}
POPULATIONS = {
    "Normal(0, 3)": stats.norm(0, 3),
    "Student t(3)": stats.t(3),
    "Gumbel": stats.gumbel_r(),
    "Gamma(5, 1)": stats.gamma(5),
    "Noncentral chi-squared(2, 6)": stats.ncx2(2, 6),
    "Inverse gamma(4, 4)": stats.invgamma(4, scale=4),
}
# The RMSE at QUANTILES in the thesis's tables 5.1, 5.3, 5.5, 5.6, 5.9 and 5.10 (n = 1000).
THESIS = {
    "Normal(0, 3)": {
        "normal, free": (0.176, 0.186, 0.299, 0.753),
        "normal": (0.138, 0.190, 0.330, 0.767),
        "normal, continuous": (0.128, 0.163, 0.282, 0.728),
        "kernel, free": (0.155, 0.168, 0.304, 0.710),
        "kernel": (0.154, 0.179, 0.323, 0.852),
        "hybrid-pareto": (1.285, 1.441, 1.243, 0.758),
        "hybrid-pareto-continuous": (1.618, 1.702, 1.383, 0.781),
    },
    "Student t(3)": {
        "normal, free": (0.143, 0.207, 0.507, 2.586),
        "normal": (0.292, 0.417, 0.766, 2.828),
        "normal, continuous": (0.329, 0.395, 0.695, 3.150),
        "kernel, free": (0.089, 0.140, 0.529, 2.539),
        "kernel": (0.296, 0.338, 0.592, 3.009),
        "hybrid-pareto": (2.432, 3.040, 3.462, 2.770),
        "hybrid-pareto-continuous": (2.413, 3.032, 3.505, 2.657),
    },
    "Gumbel": {
        "normal, free": (0.112, 0.133, 0.264, 0.778),
        "normal": (0.207, 0.271, 0.337, 0.793),
        "normal, continuous": (0.121, 0.176, 0.273, 0.773),
        "kernel, free": (0.077, 0.118, 0.261, 0.863),
        "kernel": (0.096, 0.141, 0.294, 1.165),
        "hybrid-pareto": (0.222, 0.276, 0.274, 0.867),
        "hybrid-pareto-continuous": (0.376, 0.434, 0.429, 0.845),
    },
    "Gamma(5, 1)": {
        "gamma, free": (0.180, 0.190, 0.342, 0.974),
        "gamma": (0.150, 0.206, 0.404, 1.005),
        "weibull, free": (0.182, 0.222, 0.352, 1.080),
        "weibull": (0.239, 0.302, 0.443, 1.090),
        "boundary-kernel, free": (0.162, 0.217, 0.356, 1.055),
    },
    "Noncentral chi-squared(2, 6)": {
        "gamma, free": (0.410, 0.456, 0.815, 2.420),
        "gamma": (0.717, 0.739, 0.986, 2.565),
        "weibull, free": (0.450, 0.521, 0.871, 2.577),
        "weibull": (0.404, 0.546, 1.067, 2.717),
        "boundary-kernel, free": (0.408, 0.581, 1.002, 2.323),
    },
    "Inverse gamma(4, 4)": {
        "gamma, free": (0.093, 0.143, 0.456, 2.032),
        "gamma": (0.161, 0.289, 0.570, 1.894),
        "weibull, free": (0.102, 0.142, 0.367, 1.685),
        "weibull": (0.167, 0.301, 0.526, 1.789),
        "boundary-kernel, free": (0.079, 0.125, 0.347, 1.779),
    },
}


def rmse_table(populations: list[str], repeats: int, thresholds: int) -> pd.DataFrame:
    """Every model meets the same samples. `error` is the Monte Carlo error of `rmse`."""
    rows = []
    for name in populations:
        law = POPULATIONS[name]
        samples = [law.rvs(size=1000, random_state=seed) for seed in range(repeats)]
        for model, published in THESIS[name].items():
            search: Any = {} if model == "hybrid-pareto" else {"thresholds": thresholds}
            fits: Any = (te.fit_mixture(x, **MODELS[model], **search) for x in samples)
            squares = (np.array([f.law.ppf(QUANTILES) for f in fits]) - law.ppf(QUANTILES)) ** 2
            rmse = np.sqrt(squares.mean(axis=0))
            error = squares.std(axis=0, ddof=1) / (2 * rmse * np.sqrt(repeats))
            rows += [(name, model, *r) for r in zip(QUANTILES, published, rmse, error, strict=True)]
    return pd.DataFrame(rows, columns=["population", "model", "q", "thesis", "rmse", "error"])


def application(x: Any, start: float, models: list[str], thresholds: int) -> pd.DataFrame:
    """Each model with its threshold searched, and fixed where the thesis starts its optimiser."""
    levels = {f"q{q}": q for q in (0.95, 0.99, 0.999)}
    rows = [{"model": "the data", **{name: np.quantile(x, q) for name, q in levels.items()}}]
    for model in models:
        for how, option in (
            ("searched", {"thresholds": thresholds}),
            ("fixed", {"threshold": start}),
        ):
            fit = te.fit_mixture(x, **MODELS[model], **option)
            rows.append(
                {
                    "model": model,
                    **{name: fit.quantile(q).value for name, q in levels.items()},
                    "how": how,
                    "threshold": fit.threshold.value,
                    "xi": fit.xi.value,
                    "loglik": fit.loglik,
                    "bandwidth": fit.summary()["estimate"].get("bandwidth"),
                    "tail_rejected": any("most extreme" in note for note in fit.warnings),
                }
            )
    return pd.DataFrame(rows)


def two_tailed(prices: pd.Series, output: Path, thresholds: int) -> pd.DataFrame:
    """Each model of the log returns, with a figure. As in the thesis, their order is ignored."""
    import matplotlib.pyplot as plt

    levels, rows, returns = [0.001, 0.01, 0.99, 0.999], [], None
    names = [f"q{q}" for q in levels]
    for model, options in TWO_TAILED.items():
        fit: Any = te.fit_mixture(prices, returns="log", tails=2, thresholds=thresholds, **options)
        parameters = "lower_threshold", "lower_xi", "threshold", "xi"
        rows.append(
            {"model": model, "loglik": fit.loglik}
            | dict(zip(names, fit.law.ppf(levels), strict=True))
            | {name: getattr(fit, name).value for name in parameters}
        )
        figure, returns = fit.plot(), fit.sample.values
        figure.savefig(output / f"returns-{model.replace(', ', '-')}.png", dpi=120)
        plt.close(figure)
    observed = dict(zip(names, np.quantile(np.asarray(returns), levels), strict=True))
    return pd.DataFrame([{"model": "the data", **observed}, *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few fits, to check that it runs")
    parser.add_argument("--repeats", type=int, default=100, help="samples of each population")
    parser.add_argument("--fort-collins", type=Path, help="a table of daily precipitation, inches")
    parser.add_argument("--column", help="its column, if it has several of numbers")
    parser.add_argument("--prices", type=Path, help="daily closing prices, such as the FTSE 100's")
    parser.add_argument("--price-column", help="their column, if it has several of numbers")
    parser.add_argument("--price-dates", help="their dates' column, unless the oldest is first")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/hu"))
    args = parser.parse_args()
    if args.repeats < 2:
        parser.error("--repeats must be at least 2")
    warnings.simplefilter("ignore", te.TailWarning)
    populations = ["Student t(3)", "Gamma(5, 1)"] if args.quick else list(POPULATIONS)
    models, thresholds = (ON_REAL_DATA[:4], 5) if args.quick else (ON_REAL_DATA, 50)

    # The thesis moves the losses to start just above 0, and does not say by how much.
    data = {"danish": (te.datasets.danish()["loss"] - 0.999, 4.5)}
    if args.fort_collins:
        try:
            rain = te.read(args.fort_collins, args.column)
        except te.InputError as error:
            parser.error(str(error))
        data["fort_collins"] = rain[rain > 0], 0.395
    args.output.mkdir(parents=True, exist_ok=True)
    for name, (x, start) in data.items():
        table = application(x, start, models, thresholds)
        table.to_csv(args.output / f"{name}.csv", index=False)
        print(name, table.round(3).to_string(index=False, na_rep=""), sep="\n", end="\n\n")

    if args.prices:
        try:
            prices = te.read(args.prices, args.price_column, dates=args.price_dates)
            table = two_tailed(prices, args.output, min(thresholds, 15))
        except te.InputError as error:
            parser.error(str(error))
        table.to_csv(args.output / "returns.csv", index=False)
        print("returns", table.round(4).to_string(index=False, na_rep=""), sep="\n", end="\n\n")

    table = rmse_table(populations, 2 if args.quick else args.repeats, thresholds)
    table.to_csv(args.output / "rmse.csv", index=False)
    table["cell"] = [f"{row.rmse:.3f} ({row.thesis:.3f})" for row in table.itertuples()]
    wide = table.pivot_table("cell", ["population", "model"], "q", aggfunc="first", sort=False)
    print("RMSE of quantiles, with the thesis's in brackets", wide.to_string(), sep="\n")


if __name__ == "__main__":
    main()
