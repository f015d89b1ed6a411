"""The regression at one point of the covariates, which is an ordinary `Fit`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, log_expit

from truncevt.arrays import FloatArray
from truncevt.distributions import GPD, Distribution, Truncated
from truncevt.errors import CodedWarning, InputError, warn
from truncevt.inference.optimize import Maximum
from truncevt.inference.profile import Quantity, Region
from truncevt.models.base import Model, above_floor
from truncevt.models.extremes.peaks_model import extended
from truncevt.models.regression.covariates import Point
from truncevt.models.regression.links import inverse
from truncevt.models.regression.posterior import CoefficientDraws
from truncevt.models.regression.rate import RateModel
from truncevt.models.regression.specification import Coefficients
from truncevt.results import Estimate
from truncevt.results.annual_loss import NO_TOTAL_OF_MAXIMA
from truncevt.results.fit import Fit
from truncevt.results.uncertainty import Draws, ProfileLikelihood

PARTS = {"xi": "shape", "sigma": "scale", "mu": "location"}


@dataclass(frozen=True, eq=False)
class PointModel(Model):
    """θ holds the coefficients, and then the error in the rate's log odds, in standard errors."""

    fitted: Coefficients
    rate: RateModel | None
    point: Point

    @cached_property
    def _loadings(self) -> FloatArray:
        return self.fitted.loadings(self.point)

    def predictor(self, part: str) -> Quantity:
        loading = self._loadings[list(self.fitted.links).index(part)]
        return lambda theta: theta[..., :-1] @ loading

    @cached_property
    def log_odds(self) -> tuple[float, float]:
        """Of passing the threshold, with their standard error."""
        return (np.inf, 0.0) if self.rate is None else self.rate.log_odds(self.point)

    @cached_property
    def _origin(self) -> float:
        """Where the GPD has its location, or from where the maxima are measured."""
        threshold = self.fitted.threshold
        return (
            float(threshold.origin(threshold(self.point))[0]) if threshold else self.fitted.centre
        )

    @cached_property
    def _start(self) -> float:
        threshold = self.fitted.threshold
        return float(threshold.start(threshold(self.point))[0]) if threshold else -np.inf

    def _parent(self, theta: FloatArray) -> Any:
        return self.fitted.law(theta[..., :-1] @ self._loadings.T, self._origin)

    def _log_chance(self, theta: FloatArray) -> FloatArray:
        estimate, se = self.log_odds
        return log_expit(estimate + se * theta[..., -1])

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        law = self._parent(theta)
        last = {"mu": law.loc} if self.rate is None else {"rate": np.exp(self._log_chance(theta))}
        return {"xi": law.xi, "sigma": law.sigma} | last

    @np.errstate(all="ignore")
    def law(self, theta: FloatArray) -> Distribution:
        """A GPD carries on below the threshold, since whether a quantile lies there is in doubt."""
        parent, start, endpoint = self._parent(theta), self._start, self.fitted.endpoint
        if self.rate is None:
            return above_floor(parent, self.fitted.data.sample.floor)
        # The factor on the survival that, after any truncation, leaves this chance at the start.
        log_chance, beyond = self._log_chance(theta), parent.sf(endpoint)
        log_factor = log_chance - np.log(parent.sf(start) + np.expm1(log_chance) * beyond)
        law = extended(parent, log_factor)
        if endpoint == np.inf:
            return law
        law = GPD(law.xi, np.minimum(law.sigma, 1e100), np.fmin(law.loc, start))
        return Truncated(law, endpoint)

    def check_scale(self, theta: FloatArray) -> None:
        if self.fitted.links["scale"] == "identity" and self.predictor("scale")(theta) <= 0:
            where = self.fitted.data.describe(self.point)
            raise InputError(f"The fitted scale is negative at {where}. Use scale_link='log'.")

    def check_law(self, theta: FloatArray) -> None:
        """Refuse a point at which it does not exist."""
        self.check_scale(theta)
        if self._start >= self.fitted.endpoint:
            where = self.fitted.data.describe(self.point)
            raise InputError(f"The threshold is past the endpoint at {where}. Raise k.")

    def log_likelihood(self, theta: FloatArray) -> FloatArray:
        return self.fitted.likelihood(theta[..., :-1]) - theta[..., -1] ** 2 / 2

    def _score(self, theta: FloatArray) -> tuple[float, FloatArray]:
        score = np.append(self.fitted.likelihood.score(theta[:-1]), -theta[-1])
        return float(self.log_likelihood(theta)), score

    @property
    def maximum(self) -> Maximum:
        found = self.fitted.maximum
        information = block_diag(found.information, 1)
        return found._replace(theta=np.append(found.theta, 0), information=information)

    @property
    def landmarks(self) -> Sequence[Quantity]:
        """There is no slope to follow near log ξ = −∞, nor where a tail or its mean ends."""
        row, maximum = self._loadings[list(self.fitted.links).index("shape")], self.fitted.maximum
        reach = 3 * np.linalg.norm(row @ maximum.covariance_root())
        least, most = inverse(self.fitted.links["shape"], row @ maximum.theta + [-reach, reach])
        return () if 0 < most / 20 < least < most < 1 else (self.predictor("shape"),)

    def region(self, maximum: Maximum, drop: float) -> Region:
        # At a bound of ξ the curvature is nil or enormous, and no guide to the region's size.
        curvatures, axes = np.linalg.eigh(maximum.information)
        root = axes / np.sqrt(np.clip(curvatures, 0.25, 1e4 * self.fitted.count))
        return Region(
            self.log_likelihood, maximum.theta, root, drop, None, self.landmarks, self._score
        )


@dataclass(eq=False, repr=False, kw_only=True)
class PointFit(Fit):
    """The law of the response where the covariates are `at`, with every question of a `Fit`.

    `n`, `loglik` and `aic` are those of the whole regression.
    """

    model: PointModel
    centre: FloatArray

    @classmethod
    def of(cls, model: PointModel, posterior: CoefficientDraws | None, **fields: Any) -> "PointFit":
        if posterior is None:
            profile = ProfileLikelihood(model, model.maximum)
            return cls(uncertainty=profile, model=model, centre=model.maximum.theta, **fields)
        theta = posterior.theta
        draws = Draws([model.law(theta)], model.parameters(theta), posterior.chains)
        return cls(uncertainty=draws, model=model, centre=np.median(theta, axis=0), **fields)

    @property
    def at(self) -> dict[str, Any]:
        return self.model.fitted.data.decode(self.model.point)

    @property
    def distribution(self) -> Distribution:
        """The law at the estimates, on the models' scale. A GPD's holds above the threshold."""
        self.model.check_law(self.centre)
        return self.model.law(self.centre)

    def _parameter(self, name: str, level: float) -> Estimate:
        model, fitted = self.model, self.model.fitted
        if name == "rate":
            return Estimate(*expit(Estimate.from_normal(*model.log_odds, level)).tolist())
        if name == "sigma":
            model.check_scale(self.centre)
        if not isinstance(self.uncertainty, ProfileLikelihood):
            return super()._parameter(name, level)
        region = replace(self.uncertainty.region(level), landmarks=())
        part = PARTS[name]
        found = inverse(fitted.links[part], np.array(region.interval(model.predictor(part))))
        if name == "sigma":
            found = fitted.unit * found.clip(0)
        elif name == "mu":
            found = fitted.unit * found + fitted.centre
        return Estimate(*found.tolist())

    @property
    def _reach(self) -> float:
        return float(expit(self.model.log_odds[0]))

    def _check_chance(self, p: float) -> None:
        """Refuse a question about the bulk, and warn of one that is just under the threshold."""
        fitted, point = self.model.fitted, self.model.point
        self.model.check_law(self.centre)
        if fitted.threshold is None or p <= self._reach * (1 + 1e-9):
            return
        where = (
            f"At {fitted.data.describe(point)} the threshold is "
            f"{self.sample.scale.to_user(fitted.threshold(point)[0]):.4g}, exceeded with "
            f"probability {self._reach:.2g}."
        )
        if p > min(2 * max(self._reach, fitted.count / self.n), 0.99):
            raise InputError(f"{where} The model holds above it: ask further out, or raise k.")
        text = f"{where} An answer below it is extrapolation and may be far off. Raise k."
        warn([CodedWarning("below-threshold", text)])

    def _sf(self, y: float, level: float) -> Estimate:
        self._check_chance(float(self.distribution.sf(y)))
        return super()._sf(y, level)

    def _check_layer(self, bottom: float, top: float) -> None:
        """The data below the threshold are those of other covariates, and cannot stand in."""
        self._check_chance(float(self.distribution.sf(bottom)))

    def _claims_a_year(self, per_year: float | None) -> float:
        if self.model.rate is None:
            raise InputError(NO_TOTAL_OF_MAXIMA)
        return super()._claims_a_year(per_year)

    def _endpoint(self, level: float) -> Estimate:
        """It may lie below values that were seen elsewhere."""
        return self._isf(0.0, level)

    def _values_a_year(self, per_year: float | None) -> float:
        covariates = self.model.fitted.data.covariates.values()
        if per_year is None and self.sample.per_year and any(c.levels for c in covariates):
            text = (
                f"A year is taken to hold all the rows, {self.per_year:.5g}, as if each were of "
                "this category. Give the question the per_year of the rows that are."
            )
            warn([CodedWarning("shared-time-scale", text)])
        return super()._values_a_year(per_year)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"at": {n: _plain(v) for n, v in self.at.items()}}


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else str(value).removesuffix(" 00:00:00")
