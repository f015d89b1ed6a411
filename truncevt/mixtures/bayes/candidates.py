"""The candidates that Stan sums over, with a prior that is flat in the threshold."""

import numpy as np

from truncevt.arrays import FloatArray
from truncevt.bayes.priors import Prior
from truncevt.errors import InputError
from truncevt.mixtures.bayes.bulks import Bulk, Units
from truncevt.mixtures.bayes.model import Model
from truncevt.mixtures.bayes.placement import place
from truncevt.mixtures.thresholds import Thresholds, spread
from truncevt.sample import Sample

# Candidates are left out of Stan's sum while Laplace's method gives them less than this in all.
NEGLIGIBLE = 1e-4


def lindsey_thresholds(sample: Sample) -> FloatArray:
    """Nearly the whole range, as in the paper, and closely: the bins make the likelihood rough."""
    most = sample.censored + int(0.8 * (sample.n - sample.censored))
    return spread(sample, 200, sample.censored + 10, min(most, sample.n - 25))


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
    low = thresholds[1] if len(sides) == 2 else np.full(index.shape[1], sample.values[-1])
    each, support = np.arange(index.shape[1]), np.array([low, thresholds[0]])
    model = model.take(each, index=index, support=support, log_volume=log_volume)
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


def closer(sample: Sample, side: FloatArray, index: FloatArray) -> FloatArray:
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
