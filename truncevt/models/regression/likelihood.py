"""The one likelihood, for a GPD or a GEV whose parameters follow linear predictors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.data import Observations
from truncevt.distributions import GEV, GPD
from truncevt.inference.optimize import Maximum, finite_differences, maximize
from truncevt.models.likelihood import Terms
from truncevt.models.regression.design import gram
from truncevt.models.regression.links import inverse

# The step in a linear predictor by which its derivatives are found.
DIFFERENCE = 1e-4
# An interval this narrow is as good as a point, and a difference would lose its digits.
NARROW = 1e-4


def unit_law(links: Mapping[str, str], predictors: FloatArray) -> GPD | GEV:
    """From a predictor for each of the `links`, along the last axis. Only a GEV has a location."""
    value = {part: inverse(links[part], predictors[..., i]) for i, part in enumerate(links)}
    xi, sigma = value["shape"], np.maximum(value["scale"], 1e-100)
    return GEV(xi, sigma, value["location"]) if "location" in links else GPD(xi, sigma)


@dataclass(frozen=True, eq=False)
class RowLikelihood:
    """Each row has its own law. The coefficients are those of each part of `matrices` in turn.

    The `rows` are free of units, and a GPD's begin at 0. `barrier` keeps ξ away from −1.
    """

    rows: Observations
    matrices: dict[str, FloatArray]
    links: dict[str, str]
    barrier: float = 0.0

    @cached_property
    def terms(self) -> Terms:
        rows = self.rows
        width = rows.upper - rows.lower
        thin = (width > 0) & (width < NARROW * np.abs(rows.value))
        if thin.any():
            lower = np.where(thin, rows.upper - np.where(thin, width, 0) / 2, rows.lower)
            rows = replace(rows, lower=lower, upper=np.where(thin, lower, rows.upper))
        terms = Terms.of(rows, -np.inf if "location" in self.links else 0.0)
        return replace(terms, constant=rows.weight[thin] @ np.log(width[thin]))

    @cached_property
    def _term_matrices(self) -> list[FloatArray]:
        return [x.T[:, self.terms.rows].T for x in self.matrices.values()]

    def split(self, coefficients: Any) -> dict[str, Any]:
        """Views of each part's own."""
        parts, first = {}, 0
        for part, x in self.matrices.items():
            parts[part] = coefficients[..., first : first + x.shape[1]]
            first += x.shape[1]
        return parts

    def _predictors(self, coefficients: FloatArray, matrices: Any) -> FloatArray:
        pairs = zip(self.split(coefficients).values(), matrices, strict=True)
        return np.stack([own @ x.T for own, x in pairs], axis=-1)

    def law(self, coefficients: FloatArray) -> GPD | GEV:
        """With a set of parameters for each row."""
        return unit_law(self.links, self._predictors(coefficients, self.matrices.values()))

    def _each(self, predictors: FloatArray, *_: Any) -> FloatArray:
        """Each term's share of the log likelihood."""
        return self.terms.each(lambda terms: unit_law(self.links, predictors[..., terms, :]))

    @np.errstate(all="ignore")
    def __call__(self, coefficients: FloatArray) -> FloatArray:
        predictors = self._predictors(coefficients, self._term_matrices)
        total = self._each(predictors).sum(axis=-1) + self.terms.constant
        by_part = {part: predictors[..., i] for i, part in enumerate(self.links)}
        xi, sigma = (inverse(self.links[part], by_part[part]) for part in ("shape", "scale"))
        if self.barrier:
            total += self.barrier * np.log1p(self.law(coefficients).xi) @ self.rows.weight
        # Below ξ = −1 the likelihood has no maximum.
        allowed = (xi.min(axis=-1) > -1) & (sigma.min(axis=-1) > 0) & np.isfinite(total)
        return np.where(allowed, total, -np.inf)

    def _chain(self, slopes: FloatArray) -> FloatArray:
        return np.concatenate([own @ x for own, x in zip(slopes, self._term_matrices, strict=True)])

    @np.errstate(all="ignore")
    def score(self, coefficients: FloatArray) -> FloatArray:
        predictors = self._predictors(coefficients, self._term_matrices)
        steps = DIFFERENCE / 100 * np.eye(len(self.links))[:, None]
        slopes = self._each(predictors + steps) - self._each(predictors - steps)
        return self._chain(np.where(np.isfinite(slopes), slopes, 0)) / (DIFFERENCE / 50)

    def derivatives(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The score and the information.

        A term depends on two or three predictors however many coefficients there are, so it is
        differenced in those, and the chain rule does the rest.
        """
        matrices = self._term_matrices
        predictors, count = self._predictors(coefficients, matrices), len(matrices[0])
        steps, values = np.full(count, DIFFERENCE), self._each(predictors)
        slopes, curvature = finite_differences(
            self._each, predictors, np.arange(count), values, steps, at_once=20 * count
        )
        score, pairs = self._chain(slopes.T), list(enumerate(matrices))
        blocks = [[(a.T * curvature[:, i, j]) @ b for j, b in pairs] for i, a in pairs]
        if self.barrier:
            shape, x = list(self.links).index("shape"), self.matrices["shape"]
            distance, weight = 1 + self.law(coefficients).xi, self.barrier * self.rows.weight
            self.split(score)["shape"] += weight / distance @ x
            blocks[shape][shape] += gram(x, weight / distance**2)
        return score, np.block(blocks)

    def start(self) -> FloatArray:
        """A moderately heavy tail, under which every row is possible."""
        start = np.zeros(sum(x.shape[1] for x in self.matrices.values()))
        parts, values, scale = self.split(start), self.rows.value, 1.0
        parts["shape"][0] = np.log(0.3) if self.links["shape"] == "log" else 0.3
        if "location" in parts:
            x, capped = self.matrices["location"], np.minimum(values, np.quantile(values, 0.9))
            parts["location"][:] = np.linalg.lstsq(x, capped)[0]
            scale = max(0.7, 0.6 * (x @ parts["location"] - values).max())
        elif self.links["scale"] == "log":
            logs = np.log(np.maximum(values, 1e-3)) + 0.4
            parts["scale"][:] = np.linalg.lstsq(self.matrices["scale"], logs)[0]
        parts["scale"][0] += np.log(scale) if self.links["scale"] == "log" else scale
        return start

    def climb(self, start: FloatArray) -> Maximum:
        def derivatives(theta: FloatArray, _: IntArray) -> tuple[FloatArray, FloatArray]:
            score, information = self.derivatives(theta[0])
            return score[None], information[None]

        return maximize(lambda theta, _: self(theta), start[None], derivatives=derivatives).take(0)

    def fit(self, start: FloatArray | None = None) -> Maximum:
        start = self.start() if start is None else start
        found = self.climb(start)
        if found.regular or self.links["shape"] == "log":
            return found
        # The climb has stuck at ξ = −1. A fading barrier lets it slide along that wall.
        for barrier in 0.1, 0.01, 0.001:
            start = replace(self, barrier=barrier).climb(start).theta
        return self.climb(start)

    def keeping(self, coefficients: BoolArray) -> "RowLikelihood":
        """The model with only some of its coefficients."""
        kept = self.split(coefficients)
        return replace(self, matrices={part: x[:, kept[part]] for part, x in self.matrices.items()})


class TailOnlyLikelihood(RowLikelihood):
    """A GEV's, as its body sinks ever further under the floors: a GPD's from each row's floor."""

    def _each(self, predictors: FloatArray, *_: Any) -> FloatArray:
        floors = self.rows.floor[self.terms.rows]

        def tail(terms: slice) -> GPD:
            law, floor = unit_law(self.links, predictors[..., terms, :]), floors[terms]
            return GPD(law.xi, np.maximum(law.sigma + law.xi * (floor - law.loc), 1e-100), floor)

        return self.terms.each(tail)
