"""Whether groups have their large values at the same times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from truncevt.arrays import FloatArray, IntArray
from truncevt.data.dates import months_of
from truncevt.data.timing import check_year_start
from truncevt.errors import CodedWarning
from truncevt.models.pooled.groups import Group

# A storm may take this many days to cross a region.
STORM_DAYS = 3
TAIL_SHARE = 0.1
# In standard errors; independent groups pass it about once in a thousand pools.
SIGNIFICANT = 3.0
# Less inflation than this widens no interval by a tenth.
HARMLESS = 1.2


class Dependence(NamedTuple):
    """`inflation` is the variance of the dated groups' sum over that of independent ones."""

    groups: int
    inflation: float
    score: float

    @property
    def warnings(self) -> list[str]:
        if self.score < SIGNIFICANT or self.inflation < HARMLESS:
            return []
        text = (
            "The groups have their large values at the same times, as gauges that are hit by the "
            f"same storms do. The {self.groups} dated groups are worth about "
            f"{max(self.groups / self.inflation, 1):.2g} independent ones, so the interval of the "
            f"common xi should be up to {np.sqrt(self.inflation):.1f} times as wide, and each "
            "group's is too narrow too. Pool groups that lie further apart."
        )
        return [CodedWarning("dependent-groups", text)]


def _surprises(series: Group, annual: bool) -> tuple[IntArray, FloatArray]:
    """The periods in which a group has values, and how much larger than usual those were."""
    column = series.column
    assert column.days is not None
    kept = ~np.isnan(column.raw + column.days)
    days, values = column.days[kept], column.sign * column.raw[kept]
    months = months_of(days)
    # The depth of a value in the tail. Few values all count, as they all bear on ξ.
    share = 1.0 if annual else np.clip(100 / len(values), TAIL_SHARE, 1)
    depth = np.maximum(np.log(share * (len(values) + 1) / rankdata(-values)), 0)
    if annual:
        period = (months + 1 - check_year_start(series.data.get("year_start"))) // 12
        depth -= depth.mean()
    else:
        # A season that all groups share makes none of them depend on another.
        period, season = np.floor(days / STORM_DAYS).astype(np.intp), months % 12
        depth -= np.bincount(season, depth)[season] / np.bincount(season)[season]
    periods, place = np.unique(period, return_inverse=True)
    sums = np.bincount(place, depth)
    return periods, sums / (np.linalg.norm(sums) or 1)


def find_dependence(groups: Sequence[Group], *, annual: bool) -> Dependence | None:
    """None unless two groups have dates. `annual` says that the values are yearly maxima."""
    dated = [
        series
        for series in groups
        if series.column.days is not None
        and np.isfinite(series.column.raw + series.column.days).any()
    ]
    if len(dated) < 2:
        return None
    periods, sums = map(np.concatenate, zip(*(_surprises(s, annual) for s in dated), strict=True))
    place = np.unique(periods, return_inverse=True)[1]
    total, squares, fourths = (np.bincount(place, sums**power) for power in (1, 2, 4))
    # Over pairs of groups: the sum of products in one period, and its variance if independent.
    products, variance = (total**2 - squares).sum(), 2 * (squares**2 - fourths).sum()
    if variance < 1e-12:
        return Dependence(len(dated), 1.0, 0.0)
    inflation = 1 + products / squares.sum()
    return Dependence(len(dated), float(inflation), float(products / np.sqrt(variance)))
