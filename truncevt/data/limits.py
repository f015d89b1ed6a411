"""Whether the extreme value is a censoring limit, and what the user should hear about it."""

import numpy as np

from truncevt.data import ties
from truncevt.data.values import counted
from truncevt.errors import InputError

_SAY_YES = "censored=True (--censored)"
_SAY_NO = "censored=False (--not-censored)"


def check_said(censored: object) -> bool | None:
    if censored is None or isinstance(censored, bool | np.bool_):
        return None if censored is None else bool(censored)
    raise InputError(
        "censored must be True, False or None. It says whether the most extreme value is a "
        f"censoring limit; other censored values cannot be marked. It was {censored!r:.40}."
    )


def _end(sign: int) -> str:
    return "maximum" if sign > 0 else "minimum"


def censoring_warning(limit: float, count: int, sign: int, *, said: bool) -> str:
    where = f"{counted(count, 'value')} at the {_end(sign)}, {limit + 0.0:.15g}"
    if said:
        return f"The data have {where}, taken as censored: the true values lie at or beyond it."
    if limit == 0:
        return (
            f"{where}, form a pile. That is taken as censoring, not truncation, so answers pass 0. "
            "If the zeros are real, as dry days are, the tail ends there and those answers mean "
            "nothing: leave the zeros out to study the rest."
        )
    return (
        f"{where}, form a pile, as at a policy limit or a saturated sensor. That is censoring, not "
        "truncation: the true values lie at or beyond it. A method that takes them as exact makes "
        f"the tail too light. If they are exact, give {_SAY_NO}."
    )


def possible_limits(levels: ties.Levels, step: float, sign: int, *, top_is_fill: bool) -> list[str]:
    """Warnings about ties that are taken as exact, but may mark a limit."""
    if index := ties.pile_below_top(levels, step):
        return [
            f"{levels.counts[index]:,} values equal {sign * levels.values[index] + 0.0:.15g}, with "
            f"only {levels.counts[:index].sum()} beyond. They are taken as exact. If that is a "
            "limit which a few values passed, the tail will be far too light: set those few to "
            "the limit too, and all are taken as censored."
        ]
    if not top_is_fill and ties.may_be_pile(levels, step):
        return [
            f"{levels.counts[0]:,} values equal the {_end(sign)}, "
            f"{sign * levels.values[0] + 0.0:.15g}, which may be a limit, but they are too few to "
            "tell and are taken as exact. If it is one, the tail will be far too light or seem "
            f"truncated: give {_SAY_YES}. If not, give {_SAY_NO}."
        ]
    return []
