"""What the rows say of the tail above one threshold: its shape, and how often it is reached."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real, weighted_median
from truncevt.data import Observations, Sample
from truncevt.data.empirical import rank, share_beyond
from truncevt.data.noise import SINGLE
from truncevt.errors import CodedWarning, InputError, check_count, check_number
from truncevt.models.likelihood import Terms


class Rate(NamedTuple):
    """The evidence on φ, the chance that a value is in the tail. Fields may be arrays.

    Attributes
    ----------
    count, total
        It is as if `count` of `total` complete values had been in the tail.
    ceiling
        If it is finite, those are only the values below it, since higher ones were often missed.
    past_size, past_level, past_count
        Of so many values in the history, `past_count` passed this level in the tail.
    """

    count: Any
    total: Any
    ceiling: Any = np.inf
    past_size: Any = 0.0
    past_level: Any = np.inf
    past_count: Any = 0.0

    def take(self, rows: Any) -> "Rate":
        return Rate(*(field[rows] for field in self))

    @property
    def gamma(self) -> tuple[Any, Any]:
        """The shape and rate of the gamma law that has the mean and variance of φ's beta law."""
        mean = (self.count + 1) / (self.total + 1)
        shape = (self.count + 1) / np.maximum(1 - mean, 1e-9)
        return shape, shape / mean


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The rows of a sample that pass `threshold`, on the models' scale.

    The tail's law begins at `start`. That is the threshold, unless values are rounded or banded:
    a recorded value then passes it when the true one passes the edge of a cell.
    """

    sample: Sample
    threshold: float
    start: float

    @classmethod
    def above(cls, sample: Sample, threshold: float) -> "Exceedances":
        return cls(sample, threshold, float(tail_start(sample, threshold)))

    @property
    def nested(self) -> bool:
        """Whether its terms hold those of every higher threshold, as `compressed_above` needs."""
        return not has_intervals(self.sample)

    @cached_property
    def _recorded_beyond(self) -> int:
        return int(self.sample.counts_beyond(self.threshold))

    @cached_property
    def rows(self) -> Observations:
        """Given that they are in the tail.

        A row whose interval holds the start counts by the chance that it lies beyond it.
        """
        sample, start = self.sample, self.start
        rows = sample.observations
        count = self._recorded_beyond
        if sample.stated is None or not has_intervals(sample):
            rows = rows[:count]
            return rows if sample.stated is None and not sample.rounding else rows.above(start)
        # Only an interval can reach the tail from a recorded value that does not.
        further = sample.stated.upper[count:]
        reaching = count + np.flatnonzero((further > start) & (further < np.inf))
        chosen = np.append(np.arange(count), reaching) if reaching.size else slice(count)
        rows, stated = rows[chosen], sample.stated[chosen]
        share = (rows.upper > start) & ((np.arange(len(rows)) < count) | stated.in_interval)
        share = share.astype(float)
        if (across := stated.holds(start)).any():
            share[across] = share_beyond(sample, rows[across], start)
        rows = replace(rows, weight=rows.weight * share)
        return (rows if share.min(initial=1) > 1e-9 else rows[share > 1e-9]).above(start)

    @cached_property
    def count(self) -> float:
        if self.nested:
            return self.sample.weight_of(self._recorded_beyond)
        return float(self.rows.weight.sum())

    @property
    def past_peaks(self) -> FloatArray:
        past = self.sample.past
        return np.empty(0) if past is None else past.peaks[past.peaks > self.start]

    @cached_property
    def terms(self) -> Terms:
        """For the tail's own law. The history's quiet years bear on φ too, so `rate` has them."""
        terms = Terms.of(self.rows, self.start)
        return terms + Terms.of(Observations.of(self.past_peaks)) if self.sample.history else terms

    @cached_property
    def rate(self) -> Rate:
        sample, rate = self.sample, Rate(self.count, self.sample.size)
        if sample.stated is not None and {*sample.row_options} - {"weights", "history"}:
            rate = self._estimated_rate()
        if (past := sample.past) is None:
            return rate
        level, count = max(past.level, self.start), len(self.past_peaks)
        return rate._replace(past_size=past.size, past_level=level, past_count=count)

    def _estimated_rate(self) -> Rate:
        curve, ceiling = self.sample.product_limit, np.inf
        if self.sample.ceiling_option in self.sample.row_options:
            ceiling = weighted_median(self.rows.ceiling, self.rows.weight)
        missed = 1 - float(rank(self.sample, ceiling)) if ceiling < np.inf else 0.0
        chance = (float(curve.sf(self.start)) - missed) / (1 - missed)
        total = float(curve.effective_size(self.start)) if chance < 1 else self.count
        return Rate(chance * total, total, ceiling)

    @property
    def warnings(self) -> list[CodedWarning]:
        """How rows that are not known exactly enter the likelihood."""
        found = self.sample.rounding_warnings
        if self.sample.stated is not None and self.rate.count < min(5, self.count / 10):
            text = (
                "Few rows could be recorded near the lowest recorded_above, so the chance of "
                "reaching the tail is poorly known, and every quantile with it. Leave those rows "
                "out, and the answers are for the law above the next recorded_above."
            )
            found.append(CodedWarning("few-at-risk", text))
        return found


def is_incomplete(sample: Sample) -> bool:
    """Whether rows can be censored, banded or absent short of a cap, or there is a history."""
    return bool({*sample.row_options} - {"weights"})


def has_intervals(sample: Sample) -> bool:
    """Whether a row may be an interval other than its rounding cell."""
    return bool({*sample.row_options} & {"at_most", sample.ceiling_option})


def tail_start(sample: Sample, threshold: Real) -> FloatArray:
    """Where the tail's law begins, for each threshold; see `Exceedances`."""
    start = sample.rounding.edge_above(threshold) if sample.rounding else sample.parting(threshold)
    start = np.maximum(start, sample.floor)
    if not sample.banded:
        return start
    lower, reach = sample.bands
    # A band that begins at the start but for float noise lies wholly in the tail.
    first = np.minimum(np.searchsorted(lower, start - SINGLE * np.abs(start)), sample.n - 1)
    noise = np.minimum(SINGLE * np.abs(start), (reach[first + 1] - start) / 100)
    start = np.where((lower[first] < start) & (lower[first] > start - noise), lower[first], start)
    place = np.minimum(np.searchsorted(lower, start), sample.n)
    edge, following = reach[place], lower[place]
    # If all rows share the band, nothing says how they divide within it.
    return np.where((edge > start) & (following >= edge), edge, start)


def rows_beyond(sample: Sample, thresholds: Real) -> IntArray:
    """How many rows surely pass each threshold, as a band that begins there does."""
    if sample.rounding or not sample.banded:
        return sample.counts_beyond(thresholds)
    start = tail_start(sample, thresholds)
    above, reaching = sample.counts_above(start), sample.counts_above(np.nextafter(start, -np.inf))
    bands = np.append(0, np.cumsum(sample.recorded.in_interval))
    return above + bands[reaching] - bands[above]


def choose_threshold(sample: Sample, k: Any, threshold: Any, least: int) -> float:
    """On the models' scale: a threshold as it is given, or for k the (k+1)-th largest value."""
    if k is not None and threshold is not None:
        raise InputError("Give k or threshold, not both.")
    if k is None:
        chosen = float(sample.scale.to_model(check_number("threshold", threshold)))
        if Exceedances.above(sample, chosen).count < least:
            sample.resolve_k(threshold=threshold, least=min(least, sample.n - 1))
        return chosen
    if sample.size == sample.n:
        sample.resolve_k(check_number("k", k), least=least)
    elif check_count("k", k, least=least) >= sample.size:
        raise InputError(f"k must be less than the rows' total weight, {sample.size:.15g}.")
    return sample.level_below(k)


def exceedances(sample: Sample, threshold: float) -> Exceedances:
    """With any rounding that is too fine to matter above this threshold left out."""
    return Exceedances.above(sample.rounded_for(sample.count_above(threshold)), threshold)


def tie_warnings(beyond: Exceedances, k: Any) -> list[CodedWarning]:
    """Why the values in the tail are not the k that were asked for."""
    sample, used = beyond.sample, round(beyond.count)
    if k is None or used == k:
        return []
    # One row's weight, or the reach of intervals that are no two alike, also moves k a little.
    level = sample.values[min(int(sample.rows_for(k)), sample.n - 1)]
    tied = sample.recorded[sample.count_above(level) : sample.count_reaching(level)]
    slight = len(tied) == 1 and max(tied.weight[0], abs(used - k)) < 0.05 * k
    if slight and not sample.recorded.whole_weights:
        return []
    if used < k:
        text = (
            f"{k - used:.0f} of the {k} largest values equal the threshold, so k is {used}, not "
            f"{k}: only those beyond it are used."
        )
    else:
        text = f"Values in bands cannot be put in order, so k is {used}, not {k}."
    return [CodedWarning("tied-threshold", text)]
