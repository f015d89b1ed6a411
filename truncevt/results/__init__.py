"""Plain result types."""

from truncevt.results.estimate import Estimate
from truncevt.results.options import Options
from truncevt.results.paths import Curve, Paths
from truncevt.results.tail import FittedTail, mean_beyond

__all__ = ["Curve", "Estimate", "FittedTail", "Options", "Paths", "mean_beyond"]
