"""Likelihood-ratio tests of whether a covariate matters."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from truncevt.models.regression.design import Design
from truncevt.models.regression.model import Model, TailFit
from truncevt.models.regression.rate import fit_rate, logistic
from truncevt.models.regression.thresholds import Thresholds

COLUMNS = ["covariate", "part", "statistic", "df", "p_value"]


def _gain_in_tail(fit: TailFit, dropped: np.ndarray) -> float:
    full, small = fit.likelihood, fit.likelihood.keeping(~dropped)
    nested = small.fit()
    best = fit.maximum.loglik
    if nested.loglik > best:
        start = np.zeros(len(dropped))
        start[~dropped] = nested.coefficients
        best = full.fit(start).loglik
    return best - nested.loglik


def _gain_in_rate(model: Model, fit: TailFit, name: str) -> tuple[float, int]:
    """Does the covariate predict which rows pass a threshold that was set without it?"""
    data, threshold = model.data, fit.threshold
    if name in threshold.design.names:
        others = [other for other in threshold.design.names if other != name]
        threshold = Thresholds(data, threshold.kind, others, threshold.link).at_k(threshold.k)
    without = fit_rate(threshold, [other for other in data.covariates if other != name])
    added = Design.build(data, [name]).matrix(data.columns)[:, 1:]
    x = np.hstack([without.matrix(data.columns), added])
    gain = logistic(x, threshold.above, without.fit.coefficients).loglik - without.fit.loglik
    return gain, added.shape[1]


def tests_of(model: Model, fit: TailFit, name: str) -> Iterator[tuple[str, str, float, int, float]]:
    """A row for each part that has the covariate, and one for all of them together."""
    owned = np.array([owner == name for owner in (*fit.shape.owners, *fit.scale.owners)])
    in_shape = np.arange(len(owned)) < len(fit.shape.owners)
    gains = {
        part: (_gain_in_tail(fit, dropped), int(dropped.sum()))
        for part, dropped in (("shape", owned & in_shape), ("scale", owned & ~in_shape))
        if dropped.any()
    }
    gain, df = gains["rate"] = _gain_in_rate(model, fit, name)
    gains["all"] = gain + (_gain_in_tail(fit, owned) if owned.any() else 0), df + int(owned.sum())
    for part, (gain, df) in gains.items():
        statistic = max(2 * gain, 0.0)
        yield name, part, statistic, df, float(chdtrc(df, statistic))
