"""Tails that depend on covariates."""

from truncevt.models.regression.fitting import fit_regression
from truncevt.models.regression.result import Regression

__all__ = ["Regression", "fit_regression"]
