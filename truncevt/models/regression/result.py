"""A fitted tail regression: its tables, tests and plots."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from truncevt.arrays import FloatArray
from truncevt.engines.chains import to_arviz
from truncevt.errors import InputError, check_choice, warn
from truncevt.models.regression import paths, significance
from truncevt.models.regression.answers import Answers, tail_probability
from truncevt.models.regression.covariates import Point, as_names
from truncevt.models.regression.local import Tail
from truncevt.models.regression.posterior import Posterior
from truncevt.models.regression.sections import Section
from truncevt.models.regression.thresholds import KINDS, Thresholds
from truncevt.results import Estimate
from truncevt.results.options import label


class Regression(Answers):
    """A GPD whose threshold, shape and scale depend on covariates. See `fit_regression`."""

    @property
    def n(self) -> int:
        """The number of complete rows."""
        return len(self._model.data.y)

    @property
    def k(self) -> int:
        """The number of rows above the threshold."""
        return self._fit.threshold.k

    @property
    def threshold_level(self) -> float | None:
        """The level of the quantile or expectile; None for a threshold given as a number."""
        return self._fit.threshold.level

    @property
    def links(self) -> dict[str, str]:
        """The link that each part was fitted with."""
        shape, scale = self._fit.links
        return {"threshold": self._fit.threshold.link, "shape": shape, "scale": scale}

    @property
    def loglik(self) -> float:
        """The maximum of the excesses' log-likelihood."""
        return self._fit.maximum.loglik - self.k * float(np.log(self._fit.unit))

    @property
    def engine(self) -> str | None:
        """The Stan engine that ran; None for a likelihood fit."""
        return self._inference.chains.engine if isinstance(self._inference, Posterior) else None

    def _to_user(self) -> tuple[FloatArray, FloatArray]:
        """The matrix and the offset that give the coefficients in the user's units."""
        fit = self._fit
        shape, scale = fit.shape.to_user(), fit.scale.to_user()
        offset = np.zeros(len(shape) + len(scale))
        if fit.links[1] == "log":
            offset[len(shape)] = np.log(fit.unit)
        return block_diag(shape, scale if fit.links[1] == "log" else scale * fit.unit), offset

    def _terms(self) -> list[tuple[str, str]]:
        designs = {"shape": self._fit.shape, "scale": self._fit.scale}
        return [(part, term) for part, design in designs.items() for term in design.terms]

    def summary(self) -> pd.DataFrame:
        """A row per coefficient, on its link's scale and in the covariates' own units."""
        threshold = self._fit.threshold
        change = threshold.design.to_user()
        errors = np.sqrt(np.diag(change @ threshold.covariance @ change.T).clip(0))
        rows: list[tuple[Any, ...]] = [
            ("threshold", term, *Estimate.from_normal(value, se, self.level), se)
            for term, value, se in zip(
                threshold.design.terms, change @ threshold.coefficients, errors, strict=True
            )
        ]
        change, offset = self._to_user()
        found = zip(self._terms(), *self._inference.coefficients(change), offset, strict=True)
        rows += [(*term, *np.add(estimate, shift), se) for term, estimate, se, shift in found]
        table = pd.DataFrame(rows, columns=["part", "term", "estimate", "lower", "upper", "se"])
        table["link"] = table["part"].map(self.links)
        return table[["part", "link", "term", "estimate", "se", "lower", "upper"]]

    def _draws(self) -> dict[str, FloatArray]:
        if not isinstance(self._inference, Posterior):
            raise InputError("A likelihood fit has no draws. Use method='bayes'.")
        change, offset = self._to_user()
        draws = change @ self._inference.draws[:-1] + offset[:, None]
        shaped = draws.reshape(len(draws), *self._inference.chains.divergent.shape)
        return {f"{part}: {term}": d for (part, term), d in zip(self._terms(), shaped, strict=True)}

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws of the shape's and the scale's coefficients."""
        return pd.DataFrame({name: values.ravel() for name, values in self._draws().items()})

    def to_arviz(self) -> Any:
        """The draws as ArviZ's container."""
        draws = self._draws()
        assert isinstance(self._inference, Posterior)
        return to_arviz(draws, self._inference.chains.divergent)

    def _points(self, at: Any) -> list[Point]:
        if at is not None:
            return self._model.data.points(at)
        section = self._section(None, None)
        return section.points(section.landmarks())

    def to_frame(
        self, at: Any = None, *, quantiles: Any = (), exceedances: Any = ()
    ) -> pd.DataFrame:
        """The threshold, its rate, ξ, σ and the quantities asked for, at each point of `at`.

        `at` is one mapping, a list or a frame of them, or a mapping whose lists are crossed. It
        defaults to three values of the first covariate, with the others at their medians.
        """
        questions: dict[str, Callable[[Point, list[str]], Estimate]] = {
            "threshold": lambda point, _: self._threshold(point),
            "rate": lambda point, _: self._chance(point),
            "xi": lambda point, _: self._xi(point),
            "sigma": lambda point, _: self._scale(point),
        }
        for q in np.ravel(quantiles).tolist():
            questions[label("q", q)] = partial(self._level, tail_probability(q))
        for y in np.ravel(exceedances).tolist():
            questions[label("p", y)] = partial(self._exceedance, y)
        rows, doubts = [], []
        for point in self._points(at):
            doubts += self._doubts(point)
            decoded = self._model.data.decode(point)
            rows += [(decoded, name, *ask(point, doubts)) for name, ask in questions.items()]
        table = pd.DataFrame(rows, columns=["at", "quantity", "estimate", "lower", "upper"])
        where = pd.DataFrame(table.pop("at").tolist())
        where = where.rename(columns={name: f"at_{name}" for name in table.columns})
        table = pd.concat([where, table], axis=1)
        table.attrs["warnings"] = list(dict.fromkeys(doubts))
        warn(table.attrs["warnings"])
        return table

    def test(self, covariates: Any = None) -> pd.DataFrame:
        """Likelihood-ratio tests that a covariate has no effect; by default, of each in turn.

        The parts are `shape`, `scale`, `rate` (how often high values occur) and `all`.
        """
        known = self._model.data.covariates
        names = known if covariates is None else as_names(covariates)
        rows = [
            row
            for name in names
            for row in significance.tests_of(
                self._model, self._fit, check_choice("covariate", name, known)
            )
        ]
        return pd.DataFrame(rows, columns=significance.COLUMNS)

    def _thresholds(self, kind: str) -> Thresholds:
        own = self._fit.threshold
        if kind == own.kind:
            return Thresholds(own.data, kind, own.design.names, own.link)
        return self._model.thresholds(kind, 1 - self.k / self.n)

    def across_k(self, at: Any = None, *, k: Any = None, thresholds: Any = KINDS) -> pd.DataFrame:
        """ξ at each point of `at`, refitted by likelihood for each k and kind of threshold.

        The intervals are Wald's, on the link's scale.
        """
        model = replace(self._model, shape_link=self._fit.links[0])
        if k is None:
            top = max(self.n // 2, self.k)
            k = np.unique(np.geomspace(min(2 * model.least_k, self.k), top, 30).round())
        ks, points = [model.check_k(one) for one in np.ravel(k).tolist()], self._points(at)
        for point in points:
            self._fit.shape.matrix(point)
            warn(self._doubts(point))
        families = [
            self._thresholds(check_choice("threshold", t, KINDS)) for t in as_names(thresholds)
        ]
        rows = [row for f in families for row in paths.xi_rows(model, f, ks, points, self.level)]
        return pd.DataFrame(rows, columns=paths.COLUMNS)

    def residuals(self) -> FloatArray:
        """−log of each excess's fitted survival: standard exponential if the model holds."""
        likelihood, size = self._fit.likelihood, len(self._fit.maximum.coefficients)
        estimates = self._inference.coefficients(np.eye(size))[0]
        xi, sigma = likelihood.parameters(np.array([estimate.value for estimate in estimates]))
        room = np.inf if likelihood.room is None else likelihood.room
        with np.errstate(all="ignore"):
            return -np.log(Tail(xi, sigma, np.zeros(1), room).exceedance(likelihood.excess))

    def _section(self, along: str | None, at: Any) -> Section:
        fixed = {} if at is None else self._points(at)[0]
        return Section.through(self._fit.threshold, along, fixed)

    def plot(
        self, kind: str = "all", *, along: str | None = None, at: Any = None, ax: Any = None
    ) -> Any:
        """Draw "thresholds", "xi", "k" or "residuals" and return the axes, or "all" as a figure.

        `along` is the covariate on the horizontal axis. `at` holds the points for "k"; the first
        of them fixes the other covariates in "thresholds" and "xi".
        """
        from truncevt.plots.regression import plot_regression

        return plot_regression(self, kind, along=along, at=at, ax=ax)

    def __str__(self) -> str:
        data, threshold = self._model.data, self._fit.threshold
        level = "" if threshold.level is None else f" at level {threshold.level:.4g}"
        return (
            f"Tail of {data.response} on {', '.join(data.covariates)}: {threshold.kind} threshold"
            f"{level}, k = {self.k} of {self.n} rows, by {self.engine or 'maximum likelihood'}"
        )

    def __repr__(self) -> str:
        return f"<{self}>"
