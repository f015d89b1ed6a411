"""Estimators for a tail under random censoring (Einmahl, Fils-Villetard and Guillou, 2008).

If the limits are independent of the values and have a tail of their own, the recorded values have
the index pξ, where p is the share of the largest that is not censored. So an estimate from the
recorded values is divided by that share.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from truncevt.arrays import IntArray
from truncevt.data import Sample
from truncevt.errors import CodedWarning
from truncevt.paths import moments
from truncevt.paths.builder import PathBuilder
from truncevt.paths.likelihood import gpd_ml
from truncevt.paths.pareto import hill
from truncevt.paths.region import NormalGPD
from truncevt.paths.rows import exact_count
from truncevt.results import Options, Paths

Estimates = Callable[[slice], NormalGPD]

TREND = "the censored share changes along the k values, though this estimator takes it as constant"
_TREND_SCORE, _PILE_SIZE, _PILE_SHARE = 3.0, 5, 0.05


def _check_assumptions(builder: PathBuilder) -> None:
    """Under random censoring, the censored values are untied and evenly spread over the ranks."""
    sample, k = builder.sample, builder.k
    ranks = np.flatnonzero(sample.recorded.censored)
    count = np.searchsorted(ranks, k).astype(float)
    rank_sum = np.append(0, np.cumsum(ranks))[count.astype(int)]
    wilcoxon = (rank_sum - count * (k - 1) / 2) / np.sqrt(count * (k - count) * (k + 1) / 12)
    builder.note(np.abs(wilcoxon) > _TREND_SCORE, TREND)
    pile = np.unique(sample.values[ranks], return_counts=True)[1].max(initial=0)
    if pile >= max(_PILE_SIZE, _PILE_SHARE * len(ranks)):
        text = (
            f"{pile:,} values are censored at one limit. censored-moment, censored-gpd-ml and "
            "censored-generalized-hill assume limits that vary at random, and are biased under "
            "fixed ones. censored-hill, gpd-ml and fit_gpd hold for any limits."
        )
        builder.warnings.append(CodedWarning("fixed-limits", text))


def _gpd_ml_estimates(builder: PathBuilder) -> Estimates:
    """The GPD likelihood of the recorded values, with the variances from its information."""
    k = builder.k
    paths = gpd_ml(Sample(builder.sample.values), k, Options())
    [xi], [sigma] = paths.select("xi"), paths.select("sigma")
    for reason in set(xi.note[np.isnan(xi.estimate)]):
        builder.refuse(np.isnan(xi.estimate) & (xi.note == reason), reason)

    def estimates(rows: slice) -> NormalGPD:
        # As for the moment estimator, the variances are read one standard error higher.
        shape = np.maximum(xi.estimate[rows] + 1 / np.sqrt(k[rows]), -0.5)
        unit = (1 + shape) / k[rows]
        return NormalGPD(
            xi.estimate[rows],
            sigma.estimate[rows],
            var_xi=(1 + shape) * unit,
            var_log_sigma=2 * unit,
            covariance=-unit,
            downward_bias=3 / k[rows],
        )

    return estimates


@np.errstate(all="ignore")
def _divided_by_exact_share(
    estimator: Callable[[PathBuilder], Estimates], sample: Sample, k: IntArray, options: Options
) -> Paths:
    names, positive = moments.GPD_PARAMETERS, estimator is not _gpd_ml_estimates
    builder = PathBuilder(sample, k, options, names, positive=positive, censoring=True)
    builder.uses_product_limit = True
    _check_assumptions(builder)
    recorded, share = estimator(builder), exact_count(sample, k) / k
    return moments.normal_paths(
        builder, lambda rows: recorded(rows).uncensored(share[rows], k[rows])
    )


censored_hill = partial(hill, product_limit=True)
censored_moment = partial(_divided_by_exact_share, moments.moment_estimates)
censored_generalized_hill = partial(_divided_by_exact_share, moments.generalized_hill_estimates)
censored_gpd_ml = partial(_divided_by_exact_share, _gpd_ml_estimates)
