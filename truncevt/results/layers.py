"""Any question about a layer's payments, with its interval."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.errors import CodedWarning, warn
from truncevt.results.estimate import Estimate, normal_multiplier
from truncevt.results.payments import Layer, ObservedPayments, Payments

if TYPE_CHECKING:
    from truncevt.results.fit import Fit

# So many laws at once are a posterior's draws or a region's edge, and not a step of a search.
MANY_LAWS = 64


@dataclass(frozen=True, eq=False)
class FittedLayer:
    """A layer under all the laws that a fit allows."""

    fit: "Fit"
    layer: Layer
    _tabled: list[tuple[Any, Payments]] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        sample = self.fit.sample
        width = -self.layer.width if sample.scale.lower else self.layer.width
        bottom, top = sample.scale.to_model(self.layer.attachment + np.array([0, width])).tolist()
        self.fit._check_layer(bottom, top)
        if bottom < sample.floor and sample.floor > sample.scale.to_model(0.0):
            text = (
                f"Values short of {sample.scale.to_user(sample.floor):.12g} went unrecorded, so "
                "what they would pay is left out: the answer is for the claims beyond that level."
            )
            warn([CodedWarning("below-floor", text)])

    @cached_property
    def _observed(self) -> ObservedPayments:
        return ObservedPayments(self.fit.sample, self.layer)

    def _payments(self, law: Any) -> Payments:
        for known, payments in self._tabled:
            if known is law:
                return payments
        payments = Payments.of(self._observed, self.fit._modelled_part(law))
        if len(payments) > MANY_LAWS:
            self._tabled.append((law, payments))
        return payments

    @np.errstate(all="ignore")
    def laws_at(self, rank: Callable[[Payments], FloatArray], level: float) -> list[Payments]:
        """The laws at which `rank` has its estimate, its lower limit and its upper limit."""
        asked: list[tuple[Payments, FloatArray]] = []

        def question(law: Any) -> FloatArray:
            answers = rank(payments := self._payments(law))
            asked.append((payments, answers := np.where(np.isnan(answers), np.inf, answers)))
            return answers.reshape(payments.shape)

        def law_of(answer: float) -> Payments:
            misses = [np.where(found == answer, 0, abs(found - answer)) for _, found in asked]
            call = int(np.argmin([miss.min() for miss in misses]))
            return asked[call][0][[misses[call].argmin()]]

        return [law_of(answer) for answer in self.fit.uncertainty.answer(question, level)]

    def mean(self, level: float) -> Estimate:
        """The expected payment for one claim."""

        def measure(payments: Payments) -> float:
            return payments.mean.item()

        laws = self.laws_at(lambda payments: payments.mean, level)
        return interval(laws, measure, level, most=self.layer.width)


def interval(
    laws: list[Payments],
    measure: Callable[[Payments], float],
    level: float,
    *,
    most: float = math.inf,
    others: Iterable[list[float]] = (),
) -> Estimate:
    """`measure` at the three `laws`, widened by the errors that no parameter of the fit carries.

    Those are the data's own below the threshold, and `others`, each as the ends of its interval.
    """
    value, *ends = map(measure, laws)
    found = Estimate(value, min(value, *ends), max(value, *ends))
    moved = laws[0].with_sampling_errors(normal_multiplier(level) * np.array([-1, 1]))
    for ends in [*others, *(list(map(measure, pair)) for pair in moved)]:
        found = found.widened(ends)
    return Estimate(*np.clip(found, 0, most).tolist())
