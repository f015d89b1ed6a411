"""Which covariates and links each parameter takes, and the fit of their coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from truncevt.arrays import BoolArray, FloatArray, weighted_median
from truncevt.data import Observations
from truncevt.distributions import GEV, GPD
from truncevt.errors import InputError, check_count
from truncevt.inference.optimize import Maximum
from truncevt.models.regression.asymmetric import QuantileSolver
from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.likelihood import RowLikelihood, unit_law
from truncevt.models.regression.table import RegressionData
from truncevt.models.regression.thresholds import Threshold, ThresholdFamily, evidence_for_log

# A log-linear ξ that is fitted below this has run to the link's bound.
NEAR_ZERO = 0.005
# Half the 95% point of χ² with one degree of freedom.
CLEARLY_BETTER = 1.92
# A straight quantile does harm only where it is plainly wrong. A straight expectile is at the
# mercy of the largest values, so it has to be plainly right.
EVIDENCE_FOR_LOG = {"quantile": 4.0, "expectile": -2.0}


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The maximum of the likelihood of the `used` rows, in multiples of `unit`.

    They are measured from the `threshold`, or for maxima, which have none, from `centre`.
    """

    data: RegressionData
    used: BoolArray
    designs: dict[str, DesignMatrix]
    unit: float
    likelihood: RowLikelihood
    maximum: Maximum
    threshold: Threshold | None = None
    centre: float = 0.0
    endpoint: float = np.inf

    @property
    def links(self) -> dict[str, str]:
        return self.likelihood.links

    @property
    def count(self) -> int:
        return round(self.likelihood.rows.weight.sum())

    @property
    def loglik(self) -> float:
        """In the data's units."""
        rows = self.likelihood.rows
        return float(self.maximum.value - rows.weight[rows.exact].sum() * np.log(self.unit))

    @cached_property
    def xi(self) -> FloatArray:
        """At each row that was used."""
        return np.asarray(self.likelihood.law(self.maximum.theta).xi)

    @property
    def collapsed(self) -> bool:
        """Whether the log link has run to ξ = 0, for most rows or for some category."""
        flattest = np.linalg.eigvalsh(self.maximum.information)[0]
        at_zero = (
            weighted_median(self.xi, self.likelihood.rows.weight) < NEAR_ZERO or flattest < 1e-3
        )
        return self.links["shape"] == "log" and bool(at_zero)

    def loadings(self, point: Columns) -> FloatArray:
        """The matrix that turns the coefficients into the linear predictors at a point."""
        return block_diag(*(design(point) for design in self.designs.values()))

    def law(self, predictors: FloatArray, origin: FloatArray | float) -> GPD | GEV:
        """On the models' scale."""
        law = unit_law(self.links, predictors)
        return replace(law, sigma=self.unit * law.sigma, loc=origin + self.unit * law.loc)

    @property
    def terms(self) -> list[tuple[str, str]]:
        return [(part, term) for part, design in self.designs.items() for term in design.terms]

    def to_user(self) -> tuple[FloatArray, FloatArray]:
        """The matrix and the offset that give the coefficients in the user's units."""
        blocks, offset = {p: d.to_user() for p, d in self.designs.items()}, 0 * self.maximum.theta
        if self.links["scale"] == "log":
            self.likelihood.split(offset)["scale"][0] = np.log(self.unit)
        else:
            blocks["scale"] *= self.unit
        if "location" in blocks:
            blocks["location"] *= self.unit
            self.likelihood.split(offset)["location"][0] = self.centre
        return block_diag(*blocks.values()), offset


def _in_units(rows: Observations, origin: FloatArray | float, unit: float) -> Observations:
    return rows.map(lambda level: (level - origin) / unit)


@dataclass(frozen=True, eq=False)
class Specification:
    """The checked choices of `fit_regression`. `designs` and `links` are by part of the model."""

    data: RegressionData
    designs: dict[str, DesignMatrix]
    links: dict[str, str]
    endpoint: float

    @property
    def parts(self) -> list[str]:
        """Those that the likelihood fits."""
        return [part for part in ("location", "shape", "scale") if part in self.designs]

    @property
    def least_k(self) -> int:
        """Three exceedances, or maxima, for each coefficient."""
        return max(10, 3 * sum(len(self.designs[part]) for part in self.parts))

    def check_k(self, k: object) -> int:
        n, least = round(self.data.sample.size), self.least_k
        most = n - len(self.designs["threshold"])
        if most < least:
            raise InputError(
                f"This model needs at least {least} exceedances, and there are only {n} complete "
                "rows. Use fewer covariates."
            )
        if (count := check_count("k", k, least=least)) > most:
            raise InputError(
                f"k must be from {least} to {most} for these {n} rows, not {count}. "
                f"The nearest valid value is {most}."
            )
        return count

    def thresholds(self, kind: str, level: float) -> ThresholdFamily:
        """An automatic link is the one that suits the quantile at `level`."""
        data, design, link = self.data, self.designs["threshold"], self.links["threshold"]
        if link == "auto" and kind != "constant" and data.recorded.value.min() > 0:
            straight = ThresholdFamily(data, "quantile", design, "identity")
            curved = ThresholdFamily(data, "quantile", design, "log")
            evidence = evidence_for_log(straight, curved, level)
            chosen = curved if evidence > EVIDENCE_FOR_LOG[kind] else straight
            if kind == "quantile":
                return chosen
            link = chosen.link
        return ThresholdFamily(data, kind, design, "log" if link == "log" else "identity")

    def _fit(
        self, data: RegressionData, used: BoolArray, rows: Observations, unit: float, link: str
    ) -> Coefficients:
        columns = data.select(used)
        designs = {p: self.designs[p].standardised(columns, rows.weight) for p in self.parts}
        for design in designs.values():
            design.check_rank(columns, exceedances="threshold" in self.designs)
        links = {part: self.links[part] for part in designs} | {"shape": link}
        likelihood = RowLikelihood(rows, {p: d(columns) for p, d in designs.items()}, links)
        if not np.isfinite((maximum := likelihood.fit()).value):
            raise InputError("The values span too many orders of magnitude. Take logarithms.")
        return Coefficients(data, used, designs, unit, likelihood, maximum, endpoint=self.endpoint)

    def fit_maxima(self) -> Coefficients:
        data, recorded = self.data, self.data.recorded
        if (count := recorded.weight[~recorded.censored].sum()) < self.least_k:
            raise InputError(
                f"This model needs at least {self.least_k} uncensored maxima, and there are only "
                f"{count:g}. Use fewer covariates, as with shape_covariates=[]."
            )
        x, used = self.designs["location"](data.columns), np.ones(len(recorded), dtype=bool)
        median = x @ QuantileSolver(x, recorded.value, recorded.weight).solve(0.5)
        data, distance = data.rounded_for(used, median), np.abs(recorded.value - median)
        if not (scattered := distance > 1e-12 * np.abs(median)).any():
            raise InputError("The response follows exactly from the covariates, so it has no tail.")
        unit = weighted_median(distance[scattered], recorded.weight[scattered])
        centre, link = weighted_median(median, recorded.weight), self.links["shape"]
        rows = _in_units(data.rows, centre, unit)
        fit = self._fit(data, used, rows, unit, "identity" if link == "auto" else link)
        return replace(fit, centre=centre)

    def fit(self, threshold: Threshold) -> Coefficients:
        rows, above = threshold.exceedances, threshold.above
        if (count := round(rows.weight[~rows.censored].sum())) < self.least_k:
            what = "uncensored exceedances" if count < threshold.k else "exceedances"
            raise InputError(
                f"The threshold leaves {count or 'no'} {what} among {len(above)} rows, and this "
                f"model needs at least {self.least_k}. Lower the threshold or its level, or raise "
                "k past any ties."
            )
        upper, ceiling = (np.minimum(bound, self.endpoint) for bound in (rows.upper, rows.ceiling))
        value = np.where(rows.in_interval, rows.lower / 2 + upper / 2, rows.value)
        rows = replace(rows, value=value, upper=upper, ceiling=ceiling)
        origin = threshold.origin(threshold.heights[above])
        unit = weighted_median(np.abs(value - origin), rows.weight)
        link, rows = self.links["shape"], _in_units(rows, origin, unit)
        fit = self._fit(threshold.data, above, rows, unit, "log" if link == "auto" else link)
        return replace(_with_best_link(fit) if link == "auto" else fit, threshold=threshold)


def _with_best_link(logged: Coefficients) -> Coefficients:
    """The fit with a log-linear ξ, or else one with a linear ξ."""
    likelihood = replace(logged.likelihood, links=logged.links | {"shape": "identity"})
    start = logged.maximum.theta.copy()
    # The nearest linear ξ saves steps, if it leaves every row possible.
    nearest = np.linalg.lstsq(likelihood.matrices["shape"], logged.xi)[0]
    likelihood.split(start)["shape"][:] = nearest
    maximum = likelihood.fit(start if likelihood(start) > logged.maximum.value - 50 else None)
    linear = replace(logged, likelihood=likelihood, maximum=maximum)
    gain = maximum.value - logged.maximum.value
    if not maximum.regular:
        # An irregular fit gains a little at its edge whatever the truth.
        return linear if logged.collapsed and gain > 2 * CLEARLY_BETTER else logged
    if len(logged.designs["shape"]) == 1:
        # The two are one model, but that the log link would keep the interval above 0.
        return linear if maximum.theta[0] < 4 * maximum.covariance_root()[0, 0] else logged
    return linear if logged.collapsed or (linear.xi.min() < 0 and gain > CLEARLY_BETTER) else logged
