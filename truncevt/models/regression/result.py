"""A fitted regression: its tables, tests and plots."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray
from truncevt.engines.chains import to_arviz
from truncevt.errors import InputError, as_list, check_choice
from truncevt.models.regression import significance
from truncevt.models.regression.answers import ConditionalAnswers
from truncevt.models.regression.covariates import Point
from truncevt.models.regression.links import inverse
from truncevt.models.regression.posterior import CoefficientDraws
from truncevt.models.regression.specification import Coefficients
from truncevt.models.regression.thresholds import KINDS, ThresholdFamily, possible_kinds
from truncevt.results import Estimate, tables
from truncevt.results.fit import NO_DRAWS, NoPosteriorError


class Regression(ConditionalAnswers):
    """A GPD or a GEV whose parameters depend on covariates. See `fit_regression`.

    `n` counts the complete rows. `loglik` is that of the excesses, or of the maxima, so `aic`
    compares fits over the same threshold.
    """

    @property
    def k(self) -> int:
        """The number of rows above the threshold; for maxima, all."""
        return self._fitted.count

    @property
    def threshold_level(self) -> float | None:
        """The level of the quantile or expectile; None for a fixed number, and for maxima."""
        return self._threshold.level if self._rate else None

    @property
    def links(self) -> dict[str, str]:
        """The link that each part was fitted with."""
        own = {"threshold": self._threshold.family.link} if self._rate else {}
        return own | self._fitted.links

    @property
    def _names(self) -> list[str]:
        return [f"{part}: {term}" for part, term in self._fitted.terms]

    def _sampled(self) -> CoefficientDraws:
        if self._posterior is None:
            raise NoPosteriorError(NO_DRAWS)
        return self._posterior

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws of the coefficients."""
        change, offset = self._fitted.to_user()
        return pd.DataFrame(self._sampled().theta[:, :-1] @ change.T + offset, columns=self._names)

    def to_arviz(self) -> Any:
        """The draws as ArviZ's container."""
        divergent = self._sampled().chains.divergent
        draws = {str(n): d.to_numpy().reshape(divergent.shape) for n, d in self.draws.items()}
        return to_arviz(draws, divergent)

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the coefficients: the inverse of the observed information, or the posterior's."""
        if self._posterior:
            return self.draws.cov()
        root = self._fitted.to_user()[0] @ self._fitted.maximum.covariance_root()
        return pd.DataFrame(root @ root.T, self._names, self._names)

    def summary(self, *, level: float | None = None) -> pd.DataFrame:
        """A row per coefficient, on its link's scale and in the covariates' own units."""
        level, rows = self._checked_level(level), []

        def add(part: str, term: str, found: Estimate, se: float) -> None:
            rows.append((part, self.links[part], term, found.value, se, found.lower, found.upper))

        if threshold := self._fitted.threshold:
            change = threshold.family.design.to_user()
            errors = np.sqrt(np.diag(change @ threshold.covariance @ change.T).clip(0))
            values = change @ threshold.coefficients
            for term, value, se in zip(threshold.family.design.terms, values, errors, strict=True):
                add("threshold", term, Estimate.from_normal(value, se, level), se)
        (change, offset), errors = self._fitted.to_user(), np.sqrt(np.diag(self.covariance))
        values = change @ self._fitted.maximum.theta + offset
        found = [Estimate.from_normal(v, se, level) for v, se in zip(values, errors, strict=True)]
        if self._posterior:
            found = [Estimate.from_draws(draws, level) for draws in self.draws.to_numpy().T]
        for (part, term), estimate, se in zip(self._fitted.terms, found, errors, strict=True):
            add(part, term, estimate, se)
        columns = ["part", "link", "term", "estimate", "se", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def to_dict(self, at: Any = None) -> dict[str, Any]:
        """The record that every fit shares, at a point (by default a typical one) that it names."""
        own = {name: getattr(self, name) for name in ("k", "threshold_level", "links")}
        coefficients = self.summary().to_dict("records")
        return self.at(at).to_dict() | own | {"coefficients": coefficients}

    def test(self, covariates: Any = None) -> pd.DataFrame:
        """Likelihood-ratio tests that a covariate has no effect; by default, of each in turn.

        The parts are `shape`, `scale`, a GEV's `location` or a GPD's `rate` (how often high values
        occur), and `all`. A covariate is dropped with every term that involves it.
        """
        known = self._fitted.data.covariates
        asked = known if covariates is None else as_list(covariates)
        names = [check_choice("covariate", str(name), known) for name in asked]
        rows = [row for n in names for row in significance.tests_of(self._spec, self._fitted, n)]
        return pd.DataFrame(rows, columns=significance.COLUMNS)

    def _thresholds(self, kind: str) -> ThresholdFamily:
        own = self._threshold.family
        return own if kind == own.kind else self._spec.thresholds(kind, 1 - self.k / self.n)

    def across_k(self, at: Any = None, *, k: Any = None, thresholds: Any = None) -> pd.DataFrame:
        """ξ at each point of `at`, refitted by likelihood for each k and kind of threshold.

        The intervals are Wald's, on the link's scale. A k that fails gives NaN and a note.
        """
        kinds = possible_kinds(self._threshold.data) if thresholds is None else as_list(thresholds)
        families = [self._thresholds(check_choice("threshold", kind, KINDS)) for kind in kinds]
        spec = replace(self._spec, links=self._spec.links | {"shape": self.links["shape"]})
        if k is None:
            top = max(self.n // 2, self.k)
            k = np.unique(np.geomspace(min(2 * spec.least_k, self.k), top, 30).round())
        ks, given, rows = [spec.check_k(one) for one in as_list(k)], self._points(at), []
        points = {spec.data.describe(p): self._checked_fit(p, "shape").model.point for p in given}
        for family in families:
            for count in ks:
                try:
                    fitted = spec.fit(family.at_k(count))
                    found = [_xi_row(fitted, point, self.level) for point in points.values()]
                except InputError as error:
                    found = [(np.nan, np.nan, np.nan, str(error))] * len(points)
                for where, row in zip(points, found, strict=True):
                    rows.append((family.kind, count, where, *row))
        columns = ["threshold", "k", "at", "estimate", "lower", "upper", "note"]
        return pd.DataFrame(rows, columns=columns)

    def residuals(self) -> FloatArray:
        """−log of each row's fitted survival, given that it was recorded: standard exponential.

        That of a row known only within bounds, or rounded, is drawn between them.
        """
        likelihood, theta = self._fitted.likelihood, self._fitted.maximum.theta
        if self._posterior:
            theta = np.median(self._posterior.theta[:, :-1], axis=0)
        rows, sf = likelihood.rows, likelihood.law(theta).sf
        share = np.random.default_rng(0).random(len(rows))
        survival = sf(rows.upper) + share * (sf(rows.lower) - sf(rows.upper))
        with np.errstate(all="ignore"):
            return -np.log((survival - sf(rows.ceiling)) / (sf(rows.floor) - sf(rows.ceiling)))

    def plot(
        self, kind: str = "all", *, along: str | None = None, at: Any = None, ax: Any = None
    ) -> Any:
        """Draw one kind of plot and return its axes, or "all" as a figure.

        The kinds are "xi", "residuals", "levels" (return levels over the data), and for a GPD
        "thresholds" and "k". `along` is the covariate on the horizontal axis. `at` holds the points
        for "k"; the first of them fixes the other covariates.
        """
        from truncevt.plots.regression import plot_regression

        return plot_regression(self, kind, along=along, at=at, ax=ax)

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        at: Any = None,
        command: str | None = None,
        **questions: Any,
    ) -> str:
        """The report, as `Fit.to_html`. `at` and the other keywords are those of `to_frame`."""
        from truncevt.report.fit import write_regression_report

        return write_regression_report(self, path, command, {"at": at, **questions})

    def __str__(self) -> str:
        return f"{self.description}, by {self.engine or 'maximum likelihood'}"

    def __repr__(self) -> str:
        return f"<{self}>"

    def _repr_html_(self) -> str:
        return tables.html(str(self), self.warnings, self.summary())


def _xi_row(fitted: Coefficients, point: Point, level: float) -> tuple[Any, ...]:
    row, maximum = fitted.loadings(point)[0], fitted.maximum
    se = float(np.linalg.norm(row @ maximum.covariance_root()))
    found = np.array(Estimate.from_normal(row @ maximum.theta, se, level))
    note = "" if maximum.regular else "no regular maximum"
    note = "ξ ran to 0, the bound of the log link" if fitted.collapsed else note
    return *inverse(fitted.links["shape"], found).tolist(), note
