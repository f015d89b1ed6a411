"""Which covariates and links each part takes, and the likelihood fit over a threshold."""

from dataclasses import dataclass

import numpy as np

from truncevt.errors import InputError, check_count
from truncevt.models.regression.covariates import Data
from truncevt.models.regression.design import Design, select
from truncevt.models.regression.likelihood import Likelihood
from truncevt.models.regression.newton import Maximum
from truncevt.models.regression.thresholds import Threshold, Thresholds, evidence_for_log

# A log-linear ξ that is fitted below this has run to the link's bound.
NEAR_ZERO = 0.005
# Half the 95% point of χ² with one degree of freedom.
CLEARLY_BETTER = 1.92
# A straight quantile does harm only where it is plainly wrong. A straight expectile is at the
# mercy of the largest values, so it has to be plainly right.
EVIDENCE_FOR_LOG = {"quantile": 4.0, "expectile": -2.0}


@dataclass(frozen=True, eq=False)
class TailFit:
    """The excesses, in multiples of `unit`, and the maximum of their likelihood."""

    threshold: Threshold
    shape: Design
    scale: Design
    unit: float
    likelihood: Likelihood
    maximum: Maximum

    @property
    def links(self) -> tuple[str, str]:
        return self.likelihood.shape_link, self.likelihood.scale_link

    @property
    def collapsed(self) -> bool:
        """Whether the log link has run to ξ = 0, for most rows or for some category."""
        if self.links[0] != "log":
            return False
        xi = self.likelihood.parameters(self.maximum.coefficients)[0]
        flattest = np.linalg.eigvalsh(self.maximum.information)[0]
        return bool(np.median(xi) < NEAR_ZERO or flattest < 1e-3)


@dataclass(frozen=True, eq=False)
class Model:
    """The checked choices of `fit_regression`. An infinite endpoint is no truncation."""

    data: Data
    covariates: list[str]
    shape_covariates: list[str]
    scale_covariates: list[str]
    threshold_link: str
    shape_link: str
    scale_link: str
    endpoint: float

    @property
    def least_k(self) -> int:
        """Three exceedances for each coefficient."""
        names = *self.shape_covariates, *self.scale_covariates
        slopes = sum(max(len(self.data.covariates[name].levels) - 1, 1) for name in names)
        return max(10, 3 * (2 + slopes))

    def check_k(self, k: object) -> int:
        n, least = len(self.data.y), self.least_k
        most = n - len(Design.build(self.data, self.covariates).owners)
        if most < least:
            raise InputError(
                f"This model needs at least {least} exceedances, and there are only {n} complete "
                "rows. Use fewer covariates."
            )
        count = check_count("k", k, least=least)
        if count > most:
            raise InputError(
                f"k must be from {least} to {most} for these {n} rows, not {count}. "
                f"The nearest valid value is {most}."
            )
        return count

    def thresholds(self, kind: str, level: float) -> Thresholds:
        """An automatic link is the one that suits the quantile at `level`."""
        link = self.threshold_link
        if link == "auto" and kind != "constant":
            evidence = evidence_for_log(self.data, self.covariates, level)
            link = "log" if evidence > EVIDENCE_FOR_LOG[kind] else "identity"
        return Thresholds(self.data, kind, self.covariates, link)

    def fit(self, threshold: Threshold) -> TailFit:
        above = threshold.above
        if threshold.k < self.least_k:
            raise InputError(
                f"The threshold leaves {threshold.k or 'no'} exceedances among {len(above)} rows, "
                f"and this model needs at least {self.least_k}. Lower the threshold or its level, "
                "or raise k past any ties."
            )
        shape = Design.build(self.data, self.shape_covariates, above)
        scale = Design.build(self.data, self.scale_covariates, above)
        columns = select(self.data, above)
        heights = threshold(columns)
        excess = self.data.y[above] - heights
        unit = float(np.median(excess))
        room = (self.endpoint - heights) / unit if np.isfinite(self.endpoint) else None
        matrices = shape.matrix(columns), scale.matrix(columns)

        def under(link: str) -> TailFit:
            likelihood = Likelihood(excess / unit, room, *matrices, link, self.scale_link)
            return TailFit(threshold, shape, scale, unit, likelihood, likelihood.fit())

        fit = under("log" if self.shape_link == "auto" else self.shape_link)
        if not np.isfinite(fit.maximum.loglik):
            raise InputError("The excesses span too many orders of magnitude. Take logarithms.")
        if self.shape_link != "auto":
            return fit
        free = under("identity")
        negative = free.likelihood.parameters(free.maximum.coefficients)[0].min() < 0
        gain = free.maximum.loglik - fit.maximum.loglik
        if free.maximum.converged:
            return free if fit.collapsed or (negative and gain > CLEARLY_BETTER) else fit
        # An irregular fit gains a little at its edge whatever the truth.
        return free if fit.collapsed and gain > 2 * CLEARLY_BETTER else fit
