"""A grid's fits in a few numbers."""

from typing import Any

import numpy as np

from truncevt.models.grid.fit import PERIOD
from truncevt.models.grid.status import Status, WarningFlag


def _spread(name: str, field: Any) -> dict[str, Any]:
    values = field.values
    values = values[~np.isnan(values)]
    found = np.quantile(values, [0, 0.5, 1], overwrite_input=True) if values.size else [np.nan] * 3
    return {"quantity": name, **dict(zip(("least", "median", "most"), found, strict=True))}


def summary(fits: Any) -> dict[str, Any]:
    """The cells of each status and flag, and the spread of the estimates over the cells."""
    status, flags = fits["status"].values, fits["warning_flags"].values
    estimates = [_spread("xi", fits["xi"])]
    for period in fits[PERIOD].values if PERIOD in fits.dims else ():
        field = fits["return_level"].sel({PERIOD: period})
        estimates.append(_spread(f"return level {period:g}", field))
    counts = {
        "status": {kind.name: np.count_nonzero(status == kind.value) for kind in Status},
        "warning_flags": {
            str(kind.name): np.count_nonzero(flags & kind.value) for kind in WarningFlag
        },
    }
    return {
        "model": fits.attrs["model"],
        "cells": status.size,
        "estimates": estimates,
        **{
            key: {k.lower(): int(n) for k, n in found.items() if n} for key, found in counts.items()
        },
        "warnings": fits.attrs.get("warnings", "").splitlines(),
    }
