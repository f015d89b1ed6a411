"""What a group gives to a pool, whichever the family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.engines import Chains
from truncevt.inference.compress import compress_excesses
from truncevt.inference.optimize import Objective
from truncevt.models.likelihood import Points, Terms
from truncevt.results import Estimate
from truncevt.results.fit import Fit


class Quadratic(NamedTuple):
    """Each group's log likelihood near a point, in ξ, the log ratio and any location.

    `width` is a rough posterior standard deviation of each coordinate.
    """

    near: FloatArray
    gradient: FloatArray
    information: FloatArray
    width: FloatArray


class GroupDraws(NamedTuple):
    """One group's part of Stan's run.

    `chains` has the group's own variables. `index_score` is the standard score of its index's
    sampling error.
    """

    chains: Chains
    sigma: FloatArray
    index_score: FloatArray


@dataclass(frozen=True, eq=False)
class PoolMember(ABC):
    """A group's rows as terms in a unit of their own, so that the data's units never reach Stan.

    Attributes
    ----------
    index
        A typical level, in that unit and without its sign. The group's ratio is σ over it.
    few
        Whether the group has too few values to say much of its own shape.
    alone
        Whether it has enough to say anything of it.
    """

    name: str
    sample: Sample
    terms: Terms
    unit: float
    index: float
    few: bool
    alone: bool

    program: ClassVar[str]
    # The name in Stan of each coordinate that this family adds to ξ and the ratio.
    locations: ClassVar[tuple[str, ...]] = ()

    @property
    def top(self) -> float:
        return max(self.terms.largest, 1e-9)

    @property
    @abstractmethod
    def rough_sigma(self) -> float:
        """In the group's unit."""

    @classmethod
    @abstractmethod
    def rough_log_likelihood(cls, members: Sequence[Self]) -> Objective:
        """Of ξ, log σ and any location, with a peak that keeps clear of the support's ends."""

    @abstractmethod
    def index_error(self, xi: float, ratio: float) -> float:
        """What one standard error of the index does to the log ratio, in a typical tail."""

    def log_index(self, xi: float) -> float:
        """The log of what σ is divided by, given a rough ξ."""
        return float(np.log(self.index))

    @classmethod
    @abstractmethod
    def stan_data(cls, members: Sequence[Self], quadratic: Quadratic) -> dict[str, Any]:
        """That of the family's program, beyond stan/blocks/pool_data.stan."""

    @classmethod
    @abstractmethod
    def inits(cls, members: Sequence[Self], rng: np.random.Generator) -> dict[str, Any]:
        """For the family's own parameters."""

    @abstractmethod
    def fit(self, draws: GroupDraws, level: float) -> Fit: ...

    @abstractmethod
    def separate_xi(self, level: float) -> Estimate:
        """From the same rows and family with no pooling; NaN if they are too few."""


NO_ESTIMATE = Estimate(np.nan, np.nan, np.nan)


def barrier(distance: FloatArray) -> FloatArray:
    """A smooth penalty that keeps a peak off the wall at which `distance` is 0."""
    return np.where(distance > 0, -0.5 * np.log1p(1 / distance), -np.inf)


def fewest_terms(terms: Terms, low: float, narrow: float, nodes: int) -> Terms:
    """About a dozen points for the values above `low`, since Stan sums them 100,000 times.

    Cells under `narrow` wide count as their middles, but for those at the ends of the data.
    `nodes` is the order of each Gauss rule.
    """
    cells, top = terms.intervals, terms.largest
    thin = (cells.weight > 0) & (cells.upper - cells.lower < narrow)
    thin &= (cells.lower >= low) & (cells.upper <= top)
    at = np.append(terms.exact.at, (cells.lower[thin] + cells.upper[thin]) / 2)
    weight, order = np.append(terms.exact.weight, cells.weight[thin]), np.argsort(at)
    if not at.size:
        return terms
    points = Points(*compress_excesses(at[order], weight[order], low, top, width=5.0, order=nodes))
    return replace(terms, exact=points, intervals=cells.where(~thin))
