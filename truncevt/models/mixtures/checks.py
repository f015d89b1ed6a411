"""Reasons to doubt a fitted mixture, however it was fitted."""

import numpy as np

from truncevt.data import Sample
from truncevt.models.mixtures.bands import misfits, tail_test
from truncevt.models.mixtures.result import MixtureFit
from truncevt.models.mixtures.spliced import XI_RANGE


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
    sample, doubts = fit.sample, []
    cautious = getattr(fit, "cautious", None) is not None
    searched = cautious or len(fit.profile.thresholds) > 1
    if (tail := tail_test(sample, fit._survival)).p_value < 0.05:
        doubts.append(
            f"The model fits the {tail.k} most extreme values poorly (p = {tail.p_value:.2g}), "
            "so its high quantiles and their intervals are not to be trusted. Look at the plots, "
            "and compare other bulks (rank_bulks), a free tail fraction or a higher threshold."
        )
    elif misfits(sample, fit._survival):
        if searched:
            harm = "The threshold then moves to cover for the bulk, which can bias xi."
            harm += " The intervals also span a fit at a high threshold." * cautious
        elif fit.spec.tail_fraction == "bulk" or fit.spec.continuous:
            harm = "The tail depends on the bulk unless its fraction is free and continuous=False."
        else:
            harm = "The tail is not affected, but lower quantiles are."
        doubts.append(
            f"The bulk does not fit these data. {harm} Compare other bulks "
            "(rank_bulks), or try tails=2 if the other tail is heavy too."
        )
    if (k := sample.count_above(float(sample.scale.to_model(fit.threshold.value)))) < 10:
        doubts.append(f"Only {k} values lie beyond the threshold: too few to fit a tail to.")
    return doubts + (_likelihood_doubts(fit) if fit.method == "ml" else [])


def _likelihood_doubts(fit: MixtureFit) -> list[str]:
    doubts, profile = [], fit.profile.values
    # A flat profile peaks at an end by chance; only a clear rise toward it is worth a word.
    if len(profile) > 2 and profile.max() - np.median(profile) > 5:
        ends = {0: "largest", len(profile) - 1: "smallest"}
        if end := ends.get(int(profile.argmax())):
            doubts.append(
                f"The best threshold, {fit.threshold.value:.6g}, is the candidate with the {end} "
                "tail, and the likelihood may rise beyond it. To look there, give thresholds."
            )
    for name in "xi", "lower_xi":
        if name in fit.parameters and (xi := fit.estimate(name).value) < -0.5:
            doubts.append(
                f"{name} is {xi:.2f}. Below −0.5 likelihood intervals lose their level, and the "
                "fitted law ends just beyond the data, which later values may pass."
            )
    if fit.xi.upper >= 0.98 * XI_RANGE[1]:
        doubts.append(
            f"The data do not bound xi from above; its interval stops at {XI_RANGE[1]:g} only "
            "because the search does. Under truncation the quantiles can still be well determined."
        )
    return doubts
