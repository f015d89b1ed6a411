"""The law of a year's number of claims, from the user or from the dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncevt.data import Sample
from truncevt.data.arrivals import LEAST_YEARS, Arrivals
from truncevt.errors import CodedWarning, InputError, check_choice, check_number
from truncevt.results.compound import Counts
from truncevt.results.estimate import normal_multiplier

COUNTS = ("poisson", "negative-binomial")
# Poisson's law is doubted if this interval for the dispersion leaves out 1.
_SURE = 0.99


@dataclass(frozen=True, eq=False)
class ClaimCounts:
    """`rate_error` is the standard error of the log of the mean; 0 if that was given.

    `arrivals` is set if the dispersion was estimated from them.
    """

    law: Counts
    rate_error: float
    arrivals: Arrivals | None
    warnings: list[str]

    @classmethod
    def of(
        cls, sample: Sample, mean: float, *, counted: bool, counts: Any, dispersion: Any
    ) -> "ClaimCounts":
        """`counted` says that the mean is the sample's own."""
        seen = sample.arrivals if sample.arrivals and sample.arrivals.known else None
        limits = seen.dispersion_limits(_SURE) if seen else (0, np.inf)
        spread = seen.dispersion if seen and not limits[0] <= 1 <= limits[1] else 1.0
        kind = None if counts is None else check_choice("counts", counts, COUNTS)
        mixing, estimated = 0.0, None
        warnings: list[str] = []
        if dispersion is not None:
            spread = _checked_dispersion(dispersion, kind)
            mixing = (spread - 1) / mean
        elif kind == "negative-binomial":
            if seen is None:
                raise InputError(
                    f"Negative binomial counts need dates that cover {LEAST_YEARS} whole years. "
                    "Give dates, or the counts' variance over their mean as dispersion."
                )
            spread, estimated = max(seen.dispersion, 1), seen
            mixing = (spread - 1) / seen.rate
        elif kind is None and spread != 1:
            warnings.append(_not_poisson(spread))
        exact = not counted or (sample.arrivals is not None and sample.arrivals.rate_given)
        size = sample.size if sample.recorded.whole_weights else sample.n
        return cls(
            Counts(mean, mixing), 0 if exact else (spread / size) ** 0.5, estimated, warnings
        )

    def limits(self, level: float) -> list[list[Counts]]:
        """For each thing that was estimated, the law at the two ends of its interval."""
        found = []
        if self.rate_error:
            factor = np.exp(normal_multiplier(level) * self.rate_error)
            found.append([self.law._replace(mean=self.law.mean * f) for f in (1 / factor, factor)])
        if self.arrivals:
            mixings = (self.arrivals.dispersion_limits(level) - 1).clip(0) / self.arrivals.rate
            found.append([self.law._replace(mixing=mixing) for mixing in mixings])
        return found


def _checked_dispersion(dispersion: Any, kind: str | None) -> float:
    if (dispersion := check_number("dispersion", dispersion)) < 1:
        raise InputError(
            "dispersion is the variance of a year's count over its mean, and must be at least 1, "
            f"not {dispersion:g}. Leave it out for Poisson counts."
        )
    if kind == "poisson" and dispersion != 1:
        raise InputError("Poisson counts have a dispersion of 1. Leave out counts or dispersion.")
    return float(dispersion)


def _not_poisson(dispersion: float) -> CodedWarning:
    text = (
        f"The yearly counts have a variance {dispersion:.2g} times their mean, but were taken as "
        "Poisson, for which the two are equal. So the year's total varies "
    )
    if dispersion < 1:
        return CodedWarning("underdispersed", text + "less than is shown, most so in a low layer.")
    return CodedWarning(
        "overdispersed",
        text + "more than is shown, or has a trend. Give counts='negative-binomial' (--counts).",
    )
