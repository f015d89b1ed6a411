"""What a fitted regression says at given values of the covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, check_number, check_probability, warn
from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.doubts import about_point
from truncevt.models.regression.links import inverse
from truncevt.models.regression.local import Place, Tail
from truncevt.models.regression.model import Model, TailFit
from truncevt.models.regression.posterior import Posterior
from truncevt.models.regression.profile import Profile
from truncevt.models.regression.rate import Rate
from truncevt.results import Estimate


def _through(link: str, estimate: Estimate, unit: float = 1.0) -> Estimate:
    return Estimate(*(unit * inverse(link, np.array(estimate))).tolist())


def tail_probability(q: float) -> float:
    return 1 - check_probability("A quantile's probability", q)


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
    """Each method takes `at`, a value for every covariate that its answer depends on."""

    _model: Model
    _fit: TailFit
    _rate: Rate
    _inference: Profile | Posterior
    level: float
    warnings: list[str]

    def xi(self, at: Any) -> Estimate:
        """The extreme value index; before truncation, if there is an endpoint."""
        return self._ask(at, lambda point, _: self._xi(point))

    def scale(self, at: Any) -> Estimate:
        """The GPD's scale σ, for excesses over the threshold as it was fitted."""
        return self._ask(at, lambda point, _: self._scale(point))

    def threshold(self, at: Any) -> Estimate:
        """The threshold, with an interval for the quantile or expectile that it estimates."""
        return self._ask(at, lambda point, _: self._threshold(point))

    def rate(self, at: Any) -> Estimate:
        """The probability of exceeding the fitted threshold."""
        return self._ask(at, lambda point, _: self._chance(point))

    def quantile(self, q: float, at: Any) -> Estimate:
        """The value of the response that is not exceeded with probability q."""
        return self._ask(at, partial(self._level, tail_probability(q)))

    def exceedance(self, y: float, at: Any) -> Estimate:
        """The probability that the response is above y."""
        return self._ask(at, partial(self._exceedance, y))

    def return_level(self, period: float, at: Any, *, per_year: float = 1.0) -> Estimate:
        """The value passed once in `period` rows, or years if `per_year` rows make a year."""
        count = check_number("period", period) * check_number("per_year", per_year, above=0)
        if count <= 1:
            raise InputError(f"A return period must span more than one row; {period:g} does not.")
        return self._ask(at, partial(self._level, 1 / count))

    def expected_shortfall(self, q: float, at: Any) -> Estimate:
        """The mean of the response beyond its q-quantile; infinite where the tail has no mean."""
        return self._ask(at, partial(self._shortfall, tail_probability(q)))

    def _ask(self, at: Any, question: Callable[[Columns, list[str]], Estimate]) -> Estimate:
        """A question may add to the doubts that it is handed."""
        point = self._model.data.point(at)
        answer = question(point, doubts := self._doubts(point))
        warn(doubts)
        return answer

    def _doubts(self, point: Columns) -> list[str]:
        return list(about_point(self._fit.threshold, point, self._rate.design))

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

    @np.errstate(all="ignore")
    def _xi(self, point: Columns) -> Estimate:
        return _through(self._fit.links[0], self._inference.predictor(self._place(point, (0,)), 0))

    @np.errstate(all="ignore")
    def _scale(self, point: Columns) -> Estimate:
        predictor = self._inference.predictor(self._place(point, (1,)), 1)
        found = _through(self._fit.links[1], predictor, self._fit.unit)
        return found._replace(lower=max(found.lower, 0.0))

    def _threshold(self, point: Columns) -> Estimate:
        threshold = self._fit.threshold
        row = threshold.design.matrix(point)[0]
        value, se = row @ threshold.coefficients, np.sqrt(max(row @ threshold.covariance @ row, 0))
        return _through(threshold.link, Estimate.from_normal(value, se, self.level))

    def _chance(self, point: Columns) -> Estimate:
        log_odds = Estimate.from_normal(*self._rate.log_odds(point), self.level)
        return Estimate(*expit(np.array(log_odds)).tolist())

    def _check_in_tail(self, point: Columns, p: float, doubts: list[str]) -> None:
        """Refuse a question about the bulk, and doubt one that is just under the threshold."""
        if p <= (rate := self._chance(point).value):
            return
        where = (
            f"At {self._model.data.describe(point)} the threshold is {self._height(point):.4g}, "
            f"exceeded with probability {rate:.2g}."
        )
        if p > min(2 * max(rate, self._fit.threshold.above.mean()), 0.99):
            raise InputError(f"{where} The model holds above it: ask further out, or raise k.")
        doubts.append(f"{where} An answer below it is extrapolation and may be far off. Raise k.")

    @np.errstate(all="ignore")
    def _level(
        self,
        p: float,
        point: Columns,
        doubts: list[str],
        quantity: Callable[[Tail, float], FloatArray] = Tail.excess,
    ) -> Estimate:
        self._check_in_tail(point, p, doubts)
        excess = self._inference.estimate(self._place(point), lambda tail: quantity(tail, p))
        values = self._height(point) + self._fit.unit * np.array(excess)
        return Estimate(*np.minimum(values, self._model.endpoint).tolist())

    @np.errstate(all="ignore")
    def _exceedance(self, y: float, point: Columns, doubts: list[str]) -> Estimate:
        place = self._place(point)
        if (excess := (check_number("y", y) - self._height(point)) / self._fit.unit) < 0:
            p = place.tail(self._inference.centre(place)).exceedance(excess)
            self._check_in_tail(point, float(p), doubts)
        return self._inference.exceedance(place, excess)

    def _shortfall(self, p: float, point: Columns, doubts: list[str]) -> Estimate:
        found = self._level(p, point, doubts, Tail.shortfall)
        # A search for the upper limit cannot cross ξ = 1, where the mean jumps to infinity.
        unbounded = np.isinf(self._model.endpoint) and self._xi(point).upper >= 1
        return found._replace(upper=np.inf) if unbounded else found
