"""Goodness of fit from counts in bands. The bands depend on the data alone, so every model of one
sample meets the same test, and ties, censoring and kernel spikes do not upset it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from truncevt.arrays import FloatArray
from truncevt.data import Sample

Survival = Callable[[FloatArray], FloatArray]


class BandTest(NamedTuple):
    """The p-value allows nothing for fitted parameters, and so errs toward the model."""

    k: int
    deviance: float
    p_value: float


def _halving(top: float) -> FloatArray:
    return top / 2.0 ** np.arange(int(np.log2(max(top / 3, 1))) + 1)


def _test(sample: Sample, sf: Survival, ranks: FloatArray) -> BandTest:
    # Each band ends midway between two distinct values.
    steps = 1 + np.flatnonzero(np.diff(sample.values))
    above = np.unique(steps[np.searchsorted(steps, ranks.astype(int)).clip(max=len(steps) - 1)])
    beyond = sf(sample.values[above - 1] / 2 + sample.values[above] / 2)
    observed = np.diff(above, prepend=0, append=sample.n)
    expected = sample.n * np.diff(beyond, prepend=0, append=1).clip(1e-290)
    deviance = max(2 * float(xlogy(observed, observed / expected).sum()), 0.0)
    return BandTest(int(above[-1]), deviance, float(chdtrc(len(above), deviance)))


def tail_test(sample: Sample, sf: Survival) -> BandTest:
    """Of the `k` largest values, about a tenth, in bands that halve toward the largest."""
    n = sample.n
    return _test(sample, sf, _halving(max(n / 10, min(30, n / 3), 2 * sample.censored)))


def misfits(sample: Sample, sf: Survival) -> bool:
    """Whether the sample as a whole, by tenths and more finely at both ends, rejects the law."""
    n, ends = sample.n, _halving(sample.n / 10)
    return (
        _test(sample, sf, np.concatenate([ends, n * np.arange(2, 9) / 10, n - ends])).p_value < 0.02
    )
