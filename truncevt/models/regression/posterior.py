"""The posterior of the coefficients, from stan/regression.stan."""

from dataclasses import dataclass

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.models.regression.likelihood import Likelihood
from truncevt.models.regression.local import Place, Quantity
from truncevt.results import Estimate

VARIABLES = ("shape_coef", "scale_coef")
# The mean and standard deviation of the intercept, and the standard deviation of each slope.
SHAPE_PRIOR = {"log": (-1.0, 1.5, 1.0), "identity": (0.0, 1.0, 0.5)}
SCALE_PRIOR = (0.0, 10.0, 10.0)


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` has a column per draw: the coefficients, then a standard normal for the rate."""

    chains: engines.Chains
    draws: FloatArray
    level: float

    def centre(self, place: Place) -> FloatArray:
        return np.median(place.rows @ self.draws, axis=1)

    def predictor(self, place: Place, index: int) -> Estimate:
        return Estimate.from_draws(place.rows[index] @ self.draws, self.level)

    def estimate(self, place: Place, quantity: Quantity) -> Estimate:
        return Estimate.from_draws(quantity(place.tail(place.rows @ self.draws)), self.level)

    def exceedance(self, place: Place, excess: float) -> Estimate:
        return self.estimate(place, lambda tail: tail.exceedance(excess))

    def coefficients(self, change: FloatArray) -> tuple[list[Estimate], FloatArray]:
        draws = change @ self.draws[:-1]
        return [Estimate.from_draws(row, self.level) for row in draws], draws.std(axis=1)


def _prior(part: str, size: int, mean: float, sd: float, slope_sd: float) -> dict[str, FloatArray]:
    return {
        f"{part}_prior_mean": np.r_[mean, np.zeros(size - 1)],
        f"{part}_prior_sd": np.r_[sd, np.full(size - 1, slope_sd)],
    }


def sample_posterior(
    likelihood: Likelihood, sampling: engines.Sampling, engine: str, level: float
) -> Posterior:
    k, n_shape = likelihood.shape_matrix.shape
    n_scale = likelihood.scale_matrix.shape[1]
    data = {
        "k": k,
        "excess": likelihood.excess,
        "n_shape": n_shape,
        "n_scale": n_scale,
        "shape_design": np.ascontiguousarray(likelihood.shape_matrix),
        "scale_design": np.ascontiguousarray(likelihood.scale_matrix),
        "log_shape": int(likelihood.shape_link == "log"),
        "log_scale": int(likelihood.scale_link == "log"),
        "is_truncated": int(likelihood.room is not None),
        "room": likelihood.excess if likelihood.room is None else likelihood.room,
        **_prior("shape", n_shape, *SHAPE_PRIOR[likelihood.shape_link]),
        **_prior("scale", n_scale, *SCALE_PRIOR),
    }
    inits = {
        "shape_free": np.r_[-1.0, np.zeros(n_shape - 1)],
        "scale_coef": likelihood.start()[n_shape:],
    }
    chains = engines.sample("regression", data, sampling, engine=engine, inits=inits)
    count = sampling.chains * sampling.draws
    noise = np.random.default_rng(sampling.seed).standard_normal(count)
    coefficients = [chains.flat(name).reshape(count, -1).T for name in VARIABLES]
    return Posterior(chains, np.vstack([*coefficients, noise]), level)
