"""Tables of return levels and periods, which the report's script interpolates.

A gap between two rows is cut in three until a straight line predicts the answers at the cuts.
Where it never does, as at an endpoint or among ties, the script shows bounds in place of a guess.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncevt.analysis import Analysis
from truncevt.arrays import FloatArray
from truncevt.results import periods

_FIRST_ROWS = 21
_SPLITS = 4
_MOST_ROWS = 300
# The error allowed in a gap, on the scale of the interpolation and as a share of the interval.
_LEVEL_ERROR, _PERIOD_ERROR, _SHARE_OF_INTERVAL = 0.015, 0.03, 0.05
# The table's longest period over the record's, and the longest that is told over the table's.
_REACH = 1000


@dataclass(frozen=True)
class _ArcsinhAxis:
    """Linear near `origin` and logarithmic far from it; `unit` has the tail's sign."""

    origin: float
    unit: float

    def __call__(self, x: ArrayLike) -> FloatArray:
        return np.arcsinh((np.asarray(x) - self.origin) / self.unit)

    def inverse(self, t: float) -> FloatArray:
        return self.origin + self.unit * np.sinh(t)


def _predicts(left: FloatArray, middle: FloatArray, right: FloatArray, most: float) -> list[bool]:
    """For an estimate and each of its limits, which follow the place in a row."""
    with np.errstate(invalid="ignore"):
        guess = left + (right - left) * (middle[0] - left[0]) / (right[0] - left[0])
        allowed = np.fmin(most, _SHARE_OF_INTERVAL * abs(middle[3] - middle[2]) + 1e-6)
        return ((abs(guess - middle) <= allowed) | ((left == right) & (left == middle)))[
            1:
        ].tolist()


def _table(
    answer: Callable[[float], Any],
    ends: tuple[float, float],
    most: float,
    snap: Callable[[float], float] = float,
) -> dict[str, Any]:
    """`smooth` says, for each gap between rows, which of the three may be interpolated."""

    @cache
    def row(at: float) -> FloatArray:
        return np.array([at, *answer(at)])

    places = sorted({snap(at) for at in np.linspace(*ends, _FIRST_ROWS)})
    smooth = {gap: [False] * 3 for gap in pairwise(places)}
    for _ in range(_SPLITS):
        # The far end first, in case the rows run out.
        for left, right in sorted((gap for gap in smooth if not all(smooth[gap])), reverse=True):
            cuts = sorted({left, right, *map(snap, np.linspace(left, right, 4)[1:-1])})
            if len(cuts) > 2 and len(smooth) < _MOST_ROWS:
                del smooth[left, right]
                found = [_predicts(row(left), row(at), row(right), most) for at in cuts[1:-1]]
                smooth |= dict.fromkeys(pairwise(cuts), np.all(found, axis=0).tolist())
    return {
        "rows": [row(at) for at in sorted({at for gap in smooth for at in gap})],
        "smooth": [smooth[gap] for gap in sorted(smooth)],
    }


def lookup_tables(a: Analysis) -> dict[str, Any] | None:
    """What controls.js reads; None if the fitted tail has no width to tabulate."""
    fitted, scale, rate = a.fitted, a.sample.scale, a.per_year or 1.0
    sign, record = -1 if scale.lower else 1, periods.length(a.sample)
    # Below the threshold the law is the data's own staircase, which no line follows.
    share = min(fitted.exceedance(a.threshold).value, 0.5)
    start = fitted.quantile(share if scale.lower else 1 - share).value
    start = sign * max(sign * start, sign * a.threshold)
    # For counts, the answer is the same from one whole number to the next.
    if counts := fitted.sample.level_to_pass(0.25) != 0.25:
        start = sign * math.ceil(sign * start)
    largest = float(scale.to_user(a.sample.values[0]))
    shortest = a.return_period(start).value
    longest = 10.0 ** math.ceil(math.log10(_REACH * record)) if a.truncation != "max" else record
    if not 1 / rate < shortest < longest:
        return None
    axis = _ArcsinhAxis(start, a.return_level(min(3 * shortest, longest)).value - start)
    if not 0 < sign * axis.unit < math.inf:
        return None
    top = max(axis([a.return_level(longest).value, largest]))
    top = top if a.truncation == "max" else max(top, axis(largest) + 1)
    cap = _REACH * longest

    def level_at(t: float) -> float:
        x = float(axis.inverse(t))
        return round(x) if counts else x

    return {
        "axis": vars(axis),
        "counts": counts,
        "cap": cap,
        "far": periods.FAR_BEYOND * record,
        "unit": "years" if a.per_year else "values",
        # Return periods count storms, where there are any, and so give no single value's chance.
        "rate": rate if fitted is a else None,
        "levels": _table(
            lambda t: axis(a.return_level(math.exp(t))),
            (math.log(shortest), math.log(longest)),
            _LEVEL_ERROR,
        ),
        "periods": _table(
            lambda t: np.log(np.minimum(a.return_period(level_at(t)), cap)),
            (0.0, min(float(top), 300.0)),
            _PERIOD_ERROR,
            lambda t: float(axis(level_at(t))),
        ),
    }
