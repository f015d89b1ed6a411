"""The analysis of readings that come in storms: fit the peaks, and answer for both.

A reading passes a level as often as a storm does, times the readings that such a storm spends
above it. So the peaks' law gives the readings' by a change of probabilities.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from truncevt.analysis.checks import about_ties
from truncevt.analysis.result import Analysis
from truncevt.arrays import FloatArray, Real
from truncevt.data import Sample
from truncevt.data.clusters import Clusters
from truncevt.data.limits import hidden_peaks
from truncevt.data.storms import Storms
from truncevt.errors import InputError, as_list, code_of, coded
from truncevt.models.tail.setup import LEAST_K
from truncevt.results import Estimate, periods
from truncevt.results.estimate import readable

if TYPE_CHECKING:
    import pandas as pd

LEAST_STORMS = 8
# The readings that a storm spends above a level are counted among at least so many storms.
COUNTED_STORMS = 15
# Its trend is carried on for storms that are e to this power times rarer, and is then held.
EXTRAPOLATION = 3
# The standard error that this adds to its logarithm.
EXTRAPOLATION_SE = 0.5
_KNOTS = 24
_ALLOWED = {"limit or censored", "history"}


class Peaks(NamedTuple):
    """What to fit in place of a sample with storms."""

    sample: Sample
    storms: Storms


def peaks_of(sample: Sample, asked: FloatArray | None) -> Peaks | None:
    """None if there are no storms, or too few. `asked` are thresholds on the models' scale."""
    if sample.storms is None or {*sample.row_options} - _ALLOWED:
        return None
    storms, maker = sample.storms
    # A table whose rows were repeated no longer shows its weights among `row_options`.
    if maker.column.weighted:
        return None
    line, clusters = storms.line, storms.clusters
    if asked is not None:
        levels = (maker.column.sign * sample.scale.to_user(asked)).tolist()
        if min(levels) < clusters.level:
            clusters = Clusters.find(
                line, min(levels), clusters.run, clusters.slack, maker.found.grid
            )
    # A reading that is censored short of the storms' level may hide one, or its peak.
    hiding = sample.censored_weight(sample.n) - sample.censored_weight(len(clusters.above))
    readings = maker.column.rows_of(line, clusters.above)
    if hiding > 0.02 * len(readings) or hidden_peaks(readings, clusters.starts):
        return None
    tops = np.maximum.reduceat(line.values[clusters.above], clusters.starts)
    usable = tops if asked is None else tops[tops > max(levels)]
    exact = np.unique(usable[usable < maker.found.near_cap])
    if line.undated.size or len(tops) < LEAST_STORMS or len(exact) < LEAST_K:
        return None
    peaks = maker.sample(line, clusters, LEAST_STORMS, [], anchored=False)
    return Peaks(peaks.with_rounding(sample.rounding), replace(storms, clusters=clusters))


@dataclass(frozen=True, eq=False)
class Durations:
    """At some levels, from the top down: the log chances that a peak and a reading pass each.

    `se` is the standard error of their difference.
    """

    of_peak: FloatArray
    of_reading: FloatArray
    se: FloatArray
    effective_size: float

    @classmethod
    def of(cls, storms: Storms) -> "Durations":
        line, clusters = storms.line, storms.clusters
        values = line.values[clusters.above]
        tops = np.sort(np.maximum.reduceat(values, clusters.starts))[::-1]
        ranks = np.geomspace(min(COUNTED_STORMS, len(tops) // 2), len(tops), _KNOTS).round()
        below = np.append(tops, -np.inf)
        rows = []
        # Each level is just under a peak, so that tied peaks are on one side of it.
        for level in np.unique(tops[ranks.astype(int) - 1])[::-1]:
            under = (level + below[below < level][0]) / 2
            sizes = np.add.reduceat(values > under, clusters.starts, dtype=float)
            sizes = sizes[sizes > 0]
            se = sizes.std() / sizes.mean() / np.sqrt(len(sizes))
            rows.append((len(sizes) / len(tops), sizes.sum() / len(line.values), se))
        of_peak, of_reading, errors = np.array(rows).T
        # At the lowest level every storm passes, so the error in their number is added here.
        errors = np.hypot(errors, np.sqrt(of_peak / len(tops)))
        size = (1 - of_reading[-1]) / of_reading[-1] / errors[-1] ** 2
        log_peak, log_time = np.log(of_peak), np.log(of_reading / of_peak)
        # Under a light tail, rarer storms spend less time above their level; but never none.
        fall = (
            EXTRAPOLATION * np.clip(np.polyfit(log_peak, log_time, 1)[0], 0, 0.3)
            if len(log_peak) > 2
            else 0.0
        )
        last = max(log_time[0] - fall, np.log(len(tops) / len(line.values)))
        log_peak, log_time = (
            np.append(log_peak[0] - EXTRAPOLATION, log_peak),
            np.append(last, log_time),
        )
        return cls(
            log_peak,
            log_peak + log_time,
            np.append(np.hypot(errors[0], EXTRAPOLATION_SE), errors),
            size,
        )

    @property
    def reach(self) -> float:
        """The share of the readings that are in storms."""
        return float(np.exp(self.of_reading[-1]))

    def to_peak(self, p: Real) -> FloatArray:
        return _carried(p, self.of_reading, self.of_peak)

    def to_reading(self, p: Real) -> FloatArray:
        return _carried(p, self.of_peak, self.of_reading)

    def spread(self, p: Real) -> FloatArray:
        """The standard error that the log of a reading's chance has beyond that of a peak's."""
        p = np.clip(p, 1e-30, 1)
        in_storms = np.interp(np.log(p), self.of_reading, self.se)
        return np.where(p > self.reach, np.sqrt((1 - p) / p / self.effective_size), in_storms)


def _carried(p: Real, known: FloatArray, wanted: FloatArray) -> FloatArray:
    """Chances from one column to the other. Above the top level their ratio is held."""
    with np.errstate(divide="ignore"):
        return p * np.exp(np.interp(np.log(p), known, wanted - known))


@dataclass(frozen=True, eq=False)
class ReadingDraws:
    """The law of one reading in each draw. Its parameters are those of the `peaks`."""

    peaks: Any
    durations: Durations
    sample: Sample
    level: float

    def __getattr__(self, name: str) -> Any:
        if name == "peaks" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.peaks, name)

    @cached_property
    def _score(self) -> FloatArray:
        """Normal, and unrelated to the draws' other quantities."""
        return ndtri(((np.arange(len(self.peaks.xi)) + 0.5) * np.sqrt(11) + self.peaks.u) % 1)

    def _moved(self, p: Real, sign: int) -> FloatArray:
        return np.minimum(p * np.exp(sign * self._score * self.durations.spread(p)), 1)

    def _level(self, p: FloatArray, of_peaks: Callable[[Any], FloatArray]) -> FloatArray:
        reach = self.durations.reach
        found = of_peaks(np.minimum(self.durations.to_peak(np.minimum(p, reach)), 1))
        if (p <= reach).all():
            return found
        return np.where(p > reach, self.sample.product_limit.isf(p), found)

    def isf(self, p: Real) -> FloatArray:
        return self._level(self._moved(p, -1), self.peaks.isf)

    def parent_isf(self, p: Real) -> FloatArray:
        return self._level(self._moved(p, -1), self.peaks.parent_isf)

    def sf(self, y: float) -> FloatArray:
        if y <= self.level:
            return self._moved(self.sample.product_limit.sf(y), 1)
        return self._moved(self.durations.to_reading(self.peaks.sf(y)), 1)

    def parent_sf(self, y: float) -> FloatArray:
        return self.durations.to_reading(self.peaks.parent_sf(y))

    def logsf(self, y: float) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(y))

    def tail_mean(self, p: float, transform: Callable[[FloatArray], FloatArray]) -> FloatArray:
        moved = self._moved(p, -1)
        # Above the top level, readings and peaks have one law but for a factor.
        top = np.minimum(moved, np.exp(self.durations.of_reading[0]))
        total = top * self.peaks.tail_mean(self.durations.to_peak(top), transform)
        if (width := np.log(moved / top)).any():
            for node, weight in zip(*np.polynomial.legendre.leggauss(16), strict=True):
                at = top * np.exp(width * (node + 1) / 2)
                total = total + weight / 2 * width * at * transform(self._level(at, self.peaks.isf))
        return total / moved


_Kind = TypeVar("_Kind", bound=Analysis)


def _as(kind: type[_Kind], analysis: Analysis, **changes: Any) -> _Kind:
    return kind(**{f.name: getattr(analysis, f.name) for f in fields(analysis) if f.init} | changes)


@dataclass(eq=False, repr=False, kw_only=True)
class _ByStorm(Analysis):
    """The peaks' analysis, for periods and rates that count readings."""

    per_reading: float

    def _values_a_year(self, per_year: float | None) -> float:
        known = per_year is None and self.sample.per_year is not None
        return super()._values_a_year(per_year) * (1 if known else self.per_reading)


@dataclass(eq=False, repr=False, kw_only=True)
class StormAnalysis(Analysis):
    """Return levels count storms. `n`, quantiles and probabilities are those of single readings.

    Attributes
    ----------
    peaks
        The analysis of the storms' peaks, which gives ξ, the truncation, k and the plots.
    """

    peaks: Analysis
    storms: Storms

    @classmethod
    def of(cls, peaks: Analysis, sample: Sample, storms: Storms) -> "StormAnalysis":
        durations = Durations.of(storms)
        level = float(sample.values[min(len(storms.clusters.above), sample.n - 1)])
        laws = [ReadingDraws(law, durations, sample, level) for law in peaks.posterior.laws]
        kept = tuple(text for text in sample.warnings if code_of(text) != "clustered")
        own = [text for text in peaks.warnings if text not in peaks.sample.warnings]
        # Rows that were entered twice pass for storms of two values.
        ties = coded(about_ties(sample, sample, len(storms.clusters.above), weighted=False))
        own += [text for text in ties if code_of(text) == "duplicates"]
        return _as(
            cls,
            peaks,
            sample=replace(sample, warnings=kept, storms=None),
            uncertainty=replace(peaks.posterior, laws=laws),
            warnings=[*kept, *own],
            peaks=peaks,
            storms=storms,
        )

    @property
    def fitted(self) -> Analysis:
        return self.peaks

    @property
    def local_xi(self) -> Estimate:
        return self.peaks.local_xi

    @property
    def allowances(self) -> list[str]:
        storms, level = self.storms, readable(self._sign * self.storms.clusters.level)
        rate = f", {self.peaks.per_year:.3g} a year" if self.peaks.per_year else ""
        return [
            f"The extremes come in clusters (extremal index {storms.extremal_index:.2f}), so the "
            f"tail was fitted to the peaks of {storms.count:,} storms{rate}: spells beyond {level} "
            f"that are over {storms.line.span(storms.clusters.run)} apart. Return levels count "
            "storms, while n and quantiles count single values."
        ]

    @cached_property
    def _by_storm(self) -> _ByStorm:
        return _as(_ByStorm, self.peaks, per_reading=self.peaks.sample.size / self.sample.size)

    def return_level(
        self, period: ArrayLike, *, per_year: float | None = None, level: float | None = None
    ) -> Estimate:
        """The value that one storm passes in `period`, on average. `per_year` counts readings."""
        rate = self._by_storm._values_a_year(per_year)
        if any(isinstance(one, int | float) and 0 < one * rate <= 1 for one in as_list(period)):
            raise self._too_common(f"a period over {1 / rate:.3g}")
        return self._by_storm.return_level(period, per_year=per_year, level=level)

    def return_period(
        self, x: ArrayLike, *, per_year: float | None = None, level: float | None = None
    ) -> Estimate:
        """The mean wait for a storm that passes x."""
        found = self._by_storm.return_period(x, per_year=per_year, level=level)
        if (self._sign * np.asarray(x, dtype=float) < self.storms.clusters.level).any():
            raise self._too_common("a level beyond it")
        return found

    def _too_common(self, instead: str) -> InputError:
        return InputError(
            f"Storms were counted only beyond {self._sign * self.storms.clusters.level:.6g}. Ask "
            f"about {instead}, or give a less extreme threshold."
        )

    @property
    def _sign(self) -> int:
        return -1 if self.sample.scale.lower else 1

    def _check_layer(self, bottom: float, top: float) -> None:
        raise InputError(
            "The extremes come in storms, so say what one claim is. For one a storm, give "
            "decluster (--decluster) the time that parts two storms, here "
            f"{self.storms.line.span(self.storms.clusters.run)}. For one a value, give decluster=0."
        )

    def to_frame(self, *, return_periods: Any = None, **questions: Any) -> "pd.DataFrame":
        asked = (
            periods.defaults(self.peaks.sample, 1.0) if return_periods is None else return_periods
        )
        return super().to_frame(return_periods=as_list(asked), **questions)

    def across_k(self) -> "pd.DataFrame":
        return self.peaks.across_k()

    def across_priors(self) -> "pd.DataFrame":
        return self.peaks.across_priors()

    def to_dict(self) -> dict[str, Any]:
        clusters = self.storms.clusters
        storms = {"count": self.storms.count, "per_year": self.peaks.per_year}
        storms |= {"beyond": self._sign * clusters.level, "run": clusters.run}
        storms |= {"extremal_index": self.storms.extremal_index}
        return super().to_dict() | {"storms": storms}
