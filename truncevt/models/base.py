"""What a model gives to be fitted by likelihood."""

from abc import ABC, abstractmethod

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.distributions import Distribution
from truncevt.distributions.truncated import LeftTruncated
from truncevt.inference.optimize import Maximum, maximize
from truncevt.inference.profile import Region


class Model(ABC):
    """Turns coordinates θ, of shape (..., size), into a law and its likelihood on some data.

    The coordinates are free of the data's units, and as far as possible free of walls.
    """

    @abstractmethod
    def law(self, theta: FloatArray) -> Distribution:
        """That of one value, on the models' scale."""

    @abstractmethod
    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        """Those that are reported, by name."""

    @abstractmethod
    def log_likelihood(self, theta: FloatArray) -> FloatArray:
        """By `Terms.log_likelihood`, or by a faster formula that a test holds to it."""

    @property
    def folded(self) -> bool:
        """Whether the law is even in the last coordinate, so that 0 there may be a second peak."""
        return False

    def objective(self, theta: FloatArray, rows: IntArray) -> FloatArray:
        """The log likelihood as the optimiser takes it, with a row for each start."""
        return self.log_likelihood(theta)

    def climb(self, starts: FloatArray) -> Maximum:
        """To full precision from each start."""
        if self.folded:
            beside_fold = np.column_stack([starts[:, :-1], np.full(len(starts), 0.1)])
            starts = np.vstack([starts, beside_fold])
        return maximize(self.objective, starts, tolerance=1e-8, difference=1e-4)

    def region(self, maximum: Maximum, drop: float) -> Region:
        """The coordinates whose log likelihood is within `drop` of the maximum."""
        root = maximum.covariance_root()
        return Region(self.log_likelihood, maximum.theta, root, drop, folded=self.folded)


def above_floor(law: Distribution, floor: float) -> Distribution:
    """The law that answers are for: that above the lowest `recorded_above`, if there is one."""
    return law if floor == -np.inf else LeftTruncated(law, floor)
