"""Bayesian tail models: priors, the Stan programs' NumPy twins, quadrature and NUTS."""

from truncevt.bayes.fitting import fit
from truncevt.bayes.posterior import Posterior
from truncevt.bayes.priors import Prior

__all__ = ["Posterior", "Prior", "fit"]
