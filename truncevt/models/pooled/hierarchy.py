"""The common law of the groups' shapes, and its posterior from Stan.

A tail's shape is two numbers that are free of units: ξ, and the ratio of σ to a typical level. See
stan/blocks/pool_parameters.stan.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from scipy.special import fdtri

from truncevt import engines
from truncevt.arrays import FloatArray, IntArray
from truncevt.inference.optimize import maximize
from truncevt.models.pooled.member import GroupDraws, PoolMember, Quadratic, barrier

# As in the Stan programs.
DEGREES_OF_FREEDOM = 4
COMMON = ("common_xi", "xi_sd", "common_ratio", "ratio_sd", "slope")
# A group lies apart if it is outside the region that holds this share of the common law.
USUAL = 0.9
ROUNDS = 3
MOST_GAIN = 1.7
# Of a standard normal.
MEDIAN_SQUARE = 0.455


def ratio_axis(log_ratio: FloatArray) -> FloatArray:
    return np.logaddexp(0, log_ratio)


def _quadratic(members: Sequence[PoolMember], centre: FloatArray, sd: FloatArray) -> Quadratic:
    """About each group's peak under a normal prior on ξ and log σ, which is then taken out."""
    family = type(members[0])
    log_likelihood, padding = family.rough_log_likelihood(members), [0, len(family.locations)]
    centre, precision = np.pad(centre, [[0, 0], padding]), np.pad(sd**-2, padding)

    def objective(theta: FloatArray, rows: IntArray) -> FloatArray:
        penalty = 0.5 * (theta - centre[rows]) ** 2 @ precision
        return log_likelihood(theta, rows) + barrier(1 + theta[..., 0]) - penalty

    start = np.zeros_like(centre)
    start[:, 0], start[:, 1] = 0.1, np.log([member.rough_sigma for member in members])
    peak = maximize(objective, start, tolerance=1e-3)
    curvatures, axes = np.linalg.eigh(peak.information - np.diag(precision))
    information = axes * np.maximum(curvatures, 1e-6)[:, None] @ axes.mT
    variance = np.diagonal(np.linalg.inv(information + np.diag(precision)), axis1=1, axis2=2)
    width = np.minimum(np.sqrt(variance), 10 * np.exp(peak.theta[:, 1:2]))
    return Quadratic(peak.theta, precision * (peak.theta - centre), information, width)


def _flattened(quadratic: Quadratic) -> Quadratic:
    """With a peak at most `MOST_GAIN` above the point at which it was made.

    A group unlike the others has a steep gradient there, and a curvature near 0 would put the
    sampler's centre far past its real peak whenever the common law lets go of it.
    """
    gradient = quadratic.gradient
    added = gradient[:, :, None] * gradient[:, None] / (2 * MOST_GAIN)
    return quadratic._replace(information=quadratic.information + added)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """What Stan is told of the members."""

    members: Sequence[PoolMember]

    @cached_property
    def telling(self) -> IntArray:
        """The groups that say what is typical: the small ones too, if there are hardly others."""
        large = np.flatnonzero([not member.few for member in self.members])
        return large if len(large) > 1 else np.flatnonzero([m.alone for m in self.members])

    @cached_property
    def share_ratio(self) -> bool:
        """Not if a level is 0, as a threshold on daily rain may be: it then gives no scale."""
        return all(self.members[at].index > 0 for at in self.telling)

    @cached_property
    def _rough(self) -> FloatArray:
        """Each group's rough ξ and log σ."""
        centre = np.array([(0.2, np.log(member.rough_sigma)) for member in self.members])
        return _quadratic(self.members, centre, np.array([0.3, 1.5])).near[:, :2]

    @cached_property
    def log_index(self) -> FloatArray:
        return np.array(
            [
                member.log_index(xi) if self.share_ratio and member.index else log_sigma
                for member, (xi, log_sigma) in zip(self.members, self._rough, strict=True)
            ]
        )

    @cached_property
    def _shift(self) -> FloatArray:
        """From (ξ, log ratio) to (ξ, log σ)."""
        return np.c_[np.zeros(len(self.members)), self.log_index]

    @cached_property
    def _typical(self) -> tuple[FloatArray, FloatArray]:
        """The middle of the rough ξ and log ratio, and their scatter."""
        shapes = (self._rough - self._shift)[self.telling]
        middle = np.median(shapes, axis=0)
        return middle, np.maximum(1.5 * np.median(np.abs(shapes - middle), axis=0), 0.1)

    @cached_property
    def index_error(self) -> FloatArray:
        """See `PoolMember.index_error`. A group with no index says nothing of the common ratio."""
        xi, log_ratio = self._typical[0]
        errors = np.clip([m.index_error(xi, np.exp(log_ratio)) for m in self.members], -1, 1)
        return self.share_ratio * np.where([m.index > 0 for m in self.members], errors, 1.5)

    @cached_property
    def _approximation(self) -> tuple[Quadratic, FloatArray, FloatArray]:
        """Quadratics near the groups' posteriors; and the common shape, with its information."""
        middle, scatter = self._typical
        sd = scatter if self.share_ratio else np.array([scatter[0], 1.5])
        for _ in range(ROUNDS):
            quadratic = _quadratic(self.members, middle + self._shift, sd)
            # One round of a normal random-effects fit, with the spread by the method of moments.
            own = np.linalg.inv(quadratic.information)[:, :2, :2]
            weight = np.linalg.inv(own + np.diag(sd**2))
            pull = quadratic.gradient[:, :2]
            expected = np.diagonal(weight, axis1=1, axis2=2)
            excess = np.median((pull**2 / expected)[self.telling], axis=0) / MEDIAN_SQUARE - 1
            together = weight.sum(axis=0)
            middle = middle + np.linalg.solve(together, pull.sum(axis=0)).clip(-0.3, 0.3)
            middle[0] = max(middle[0], -0.9)
            variance = sd**2 + excess / np.median(expected[self.telling], axis=0)
            sd = np.sqrt(variance.clip(0.05**2, 1.5**2))
        return quadratic, middle, together

    def stan_data(self) -> dict[str, Any]:
        members, (quadratic, middle, together) = self.members, self._approximation
        quadratic = _flattened(quadratic)
        each, numbers = [member.terms for member in members], np.arange(1, len(members) + 1)
        exact, survival, cells = (
            numbers.repeat([len(getattr(terms, kind).weight) for terms in each])
            for kind in ("exact", "survival", "intervals")
        )
        return {
            **reduce(add, each).stan_data(),
            **type(members[0]).stan_data(members, quadratic),
            "G": len(members),
            "exact_group": exact,
            "bound_group": np.concatenate([survival, cells, cells]),
            "top": [member.top for member in members],
            "share_ratio": int(self.share_ratio),
            "log_index": self.log_index,
            "index_variance": self.index_error**2,
            "ratio_centre": middle[1],
            "xi_centre": middle[0],
            "ratio_shear": self.share_ratio * -together[0, 1] / together[1, 1],
            "near_xi": quadratic.near[:, 0],
            "near_ratio": quadratic.near[:, 1] - self.log_index,
            "gradient_xi": quadratic.gradient[:, 0],
            "gradient_ratio": quadratic.gradient[:, 1],
            "information_xi": quadratic.information[:, 0, 0],
            "information_ratio": quadratic.information[:, 1, 1],
            "information_both": quadratic.information[:, 0, 1],
        }

    def _inits(self, rng: np.random.Generator) -> dict[str, Any]:
        """Starts that differ, so that R-hat can tell when the chains have not met."""
        count, middle = len(self.members), self._approximation[1]
        centre, raw = middle + rng.uniform(-0.05, 0.05, 2), rng.uniform(3, 8, 2)
        return type(self.members[0]).inits(self.members, rng) | {
            "common_xi": centre[0],
            "raw_xi_sd": raw[0],
            "ratio_at_centre": centre[1],
            "raw_ratio_sd": raw[1],
            "slope": rng.uniform(-0.3, 0.3),
            "closeness": rng.uniform(0.5, 1.5, count),
            "z_ratio": rng.uniform(-1, 1, count),
            "z_xi": rng.uniform(-1, 1, count),
        }

    @property
    def acceptance_rate(self) -> float:
        """That of a step small enough for the end of the support; smaller if the tail is light.

        The step need not shrink as groups are added, but their errors add up: at one step size, the
        share rejected grows as the root of their number.
        """
        rejected = 0.01 if self._approximation[1][0] < -0.3 else 0.02
        return max(1 - rejected * max(len(self.members) / 30, 1) ** 0.5, 0.85)

    def posterior(self, sampling: engines.Sampling, engine: str) -> "PoolPosterior":
        rng = np.random.default_rng(sampling.seed)
        inits: list[Any] = [self._inits(rng) for _ in range(sampling.chains)]
        program = self.members[0].program
        run = engines.sample(program, self.stan_data(), sampling, engine=engine, inits=inits)
        return PoolPosterior(self, run, int(rng.integers(2**63)))


@dataclass(frozen=True, eq=False)
class PoolPosterior:
    """Stan's run, and what follows from it. Draws have their chains joined."""

    hierarchy: Hierarchy
    run: engines.Chains
    seed: int

    @cached_property
    def _common(self) -> dict[str, FloatArray]:
        """With no slope and no spread of ratios, if the scales are free."""
        found = {name: self.run.flat(name) for name in COMMON}
        shared = self.hierarchy.share_ratio
        return found | {name: shared * found[name] for name in ("slope", "ratio_sd")}

    def _expected_xi(self, log_ratio: FloatArray) -> FloatArray:
        law = self._common
        rise = ratio_axis(log_ratio) - ratio_axis(law["common_ratio"])
        return law["common_xi"] + law["slope"] * rise

    def common_draws(self) -> dict[str, FloatArray]:
        """The common ξ; the scale of ξ's law, which the ratios widen; and a new group's ξ."""
        law, rng = self._common, np.random.default_rng(self.seed)
        size = len(law["xi_sd"])
        high, low = (self._expected_xi(law["common_ratio"] + s * law["ratio_sd"]) for s in (1, -1))
        closeness = rng.chisquare(DEGREES_OF_FREEDOM, size) / DEGREES_OF_FREEDOM
        for_ratio, for_xi = rng.standard_normal((2, size)) / np.sqrt(closeness)
        new = self._expected_xi(law["common_ratio"] + law["ratio_sd"] * for_ratio)
        found = {
            "xi": law["common_xi"],
            "spread": np.hypot(law["xi_sd"], (high - low) / 2),
            "new_xi": np.maximum(new + law["xi_sd"] * for_xi, -1),
        }
        ratios = {"ratio": np.exp(law["common_ratio"]), "ratio_spread": law["ratio_sd"]}
        return found | ratios if self.hierarchy.share_ratio else found

    def _own(self, name: str, at: int) -> FloatArray:
        return self.run.draws[name][..., at].ravel()

    def _ratio_gap(self, at: int) -> FloatArray:
        return self._own("log_ratio", at) - self._common["common_ratio"]

    def p_apart(self, at: int) -> float:
        """The probability that a group's shape lies outside the usual region of the common law."""
        law, dimensions = self._common, 1 + self.hierarchy.share_ratio
        expected = self._expected_xi(self._own("log_ratio", at))
        distance = ((self._own("xi", at) - expected) / law["xi_sd"]) ** 2
        if self.hierarchy.share_ratio:
            variance = law["ratio_sd"] ** 2 + self.hierarchy.index_error[at] ** 2
            distance += self._ratio_gap(at) ** 2 / variance
        return float(np.mean(distance > dimensions * fdtri(dimensions, DEGREES_OF_FREEDOM, USUAL)))

    def group_draws(self, at: int) -> GroupDraws:
        hierarchy, error = self.hierarchy, self.hierarchy.index_error[at]
        names = "xi", "log_ratio", "log_cut", *hierarchy.members[at].locations
        own = {name: self.run.draws[name][..., at] for name in names if name in self.run.draws}
        score = np.random.default_rng([self.seed, at]).standard_normal(self.run.divergent.size)
        if error and hierarchy.members[at].index:
            # A ratio that is above the common one is so in part because its index fell low.
            variance = self._common["ratio_sd"] ** 2 / self._own("closeness", at) + error**2
            score = (
                error * self._ratio_gap(at) / variance + np.sqrt(1 - error**2 / variance) * score
            )
        sigma = np.exp(self._own("log_ratio", at) + hierarchy.log_index[at])
        return GroupDraws(replace(self.run, draws=own), sigma, score)
