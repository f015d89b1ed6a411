"""What the two stages are fitted to, and how."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data import prepare
from truncevt.errors import InputError, held_warnings
from truncevt.models.extremes import fit_gpd
from truncevt.models.garch.filter import Filter
from truncevt.models.mixtures import fit_mixture
from truncevt.models.tail import fit
from truncevt.results.fit import Fit

LEAST = 100
# McNeil and Frey's share of the residuals in the tail: 100 of 1000.
TAIL_SHARE = 0.1
TAIL_FITS: dict[str, Callable[..., Fit]] = {
    "gpd": fit_gpd,
    "pareto": partial(fit, family="pareto"),
    "epd": partial(fit, family="epd"),
    "mixture": fit_mixture,
    "two-tailed": partial(fit_mixture, bulk="normal", tails=2),
}


class TimeSeries(NamedTuple):
    """The values in order of time, in the user's units. `times` are dates, or else rows from 0."""

    values: FloatArray
    times: np.ndarray
    name: str | None

    @property
    def time_name(self) -> str:
        return "date" if self.times.dtype.kind == "M" else "row"


@dataclass(frozen=True)
class Stages:
    """`options` go to `tail_fit`. A `k` among them is for `size` values, and scales with them."""

    mean: str
    volatility: str
    tail: str
    tail_fit: Callable[..., Fit]
    options: dict[str, Any]
    size: int

    def first(self, values: FloatArray) -> Filter:
        return Filter.of(values, self.mean, self.volatility)

    def second(self, residuals: FloatArray) -> Fit:
        """Its warnings stay on the fit."""
        options = dict(self.options)
        if "k" in options and len(residuals) < self.size - 1:
            options["k"] = round(options["k"] * len(residuals) / self.size)
        if self.tail_fit is fit_gpd and not options.keys() & {"k", "threshold"}:
            options["k"] = round(TAIL_SHARE * len(residuals))
        sample = prepare(residuals, tail=self.tail, decluster=0, step=0, censored=False, na="none")
        with held_warnings():
            found = self.tail_fit(sample, **options)
        if not isinstance(found, Fit):
            raise InputError(
                "residuals must be a function that returns a fit, such as truncevt.analyze; this "
                f"one returned {type(found).__name__}."
            )
        return found
