"""Likelihood-ratio tests of whether a covariate matters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from truncevt.arrays import BoolArray
from truncevt.models.regression.rate import fit_rate
from truncevt.models.regression.specification import Coefficients, Specification
from truncevt.models.regression.thresholds import Threshold, ThresholdFamily

COLUMNS = ["covariate", "part", "statistic", "df", "p_value"]


def _gain(fitted: Coefficients, dropped: BoolArray) -> tuple[float, int]:
    """In log likelihood from some coefficients, and their number."""
    if not dropped.any():
        return 0.0, 0
    nested, best = fitted.likelihood.keeping(~dropped).fit(), fitted.maximum.value
    if nested.value > best:
        start = np.zeros(len(dropped))
        start[~dropped] = nested.theta
        best = fitted.likelihood.fit(start).value
    return best - nested.value, int(dropped.sum())


def _gain_in_rate(spec: Specification, threshold: Threshold, name: str) -> tuple[float, int]:
    """Does the covariate predict which rows pass a threshold that was set without it?"""
    family, design, columns = threshold.family, spec.designs["rate"], spec.data.columns
    if family.design.involves(name).any():
        family = ThresholdFamily(spec.data, family.kind, family.design.without(name), family.link)
        threshold = family.at_k(threshold.k)
    constant = replace(spec, designs={part: d.intercept for part, d in spec.designs.items()})
    without = fit_rate(constant.fit(threshold), threshold, design.without(name))
    *bins, tail = without.matrices(columns)
    added = design(columns)[:, design.involves(name)]
    found = without.outcomes.fit([*bins, np.hstack([tail, added])], without.maximum.theta)
    return found.value - without.maximum.value, int(np.linalg.matrix_rank(added))


def tests_of(
    spec: Specification, fitted: Coefficients, name: str
) -> Iterator[tuple[str, str, float, int, float]]:
    """A row for each part that has the covariate, and one for all of them together."""
    involved = np.concatenate([design.involves(name) for design in fitted.designs.values()])
    parts = np.array([part for part, _ in fitted.terms])
    gains = {part: _gain(fitted, involved & (parts == part)) for part in fitted.designs}
    if fitted.threshold is not None:
        gains["rate"] = _gain_in_rate(spec, fitted.threshold, name)
    (in_law, law_df), (in_rate, rate_df) = _gain(fitted, involved), gains.get("rate", (0.0, 0))
    gains["all"] = in_law + in_rate, law_df + rate_df
    for part, (gain, df) in gains.items():
        if df:
            statistic = max(2 * float(gain), 0.0)
            yield name, part, statistic, df, float(chdtrc(df, statistic))
