"""The chance of exceeding the threshold, as a smooth function of the covariates.

A constant or an expectile threshold is not exceeded equally often everywhere, and neither is a
regression quantile whose form is not the true quantile's. With this chance estimated at the
fitted curve, the curve's own sampling error needs no further allowance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from truncevt.arrays import BoolArray, FloatArray
from truncevt.models.regression.covariates import Columns
from truncevt.models.regression.design import Design, gram
from truncevt.models.regression.newton import Maximum, maximise
from truncevt.models.regression.thresholds import Threshold

KNOTS = (3, 4, 6, 9, 13, 18)
# Keeps the coefficients finite where no row, or every row, exceeds.
RIDGE = 1e-4


def logistic(x: FloatArray, above: BoolArray, start: FloatArray | None = None) -> Maximum:
    """Logistic regression. `start` may give the leading coefficients only."""

    def objective(beta: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        chance = expit(predictor := x @ beta)
        # log(1 + e^η) from the chance at hand, which is quicker than logaddexp.
        softplus = np.maximum(predictor, 0) - np.log(np.maximum(chance, 1 - chance))
        value = predictor @ above - softplus.sum() - RIDGE * beta @ beta / 2
        information = gram(x, chance * (1 - chance)) + RIDGE * np.eye(len(beta))
        return value, (above - chance) @ x - RIDGE * beta, information

    start = logit([above.mean()]) if start is None else start
    return maximise(objective, np.pad(start, (0, x.shape[1] - len(start))))


@dataclass(frozen=True, eq=False)
class _Bends:
    """The nonlinear part of a natural cubic spline in one direction of the design."""

    direction: FloatArray
    knots: FloatArray

    def __call__(self, x: FloatArray) -> list[FloatArray]:
        knots, values = self.knots, x @ self.direction

        def cube(knot: float) -> FloatArray:
            past = np.maximum(values - knot, 0)
            return past * past * past

        last = cube(knots[-1])
        slopes = np.array([(cube(knot) - last) / (knots[-1] - knot) for knot in knots[:-1]])
        # Differences of neighbours, each scaled to end in a line of slope 3.
        return list(-np.diff(slopes, axis=0) / np.diff(knots[:-1])[:, None])


def _bends(direction: FloatArray, x: FloatArray, above: BoolArray, count: int) -> list[_Bends]:
    values = x @ direction
    if values.std() < 1e-9:
        return []
    shares = np.linspace(0.02, 0.98, count)
    # Halfway between where the rows are and where the exceedances are.
    knots = (np.quantile(values, shares) + np.quantile(values[above], shares)) / 2 / values.std()
    knots = np.unique(knots.round(6))
    return [_Bends(direction / values.std(), knots)] if len(knots) > 2 else []


def _expand(x: FloatArray, bends: list[_Bends]) -> FloatArray:
    return np.array([*x.T, *(column for bend in bends for column in bend(x))]).T


@dataclass(frozen=True, eq=False)
class Rate:
    """An additive logistic model."""

    design: Design
    bends: list[_Bends]
    fit: Maximum

    def matrix(self, columns: Columns) -> FloatArray:
        return _expand(self.design.matrix(columns), self.bends)

    def log_odds(self, point: Columns) -> tuple[float, float]:
        """The estimate and its standard error."""
        row = self.matrix(point)[0]
        return float(row @ self.fit.coefficients), float(self.fit.standard_errors(row))

    @property
    def aic(self) -> float:
        return 2 * (len(self.fit.coefficients) - self.fit.loglik)


def fit_rate(threshold: Threshold, names: list[str]) -> Rate:
    """Splines in each number and date, and along the threshold, one size up from AIC's choice."""
    data, above = threshold.data, threshold.above
    design = Design.build(data, names)
    x = design.matrix(data.columns)
    linear = Rate(design, [], logistic(x, above))
    directions: list[FloatArray] = [
        axis
        for axis, owner in zip(np.eye(x.shape[1]), design.owners, strict=True)
        if owner and not data.covariates[owner].levels
    ]
    if len(names) > 1 and threshold.kind == "constant":
        directions.append(linear.fit.coefficients)
    elif len(names) > 1:
        slope = np.linalg.lstsq(x, threshold.design.matrix(data.columns) @ threshold.coefficients)[
            0
        ]
        directions.append(np.r_[0, slope[1:]] / (np.abs(slope[1:]).max() or 1))
    rates, best, predictor = [linear], 0, x @ linear.fit.coefficients
    for count in KNOTS:
        bends = [bend for direction in directions for bend in _bends(direction, x, above, count)]
        if not bends or len(rates) > best + 2 or len(bends) * (count - 2) > threshold.k / 10:
            break
        wide = _expand(x, bends)
        start = np.linalg.solve(wide.T @ wide + np.eye(wide.shape[1]), predictor @ wide)
        rates.append(Rate(design, bends, logistic(wide, above, start)))
        predictor = np.clip(wide @ rates[-1].fit.coefficients, -30, 30)
        best = int(np.argmin([rate.aic for rate in rates]))
    # AIC's own choice leaves a bias as large as the standard error, and intervals that miss.
    return rates[min(best + 1, len(rates) - 1)]
