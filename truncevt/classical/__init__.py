"""Closed-form and likelihood estimators, ρ, the truncation tests and the choice of k."""

from truncevt.classical.second_order import rho

__all__ = ["rho"]
