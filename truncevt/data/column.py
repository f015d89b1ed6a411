"""The user's column, before it is sorted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.dates import own_dates, to_days
from truncevt.data.fills import without_codes
from truncevt.data.history import History, check_history
from truncevt.data.incomplete import observe, row_options, row_weights
from truncevt.data.noise import values_without_noise
from truncevt.data.observations import Observations
from truncevt.data.options import DATA_OPTIONS, DataOptions
from truncevt.data.prices import to_returns
from truncevt.data.scale import Scale
from truncevt.data.timeline import Timeline
from truncevt.data.values import DROPPED, HISTORY, NOTES, name_of, one_column
from truncevt.errors import InputError, check_choice, check_number


@dataclass(frozen=True, eq=False)
class Column:
    """The values in the user's order and units, with NaN where they are missing.

    Attributes
    ----------
    stated
        What per-row options say of them, turned so that the tail is at the top; None without any.
    capped
        Whether the most extreme value is a limit. None leaves it to a pile there.
    marked
        Whether the user said which rows are censored, so that no pile is taken for a limit.
    days
        The dates, as days since 1970.
    dropped
        What to add to the NaN here to count the missing values.
    """

    raw: FloatArray
    scale: Scale
    stated: Observations | None
    capped: bool | None
    marked: bool
    days: FloatArray | None
    history: History | None
    name: str | None
    dropped: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, x: Any, options: DataOptions) -> "Column":
        for name in options:
            check_choice("option", name, DATA_OPTIONS)
        base, censored = options.get("log_base"), options.get("censored")
        scale = Scale(
            lower=check_choice("tail", options.get("tail", "upper"), ["upper", "lower"]) == "lower",
            log_base=None if base is None else check_number("log_base", base, above=1),
        )
        x = one_column(x)
        raw, warnings = without_codes(x, options, -1 if scale.lower else 1)
        attrs = x.attrs if hasattr(type(x), "attrs") else {}
        dropped, notes = attrs.get(DROPPED, 0), tuple(attrs.get(NOTES, ()))
        dates = own_dates(x) if options.get("dates") is None else options.get("dates")
        days = None if dates is None else to_days(dates, len(raw))
        if (kind := options.get("returns")) is not None:
            if base is not None:
                raise InputError("returns needs the prices themselves. Give log_base or returns.")
            raw, without, note = to_returns(raw, days, kind)
            dropped, notes = dropped - without, (*notes, note)
        given, stated = row_options(options), None
        labels = x.index if hasattr(x, "iloc") else None
        if "weights" in given:
            weight = row_weights(raw, given.pop("weights"), labels)
            # A row that counts no times is absent, and is neither a missing value nor a reading.
            if (absent := weight == 0).any():
                dropped -= int(np.count_nonzero(absent))
                raw, weight = np.where(absent, np.nan, raw), np.where(absent, 1.0, weight)
                days = None if days is None else np.where(absent, np.nan, days)
            if (weight != 1).any():
                given["weights"] = weight
        raw = values_without_noise(raw)
        if given:
            stated, doubts = observe(raw, given, replace(scale, log_base=None), labels)
            warnings += doubts
        history = options.get("history")
        return cls(
            raw=raw,
            scale=scale,
            stated=stated,
            capped=None if censored is None or "censored" in given else bool(censored),
            marked="censored" in given or "limit" in given,
            days=days,
            history=check_history(attrs.get(HISTORY) if history is None else history, scale),
            name=name_of(x),
            dropped=dropped,
            notes=notes,
            warnings=tuple(warnings),
        )

    @property
    def sign(self) -> int:
        return -1 if self.scale.lower else 1

    @property
    def missing(self) -> int:
        return self.dropped + int(np.count_nonzero(np.isnan(self.raw)))

    @property
    def weighted(self) -> bool:
        return self.stated is not None and self.stated.weighted

    @property
    def rows(self) -> Observations:
        """Every row, turned so that the tail is at the top."""
        return Observations.of(self.sign * self.raw) if self.stated is None else self.stated

    def rows_of(self, line: Timeline, positions: IntArray | slice = slice(None)) -> Observations:
        """The rows at some positions on this column's timeline."""
        if self.stated is None:
            return Observations.of(line.values[positions])
        return self.stated[positions if line.rows is None else line.rows[positions]]

    def modelled_rows(
        self, line: Timeline, positions: IntArray | slice = slice(None)
    ) -> Observations:
        """As `rows_of`, but on the models' scale."""
        return self.rows_of(line, positions).map(self.scale.power.bound_to_model)

    def with_rows(self, rows: Observations) -> "Column":
        """Other rows, such as the maxima of these, with no dates."""
        stated = None if self.stated is None else rows
        return replace(self, raw=self.sign * rows.value, stated=stated, days=None)

    def ascending(self) -> tuple[FloatArray, Observations | None]:
        """The values, and their stated rows. NaN sorts last, so no pass is spent."""
        if self.stated is None:
            values = self.raw.copy() if self.sign > 0 else np.subtract(0.0, self.raw)
            values.sort()
            return values[: values.searchsorted(np.nan)], None
        rows = self.stated.ascending()
        rows = rows[: rows.value.searchsorted(np.nan)]
        return rows.value, rows
