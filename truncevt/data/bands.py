"""Where values lie within their bands: under the GPD that fits each band and its neighbours.

A GPD's level is linear in exp(ξH), where H is the cumulative hazard. So its course through a band
is set by one number, the tilt: ξ times the band's hazard.
"""

import numpy as np

from truncevt.arrays import FloatArray, expm1_over

# Two bands with this many values each are trusted by half to show the ξ between them.
_HALF_TRUST = 20
_STEEPEST_TILT = 5.0


def through(
    lower: FloatArray, upper: FloatArray, tilt: FloatArray, share: FloatArray
) -> FloatArray:
    """The level at which this share of each band's hazard is spent."""
    return lower + (upper - lower) * (expm1_over(tilt, share) / expm1_over(tilt, 1.0))


@np.errstate(all="ignore")
def tilts(
    lower: FloatArray, upper: FloatArray, hazard: FloatArray, count: FloatArray
) -> FloatArray:
    """For ascending bands, each with so many values. Sparse ones fall back on the power law."""
    # A band that starts at 0 or below has no power law, and takes the exponential.
    usual = np.where(lower > 0, np.log(upper / lower), 0)
    if len(lower) < 4:
        return usual
    xi = _xi_at_edges(upper - lower, hazard)
    trust = 1 / (1 + _HALF_TRUST / 2 * (1 / count[:-1] + 1 / count[1:]))
    adjacent = np.abs(lower[1:] - upper[:-1]) < 1e-6 * (upper - lower)[1:]
    trust = np.where(adjacent & np.isfinite(xi * trust), trust, 0)
    # The data may end inside the first or the last band, so each borrows from the next edge.
    edges = np.arange(-1, len(lower)).clip(1, len(lower) - 3)
    xi, trust = np.where(trust > 0, xi, 0)[edges], trust[edges]
    sides = trust[:-1], trust[1:]
    mean = (xi[:-1] * sides[0] + xi[1:] * sides[1]) / np.maximum(np.add(*sides), 1e-300)
    fitted = np.clip(mean * hazard, -_STEEPEST_TILT, _STEEPEST_TILT)
    return usual + np.maximum(*sides) * (fitted - usual)


def _xi_at_edges(width: FloatArray, hazard: FloatArray) -> FloatArray:
    """That of the GPD which gives two neighbours their widths."""
    below, above = hazard[:-1], hazard[1:]
    wanted, xi = np.log(width[1:] / width[:-1]), np.zeros(len(below))
    for _ in range(8):
        found = np.log(expm1_over(xi, above) / expm1_over(-xi, below))
        xi += (wanted - found) / ((below + above) / 2)
    return xi
