"""The automatic answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.analysis import verdict
from truncevt.analysis.averaging import DRAWS, Average
from truncevt.analysis.hypotheses import OTHER_HEAVY_PRIORS, hypotheses
from truncevt.analysis.stan_check import StanCheck
from truncevt.arrays import FloatArray
from truncevt.models.tail.draws import TailDraws
from truncevt.models.tail.posterior import TailFit
from truncevt.results import Estimate, tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


_NEVER_CERTAIN = 1e-9
_LEAST_CHANCE = 1e-300


@dataclass(eq=False, repr=False, kw_only=True)
class Analysis(TailFit):
    """The average over families, ρ, truncation and k.

    Attributes
    ----------
    check
        The leading model as Stan sampled it and as it was integrated; None if Stan did not run.
    options
        The arguments of `analyze`, with the seed that was used.
    """

    average: Average
    options: dict[str, Any]
    check: StanCheck | None = None

    @property
    def fitted(self) -> "Analysis":
        """That of the values to which the tail was fitted: these, or their storms' peaks."""
        return self

    @property
    def allowances(self) -> list[str]:
        """What was done about storms, as sentences."""
        text = (
            "The extremes come in storms, which could not be allowed for here, so do not rely on "
            "this: the crest of the largest storm can pass for an end."
        )
        return [text] if self.sample.storms else []

    @property
    def truncation(self) -> str:
        return self.average.members[0].hypothesis.setup.truncation

    @property
    def p_heavy(self) -> float:
        """The probability that ξ is above 0.1."""
        return float(np.mean(self.posterior.parameters["xi"] > verdict.HEAVY_ABOVE))

    @property
    def p_tapered(self) -> float:
        """The probability that the tail falls away from a power law, and never ends.

        That is the weight of the tapered Pareto and of the Weibull-type tail, which stands for
        the lognormal too.
        """
        falling = [part for part in self.parts if part.model.falls_away]
        return float(sum((1 - part.p_truncated).sum() for part in falling)) / DRAWS

    @property
    def outlook(self) -> str:
        """What the data show of the far tail: "goes on", "falls away", "ends" or "cannot tell"."""
        return verdict.outlook(self)

    @property
    def shows_a_parent(self) -> bool:
        """Whether there is enough sign of a law before truncation to show its quantiles."""
        return verdict.shows_a_parent(self)

    def _quantile_questions(self, *, chosen: bool) -> list[str]:
        return ["quantile", *["parent_quantile"] * self.shows_a_parent, "expected_shortfall"]

    def _sf(self, y: float, level: float) -> Estimate:
        """Past a likely end the median chance is 0, which would be a promise.

        So the estimate is at least a tenth of what the uncut tails add to the mean chance. Being
        a tenth, that floor leaves the median alone except where it collapses.
        """
        found = super()._sf(y, level)
        if self.truncation not in ("auto", "none"):
            return found
        uncut = np.maximum(self.collect(lambda part: 1 - part.p_truncated), _NEVER_CERTAIN)
        mean = float(np.mean(uncut * self.collect(lambda part: part.parent_sf(y))))
        least = max(mean / 10, _LEAST_CHANCE)
        return Estimate(max(found.value, least), found.lower, max(found.upper, least))

    @cached_property
    def _truncated_parts(self) -> Sequence[TailDraws]:
        return self.average.draw(self.options["seed"], all_truncated=True).laws

    def given_truncation(self, quantity: Callable[[TailDraws], FloatArray]) -> Estimate:
        """A level of the data, on the user's scale; NaN if truncation was ruled out."""
        weights = np.concatenate([part.p_truncated for part in self._truncated_parts])
        if not weights.any():
            return Estimate(math.nan, math.nan, math.nan)
        draws = np.concatenate([quantity(part) for part in self._truncated_parts])
        return self._to_user(Estimate.from_draws(draws, self.level, weights))

    @property
    def endpoint_given_truncation(self) -> Estimate:
        return self.given_truncation(lambda part: part.endpoint)

    @property
    def median_column(self) -> int:
        return int(np.cumsum(self.average.weights.sum(axis=0)).searchsorted(0.5))

    @property
    def k(self) -> int:
        """The median k under the weights."""
        return self.average.count_at(self.median_column)

    @property
    def threshold(self) -> float:
        threshold = self.average.candidates.thresholds[self.median_column]
        return float(self.sample.scale.to_user(threshold))

    @cached_property
    def verdict(self) -> str:
        return " ".join(verdict.sentences(self))

    @cached_property
    def draws(self) -> "pd.DataFrame":
        """Equally weighted draws of xi, the truncation odds and the endpoint."""
        import pandas as pd

        table = pd.DataFrame(self._user_draws())
        order = np.random.default_rng(self.options["seed"]).permutation(len(table))
        return table.iloc[order].reset_index(drop=True)

    def _row(self, average: Average) -> dict[str, float]:
        draws = average.draw(self.options["seed"])
        tail = TailFit(sample=self.sample, uncertainty=draws, level=self.level, description="")
        far = (
            tail.return_level(5 * self.n, per_year=1) if self.truncation != "max" else tail.endpoint
        )
        names = "xi", "xi_lower", "xi_upper", "p_truncated", "far", "far_lower", "far_upper"
        return dict(zip(names, (*tail.xi, tail.p_truncated, *far), strict=True))

    def across_k(self) -> "pd.DataFrame":
        """Each candidate k's weight, and its own answer. `far` is passed once in 5n values."""
        import pandas as pd

        average, weights = self.average, self.average.weights.sum(axis=0)
        thresholds = self.sample.scale.to_user(average.candidates.thresholds)
        return pd.DataFrame(
            {
                "k": average.count_at(int(i)),
                "threshold": thresholds[i],
                "weight": weights[i],
            }
            | self._row(average.at(int(i)))
            for i in np.flatnonzero(np.isfinite(average.scores).any(axis=0))
        )

    def across_priors(self) -> "pd.DataFrame":
        """The answer under other priors for ξ, and with truncation ruled out or in."""
        import pandas as pd

        own = {name: self.options[name] for name in ("family", "truncation", "rho", "prior")}
        changes: dict[str, dict[str, Any]] = {
            f"heavy ξ {words}": {"prior": "default", "heavy": prior}
            for words, prior in OTHER_HEAVY_PRIORS.items()
        }
        if own["prior"] != "default":
            changes = {"the default prior": {"prior": "default"}} | changes
        if self.truncation == "auto":
            changes |= {
                "never truncated": {"truncation": "none"},
                "surely truncated": {"truncation": "unknown"},
            }
        rows = [{"prior": "as used"} | self._row(self.average)]
        for name, change in changes.items():
            other = Average.weigh(
                hypotheses(self.average.sample, **own | change), self.average.candidates
            )
            rows.append({"prior": name} | self._row(other))
        return pd.DataFrame(rows)

    def models(self) -> dict[str, float]:
        """Each model's posterior probability, largest first."""
        names = (member.hypothesis.name for member in self.average.members)
        pairs = zip(names, self.average.weights.sum(axis=1).tolist(), strict=True)
        return dict(sorted(pairs, key=lambda pair: -pair[1]))

    def to_dict(self) -> dict[str, Any]:
        plain = "p_truncated", "p_tapered", "p_heavy", "outlook", "k", "threshold", "verdict"
        return super().to_dict() | {
            "endpoint_given_truncation": self.endpoint_given_truncation.to_dict(),
            "local_xi": self.local_xi.to_dict(),
            **{name: getattr(self, name) for name in plain},
            "models": self.models(),
            "stan_check": self.check and self.check.to_dict(),
            "seed": self.options["seed"],
        }

    def plot(self, **options: Any) -> "Axes":
        """The fitted survival function over the data; see `truncevt.plots.plot_survival`."""
        from truncevt.plots.analysis import plot_survival

        return plot_survival(self, **options)

    def __repr__(self) -> str:
        warnings = [f"Warning: {message}" for message in self.warnings]
        return "\n".join([self.verdict, *self.sample.notes, *warnings])

    def _repr_html_(self) -> str:
        return tables.html(
            " ".join([self.verdict, *self.sample.notes]), self.warnings, self.to_frame()
        )
