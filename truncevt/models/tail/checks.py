"""Whether the data contradict what a fit assumed."""

import numpy as np

from truncevt.models.tail.posterior import DrawnTail
from truncevt.results.estimate import readable

_UNLIKELY = 0.003
_CONFLICT = 6.0


def check_largest(tail: DrawnTail) -> list[str]:
    """Is the largest value about where the fit expects the largest of n?"""
    sample, top = tail.sample, tail.parts[0].model.data.sample.values[0]
    if sample.censored or tail.truncation == "max":
        return []
    with np.errstate(divide="ignore"):
        none_beyond = np.exp(sample.n * np.log1p(-tail.collect(lambda p: p.exceedance(top)))).mean()
    furthest = readable(float(sample.scale.to_user(sample.values[0])), 6)
    if none_beyond < _UNLIKELY:
        return [
            f"The fit expects values beyond the furthest one, {furthest}, so its far quantiles are "
            "probably too extreme. Try truncation='auto', or a smaller k."
        ]
    if none_beyond > 1 - _UNLIKELY and tail.truncation == "none":
        return [
            f"The furthest value, {furthest}, is far beyond what the fit expects. It is an error, "
            "or the far quantiles are too mild; try a smaller k."
        ]
    return []


def check_prior(log_evidence: float, under_default: float) -> list[str]:
    """For a user's own prior."""
    if under_default - log_evidence < _CONFLICT:
        return []
    return [
        "The data contradict the prior: they are far likelier under the default one "
        f"(log Bayes factor {under_default - log_evidence:.0f})."
    ]
