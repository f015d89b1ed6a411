"""From a user's options to a model, with what is wrong or doubtful about it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncevt.arrays import IntArray
from truncevt.data import Sample
from truncevt.errors import InputError, check_choice, check_number
from truncevt.models.tail.excesses import Excesses
from truncevt.models.tail.models import FAMILIES, GPDModel, TailModel
from truncevt.models.tail.priors import Prior, resolve_prior
from truncevt.paths.second_order import resolve_rho
from truncevt.results.paths import Notes, blank_notes

LEAST_K = 3


def resolve_truncation(truncation: Any, sample: Sample) -> tuple[str, float]:
    """The kind of truncation that is asked for, and a known endpoint on the models' scale."""
    if isinstance(truncation, str):
        words = ["none", "max", "unknown", "auto"]
        return check_choice("truncation (it may also be a number)", truncation, words), np.inf
    endpoint = float(sample.scale.to_model(check_number("truncation", truncation)))
    if endpoint < sample.values[0]:
        largest = float(sample.scale.to_user(sample.values[0]))
        raise InputError(
            f"The data pass the endpoint {truncation:g}. The nearest valid value is {largest!r}."
        )
    return ("max", np.inf) if endpoint == sample.values[0] else ("known", endpoint)


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything about a tail model but its k."""

    sample: Sample
    family: str
    prior: Prior
    truncation: str
    endpoint: float
    rho: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def check(cls, sample: Sample, family: str, truncation: Any, rho: Any, prior: Any) -> "Setup":
        check_choice("family", family, FAMILIES)
        kind, endpoint = resolve_truncation(truncation, sample)
        resolved, warnings = resolve_prior(prior, family), []
        if sample.censored and kind not in ("none", "known"):
            kind = "none"
            warnings.append(
                "Censored values hide any endpoint, so the Bayesian fit is untruncated and "
                "describes the values before they were capped."
            )
        if resolved.kind == "jeffreys" and kind != "none":
            # A truncated likelihood hardly falls as ξ grows, and this prior alone has no mean.
            resolved = replace(resolved, b=0.5)
        if not sample.censored and sample.values[1] == sample.values[0]:
            # With ties at the largest value, the GPD's posterior is improper below −1.
            resolved = replace(resolved, lower=max(resolved.lower, -1.0))
        return cls(
            sample, family, resolved, kind, endpoint, resolve_rho(rho, sample), tuple(warnings)
        )

    def obstacles(self, k: IntArray) -> Notes:
        """Why there is no posterior at each k; empty where there is one."""
        sample, notes, above = self.sample, blank_notes(len(k)), self.sample.strictly_above(k)
        few = (above - sample.censored < LEAST_K) | (sample.values[above - 1] == sample.values[0])
        notes[few] = (
            f"a fit needs at least {LEAST_K} uncensored values above the threshold, not all equal"
        )
        if self.family != "gpd":
            notes[k >= sample.n_positive] = "the threshold is not positive"
        return notes

    def model(self, k: IntArray) -> TailModel:
        """For k with no obstacle."""
        options = self.prior, self.truncation, self.endpoint, self.rho
        if self.family != "gpd":
            return FAMILIES[self.family](Excesses(self.sample, k, linear=False), *options)
        # Excesses of zero would let the scale collapse, so they stay below the threshold.
        data = Excesses(self.sample, self.sample.strictly_above(k), linear=True)
        flat = self.prior.preset in ("mdi", "jeffreys") and self.truncation == "none"
        return GPDModel(data, *options, flat_sigma=flat)
