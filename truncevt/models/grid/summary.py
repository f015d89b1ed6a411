"""A grid's fits in a few numbers."""

from typing import Any

import numpy as np

from truncevt.models.grid.fit import PERIOD
from truncevt.models.grid.status import Doubt, Status


def _spread(name: str, field: Any) -> dict[str, Any]:
    values = field.values
    values = values[~np.isnan(values)]
    found = np.quantile(values, [0, 0.5, 1], overwrite_input=True) if values.size else [np.nan] * 3
    return {"quantity": name, **dict(zip(("least", "median", "most"), found, strict=True))}


def summary(fits: Any) -> dict[str, Any]:
    """The cells of each status and doubt, and the spread of the estimates over the cells."""
    status, doubts = fits["status"].values, fits["doubts"].values
    estimates = [_spread("xi", fits["xi"])]
    for period in fits[PERIOD].values if PERIOD in fits.dims else ():
        field = fits["return_level"].sel({PERIOD: period})
        estimates.append(_spread(f"return level {period:g}", field))
    counts = {
        "status": {kind.name: np.count_nonzero(status == kind.value) for kind in Status},
        "doubts": {str(kind.name): np.count_nonzero(doubts & kind.value) for kind in Doubt},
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
