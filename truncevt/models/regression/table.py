"""The complete rows of the user's table: their covariates, and what is known of each response."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from truncevt.arrays import BoolArray, FloatArray
from truncevt.data import DataOptions, Observations, Sample, prepare
from truncevt.data.assembly import recorded_in_order
from truncevt.data.incomplete import ROW_OPTIONS
from truncevt.errors import CodedWarning, InputError, as_list, check_choice, code_of
from truncevt.models.exceedances import is_incomplete
from truncevt.models.regression.covariates import (
    Columns,
    Covariate,
    column_of,
    numbers_of,
    read_covariate,
)

_WITHOUT_MEANING = {
    "history": "the years of a history have no covariates. Use fit_gpd or fit_gev, or add its "
    "peaks as rows with their own recorded_above",
    "decluster": "a cluster has no covariates of its own. Use fit_gpd, or pass the rows of the "
    "cluster peaks alone",
}


@dataclass(frozen=True, eq=False)
class RegressionData:
    """`recorded` holds the rows of `sample` in the order of `columns` and `days`."""

    response: str
    sample: Sample
    recorded: Observations
    covariates: dict[str, Covariate]
    columns: dict[str, FloatArray]
    days: FloatArray | None

    @cached_property
    def rows(self) -> Observations:
        """With rounded values as their cells."""
        return self.sample.in_cells(self.recorded)

    @property
    def cap(self) -> float:
        """The level at which the largest rows are censored, so that nothing is seen beyond it."""
        return float(self.sample.values[0]) if self.sample.censored else np.inf

    @cached_property
    def incomplete(self) -> bool:
        """Whether rows can be censored, banded or absent at levels below the cap."""
        return is_incomplete(self.sample)

    def rounded_for(self, rows: BoolArray, curve: FloatArray) -> "RegressionData":
        """Without a rounding that is too fine to matter in these rows' spread about a curve."""
        rounding, rows = self.sample.rounding, rows & ~self.recorded.censored
        if rounding is None or not rows.any():
            return self
        levelled = self.recorded.value[rows] - curve[rows] + np.median(curve[rows])
        fine = rounding.is_fine(np.sort(levelled)[::-1])
        return replace(self, sample=self.sample.without_fine_rounding()) if fine else self

    def select(self, rows: BoolArray) -> Columns:
        return {name: column[rows] for name, column in self.columns.items()}

    def decode(self, point: Columns) -> dict[str, Any]:
        return {name: self.covariates[name].decode(values[0]) for name, values in point.items()}

    def describe(self, point: Columns) -> str:
        return ", ".join(f"{n}={self.covariates[n].describe(v[0])}" for n, v in point.items())


def _data_options(frame: pd.DataFrame, given: DataOptions) -> DataOptions:
    """With each column's name replaced by the column."""
    # Runs of high values may be the covariates' doing, so only the residuals' order is judged.
    options: dict[str, Any] = {**given, "decluster": 0}
    for name, value in given.items():
        if (reason := _WITHOUT_MEANING.get(name.removesuffix("_threshold"))) and value:
            raise InputError(f"A regression cannot take {name}: {reason}.")
        if isinstance(value, str) and name in (*ROW_OPTIONS, "dates"):
            options[name] = frame[check_choice(f"column for {name},", value, frame.columns)]
        elif name == "dates" and isinstance(value, list | tuple) and len(value) < len(frame):
            with suppress(KeyError, TypeError):
                options[name] = frame[list(value)]
    return cast(DataOptions, options)


def read_data(
    frame: pd.DataFrame,
    response: str,
    names: list[str],
    given: DataOptions,
    *,
    categorical: list[str],
    maxima: bool,
) -> RegressionData:
    """Check and encode the response and the covariates, leaving out rows with a gap."""
    if response in names:
        raise InputError(f"{response!r} is the response, so it cannot also be a covariate.")
    for name in categorical:
        check_choice("covariate in categorical:", name, names)
    columns = {name: column_of(frame, name) for name in (response, *names)}
    if codes := [code for code in as_list(given.get("na")) if code != "none"]:
        columns = {name: c.mask(c.isin(codes)).infer_objects() for name, c in columns.items()}
    gaps = {name: column.isna().to_numpy() for name, column in columns.items()}
    complete = ~np.any(list(gaps.values()), axis=0)
    where = ", ".join(f"{gap.sum()} in {name!r}" for name, gap in gaps.items() if gap.any())
    if complete.sum() < 2:
        raise InputError(
            f"Only {complete.sum()} of the {len(frame)} rows are complete"
            + (f" (gaps: {where}). Fill them or leave that column out." if where else ".")
        )
    if given.get("returns") and (complete == gaps[response]).any():
        raise InputError(
            f"Leaving out rows with gaps ({where}) would lose prices, and change the next returns. "
            "Pass the returns themselves as the response."
        )
    # Rows with a gap keep their places, so that an error names the user's own row.
    values = np.full(len(frame), np.nan)
    values[complete] = numbers_of(response, columns.pop(response)[complete], "numeric")
    y, options = pd.Series(values, frame.index, name=response), _data_options(frame, given)
    sample = prepare(y, maxima=maxima, **options)
    recorded, days = recorded_in_order(y, options)
    # A trend is for the covariates to explain.
    warnings = [text for text in sample.warnings if code_of(text) not in ("missing", "trend")]
    if dropped := np.count_nonzero(~complete):
        text = f"{dropped} of the {len(frame)} rows have gaps and were left out ({where})."
        warnings.insert(0, CodedWarning("missing", text))
    kept = ~np.isnan(recorded.value)
    read = {n: read_covariate(n, column[kept], n in categorical) for n, column in columns.items()}
    dated = [name for name, (covariate, _) in read.items() if covariate.kind == "date"]
    if dated and sample.per_year is None:
        text = (
            f"As a covariate, {dated[0]!r} sets no time scale, so return periods count rows and "
            f"not years. If it says when each row occurred, give dates={dated[0]!r} (--dates)."
        )
        warnings.append(CodedWarning("no-time-scale", text))
    return RegressionData(
        response,
        replace(sample, warnings=tuple(warnings)),
        recorded[kept],
        covariates={name: covariate for name, (covariate, _) in read.items()},
        columns={name: numbers for name, (_, numbers) in read.items()},
        days=None if days is None else days[kept],
    )
