"""What all the cells of a grid share: the model, the questions and the time axis."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncevt.arrays import IntArray
from truncevt.data import Sample, prepare
from truncevt.data.column import Column
from truncevt.data.timing import Timing
from truncevt.data.values import counted
from truncevt.errors import InputError, check_count, check_number, code_of, coded
from truncevt.models.extremes.blocks import LEAST, block_maxima
from truncevt.models.extremes.gev import maxima_warnings
from truncevt.results import periods as return_periods

# The data options that mean the same for every cell.
OPTIONS = (
    "tail",
    "step",
    "limit",
    "censored",
    "na",
    "dates",
    "per_year",
    "record_years",
    "year_start",
    "decluster",
)
# More values a year than this are close enough for one storm to raise several.
MOST_APART = 55


@dataclass(frozen=True, eq=False)
class Plan:
    """How each cell is fitted.

    Attributes
    ----------
    peaks
        Whether the model is the GPD, and not the GEV.
    level
        That of the intervals; None if there are none.
    data
        The data options, but for `step`.
    per_year
        The maxima a year, or for the GPD the values a year, of a cell with no gaps.
    blocks
        For such a cell, each complete block's first position and the one after its last.
    """

    peaks: bool
    block: Any
    k: int | None
    periods: tuple[float, ...]
    level: float | None
    step: float | None
    data: dict[str, Any]
    per_year: float | None = None
    blocks: IntArray | None = None
    warnings: tuple[str, ...] = ()

    @property
    def sign(self) -> int:
        return -1 if self.data.get("tail") == "lower" else 1

    @property
    def takes_values_as_they_are(self) -> bool:
        """Whether no option changes what an ordinary value stands for."""
        changing = (self.data.get(name) is not None for name in ("limit", "na"))
        return not (any(changing) or self.step or self.data.get("censored") or self.declusters)

    @property
    def declusters(self) -> bool:
        return bool(self.data.get("decluster"))

    @property
    def gaps_change_time_scale(self) -> bool:
        if self.block is not None or self.data.get("record_years") is not None:
            return True
        annual = self.per_year == 1 and not self.peaks
        return not (self.per_year is None or annual or self.data.get("per_year") is not None)

    def sample(self, values: Any, threshold: float | None = None) -> Sample:
        """One cell, as its single fit prepares it, but for `step` and the search for storms."""
        if self.block is not None:
            return block_maxima(values, self.block, self.data)[0]  # type: ignore[arg-type]
        data: Any = self.data | {"decluster": self.data.get("decluster") or 0}
        kind = {"threshold": threshold, "anchored": False} if self.peaks else {"maxima": True}
        return prepare(values, least=LEAST, **kind, **data)

    def for_axis(self, size: int) -> "Plan":
        """With what follows from a time axis of that size. A bad option is refused here."""
        self._check_options(size)
        # The maxima of a series of positions show where its blocks lie.
        positions = np.arange(size, dtype=float)
        time = {name: self.data.get(name) for name in ("dates", "per_year", "record_years")}
        time |= {"year_start": self.data.get("year_start"), "na": "none"}
        axis = replace(self, data=time)
        sample, blocks = axis.sample(positions), None
        if self.block is not None:
            ends = -axis.sample(-positions).values, sample.values[::-1] + 1
            blocks = np.column_stack(ends).astype(np.intp)
        shortest = min(self.periods, default=np.inf)
        if shortest * (sample.per_year or 1) <= 1:
            raise InputError(
                f"A return period must span more than one value; {shortest:g} does not."
            )
        warnings = self._axis_warnings(sample, blocks, size)
        return replace(self, per_year=sample.per_year, blocks=blocks, warnings=tuple(warnings))

    def _check_options(self, size: int) -> None:
        if self.peaks and self.block is not None:
            raise InputError("block is for the GEV, and threshold or k for the GPD. Give one.")
        if self.declusters and not self.peaks:
            raise InputError("Maxima need no declustering. Give threshold or k with decluster.")
        if self.k is not None and check_count("k", self.k, least=LEAST) >= size:
            raise InputError(f"k must be less than the {size:,} values of a cell, not {self.k}.")
        if self.step is not None and check_number("step", self.step) < 0:
            raise InputError(f"step must be 0 or more, not {self.step:g}.")
        if self.data.get("limit") is not None:
            check_number("In a grid, limit", self.data["limit"])
        if not isinstance(self.data.get("censored"), bool | np.bool_ | None):
            raise InputError("In a grid, censored is True or False for every cell's extreme value.")
        data: Any = self.data | {"limit": None}
        Timing.of(Column.read(np.arange(size, dtype=float), data), data).clusters(data, None, None)

    def _axis_warnings(self, sample: Sample, blocks: IntArray | None, size: int) -> list[str]:
        of_dates = "unclear-years", "undated", "incomplete-blocks", "empty-blocks", "not-maxima"
        said = sample.warnings if self.peaks else maxima_warnings(sample, self.block)
        found = [text for text in said if code_of(text) in of_dates]
        if self.periods:
            found += return_periods.period_warnings(sample, self.periods, None)
        texts = {}
        if blocks is not None and (unused := size - int(np.diff(blocks).sum())):
            texts["blocks-left-out"] = (
                f"Left out {counted(unused, 'time step')} of every cell, in incomplete blocks."
            )
        if self.block == "month":
            texts["seasonal"] = (
                "Monthly extremes that follow the seasons fit no one GEV, and a grid is not "
                "checked for that. If they may, use block='year'."
            )
        undecided = self.peaks and self.data.get("decluster") is None
        if undecided and (sample.per_year or 0) > MOST_APART:
            texts["clustered"] = (
                f"These {sample.per_year:.0f} values a year were taken as independent. If extremes "
                "come in runs, the intervals are too narrow: give decluster, such as '3d', or 0 if "
                "they do not."
            )
        return found + coded(texts)
