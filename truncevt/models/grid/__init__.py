"""The GEV or the GPD in every cell of a grid."""

from truncevt.models.grid.fit import fit_grid

__all__ = ["fit_grid"]
