"""Each group's values, prepared as they would be for a fit of their own."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import Observations, Sample, prepare
from truncevt.data.assembly import Survey, assemble
from truncevt.data.column import Column
from truncevt.data.timing import Timing
from truncevt.data.values import refuse_infinity
from truncevt.errors import InputError

NAMES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Group:
    """One group as the user gave it: its values, its data options, and its own model options."""

    name: str
    values: Any
    data: Any
    k: Any = None
    threshold: Any = None
    truncation: Any = "none"

    @cached_property
    def column(self) -> Column:
        return Column.read(self.values, self.data)

    @cached_property
    def _ascending(self) -> tuple[FloatArray, Observations | None]:
        return self.column.ascending()

    @property
    def count(self) -> int:
        return len(self._ascending[0])

    @property
    def varied(self) -> bool:
        return self.count > 2 and bool(self._ascending[0][0] < self._ascending[0][-1])

    def sample(self, *, maxima: bool = False) -> Sample:
        """Even of values that are too few for a fit of their own."""
        if self.varied:
            return prepare(self.values, threshold=self.threshold, maxima=maxima, **self.data)
        if np.isinf(self.column.raw).any():
            refuse_infinity(self.column.raw)
        sample = assemble(self.column, *self._ascending, Survey(None, np.inf, False, []))
        timing = Timing.of(self.column, self.data, maxima=maxima)
        # So few dates do not show a rate.
        if not timing.stated:
            return sample
        return replace(sample, per_year=timing.rate(sample.size), record_years=timing.years)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which group an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the group {name!r}: {error}") from error


def some_of(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:NAMES_SHOWN])) + more
