"""Design matrices, standardised so that no fit depends on the covariates' units."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from truncevt.arrays import BoolArray, FloatArray
from truncevt.errors import InputError
from truncevt.models.regression.covariates import Columns, Covariate, Data


def _raw(covariates: Iterable[Covariate], columns: Columns) -> FloatArray:
    blocks = [np.ones(len(next(iter(columns.values()), [0])))]
    for covariate in covariates:
        if covariate.name not in columns:
            raise InputError(f"The answer depends on {covariate.name!r}: give its value in at.")
        values = columns[covariate.name]
        indicators = [values == code for code in range(1, len(covariate.levels))]
        blocks.extend(indicators or [values])
    return np.array(blocks, dtype=float).T


@dataclass(frozen=True, eq=False)
class Design:
    """An intercept, then a column for each number or date and each category but the first."""

    covariates: tuple[Covariate, ...]
    centre: FloatArray
    spread: FloatArray

    @classmethod
    def build(cls, data: Data, names: Iterable[str], above: BoolArray | None = None) -> "Design":
        """Standardised on all rows, or on those `above` the threshold, which must identify it."""
        covariates = tuple(data.covariates[name] for name in names)
        columns = select(data, above)
        if above is not None:
            for covariate in covariates:
                _check_varies(covariate, columns[covariate.name])
        raw = _raw(covariates, columns)
        numeric = [not c.levels for c in covariates for _ in c.levels[1:] or [0]]
        centre = np.r_[0, raw[:, 1:].mean(axis=0)]
        design = cls(covariates, centre, np.r_[1, np.where(numeric, raw[:, 1:].std(axis=0), 1)])
        design._check_rank((raw - centre) / design.spread, above is not None)
        return design

    @property
    def names(self) -> list[str]:
        return [covariate.name for covariate in self.covariates]

    @property
    def owners(self) -> list[str | None]:
        """The covariate behind each column."""
        return [None, *(c.name for c in self.covariates for _ in c.levels[1:] or [0])]

    @property
    def terms(self) -> list[str]:
        terms = ["intercept"]
        for c in self.covariates:
            plain = f"{c.name} (per year)" if c.kind == "date" else c.name
            terms.extend([f"{c.name}={level}" for level in c.levels[1:]] or [plain])
        return terms

    def matrix(self, columns: Columns) -> FloatArray:
        return (_raw(self.covariates, columns) - self.centre) / self.spread

    def to_user(self) -> FloatArray:
        """The matrix that turns standardised coefficients into those in the user's units."""
        change = np.diag(1 / self.spread)
        change[0] -= self.centre / self.spread
        return change

    def _check_rank(self, matrix: FloatArray, exceedances: bool) -> None:
        values, vectors = np.linalg.eigh(matrix.T @ matrix)
        if values[0] > 1e-11 * values[-1]:
            return
        involved = (
            owner
            for owner, weight in zip(self.owners, vectors[:, 0], strict=True)
            if owner and abs(weight) > 1e-3
        )
        raise InputError(
            f"The covariates {' and '.join(map(repr, dict.fromkeys(involved)))} are collinear"
            f"{' among the exceedances' if exceedances else ''}: one follows from the rest, so "
            f"their effects cannot be told apart. Leave one out{' or raise k' * exceedances}."
        )


def gram(x: FloatArray, weights: FloatArray) -> FloatArray:
    """X'WX, summed in blocks of rows that stay in the cache."""
    blocks = (slice(first, first + 2048) for first in range(0, len(x), 2048))
    return np.sum([(x[rows].T * weights[rows]) @ x[rows] for rows in blocks], axis=0)


def select(data: Data, rows: BoolArray | None) -> Columns:
    """The covariates at some rows, or all."""
    return data.columns if rows is None else {n: c[rows] for n, c in data.columns.items()}


def _check_varies(covariate: Covariate, values: FloatArray) -> None:
    remedy = "Raise k, use the quantile threshold, or leave it out of the shape and the scale"
    for code, level in enumerate(covariate.levels):
        if (count := np.count_nonzero(values == code)) < 3:
            raise InputError(
                f"The level {str(level)!r} of {covariate.name!r} has {count or 'no'} "
                f"exceedance{'s' * int(count != 1)}, so its tail cannot be fitted. {remedy}; or "
                "merge that level with another."
            )
    if values.min() == values.max():
        raise InputError(
            f"The covariate {covariate.name!r} is constant among the exceedances (always "
            f"{covariate.describe(values[0])}). {remedy}."
        )
