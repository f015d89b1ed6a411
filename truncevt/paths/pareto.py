"""Estimators for a Pareto tail, whole or truncated."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray, Real
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.paths.exponential import (
    FLAT,
    gamma_ratio,
    truncated_decay,
    truncated_variance,
)
from truncevt.paths.region import Cut, Law, Region, pareto_stretch
from truncevt.paths.sheet import ALL_TIED, Sheet
from truncevt.paths.spacings import hill_path, log_spacings, running_mean
from truncevt.results import Options, Paths

NO_ROOT = "no root: the log-excesses thin out no faster than uniform values would"


def _pareto(threshold: FloatArray, rate: FloatArray) -> Law:
    return Law(pareto_stretch(threshold), rate, {"xi": 1 / rate})


def pareto_xi(sample: Sample, k: IntArray) -> FloatArray:
    """The Pareto likelihood's maximum: Hill's estimate, allowing for censored values."""
    xi = hill_path(sample, k[-1])[k - 1]
    return xi * k / (k - sample.censored) if sample.censored else xi


@np.errstate(all="ignore")
def hill(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The mean log-excess over the (k+1)-th largest value (Hill, 1975)."""
    sheet = Sheet(sample, k, options, ["xi"], censors=True)
    sheet.remark_on_ties()
    xi = pareto_xi(sample, k)

    def region(rows: slice) -> Region:
        count, slots = k[rows] - float(sample.censored), k[rows] + 1.0
        return Region(
            lambda score: _pareto(sheet.threshold[rows], gamma_ratio(count, score) / xi[rows]),
            sheet.z,
            slots / (sample.n + 1),
            slots,
        )

    for rows in sheet.chunks():
        sheet.fill(rows, region(rows))
    return sheet.paths()


def trimmed_means(sample: Sample, k: IntArray, trim: int) -> tuple[FloatArray, FloatArray]:
    """Without the `trim` largest values: the mean log-excess and the greatest, at each k."""
    spacings = log_spacings(sample.values[trim : max(k[-1], trim + 1) + 1])
    index = np.maximum(k - (trim + 1), 0)
    return running_mean(spacings)[index], np.cumsum(spacings, out=spacings)[index]


@np.errstate(all="ignore")
def truncated_hill(sample: Sample, k: IntArray, options: Options) -> Paths:
    """The likelihood estimate for a truncated Pareto tail.

    From Aban, Meerschaert and Panorska (2006), with the trimming, odds, endpoint and quantiles of
    Beirlant, Fraga Alves and Gomes (2016).
    """
    trim = options.trim
    if trim > sample.n - 3:
        raise InputError(
            f"trim must leave at least 3 of the {sample.n} values; {trim} does not. "
            f"The nearest valid value is {max(sample.n - 3, 0)}."
        )
    sheet = Sheet(sample, k, options, ["xi", "odds", "endpoint"], least=trim + 2)
    sheet.remark_on_ties()
    anchor = float(sample.values[trim])
    mean, top = trimmed_means(sample, k, trim)
    sheet.refuse(top == 0, ALL_TIED)
    sheet.refuse(mean >= (0.5 - FLAT) * top, NO_ROOT)

    def region(rows: slice) -> Region:
        count, slots = k[rows] - (trim + 1.0), k[rows] + 1.0
        fraction = mean[rows] / top[rows]
        decay = truncated_decay(fraction)
        information = count * truncated_variance(decay)
        se = 1 / np.sqrt(information)
        # The mean includes the anchor, which is no draw from the tail. The interval's ends move
        # to where they would be without it.
        shift = np.minimum((1 - fraction) / information, se * sheet.z / 2) / sheet.z**2

        def law(score: FloatArray) -> Law:
            moved = np.maximum(decay + score * (se + shift * score), FLAT)
            return _pareto(sheet.threshold[rows], moved / top[rows])

        return Region(law, sheet.z, slots / (sample.n + 1), slots, Cut(anchor, trim + 1, slots))

    for rows in sheet.chunks():
        sheet.fill(rows, region(rows))
    for name, level in sheet.levels.items():
        _published_exceedance(sheet, name, level, anchor, top)
    return sheet.paths()


def _published_exceedance(
    sheet: Sheet, name: str, level: Real, anchor: float, top: FloatArray
) -> None:
    """The published estimate ends the tail at the anchor, so it says nothing just beyond it."""
    value, lower, upper = band = sheet.bands[name]
    if level > anchor:
        unknown = value > 0
        band[:, unknown] = np.nan
        sheet.remark(unknown, "this estimator gives no probability beyond the values it uses", name)
        return
    xi, share = sheet.bands["xi"][0], (sheet.k + 1) / (sheet.sample.n + 1)
    stretch = pareto_stretch(sheet.threshold).forward(level)
    value[:] = share * np.exp(-stretch / xi) * np.expm1((stretch - top) / xi) / np.expm1(-top / xi)
    np.maximum(value, 0, out=value)
    np.minimum(lower, value, out=lower)
    np.maximum(upper, np.minimum(value, 1), out=upper)
