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
_NAMES = {
    "analysis": ["analyze"],
    "data": ["History", "Sample", "extremal_index"],
    "errors": ["EngineError", "InputError", "TailWarning"],
    "estimators": ["compare", "hill", "moment", "truncated_hill"],
    "io": ["read"],
    "models.extremes": ["fit_gev", "fit_gpd", "fit_point_process", "gpd_test"],
    "models.garch": ["fit_garch"],
    "models.grid": ["fit_grid"],
    "models.mixtures": ["fit_mixture", "rank_bulks"],
    "models.regression": ["fit_regression"],
    "models.tail": ["Prior", "fit"],
    "paths": ["choose_k", "rho", "truncation_test"],
    "results": ["Estimate", "Options", "Paths"],
    "runs": ["batch", "study"],
    "runs.pooling": ["pool"],
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}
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
