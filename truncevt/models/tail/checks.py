"""Whether the data contradict what a fit assumed."""

import numpy as np

from truncevt.errors import coded
from truncevt.models.exceedances import is_incomplete
from truncevt.models.tail.posterior import TailFit
from truncevt.results.estimate import readable

_UNLIKELY = 0.003
_CONFLICT = 6.0


def check_largest(fit: TailFit) -> list[str]:
    """Is the largest value about where the fit expects the largest of n?"""
    sample = fit.sample
    if sample.censored or fit.truncation == "max" or is_incomplete(sample):
        return []

    @np.errstate(divide="ignore")
    def none_pass(y: float) -> float:
        return np.exp(sample.size * np.log1p(-fit.collect(lambda law: law.sf(y)))).mean()

    furthest, texts = readable(float(sample.scale.to_user(sample.values[0])), 6), {}
    if none_pass(sample.observations.upper[0]) < _UNLIKELY:
        texts["expects-larger"] = (
            f"The fit expects values beyond the furthest one, {furthest}, so its far quantiles are "
            "probably too extreme. Try truncation='auto', or a smaller k."
        )
    elif fit.truncation == "none" and none_pass(sample.observations.lower[0]) > 1 - _UNLIKELY:
        texts["outlier"] = (
            f"The furthest value, {furthest}, is far beyond what the fit expects. It is an error, "
            "or the far quantiles are too mild; try a smaller k."
        )
    return coded(texts)


def check_prior(log_evidence: float, under_default: float) -> list[str]:
    """For a user's own prior."""
    if under_default - log_evidence < _CONFLICT:
        return []
    text = (
        "The data contradict the prior: they are far likelier under the default one "
        f"(log Bayes factor {under_default - log_evidence:.0f})."
    )
    return coded({"prior-conflict": text})
