"""Design matrices, standardised so that no fit depends on the covariates' units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.errors import InputError
from truncevt.models.regression.covariates import Columns, Covariate
from truncevt.models.regression.formulas import FormulaEncoder
from truncevt.models.regression.table import RegressionData


class PlainEncoder:
    """An intercept, then a column for each number or date and each category but the first.

    It does what `FormulaEncoder` does for bare names, at a hundredth of the cost of a call.
    """

    def __init__(self, covariates: list[Covariate]) -> None:
        self.covariates, self.terms, self.owners = covariates, ["intercept"], [frozenset[str]()]
        for c in covariates:
            plain = f"{c.name} (per year)" if c.kind == "date" else c.name
            terms = [f"{c.name}={level}" for level in c.levels[1:]] or [plain]
            self.terms += terms
            self.owners += [frozenset([c.name])] * len(terms)

    def __call__(self, columns: Columns) -> FloatArray:
        blocks = [np.ones(len(next(iter(columns.values()))))]
        for c in self.covariates:
            values = columns[c.name]
            blocks += [values == code for code in range(1, len(c.levels))] or [values]
        return np.array(blocks, dtype=float).T


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """The `kept` columns of an encoder, each less its `centre` and over its `spread`."""

    encoder: PlainEncoder | FormulaEncoder
    kept: IntArray
    centre: FloatArray
    spread: FloatArray

    @classmethod
    def of(cls, data: RegressionData, entries: Iterable[str]) -> "DesignMatrix":
        entries = list(entries)
        encoder: PlainEncoder | FormulaEncoder
        if all(entry in data.covariates for entry in entries):
            encoder = PlainEncoder([data.covariates[name] for name in entries])
        else:
            encoder = FormulaEncoder(entries, data.covariates, data.columns)
        size = len(encoder.terms)
        design = cls(encoder, np.arange(size), np.zeros(size), np.ones(size))
        return design.standardised(data.columns, data.recorded.weight)

    def standardised(self, columns: Columns, weight: FloatArray) -> "DesignMatrix":
        """On these rows. A category's indicator is only centred."""
        raw, share = self.encoder(columns).T[self.kept], weight / weight.sum()
        centre = np.append(0, raw[1:] @ share)
        spread = np.sqrt((raw - centre[:, None]) ** 2 @ share)
        varies = np.ptp(raw, axis=1) > 1e-14 * np.abs(centre)
        return replace(self, centre=centre, spread=np.where(self.numeric & varies, spread, 1))

    def _taking(self, places: BoolArray | slice) -> "DesignMatrix":
        kept, centre, spread = self.kept[places], self.centre[places], self.spread[places]
        return DesignMatrix(self.encoder, kept, centre, spread)

    def without(self, name: str) -> "DesignMatrix":
        return self._taking(~self.involves(name))

    @property
    def intercept(self) -> "DesignMatrix":
        return self._taking(slice(1))

    def __len__(self) -> int:
        return len(self.kept)

    @property
    def terms(self) -> list[str]:
        return [self.encoder.terms[column] for column in self.kept]

    def involves(self, name: str) -> BoolArray:
        return np.array([name in self.encoder.owners[column] for column in self.kept])

    @property
    def covariates(self) -> list[Covariate]:
        return [c for c in self.encoder.covariates if self.involves(c.name).any()]

    @property
    def numeric(self) -> BoolArray:
        """The columns that involve a number or a date."""
        names = {c.name for c in self.encoder.covariates if not c.levels}
        return np.array([bool(names & self.encoder.owners[column]) for column in self.kept])

    def __call__(self, columns: Columns) -> FloatArray:
        return (self.encoder(columns).T[self.kept].T - self.centre) / self.spread

    def to_user(self) -> FloatArray:
        """The matrix that turns standardised coefficients into those in the user's units."""
        change = np.diag(1 / self.spread)
        change[0] -= self.centre / self.spread
        return change

    def check_rank(self, columns: Columns, *, exceedances: bool = False) -> None:
        for covariate in self.covariates if exceedances else ():
            _check_varies(covariate, columns[covariate.name])
        matrix = self(columns)
        values, vectors = np.linalg.eigh(matrix.T @ matrix)
        if values[0] > 1e-11 * values[-1]:
            return
        involved = np.abs(vectors[:, 0]) > 1e-3
        names = [c.name for c in self.covariates if (self.involves(c.name) & involved).any()]
        what, remedy = f"covariates {' and '.join(map(repr, names))}", "Leave one out"
        if isinstance(self.encoder, FormulaEncoder):
            what = f"terms {', '.join(np.array(self.terms)[involved])}"
            remedy = "Leave one out, or give a cr or cc spline constraints='center'"
        where, or_else = (" among the exceedances", " or raise k") if exceedances else ("", "")
        raise InputError(
            f"The {what} are collinear{where}: one follows from the rest, so their effects cannot "
            f"be told apart. {remedy}{or_else}."
        )


def gram(x: FloatArray, weights: FloatArray, other: FloatArray | None = None) -> FloatArray:
    """X'WX, or X'W times another matrix, summed in blocks of rows that stay in the cache."""
    size, other = 40_000 // x.shape[1], x if other is None else other
    blocks = (slice(first, first + size) for first in range(0, len(x), size))
    return np.sum([(x[rows].T * weights[rows]) @ other[rows] for rows in blocks], axis=0)


def _check_varies(covariate: Covariate, values: FloatArray) -> None:
    remedy = "Raise k, use the quantile threshold, or leave it out of the shape and the scale"
    for code, level in enumerate(covariate.levels):
        if (count := np.count_nonzero(values == code)) < 3:
            raise InputError(
                f"The level {str(level)!r} of {covariate.name!r} has {count or 'no'} "
                f"exceedance{'' if count == 1 else 's'}, so its tail cannot be fitted. {remedy}; "
                "or merge that level with another."
            )
    if values.min() == values.max():
        raise InputError(
            f"The covariate {covariate.name!r} is constant among the exceedances (always "
            f"{covariate.describe(values[0])}). {remedy}."
        )
