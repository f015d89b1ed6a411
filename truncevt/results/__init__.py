"""What fits and estimators give back."""

from truncevt.results.estimate import Estimate
from truncevt.results.options import Options
from truncevt.results.paths import Curve, Paths

__all__ = ["Curve", "Estimate", "Options", "Paths"]
