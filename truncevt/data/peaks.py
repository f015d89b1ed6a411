"""The sample of a column's cluster peaks."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from truncevt.data import limits
from truncevt.data.assembly import Survey, assemble, sort_column
from truncevt.data.clusters import Clusters
from truncevt.data.column import Column
from truncevt.data.core import Sample
from truncevt.data.empirical import share_beyond
from truncevt.data.rates import timed, timed_from_ground_up
from truncevt.data.storms import Storms
from truncevt.data.timeline import Timeline
from truncevt.data.timing import Timing
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError, as_list, code_of


@dataclass(frozen=True, eq=False)
class PeakSampler:
    """Makes the sample of a column's cluster peaks."""

    column: Column
    timing: Timing
    found: Survey
    step: float | None

    def sample(
        self, line: Timeline, clusters: Clusters, least: int, context: list[str], *, anchored: bool
    ) -> Sample:
        """`anchored` adds the largest value short of the clusters, as their order statistic."""
        members, starts = clusters.above, clusters.starts
        if anchored and len(members) < len(line.values):
            rest = line.values.copy()
            rest[members] = -np.inf
            members, starts = np.append(members, rest.argmax()), np.append(starts, len(members))
        readings = self.column.rows_of(line, members)
        peaks = self.column.with_rows(readings.maxima(starts))
        ascending, rows = sort_column(peaks, least, context)
        sample = assemble(self.column, ascending, rows, self.found).with_step(self.step)
        sample = timed(sample, self.timing)
        onsets = None if line.days is None else line.days[clusters.above[clusters.starts]]
        warnings = *sample.warnings, *limits.hidden_peak_warnings(readings, starts, "cluster")
        return replace(sample, arrivals=self.timing.arrivals(onsets), warnings=warnings)

    def with_hidden(self, sample: Sample, clusters: Clusters, whole: Sample) -> Sample:
        """With the clusters a year of the law from the ground up. `whole` has all the readings.

        The peaks cannot show the rows that were censored or cut off short of the clusters' level.
        """
        column, line = self.column, self.timing.line
        if (rows := column.stated) is None or not sample.per_year:
            return sample
        unseen = ((rows.upper >= rows.ceiling) & (rows.lower <= clusters.level)).any()
        if not (unseen or rows.ceiling.min() < np.inf or rows.floor.max() > clusters.level):
            return sample
        whole = whole.with_step(self.step)
        level = float(column.scale.power.to_model(clusters.level))
        start = whole.edge_above(level)
        members = column.modelled_rows(line, clusters.above)
        across = members.where(members.holds(start))
        seen = len(members) - np.sum(1 - share_beyond(whole, across, start))
        timed_whole = timed_from_ground_up(whole, column, self.timing, level)
        readings = timed_whole.per_year or 0
        per_year = float(readings * whole.product_limit.sf(start) * sample.n / seen)
        note = f"With the clusters that went unrecorded, that is {per_year:.5g} a year."
        codes = {"unknown-rate", "unseen-range"} - {code_of(text) for text in sample.warnings}
        doubts = [text for text in timed_whole.warnings if code_of(text) in codes]
        notes, warnings = (*sample.notes, note), (*sample.warnings, *doubts)
        return replace(sample, per_year=per_year, notes=notes, warnings=warnings)


class StormPeaks(NamedTuple):
    """Storms that a sample's values showed, and the way to their peaks."""

    found: Storms
    peaks: PeakSampler


def declustered(
    peaks: PeakSampler, clusters: Clusters, least: int, anchored: bool, threshold: Any
) -> Sample:
    line, sign = peaks.timing.line, peaks.column.sign
    if peaks.column.weighted:
        raise InputError("Weighted rows have no order in time. Give weights or decluster.")
    count, rate = len(clusters.starts), peaks.timing.rate(len(clusters.starts))
    note = (
        f"Declustered with a run of {line.span(clusters.run)}: the {len(clusters.above):,} of "
        f"{len(line.values):,} values beyond {sign * clusters.level + 0.0:.6g} form "
        f"{counted(count, 'cluster')}{f', {rate:.4g} a year' if rate else ''}. Only their peaks "
        "are kept, so n, quantiles and probabilities refer to cluster peaks."
    )
    at_threshold = anchored and clusters.level in [sign * u for u in as_list(threshold)]
    moved = "the threshold" if at_threshold else "decluster_threshold"
    context = [note, f"Shorten the run (decluster) or move {moved}."]
    sample = peaks.sample(line, clusters, least, context, anchored=at_threshold)
    text = "Return periods count clusters, not values or years. For years, give dates or per_year."
    unknown = [] if rate else [CodedWarning("no-time-scale", text)]
    return replace(sample, notes=(*sample.notes, note), warnings=(*sample.warnings, *unknown))
