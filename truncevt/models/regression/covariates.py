"""The user's columns as numbers: numeric as they are, dates in years, categories as codes."""

import datetime
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, check_choice, check_number

MOST_LEVELS = 100
_YEAR = np.timedelta64(31_556_952, "s")
_DAY = pd.Timedelta(days=1)
_EPOCH = np.datetime64("1970-01-01", "s")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

Columns = Mapping[str, FloatArray]
# Columns of one row.
Point = dict[str, FloatArray]


@dataclass(frozen=True)
class Covariate:
    """`kind` is "numeric", "date" or "categorical". The first of `levels` is the baseline."""

    name: str
    kind: str
    levels: tuple[Any, ...] = ()

    def encode(self, value: Any) -> float:
        """One value of the user's as a number. Text is read too, for the command line."""
        if self.kind == "categorical":
            if pd.api.types.is_scalar(value) and not pd.isna(value) and value in self.levels:
                return self.levels.index(value)
            labels = [str(level) for level in self.levels]
            return labels.index(check_choice(f"level of {self.name!r}:", str(value), labels))
        if self.kind == "date":
            return self._encode_date(value)
        if isinstance(value, datetime.timedelta | np.timedelta64):
            value = pd.Timedelta(value) / _DAY
        if isinstance(value, str):
            try:
                value = float(value)
            except ValueError:
                raise InputError(f"{self.name!r} takes a number, not {value!r}.") from None
        return check_number(f"The value of {self.name!r}", value)

    def _encode_date(self, value: Any) -> float:
        if isinstance(value, str | datetime.date | np.datetime64 | pd.Period):
            when = pd.Series([value.start_time if isinstance(value, pd.Period) else value])
            if np.isfinite(year := _years(when)[0]):
                return float(year)
        raise InputError(f"{self.name!r} takes a date such as '2020-06-30', not {value!r}.")

    def decode(self, number: float) -> Any:
        if self.kind == "categorical":
            return self.levels[int(number)]
        if self.kind == "date":
            return pd.Timestamp(to_dates(np.array(number))[()])
        return float(number)

    def describe(self, number: float) -> str:
        value = self.decode(number)
        return f"{value:.6g}" if self.kind == "numeric" else str(value).removesuffix(" 00:00:00")


def to_dates(years: FloatArray) -> Any:
    return _EPOCH + ((years - 1970) * _YEAR.astype(float)).round().astype("timedelta64[s]")


def _years(column: pd.Series) -> FloatArray:
    when = pd.to_datetime(column, utc=True, format="ISO8601", errors="coerce")
    return 1970 + (when.dt.tz_localize(None).to_numpy("datetime64[us]") - _EPOCH) / _YEAR


def as_frame(frame: Any) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        try:
            if hasattr(frame, "columns"):
                frame = {name: np.asarray(frame[name]) for name in frame.columns}
            frame = pd.DataFrame(frame)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The data must be a data frame or a dict of equally long columns ({error})."
            ) from None
    return frame.rename(columns=str)


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    column = frame[check_choice("column", name, frame.columns)]
    if column.ndim > 1:
        raise InputError(f"Several columns are named {name!r}. Rename all but one.")
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if column.dtype.kind == "m":
        return column / _DAY
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        blank = [value for value in column.unique() if isinstance(value, str) and not value.strip()]
        column = column.mask(column.isin(blank)).infer_objects()
    return column


def _kind(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b":
        return "categorical"
    if column.dtype.kind in "iufM":
        return "date" if column.dtype.kind == "M" else "numeric"
    seen = pd.Series(column.unique()[:1000], dtype=object)
    if seen.map(lambda value: bool(_ISO_DATE.match(str(value)))).mean() > 0.8:
        return "date"
    numbers = pd.to_numeric(seen.astype(str), errors="coerce").notna()
    # A few distinct numbers written as text are codes; many are measurements.
    measured = len(seen) > 20 or not seen.map(lambda value: isinstance(value, str)).any()
    return "numeric" if measured and numbers.mean() > 0.8 else "categorical"


def numbers_of(name: str, column: pd.Series, kind: str) -> FloatArray:
    if kind == "date":
        values = _years(column)
    elif column.dtype.kind in "iufO":
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    else:
        raise InputError(f"Column {name!r} must hold numbers, not {column.dtype} values.")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"Column {name!r} has {bad.size} value(s) that are not "
            f"{'dates' if kind == 'date' else 'finite numbers'}, first "
            f"{str(column.iloc[bad[0]])!r} at index {column.index[bad[0]]}. Correct or remove them."
        )
    return values


def read_covariate(name: str, column: pd.Series, coded: bool) -> tuple[Covariate, FloatArray]:
    """For a column without gaps. `coded` says that its numbers are categories."""
    kind = "categorical" if coded else _kind(column)
    if (column == column.iloc[0]).all():
        raise InputError(
            f"The covariate {name!r} is constant (always {column.iloc[0]}), so its effect cannot "
            "be estimated. Leave it out."
        )
    if kind != "categorical":
        return Covariate(name, kind), numbers_of(name, column, kind)
    levels = pd.Categorical(column).remove_unused_categories()
    if len(levels.categories) > MOST_LEVELS:
        raise InputError(
            f"The covariate {name!r} was read as {len(levels.categories)} categories, such as "
            f"{str(column.iloc[0])!r}; at most {MOST_LEVELS} can be fitted. Merge them, or convert "
            "the column to numbers or to dates."
        )
    return Covariate(name, kind, tuple(levels.categories.tolist())), levels.codes.astype(float)


def encode_points(covariates: Mapping[str, Covariate], at: Any) -> list[Point]:
    """One `at`, a list or a frame of them, or one whose values are lists to be crossed."""
    if isinstance(at, pd.DataFrame):
        at = at.to_dict("records")
    if isinstance(at, Mapping):
        choices = [v if pd.api.types.is_list_like(v) else [v] for v in at.values()]
        at = [dict(zip(at, values, strict=True)) for values in itertools.product(*choices)]
    if not (points := list(at) if isinstance(at, list | tuple) else [at]):
        raise InputError("at is empty. Give at least one value of each covariate.")
    return [encode_point(covariates, one) for one in points]


def encode_point(covariates: Mapping[str, Covariate], at: Any) -> Point:
    if isinstance(at, pd.Series):
        at = at.to_dict()
    if not isinstance(at, Mapping):
        raise InputError(f"at maps covariates to values, as in {{'x': 0.3}}; it is {at!r}.")
    given = {check_choice("covariate", str(name), covariates): v for name, v in at.items()}
    return {name: np.array([covariates[name].encode(v)], float) for name, v in given.items()}
