"""The chance of exceeding the threshold, as a smooth function of the covariates.

A constant or an expectile threshold is not exceeded equally often everywhere, and neither is a
regression quantile whose form is not the true quantile's. With this chance estimated at the
fitted curve, the curve's own sampling error needs no further allowance.

With complete rows it is a logistic regression. Where rows enter or are censored below the
threshold, the outcome "below" is divided into the bins of ground_up.py.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logit

from truncevt.arrays import FloatArray
from truncevt.data import Observations
from truncevt.data.empirical import rank
from truncevt.inference.optimize import Maximum
from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.ground_up import Ranks, overlaps
from truncevt.models.regression.outcomes import Outcomes, odds
from truncevt.models.regression.specification import Coefficients
from truncevt.models.regression.thresholds import Threshold

KNOTS = (3, 4, 6, 9, 13, 18)
# A standard error of the log odds beyond which their likelihood is far from normal.
VAGUE = 1.5


def _quantiles(values: FloatArray, rows: Observations, shares: FloatArray) -> FloatArray:
    if rows.weighted:
        return np.quantile(values, shares, weights=rows.weight, method="inverted_cdf")
    return np.sort(values)[np.ceil(shares * len(values)).astype(int) - 1]


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The nonlinear part of a natural cubic spline in one direction of the design."""

    direction: FloatArray
    knots: FloatArray

    @classmethod
    def along(
        cls, direction: FloatArray, x: FloatArray, threshold: Threshold
    ) -> dict[int, "SplineBasis"]:
        """One for each number of `KNOTS` for which the values are distinct enough."""
        values, shares = x @ direction, np.linspace(0.02, 0.98, 97)
        if (spread := values.std()) < 1e-9:
            return {}
        # Halfway between where the rows are and where the exceedances are.
        places = _quantiles(values, threshold.data.recorded, shares)
        places += _quantiles(values[threshold.above], threshold.exceedances, shares)
        # Knots between the few values of a discrete covariate would leave the curve free there.
        seen = np.unique(values)
        places = (seen[(seen[:-1] + seen[1:]).searchsorted(places + 1e-9)] / spread).round(6)
        knots = {n: np.unique(places[np.linspace(0, 96, n).round().astype(int)]) for n in KNOTS}
        return {n: cls(direction / spread, own) for n, own in knots.items() if len(own) > 2}

    def __call__(self, x: FloatArray) -> list[FloatArray]:
        knots, values = self.knots, x @ self.direction

        def cube(knot: float) -> FloatArray:
            past = np.maximum(values - knot, 0)
            return past * past * past

        last = cube(knots[-1])
        slopes = [(cube(knot) - last) / (knots[-1] - knot) for knot in knots[:-1]]
        # Differences of neighbours, each scaled to end in a line of slope 3.
        return [(slopes[i] - slopes[i + 1]) / gap for i, gap in enumerate(np.diff(knots[:-1]))]


def _matrices(x: FloatArray, bins: int, splines: list[SplineBasis]) -> list[FloatArray]:
    """One for each bin but the first, and the last for the tail."""
    wide = np.array([*x.T, *(column for spline in splines for column in spline(x))]).T
    return [x] * (bins - 1) + [wide]


def _tail_mass(tail: Coefficients, columns: Columns, lower: Any, upper: Any) -> FloatArray:
    """Between two levels, under each row's fitted GPD."""
    assert tail.threshold is not None
    own = tail.likelihood.split(tail.maximum.theta)
    predictors = np.array([design(columns) @ own[p] for p, design in tail.designs.items()]).T
    law = tail.law(predictors, tail.threshold.origin(tail.threshold(columns)))
    # As with `Truncated`, but the threshold may be past the endpoint at some rows.
    beyond = law.sf(tail.endpoint)
    mass = law.sf(lower) - np.maximum(law.sf(upper), beyond)
    return np.maximum(mass, 0) / np.maximum(1 - beyond, 1e-300)


def _bin_shares(edges: FloatArray, lower: Any, upper: Any, top: FloatArray) -> FloatArray:
    """Of the ranks below `top`."""
    return overlaps(edges, lower, np.minimum(upper, top)) / np.maximum(top, 1e-300)


def _outcomes(tail: Coefficients, threshold: Threshold) -> tuple[Outcomes, FloatArray]:
    """And the edges of the bins. The tail's odds are those of the whole GPD, from its origin."""
    data, share = threshold.data, threshold.share
    rows, start = data.rows, threshold.starts
    # Where the threshold is past the cap or the endpoint, no row can be seen to pass it.
    weight = rows.weight * (start < min(data.cap, tail.endpoint))
    if not data.incomplete:
        reached = _tail_mass(tail, data.columns, start, np.inf) if data.sample.rounding else 1.0
        every = np.array([np.ones(len(rows)), np.broadcast_to(reached, len(rows))])
        return Outcomes(np.array([1 - share, share]), every, weight), np.array([0.0, 1.0])
    ranks, top = Ranks.of(data), rank(data.sample, start)
    edges, below = ranks.edges(data, top), share < 1
    maybe = _tail_mass(tail, data.columns, start, rows.upper) * ~data.recorded.exact
    possible = _bin_shares(edges, ranks.lower, ranks.upper, top) * below, np.where(below, maybe, 1)
    recordable = (
        _bin_shares(edges, ranks.floor, ranks.ceiling, top) * (rows.floor < start),
        _tail_mass(tail, data.columns, np.maximum(rows.floor, start), rows.ceiling),
    )
    return Outcomes(np.vstack(possible), np.vstack(recordable), weight), edges


@dataclass(frozen=True, eq=False)
class RateModel:
    """The tail's log odds are additive in the columns of `design`, and a bin's are linear."""

    tail: Coefficients
    threshold: Threshold
    design: DesignMatrix
    outcomes: Outcomes
    edges: FloatArray
    splines: list[SplineBasis]
    maximum: Maximum

    def matrices(self, columns: Columns) -> list[FloatArray]:
        return _matrices(self.design(columns), len(self.edges) - 1, self.splines)

    def log_odds(self, point: Columns) -> tuple[float, float]:
        """The estimate and its standard error."""
        matrices, start = self.matrices(point), self.threshold.start(self.threshold(point))
        if start[0] <= self.threshold.data.sample.floor or self.threshold.share.min() == 1:
            return np.inf, 0.0
        *bins, tail = odds(matrices, self.maximum.theta)[:, 0]
        if len(bins) > 1:
            top = np.maximum(rank(self.threshold.data.sample, start), 1e-12)
            bins = list(bins * _bin_shares(self.edges, 0, 1, top)[:, 0])
        slopes = [*(-np.array(bins[1:]) / sum(bins)), 1]
        gradient = np.hstack([slope * x[0] for slope, x in zip(slopes, matrices, strict=True)])
        error = float(np.linalg.norm(gradient @ self.maximum.covariance_root()))
        reached = max(float(_tail_mass(self.tail, point, start, np.inf)[0]), 1e-300)
        estimate = float(np.log(tail * reached / sum(bins)))
        if estimate > 0 and error > VAGUE:
            # Where every row passes, the likelihood is flat at its peak and steep below it.
            every = self.matrices(self.threshold.data.columns)
            two_errors = self.outcomes.region(every, self.maximum, drop=2.0)
            peak, least, _ = two_errors.interval(lambda theta: theta @ gradient)
            error = min(error, (peak - least) / 2)
        return estimate, error

    @property
    def aic(self) -> float:
        return float(2 * (len(self.maximum.theta) - self.maximum.value))


def _directions(linear: RateModel, x: FloatArray) -> list[FloatArray]:
    """Each number and date; and with several covariates, that in which the threshold rises."""
    design, threshold = linear.design, linear.threshold
    numeric = [design.involves(c.name) for c in design.covariates if not c.levels]
    # A covariate that a formula has spread over several columns is flexible already.
    directions = [1.0 * columns for columns in numeric if columns.sum() == 1]
    if len(design.covariates) > 1 or len(directions) < len(numeric):
        slope = linear.maximum.theta[-len(design) :]
        if threshold.family.kind != "constant":
            slope = np.linalg.lstsq(x, threshold.family.x @ threshold.coefficients)[0]
        directions.append(np.r_[0, slope[1:]] / (np.abs(slope[1:]).max() or 1))
    return directions


def fit_rate(tail: Coefficients, threshold: Threshold, design: DesignMatrix) -> RateModel:
    """With splines one size up from AIC's choice."""
    outcomes, edges = _outcomes(tail, threshold)
    x, bins = design(threshold.data.columns), len(edges) - 1
    start = np.zeros(bins * len(design))
    start[-len(design)] = logit(np.clip(threshold.k / threshold.data.sample.size, 1e-6, 0.99))
    maximum = outcomes.fit([x] * bins, start)
    rates, best = [RateModel(tail, threshold, design, outcomes, edges, [], maximum)], 0
    bases, before = [SplineBasis.along(way, x, threshold) for way in _directions(rates[0], x)], x
    for count in KNOTS:
        splines = [sizes[count] for sizes in bases if count in sizes]
        if not splines or len(rates) > best + 2 or len(splines) * (count - 2) > threshold.k / 10:
            break
        *_, wide = matrices = _matrices(x, bins, splines)
        of_bins, of_tail = np.split(maximum.theta, [(bins - 1) * len(design)])
        predictor = np.clip(before @ of_tail, -30, 30)
        of_tail = np.linalg.solve(wide.T @ wide + np.eye(wide.shape[1]), predictor @ wide)
        maximum, before = outcomes.fit(matrices, np.append(of_bins, of_tail)), wide
        rates.append(replace(rates[0], splines=splines, maximum=maximum))
        best = int(np.argmin([rate.aic for rate in rates]))
    # AIC's own choice leaves a bias as large as the standard error, and intervals that miss.
    return rates[min(best + 1, len(rates) - 1)]
