"""The GEV's posterior, from stan/gev.stan."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions.gev import GEV
from truncevt.engines.chains import to_arviz
from truncevt.models.extremes.fitted import OfMaxima
from truncevt.models.extremes.likelihoods import Maxima
from truncevt.results import Estimate, mean_beyond

if TYPE_CHECKING:
    import pandas as pd

PARAMETERS = ("xi", "sigma", "mu")
PRIOR_SD = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class GEVPosterior(OfMaxima):
    """A GEV from Stan. Estimates are medians with equal-tailed intervals.

    `loglik` is the highest among the draws, and `se` holds the posterior standard deviations.
    """

    sample: Sample
    step: float
    block_size: float
    level: float
    loglik: float
    warnings: list[str]
    _chains: engines.Chains

    @property
    def engine(self) -> str:
        return self._chains.engine

    @property
    def draws(self) -> dict[str, FloatArray]:
        """Each parameter's draws, with the chains joined."""
        return {name: self._chains.flat(name) for name in PARAMETERS}

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """The worst `r_hat` and `ess`, and the number of `divergences`."""
        return self._chains.diagnostics(PARAMETERS)

    @property
    def _laws(self) -> GEV:
        return GEV(*self.draws.values())

    @property
    def distribution(self) -> GEV:
        """The law at the posterior medians, on the models' scale."""
        return GEV(self.xi.value, self.sigma.value, self.mu.value)

    def _estimate(self, draws: Any) -> Estimate:
        return Estimate.from_draws(draws, self.level)

    @property
    def xi(self) -> Estimate:
        return self._estimate(self.draws["xi"])

    @property
    def sigma(self) -> Estimate:
        return self._estimate(self.draws["sigma"])

    @property
    def mu(self) -> Estimate:
        return self._estimate(self.draws["mu"])

    @property
    def endpoint(self) -> Estimate:
        """The end of the tail; infinite unless ξ is negative."""
        return self._to_user(self._level(0.0))

    @property
    def se(self) -> dict[str, float]:
        return {name: float(draws.std(ddof=1)) for name, draws in self.draws.items()}

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter: mean, sd, median, lower, upper, ess and r_hat."""
        import pandas as pd

        rows = {}
        for name, draws in self.draws.items():
            found = self._chains.diagnostics([name])
            spread = draws.mean(), self.se[name], *self._estimate(draws)
            rows[name] = [*spread, found["ess"], found["r_hat"]]
        columns = ["mean", "sd", "median", "lower", "upper", "ess", "r_hat"]
        return pd.DataFrame(list(rows.values()), list(rows), columns).rename_axis("parameter")

    def to_arviz(self) -> Any:
        return to_arviz(self._chains.draws, self._chains.divergent)

    def _level(self, p: float) -> Estimate:
        return self._estimate(self._laws.isf(p))

    def _exceedance(self, y: float) -> Estimate:
        return self._estimate(self._laws.sf(y))

    def _shortfall(self, p: float) -> Estimate:
        return self._estimate(mean_beyond(self._laws.isf, p, self._laws.xi, self.sample.scale))

    def __repr__(self) -> str:
        return f"GEVPosterior({self.sample.n} values, xi={self.xi}, engine={self.engine!r})"


def _stan_data(nll: Maxima) -> dict[str, Any]:
    observed = nll.observed
    return {
        "N": len(observed.exact),
        "y": observed.exact,
        "M": len(observed.counts),
        "cell_lower": observed.edges[0],
        "cell_upper": observed.edges[1],
        "cell_count": observed.counts.astype(float),
        "n_above": observed.above,
        "n_below": observed.below,
        "xi_max": nll.largest_xi,
        "xi_sd": PRIOR_SD,
    }


def sample_gev(
    sample: Sample,
    nll: Maxima,
    sampling: engines.Sampling,
    engine: str,
    level: float,
    step: float,
    block_size: float,
    warnings: list[str],
) -> GEVPosterior:
    xi, log_rise, start = nll.guess()
    # Starts that differ, so that R-hat can tell when the chains have not met.
    shifts = np.random.default_rng(sampling.stan_seed()).uniform(-0.2, 0.2, (sampling.chains, 3))
    inits: list[Any] = [
        {"xi": xi + a, "rise": math.exp(log_rise + b), "start": start + c} for a, b, c in shifts
    ]
    run = engines.sample("gev", _stan_data(nll), sampling, engine=engine, inits=inits)
    low, span = nll.observed.low, nll.observed.span
    draws = {
        "xi": run.draws["xi"],
        "sigma": span * run.draws["sigma"],
        "mu": low + span * run.draws["mu"],
    }
    chains = engines.Chains(run.engine, draws, run.divergent, run.tree_depth)
    loglik = float(run.draws["log_lik"].max()) - nll.observed.log_units
    warnings = [*warnings, *chains.warnings(PARAMETERS)]
    if np.mean(draws["xi"] < -0.9) > 0.1:
        warnings.append(
            "The posterior of xi presses on its lower limit, -1: the values are few, or stop as "
            "sharply as at a limit. The answer depends on that bound."
        )
    if draws["xi"].std() > 0.4 * PRIOR_SD or np.median(draws["xi"]) > 2 * PRIOR_SD:
        warnings.append(
            f"The prior of xi, normal(0, {PRIOR_SD:g}), has a visible share in this answer."
        )
    return GEVPosterior(sample, step, block_size, level, loglik, warnings, chains)
