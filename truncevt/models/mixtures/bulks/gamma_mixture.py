"""A bulk of several gamma components."""

from functools import cached_property

import numpy as np
from scipy.special import softmax

from truncevt.arrays import FloatArray
from truncevt.distributions import GammaMixture
from truncevt.models.mixtures.bulks.base import tie_gap
from truncevt.models.mixtures.bulks.parametric import GammaBulk, moments
from truncevt.models.mixtures.parts import typical_values
from truncevt.models.mixtures.thresholds import Knots

# With no least spread, a component could shrink onto one value and the likelihood diverge.
LEAST_SPREAD = 0.02


def slices(values: FloatArray, weights: FloatArray, count: int, skew: float) -> FloatArray:
    """The weights shared among `count` runs of neighbouring values, along a new first axis."""
    below = np.vecdot(values[..., None, :] < values[..., None], weights[..., None, :])
    rank = (below + weights / 2) / weights.sum(axis=-1, keepdims=True)
    # A little of every value keeps each run's moments defined.
    return np.array([weights * ((np.floor(count * rank**skew) == i) + 0.01) for i in range(count)])


def component_parameters(law: GammaMixture) -> dict[str, FloatArray]:
    listed = {"shape": law.shapes, "scale": law.scales, "weight": law.weights}
    count = law.weights.shape[-1]
    return {f"{name}{i + 1}": listed[name][..., i] for i in range(count) for name in listed}


class GammaMixtureBulk(GammaBulk):
    """θ begins as a gamma's, for the overall mean and the spread within components.

    The data fix those two even where they cannot tell the components apart. Each later component
    adds three: its log shape and log weight against the first's, and the log of the step up to its
    log mean from the one before.
    """

    detail = 40.0

    @property
    def prior_sd(self) -> list[float]:
        """Tighter for later components: one that the data do not need has only its prior."""
        return [3.0, 3.0] + [1.5, 1.5, 1.0] * (self.spec.components - 1)

    @cached_property
    def _least_sd(self) -> float:
        return 0.4 * tie_gap(self.sample)

    def starts(self) -> FloatArray:
        values, weights, _ = typical_values(self.parts.bulk)
        starts, unit = [], self._origin_and_unit[1]
        for skew in 1, 0.4, 2.5:
            shares = slices(values, weights, self.spec.components, skew)
            (means, sds), masses = moments(values, shares), shares.sum(axis=-1)
            mean, variance = np.average([means, sds**2], axis=1, weights=[masses, masses])
            ratios = np.log([(means / sds) ** 2, masses])
            steps = np.log((np.diff(np.log(means), axis=0) / unit).clip(0.01))
            later = np.array([*(ratios[:, 1:] - ratios[:, :1]), steps]).T.reshape(len(mean), -1)
            starts.append(np.hstack([self._coordinates(np.log(mean), variance**0.5 / mean), later]))
        return np.array(starts)

    def law(self, theta: FloatArray, knots: Knots) -> GammaMixture:
        location, spread = (v[..., None] for v in self._location_and_spread(theta))
        unit, count = self._origin_and_unit[1], self.spec.components
        later = theta[..., 2:].reshape(*theta.shape[:-1], count - 1, 3).clip(-30, 30)
        log_shapes, log_weights, log_steps = np.moveaxis(np.insert(later, 0, 0, axis=-2), -1, 0)
        weights = softmax(log_weights, axis=-1)
        means = np.exp(np.cumsum(np.minimum(unit * np.exp(log_steps), 30), axis=-1))
        means = means / np.vecdot(weights, means)[..., None]
        variation = np.exp(-log_shapes)
        variation = variation * spread**2 / np.vecdot(weights, means**2 * variation)[..., None]
        means = means * np.exp(location)
        variation += np.maximum(np.minimum(self._least_sd / means, 1), LEAST_SPREAD * unit) ** 2
        return GammaMixture(1 / variation, means * variation, weights)

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        return component_parameters(self.law(theta, self.knots))

    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        own = [self._least_sd] + [LEAST_SPREAD * self._origin_and_unit[1]] * self.spec.components
        return np.vstack([super().stan_constants(knots, reach), np.outer(own, 1 + 0 * knots.place)])
