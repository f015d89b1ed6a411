"""Reasons to doubt a fit, or an answer from it, in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.design import Design, select
from truncevt.models.regression.model import Model, TailFit
from truncevt.models.regression.rate import Rate
from truncevt.models.regression.thresholds import Threshold


def about_exceedances(fit: TailFit, rate: Rate, asked_k: int | None) -> Iterator[str]:
    threshold, data, k = fit.threshold, fit.threshold.data, fit.threshold.k
    if asked_k is not None and k != asked_k:
        yield f"Ties at the threshold leave {k} exceedances, not {asked_k}."
    values = np.unique(data.y[threshold.above])
    if 2 * len(values) < k and np.diff(values).min(initial=np.inf) > 0.1 * fit.unit:
        yield (
            f"The {k} exceedances take only {len(values)} distinct values. Rounding this "
            "coarse biases ξ, mostly downward."
        )
    if (piled := np.count_nonzero(data.y == values[-1])) >= max(5, 0.02 * k):
        yield (
            f"{piled} rows sit at the maximum, {values[-1]:g}. If that is a cap, the values are "
            "censored and the tail is heavier than this fit says."
        )
    chances = expit(rate.matrix(select(data, threshold.above)) @ rate.fit.coefficients)
    if (share := np.mean(chances > 0.5)) > 0.15:
        other = "the quantile threshold" if threshold.kind != "quantile" else "more covariates"
        yield (
            f"{share:.0%} of the exceedances come from covariate values at which most rows exceed "
            f"the threshold. They are no tail there, and can bias ξ badly. Lower k, or try {other}."
        )


def about_likelihood(model: Model, fit: TailFit, *, bayesian: bool) -> Iterator[str]:
    k, count = fit.threshold.k, len(fit.maximum.coefficients)
    xi = fit.likelihood.parameters(fit.maximum.coefficients)[0]
    if k < 10 * count:
        yield (
            f"{k} exceedances are few for {count} coefficients, so the intervals are rough. "
            "Raise k, or give the shape fewer covariates."
        )
    if fit.collapsed:
        yield (
            "ξ has run to 0, the bound of the log link: the tail looks light or bounded, for some "
            "covariate values at least. Use shape_link='identity', perhaps with fewer covariates."
        )
    elif model.shape_link == "auto" and fit.links[0] == "identity":
        yield "The data point to ξ ≤ 0 somewhere, so ξ is linear in the covariates, not log-linear."
    if not bayesian and xi.min() < -0.5:
        yield (
            f"ξ falls to {xi.min():.2f}. Below −0.5, likelihood intervals and tests are unreliable."
        )
    if not bayesian and not fit.maximum.converged:
        yield (
            "The likelihood has no regular maximum, so the estimates and intervals are unreliable. "
            "Raise k, give the shape fewer covariates, or try method='bayes'."
        )
    if (fit.threshold.kind, fit.threshold.link) == ("expectile", "identity") and xi.max() > 0.5:
        yield (
            f"ξ reaches {xi.max():.2f}. Above 0.5 a few large values tilt an expectile at will, "
            "which can bias every result. Use the quantile threshold, or threshold_link='log'."
        )


def about_form(fit: TailFit) -> Iterator[str]:
    """Whether squares of the covariates would improve the scale beyond doubt."""
    likelihood = fit.likelihood
    varied = [column for column in likelihood.scale_matrix.T if len(np.unique(column)) > 2]
    if not varied or not fit.maximum.converged:
        return
    bent = replace(likelihood, scale_matrix=np.c_[likelihood.scale_matrix, np.square(varied).T])
    gain = bent.fit(np.pad(fit.maximum.coefficients, (0, len(varied)))).loglik - fit.maximum.loglik
    if (p := chdtrc(len(varied), max(2 * gain, 0))) < 0.001:
        yield (
            f"The scale bends with the covariates more than the model allows (p = {p:.1g} for "
            "their squares), which biases ξ and the quantiles. Transform a covariate, add its "
            "square as a column, or try another threshold or link."
        )


def about_point(threshold: Threshold, point: Columns, design: Design) -> Iterator[str]:
    """Whether the answer at `point` is an extrapolation."""
    seen, outside = select(threshold.data, threshold.above), False
    for name, (value,) in point.items():
        covariate, low, high = threshold.data.covariates[name], seen[name].min(), seen[name].max()
        if covariate.levels and value not in seen[name]:
            outside = True
            yield f"No exceedance has {name} = {covariate.describe(value)}: this is extrapolation."
        elif not low <= value <= high:
            outside = True
            yield (
                f"{name} = {covariate.describe(value)} is outside the range that the exceedances "
                f"cover ({covariate.describe(low)} to {covariate.describe(high)}): this is "
                "extrapolation."
            )
    if not outside and len(design.names) > 1 and set(design.names) <= set(point):
        rows = np.vstack([design.matrix(seen), design.matrix(point)])
        leverage = np.sum(rows @ np.linalg.pinv(rows[:-1].T @ rows[:-1]) * rows, axis=1)
        if leverage[-1] > 1.001 * leverage[:-1].max():
            yield (
                f"This combination of {', '.join(design.names)} is outside the range that the "
                "exceedances cover, though each value is inside: this is extrapolation."
            )
