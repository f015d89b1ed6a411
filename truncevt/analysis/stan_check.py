"""Sample the leading model with Stan, as a check on the integration."""

from dataclasses import dataclass, replace

import numpy as np

from truncevt.analysis.averaging import Average
from truncevt.engines import Sampling
from truncevt.errors import code_of
from truncevt.models.tail import Posterior
from truncevt.models.tail.fitting import fit_model
from truncevt.models.tail.nuts import acceptance_rate, inv_metric

_STANDARD_ERRORS = 4.5
# What a longer run mends, and how many times longer the second and last run is.
_SHORT_RUN, _LONGER = {"r-hat", "low-ess", "divergences"}, 4


@dataclass(frozen=True, eq=False)
class StanCheck:
    """The model and k with the most weight, fitted both ways."""

    model: str
    stan: Posterior
    quadrature: Posterior

    @classmethod
    def run(cls, average: Average, engine: str, level: float, seed: int) -> "StanCheck":
        row, column = np.unravel_index(average.weights.argmax(), average.scores.shape)
        hypothesis = average.members[row].hypothesis
        model = hypothesis.setup.model(average.candidates.thresholds[[column]])
        sampling = Sampling(adapt_delta=max(acceptance_rate(model.data.k[0]), 0.95), seed=seed)
        integrated = fit_model(model, sampling, "quadrature", level)
        # A metric sets only the speed of NUTS, so the check stays an independent one.
        sampling = replace(sampling, inv_metric=inv_metric(integrated.posterior.laws[0]))
        stan = fit_model(model, sampling, engine, level)
        check = cls(hypothesis.name, stan, integrated)
        if check.agrees and not _SHORT_RUN & {code_of(text) for text in stan.warnings}:
            return check
        longer = replace(
            sampling, warmup=2 * sampling.warmup, draws=_LONGER * sampling.draws, adapt_delta=0.998
        )
        return replace(check, stan=fit_model(model, longer, engine, level))

    @property
    def agrees(self) -> bool:
        """Whether Stan's draws of ξ split at the integrated deciles as they should."""
        p = np.arange(1, 10) / 10
        deciles = np.quantile(self.quadrature.posterior.parameters["xi"], p)
        found = np.mean(self.stan.posterior.parameters["xi"][:, None] < deciles, axis=0)
        noise = np.sqrt(p * (1 - p) / min(max(self.stan.diagnostics["ess"], 100), 4000))
        return bool((np.abs(found - p) < _STANDARD_ERRORS * noise).all())

    def to_dict(self) -> dict[str, object]:
        return {
            "model": self.model,
            "k": self.stan.k,
            "engine": self.stan.engine,
            "agrees": self.agrees,
            "xi_stan": self.stan.xi.to_dict(),
            "xi_quadrature": self.quadrature.xi.to_dict(),
            **self.stan.diagnostics,
        }

    def __str__(self) -> str:
        verb = "agrees" if self.agrees else "does not agree"
        return (
            f"Stan ({self.stan.engine}) {verb} with the integration on the leading model, "
            f"{self.model} at k = {self.stan.k}: ξ is {self.stan.xi:.3f} against "
            f"{self.quadrature.xi:.3f}."
        )
