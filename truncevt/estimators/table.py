"""The table of estimators. A new one is a function and a line here."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from typing import TypeAlias

from truncevt.arrays import IntArray
from truncevt.data import Sample
from truncevt.errors import InputError, as_list, check_choice
from truncevt.paths import censored, likelihood, moments, pareto
from truncevt.results import Options, Paths

Estimator: TypeAlias = Callable[[Sample, IntArray, Options], Paths]
Estimators: TypeAlias = str | Estimator | Iterable[str | Estimator] | Mapping[str, str | Estimator]


def _bayesian(name: str, sample: Sample, k: IntArray, options: Options) -> Paths:
    # Loaded on first use, so that a classical estimate never waits for the Bayesian machinery.
    return import_module("truncevt.models.tail.paths").ESTIMATORS[name](sample, k, options)


BAYESIAN: dict[str, Estimator] = {
    prefix + family: partial(_bayesian, prefix + family)
    for prefix in ("bayes-", "bayes-truncated-")
    for family in ("pareto", "epd", "gpd")
} | {"bayes-tapered-pareto": partial(_bayesian, "bayes-tapered-pareto")}
ESTIMATORS: dict[str, Estimator] = {
    "hill": pareto.hill,
    "truncated-hill": pareto.truncated_hill,
    "moment": moments.moment,
    "generalized-hill": moments.generalized_hill,
    "epd-linear": moments.epd_linear,
    "epd-ml": likelihood.epd_ml,
    "truncated-epd-ml": likelihood.truncated_epd_ml,
    "gpd-ml": likelihood.gpd_ml,
    "truncated-gpd-ml": likelihood.truncated_gpd_ml,
    "tapered-pareto-ml": likelihood.tapered_ml,
    "gpd-pwm": moments.gpd_pwm,
    "censored-hill": censored.censored_hill,
    "censored-moment": censored.censored_moment,
    "censored-generalized-hill": censored.censored_generalized_hill,
    "censored-gpd-ml": censored.censored_gpd_ml,
    **BAYESIAN,
}
DEFAULT = ("hill", "truncated-hill", "moment", "bayes-truncated-epd")
# These hold under any limits, fixed or random.
DEFAULT_IF_CENSORED = ("censored-hill", "epd-ml", "gpd-ml")


def _function(estimator: str | Estimator) -> Estimator:
    if callable(estimator):
        return estimator
    return ESTIMATORS[check_choice("estimator", estimator, ESTIMATORS)]


def _name(estimator: str | Estimator) -> str:
    if isinstance(estimator, str):
        return estimator
    inner = estimator.func if isinstance(estimator, partial) else estimator
    return getattr(inner, "__name__", type(inner).__name__)


def resolve(estimators: Estimators) -> dict[str, Estimator]:
    """Functions by label, from a name, a function, several of either, or a mapping of labels."""
    if isinstance(estimators, Mapping):
        found = {str(label): _function(item) for label, item in estimators.items()}
    else:
        found = {}
        for item in as_list(estimators):
            function, label, copy = _function(item), _name(item), 1
            while found.setdefault(label, function) is not function:
                copy += 1
                label = f"{_name(item)} {copy}"
    if not found:
        raise InputError(f"Name at least one estimator. Choose from: {', '.join(ESTIMATORS)}.")
    return found
