"""The likelihood fit with Lindsey's bulk, which is fitted once at each threshold and held fixed."""

from dataclasses import replace

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.distributions import Spliced
from truncevt.models.mixtures.families import BulkTerms, Family
from truncevt.models.mixtures.likelihood_fit import LikelihoodFit
from truncevt.models.mixtures.lindsey_bulk import Lindsey, fit_bulks
from truncevt.models.mixtures.model import Cuts, Nodes
from truncevt.models.mixtures.newton import Peak
from truncevt.models.mixtures.search import fit_likelihood
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.spliced import SplicedModel
from truncevt.models.mixtures.thresholds import Thresholds


class _Fitted(Family):
    """A bulk for each pair of thresholds, with no parameters left to search."""

    size = 0

    def __init__(self, sample: Sample, spec: MixtureSpec, cuts: Cuts) -> None:
        lower = cuts.lower if spec.tails == 2 else None
        self.bulks, self.loglik = fit_bulks(sample.values[::-1], lower, cuts.upper, spec.degree)
        self.log_pdf = self.bulks.logpdf(np.array([self.bulks.low, self.bulks.high])).T
        self._row = {pair: row for row, pair in enumerate(zip(cuts.lower, cuts.upper, strict=True))}

    def rows(self, cuts: Cuts) -> IntArray:
        return np.array([self._row[pair] for pair in zip(cuts.lower, cuts.upper, strict=True)])

    def starts(self, cuts: Cuts) -> FloatArray:
        return np.empty((1, len(cuts.upper), 0))

    def law(self, theta: FloatArray) -> Lindsey:
        return self.bulks

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return {}

    def terms(self, theta: FloatArray, cuts: Cuts) -> BulkTerms:
        rows = self.rows(cuts)
        log_sf = np.broadcast_to([0, -np.inf], (*theta.shape[:-1], 2))
        return BulkTerms(self.loglik[rows], log_sf, self.log_pdf[rows])


class _LindseyModel(SplicedModel):
    family: _Fitted

    def __init__(self, sample: Sample, spec: MixtureSpec, cuts: Cuts) -> None:
        super().__init__(sample, spec, Nodes.of(sample, cuts), _Fitted(sample, spec, cuts))

    def _fit_bulk(self, cuts: Cuts, counts: list[FloatArray]) -> Peak:
        loglik = self.family.loglik[self.family.rows(cuts)]
        return Peak(self.family.starts(cuts)[0], loglik, np.full(len(loglik), True))

    def law(self, theta: FloatArray, cuts: Cuts) -> Spliced:
        bulks, rows = self.family.bulks, self.family.rows(cuts)
        own = Lindsey(bulks.coefficients[rows], np.asarray(bulks.low)[rows], cuts.upper)
        return replace(super().law(theta, cuts), bulk=own)


def fit_lindsey(
    sample: Sample, spec: MixtureSpec, thresholds: Thresholds, *, level: float
) -> LikelihoodFit:
    """The bulk has no mass beyond its thresholds, so the tail fraction is always free."""
    spec = replace(spec, tail_fraction="free")
    return fit_likelihood(sample, spec, thresholds, level=level, build=_LindseyModel)
