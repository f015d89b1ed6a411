"""Models of the whole sample: a bulk, and a tail beyond an uncertain threshold."""

from truncevt.models.mixtures.fit import fit_mixture
from truncevt.models.mixtures.rank import rank_bulks
from truncevt.models.mixtures.result import MixtureFit

__all__ = ["MixtureFit", "fit_mixture", "rank_bulks"]
