"""Interactions, splines and harmonics, through formulaic.

An entry in a list of covariates is a column if the table has one of that name, and otherwise the
right-hand side of a formula.
"""

import re
from collections.abc import Collection, Mapping
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd

from truncevt.arrays import FloatArray
from truncevt.errors import InputError, check_choice, check_count, check_number
from truncevt.models.regression.covariates import Columns, Covariate


def harmonics(time: Any, order: int = 1, period: float = 1.0) -> dict[str, FloatArray]:
    """Sines and cosines of the first `order` frequencies. A date is in years."""
    angle = 2 * np.pi * np.asarray(time) / check_number("period", period, above=0)
    multiples = range(1, check_count("order", order) + 1)
    return {f"{wave.__name__}{j}": wave(j * angle) for j in multiples for wave in (np.sin, np.cos)}


_FUNCTIONS = {"harmonics": harmonics}
# Text, which is skipped; a name in backticks; or a bare one that is no function and no keyword.
_WORD = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`|\b([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))""")


def covariates_in(entry: str, columns: Collection[str]) -> list[str]:
    """The columns that an entry uses, in the order in which it names them."""
    if entry in columns or not re.search(r"[(:*+`{]", entry):
        return [check_choice("column", entry, columns)]
    # formulaic's own list leaves out the arguments of a spline until it has seen the data.
    words = [quoted or bare for quoted, bare in _WORD.findall(entry)]
    used = [w for w in dict.fromkeys(words) if w and not iskeyword(w) and not w.startswith("np.")]
    # What is no formula of these columns is more likely a misspelt name.
    if "~" in entry or not {*used} & {*columns}:
        check_choice("column or formula", entry, columns)
    return [check_choice("column", name, columns) for name in used]


class FormulaEncoder:
    """Knots and other state are fixed by the `columns` on which it is made."""

    def __init__(
        self, entries: list[str], covariates: Mapping[str, Covariate], columns: Columns
    ) -> None:
        self.formula = " + ".join(f"`{e}`" if e in covariates else e for e in entries)
        used = {name for entry in entries for name in covariates_in(entry, covariates)}
        self.covariates = [covariate for name, covariate in covariates.items() if name in used]
        self._spec: Any = self.formula
        self._spec = self._evaluate(columns).model_spec
        if self._spec.column_names[0] != "Intercept":
            raise InputError(f"The formula {self.formula!r} must keep its intercept.")
        self.terms = ["intercept", *map(self._term, self._spec.column_names[1:])]
        self.owners = [frozenset[str]()]
        for term, places in list(self._spec.term_indices.items())[1:]:
            names = (n for factor in term.factors for n in covariates_in(factor.expr, covariates))
            self.owners += [frozenset(names)] * len(places)

    def _term(self, column: str) -> str:
        """As a plain covariate's term is named."""
        if any(c.name == column and c.kind == "date" for c in self.covariates):
            return f"{column} (per year)"
        for covariate in self.covariates:
            for level in covariate.levels:
                for label in f"[T.{level}]", f"[{level}]":
                    column = column.replace(covariate.name + label, f"{covariate.name}={level}")
        return column

    def _evaluate(self, columns: Columns) -> Any:
        from formulaic import model_matrix

        frame = {c.name: columns[c.name] for c in self.covariates}
        for c in self.covariates:
            if c.levels:
                labels = pd.Index([str(level) for level in c.levels])
                frame[c.name] = pd.Categorical.from_codes(frame[c.name].astype(int), labels)
        try:
            with np.errstate(all="ignore"):
                options: dict[str, Any] = {"output": "numpy", "na_action": "ignore"}
                return model_matrix(self._spec, pd.DataFrame(frame), context=_FUNCTIONS, **options)
        except Exception as error:  # A formula can call any function.
            remedy = (
                "A B-spline ends with the data; cr(x, df=3, constraints='center') goes on straight."
                if "bounds" in str(error)
                else "Terms look like x:g, bs(x, df=4), harmonics(date, 2) or log(x)."
            )
            raise InputError(f"The formula {self.formula!r} fails: {error} {remedy}") from None

    def __call__(self, columns: Columns) -> FloatArray:
        matrix = np.array(self._evaluate(columns), dtype=float, order="F")
        if (wrong := np.flatnonzero(~np.isfinite(matrix).all(axis=0))).size:
            raise InputError(
                f"The term {self.terms[wrong[0]]} is not finite at some values of its covariates. "
                "Shift them, or use another transformation."
            )
        return matrix
