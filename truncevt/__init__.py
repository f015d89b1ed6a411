"""How heavy is the tail, is it cut off, and how large can the next value be."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from truncevt import datasets, distributions, plots
    from truncevt.analysis import analyze
    from truncevt.bayes import Prior, fit
    from truncevt.classical import choose_k, rho, truncation_test
    from truncevt.errors import EngineError, InputError, TailWarning
    from truncevt.estimators import compare, hill, moment, truncated_hill
    from truncevt.extremes import fit_gev, fit_gpd, fit_point_process, gpd_test
    from truncevt.io import read
    from truncevt.mixtures import fit_mixture, rank_bulks
    from truncevt.regression import fit_regression
    from truncevt.results import Estimate, Options, Paths
    from truncevt.runs import batch, study
    from truncevt.sample import Sample, extremal_index

__version__ = "0.1.0"

# Names load on first use, so that `import truncevt` and `truncevt --help` stay instant.
_HOMES = {
    "analyze": "analysis",
    "batch": "runs",
    "choose_k": "classical",
    "compare": "estimators",
    "hill": "estimators",
    "moment": "estimators",
    "truncated_hill": "estimators",
    "rho": "classical",
    "truncation_test": "classical",
    "fit": "bayes",
    "Prior": "bayes",
    "fit_gev": "extremes",
    "fit_gpd": "extremes",
    "fit_point_process": "extremes",
    "gpd_test": "extremes",
    "fit_mixture": "mixtures",
    "rank_bulks": "mixtures",
    "fit_regression": "regression",
    "read": "io",
    "study": "runs",
    "extremal_index": "sample",
    "Sample": "sample",
    "Estimate": "results",
    "Options": "results",
    "Paths": "results",
    "InputError": "errors",
    "EngineError": "errors",
    "TailWarning": "errors",
}
_MODULES = ("datasets", "distributions", "plots")

__all__ = [
    "EngineError",
    "Estimate",
    "InputError",
    "Options",
    "Paths",
    "Prior",
    "Sample",
    "TailWarning",
    "analyze",
    "batch",
    "choose_k",
    "compare",
    "datasets",
    "distributions",
    "extremal_index",
    "fit",
    "fit_gev",
    "fit_gpd",
    "fit_mixture",
    "fit_point_process",
    "fit_regression",
    "gpd_test",
    "hill",
    "moment",
    "plots",
    "rank_bulks",
    "read",
    "rho",
    "study",
    "truncated_hill",
    "truncation_test",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
