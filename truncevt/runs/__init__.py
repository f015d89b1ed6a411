"""Batch fits and simulation studies, which share one runner."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from truncevt.runs.batches import batch
    from truncevt.runs.finished import load
    from truncevt.runs.studies import study

# Names load on first use, so that a worker process imports only what its tasks need.
_HOMES = {"batch": "batches", "load": "finished", "study": "studies"}

__all__ = ["batch", "load", "study"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
