"""Distributions with SciPy's method names, which broadcast over arrays of parameters."""

from truncevt.distributions.base import Distribution
from truncevt.distributions.bulks import Beta, Gamma, GammaMixture, LogNormal, Normal, Weibull
from truncevt.distributions.dynamic import DynamicMixture
from truncevt.distributions.gev import GEV
from truncevt.distributions.heavy import Burr, Frechet
from truncevt.distributions.kernel import KernelDensity
from truncevt.distributions.spliced import Spliced, hybrid_pareto
from truncevt.distributions.tails import EPD, GPD, Pareto, TaperedPareto
from truncevt.distributions.truncated import Truncated

__all__ = [
    "EPD",
    "GEV",
    "GPD",
    "Beta",
    "Burr",
    "Distribution",
    "DynamicMixture",
    "Frechet",
    "Gamma",
    "GammaMixture",
    "KernelDensity",
    "LogNormal",
    "Normal",
    "Pareto",
    "Spliced",
    "TaperedPareto",
    "Truncated",
    "Weibull",
    "hybrid_pareto",
]
