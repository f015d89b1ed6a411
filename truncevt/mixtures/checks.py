"""Reasons to doubt a fitted mixture, however it was fitted."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from truncevt.mixtures.result import MixtureFit
from truncevt.mixtures.spliced import XI_RANGE
from truncevt.sample import Sample


class TailFit(NamedTuple):
    """The deviance of the counts in bands of the `k` largest values, and its p-value."""

    k: int
    deviance: float
    p_value: float


def tail_fit(fit: MixtureFit) -> TailFit:
    """Compare observed and expected counts in the top tenth, in bands that halve toward the end.

    The bands depend on the data alone, so every model of one sample meets the same test. The
    p-value allows nothing for fitted parameters, and so errs toward the model.
    """
    sample, n = fit.sample, fit.sample.n
    top = max(n / 10, min(30, n / 3), 2 * sample.censored, 3)
    ranks = np.minimum(top / 2.0 ** np.arange(int(np.log2(top / 3)) + 1), n - 1).astype(int)
    # Each band ends midway between two distinct values.
    steps = 1 + np.flatnonzero(np.diff(sample.values))
    above = np.unique(steps[np.searchsorted(steps, ranks).clip(max=len(steps) - 1)])
    edges = sample.scale.to_user(sample.values[above - 1] / 2 + sample.values[above] / 2)
    beyond = fit.cdf(edges) if sample.scale.lower else 1 - fit.cdf(edges)
    observed = np.diff(above, prepend=0, append=n)
    expected = n * np.diff(beyond, prepend=0, append=1).clip(1e-300)
    deviance = max(2 * float(xlogy(observed, observed / expected).sum()), 0.0)
    return TailFit(int(above[-1]), deviance, float(chdtrc(len(above), deviance)))


def data_doubts(sample: Sample) -> list[str]:
    """A pile of equal values that rounding does not explain."""
    distinct, counts = np.unique(sample.values[sample.censored :], return_counts=True)
    pile = int(counts.argmax())
    neighbours = np.pad(counts, 1)[[pile, pile + 2]].max()
    if counts[pile] < max(0.05 * sample.n, 10, 4 * neighbours):
        return []
    return [
        f"{counts[pile]} of the {sample.n} values equal {sample.scale.to_user(distinct[pile]):g}. "
        "No bulk has a mass at one point, so this pile distorts the bulk and the threshold. Fit "
        "the other values alone, or fix the threshold and use tail_fraction='free'."
    ]


def fit_doubts(fit: MixtureFit) -> list[str]:
    doubts = []
    if (check := tail_fit(fit)).p_value < 0.05:
        doubts.append(
            f"The model fits the {check.k} most extreme values poorly (p = {check.p_value:.2g}), "
            "so its high quantiles and their intervals are not to be trusted. Look at the plots, "
            "and compare other bulks (rank_bulks), a free tail fraction or a higher threshold."
        )
    if (k := fit.sample.count_above(fit.sample.scale.to_model(fit.threshold.value).item())) < 10:
        doubts.append(f"Only {k} values lie beyond the threshold: too few to fit a tail to.")
    if fit.method != "ml":
        return doubts
    candidates = fit.threshold_frame()["threshold"].to_numpy()
    if len(candidates) > 2 and fit.threshold.value in candidates[[0, -1]]:
        if fit.threshold.value == candidates[0]:
            doubts.append(
                f"The best threshold, {fit.threshold.value:.4g}, is the candidate with the largest "
                "tail. Often the bulk fits badly and the GPD is covering for it, which biases xi. "
                "Compare other bulks, or give thresholds that reach further."
            )
        else:
            doubts.append(
                f"The best threshold, {fit.threshold.value:.4g}, is the candidate with the "
                "smallest tail: the bulk alone fits well, and xi rests on few values."
            )
    for name in "xi", "lower_xi":
        if name in fit.parameters and (xi := fit.estimate(name).value) < -0.5:
            doubts.append(
                f"{name} is {xi:.2f}. Below −0.5 likelihood intervals lose their level, and the "
                "fitted law ends just beyond the data, which later values may pass."
            )
    if fit.xi.upper >= XI_RANGE[1]:
        doubts.append(
            f"The data do not bound xi from above; its interval stops at {XI_RANGE[1]:g} only "
            "because the search does. Under truncation the quantiles can still be well determined."
        )
    return doubts
