"""How much of each group is its tail.

Pooling removes variance and keeps bias, so the share that suits one small group is too large for
thirty together. Two rules bound it:

- The pool's ξ must agree with that at every smaller share, within their joint sampling error
  (Lepski's rule). Each group's scale is integrated out, so no unit matters.
- A bias too small for that test can still outweigh a pool's variance. So the more groups agree,
  the smaller the share: a half for five, a third for ten, and 0.15 for thirty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import chdtrc, logsumexp

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.models.tail.bounds import evaluate, find_ridge
from truncevt.models.tail.setup import Setup

SHARES = np.append([0.95, 0.8, 0.65], 0.5 / 1.5 ** np.arange(30))
# A share is tried if it leaves this many values in a typical group, and this many in all.
LEAST_EACH, LEAST_TOGETHER = 7, 20
# Two estimates of ξ differ if they are this many standard errors apart, and this far besides.
POOL_ERRORS, GROUP_ERRORS, NEGLIGIBLE = 2.5, 3.0, 0.02
# Groups that are worth w together take a share near CAUTION / w^CAUTION_POWER, if that leaves
# CAUTIOUS_EACH values in each. They are taken as alike unless the test's p-value is under UNLIKE.
CAUTION, CAUTION_POWER, CAUTIOUS_EACH, UNLIKE = 1.3, 0.6, 18, 0.002
# A group of this size can show a bias of its own.
LARGE_GROUP = 300
# Likelihoods are found at even steps of asinh ξ, and refined between the neighbours of a peak.
_FIRST, _STEP, _NODES = -0.85, 0.125, 23
_XI = np.sinh(_FIRST + _STEP * np.arange(_NODES))
_ACROSS = np.linspace(-5, 4, 10)
_OFFSETS = np.linspace(-1, 1, 201)


def level_at(sample: Sample, share: float) -> float:
    """The recorded level that about this share of the values pass."""
    if {*sample.row_options} - {"weights", "history"}:
        curve = sample.product_limit
        return float(curve.levels[curve.known & (curve.levels >= curve.isf(share))][0])
    return sample.level_below(round(share * sample.size))


def _curves(sample: Sample, truncation: Any, shares: FloatArray) -> FloatArray:
    """The log likelihood of each ξ at each share; 0 where the group has too few values."""
    curves = np.zeros((len(shares), len(_XI)))
    setup = Setup.check(sample, "gpd", truncation, -1.0, None)
    levels = np.array([level_at(sample, share) for share in shares])
    if not (usable := setup.obstacles(levels) == "").any():
        return curves
    negated, place = np.unique(-levels[usable], return_inverse=True)
    model = setup.model(-negated)
    rows, xi = np.arange(len(negated)).repeat(len(_XI)), np.tile(_XI, len(negated))
    with np.errstate(all="ignore"):
        z, width, _ = find_ridge(model, rows, xi, model.start()[1][rows], np.full(len(xi), 0.1))
        # Laplace's integral over the scale is too rough once many groups' errors add up.
        across = evaluate(model, rows, xi, z + width * _ACROSS[:, None])
        height = logsumexp(across, axis=0) + np.log(width)
    found = (height - model.prior.logpdf(xi)).reshape(-1, len(_XI))
    curves[usable] = np.nan_to_num(found - found.max(axis=1, keepdims=True)).clip(-1e7)[place]
    return curves


def _refined(curves: FloatArray, node: IntArray) -> FloatArray:
    """Each curve at `_OFFSETS` from its node, by the quartic through the five nearest.

    A heavy tail's curve falls off a cliff near ξ = 0, which would set a whole spline ringing.
    """
    middle, five = np.clip(node, 2, _NODES - 3)[:, None], np.arange(-2, 3)
    terms = polynomial.polyfit(five, np.take_along_axis(curves, middle + five, axis=1).T, 4)
    return polynomial.polyval(node[:, None] - middle + _OFFSETS, terms[..., None], tensor=False)


@dataclass(frozen=True)
class ShareStability:
    """The ξ that groups would have in common at each of the descending `shares`, and its error."""

    shares: FloatArray
    xi: FloatArray
    se: FloatArray

    @classmethod
    def of(cls, shares: FloatArray, curves: FloatArray) -> "ShareStability":
        node = curves.argmax(axis=1).clip(1, _NODES - 2)
        fine, spacing = _refined(curves, node), _STEP * (_OFFSETS[1] - _OFFSETS[0])
        peak = fine.argmax(axis=1).clip(1, len(_OFFSETS) - 2)
        before, here, after = np.take_along_axis(fine, peak[:, None] + [-1, 0, 1], axis=1).T
        # At the end of the range there is a slope and no peak.
        information = np.maximum(2 * here - before - after, (after - before) ** 2 / 4) / spacing**2
        place = _FIRST + _STEP * (node + _OFFSETS[peak])
        return cls(shares, np.sinh(place), np.cosh(place) / np.sqrt(np.maximum(information, 0.1)))

    def largest_stable(self, errors: float) -> int:
        """The place of the largest share whose ξ agrees with that at all smaller ones."""
        # The estimates are nested, so their variances subtract.
        # A few values understate their own error, so it is at least what the larger share implies.
        larger = self.se[:, None] ** 2
        smaller = np.maximum(self.se**2, larger * self.shares[:, None] / self.shares)
        variance = np.maximum(smaller - larger, 0.2 * smaller)
        apart = np.abs(self.xi - self.xi[:, None]) > errors * np.sqrt(variance) + NEGLIGIBLE
        return int(np.argmin(np.triu(apart).any(axis=1)))


def _groups_worth(curves: FloatArray, weights: FloatArray) -> float:
    """How many groups' values each group's estimate will be worth, from their curves at a share."""
    telling = curves.any(axis=1)
    if (count := int(telling.sum())) < 2:
        return 1.0
    curves, weights = curves[telling], weights[telling]
    at_common = _refined(
        curves, np.full(count, np.clip((weights @ curves).argmax(), 1, _NODES - 2))
    )
    at_own = _refined(curves, curves.argmax(axis=1).clip(1, _NODES - 2))
    gain = at_own.max(axis=1) - at_common[:, (weights @ at_common).argmax()]
    # A likelihood-ratio test of one ξ for all, which a few strangers cannot sway.
    statistic = np.clip(2 * gain, 0, 9).sum()
    own = 1 - (count - 1) / statistic if chdtrc(count - 1, statistic) < UNLIKE else 0.0
    return float(1 / (own + (1 - own) / count))


def choose_shares(
    samples: Sequence[Sample], truncations: Sequence[Any]
) -> tuple[float, list[float], ShareStability]:
    """The pool's share; each group's, which differs if its own values ask; and the evidence."""
    sizes = np.array([sample.size for sample in samples], dtype=float)
    typical = float(np.median(sizes[sizes >= min(2 * LEAST_EACH, sizes.max())]))
    # No one group may decide for the rest.
    weights = np.minimum(2 * typical / sizes, 1)
    # Censored values fill the top of a tail, and say little of its shape.
    censored = np.array([sample.censored_weight(sample.n) for sample in samples]) / sizes
    seen = SHARES - np.quantile(censored, 0.75)
    enough = (seen * typical >= LEAST_EACH) & (seen * (weights @ sizes) >= LEAST_TOGETHER)
    shares, each, own = SHARES[: max(int(enough.sum()), 1)], [], []
    for sample, truncation in zip(samples, truncations, strict=True):
        uncensored = SHARES * sample.size - sample.censored_weight(sample.n)
        alone = int((uncensored >= LEAST_TOGETHER).sum()) if sample.size >= LARGE_GROUP else 0
        found = _curves(sample, truncation, SHARES[: max(len(shares), alone)])
        each.append(found[: len(shares)])
        if alone:
            by_itself = ShareStability.of(SHARES[:alone], found[:alone])
            own.append(float(SHARES[by_itself.largest_stable(GROUP_ERRORS)]))
        else:
            own.append(1.0)
    curves = np.array(each)
    stability = ShareStability.of(shares, np.tensordot(weights, curves, 1))
    stable = stability.largest_stable(POOL_ERRORS)
    worth = _groups_worth(curves[:, stable], weights)
    cautious = max(CAUTION * worth**-CAUTION_POWER, CAUTIOUS_EACH / typical) + np.median(censored)
    share = float(shares[max(stable, int(np.abs(np.log(shares / cautious)).argmin()))])
    least = (censored > 0) * np.minimum(censored + 2 * LEAST_EACH / sizes, SHARES[0])
    return share, np.maximum(np.minimum(own, share), least).tolist(), stability
