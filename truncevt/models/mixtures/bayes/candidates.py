"""The candidates that Stan sums over, with a prior that is flat in the threshold."""

import numpy as np

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.errors import InputError
from truncevt.models.mixtures.bayes.bulks import Bulk, Units
from truncevt.models.mixtures.bayes.model import Model
from truncevt.models.mixtures.bayes.placement import place
from truncevt.models.mixtures.lindsey_bulk import rounding
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.mixtures.thresholds import Thresholds, spread
from truncevt.models.tail.priors import Prior

# Candidates are left out of Stan's sum while Laplace's method gives them less than this in all.
NEGLIGIBLE = 1e-4
LINDSEY_CANDIDATES = 300


def _lindsey_thresholds(sample: Sample) -> FloatArray:
    """Nearly the whole range, as in the paper, and closely: the bins make the likelihood rough."""
    values = sample.values[sample.censored :]
    most = min(int(0.8 * len(values)), len(values) - 15)
    cuts = spread(sample, LINDSEY_CANDIDATES, sample.censored + 10, sample.censored + most)
    if rounding(values) or len(cuts) < 2:
        return cuts
    # Gaps between the largest values are wide, and a flat prior spreads over the whole of each.
    first, last = (sample.count_above(u) - 0.5 for u in cuts[[0, -1]])
    places = np.geomspace(first, last, min(LINDSEY_CANDIDATES, 2 * len(cuts)))
    return np.unique(np.interp(places, np.arange(sample.n), sample.values))


def suited(sample: Sample, spec: MixtureSpec, thresholds: Thresholds) -> Thresholds:
    """The user's candidates; or the default ones, made to suit the bulk."""
    upper, lower = thresholds.upper, thresholds.lower
    if thresholds.default and spec.bulk == "lindsey" and spec.tails == 1:
        upper = max(upper, _lindsey_thresholds(sample), key=len)
    if thresholds.default and spec.bulk == "gamma-mixture" and len(upper) >= 10:
        # Each candidate costs several times as much with this bulk.
        upper, lower = upper[::2], lower[::2]
    return Thresholds(upper, lower, thresholds.default)


def placed(
    sample: Sample, bulk: Bulk, units: Units, prior: Prior, sides: list[FloatArray]
) -> Model:
    """The model at every pair of thresholds from `sides`, which is [upper] or [upper, lower]."""
    index = np.indices([len(side) for side in sides]).reshape(len(sides), -1)
    thresholds = np.array([side[i] for side, i in zip(sides, index, strict=True)])
    endpoint = float(units.standard(np.array(bulk.spec.endpoint(sample))))
    model = Model.build(bulk, prior, sample.censored, units.standard(thresholds), endpoint)
    # Each candidate stands for the stretch of the axis that is nearest to it.
    log_volume = model.columns.get("log_width", np.zeros(index.shape[1])) + sum(
        np.log(np.gradient(side) / units.size)[i]
        for side, i in zip(sides, index, strict=True)
        if len(side) > 1
    )
    each = np.arange(index.shape[1])
    model = model.take(each, index=index, thresholds=thresholds, log_volume=log_volume)
    if bulk.spec.truncation == "auto":
        model = model.take(np.tile(each, 2), cut=np.repeat([1.0, 0.0], len(each)))
    model = place(model)
    if not np.isfinite(model.columns["height"]).any():
        raise InputError(
            f"The model ({bulk.spec.describe()}) gives these data no chance at any threshold. "
            "Try another bulk, or leave out the options that restrict it."
        )
    return model


def rough_probabilities(model: Model) -> FloatArray:
    """Each candidate's posterior probability, by Laplace's method."""
    log_mass = model.columns["height"] + model.columns["log_volume"]
    mass = np.exp(log_mass - log_mass.max())
    return mass / mass.sum()


def pruned(model: Model) -> Model:
    probability = rough_probabilities(model)
    order = np.argsort(probability)
    return model.take(np.sort(order[np.cumsum(probability[order]) > NEGLIGIBLE]))


def closer(sample: Sample, side: FloatArray, index: IntArray) -> FloatArray:
    """As many thresholds again around those at `index`, if these are few among `side`."""
    low, high = max(index.min() - 1, 0), min(index.max() + 1, len(side) - 1)
    if high - low > len(side) / 3:
        return side
    fewest, most = (sample.count_above(side[i]) for i in (high, low))
    finer = spread(sample, len(side), fewest, most)
    return finer if len(finer) > high - low + 1 else side


def choose(
    sample: Sample, bulk: Bulk, units: Units, prior: Prior, thresholds: Thresholds
) -> tuple[Model, list[FloatArray]]:
    """The candidates that matter, and the thresholds on each side that they were chosen from.

    Default thresholds close in on a sharp posterior, which would else sit on a single one.
    """
    sides = [thresholds.upper, thresholds.lower][: bulk.spec.tails]
    mirrored = Sample(-sample.values[::-1])
    for turn in range(4):
        model = pruned(placed(sample, bulk, units, prior, sides))
        if turn == 3 or not thresholds.default:
            break
        index = model.columns["index"]
        finer = [closer(sample, sides[0], index[0])]
        for lower in sides[1:]:
            finer.append(-closer(mirrored, -lower[::-1], len(lower) - 1 - index[1])[::-1])
        if all(map(np.array_equal, finer, sides)):
            break
        sides = finer
    return model, sides
