"""Warnings about a fit, or about an answer from it."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri

from truncevt.data.storms import find_storms, may_be_series
from truncevt.data.timeline import Timeline
from truncevt.errors import CodedWarning, coded
from truncevt.models.regression.covariates import Point
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.likelihood import TailOnlyLikelihood
from truncevt.models.regression.outcomes import odds
from truncevt.models.regression.rate import RateModel
from truncevt.models.regression.specification import Coefficients
from truncevt.models.regression.table import RegressionData
from truncevt.models.shape import shape_warnings
from truncevt.results import Estimate


def _rows(fitted: Coefficients) -> str:
    return "maxima" if fitted.threshold is None else "exceedances"


def about_storms(data: RegressionData, design: DesignMatrix) -> list[str]:
    """Whether high values come in runs that the covariates do not explain."""
    if not may_be_series(data.recorded.weighted, data.days):
        return []
    _, place, counts = np.unique(data.recorded.value, return_inverse=True, return_counts=True)
    scores = ndtri((counts.cumsum() - counts / 2) / len(place))[place]
    x = design(data.columns)
    line = Timeline.of(scores - x @ np.linalg.lstsq(x.T @ x, x.T @ scores)[0], 1, data.days)
    if not (storms := find_storms(line, np.sort(line.values), None, 0.0)):
        return []
    text = (
        "The extremes come in clusters that the covariates do not explain: the extremal index is "
        f"{storms.extremal_index:.2f}. Taken as independent they give intervals that are too "
        "narrow, and return periods that count rows rather than events. Pass the row of each "
        "cluster's peak alone, with record_years."
    )
    return [CodedWarning("clustered", text)]


def about_threshold(rate: RateModel, asked_k: int | None) -> list[str]:
    threshold, texts = rate.threshold, {}
    data, family, k = threshold.data, threshold.family, threshold.k
    if asked_k is not None and k != asked_k:
        texts["tied-threshold"] = f"Ties at the threshold leave {k} exceedances, not {asked_k}."
    chances = odds(rate.matrices(data.select(threshold.above)), rate.maximum.theta)
    chances *= rate.outcomes.recordable[:, threshold.above]
    # A row whose deductible is near the threshold is sure to pass it, and does no harm.
    from_ground_up = (data.rows.floor <= data.sample.floor)[threshold.above]
    from_ground_up &= threshold.starts[threshold.above] > data.sample.floor
    common = (chances[-1] > chances[:-1].sum(axis=0)) & from_ground_up
    if (share := np.mean(common)) > 0.15:
        other = "the quantile threshold" if family.kind != "quantile" else "more covariates"
        texts["low-threshold"] = (
            f"{share:.0%} of the exceedances come from covariate values at which most rows exceed "
            f"the threshold. They are no tail there, and can bias ξ badly. Lower k, or try {other}."
        )
    divided = threshold.share[threshold.above] < 1
    if (share := threshold.exceedances.weight[divided].sum() / k) > 0.1:
        texts["wide-intervals"] = (
            f"{share:.0%} of the exceedances are shares of rows whose interval holds the "
            "threshold, divided without regard to the covariates. Use a constant threshold at an "
            "edge of those intervals."
        )
    if (family.kind, family.link) == ("expectile", "identity") and (xi := rate.tail.xi.max()) > 0.5:
        texts["heavy-expectile"] = (
            f"ξ reaches {xi:.2f}. Above 0.5 a few large values tilt an expectile at will, "
            "which can bias every result. Use the quantile threshold, or threshold_link='log'."
        )
    return coded(texts)


def about_floor(fitted: Coefficients) -> list[str]:
    """Whether the recorded maxima show anything of a GEV but its tail.

    If not, the location's slopes act only through their products with ξ. The likelihood then has
    several modes, joined by ridges that no search follows.
    """
    own, maximum = fitted.likelihood, fitted.maximum
    if fitted.data.sample.floor == -np.inf:
        return []
    tail = TailOnlyLikelihood(own.rows, own.matrices, own.links).climb(maximum.theta)
    if chdtrc(1, max(2 * (maximum.value - tail.value), 0)) < 0.01:
        return []
    text = (
        "The recorded maxima show only the GEV's tail, which a GPD fits about as well, so they do "
        "not determine the location and its slopes. Every estimate may be far off and every "
        "interval too narrow, xi's too. Use family='gpd' with the same recorded_above."
    )
    return [CodedWarning("only-tail-recorded", text)]


def about_likelihood(fitted: Coefficients, shape_link: str, *, bayesian: bool) -> list[str]:
    size, texts = len(fitted.maximum.theta), {}
    remedy = "Give" if fitted.threshold is None else "Raise k, or give"
    if fitted.count < 10 * size:
        texts["few-values"] = (
            f"{fitted.count} {_rows(fitted)} are few for {size} coefficients, so the intervals are "
            f"rough. {remedy} the shape fewer covariates."
        )
    changed = fitted.threshold and shape_link == "auto" and fitted.links["shape"] == "identity"
    if fitted.collapsed:
        texts["xi-at-zero"] = (
            "ξ has run to 0, the bound of the log link: the tail looks light or bounded, for some "
            "covariate values at least. Use shape_link='identity', perhaps with fewer covariates."
        )
    elif changed and len(fitted.designs["shape"]) > 1:
        texts["linear-xi"] = (
            "The data point to ξ ≤ 0 somewhere, so ξ is linear in the covariates, not log-linear."
        )
    if not bayesian and not fitted.maximum.regular:
        texts["no-maximum"] = (
            "The likelihood has no regular maximum, so the estimates and intervals are unreliable. "
            f"{remedy} the shape fewer covariates; or try method='bayes'."
        )
    if (p := _p_for_squares(fitted)) < 0.001:
        texts["curved-scale"] = (
            f"The scale bends with the covariates more than the model allows (p = {p:.1g} for "
            "their squares), which biases ξ and the quantiles. Transform a covariate, give it a "
            "spline such as bs(x, df=4), or try another threshold or link."
        )
    least = Estimate(fitted.xi.min(), np.nan, np.nan)
    return coded(texts) + ([] if bayesian else shape_warnings(least, "The least xi"))


def _p_for_squares(fitted: Coefficients) -> float:
    """The likelihood-ratio test of the squares of the scale's plain numeric covariates."""
    likelihood, design = fitted.likelihood, fitted.designs["scale"]
    x, each = likelihood.matrices["scale"], [design.involves(c.name) for c in design.covariates]
    columns = [x[:, own.argmax()] for own in each if own.sum() == 1]
    varied = [column for column in columns if len(np.unique(column)) > 2]
    if not varied or not fitted.maximum.regular:
        return 1.0
    matrices = likelihood.matrices | {"scale": np.c_[x, np.square(varied).T]}
    wider = replace(likelihood, matrices=matrices)
    start = np.pad(fitted.maximum.theta, (0, len(varied)))
    score, information = wider.derivatives(start)
    # The score test spares the fit where it finds nothing.
    if 0 <= score @ np.linalg.lstsq(information, score)[0] < 5:
        return 1.0
    gain = wider.fit(start).value - fitted.maximum.value
    return float(chdtrc(len(varied), max(2 * gain, 0)))


def about_point(fitted: Coefficients, point: Point) -> list[str]:
    """Whether the answer at `point` is an extrapolation."""
    data, seen, texts = fitted.data, fitted.data.select(fitted.used), []
    outside = f"outside the range that the {_rows(fitted)} cover"
    for name, (value,) in point.items():
        covariate, low, high = data.covariates[name], seen[name].min(), seen[name].max()
        describe = covariate.describe
        if covariate.levels and value not in seen[name]:
            texts.append(f"No exceedance has {name} = {describe(value)}")
        elif not low <= value <= high:
            texts.append(
                f"{name} = {describe(value)} is {outside} ({describe(low)} to {describe(high)})"
            )
    if not texts and len(point) == len(seen) > 1:
        design = DesignMatrix.of(data, seen)
        rows = np.vstack([design(seen), design(point)])
        leverage = np.sum(rows @ np.linalg.pinv(rows[:-1].T @ rows[:-1]) * rows, axis=1)
        if leverage[-1] > 1.001 * leverage[:-1].max():
            texts.append(
                f"This combination of {', '.join(seen)} is {outside}, though each value is inside"
            )
    return [CodedWarning("extrapolation", f"{text}: this is extrapolation.") for text in texts]


def about_rate(where: str, log_odds: float, error: float) -> list[str]:
    """Whether the chance of passing the threshold at a point may be anything at all."""
    if error < 3 or abs(log_odds) > 2 * error - 1:
        return []
    text = (
        f"At {where} the rows hardly show how often the threshold is passed, so the estimates of "
        "quantiles and probabilities there mean little. If no row there could be recorded below "
        "the threshold, raise it, or fit those rows alone for the law above their recorded_above."
    )
    return [CodedWarning("unknown-rate", text)]
