"""The values in posteriors.json, by brute force and with none of truncevt's code. See README.md."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent
XI = (np.arange(3000) + 0.5) * 2 / 3000
LEGENDRE = np.polynomial.legendre.leggauss(240)
TOLERANCE = 2e-4


def descending(name):
    if name == "danish.csv":
        x = pd.read_csv(HERE.parents[1] / "truncevt" / "datasets" / name)["loss"]
    else:
        x = pd.read_csv(HERE.parent / "data" / Path(name).name)["x"]
    return np.sort(x)[::-1]


def log_likelihood(y, xi, delta, tau, truncated):
    """Of the relative excesses y, largest first, under the EPD, for each δ. δ = 0 is Pareto."""
    delta, power = delta[:, None], y**tau
    log_base = np.log(y * (1 + delta * (1 - power)))
    log_density = np.log((1 + delta * (1 - (1 + tau) * power)) / xi) - (1 / xi + 1) * log_base
    log_mass = np.log(-np.expm1(-log_base[:, 0] / xi)) if truncated else 0
    return log_density.sum(axis=1) - len(y) * log_mass


def log_marginal(y, n, xi, family, truncation, rho):
    """The log of the posterior density of ξ under the prior "beverin2019", up to a constant."""
    tau, sd = rho / xi, (len(y) / n) ** 2
    if family == "pareto":
        delta, log_weight = np.zeros(1), 0
    else:
        low, high = max(-1, 1 / tau, -8 * sd), 8 * sd
        # Gauss–Legendre points crowd toward δ's bound, where the posterior can pile up.
        delta = low + (high - low) * (LEGENDRE[0] + 1) / 2
        log_weight = np.log(LEGENDRE[1] * (high - low)) + stats.norm.logpdf(delta, 0, sd)
    terms = log_likelihood(y, xi, delta, tau, truncation == "max") + log_weight
    return np.logaddexp.reduce(terms) - xi - np.log(xi)


def summarize(data, family, truncation, k, rho, prior):
    assert prior == "beverin2019"
    x = descending(data)
    logs = np.array([log_marginal(x[:k] / x[k], len(x), xi, family, truncation, rho) for xi in XI])
    mass = np.exp(logs - np.logaddexp.reduce(logs))
    mean, step, peak = mass @ XI, XI[1] - XI[0], logs.argmax()
    lower, median, upper = np.interp([0.025, 0.5, 0.975], mass.cumsum(), XI + step / 2)
    before, at, after = logs[peak - 1 : peak + 2]
    mode = XI[peak] + step * (after - before) / (2 * (2 * at - before - after))
    sd = np.sqrt(mass @ (XI - mean) ** 2)
    found = dict(mean=mean, sd=sd, median=median, mode=mode, lower=lower, upper=upper)
    return {name: round(float(value), 5) for name, value in found.items()}


def main():
    path = HERE / "posteriors.json"
    cases, worst = json.loads(path.read_text()), 0
    for case in cases:
        found = summarize(case["data"], **case["args"])
        difference = max(abs(found[name] - value) for name, value in case["xi"].items())
        if difference > TOLERANCE:
            print(case["data"], case["args"], "differs:", found)
            case["xi"] = found
        worst = max(worst, difference)
    print(f"{len(cases)} cases; the largest difference is {worst:.5f}")
    if "--write" in sys.argv:
        path.write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
    else:
        sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
