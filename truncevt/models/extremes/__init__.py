"""The classical models of extremes: block maxima, and the exceedances of one threshold."""

from truncevt.models.extremes.gev import fit_gev
from truncevt.models.extremes.goodness import gpd_test
from truncevt.models.extremes.peaks import fit_gpd, fit_point_process

__all__ = ["fit_gev", "fit_gpd", "fit_point_process", "gpd_test"]
