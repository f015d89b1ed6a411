"""The one result: a model, its data and their uncertainty."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.engines.chains import Chains, to_arviz
from truncevt.errors import InputError, check_choice, check_number, check_probability, warn
from truncevt.results import periods, tables
from truncevt.results.annual_loss import AnnualLoss
from truncevt.results.estimate import Estimate
from truncevt.results.layers import FittedLayer
from truncevt.results.payments import Layer, ModelledPart
from truncevt.results.uncertainty import Draws, Uncertainty

if TYPE_CHECKING:
    import pandas as pd

# Parameters that are points on the data's axis, and so are shown on the user's scale.
LOCATIONS = ("threshold", "lower_threshold", "endpoint")
NO_DRAWS = "A likelihood fit has no draws. Use method='bayes'."


class NoPosteriorError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr(fit, "draws")` tells a Bayesian fit from others."""


@dataclass(eq=False, repr=False, kw_only=True)
class FitFacts(ABC):
    """What was fitted, and how: the part of a `Fit` that a regression has without covariates."""

    sample: Sample
    level: float
    description: str
    warnings: list[str] = field(default_factory=list)
    loglik: float | None = None
    degrees_of_freedom: int | None = None

    @property
    @abstractmethod
    def method(self) -> str: ...

    @property
    @abstractmethod
    def _chains(self) -> Chains | None: ...

    def _checked_level(self, level: float | None) -> float:
        return self.level if level is None else check_probability("level", level)

    def _to_user(self, estimate: Iterable[float]) -> Estimate:
        return Estimate(*map(float, self.sample.scale.interval_to_user(*estimate)))

    @property
    def n(self) -> int:
        """The number of values, each counted as often as its weight says."""
        return round(self.sample.size)

    @property
    def per_year(self) -> float | None:
        """The values a year by which return periods are counted; None without a time scale."""
        return self.sample.per_year

    @property
    def record_years(self) -> float | None:
        """The years for which the record was kept; None without a time scale."""
        return self.sample.record_years

    @property
    def engine(self) -> str | None:
        """ "cmdstan", "stanli" or "quadrature"; None for a fit by likelihood."""
        return self._chains.engine if self._chains else {"bayes": "quadrature"}.get(self.method)

    @property
    def diagnostics(self) -> dict[str, float]:
        """Stan's worst `r_hat`, `ess` and `tail_ess`, and its `divergences`; else empty."""
        return self._chains.diagnostics(self._chains.draws) if self._chains else {}

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, for fits by likelihood to the same rows; None for a posterior."""
        if self.loglik is None or self.degrees_of_freedom is None:
            return None
        return 2 * (self.degrees_of_freedom - self.loglik)


@dataclass(eq=False, repr=False, kw_only=True)
class Fit(FitFacts):
    """What every fit answers, however it was fitted.

    Each question takes a number or an array, and a `level` for its interval; the default is the
    fit's own. It is a function of a distribution, which `uncertainty` turns into an `Estimate`.

    Attributes
    ----------
    description
        The model, in words.
    warnings
        Sentences, each with a stable `code`.
    loglik
        The highest log likelihood found, in the data's units; None for an average of models.
    degrees_of_freedom
        The number of parameters that `loglik` was maximised over; None for a posterior.
    """

    uncertainty: Uncertainty

    @property
    def _chains(self) -> Chains | None:
        return self.uncertainty.chains if isinstance(self.uncertainty, Draws) else None

    # The questions on the models' scale, for a subclass to guard or to widen.

    def _check_chance(self, p: float) -> None:
        """Refuse, or warn of, a question about the level that is passed with this chance."""

    def _isf(self, p: float, level: float) -> Estimate:
        self._check_chance(p)
        return self.uncertainty.answer(lambda law: law.isf(p), level)

    def _sf(self, y: float, level: float) -> Estimate:
        return Estimate(*np.exp(self.uncertainty.answer(lambda law: law.logsf(y), level)).tolist())

    def _tail_mean(self, p: float, level: float) -> Estimate:
        """This one is on the user's scale already, since a mean does not carry over."""
        self._check_chance(p)
        to_user = self.sample.scale.to_user
        return self.uncertainty.answer(lambda law: law.tail_mean(p, to_user), level)

    def _parameter(self, name: str, level: float) -> Estimate:
        return self.uncertainty.parameter(name, level)

    def _endpoint(self, level: float) -> Estimate:
        return Estimate(*np.maximum(self._isf(0.0, level), self.sample.reached).tolist())

    @property
    def _reach(self) -> float:
        """The greatest chance of being passed for which the fit has a level."""
        return 1.0

    def _modelled_part(self, law: Any) -> ModelledPart:
        """Where one of the fit's laws holds. A layer takes the rest from the data."""
        return ModelledPart(law)

    def _check_layer(self, bottom: float, top: float) -> None:
        """Refuse, or warn of, a layer between these levels."""

    def _layer_mean(self, layer: Layer, level: float) -> Estimate:
        return FittedLayer(self, layer).mean(level)

    def _claims_a_year(self, per_year: float | None) -> float:
        if per_year is None and self.sample.per_year is None:
            raise InputError(
                "A year's loss needs a time scale. Give the claims a year as per_year "
                "(--per-year), or fit with dates or record_years."
            )
        return self._values_a_year(per_year)

    def _at_each(
        self, points: ArrayLike, level: float | None, answer: Callable[[Any, float], Estimate]
    ) -> Estimate:
        level, asked = self._checked_level(level), np.array(points, dtype=object)
        if not asked.ndim:
            return answer(asked.item(), level)
        found = np.array([answer(point, level) for point in asked.flat], dtype=float)
        return Estimate(*found.reshape(-1, 3).T.reshape(3, *asked.shape))

    def _values_a_year(self, per_year: float | None) -> float:
        rate = self.sample.per_year if per_year is None else per_year
        return 1.0 if rate is None else check_number("per_year", rate, above=0)

    def quantile(self, q: ArrayLike, *, level: float | None = None) -> Estimate:
        """The value that is not exceeded with probability q."""
        chance = self.sample.scale.tail_probability
        return self._at_each(q, level, lambda q, level: self._to_user(self._isf(chance(q), level)))

    def predictive_quantile(self, q: ArrayLike) -> Any:
        """The value that the next one stays below with probability q, doubt about the fit included.

        It is a float, or an array for an array. Far out it lies beyond the estimate of `quantile`,
        which is passed more often than it says. Only a Bayesian fit has one.
        """
        if self.method != "bayes":
            raise InputError("A predictive quantile needs a posterior. Use method='bayes'.")

        def answer(q: Any, level: float) -> Estimate:
            p = self.sample.scale.tail_probability(q)
            self._isf(p, level)  # It refuses, or warns of, a level that is out of the fit's reach.
            y = self.posterior.predictive_isf(p)
            return self._to_user(Estimate(y, y, y))

        return self._at_each(q, None, answer).value

    def exceedance(self, x: ArrayLike, *, level: float | None = None) -> Estimate:
        """The probability of a value above x (below x, if the lower tail is studied).

        For whole numbers, a value above 3 is one of 4 or more.
        """

        def answer(x: Any, level: float) -> Estimate:
            y = float(self.sample.scale.to_model(check_number("x", x)))
            return self._sf(self.sample.level_to_pass(y), level)

        return self._at_each(x, level, answer)

    def return_level(
        self, period: ArrayLike, *, per_year: float | None = None, level: float | None = None
    ) -> Estimate:
        """The value passed once in `period` on average.

        The period is in years if the data have dates or `per_year` is given, else in values.
        """
        rate = self._values_a_year(per_year)
        warn(periods.period_warnings(self.sample, period, None if per_year is None else rate))

        def answer(period: Any, level: float) -> Estimate:
            if (count := check_number("period", period) * rate) <= 1:
                raise InputError(
                    f"A return period must span more than one value; {period:g} does not."
                )
            return self._to_user(self._isf(1 / count, level))

        return self._at_each(period, level, answer)

    def return_period(
        self, x: ArrayLike, *, per_year: float | None = None, level: float | None = None
    ) -> Estimate:
        """The mean wait for a value beyond x: the inverse of `return_level`, in its units."""
        warn(periods.period_warnings(self.sample, (), per_year))
        chances = np.array(self.exceedance(x, level=level))
        with np.errstate(divide="ignore", over="ignore"):
            waits = 1 / (chances * self._values_a_year(per_year))
        value, longest, shortest = waits if waits.ndim > 1 else waits.tolist()
        return Estimate(value, shortest, longest)

    def expected_shortfall(self, q: ArrayLike, *, level: float | None = None) -> Estimate:
        """The mean of the values beyond the q-quantile; infinite where the tail has no mean."""
        chance = self.sample.scale.tail_probability
        return self._at_each(q, level, lambda q, level: self._tail_mean(chance(q), level))

    def layer(
        self,
        attachment: ArrayLike,
        width: ArrayLike | None = math.inf,
        *,
        annual: bool = False,
        per_year: float | None = None,
        level: float | None = None,
    ) -> Estimate:
        """The expected payment E[min((X − attachment)+, width)] for one value.

        With `annual` or `per_year` it is that for a year. An unlimited layer's is infinite where
        the tail has no mean. If the lower tail is studied, it pays for falling below `attachment`.
        """

        def answer(layer: Any, level: float) -> Estimate:
            if annual or per_year is not None:
                return AnnualLoss.of(self, layer, per_year, "poisson", level=level).mean
            return self._layer_mean(layer, level)

        return self._at_each(Layer.each(attachment, width), level, answer)

    def annual_loss(
        self,
        *,
        per_year: float | None = None,
        layer: tuple[float, float] | None = None,
        counts: str | None = None,
        dispersion: float | None = None,
        annual_deductible: float = 0.0,
        annual_limit: float | None = math.inf,
        level: float | None = None,
    ) -> AnnualLoss:
        """The law of a year's total, with its `mean`, `quantile` and `expected_shortfall`.

        Parameters
        ----------
        per_year
            The mean number of values a year, of any size. By default it is the data's, and the
            intervals then carry its error.
        layer
            The attachment and the width that apply to each value; by default all of it counts.
        counts
            "poisson", or "negative-binomial" with the dispersion of the data's yearly counts. The
            default is Poisson, with a warning if the dates contradict it.
        dispersion
            The variance of a year's count over its mean, for negative binomial counts.
        annual_deductible, annual_limit
            So much is taken off the year's total, and of the rest at most so much is paid.
        """
        level = self._checked_level(level)
        year = AnnualLoss.of(
            self, layer, per_year, counts, dispersion, annual_deductible, annual_limit, level=level
        )
        warn(year.warnings)
        year.check_mean()
        return year

    def estimate(self, name: str, *, level: float | None = None) -> Estimate:
        """Any parameter that `summary` lists, or the endpoint."""
        level, names = self._checked_level(level), self.uncertainty.names
        if check_choice("parameter", name, dict.fromkeys([*names, "endpoint"])) not in names:
            return self._to_user(self._endpoint(level))
        found = self._parameter(name, level)
        return self._to_user(found) if name in LOCATIONS else found

    @property
    def xi(self) -> Estimate:
        """The extreme value index."""
        return self.estimate("xi")

    @property
    def endpoint(self) -> Estimate:
        """The furthest possible value, by truncation or a negative ξ; often infinite."""
        return self._to_user(self._endpoint(self.level))

    @property
    def method(self) -> str:
        """ "ml" or "bayes"."""
        return "bayes" if isinstance(self.uncertainty, Draws) else "ml"

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the parameters: the inverse of the observed information, or the posterior's."""
        import pandas as pd

        names = self.uncertainty.names
        return pd.DataFrame(self.uncertainty.covariance, names, names)

    @property
    def se(self) -> dict[str, float]:
        """Each parameter's standard error, or its posterior standard deviation."""
        errors = np.sqrt(np.diag(self.uncertainty.covariance)).tolist()
        return dict(zip(self.uncertainty.names, errors, strict=True))

    @property
    def posterior(self) -> Draws:
        if not isinstance(self.uncertainty, Draws):
            raise NoPosteriorError(NO_DRAWS)
        return self.uncertainty

    def _user_draws(self) -> dict[str, FloatArray]:
        return {
            name: self.sample.scale.to_user(draws) if name in LOCATIONS else draws
            for name, draws in self.posterior.parameters.items()
        }

    @property
    def draws(self) -> Any:
        """Each parameter's posterior draws, with the chains joined."""
        return self._user_draws()

    def to_arviz(self) -> Any:
        """A posterior's draws and divergences, by chain, in ArviZ's container."""
        draws = {name: self.posterior.by_chain(v) for name, v in self._user_draws().items()}
        return to_arviz(draws, self._chains.divergent if self._chains else None)

    def summary(self, *, level: float | None = None) -> "pd.DataFrame":
        """A row for each parameter: estimate, lower and upper.

        A fit by likelihood adds se. A posterior adds mean, sd, median and mode, and from Stan ess
        and r_hat.
        """
        return tables.summary(self, self._checked_level(level))

    @property
    def _summary_columns(self) -> list[str]:
        """Programs read them by position too, so a new one goes last."""
        if self.method != "bayes":
            return ["estimate", "se", "lower", "upper"]
        return ["mean", "sd", "median", "mode", "lower", "upper", "ess", "r_hat", "estimate"]

    def to_frame(
        self,
        *,
        quantiles: Any = None,
        exceedances: Any = (),
        return_periods: Any = None,
        layers: Any = (),
        annual_loss: bool | Mapping[str, Any] = False,
        level: float | None = None,
    ) -> "pd.DataFrame":
        """A table of answers: quantity, at, estimate, lower, upper.

        By default it has a few far quantiles and, where years are known, a few return levels.
        `layers` are pairs of an attachment and a width. `annual_loss` is true, or keywords of that
        method; it adds the year's total in each layer, or without any from the ground up. With
        either, a last column names each row's layer.
        """
        table = tables.answers(self, quantiles, exceedances, return_periods, level)
        return tables.with_layers(table, self, layers, annual_loss, quantiles, level)

    def _default_quantiles(self) -> list[float]:
        last = max(int(np.ceil(np.log10(self.n))), 3)
        chances = [10.0**-power for power in range(max(last - 3, 2), last + 1)]
        chances = [p for p in chances if p <= self._reach]
        return chances if self.sample.scale.lower else [1 - p for p in chances]

    def _quantile_questions(self, *, chosen: bool) -> list[str]:
        """The methods that `to_frame` calls at each quantile; `chosen` if the user gave those."""
        return ["quantile", "expected_shortfall"]

    def to_dict(self) -> dict[str, Any]:
        """The record that every fit shares, and then the model's own fields."""
        return tables.record(self)

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        quantiles: Any = None,
        exceedances: Any = (),
        return_periods: Any = None,
        layers: Any = (),
        annual_loss: bool | Mapping[str, Any] = False,
        level: float | None = None,
        command: str | None = None,
    ) -> str:
        """The report as one self-contained page, which is also written to `path` if given.

        `command` is shown as the way to reproduce it; the other keywords are those of `to_frame`.
        """
        from truncevt.report.fit import write_report

        asked = {"quantiles": quantiles, "exceedances": exceedances, "level": level}
        asked |= {"return_periods": return_periods, "layers": layers, "annual_loss": annual_loss}
        return write_report(self, path, command, asked)

    @property
    def _caption(self) -> str:
        return "; ".join([self.description, *periods.time_scale(self.sample)])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._caption}; xi {self.xi}>"

    def _repr_html_(self) -> str:
        return tables.html(self._caption, self.warnings, self.summary().reset_index())
