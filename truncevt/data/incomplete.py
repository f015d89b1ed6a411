"""From the options that say what is known of each row to `Observations`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray
from truncevt.data.noise import relative_noise, rows_without_noise
from truncevt.data.observations import Observations
from truncevt.data.scale import Scale
from truncevt.data.values import FILE_ROW, counted, one_column, to_floats
from truncevt.errors import CodedWarning, InputError, check_number

ROW_OPTIONS = ("limit", "censored", "at_most", "recorded_above", "recorded_below", "weights")


def row_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that were given. One true or false as `censored` speaks of the extreme value alone."""
    given = {name: options[name] for name in ROW_OPTIONS if options.get(name) is not None}
    if isinstance(given.get("censored"), bool | np.bool_):
        del given["censored"]
    return given


class _Rows:
    """Reads the per-row options for the values `x`, and says where one is wrong."""

    def __init__(self, x: FloatArray, given: Mapping[str, Any], labels: Any) -> None:
        self.x, self.given, self.labels = x, given, labels
        self.present = ~np.isnan(x)
        self.warnings: list[str] = []

    def refuse(self, wrong: BoolArray, problem: Callable[[int], str], remedy: str) -> None:
        if not (rows := np.flatnonzero(wrong & self.present)).size:
            return
        at = int(rows[0])
        label = at if self.labels is None else self.labels[at]
        in_file = getattr(self.labels, "name", None) == FILE_ROW
        where = f"Row {label} of the file" if in_file else f"Row {at + 1} (index {label})"
        others = f" {rows.size - 1:,} more rows do too." if rows.size > 1 else ""
        raise InputError(f"{where} {problem(at)}.{others} {remedy}")

    def noise(self, bound: FloatArray) -> FloatArray:
        """A value that misses its bound by no more than this is at it."""
        return relative_noise(self.x, bound) * np.abs(self.x)

    def column(self, name: str, missing: float) -> FloatArray:
        """A number for each row, which is `missing` where none is given."""
        given = one_column(self.given.get(name))
        if given is None or isinstance(given, str) or not np.iterable(given):
            number = given.item() if isinstance(given, np.ndarray) else given
            infinite = isinstance(number, float) and np.isinf(number)
            number = missing if number is None else number if infinite else _number(name, number)
            return np.broadcast_to(float(number), self.x.shape)
        self._check_index(name, given)
        try:
            column = to_floats(_flags(given) if name == "censored" else given)
        except InputError as error:
            raise InputError(str(error).replace("The data", name, 1)) from None
        if len(column) != len(self.x):
            raise InputError(
                f"There are {len(self.x)} values but {len(column)} in {name}; each value needs "
                f"one. Row {min(len(column), len(self.x)) + 1} is the first without its partner."
            )
        gaps = np.isnan(column)
        return np.where(gaps, missing, column) if gaps.any() and not np.isnan(missing) else column

    def _check_index(self, name: str, given: Any) -> None:
        """Columns are matched by position, which a reordered pandas column would defeat."""
        index, labels = getattr(given, "index", None), self.labels
        if labels is None or not hasattr(index, "equals") or len(given) != len(labels):
            return
        index = given.index
        if not index.equals(labels) and index.is_unique and index.isin(labels).all():
            raise InputError(
                f"{name} has the index of the values in another order. Put both in one order, "
                f"as {name}.loc[x.index] does."
            )


def _number(name: str, given: Any) -> float:
    if name == "censored":
        raise InputError(
            f"censored must be True, False, or true or false for each row, not {given!r:.40}."
        )
    return check_number(f"{name}, if it is not a number for each row,", given)


def _flags(given: Any) -> Any:
    """True and false as 1 and 0."""
    array = np.asarray(given, dtype=None if hasattr(given, "__array__") else object)
    if array.dtype.kind == "O":
        return [int(flag) if isinstance(flag, bool | np.bool_) else flag for flag in array.tolist()]
    return array.astype(float) if array.dtype.kind == "b" else given


def _bounds(rows: _Rows, lower_tail: bool) -> tuple[FloatArray, FloatArray]:
    """The least and the most that each true value can be, on the user's scale."""
    x, lower, upper = rows.x, rows.x, rows.x
    beyond = -np.inf if lower_tail else np.inf

    def censor(flagged: BoolArray, toward: float) -> tuple[FloatArray, FloatArray]:
        flagged = flagged & (upper == x)
        if toward > 0:
            return lower, np.where(flagged, toward, upper)
        return np.where(flagged, toward, lower), upper

    if "at_most" in rows.given:
        most = rows.column("at_most", np.nan)
        width, noise = most - x, rows.noise(most)
        rows.refuse(
            width < -noise,
            lambda at: f"has at_most {most[at]:.15g}, below its value {x[at]:.15g}",
            "The value is the lower bound and at_most the upper one.",
        )
        upper = np.where(width > noise, most, x)
    if "censored" in rows.given:
        flag = rows.column("censored", 0.0)
        rows.refuse(
            (flag != 0) & (flag != 1),
            lambda at: f"has {flag[at]:.15g} in censored",
            "Give true or false, or 1 or 0, for each row.",
        )
        lower, upper = censor(flag == 1, beyond)
    if "limit" in rows.given:
        limit = rows.column("limit", np.nan)
        noise = rows.noise(limit)
        # Limits that no value exceeds are caps, whichever tail is studied.
        side = -1 if lower_tail and (x > limit + noise).any() else 1
        past = x - limit if side > 0 else limit - x
        rows.refuse(
            past > noise,
            lambda at: f"has the value {x[at]:.15g}, beyond its limit of {limit[at]:.15g}",
            "Correct the limit, or leave it empty where there was none. If the values are net "
            "of a deductible, add it back to the values and the limits alike.",
        )
        lower, upper = censor(past >= -noise, side * np.inf)
        if "at_most" in rows.given:
            rows.warnings += _limit_in_band((x + noise < limit) & (limit + noise < most))
    return lower, upper


def _limit_in_band(inside: BoolArray) -> list[str]:
    text = (
        f"In {counted(int(inside.sum()), 'row')} the limit lies between the value and at_most, and "
        "the interval was used as given, which can bias the fit. If such a row stayed short of its "
        "limit, end its interval there. If it may have reached it, mark it censored in place of "
        "at_most."
    )
    return [CodedWarning("limit-in-band", text)] if inside.any() else []


def row_weights(x: FloatArray, weights: Any, labels: Any) -> FloatArray:
    """Checked, and 1 where the value is missing."""
    rows = _Rows(x, {"weights": weights}, labels)
    weight = rows.column("weights", np.nan)
    rows.refuse(
        ~((weight >= 0) & (weight < np.inf)),
        lambda at: f"has the weight {weight[at]:.15g}",
        "A weight is the number of times that a row counts: finite, and not negative.",
    )
    return weight if rows.present.all() else np.where(rows.present, weight, 1.0)


def observe(
    x: FloatArray, given: Mapping[str, Any], scale: Scale, labels: Any = None
) -> tuple[Observations, list[str]]:
    """The rows in the user's order, on the models' scale; and warnings.

    `labels` is the values' pandas index. A row whose value is missing keeps its place, with NaN as
    its value. Any weights in `given` come from `row_weights`.
    """
    rows = _Rows(x, given, labels)
    lower, upper = _bounds(rows, scale.lower)
    floor, ceiling = rows.column("recorded_above", -np.inf), rows.column("recorded_below", np.inf)
    if "recorded_above" in given or "recorded_below" in given:
        rows.refuse(
            floor >= ceiling,
            lambda at: f"has recorded_above {floor[at]:.15g} and recorded_below {ceiling[at]:.15g}",
            "The first must be the lower; perhaps they are swapped.",
        )

    def value_of(at: int) -> str:
        if lower[at] == upper[at]:
            return f"the value {x[at]:.15g}"
        if np.isinf(lower[at]) or np.isinf(upper[at]):
            return f"a value censored at {x[at]:.15g}"
        return f"a value between {lower[at]:.15g} and {upper[at]:.15g}"

    if (lower < floor).any():
        rows.refuse(
            (upper < floor - rows.noise(floor)) | ((upper <= floor) & (lower < upper)),
            lambda at: f"has {value_of(at)}, under its recorded_above of {floor[at]:.15g}",
            "Such a row could not have been recorded. If the values are net of a deductible, add "
            "it back.",
        )
        lower, upper = np.maximum(lower, floor), np.maximum(upper, floor)
    if (upper > ceiling).any():
        rows.refuse(
            (lower > ceiling + rows.noise(ceiling)) | ((lower >= ceiling) & (lower < upper)),
            lambda at: f"has {value_of(at)}, over its recorded_below of {ceiling[at]:.15g}",
            "Such a row could not have been recorded. For a cap, give limit.",
        )
        lower, upper = np.minimum(lower, ceiling), np.minimum(upper, ceiling)
    if scale.lower:
        lower, upper, floor, ceiling = upper, lower, ceiling, floor
    lower, upper, floor, ceiling = (scale.bound_to_model(c) for c in (lower, upper, floor, ceiling))
    value = lower if not (lower == -np.inf).any() else np.where(lower > -np.inf, lower, upper)
    bounds = {"lower": lower, "upper": upper, "floor": floor, "ceiling": ceiling}
    stated = Observations.of(value, **bounds, weight=given.get("weights", 1.0))
    return rows_without_noise(stated, banded="at_most" in given), rows.warnings
