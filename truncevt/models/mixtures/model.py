"""What the search asks of a model, and the condensed data on which likelihoods are summed."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.distributions import Distribution
from truncevt.inference.compress import compress
from truncevt.models.mixtures.newton import Objective, Peak


class Cuts(NamedTuple):
    """The parameters in which the likelihood is not smooth, with a row for each candidate.

    Without a lower tail or a truncation, `lower` or `endpoint` is infinite.
    """

    lower: FloatArray
    upper: FloatArray
    endpoint: FloatArray

    def take(self, rows: IntArray) -> "Cuts":
        return Cuts(self.lower[rows], self.upper[rows], self.endpoint[rows])


class Nodes(NamedTuple):
    """Ascending points and their weights, which stand for the values that are not censored."""

    points: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, sample: Sample, cuts: Cuts, *, blocks: int = 60) -> "Nodes":
        """Some hundreds of nodes whatever n is. Blocks shrink to single values at both ends."""
        values = sample.values[sample.censored :][::-1]
        rank = np.arange(len(values)) + 0.5
        labels = np.floor([6 * np.log(rank), 6 * np.log(rank[::-1]), blocks * rank / len(rank)])
        breaks = np.count_nonzero(np.diff(labels), axis=0) > 0
        if values[0] > 0:
            breaks |= np.diff(np.floor(4 * np.log(values / values[0]))) > 0
        thresholds = np.unique([cuts.lower, cuts.upper])
        return cls(*compress(values, breaks, thresholds))

    def in_bulk(self, cuts: Cuts) -> "Nodes":
        """The points in any row's bulk, with a row of weights for each."""
        kept = (self.points >= cuts.lower.min()) & (self.points <= cuts.upper.max())
        points = self.points[kept]
        inside = (points >= cuts.lower[:, None]) & (points <= cuts.upper[:, None])
        return Nodes(points, inside * self.weights[kept])


class Model(ABC):
    """A likelihood in unconstrained parameters theta, each free of the data's unit.

    theta has shape (..., rows, size), to go with cuts of shape (rows,).
    """

    sample: Sample

    @abstractmethod
    def fit(self, cuts: Cuts) -> Peak:
        """The best theta for each row."""

    @abstractmethod
    def loglik(self, theta: FloatArray, cuts: Cuts) -> FloatArray: ...

    @abstractmethod
    def law(self, theta: FloatArray, cuts: Cuts) -> Distribution: ...

    @abstractmethod
    def parameters(self, theta: FloatArray, cuts: Cuts) -> dict[str, FloatArray]: ...

    def objective(self, cuts: Cuts) -> Objective:
        return lambda theta, rows: self.loglik(theta, cuts.take(rows))

    def exact_loglik(self, theta: FloatArray, cuts: Cuts) -> float:
        """Of one row, summed over the values themselves."""
        law, values, censored = self.law(theta, cuts), self.sample.values, self.sample.censored
        pile = censored * law.logsf(values[:1]).item() if censored else 0.0
        return float(law.logpdf(values[censored:]).sum() + pile)

    def doubts(self, theta: FloatArray, cuts: Cuts) -> list[str]:
        """Warnings of the model's own about one fitted row."""
        return []


def positive(t: FloatArray) -> FloatArray:
    """exp, kept from overflow along a ridge of the likelihood."""
    return np.exp(np.clip(t, -40, 40))


def tie_gap(values: FloatArray) -> float:
    """How far the tied values typically are from their neighbours; 0 if few values are tied."""
    distinct, counts = np.unique(values, return_counts=True)
    if counts[counts > 1].sum() < 0.05 * len(values):
        return 0.0
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    return float(np.median(np.repeat(np.minimum(gaps[:-1], gaps[1:]), counts - 1)))
