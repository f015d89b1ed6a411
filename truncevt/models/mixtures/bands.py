"""Goodness of fit from counts in bands. The bands depend on the data alone, so every model of one
sample meets the same test, and ties, censoring and kernel spikes do not upset it."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, rel_entr

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.distributions import Distribution, Truncated
from truncevt.models.exceedances import tail_start
from truncevt.models.mixtures.thresholds import Tally


class BandTest(NamedTuple):
    """The p-value allows nothing for fitted parameters, and so errs toward the model."""

    k: int
    deviance: float
    p_value: float


def recordable(sample: Sample, law: Distribution) -> Distribution:
    """The law up to the highest `recorded_below`, which is all that the data can show."""
    highest = np.inf if sample.stated is None else float(sample.stated.ceiling.max())
    return law if highest == np.inf else Truncated(law, highest)


def _halving(top: float) -> FloatArray:
    return top / 2.0 ** np.arange(int(np.log2(max(top / 3, 1))) + 1)


@np.errstate(all="ignore")
def _test(sample: Sample, law: Distribution, ranks: FloatArray) -> BandTest:
    """Each band has a binomial share of the values that reach it.

    With incomplete rows the share is the product-limit estimate's, and Greenwood's variance says
    how many complete values it is worth.
    """
    values, counts = (column[::-1] for column in Tally.of(sample))
    above = np.cumsum(counts)
    last = np.unique(np.searchsorted(above, ranks.astype(int)).clip(max=len(values) - 2))[::-1]
    edges = np.unique(tail_start(sample, values[last] / 2 + values[last + 1] / 2))
    if sample.stated is None:
        passed: FloatArray = sample.counts_above(edges) / sample.n
        variance = (1 / passed - 1) / sample.n
    else:
        passed = sample.product_limit.sf(edges)
        variance = (1 / passed - 1) / sample.product_limit.effective_size(edges)
    seen = np.exp(np.diff(np.log(passed), prepend=0))
    expected = np.exp(np.diff(recordable(sample, law).logsf(edges).clip(-600), prepend=0))
    expected = expected.clip(1e-290, 1 - 1e-16)
    at_risk = (1 / seen - 1) / np.diff(variance, prepend=0)
    terms = 2 * at_risk * (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected))
    used = np.isfinite(terms) & (at_risk > 0)
    deviance = max(float(terms[used].sum()), 0.0)
    k = sample.weight_of(sample.count_above(values[last[0] + 1]))
    return BandTest(round(k), deviance, float(chdtrc(max(used.sum(), 1), deviance)))


def _uncensored(sample: Sample) -> float:
    return sample.size - float(sample.recorded.weight[sample.recorded.censored].sum())


def tail_test(sample: Sample, law: Distribution) -> BandTest:
    """Of the `k` largest values, about a tenth, in bands that halve toward the largest."""
    n = _uncensored(sample)
    return _test(sample, law, _halving(max(n / 10, min(30, n / 3))))


def misfits(sample: Sample, law: Distribution) -> bool:
    """Whether the sample as a whole, by tenths and more finely at both ends, rejects the law."""
    ends = _halving((n := _uncensored(sample)) / 10)
    ranks = np.concatenate([ends, n * np.arange(2, 9) / 10, n - ends])
    return _test(sample, law, ranks).p_value < 0.02
