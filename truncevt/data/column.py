"""The user's column, before it is sorted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.dates import index_dates
from truncevt.data.history import History, check_history
from truncevt.data.incomplete import observe, row_options
from truncevt.data.observations import Observations
from truncevt.data.options import DATA_OPTIONS, DataOptions
from truncevt.data.scale import Scale
from truncevt.data.values import DROPPED, HISTORY, NOTES, name_of, one_column, to_floats
from truncevt.errors import check_choice, check_number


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
    """

    raw: FloatArray
    scale: Scale
    stated: Observations | None
    capped: bool | None
    marked: bool
    dates: Any
    history: History | None
    name: str | None
    dropped: int
    notes: tuple[str, ...]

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
        raw, attrs = to_floats(x), x.attrs if hasattr(type(x), "attrs") else {}
        given, stated = row_options(options), None
        if given:
            labels = x.index if hasattr(x, "iloc") else None
            stated = observe(raw, given, replace(scale, log_base=None), labels)
        dates, history = options.get("dates"), options.get("history")
        return cls(
            raw=raw,
            scale=scale,
            stated=stated,
            capped=None if censored is None or "censored" in given else bool(censored),
            marked="censored" in given or "limit" in given,
            dates=index_dates(x) if dates is None else dates,
            history=check_history(attrs.get(HISTORY) if history is None else history, scale),
            name=name_of(x),
            dropped=attrs.get(DROPPED, 0),
            notes=tuple(attrs.get(NOTES, ())),
        )

    @property
    def sign(self) -> int:
        return -1 if self.scale.lower else 1

    @property
    def rows(self) -> Observations:
        """Every row, turned so that the tail is at the top."""
        return Observations.of(self.sign * self.raw) if self.stated is None else self.stated

    def with_rows(self, rows: Observations) -> "Column":
        """Other rows, such as the maxima of these, with no dates."""
        stated = None if self.stated is None else rows
        return replace(self, raw=self.sign * rows.value, stated=stated, dates=None)

    def ascending(self) -> tuple[FloatArray, Observations | None]:
        """The values that count, and their stated rows. NaN sorts last, so no pass is spent."""
        if self.stated is None:
            values = self.raw.copy() if self.sign > 0 else np.subtract(0.0, self.raw)
            values.sort()
            return values[: values.searchsorted(np.nan)], None
        rows = self.stated if self.stated.weight.all() else self.stated[self.stated.weight != 0]
        rows = rows[np.argsort(rows.value)]
        rows = rows[: rows.value.searchsorted(np.nan)]
        return rows.value, rows
