"""Closed-form and likelihood estimators, ρ, the truncation tests and the choice of k."""

from truncevt.classical.choice import choose_k
from truncevt.classical.second_order import rho
from truncevt.classical.truncation import TruncationTest, truncation_test

__all__ = ["TruncationTest", "choose_k", "rho", "truncation_test"]
