"""Run a Stan program. Nothing here knows of tails, and no engine is loaded until it runs."""

from truncevt.engines.chains import Chains, Sampling
from truncevt.engines.choice import (
    ENGINES,
    STAN_ENGINES,
    cores,
    or_quadrature,
    resolve,
    sample,
    statuses,
)
from truncevt.engines.sources import stan_folder

__all__ = [
    "ENGINES",
    "STAN_ENGINES",
    "Chains",
    "Sampling",
    "cores",
    "or_quadrature",
    "resolve",
    "sample",
    "stan_folder",
    "statuses",
]
