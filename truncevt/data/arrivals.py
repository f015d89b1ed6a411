"""How many values came in each year, and how much that number varies."""

from typing import NamedTuple

import numpy as np

from truncevt.arrays import FloatArray

LEAST_YEARS = 3


class Arrivals(NamedTuple):
    """`counts` are those of the nearly whole years, and `cover` is the share of each on record.

    `rate_given` says that the user stated the values a year, which then have no error.
    """

    rate_given: bool
    counts: FloatArray
    cover: FloatArray

    @property
    def known(self) -> bool:
        """Whether there are years enough to judge how the counts vary."""
        return len(self.counts) >= LEAST_YEARS and bool(self.counts.any())

    @property
    def rate(self) -> float:
        return float(self.counts.sum() / self.cover.sum())

    @property
    def dispersion(self) -> float:
        """Pearson's estimate of the counts' variance over their mean, which is 1 for Poisson's."""
        expected = self.rate * self.cover
        return float(np.sum((self.counts - expected) ** 2 / expected) / (len(self.counts) - 1))

    def dispersion_limits(self, level: float) -> FloatArray:
        from scipy.special import chdtri

        freedom = len(self.counts) - 1
        return self.dispersion * freedom / chdtri(freedom, np.array([1 - level, 1 + level]) / 2)
