"""What a fitted regression says at given values of the covariates."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from truncevt.engines import Chains
from truncevt.errors import InputError, as_list, held_warnings, warn
from truncevt.models.regression.checks import about_point, about_rate
from truncevt.models.regression.covariates import Point, encode_point, encode_points
from truncevt.models.regression.links import inverse
from truncevt.models.regression.point import PointFit, PointModel
from truncevt.models.regression.posterior import CoefficientDraws
from truncevt.models.regression.rate import RateModel
from truncevt.models.regression.specification import Coefficients, Specification
from truncevt.models.regression.thresholds import Threshold
from truncevt.models.regression.transects import Transect, typical_point
from truncevt.results import Estimate
from truncevt.results.fit import FitFacts
from truncevt.results.options import label
from truncevt.results.payments import Layer

_NO_THRESHOLD = "A regression of maxima has no threshold. Use family='gpd' for one."


class ConditionalAnswers(FitFacts):
    """Each method takes `at`, a value for every covariate that its answer depends on.

    They ask the `Fit` that `at()` gives, so they take arrays and a `level` as that does.
    """

    def __init__(
        self,
        spec: Specification,
        fitted: Coefficients,
        rate: RateModel | None,
        posterior: CoefficientDraws | None,
        level: float,
        description: str,
        warnings: list[str],
    ) -> None:
        self._spec, self._fitted, self._rate, self._posterior = spec, fitted, rate, posterior
        self.sample, self.level, self.description = fitted.data.sample, level, description
        self.warnings, self.loglik = warnings, fitted.loglik
        self.degrees_of_freedom = None if posterior else len(fitted.maximum.theta)

    @property
    def method(self) -> str:
        """ "ml" or "bayes"."""
        return "bayes" if self._posterior else "ml"

    @property
    def _chains(self) -> Chains | None:
        return self._posterior.chains if self._posterior else None

    @property
    def _threshold(self) -> Threshold:
        if self._fitted.threshold is None:
            raise InputError(_NO_THRESHOLD)
        return self._fitted.threshold

    def _fit_at(self, point: Point) -> PointFit:
        """Covariates that the point lacks are held at typical values."""
        fitted = self._fitted
        if len(point) < len(fitted.data.covariates):
            point = typical_point(fitted) | point
        facts = {fact.name: getattr(self, fact.name) for fact in fields(FitFacts)}
        facts["description"] += f"; at {fitted.data.describe(point)}"
        facts["warnings"] = list(self.warnings)
        return PointFit.of(PointModel(fitted, self._rate, point), self._posterior, **facts)

    def _checked_fit(self, point: Point, part: str | None = None) -> PointFit:
        """The point needs the covariates of one part of the model, or by default all."""
        designs, covariates = self._spec.designs, self._fitted.data.covariates
        if part == "threshold":
            designs = {part: self._threshold.family.design}
        for covariate in designs[part].covariates if part else covariates.values():
            if covariate.name not in point:
                raise InputError(f"The answer depends on {covariate.name!r}: give its value in at.")
        fit, doubts = self._fit_at(point), about_point(self._fitted, point)
        if part is None and not doubts:
            doubts = about_rate(self._fitted.data.describe(point), *fit.model.log_odds)
        fit.warnings += doubts
        warn(doubts)
        return fit

    def _at(self, at: Any, part: str | None = None) -> PointFit:
        return self._checked_fit(encode_point(self._fitted.data.covariates, at), part)

    def at(self, at: Any = None) -> PointFit:
        """The regression at a point of the covariates, by default a typical one, as a `Fit`."""
        return self._fit_at({}) if at is None else self._at(at)

    def xi(self, at: Any, *, level: float | None = None) -> Estimate:
        """The extreme value index; before truncation, if there is an endpoint."""
        return self._at(at, "shape").estimate("xi", level=level)

    def scale(self, at: Any, *, level: float | None = None) -> Estimate:
        """The scale σ; a GPD's is for excesses over the threshold as it was fitted."""
        return self._at(at, "scale").estimate("sigma", level=level)

    def location(self, at: Any, *, level: float | None = None) -> Estimate:
        """The GEV's location μ."""
        if self._rate is not None:
            raise InputError("A GPD has no location but its threshold. Ask for threshold(at).")
        return self._at(at, "location").estimate("mu", level=level)

    def threshold(self, at: Any, *, level: float | None = None) -> Estimate:
        """The threshold, with an interval for the quantile or expectile that it estimates."""
        return self._height(self._at(at, "threshold"), level)

    def _height(self, fit: PointFit, level: float | None) -> Estimate:
        threshold = self._threshold
        row = threshold.family.design(fit.model.point)[0]
        value, se = row @ threshold.coefficients, np.sqrt(max(row @ threshold.covariance @ row, 0))
        found = np.array(Estimate.from_normal(value, se, self._checked_level(level)))
        return self._to_user(inverse(threshold.family.link, found))

    def rate(self, at: Any, *, level: float | None = None) -> Estimate:
        """The probability of exceeding the fitted threshold."""
        if self._rate is None:
            raise InputError(_NO_THRESHOLD)
        return self._at(at).estimate("rate", level=level)

    def quantile(self, q: ArrayLike, at: Any, *, level: float | None = None) -> Estimate:
        """The value of the response that is not exceeded with probability q."""
        return self._at(at).quantile(q, level=level)

    def exceedance(self, y: ArrayLike, at: Any, *, level: float | None = None) -> Estimate:
        """The probability that the response is above y (below y, if the lower tail is studied)."""
        return self._at(at).exceedance(y, level=level)

    def return_level(
        self,
        period: ArrayLike,
        at: Any,
        *,
        per_year: float | None = None,
        level: float | None = None,
    ) -> Estimate:
        """The value passed once in `period` years, or rows if there is no time scale."""
        return self._at(at).return_level(period, per_year=per_year, level=level)

    def return_period(
        self, y: ArrayLike, at: Any, *, per_year: float | None = None, level: float | None = None
    ) -> Estimate:
        """The mean wait for a value beyond y: the inverse of `return_level`."""
        return self._at(at).return_period(y, per_year=per_year, level=level)

    def expected_shortfall(self, q: ArrayLike, at: Any, *, level: float | None = None) -> Estimate:
        """The mean of the response beyond its q-quantile; infinite where the tail has no mean."""
        return self._at(at).expected_shortfall(q, level=level)

    def _points(self, at: Any) -> list[Point]:
        if at is None:
            return Transect.through(self._fitted, None, {}).points()
        return encode_points(self._fitted.data.covariates, at)

    def _answers(self, fit: PointFit, asked: dict[str, Any], level: float | None) -> Iterator[Any]:
        if self._rate:
            yield "threshold", *self._height(fit, level)
        for name in "rate" if self._rate else "mu", "xi", "sigma":
            yield name, *fit.estimate(name, level=level)
        questions = {"q": fit.quantile, "p": fit.exceedance, "return_level_": fit.return_level}
        for prefix, ask in questions.items():
            for one in as_list(asked[prefix]):
                yield label(prefix, one), *ask(one, level=level)
        for layer in asked["layers"]:
            yield f"layer {layer}", *fit.layer(layer.attachment, layer.width, level=level)

    def to_frame(
        self,
        at: Any = None,
        *,
        quantiles: Any = (),
        exceedances: Any = (),
        return_periods: Any = (),
        layers: Any = (),
        level: float | None = None,
    ) -> pd.DataFrame:
        """The parameters and the quantities asked for, at each point of `at`.

        `at` is one mapping, a list or a frame of them, or a mapping whose lists are crossed. It
        defaults to three values of the first covariate, with the others at their medians.
        """
        asked = {"q": quantiles, "p": exceedances, "return_level_": return_periods}
        asked["layers"] = Layer.listed(layers)
        with held_warnings() as raised:
            fits = [self._checked_fit(point) for point in self._points(at)]
            rows = [(fit.at, *row) for fit in fits for row in self._answers(fit, asked, level)]
        table = pd.DataFrame(rows, columns=["at", "quantity", "estimate", "lower", "upper"])
        where = pd.DataFrame(table.pop("at").tolist())
        where = where.rename(columns={name: f"at_{name}" for name in table.columns})
        table = pd.concat([where, table], axis=1)
        table.attrs["warnings"] = list(dict.fromkeys(raised))
        warn(table.attrs["warnings"])
        return table
