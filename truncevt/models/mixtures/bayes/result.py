"""A mixture's posterior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, Real
from truncevt.engines.chains import to_arviz
from truncevt.engines.diagnostics import ess, r_hat
from truncevt.models.mixtures.result import LOCATIONS, MixtureFit
from truncevt.results import Estimate

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False, kw_only=True)
class MixturePosterior(MixtureFit):
    """Draws of a mixture's parameters, its threshold among them.

    Attributes
    ----------
    engine, prior
        The Stan engine that ran, and the prior on ξ.
    diagnostics
        The worst `r_hat` and `ess` over the parameters, and the number of `divergences`.
    p_truncated
        With ``truncation="auto"``, the posterior probability of truncation; otherwise None.
    """

    engine: str
    prior: str
    diagnostics: dict[str, float]
    divergent: BoolArray
    p_truncated: float | None = None
    bulk_error: FloatArray | None = None

    def _jittered(self, p: Real) -> Real:
        """The chance of exceeding, with a draw of the binomial error of its part in the bulk.

        Kernel and Lindsey bulks follow the sample, and no parameter carries that sample's error.
        """
        if self.bulk_error is None:
            return p
        high = self.parameters["tail_fraction"]
        mass = 1 - high - self.parameters.get("lower_tail_fraction", 0.0)
        share = np.clip((p - high) / mass, 0, 1)
        angle = np.arcsin(np.sqrt(share)) + self.bulk_error / np.sqrt(4 * self.sample.n * mass)
        moved = high + mass * np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
        return np.where((p > high) & (p < high + mass - 1e-12), np.minimum(moved, 1 - 1e-12), p)

    def _level(self, p: float) -> Estimate:
        return self._estimate(self.laws.isf(self._jittered(p)))

    def _exceedance(self, y: float) -> Estimate:
        return self._estimate(np.asarray(self._jittered(self.laws.sf(y))))

    @property
    def draws(self) -> dict[str, FloatArray]:
        """Each parameter's draws, with the chains joined."""
        return {
            name: self.sample.scale.to_user(values) if name in LOCATIONS else values
            for name, values in self.parameters.items()
        }

    def _by_chain(self) -> dict[str, FloatArray]:
        return {name: values.reshape(self.divergent.shape) for name, values in self.draws.items()}

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter: estimate (the median), lower, upper, mean, sd, ess, r_hat."""
        with np.errstate(invalid="ignore"):
            rows = [(v.mean(), v.std(ddof=1), ess(v), r_hat(v)) for v in self._by_chain().values()]
        frame = super().summary()
        frame[["mean", "sd", "ess", "r_hat"]] = np.array(rows)
        return frame

    def to_dict(self) -> dict[str, Any]:
        more = {"engine": self.engine, "prior": self.prior, "diagnostics": self.diagnostics}
        truncation = {} if self.p_truncated is None else {"p_truncated": self.p_truncated}
        return super().to_dict() | more | truncation

    def to_arviz(self) -> Any:
        """The draws and divergences, by chain, for ArviZ."""
        return to_arviz(self._by_chain(), self.divergent)
