"""Prices, whose tail is that of their returns."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.data.timeline import Timeline, share_rising
from truncevt.data.values import counted, refuse_infinity
from truncevt.errors import CodedWarning, InputError, check_choice

RETURNS = ("log", "simple")
LEAST_VALUES = 30
_MOST_JUDGED = 100_000


def to_returns(
    prices: FloatArray, days: FloatArray | None, kind: object
) -> tuple[FloatArray, int, str]:
    """Each row's return since the last price, the number of prices that have none, and a note."""
    kind = check_choice("returns", kind, RETURNS)
    refuse_infinity(prices)
    if (at := np.flatnonzero(prices <= 0)).size:
        raise InputError(
            f"returns needs prices above 0, but position {at[0]} holds {prices[at[0]]:.15g}. If "
            "the values are returns already, leave the option out; if that one is missing, give na."
        )
    line = Timeline.of(prices, 1, days)
    line.require_dates("return")
    if line.shares_times:
        raise InputError(
            "Several prices share a date, so their order is unknown. Give their times too, or "
            "study one series at a time."
        )
    changes = np.diff(line.values) / line.values[:-1]
    note = f"The prices were turned into {kind} returns. Losses are their lower tail."
    if line.days is not None and len(changes):
        gaps = np.diff(line.days)
        if (apart := gaps > 10 * max(float(np.median(gaps)), 1)).any():
            changes[apart] = np.nan
            note += f" Left out {counted(int(apart.sum()), 'return')} across a long gap."
    returns = np.full(len(prices), np.nan)
    rows = line.rows_at(np.arange(1, len(line.values)))
    returns[rows] = np.log1p(changes) if kind == "log" else changes
    return returns, int(np.isnan(returns).sum() - np.isnan(prices).sum()), note


def price_warnings(line: Timeline, sign: int) -> list[str]:
    """For positive values whose logarithm is a random walk."""
    values = line.values[-_MOST_JUDGED:]
    if len(values) < LEAST_VALUES or not _steps_are_small(values[:1000]):
        return []
    if (values := sign * values).min() <= 0 or line.shares_times:
        return []
    logs = np.log(values)
    steps = np.diff(logs)
    rising = share_rising(steps)
    # Sargan and Bhargava's statistic stays small only if nothing pulls the values back to a mean.
    wanders = steps @ steps / logs.var() < 45
    # Steps are uncorrelated if five of them vary five times as much as one.
    spread = np.var(logs[5:] - logs[:-5]) / max(5 * steps.var(), 1e-300)
    if not (wanders and 0.3 < rising < 0.7 and 0.35 < spread < 2):
        return []
    text = (
        "The values wander like a price, each starting from the last. Prices have no fixed "
        "distribution: give returns='log' (--returns log). Of anything else, so slow a record "
        "holds few independent values, and the intervals may be too narrow."
    )
    return [CodedWarning("like-a-price", text)]


def _steps_are_small(values: FloatArray) -> bool:
    """Independent values step by about 1.4 times their mean distance from the median."""
    halves = values / 2
    middle = np.sort(halves)[len(halves) // 2]
    with np.errstate(over="ignore"):
        return bool(np.abs(np.diff(halves)).mean() < 0.6 * np.abs(halves - middle).mean())
