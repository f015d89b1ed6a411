"""Closed-form and likelihood estimators, ρ, the truncation tests and the choice of k."""

from truncevt.paths.choice import choose_k
from truncevt.paths.second_order import rho
from truncevt.paths.truncation import TruncationTest, truncation_test

__all__ = ["TruncationTest", "choose_k", "rho", "truncation_test"]
