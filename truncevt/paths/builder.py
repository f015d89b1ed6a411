"""Collect an estimator's numbers and notes across k, and build its `Paths`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data import Sample
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError
from truncevt.paths.region import Band, SlicedRegion, TailFraction
from truncevt.paths.rows import (
    CENSORING,
    GENERAL_FITS,
    check_rows,
    exact_count,
    floor_option,
    lowest_threshold,
    pile_ignored,
)
from truncevt.results import Options, Paths
from truncevt.results.estimate import normal_multiplier
from truncevt.results.paths import Notes, blank_notes

NOT_POSITIVE = "the threshold is not positive"
ALL_TIED = "the values above the threshold are tied"
TIES = "some of the k values are tied with the threshold"
TIES_LEFT_OUT = "values tied with the threshold are left out"
BELOW = "below the threshold, where the tail model is extrapolated backwards"
CENSORED_ESTIMATORS = "hill, epd-ml, gpd-ml, tapered-pareto-ml and the censored- estimators"
UNNAMED = "This estimator"  # `compare` puts the label in its place.
UNDEFINED = "the fitted tail does not give this quantity"


def rounding_ignored(sample: Sample) -> list[str]:
    if not (sample.rounding or sample.step):
        return []
    rounded = f"values rounded to {sample.step:g}" if sample.step else "rounded values"
    text = (
        f"The classical estimators and tests take {rounded} as exact, so they rise and fall with "
        "the ties at each threshold. analyze allows for rounding."
    )
    return [CodedWarning("rounding-ignored", text)]


def _pile_warning(sample: Sample, allowed_for: bool) -> str:
    if allowed_for:
        pile = f"the {counted(sample.censored, 'value')} piled up at the extreme"
        return CodedWarning("censored", f"{CENSORED_ESTIMATORS} take {pile} as censored.")
    return pile_ignored(
        sample,
        f"Classical estimators other than {CENSORED_ESTIMATORS} take",
        "If those are censored, these estimators find too light a tail or a false truncation.",
    )


class PathBuilder:
    """A row for each k. A row that is refused becomes NaN, with the reason as its note.

    `parameters` names the quantities that are always reported, and `bands` holds the estimate and
    the limits of each. `positive` says that the model needs a positive threshold; `censoring` and
    `deductibles` that the estimator allows for those above the threshold.
    """

    def __init__(
        self,
        sample: Sample,
        k: IntArray,
        options: Options,
        parameters: Sequence[str],
        *,
        least: int = 1,
        positive: bool = True,
        censoring: bool = False,
        deductibles: bool = False,
    ) -> None:
        self.sample, self.k, self.level = sample, k, options.level
        self.z = normal_multiplier(options.level)
        self.threshold, self.maximum = sample.values[k], float(sample.values[0])
        self.tail_probabilities = options.tail_probabilities(sample)
        self.exceedance_levels = options.exceedance_levels(sample)
        parents = [f"parent_{name}" for name in self.tail_probabilities if "odds" in parameters]
        names = [*parameters, *self.tail_probabilities, *parents, *self.exceedance_levels]
        self.bands = {name: np.full((3, len(k)), np.nan) for name in names}
        self.estimable = np.ones(len(k), dtype=bool)
        self.warnings = rounding_ignored(sample)
        self._row_notes = blank_notes(len(k))
        self._quantity_notes: list[tuple[str, BoolArray, str]] = []
        censored_rows = CENSORING in sample.row_options
        self.uses_product_limit = censored_rows or lowest_threshold(sample) > sample.values[-1]
        if sample.censored and not censored_rows:
            self.warnings.append(_pile_warning(sample, censoring))
        fewest = least + sample.censored if censoring else least
        self.refuse(k < fewest, f"this estimator needs k of at least {fewest}")
        if sample.stated is not None or sample.history:
            self._allow_for_rows(least, censoring, deductibles)
        if positive:
            self.refuse(self.threshold <= 0, NOT_POSITIVE)
        self.refuse(self.threshold == self.maximum, ALL_TIED)

    def _allow_for_rows(self, least: int, censoring: bool, deductibles: bool) -> None:
        sample, instead = self.sample, GENERAL_FITS
        if CENSORING in sample.row_options and not censoring:
            instead = f"hill, gpd-ml, epd-ml or a censored- estimator; or {GENERAL_FITS}"
        allowed = ["at_most", floor_option(sample), *([CENSORING] if censoring else [])]
        check_rows(sample, UNNAMED, instead, allowed)
        if censoring:
            too_few = exact_count(sample, self.k) < least
            self.refuse(too_few, "too many of the k values are censored")
        lowest = lowest_threshold(sample, deductibles=deductibles)
        if (too_low := self.threshold < lowest).any():
            is_interval = lowest == lowest_threshold(sample, deductibles=True)
            option = "at_most" if is_interval else floor_option(sample)
            problem = f"cannot allow for {option} beyond the threshold"
            edge = f"{float(sample.scale.to_user(np.array(lowest))):.6g}"
            remedy = f"Use {'' if is_interval else 'hill, '}{GENERAL_FITS}."
            if too_low.all():
                raise InputError(f"{UNNAMED} {problem}, and here that reaches {edge}. {remedy}")
            self.refuse(too_low, f"this estimator {problem}")
            text = f"Estimators that {problem} give nothing at thresholds short of {edge}. {remedy}"
            self.warnings.append(CodedWarning("thresholds-left-out", text))

    def tail_fraction(
        self, rows: slice | IntArray, plain: TailFraction | None = None
    ) -> TailFraction:
        """The chance of passing each threshold; for complete data, `plain` or (k+1)/(n+1)."""
        if not self.uses_product_limit:
            count = self.k[rows] + 1.0
            return plain or TailFraction(count / (self.sample.n + 1), count)
        estimate, threshold = self.sample.product_limit, self.threshold[rows]
        value = estimate.sf(threshold)
        return TailFraction(value, value * estimate.effective_size(threshold))

    def refuse(self, rows: BoolArray | IntArray, reason: str) -> None:
        """The first reason given for a row is the one that it keeps."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        self._row_notes[rows[self.estimable[rows]]] = reason
        self.estimable[rows] = False

    def note(self, rows: BoolArray, note: str, quantity: str | None = None) -> None:
        """A note on estimates that stand, of one quantity or of all."""
        if quantity is None:
            self._row_notes[rows & self.estimable] = note
        else:
            self._quantity_notes.append((quantity, rows, note))

    def note_ties(self, note: str = TIES) -> None:
        self.note(self.sample.values[self.k - 1] == self.threshold, note)

    def chunks(self) -> Iterator[slice]:
        """Runs of rows that are short enough for their regions to stay in the cache."""
        size = 1024 if self.tail_probabilities or self.exceedance_levels else 8192
        return (slice(start, start + size) for start in range(0, len(self.k), size))

    def put(self, rows: slice | IntArray, bands: Mapping[str, Band]) -> None:
        for name, band in bands.items():
            for end, values in zip(self.bands[name], band, strict=True):
                end[rows] = values

    def put_answers(self, rows: slice | IntArray, region: SlicedRegion) -> None:
        """Put in the quantiles and probabilities that were asked for."""
        self.put(rows, region.answers(self.tail_probabilities, self.exceedance_levels))

    def put_region(self, rows: slice | IntArray, region: SlicedRegion) -> None:
        self.put(rows, region.parameters(self.maximum))
        self.put_answers(rows, region)

    def _notes(self, name: str, estimate: FloatArray) -> Notes:
        own = [(np.isnan(estimate), UNDEFINED)]
        if name in self.exceedance_levels:
            own.append((self.exceedance_levels[name] < self.threshold, BELOW))
        elif name.removeprefix("parent_") in self.tail_probabilities:
            own.append((estimate < self.threshold, BELOW))
        own += [(rows, note) for quantity, rows, note in self._quantity_notes if quantity == name]
        notes = self._row_notes
        for rows, note in own:
            if (noted := rows & self.estimable).any():
                notes = np.where(noted, np.array(note, dtype=object), notes)
        return notes

    def build(self) -> Paths:
        self.refuse(np.isnan(self.bands["xi"][0]), "the estimate could not be computed")
        refused = np.flatnonzero(~self.estimable)
        for name, band in self.bands.items():
            band[:, refused] = np.nan
            if name in self.exceedance_levels:
                band[:, ~(band[0] <= 1)] = np.nan
        notes = {name: self._notes(name, band[0]) for name, band in self.bands.items()}
        paths = Paths.build(self.sample, self.k, self.bands, level=self.level, notes=notes)
        return replace(paths, warnings=self.warnings)
