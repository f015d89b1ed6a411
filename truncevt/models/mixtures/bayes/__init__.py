"""Bayesian mixtures in Stan, with the threshold summed out."""

from truncevt.models.mixtures.bayes.fit import fit_bayes

__all__ = ["fit_bayes"]
