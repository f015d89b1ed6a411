"""Sample a tail model with Stan."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.models.tail.bounds import Axis, find_ridge
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.models import TailModel


def acceptance_rate(k: float) -> float:
    """Few values give a skewed posterior that needs small steps, which are cheap there."""
    return 0.997 if k < 10 else 0.99 if k < 30 else 0.9


def inv_metric(draws: TailDraws) -> FloatArray | None:
    """The draws' covariance on Stan's unconstrained axes.

    From a unit metric, a narrow posterior spends most of the run in its first hundred iterations.
    """
    model, xi = draws.model, draws.xi
    lower, upper = model.prior.lower, model.prior.upper
    with np.errstate(all="ignore"):
        free = xi if np.isinf(lower) else np.log(xi - lower)
        if np.isfinite(upper):
            free = np.log(upper - xi) if np.isinf(lower) else free - np.log(upper - xi)
        covariance = np.atleast_2d(np.cov([free, draws.z] if model.second else free))
    if not np.isfinite(covariance).all() or np.linalg.cond(covariance) > 1e10:
        return None
    # The endpoint's share is nearly uniform, so its logit is nearly logistic.
    share = [np.pi**2 / 3] if model.truncation in ("unknown", "auto") else []
    return block_diag((covariance + covariance.T) / 2, *share)


def _inits(model: TailModel, row: int, count: int, rng: np.random.Generator) -> list[Any]:
    """Scattered ξ, each with a z that suits it: at large k a random z is hopelessly far out."""
    axis, (rough_xi, rough_z) = Axis(model.prior), model.start()
    x = np.minimum(axis.x(rough_xi[row]), axis.limits[1] - 0.5) + rng.uniform(-0.4, 0.4, count)
    xi, rows = axis.xi(x), np.full(count, row)
    with np.errstate(all="ignore"):
        z = find_ridge(model, rows, xi, rough_z[rows], np.full(count, 0.1))[0]
    inits: list[dict[str, Any]] = [{"xi": float(value)} for value in xi]
    for init, own in zip(inits, z, strict=True):
        if model.second is not None:
            init["z"] = float(own)
        init["share"] = [rng.uniform(0.2, 0.8)] if model.truncation in ("unknown", "auto") else []
    return inits


def run_nuts(
    model: TailModel, row: int, sampling: engines.Sampling, engine: str
) -> tuple[TailDraws, engines.Chains]:
    """The draws, and the run with the variables by which it is judged."""
    rng = np.random.default_rng(sampling.seed)
    data, inits = model.stan_data(row), _inits(model, row, sampling.chains, rng)
    sampling = replace(sampling, dense_metric=True)
    chains = engines.sample(model.program, data, sampling, engine=engine, inits=inits)
    xi = chains.flat("xi")
    z = chains.flat("z") if model.second else np.zeros_like(xi)
    with np.errstate(divide="ignore"):
        log_cut = np.log(chains.flat("cut"))
    u = (rng.permutation(len(xi)) + 0.5) / len(xi)
    judged = {name: draws for name, draws in chains.draws.items() if name in ("xi", "z", "share")}
    rows, chance = np.full(len(xi), row), chains.flat("p_truncated")
    return TailDraws(model, rows, xi, z, log_cut, chance, u), replace(chains, draws=judged)
