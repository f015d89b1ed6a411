"""Logistic regression on several outcomes, where a row may show only that it had one of some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.inference.optimize import Maximum, maximize
from truncevt.inference.profile import Region
from truncevt.models.regression.design import gram

# Keeps the coefficients finite where no row, or every row, has an outcome.
RIDGE = 1e-4
Matrices = Sequence[FloatArray]


def odds(matrices: Matrices, coefficients: FloatArray) -> FloatArray:
    """Of each outcome against the first, which has no matrix; of shape (outcomes, rows)."""
    found = np.ones((len(matrices) + 1, len(matrices[0])))
    for row, x in zip(found[1:], matrices, strict=True):
        own, coefficients = coefficients[: x.shape[1]], coefficients[x.shape[1] :]
        np.exp(np.matmul(x, own, out=row).clip(-200, 200, out=row), out=row)
    return found


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row's likelihood is Σ possible·odds / Σ recordable·odds, over the outcomes.

    Both have the shape (outcomes, rows). They are the share of each outcome that agrees with what
    the row shows, and the share in which the row would have been recorded at all.
    """

    possible: FloatArray
    recordable: FloatArray
    weight: FloatArray

    @cached_property
    def _shares(self) -> FloatArray:
        """A row with nothing possible is made to say nothing."""
        usable = (self.possible.sum(axis=0) > 0) & (self.recordable.sum(axis=0) > 0)
        shares = np.stack([self.possible, self.recordable], axis=1)
        shares[..., ~usable] = 1
        return shares

    def _evaluate(self, matrices: Matrices, beta: FloatArray) -> tuple[float, FloatArray]:
        """The log likelihood; and the chances given what is shown, and given a record."""
        chances = self._shares[1:] * odds(matrices, beta)[1:, None]
        totals = sum(chances, start=self._shares[0])
        chances /= totals
        value = np.log(totals[0] / totals[1]) @ self.weight - RIDGE * beta @ beta / 2
        return value, chances.swapaxes(0, 1)

    def _score(self, matrices: Matrices, beta: FloatArray, chances: FloatArray) -> FloatArray:
        pairs = zip(self.weight * (chances[0] - chances[1]), matrices, strict=True)
        return np.concatenate([own @ x for own, x in pairs]) - RIDGE * beta

    def fit(self, matrices: Matrices, start: FloatArray) -> Maximum:
        """`start` may give the leading coefficients only."""
        size = sum(x.shape[1] for x in matrices)
        evaluate = lru_cache(1)(lambda point: self._evaluate(matrices, np.array(point)))

        def objective(trials: FloatArray, _: IntArray) -> FloatArray:
            return np.array([[evaluate(tuple(trial[0]))[0]] for trial in trials])

        def derivatives(theta: FloatArray, _: IntArray) -> tuple[FloatArray, FloatArray]:
            shown, expected = chances = evaluate(tuple(theta[0]))[1]
            blocks: list[list[FloatArray]] = [list(matrices) for _ in matrices]
            for i, j in combinations_with_replacement(range(len(matrices)), 2):
                curvature = shown[i] * shown[j] - expected[i] * expected[j]
                curvature -= (i == j) * (shown[i] - expected[i])
                block = gram(matrices[i], self.weight * curvature, matrices[j])
                blocks[i][j], blocks[j][i] = block, block.T
            information = np.block(blocks) + RIDGE * np.eye(size)
            return self._score(matrices, theta[0], chances)[None], information[None]

        start = np.pad(start, (0, size - len(start)))
        return maximize(objective, start[None], derivatives=derivatives, tolerance=0.1).take(0)

    def region(self, matrices: Matrices, maximum: Maximum, drop: float) -> Region:
        def score(beta: FloatArray) -> tuple[float, FloatArray]:
            value, chances = self._evaluate(matrices, beta)
            return value, self._score(matrices, beta, chances)

        def log_likelihood(beta: FloatArray) -> FloatArray:
            return np.asarray(self._evaluate(matrices, beta)[0])

        return Region(log_likelihood, maximum.theta, maximum.covariance_root(), drop, score=score)
