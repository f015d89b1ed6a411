"""Warnings about a fitted mixture."""

import numpy as np

from truncevt.data import Sample
from truncevt.errors import CodedWarning, code_of, coded
from truncevt.models.exceedances import Exceedances
from truncevt.models.mixtures.bands import misfits, tail_test
from truncevt.models.mixtures.result import MixtureFit
from truncevt.models.mixtures.thresholds import Tally, ThresholdGrid
from truncevt.models.shape import shape_warnings


def pile_warnings(sample: Sample) -> list[str]:
    """A pile of equal values that rounding does not explain."""
    distinct, counts = Tally.of(sample)
    pile = int(counts.argmax())
    neighbours = np.pad(counts, 1)[[pile, pile + 2]].max()
    banded = sample.recorded.in_interval[sample.values == distinct[pile]].any()
    if banded or counts[pile] < max(0.05 * sample.size, 10, 4 * neighbours):
        return []
    text = (
        f"{counts[pile]:.0f} of the {sample.size:.0f} values equal "
        f"{sample.scale.to_user(distinct[pile]):g}. No bulk has a mass at one point, so this pile "
        "distorts the bulk and the threshold. Fit the other values alone, or fix the threshold and "
        "use tail_fraction='free'."
    )
    return [CodedWarning("point-mass", text)]


def fit_warnings(fit: MixtureFit) -> list[str]:
    sample, texts = fit.sample, {}
    if (tail := tail_test(sample, fit.law)).p_value < 0.05:
        texts["tail-misfit"] = (
            f"The model fits the {tail.k} most extreme values poorly (p = {tail.p_value:.2g}), "
            "so its high quantiles and their intervals are not to be trusted. Look at the plots, "
            "and compare other bulks (rank_bulks), a free tail fraction or a higher threshold."
        )
    elif misfits(sample, fit.law):
        cautious = getattr(fit.uncertainty, "cautious", None) is not None
        if cautious or len(fit.profile.thresholds) > 1:
            harm = "The threshold then moves to cover for the bulk, which can bias xi."
            harm += " The intervals also span a fit at a high threshold." if cautious else ""
        elif fit.spec.tail_fraction == "bulk" or fit.spec.continuous:
            harm = "The tail depends on the bulk unless its fraction is free and continuous=False."
        else:
            harm = "The tail is not affected, but lower quantiles are."
        texts["bulk-misfit"] = (
            f"The bulk does not fit these data. {harm} Compare other bulks "
            "(rank_bulks), or try tails=2 if the other tail is heavy too."
        )
    beyond = Exceedances.above(sample, float(sample.scale.to_model(fit.threshold.value)))
    if beyond.count < 10:
        texts["few-values"] = (
            f"Only {beyond.count:.0f} values lie beyond the threshold: too few to fit a tail to."
        )
    return [*sample.rounding_warnings, *coded(texts)]


def likelihood_warnings(fit: MixtureFit, *, settled: bool) -> list[str]:
    texts, profile = {}, fit.profile.values
    if not settled:
        texts["not-converged"] = (
            "The likelihood was still rising slowly when the search stopped, so the data do not "
            "pin down every parameter. Try a simpler model."
        )
    # A flat profile peaks at an end by chance; only a clear rise toward it is worth a word.
    end = {0: "largest", len(profile) - 1: "smallest"}.get(int(profile.argmax()))
    if end and len(profile) > 2 and profile.max() - np.median(profile) > 5:
        texts["threshold-at-end"] = (
            f"The best threshold, {fit.threshold.value:.6g}, is the candidate with the {end} "
            "tail, and the likelihood may rise beyond it. To look there, give thresholds."
        )
    names = fit.spec.for_each_tail("xi")
    return coded(texts) + [w for name in names for w in shape_warnings(fit.estimate(name), name)]


def posterior_warnings(fit: MixtureFit, asked: ThresholdGrid, xi_lower: float) -> list[str]:
    found: list[str] = []
    slow = any(code_of(text) in ("divergences", "r-hat", "low-ess") for text in fit.warnings)
    if slow and fit.spec.bulk == "gamma-mixture" and fit.spec.components > 1:
        text = "A component that the data do not need slows Stan. Try fewer components."
        found.append(CodedWarning("spare-component", text))
    sides = (asked.upper, fit.profile, 1), (asked.lower[::-1], fit.lower_profile, -1)
    for inward, profile, way in sides:
        if profile is None or len(inward) < 5:
            continue
        chance = profile.values[way * profile.thresholds <= way * inward[len(inward) // 20]].sum()
        if chance > 0.5:
            text = (
                f"The posterior puts {chance:.0%} of its weight on the thresholds nearest the "
                f"middle of the data, at about {fit.sample.scale.to_user(inward[0]):.4g}. The bulk "
                "may fit badly and so pull the threshold in, which biases xi. Compare other "
                "bulks, or give thresholds that reach further."
            )
            found.append(CodedWarning("threshold-at-end", text))
    for name in fit.spec.for_each_tail("xi"):
        if np.mean(fit.parameters[name] < xi_lower + 0.02) > 0.2:
            remedy = (
                "The data end abruptly: try truncation='unknown', or one tail."
                if xi_lower == -1
                else "Use the GPD with prior='default', which allows a shorter tail."
            )
            text = (
                f"The posterior of {name} leans on its lower bound of {xi_lower:g}, so its "
                f"interval is too narrow. {remedy}"
            )
            found.append(CodedWarning("xi-lower-bound", text))
    return found
