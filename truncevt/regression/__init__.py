"""Tails that depend on covariates."""

from truncevt.regression.fitting import fit_regression
from truncevt.regression.result import Regression

__all__ = ["Regression", "fit_regression"]
