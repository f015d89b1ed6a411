"""A fitted mixture: a set of laws, from which every answer and its interval follow."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import Distribution
from truncevt.errors import InputError, check_choice
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.results import Estimate
from truncevt.results.tail import FittedTail, mean_beyond

if TYPE_CHECKING:
    import pandas as pd

# Parameters that are points on the data's axis, and so are shown on the user's scale.
LOCATIONS = ("threshold", "lower_threshold", "endpoint")


def as_list(numbers: Iterable[float] | float) -> list[Any]:
    """One number or several."""
    several = isinstance(numbers, Iterable) and not isinstance(numbers, str)
    return list(numbers) if several else [numbers]  # type: ignore[arg-type]


class ThresholdProfile(NamedTuple):
    """Each candidate's best log-likelihood (`kind` "loglik") or its probability ("posterior")."""

    thresholds: FloatArray
    values: FloatArray
    kind: str


@dataclass(eq=False, repr=False, kw_only=True)
class MixtureFit(FittedTail):
    """A bulk-and-tail model fitted to one sample.

    Attributes
    ----------
    laws, parameters
        One law for each draw, and its parameters by name, on the models' scale.
    """

    method: ClassVar[str] = "bayes"

    sample: Sample
    spec: MixtureSpec
    level: float
    model_loglik: float
    laws: Distribution
    parameters: dict[str, FloatArray]
    profile: ThresholdProfile
    lower_profile: ThresholdProfile | None = None
    warnings: list[str] = field(default_factory=list)

    def _estimate(self, values: FloatArray) -> Estimate:
        return Estimate.from_draws(values, self.level)

    def _pooled(self, function: str, y: FloatArray) -> FloatArray:
        """The laws' mean `pdf`, `cdf` or `sf` at each y: that of the predictive law."""
        pieces = np.array_split(y.reshape(-1, 1), 1 + y.size // 128)
        means = [getattr(self.laws, function)(piece).mean(axis=1) for piece in pieces]
        return np.concatenate(means).reshape(y.shape)

    def _survival(self, y: FloatArray) -> FloatArray:
        return self._pooled("sf", y)

    @property
    def _log_jacobian(self) -> float:
        if (base := self.sample.scale.log_base) is None:
            return 0.0
        return float(np.log(self.sample.values[self.sample.censored :] * np.log(base)).sum())

    @property
    def loglik(self) -> float:
        """The log-likelihood of the data in their own units; cross-validated for kernel bulks."""
        return self.model_loglik + self._log_jacobian

    def estimate(self, name: str) -> Estimate:
        """Any parameter that `summary` lists."""
        found = self._estimate(self.parameters[check_choice("parameter", name, self.parameters)])
        return self._to_user(found) if name in LOCATIONS else found

    @property
    def xi(self) -> Estimate:
        return self.estimate("xi")

    @property
    def threshold(self) -> Estimate:
        return self.estimate("threshold")

    @property
    def lower_xi(self) -> Estimate | None:
        """That of the other tail, if two were fitted."""
        return self.estimate("lower_xi") if self.spec.tails == 2 else None

    @property
    def lower_threshold(self) -> Estimate | None:
        """That of the other tail, if two were fitted."""
        return self.estimate("lower_threshold") if self.spec.tails == 2 else None

    @property
    def endpoint(self) -> Estimate:
        """Where the fitted law ends, by truncation or because ξ is negative; often infinite."""
        return self._to_user(Estimate(*np.maximum(self._level(0.0), self.sample.values[0])))

    def _level(self, p: float) -> Estimate:
        return self._estimate(self.laws.isf(p))

    def _exceedance(self, y: float) -> Estimate:
        return self._estimate(self.laws.sf(y))

    def _shortfall(self, p: float) -> Estimate:
        index = np.where(np.isfinite(self.laws.isf(0.0)), 0.0, self.parameters["xi"])
        return self._estimate(mean_beyond(self.laws.isf, p, index, self.sample.scale))

    def pdf(self, x: ArrayLike) -> FloatArray:
        """The density of the fitted law, or of the predictive law if the fit is Bayesian."""
        scale = self.sample.scale
        y = scale.to_model(np.asarray(x, dtype=float))
        slope = 1.0 if scale.log_base is None else y * np.log(scale.log_base)
        return (self._pooled("pdf", y) * slope)[()]

    def cdf(self, x: ArrayLike) -> FloatArray:
        """The distribution function of the law that `pdf` describes."""
        y = self.sample.scale.to_model(np.asarray(x, dtype=float))
        return self._pooled("sf" if self.sample.scale.lower else "cdf", y)[()]

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter: estimate, lower, upper."""
        import pandas as pd

        rows = {name: tuple(self.estimate(name)) for name in self.parameters}
        frame = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
        return frame.rename_axis("parameter")

    def to_frame(
        self,
        *,
        quantiles: Iterable[float] | None = None,
        exceedances: Iterable[float] = (),
        return_periods: Iterable[float] = (),
    ) -> "pd.DataFrame":
        """A table of answers (quantity, at, estimate, lower, upper); by default, far quantiles."""
        import pandas as pd

        if quantiles is None:
            far = [0.01, 0.001, 0.0001], [0.99, 0.999, 0.9999]
            quantiles = (
                far[0] + far[1] if self.spec.tails == 2 else far[not self.sample.scale.lower]
            )
        asked = {"quantile": quantiles, "return_level": return_periods, "exceedance": exceedances}
        rows = [(n, at, *getattr(self, n)(at)) for n in asked for at in as_list(asked[n])]
        return pd.DataFrame(rows, columns=["quantity", "at", "estimate", "lower", "upper"])

    def threshold_frame(self, *, lower: bool = False) -> "pd.DataFrame":
        """The candidate thresholds, each with its k and its `loglik` or `posterior`."""
        import pandas as pd

        if lower and self.lower_profile is None:
            raise InputError("This fit has one threshold. For a lower one, fit with tails=2.")
        profile = self.lower_profile if lower and self.lower_profile else self.profile
        ascending = self.sample.values[::-1]
        if profile is self.lower_profile:
            k = np.searchsorted(ascending, profile.thresholds)
        else:
            k = self.sample.n - np.searchsorted(ascending, profile.thresholds, side="right")
        values = profile.values + (self._log_jacobian if profile.kind == "loglik" else 0)
        thresholds = self.sample.scale.to_user(profile.thresholds)
        return pd.DataFrame({"threshold": thresholds, "k": k, profile.kind: values})

    def to_dict(self) -> dict[str, Any]:
        return {
            "n": self.sample.n,
            "method": self.method,
            **asdict(self.spec),
            "level": self.level,
            "loglik": self.loglik,
            "threshold": self.threshold.to_dict(),
            "xi": self.xi.to_dict(),
            "parameters": {name: self.estimate(name).to_dict() for name in self.parameters},
            "warnings": self.warnings,
        }

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """A figure of every diagnostic, or the axes of one.

        `kind` is "density", "pp", "qq", "return-level" or "threshold".
        """
        from truncevt.plots.mixtures import plot_mixture

        return plot_mixture(self, kind, ax=ax)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.spec.describe()}; threshold {self.threshold}, "
            f"xi {self.xi}, loglik {self.loglik:.2f}>"
        )
