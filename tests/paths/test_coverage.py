"""Intervals cover the truth in simulation. scripts/coverage_paths.py has the larger study."""

from collections import defaultdict

import numpy as np
import pytest

import truncevt as te
from truncevt.distributions import GPD, Pareto, Truncated
from truncevt.estimators import ESTIMATORS

WHOLE, CUT, LIGHT = Pareto(0.5), Truncated(Pareto(0.5), 10.0), GPD(0.1, 1.0, 10.0)
RUNS = 150


@pytest.mark.parametrize(
    ("estimator", "law"),
    [
        *((name, WHOLE) for name in ("hill", "moment", "generalized-hill", "epd-linear", "epd-ml")),
        *((name, LIGHT) for name in ("gpd-pwm", "gpd-ml")),
        *((name, CUT) for name in ("truncated-hill", "truncated-gpd-ml", "truncated-epd-ml")),
    ],
)
def test_80_percent_intervals_cover(estimator, law):
    level = float(law.isf(0.01))
    truth = {"xi": 0.1 if law is LIGHT else 0.5, "q0.999": law.ppf(0.999), f"p{level:.15g}": 0.01}
    if law is CUT:
        truth |= {"odds": 1 / 99, "endpoint": 10.0, "parent_q0.999": WHOLE.ppf(0.999)}
    options = te.Options(level=0.8, quantiles=(0.999,), exceedances=(level,))
    rng, covered = np.random.default_rng(1), defaultdict(list)
    for _ in range(RUNS):
        sample = te.Sample(np.sort(law.rvs(500, rng))[::-1])
        for curve in ESTIMATORS[estimator](sample, np.array([120]), options).curves:
            if curve.quantity in truth:
                covered[curve.quantity] += [
                    curve.lower[0] <= truth[curve.quantity] <= curve.upper[0]
                ]
    assert covered.keys() == truth.keys()
    for quantity, hits in covered.items():
        assert np.mean(hits) == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / RUNS)), quantity
