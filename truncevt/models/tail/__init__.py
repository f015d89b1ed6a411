"""Bayesian tail models: priors, the Stan programs' NumPy twins, quadrature and NUTS."""

from truncevt.models.tail.fitting import fit
from truncevt.models.tail.posterior import Posterior
from truncevt.models.tail.priors import Prior

__all__ = ["Posterior", "Prior", "fit"]
