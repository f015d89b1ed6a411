"""The mode of a parameter's draws."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.inference import grids


def mode(draws: FloatArray) -> float:
    """The peak of a kernel estimate, smoothed on the log scale if the draws are positive."""
    finite = draws[np.isfinite(draws)]
    commonest = np.median(draws)
    if 2 * len(finite) < len(draws) or np.mean(draws == commonest) > 0.25:
        return float(commonest)
    positive = finite.min() > 0
    values = np.log(finite) if positive else finite
    low, q1, q3, high = np.quantile(values, [0.001, 0.25, 0.75, 0.999])
    counts, edges = np.histogram(values, 256, (low, high))
    x = (edges[1:] + edges[:-1]) / 2
    bandwidth = max(0.7 * (q3 - q1) * len(values) ** (-1 / 7), x[1] - x[0])
    squared = ((x[:, None] - x) / bandwidth) ** 2
    # A fourth-order kernel, since a plain one drags the peak toward the longer tail.
    density = ((3 - squared) * np.exp(-squared / 2)) @ counts
    log_density = np.log(np.maximum(density, 1e-300)) - (x if positive else 0)
    log_density[density < 0.05 * density.max()] = -1e300
    peak = x[0] + grids.peak(log_density[None])[0] * (x[-1] - x[0])
    return float(np.exp(peak) if positive else peak)
