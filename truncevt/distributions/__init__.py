"""Distributions with SciPy's method names, which broadcast over arrays of parameters."""

from truncevt.distributions.base import Distribution
from truncevt.distributions.heavy import Burr, Frechet
from truncevt.distributions.tails import EPD, GPD, Pareto
from truncevt.distributions.truncated import Truncated

__all__ = ["EPD", "GPD", "Burr", "Distribution", "Frechet", "Pareto", "Truncated"]
