"""Reasons to doubt a mixture's posterior, beyond those that the sampler reports."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.models.mixtures.bayes.model import Model
from truncevt.models.mixtures.bayes.tables import KernelBulk
from truncevt.models.mixtures.result import ThresholdProfile
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.thresholds import Thresholds


def about_sampling(spec: MixtureSpec, warnings: list[str]) -> list[str]:
    """The sampler's warnings, with their likeliest cause if the model has one."""
    if warnings and spec.bulk == "gamma-mixture" and spec.components > 1:
        return [
            *warnings,
            "A component that the data do not need slows Stan. Try fewer components.",
        ]
    return warnings


def about_thresholds(
    sample: Sample, thresholds: Thresholds, profiles: list[ThresholdProfile]
) -> list[str]:
    """Whether the posterior presses on the end of the candidates that is nearest the middle."""
    found = []
    for side, profile, way in zip(
        (thresholds.upper, thresholds.lower), profiles, (1, -1), strict=False
    ):
        inward = side[::way]
        if len(side) < 5:
            continue
        chance = profile.values[way * profile.thresholds <= way * inward[len(side) // 20]].sum()
        if chance > 0.5:
            found.append(
                f"The posterior puts {chance:.0%} of its weight on the thresholds nearest the "
                f"middle of the data, at about {sample.scale.to_user(inward[0]):.4g}. The bulk "
                "may fit badly and so pull the threshold in, which biases xi. Compare other "
                "bulks, or give thresholds that reach further."
            )
    return found


def about_parameters(
    drawn: Model, theta: FloatArray, parameters: dict[str, FloatArray]
) -> list[str]:
    """Whether ξ or the bandwidth leans on a bound."""
    found, bound = [], drawn.xi_lower
    for name in "xi", "lower_xi":
        if name in parameters and np.mean(parameters[name] < bound + 0.02) > 0.2:
            remedy = (
                "The data end abruptly: try truncation='unknown', or one tail."
                if bound == -1
                else "Use prior='default', which allows a shorter tail."
            )
            found.append(
                f"The posterior of {name} leans on its lower bound of {bound:g}, so its interval "
                f"is too narrow. {remedy}"
            )
    if isinstance(drawn.bulk, KernelBulk):
        position = drawn.bulk.position(theta)
        if np.mean(position < 0.02) > 0.2:
            found.append(
                "The bandwidth leans on the least value allowed, as it does when values are tied "
                "or rounded. The bulk's density is then rough; try bulk='lindsey'."
            )
        if np.mean(position > 0.98) > 0.2:
            found.append(
                "The bandwidth leans on the greatest value allowed, so the bulk is oversmoothed. "
                "Try tails=2 if the other tail is heavy, or continuous=False."
            )
    return found
