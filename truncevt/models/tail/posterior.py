"""The result of a Bayesian fit, whichever engine made it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.engines.chains import Chains, to_arviz
from truncevt.engines.diagnostics import ess, r_hat
from truncevt.errors import warn
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.summaries import BEYOND_SAMPLE, sentence
from truncevt.results import Estimate
from truncevt.results.summaries import summarise
from truncevt.results.tail import FittedTail

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def _listed(points: Any) -> list[float]:
    return list(points) if np.iterable(points) else [points]


@dataclass(frozen=True, eq=False)
class DrawnTail(FittedTail):
    """A tail known through equally weighted draws, which may come from several models."""

    sample: Sample
    level: float
    parts: tuple[TailDraws, ...] = field(repr=False)

    def collect(self, quantity: Callable[[TailDraws], FloatArray]) -> FloatArray:
        return np.concatenate([quantity(part) for part in self.parts])

    def _estimate(self, quantity: Callable[[TailDraws], FloatArray]) -> Estimate:
        return Estimate.from_draws(self.collect(quantity), self.level)

    def _level(self, p: float) -> Estimate:
        if p * self.sample.n < 1 - 1e-9 and self.truncation == "max":
            warn([sentence(BEYOND_SAMPLE)])
        return self._estimate(lambda part: part.level(p))

    def _exceedance(self, y: float) -> Estimate:
        return self._estimate(lambda part: part.exceedance(y))

    def _shortfall(self, p: float) -> Estimate:
        return self._estimate(lambda part: part.shortfall(p))

    @property
    def truncation(self) -> str:
        """One of "none", "max", "known", "unknown" or "auto"."""
        return self.parts[0].model.truncation

    @property
    def n(self) -> int:
        return self.sample.n

    @property
    def xi(self) -> Estimate:
        return self._estimate(lambda part: part.xi)

    @property
    def endpoint(self) -> Estimate:
        """The furthest possible value; infinite where there may be none."""
        return self._to_user(self._estimate(lambda part: part.endpoint))

    @property
    def p_truncated(self) -> float:
        """0 or 1 unless `truncation="auto"`."""
        return float(self.collect(lambda part: part.p_truncated).mean())

    def parent_quantile(self, q: float) -> Estimate:
        """The q-quantile of the law before truncation."""
        p = self.sample.scale.tail_probability(q)
        return self._to_user(self._estimate(lambda part: part.parent_level(p)))

    def to_frame(
        self,
        *,
        quantiles: Iterable[float] | None = None,
        exceedances: Iterable[float] = (),
        return_periods: Iterable[float] | None = None,
    ) -> "pd.DataFrame":
        """A table of answers: quantity, at, estimate, lower, upper.

        By default it has a few far quantiles and, where years are known, a few return levels.
        """
        import pandas as pd

        if quantiles is None:
            last = max(int(np.ceil(np.log10(self.n))), 3)
            chances = [10.0**-power for power in range(max(last - 3, 2), last + 1)]
            quantiles = chances if self.sample.scale.lower else [1 - p for p in chances]
        if return_periods is None:
            rate = self.sample.per_year or 0
            return_periods = [years for years in (10, 100, 1000) if years * rate > 1]
        quantiles = _listed(quantiles)
        if (return_periods := _listed(return_periods)) and self.sample.per_year is None:
            warn(["Without dates or per_year, a return period counts values and not years."])
        truncated = self.truncation != "none"
        asked: list[tuple[str, Callable[[float], Estimate], Iterable[float]]] = [
            ("quantile", self.quantile, quantiles),
            ("parent_quantile", self.parent_quantile, quantiles if truncated else []),
            ("expected_shortfall", self.expected_shortfall, quantiles),
            ("return_level", self.return_level, return_periods),
            ("exceedance", self.exceedance, exceedances),
        ]
        rows = [(name, at, *answer(at)) for name, answer, points in asked for at in _listed(points)]
        return pd.DataFrame(rows, columns=["quantity", "at", "estimate", "lower", "upper"])


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(DrawnTail):
    """One family at one k.

    Attributes
    ----------
    engine
        "cmdstan", "stanli" or "quadrature".
    diagnostics
        Stan's worst `r_hat` and `ess`, and its `divergences`; empty for quadrature.
    """

    engine: str
    warnings: list[str]
    diagnostics: dict[str, float] = field(default_factory=dict)
    _chains: Chains | None = None
    _integral: Quadrature | None = None

    @property
    def family(self) -> str:
        return self.parts[0].model.family

    @property
    def k(self) -> int:
        return int(self.parts[0].model.data.k[0])

    @property
    def threshold(self) -> float:
        return float(self.sample.scale.to_user(self.sample.values[self.k]))

    @property
    def rho(self) -> float:
        return self.parts[0].model.rho

    @property
    def xi(self) -> Estimate:
        found = self._summary("xi", self.parts[0].xi)
        return Estimate(found["median"], found["lower"], found["upper"])

    @cached_property
    def log_marginal_likelihood(self) -> float:
        """Of the k values given the threshold, in the data's units, by quadrature.

        It compares families and truncations at one k. Under the improper priors ("beverin2019",
        "mdi", "jeffreys") it holds an arbitrary constant.
        """
        return float((self._integral or Quadrature(self.parts[0].model)).log_evidence[0])

    @cached_property
    def draws(self) -> "pd.DataFrame":
        """A column for each parameter, with Stan's chains one after the other."""
        import pandas as pd

        found = self.parts[0].parameters()
        if "endpoint" in found:
            found["endpoint"] = self.sample.scale.to_user(found["endpoint"])
        return pd.DataFrame(found)

    def _by_chain(self, draws: FloatArray) -> FloatArray:
        return draws.reshape(1 if self._chains is None else len(self._chains.divergent), -1)

    def _summary(self, name: str, draws: FloatArray) -> dict[str, float]:
        if name == "xi" and self._integral is not None:
            return {key: float(v[0]) for key, v in self._integral.summary(self.level).items()}
        return summarise(draws, self.level)

    def summary(self) -> "pd.DataFrame":
        """A row for each parameter: mean, sd, median, mode, lower, upper (and ess, r_hat)."""
        import pandas as pd

        rows = {}
        for name, column in self.draws.items():
            rows[name] = self._summary(name, column.to_numpy())
            if self._chains is not None:
                chains = self._by_chain(column.to_numpy())
                rows[name] |= {"ess": ess(chains), "r_hat": r_hat(chains)}
        return pd.DataFrame(rows).T.rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        names = "n", "family", "k", "threshold", "level", "engine", "p_truncated", "diagnostics"
        estimates = {"xi": self.xi.to_dict(), "endpoint": self.endpoint.to_dict()}
        return (
            {name: getattr(self, name) for name in names} | estimates | {"warnings": self.warnings}
        )

    def to_arviz(self) -> Any:
        draws = {name: self._by_chain(column.to_numpy()) for name, column in self.draws.items()}
        return to_arviz(draws, None if self._chains is None else self._chains.divergent)

    def plot(self, parameter: str = "xi", **options: Any) -> "Axes":
        """One parameter's posterior density; see `truncevt.plots.plot_posterior`."""
        from truncevt.plots.posterior import plot_posterior

        return plot_posterior(self, parameter, **options)

    def __repr__(self) -> str:
        return f"Posterior({self.family!r}, k={self.k}, engine={self.engine!r}, xi={self.xi})"
