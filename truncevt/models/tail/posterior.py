"""The result of a Bayesian fit, whichever engine made it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray
from truncevt.errors import CodedWarning, warn
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.summaries import BEYOND_SAMPLE, as_warning
from truncevt.results import Estimate
from truncevt.results.fit import Fit
from truncevt.results.payments import ModelledPart

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False, kw_only=True)
class TailFit(Fit):
    """Draws of a tail over the data's own bulk, which may come from several models."""

    @property
    def parts(self) -> Sequence[TailDraws]:
        return self.posterior.laws

    def collect(self, question: Callable[[TailDraws], FloatArray]) -> FloatArray:
        return self.posterior.collect(question)

    def _isf(self, p: float, level: float) -> Estimate:
        if p * self.sample.size < 1 - 1e-9 and self.truncation == "max":
            warn([as_warning("beyond-sample", BEYOND_SAMPLE)])
        return super()._isf(p, level)

    def _modelled_part(self, law: TailDraws) -> ModelledPart:
        return law.modelled_part

    def _check_layer(self, bottom: float, top: float) -> None:
        if top > self.sample.values[0] and self.truncation == "max":
            text = (
                "With truncation='max' no claim can pass the largest value, so the part of the "
                "layer beyond it costs nothing. Use truncation='unknown' for a higher endpoint."
            )
            warn([CodedWarning("beyond-sample", text)])

    def _endpoint(self, level: float) -> Estimate:
        return self.uncertainty.answer(lambda part: part.endpoint, level)

    def _quantile_questions(self, *, chosen: bool) -> list[str]:
        parent = [] if self.truncation == "none" else ["parent_quantile"]
        return ["quantile", *parent, "expected_shortfall"]

    @property
    def truncation(self) -> str:
        """One of "none", "max", "known", "unknown" or "auto"."""
        return self.parts[0].model.truncation

    @property
    def p_truncated(self) -> float:
        """0 or 1 unless `truncation="auto"`."""
        return float(self.collect(lambda part: part.p_truncated).mean())

    @property
    def local_xi(self) -> Estimate:
        """The index at the edge of the data, which is what extrapolates (Smith, 1987).

        It is ξ for a Pareto or GPD tail, less under a taper, and near −1 just below a cut.
        """
        p = max(self.sample.weight_of(self.sample.censored), 1) / self.sample.size
        return self.uncertainty.answer(lambda part: part.local_xi(p), self.level)

    @cached_property
    def draws(self) -> "pd.DataFrame":
        """A column for each parameter, with Stan's chains one after the other."""
        import pandas as pd

        return pd.DataFrame(self._user_draws())

    def parent_quantile(self, q: ArrayLike, *, level: float | None = None) -> Estimate:
        """The q-quantile of the law before truncation."""

        def answer(q: Any, level: float) -> Estimate:
            p = self.sample.scale.tail_probability(q)
            return self._to_user(self.uncertainty.answer(lambda part: part.parent_isf(p), level))

        return self._at_each(q, level, answer)


@dataclass(eq=False, repr=False, kw_only=True)
class Posterior(TailFit):
    """One family above one threshold. `integral` is its quadrature, if that was the engine."""

    threshold: float
    integral: Quadrature | None = None

    @property
    def _model(self) -> TailModel:
        return self.parts[0].model

    @property
    def family(self) -> str:
        return self._model.family

    @property
    def k(self) -> int:
        return round(self._model.data.k[0])

    @property
    def rho(self) -> float:
        return self._model.rho

    def _integrated_xi(self, level: float) -> dict[str, float]:
        if not (self.integral and self._model.xi_is_index):
            return {}
        summary = self.integral.summary(level)
        return {name: float(values[0]) for name, values in summary.items()}

    def _parameter(self, name: str, level: float) -> Estimate:
        if name == "xi" and (xi := self._integrated_xi(level)):
            return Estimate(xi["median"], xi["lower"], xi["upper"])
        return super()._parameter(name, level)

    def summary(self, *, level: float | None = None) -> "pd.DataFrame":
        table = super().summary(level=level)
        for name, value in self._integrated_xi(self._checked_level(level)).items():
            table.loc["xi", name] = value
        return table

    @cached_property
    def log_marginal_likelihood(self) -> float:
        """Of the k values given the threshold, in the data's units, by quadrature.

        It compares families and truncations at one k. Under the improper priors ("beverin2019",
        "mdi", "jeffreys") it holds an arbitrary constant.
        """
        return float((self.integral or Quadrature(self._model)).log_evidence[0])

    def to_dict(self) -> dict[str, Any]:
        own = "family", "k", "threshold", "p_truncated"
        return super().to_dict() | {name: getattr(self, name) for name in own}

    def plot(self, parameter: str = "xi", **options: Any) -> "Axes":
        """One parameter's posterior density; see `truncevt.plots.plot_posterior`."""
        from truncevt.plots.posterior import plot_posterior

        return plot_posterior(self, parameter, **options)
