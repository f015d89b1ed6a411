"""What the search over thresholds asks of a model."""

from abc import ABC, abstractmethod

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import Distribution
from truncevt.inference.optimize import Maximum, Objective
from truncevt.models.mixtures.parts import sample_terms
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.thresholds import Knots, ThresholdGrid

# Below −1 the likelihood is unbounded. Above 10 a truncated tail would drift along a ridge.
XI_RANGE = (-1.0, 10.0)


class Mixture(ABC):
    """A likelihood at each of some candidate thresholds, in coordinates θ that have no units.

    θ has the shape (..., rows, size), to go with knots of shape (rows,). The model is that of the
    values above `floor`; any higher `recorded_above` is a term of the likelihood.
    """

    def __init__(
        self, sample: Sample, spec: MixtureSpec, candidates: ThresholdGrid, floor: float = -np.inf
    ) -> None:
        self.sample, self.spec, self.candidates, self.floor = sample, spec, candidates, floor
        self.knots = candidates.knots(sample, spec.endpoint(sample))
        self.terms = sample_terms(sample, self.knots, floor)
        self.only_rounded = {*sample.row_options} <= {"limit or censored", "weights"}

    @abstractmethod
    def fit(self, knots: Knots) -> Maximum:
        """The best θ for each row."""

    @abstractmethod
    def log_likelihood(self, theta: FloatArray, knots: Knots) -> FloatArray: ...

    @abstractmethod
    def law(self, theta: FloatArray, knots: Knots) -> Distribution:
        """That of one value above the lowest `recorded_above`."""

    @abstractmethod
    def parameters(self, theta: FloatArray, knots: Knots) -> dict[str, FloatArray]: ...

    def objective(self, knots: Knots) -> Objective:
        return lambda theta, rows: self.log_likelihood(theta, knots.take(rows))

    def exact_log_likelihood(self, theta: FloatArray, knots: Knots) -> float:
        """Of one row, summed over the values themselves."""
        return float(self.terms.log_likelihood(self.law(theta, knots)))

    @property
    def log_jacobian(self) -> float:
        """What turns a log likelihood into that of the data in their own units."""
        if (base := self.sample.scale.log_base) is None:
            return 0.0
        rows = self.sample.observations[self.sample.observations.exact]
        return float(rows.weight @ np.log(rows.value * np.log(base)))

    @property
    def hidden_parameters(self) -> int:
        """How many are fitted beside θ, the thresholds and the endpoint."""
        return 0

    def warnings(self, theta: FloatArray) -> list[str]:
        """The model's own, about an estimate or about draws."""
        return []
