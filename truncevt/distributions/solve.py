"""Quantiles of the laws whose survival function has no closed inverse."""

import numpy as np

from truncevt.arrays import FloatArray, Real
from truncevt.distributions.base import Distribution


def invert(
    law: Distribution, log_p: FloatArray, low: Real, high: Real, start: Real | None = None
) -> FloatArray:
    """Where the log survival is `log_p`, between `low` and `high`: Newton, guarded by bisection."""
    log_p, low, high = np.broadcast_arrays(log_p, low, high)
    ends = np.where(log_p == 0, low, high)
    open_ = sought = (log_p < 0) & (log_p > -np.inf) & (low < high)
    low, high = np.where(open_, low, 0.0), np.where(open_, high, 1.0)

    def middle() -> FloatArray:
        return np.where(low > 0, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)

    x = middle() if start is None else np.clip(start, low, high)
    last_step = high - low
    for _ in range(300):
        log_s = law.logsf(x)
        low, high = np.where(log_s >= log_p, x, low), np.where(log_s <= log_p, x, high)
        # The log of the cumulative hazard is nearly straight in both tails.
        miss = np.log(log_s / log_p)
        step = miss * log_s * np.exp(log_s - law.logpdf(x))
        # One more of Newton's steps from this close reaches full precision, unless the law is flat.
        step = np.where(np.abs(miss) < 1e-14, 0.0, step)
        close = (np.abs(miss) < 1e-8) & (np.abs(step) <= 1e-3 * last_step)
        useful = (x + step > low) & (x + step < high) & (np.abs(step) < 0.9 * last_step)
        step = np.where(useful | close, np.clip(step, low - x, high - x), middle() - x)
        x, last_step = np.where(open_, x + step, x), np.abs(step)
        open_ = open_ & ~close & (last_step > 4e-16 * np.abs(x))
        if not open_.any():
            break
    return np.where(sought, x, ends)
