"""From a user's options to a model, with what is wrong with it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.errors import CodedWarning, InputError
from truncevt.models.exceedances import Exceedances, is_incomplete, rows_beyond
from truncevt.models.tail.bends import TaperedModel, Turn, TurningModel, WeibullModel
from truncevt.models.tail.excesses import Excesses
from truncevt.models.tail.models import EPDModel, GPDModel, ParetoModel, TailModel
from truncevt.models.tail.priors import Prior, resolve_prior
from truncevt.models.truncation import resolve_truncation
from truncevt.paths.second_order import estimate_warnings, resolve_rho
from truncevt.results.paths import Notes, blank_notes

LEAST_K = 3
MODELS: dict[str, type[TailModel]] = {
    model.family: model
    for model in (ParetoModel, EPDModel, GPDModel, TaperedModel, WeibullModel, TurningModel)
}
# Those that a user can name. The others serve `analyze`.
FAMILIES = ("pareto", "epd", "gpd", "tapered-pareto")


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything about a tail model but its threshold. Thresholds are on the models' scale."""

    sample: Sample
    family: str
    prior: Prior
    truncation: str
    endpoint: float
    rho: float
    warnings: tuple[str, ...] = ()
    turn: Turn | None = None

    @classmethod
    def check(
        cls,
        sample: Sample,
        family: str,
        truncation: Any,
        rho: Any,
        prior: Any,
        turn: Turn | None = None,
    ) -> "Setup":
        kind, endpoint = resolve_truncation(truncation, sample)
        resolved, warnings = resolve_prior(prior, family), list[str]()
        if sample.censored and kind not in ("none", "known"):
            kind = "none"
            text = (
                "Censored values hide any endpoint, so the Bayesian fit is untruncated and "
                "describes the values before they were capped."
            )
            warnings.append(CodedWarning("endpoint-hidden", text))
        if resolved.kind == "jeffreys" and kind != "none":
            # A truncated likelihood hardly falls as ξ grows, and this prior alone has no mean.
            resolved = replace(resolved, b=0.5)
        if not sample.censored and sample.weight_of(sample.count_at_top) > 1:
            # With ties at the largest value, the GPD's posterior is improper below −1.
            resolved = replace(resolved, lower=max(resolved.lower, -1.0))
        value = resolve_rho(rho, sample)
        warnings += estimate_warnings(rho, value) if family == "epd" else []
        return cls(sample, family, resolved, kind, endpoint, value, tuple(warnings), turn)

    @cached_property
    def _kink(self) -> float:
        return self.turn.level(self.sample) if self.turn else np.inf

    def obstacles(self, thresholds: FloatArray) -> Notes:
        """Why there is no posterior above each threshold; empty where there is one."""
        sample, notes = self.sample, blank_notes(len(thresholds))
        above = sample.counts_beyond(thresholds)
        uncensored = sample.weight_of(above) - sample.censored_weight(above)
        notes[(uncensored < LEAST_K) | (above <= sample.count_at_top)] = (
            f"a fit needs at least {LEAST_K} uncensored values above the threshold, not all equal"
        )
        if self.turn:
            below, turned = above - sample.count_above(self._kink), sample.count_above(self._kink)
            tied = sample.count_reaching(self._kink) - turned
            few = (below - tied < self.turn.rank) | (turned <= sample.censored)
            notes[few] = "there are too few values on one side of the turn"
        if MODELS[self.family].positive:
            start = sample.edge_above(thresholds)
            lowest = np.maximum(np.minimum(start, thresholds), sample.floor)
            notes[lowest <= 0] = "the threshold is not positive"
        return notes

    def require(self, threshold: float) -> None:
        """Refuse a threshold above which there is no posterior."""
        sample = self.sample
        if not (obstacle := self.obstacles(np.array([threshold]))[0]):
            return
        k = sample.weight_of(rows_beyond(sample, threshold))
        rows: IntArray = np.flatnonzero(self.obstacles(sample.values) == "")
        rows = rows_beyond(sample, sample.values[rows]) if sample.banded else rows
        valid = np.minimum(sample.weight_of(rows), sample.size - 1)
        remedy = ""
        if valid.size:
            remedy = f" The nearest valid k is {valid[np.abs(valid - k).argmin()]:.0f}."
        if MODELS[self.family].positive and threshold <= 0:
            remedy += " The family 'gpd' takes any threshold."
        raise InputError(f"There is no fit at k = {k:.0f}: {obstacle}.{remedy}")

    def model(self, thresholds: FloatArray, k: Any = None) -> TailModel:
        """For descending thresholds with no obstacle, and the `k` that chose them, if one did.

        The Pareto and the EPD keep that k, as Hill's estimator does, by taking exact values that
        equal the threshold as excesses of 0. Those would let the GPD's scale collapse.
        """
        sample, linear, tied = self.sample, MODELS[self.family].linear, np.zeros(len(thresholds))
        if k is not None and not (linear or sample.rounding or is_incomplete(sample)):
            tied += k - sample.weight_of(sample.counts_above(thresholds))
        beyond = [Exceedances.above(sample, u) for u in thresholds.tolist()]
        data = Excesses(sample, beyond, tied, linear, self._kink)
        options = self.prior, self.truncation, self.endpoint, self.rho
        if self.turn:
            return TurningModel(data, *options, turn=self.turn)
        return MODELS[self.family](data, *options)
