"""Distributions with SciPy's method names, which broadcast over arrays of parameters."""

from truncevt.distributions.base import Distribution
from truncevt.distributions.bulks import Beta, Gamma, GammaMixture, LogNormal, Normal, Weibull
from truncevt.distributions.heavy import Burr, Frechet
from truncevt.distributions.spliced import Spliced, hybrid_pareto
from truncevt.distributions.tails import EPD, GPD, Pareto
from truncevt.distributions.truncated import Truncated

__all__ = [
    "EPD",
    "GPD",
    "Beta",
    "Burr",
    "Distribution",
    "Frechet",
    "Gamma",
    "GammaMixture",
    "LogNormal",
    "Normal",
    "Pareto",
    "Spliced",
    "Truncated",
    "Weibull",
    "hybrid_pareto",
]
