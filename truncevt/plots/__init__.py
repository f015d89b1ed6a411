"""Figures. Each function takes `ax=None` and returns the matplotlib axes that it drew on."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that one plot does not import every model.
_HOMES = {
    "plot_survival": "analysis",
    "plot_weights": "analysis",
    "plot_posterior": "posterior",
    "plot_mixture": "mixtures",
    "plot_ranking": "mixtures",
    "plot_regression": "regression",
    "plot_annual_loss": "layers",
    "plot_layers": "layers",
    "plot_grid": "grid",
    "plot_map": "grid",
    "plot_garch": "garch",
    "plot_backtest": "garch",
    "plot_forest": "pooled",
    "plot_shares": "pooled",
    "plot_study": "study",
    "plot_scores": "study",
    "plot_paths": "paths",
    "plot_p_values": "paths",
    "plot_pareto_qq": "qq",
    "plot_truncated_qq": "qq",
    "plot_mean_excess": "qq",
    "plot_diagnostics": "diagnostics",
    "plot_pp": "diagnostics",
    "plot_qq": "diagnostics",
    "plot_return_levels": "diagnostics",
    "plot_density": "diagnostics",
    "plot_stability": "thresholds",
    "plot_thresholds": "thresholds",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
