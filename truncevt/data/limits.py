"""What the user should hear about limits, and the piles of equal values that may mark them."""

import numpy as np

from truncevt.arrays import IntArray, weighted_median
from truncevt.data import ties
from truncevt.data.observations import Observations
from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError

_SAY_YES = "censored=True (--censored)"
_SAY_NO = "censored=False (--not-censored)"
_MOST_NAMED = 6
# In a small sample few rows are at risk anywhere, which the intervals show.
_LEAST_AT_RISK, _LEAST_BEYOND = 5, 20
# Of the median excess above a range. One this wide hides about 3% of the values that reach it.
_WIDE = 0.05
_MOST_RANGES = 6  # Each costs a pass over the rows.


def _end(sign: int) -> str:
    return "maximum" if sign > 0 else "minimum"


def censoring_warning(limit: float, count: int, sign: int, *, said: bool) -> CodedWarning:
    where = f"{counted(count, 'value')} at the {_end(sign)}, {limit + 0.0:.15g}"
    if said:
        text = f"The data have {where}, taken as censored: the true values lie at or beyond it."
    elif limit == 0:
        text = (
            f"{where}, form a pile. That is taken as censoring, not truncation, so answers pass 0. "
            "If the zeros are real, as dry days are, the tail ends there and those answers mean "
            "nothing: leave the zeros out to study the rest."
        )
    else:
        text = (
            f"{where}, form a pile, as at a policy limit or a saturated sensor. That is censoring, "
            "not truncation: the true values lie at or beyond it. A method that takes them as "
            f"exact makes the tail too light. If they are exact, give {_SAY_NO}."
        )
    return CodedWarning("censored", text)


def pile_warnings(
    piles: list[tuple[float, int]], top: float, sign: int, *, capped: bool, marked: bool
) -> list[CodedWarning]:
    """About piles at several values, counting the `top` if it is `capped`.

    `marked` says that the user gave limits, which these are not among.
    """
    exact = [
        (value, count) for value, count in piles if value != 0 and not (capped and value == top)
    ]
    if not exact or len(exact) + (capped or marked) < 2:
        return []
    named = ", ".join(f"{sign * value:.15g} ({count:,})" for value, count in exact[:_MOST_NAMED])
    more = f" and {len(exact) - _MOST_NAMED} more" if len(exact) > _MOST_NAMED else ""
    text = f"Values pile up at {named}{more}, and are taken as exact. "
    if marked:
        text += (
            "No stated limit explains them. Round settlements do little harm; any that are limits "
            "belong in limit= or censored=."
        )
    else:
        text += (
            "If those are limits, as on policies, the tail will be far too light or seem "
            "truncated: give each row's limit= (--limit COLUMN), or mark the rows with censored=."
        )
    return [CodedWarning("piles", text)]


def possible_limits(
    levels: ties.Levels, step: float, sign: int, *, top_is_fill: bool
) -> list[CodedWarning]:
    """About ties at or just below the maximum that are taken as exact, but may mark a limit."""
    if index := ties.pile_below_top(levels, step):
        text = (
            f"{levels.counts[index]:,} values equal {sign * levels.values[index] + 0.0:.15g}, with "
            f"only {levels.counts[:index].sum()} beyond. They are taken as exact. If that is a "
            "limit on some rows, the tail will be far too light: give each row's limit= "
            "(--limit COLUMN), or mark the rows with censored=."
        )
    elif not top_is_fill and ties.may_be_pile(levels, step):
        text = (
            f"{levels.counts[0]:,} values equal the {_end(sign)}, "
            f"{sign * levels.values[0] + 0.0:.15g}, which may be a limit, but they are too few to "
            "tell and are taken as exact. If it is one, the tail will be far too light or seem "
            f"truncated: give {_SAY_YES}. If not, give {_SAY_NO}."
        )
    else:
        return []
    return [CodedWarning("possible-limit", text)]


def _unseen_range(rows: Observations) -> tuple[float, float] | None:
    """The lowest wide range, from a limit up to a floor, in which too few rows are at risk."""
    low = rows[: rows.value.searchsorted(rows.floor.max())]
    low = low.where(low.censored)
    if not (limits := np.unique(low.value[np.cumsum(low.weight) >= _LEAST_AT_RISK])).size:
        return None
    late = rows.where(rows.floor > limits[0])
    order = np.argsort(late.floor)
    floors, entered = late.floor[order], np.append(0, np.cumsum(late.weight[order]))
    before = entered[floors.searchsorted(limits, "right")]
    beyond = np.append(np.cumsum(rows.weight[::-1])[::-1], 0)
    at_risk = beyond[rows.value.searchsorted(limits, "right")] - (entered[-1] - before)
    ends = entered[1:].searchsorted(before + _LEAST_AT_RISK - at_risk)
    thin = (at_risk < _LEAST_AT_RISK) & (entered[-1] - before >= _LEAST_BEYOND)
    # Of the limits that share an end, the lowest gives the widest range.
    ends, first = np.unique(ends[thin], return_index=True)
    for start, end in zip(limits[thin][first][:_MOST_RANGES], floors[ends], strict=False):
        above = rows.where((rows.floor <= end) & (rows.value >= end))
        if len(above) and end - start > _WIDE * weighted_median(above.value - end, above.weight):
            return float(start), float(end)
    return None


def unseen_range_warnings(rows: Observations, sign: int) -> list[CodedWarning]:
    """For ascending rows. The product-limit estimate takes such a range as empty."""
    if not (found := _unseen_range(rows)):
        return []
    start, end = (f"{sign * level + 0.0:.15g}" for level in found)
    text = (
        f"Hardly a row could have shown a value between {start} and {end}: the limits end at the "
        f"one, and the next {'recorded_above' if sign > 0 else 'recorded_below'} is the other. "
        "Only a model can say how many values lie between. With a threshold beyond "
        f"{start}, the chances of larger values can be far too high, and so can the product-limit "
        f"estimate in plots and checks. A threshold short of {start} lets the model bridge the "
        "range; or fit the rows on either side apart."
    )
    return [CodedWarning("unseen-range", text)]


def hidden_peaks(rows: Observations, starts: IntArray) -> int:
    """The runs of rows, from `starts`, with a value censored short of their maximum; 0 if few.

    Such a maximum is censored at its own value, and so not at random.
    """
    if not rows.censored.any():
        return 0
    highest = rows.highest_censored(starts)
    hidden = (highest > -np.inf) & (highest < np.maximum.reduceat(rows.value, starts))
    return int(hidden.sum()) if hidden.mean() >= 0.02 else 0


def hidden_peak_warnings(rows: Observations, starts: IntArray, group: str) -> list[CodedWarning]:
    """Or a refusal, if most of the peaks are hidden."""
    if not (hidden := hidden_peaks(rows, starts)):
        return []
    text = (
        f"In {hidden:,} of the {len(starts):,} {group}s a value is censored short of the "
        f"{group}'s extreme, which must then count as censored too. That makes the tail look "
        f"heavier than it is. Fit the values themselves, with fit_gpd or analyze and no {group}s."
    )
    if 2 * hidden > len(starts):
        raise InputError(text)
    return [CodedWarning("hidden-peaks", text)]
