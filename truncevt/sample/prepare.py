"""From whatever the user passed to a `Sample`."""

from typing import Any, TypedDict, Unpack

import numpy as np

from truncevt.errors import InputError, check_choice, check_number
from truncevt.sample.core import Sample
from truncevt.sample.scale import Scale


class DataOptions(TypedDict, total=False):
    """Keywords that every function of one column accepts."""

    tail: str
    log_base: float | None
    dates: Any
    decluster: float | None
    per_year: float | None


def prepare(x: Any, *, least: int = 3, **options: Unpack[DataOptions]) -> Sample:
    """Check, transform and sort `x`, which needs `least` values. A `Sample` passes through."""
    for name in options:
        check_choice("option", name, DataOptions.__annotations__)
    if isinstance(x, Sample):
        return x
    base = options.get("log_base")
    scale = Scale(
        lower=check_choice("tail", options.get("tail", "upper"), ["upper", "lower"]) == "lower",
        log_base=None if base is None else check_number("log_base", base, above=1),
    )
    raw = np.asarray(x, dtype=float)
    values = np.sort(scale.to_model(raw[~np.isnan(raw)]))[::-1]
    if len(values) < least:
        raise InputError(f"This needs at least {least} values; there are {len(values)}.")
    return Sample(values, scale, dropped=raw.size - len(values), per_year=options.get("per_year"))
