"""A mixed Erlang bulk: gamma components of whole shapes that share one scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

from truncevt.arrays import FloatArray
from truncevt.distributions import GammaMixture
from truncevt.models.mixtures.bulks.gamma_mixture import component_parameters, slices
from truncevt.models.mixtures.bulks.parametric import GammaBulk, moments
from truncevt.models.mixtures.parts import typical_values
from truncevt.models.mixtures.spec import MOST_COMPONENTS
from truncevt.models.mixtures.thresholds import Knots

LARGEST_SHAPE = 1000


def _whole_and_rising(shapes: FloatArray) -> FloatArray:
    ranks = np.arange(shapes.shape[-1])
    return np.maximum.accumulate((shapes.round() - ranks).clip(1, LARGEST_SHAPE), axis=-1) + ranks


def _neighbours(shapes: FloatArray) -> FloatArray:
    """Each shape moved by 1 and by a fifth, and all of them scaled together."""
    moves = np.vstack([np.eye(len(shapes)), np.diag(np.maximum(shapes / 5, 2))])
    scaled = np.outer([0.7, 0.88, 1.14, 1.4], shapes)
    return _whole_and_rising(np.vstack([shapes + moves, shapes - moves, scaled]))


@dataclass(eq=False)
class ErlangMixtureBulk(GammaBulk):
    """θ is the location of the mean, and each later component's log weight against the first's.

    `shapes` has a row for each candidate. They are searched for at the middle one, and then held.
    """

    shapes: FloatArray = field(default_factory=lambda: np.empty((0, 0)))

    detail = 10.0

    @property
    def prior_sd(self) -> list[float]:
        return [3.0] + [2.0] * (self.shapes.shape[1] - 1)

    @property
    def degrees_of_freedom(self) -> int:
        return 2 * self.size

    def _climb(self, copies: Callable[..., Any], count: int) -> tuple[float, FloatArray]:
        """The best log likelihood with `count` components, and their shapes."""
        values, weights, _ = typical_values(self.parts.bulk.take(len(self.knots.place) // 2))
        means = moments(values, slices(values, weights, count, 1))[0]
        sizes = np.geomspace(count, 300, 4 * count + 4)
        trials = _whole_and_rising(np.outer(sizes, means / means[-1]))
        model = copies(len(trials), partial(ErlangMixtureBulk, shapes=trials))
        height, shapes = -np.inf, trials[0]
        while (heights := model.fit(model.knots).value).max() > height + 1e-3:
            height, shapes = heights.max(), model.bulk.shapes[heights.argmax()]
            model.bulk.shapes = _neighbours(shapes)
        return height, shapes

    def choose_structure(self, copies: Callable[..., Any]) -> None:
        """AIC chooses how many components. It tries `components`, and more while it falls."""
        if self.shapes.size:
            return
        height, shapes = -np.inf, self.shapes
        for count in range(1, MOST_COMPONENTS + 1):
            if count > max(self.spec.components, len(shapes) + 1):
                break
            reached, found = self._climb(copies, count)
            if reached - 2 * count > height or count == 1:
                height, shapes = reached - 2 * count, found
        self.shapes = np.tile(shapes, (len(self.knots.place), 1))

    def starts(self) -> FloatArray:
        return np.pad(super().starts()[..., :1], ((0, 0), (0, 0), (0, self.size - 1)))

    def law(self, theta: FloatArray, knots: Knots) -> GammaMixture:
        (origin, unit), shapes = self._origin_and_unit, self.shapes[knots.place]
        weights = softmax(np.insert(theta[..., 1:].clip(-30, 30), 0, 0, axis=-1), axis=-1)
        scale = np.exp(origin + (unit * theta[..., 0]).clip(-200, 200)) / np.vecdot(weights, shapes)
        return GammaMixture(*np.broadcast_arrays(shapes, scale[..., None], weights))

    def parameters(self, theta: FloatArray) -> dict[str, FloatArray]:
        named = component_parameters(law := self.law(theta, self.knots.take(0)))
        return {"scale": law.scales[..., 0]} | {k: v for k, v in named.items() if "scale" not in k}

    def stan_constants(self, knots: Knots, reach: FloatArray) -> FloatArray:
        return np.vstack([super().stan_constants(knots, reach), self.shapes[knots.place].T])
