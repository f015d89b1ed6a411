"""Every estimator across k, by name, and the calls that run them."""

from truncevt.estimators.comparison import compare, hill, moment, truncated_hill
from truncevt.estimators.table import DEFAULT, ESTIMATORS, Estimator, resolve

__all__ = [
    "DEFAULT",
    "ESTIMATORS",
    "Estimator",
    "compare",
    "hill",
    "moment",
    "resolve",
    "truncated_hill",
]
