"""How heavy is the tail, is it cut off, and how large can the next value be."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from truncevt import datasets, distributions, plots
    from truncevt.analysis import analyze
    from truncevt.data import History, Sample, extremal_index
    from truncevt.errors import EngineError, InputError, TailWarning
    from truncevt.estimators import compare, hill, moment, truncated_hill
    from truncevt.io import read
    from truncevt.models.extremes import fit_gev, fit_gpd, fit_point_process, gpd_test
    from truncevt.models.garch import fit_garch
    from truncevt.models.grid import fit_grid
    from truncevt.models.mixtures import fit_mixture, rank_bulks
    from truncevt.models.regression import fit_regression
    from truncevt.models.tail import Prior, fit
    from truncevt.paths import choose_k, rho, truncation_test
    from truncevt.results import Estimate, Options, Paths
    from truncevt.runs import batch, study
    from truncevt.runs.pooling import pool

__version__ = "0.2.0"

# Names load on first use, so that `import truncevt` and `truncevt --help` stay instant.
_HOMES = {
    "analyze": "analysis",
    "batch": "runs",
    "choose_k": "paths",
    "compare": "estimators",
    "hill": "estimators",
    "moment": "estimators",
    "truncated_hill": "estimators",
    "rho": "paths",
    "truncation_test": "paths",
    "fit": "models.tail",
    "Prior": "models.tail",
    "fit_gev": "models.extremes",
    "fit_gpd": "models.extremes",
    "fit_point_process": "models.extremes",
    "gpd_test": "models.extremes",
    "fit_grid": "models.grid",
    "fit_garch": "models.garch",
    "fit_mixture": "models.mixtures",
    "rank_bulks": "models.mixtures",
    "fit_regression": "models.regression",
    "pool": "runs.pooling",
    "read": "io",
    "study": "runs",
    "extremal_index": "data",
    "History": "data",
    "Sample": "data",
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
    "History",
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
    "fit_garch",
    "fit_gev",
    "fit_gpd",
    "fit_grid",
    "fit_mixture",
    "fit_point_process",
    "fit_regression",
    "gpd_test",
    "hill",
    "moment",
    "plots",
    "pool",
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
