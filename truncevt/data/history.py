"""Years before the record, of which only the largest values are known."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.observations import Observations
from truncevt.data.scale import Scale
from truncevt.errors import InputError, as_list, check_number


@dataclass(frozen=True)
class History:
    """In `years` further years, only the `peaks` passed the level `above`.

    Examples
    --------
    >>> History(years=150, above=900, peaks=[1210, 980]).peaks
    (1210.0, 980.0)
    """

    years: float
    above: float
    peaks: Any = ()

    def __post_init__(self) -> None:
        peaks = tuple(check_number("A historic peak", peak) for peak in as_list(self.peaks))
        object.__setattr__(self, "years", check_number("A history's years", self.years, above=0))
        object.__setattr__(self, "above", check_number("A history's level, above,", self.above))
        object.__setattr__(self, "peaks", peaks)


class PastValues(NamedTuple):
    """A history on the models' scale: of `size` further values, only the `peaks` passed `level`."""

    size: float
    level: float
    peaks: FloatArray

    @property
    def rows(self) -> Observations:
        """The peaks, and then one row for all the values that stayed below the level."""
        rest = max(self.size - len(self.peaks), 0)
        rows = Observations.of(
            np.append(self.peaks, self.level),
            lower=np.append(self.peaks, -np.inf),
            weight=np.append(np.ones(len(self.peaks)), rest),
        )
        return rows if rest else rows[:-1]


def check_history(history: Any, scale: Scale) -> History | None:
    if history is None:
        return None
    if not isinstance(history, History):
        raise InputError(
            f"history must be a truncevt.History(years=, above=, peaks=), not {history!r:.40}."
        )
    for peak in history.peaks:
        if scale.to_model(peak) < scale.to_model(history.above):
            raise InputError(
                f"The historic peak {peak:.15g} does not pass the history's level, "
                f"{history.above:.15g}. List only those that do, or move the level."
            )
    return history


def past_values(history: History, scale: Scale, per_year: float | None) -> PastValues:
    if per_year is None:
        raise InputError(
            "A history is counted in years, so the record needs a time scale too. Give dates or "
            "per_year; for annual maxima, per_year=1."
        )
    size = history.years * per_year
    if len(history.peaks) > size * (1 + 1e-9):
        raise InputError(
            f"The history lists {len(history.peaks)} peaks, but its {history.years:g} years hold "
            f"only {size:.3g} values. Correct its years."
        )
    peaks = np.sort(scale.to_model(np.array(history.peaks, dtype=float)))[::-1]
    return PastValues(size, float(scale.to_model(history.above)), peaks)
