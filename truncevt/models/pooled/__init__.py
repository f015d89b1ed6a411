"""Tails of many groups at once, with shapes that come from a common law."""

from truncevt.models.pooled.fitting import fit_pool
from truncevt.models.pooled.groups import Group
from truncevt.models.pooled.result import Pool

__all__ = ["Group", "Pool", "fit_pool"]
