"""What a fitted regression says at given values of the covariates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from truncevt.errors import InputError, check_number, check_probability, warn
from truncevt.regression import doubts
from truncevt.regression.covariates import Columns
from truncevt.regression.links import inverse
from truncevt.regression.local import Place, Quantity
from truncevt.regression.model import Model, TailFit
from truncevt.regression.posterior import Posterior
from truncevt.regression.profile import Profile
from truncevt.regression.rate import Rate
from truncevt.results import Estimate


def _through(link: str, estimate: Estimate, unit: float = 1.0) -> Estimate:
    return Estimate(*(unit * inverse(link, np.array(estimate))).tolist())


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
    """Each method takes `at`, a value for every covariate that its answer depends on."""

    _model: Model
    _fit: TailFit
    _rate: Rate
    _inference: Profile | Posterior
    level: float
    warnings: list[str] = field(default_factory=list)

    def _point(self, at: Any) -> Columns:
        point = self._model.data.point(at)
        warn(doubts.about_point(self._fit.threshold, point, self._rate.design))
        return point

    def _place(self, point: Columns, parts: tuple[int, ...] = (0, 1, 2)) -> Place:
        """`parts` picks among the shape, the scale and the rate."""
        fit, split = self._fit, len(self._fit.shape.owners)
        rows = np.zeros((3, len(fit.maximum.coefficients) + 1))
        log_odds, room = 0.0, np.inf
        if 0 in parts:
            rows[0, :split] = fit.shape.matrix(point)[0]
        if 1 in parts:
            rows[1, split:-1] = fit.scale.matrix(point)[0]
        if 2 in parts:
            log_odds, rows[2, -1] = self._rate.log_odds(point)
            room = (self._model.endpoint - self._height(point)) / fit.unit
        place = Place(rows, fit.links, log_odds, room)
        where = self._model.data.describe(point)
        if 1 in parts and fit.links[1] == "identity" and self._inference.centre(place)[1] <= 0:
            raise InputError(f"The fitted scale is negative at {where}. Use scale_link='log'.")
        if room <= 0:
            raise InputError(f"The threshold is past the endpoint at {where}. Raise k.")
        return place

    def _height(self, point: Columns) -> float:
        return float(self._fit.threshold(point)[0])

    def _xi(self, point: Columns) -> Estimate:
        with np.errstate(all="ignore"):
            predictor = self._inference.predictor(self._place(point, (0,)), 0)
        return _through(self._fit.links[0], predictor)

    def xi(self, at: Any) -> Estimate:
        """The extreme value index; before truncation, if there is an endpoint."""
        return self._xi(self._point(at))

    def scale(self, at: Any) -> Estimate:
        """The GPD's scale σ, for excesses over the threshold as it was fitted."""
        with np.errstate(all="ignore"):
            predictor = self._inference.predictor(self._place(self._point(at), (1,)), 1)
        found = _through(self._fit.links[1], predictor, self._fit.unit)
        return found._replace(lower=max(found.lower, 0.0))

    def threshold(self, at: Any) -> Estimate:
        """The threshold, with an interval for the quantile or expectile that it estimates."""
        threshold = self._fit.threshold
        row = threshold.design.matrix(self._point(at))[0]
        se = np.sqrt(max(row @ threshold.covariance @ row, 0))
        return _through(
            threshold.link, Estimate.from_normal(row @ threshold.coefficients, se, self.level)
        )

    def rate(self, at: Any) -> Estimate:
        """The probability of exceeding the fitted threshold."""
        log_odds = Estimate.from_normal(*self._rate.log_odds(self._point(at)), self.level)
        return Estimate(*expit(np.array(log_odds)).tolist())

    def _check_in_tail(self, point: Columns, place: Place, p: float) -> None:
        """Refuse a question about the bulk, and warn of one that is just under the threshold."""
        rate, above = expit(place.log_odds), self._fit.threshold.above
        if p <= rate:
            return
        where = (
            f"At {self._model.data.describe(point)} the threshold is {self._height(point):.4g}, "
            f"exceeded with probability {rate:.2g}."
        )
        if p > min(2 * max(rate, above.mean()), 0.99):
            raise InputError(f"{where} The model holds above it: ask further out, or raise k.")
        warn([f"{where} This answer extrapolates the tail to below it. Raise k to check it."])

    def _in_response_units(self, at: Any, p: float, quantity: Quantity) -> Estimate:
        point = self._point(at)
        place = self._place(point)
        self._check_in_tail(point, place, p)
        with np.errstate(all="ignore"):
            excess = np.array(self._inference.estimate(place, quantity))
            values = self._height(point) + self._fit.unit * excess
        return Estimate(*np.minimum(values, self._model.endpoint).tolist())

    def quantile(self, q: float, at: Any) -> Estimate:
        """The value of the response that is not exceeded with probability q."""
        p = 1 - check_probability("A quantile's probability", q)
        return self._in_response_units(at, p, lambda tail: tail.excess(p))

    def exceedance(self, y: float, at: Any) -> Estimate:
        """The probability that the response is above y."""
        point = self._point(at)
        place = self._place(point)
        excess = (check_number("y", y) - self._height(point)) / self._fit.unit
        with np.errstate(all="ignore"):
            if excess < 0:
                tail = place.tail(self._inference.centre(place))
                self._check_in_tail(point, place, float(tail.exceedance(excess)))
            return self._inference.exceedance(place, excess)

    def return_level(self, period: float, at: Any, *, per_year: float = 1.0) -> Estimate:
        """The value passed once in `period` rows, or years if `per_year` rows make a year."""
        count = check_number("period", period) * check_number("per_year", per_year, above=0)
        if count <= 1:
            raise InputError(f"A return period must span more than one row; {period:g} does not.")
        return self._in_response_units(at, 1 / count, lambda tail: tail.excess(1 / count))

    def expected_shortfall(self, q: float, at: Any) -> Estimate:
        """The mean of the response beyond its q-quantile; infinite where the tail has no mean."""
        p = 1 - check_probability("A quantile's probability", q)
        found = self._in_response_units(at, p, lambda tail: tail.shortfall(p))
        if np.isinf(self._model.endpoint):
            # The search for a limit cannot cross ξ = 1, where the mean jumps to infinity.
            xi = self._xi(self._model.data.point(at))
            if xi.value >= 1 > xi.lower and np.isinf(found.lower):
                found = found._replace(lower=self.quantile(q, at).lower)
            if xi.upper >= 1:
                found = found._replace(upper=np.inf)
        return found
