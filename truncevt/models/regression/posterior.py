"""The posterior of the coefficients, from stan/regression.stan."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.models.regression.likelihood import RowLikelihood

# The mean and standard deviation of the intercept, and the standard deviation of each slope.
SHAPE_PRIOR = {"log": (-1.0, 1.5, 1.0), "identity": (0.0, 1.0, 0.5)}
VAGUE_PRIOR = (0.0, 10.0, 10.0)


class CoefficientDraws(NamedTuple):
    """`theta` has a row for each draw, in the coordinates of a `PointModel`."""

    theta: FloatArray
    chains: engines.Chains


def stan_data(likelihood: RowLikelihood) -> dict[str, Any]:
    rows, terms, links = likelihood.rows, likelihood.terms, likelihood.links
    exact, bounded = np.split(terms.rows + 1, [len(terms.exact.at)])
    data = terms.stan_data() | {
        "n": len(rows),
        "exact_row": exact,
        "bounds_row": np.append(bounded, np.asarray(terms.intervals.row) + 1),
        "least": np.maximum(rows.lower, -1e100),
        "most": np.minimum(rows.upper, 1e100),
        "log_shape": int(links["shape"] == "log"),
        "log_scale": int(links["scale"] == "log"),
        "softness": 1 / np.sqrt(rows.weight.sum()),
    }
    for part in "location", "shape", "scale":
        matrix = likelihood.matrices.get(part, np.zeros((len(rows), 0)))
        mean, sd, slope_sd = SHAPE_PRIOR[links[part]] if part == "shape" else VAGUE_PRIOR
        intercept = np.arange(matrix.shape[1]) == 0
        data |= {
            f"n_{part}": len(intercept),
            f"{part}_design": np.ascontiguousarray(matrix),
            f"{part}_prior_mean": np.where(intercept, mean, 0.0),
            f"{part}_prior_sd": np.where(intercept, sd, slope_sd),
        }
    return data


def sample_posterior(
    likelihood: RowLikelihood, sampling: engines.Sampling, engine: str
) -> CoefficientDraws:
    start = likelihood.split(likelihood.start())
    inits = {
        "location_coef": start.get("location", np.zeros(0)),
        "shape_coef": start["shape"],
        "scale_free": start["scale"],
    }
    run = engines.sample("regression", stan_data(likelihood), sampling, engine=engine, inits=inits)
    run = replace(run, draws={f"{part}_coef": run.draws[f"{part}_coef"] for part in start})
    count = sampling.chains * sampling.draws
    error = np.random.default_rng(sampling.seed).standard_normal(count)
    theta = np.column_stack([*(run.flat(name).reshape(count, -1) for name in run.draws), error])
    return CoefficientDraws(theta, run)
