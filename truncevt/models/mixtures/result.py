"""A fitted mixture."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from truncevt.arrays import FloatArray, log1mexp
from truncevt.data.noise import DOUBLE
from truncevt.distributions import Distribution
from truncevt.errors import InputError
from truncevt.models.exceedances import rows_beyond
from truncevt.models.mixtures.search import ThresholdSearch
from truncevt.models.mixtures.spec import SMOOTHED, MixtureSpec
from truncevt.results import Estimate
from truncevt.results.estimate import normal_multiplier
from truncevt.results.fit import Fit
from truncevt.results.payments import ModelledPart

if TYPE_CHECKING:
    import pandas as pd


class ThresholdProfile(NamedTuple):
    """Each candidate's best log-likelihood (`kind` "loglik") or its probability ("posterior")."""

    thresholds: FloatArray
    values: FloatArray
    kind: str


@dataclass(frozen=True, eq=False)
class MeanOfLaws(Distribution):
    """The predictive law of a posterior's `laws`. Its quantiles are read off a table."""

    laws: Distribution

    def _log_mean(self, function: str, x: FloatArray) -> FloatArray:
        pieces = np.array_split(x.reshape(-1, 1), 1 + x.size // 128)
        means = [getattr(self.laws, function)(piece).mean(axis=1) for piece in pieces]
        return np.log(np.concatenate(means)).reshape(x.shape)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self._log_mean("pdf", x)

    def _logsf(self, x: FloatArray) -> FloatArray:
        return np.minimum(self._log_mean("sf", x), 0)

    def _inverse_logsf(self, log_p: FloatArray) -> FloatArray:
        wanted = (log1mexp(log_p) - log_p).clip(-30, 300)
        chances = expit(-np.linspace(wanted.min() - 3, wanted.max() + 5, 80))
        grid = np.unique([np.median(self.laws.isf(p)) for p in chances])
        reached = log1mexp(log_s := self._logsf(grid)) - log_s
        return np.interp(wanted, reached[np.isfinite(reached)], grid[np.isfinite(reached)])


@dataclass(eq=False, repr=False, kw_only=True)
class MixtureFit(Fit):
    """A bulk and a tail, fitted to one sample. A kernel bulk's `loglik` is cross-validated."""

    spec: MixtureSpec
    profile: ThresholdProfile
    lower_profile: ThresholdProfile | None = None

    @cached_property
    def law(self) -> Distribution:
        """The fitted distribution, or a posterior's predictive one, on the models' scale."""
        if isinstance(self.uncertainty, ThresholdSearch):
            return self.uncertainty.law
        return MeanOfLaws(self.posterior.laws[0])

    @property
    def parameters(self) -> dict[str, FloatArray]:
        """On the models' scale: the draws; or the estimates, then the confidence region's edge."""
        if isinstance(self.uncertainty, ThresholdSearch):
            return self.uncertainty.traced(self.level).parameters
        return self.posterior.parameters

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

    def _unseen_error(self, p: float, level: float) -> FloatArray | None:
        """p, less and plus the margin of the binomial error that the likelihood does not see.

        A kernel or a histogram follows the sample, whose own error no parameter carries.
        """
        if self.spec.bulk not in SMOOTHED:
            return None
        centre = np.median if self.method == "bayes" else lambda values: values[0]
        high, low = (centre(self.parameters.get(f"{s}tail_fraction", [0])) for s in ("", "lower_"))
        if self.spec.tail_fraction == "free" or self.method == "bayes":
            variance = (p - high) * (1 - low - p) / (1 - low - high)
        elif p < high:
            variance = p**2 * (1 - high) / high
        else:
            variance = (1 - p) ** 2 * (1 - low) / low if 1 - p < low else p * (1 - p)
        if variance <= 0 or not 0 < p < 1:
            return None
        margin = normal_multiplier(level) * np.sqrt(variance / self.sample.size)
        return expit(logit(p) + np.array([-margin, margin]) / (p * (1 - p)))

    def _typical(self, question: Any, chances: FloatArray) -> FloatArray:
        law = self.posterior.laws[0] if self.method == "bayes" else self.law
        return np.array([np.median(question(law, p)) for p in chances])

    def _isf(self, p: float, level: float) -> Estimate:
        found = super()._isf(p, level)
        if (chances := self._unseen_error(p, level)) is None:
            return found
        widened = found.widened(self._typical(Distribution.isf, chances))
        # In a heavy tail a sum of squares can pass even what both errors at their full give.
        least = min(super()._isf(chances[1], level).lower, found.lower)
        return widened._replace(lower=max(widened.lower, least))

    def _tail_mean(self, p: float, level: float) -> Estimate:
        found, to_user = super()._tail_mean(p, level), self.sample.scale.to_user
        if (chances := self._unseen_error(p, level)) is None:
            return found
        return found.widened(self._typical(lambda law, p: law.tail_mean(p, to_user), chances))

    def _chance(self, found: Estimate, level: float) -> Estimate:
        if (chances := self._unseen_error(found.value, level)) is None:
            return found
        return Estimate(*np.clip(found.widened(chances), 0, 1).tolist())

    def _sf(self, y: float, level: float) -> Estimate:
        return self._chance(super()._sf(y, level), level)

    def _parameter(self, name: str, level: float) -> Estimate:
        found = super()._parameter(name, level)
        unseen = name.endswith("tail_fraction") and self.method == "ml"
        return self._chance(found, level) if unseen else found

    @cached_property
    def _joint(self) -> tuple[float, float]:
        """The threshold on the models' scale, and the unseen error in the log of its chance."""
        start = float(self.sample.scale.to_model(self.threshold.value))
        if self.spec.tail_fraction == "free" or self.method == "bayes":
            return start, 0.0
        chance = max(float(self.law.sf(start)), 1 / self.sample.size)
        return start, float(np.sqrt((1 - chance) / (chance * self.sample.size)))

    def _modelled_part(self, law: Distribution) -> ModelledPart:
        """A kernel or a histogram only follows the data, which bring their own error to a layer."""
        if self.spec.bulk not in SMOOTHED:
            return ModelledPart(law)
        return ModelledPart(law, start=self._joint[0], error=self._joint[1])

    @property
    def _summary_columns(self) -> list[str]:
        return ["estimate", "lower", "upper", "mean", "sd", "ess", "r_hat", "se", "median", "mode"]

    def _default_quantiles(self) -> list[float]:
        low, high = [0.01, 0.001, 0.0001], [0.99, 0.999, 0.9999]
        return low + high if self.spec.tails == 2 else low if self.sample.scale.lower else high

    def _quantile_questions(self, *, chosen: bool) -> list[str]:
        # Programs rely on one row for each quantile that they ask of a mixture. And with two tails,
        # the mean beyond a quantile of the other one is no measure of risk.
        alone = chosen or self.spec.tails == 2
        return ["quantile"] if alone else super()._quantile_questions(chosen=chosen)

    def pdf(self, x: ArrayLike) -> FloatArray:
        """The density of `law`, on the user's scale."""
        scale = self.sample.scale
        y = scale.to_model(np.asarray(x, dtype=float))
        return self.law.pdf(y) * (1.0 if scale.log_base is None else y * np.log(scale.log_base))

    def cdf(self, x: ArrayLike) -> FloatArray:
        """The distribution function of `law`, on the user's scale."""
        y = self.sample.scale.to_model(np.asarray(x, dtype=float))
        return self.law.sf(y) if self.sample.scale.lower else self.law.cdf(y)

    def threshold_frame(self, *, lower: bool = False) -> "pd.DataFrame":
        """The candidate thresholds, each with its k and its `loglik` or `posterior`."""
        import pandas as pd

        if (profile := self.lower_profile if lower else self.profile) is None:
            raise InputError("This fit has one threshold. For a lower one, fit with tails=2.")
        sample, levels = self.sample, profile.thresholds
        if lower:
            under = np.nextafter(levels - DOUBLE * np.abs(levels), -np.inf)
            k = sample.size - sample.weight_of(sample.counts_above(under))
        else:
            k = sample.weight_of(rows_beyond(sample, levels))
        thresholds = sample.scale.to_user(profile.thresholds)
        return pd.DataFrame({"threshold": thresholds, "k": k, profile.kind: profile.values})

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | asdict(self.spec) | {"threshold": self.threshold.to_dict()}

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """A figure of every diagnostic, or the axes of one.

        `kind` is "density", "pp", "qq", "return-level" or "threshold".
        """
        from truncevt.plots.mixtures import plot_mixture

        return plot_mixture(self, kind, ax=ax)


@dataclass(eq=False, repr=False, kw_only=True)
class MixturePosterior(MixtureFit):
    """Draws of a mixture's parameters, its threshold among them.

    Attributes
    ----------
    prior
        That on ξ.
    p_truncated
        With ``truncation="auto"``, the posterior probability of truncation; otherwise None.
    """

    prior: str
    p_truncated: float | None = None

    def to_dict(self) -> dict[str, Any]:
        truncation = {} if self.p_truncated is None else {"p_truncated": self.p_truncated}
        return super().to_dict() | {"prior": self.prior} | truncation
