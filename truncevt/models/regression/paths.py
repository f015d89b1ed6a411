"""ξ at chosen covariate values across k and the kinds of threshold."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from truncevt.errors import InputError
from truncevt.models.regression.covariates import Point
from truncevt.models.regression.links import inverse
from truncevt.models.regression.model import Model, TailFit
from truncevt.models.regression.thresholds import Thresholds
from truncevt.results import Estimate

COLUMNS = ["threshold", "k", "at", "estimate", "lower", "upper", "note"]


def _xi(fit: TailFit, point: Point, level: float) -> list[float]:
    row = np.pad(fit.shape.matrix(point)[0], (0, len(fit.scale.owners)))
    value, se = row @ fit.maximum.coefficients, fit.maximum.standard_errors(row)
    return inverse(fit.links[0], np.array(Estimate.from_normal(value, float(se), level))).tolist()


def _note(fit: TailFit) -> str:
    if fit.collapsed:
        return "ξ ran to 0, the bound of the log link"
    return "" if fit.maximum.converged else "no regular maximum"


def xi_rows(
    model: Model, thresholds: Thresholds, ks: list[int], points: list[Point], level: float
) -> Iterator[tuple[Any, ...]]:
    """A k that cannot be fitted gives NaN and a note."""
    kind = thresholds.kind
    labels = [model.data.describe(point) for point in points]
    for k in ks:
        try:
            fit = model.fit(thresholds.at_k(k))
        except InputError as error:
            yield from ((kind, k, label, np.nan, np.nan, np.nan, str(error)) for label in labels)
            continue
        note = _note(fit)
        for label, point in zip(labels, points, strict=True):
            yield kind, k, label, *_xi(fit, point, level), note
