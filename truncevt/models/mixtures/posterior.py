"""A spliced model with priors: the log density of stan/mixture.stan, and that program's data."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_expit, softmax

from truncevt.arrays import FloatArray, IntArray, log1mexp
from truncevt.errors import InputError
from truncevt.inference.optimize import (
    Maximum,
    Objective,
    best_start,
    covariance_root,
    evaluate,
    finite_differences,
    maximize,
)
from truncevt.models.likelihood import Terms
from truncevt.models.mixtures.spliced import Joined, SplicedModel
from truncevt.models.mixtures.thresholds import Knots
from truncevt.models.tail.priors import Prior
from truncevt.models.truncation import least_endpoint

# No coordinate's spread about a mode is taken as wider than this.
WIDEST = 3.0


@dataclass(frozen=True, eq=False)
class MixtureDensity:
    """The joint log density of θ and the data. Under "auto" some knots have no endpoint."""

    model: SplicedModel
    prior: Prior

    @property
    def unknown_endpoint(self) -> bool:
        return self.model.spec.truncation in ("unknown", "auto")

    def _truncation_prior(self, joined: Joined, last: FloatArray, cut: Any) -> FloatArray:
        """The truncation odds D have the density 1/((1 + nD)(1 + D)) if the endpoint is unknown.

        A known one keeps the second factor, or the posterior would be improper as σ grows.
        """
        n, log_kept = self.model.sample.size, log1mexp(joined.log_cut)
        log_odds = joined.log_fractions[0] + joined.log_cut - log_kept
        total = -np.logaddexp(0, log_odds)
        if not self.unknown_endpoint:
            return total
        total += np.log((n - 1) / np.log(n)) - np.logaddexp(0, np.log(n) + log_odds)
        jacobian = log_odds + log_expit(-last) - log_kept - np.log(joined.slope)
        # A candidate that is not cut has no use for its last coordinate, which is standard normal.
        return np.where(cut, total + jacobian, -(last**2 + np.log(2 * np.pi)) / 2)

    def log_density(self, theta: FloatArray, knots: Knots) -> FloatArray:
        model = self.model
        joined, log_likelihood = model.joined_log_likelihood(theta, knots)
        own = theta[..., : model.bulk.size] / np.array(model.bulk.prior_sd)
        total: Any = sum(self.prior.logpdf(shape.xi) + shape.log_prior for shape in joined.shapes)
        if model.free:  # Jeffreys's prior, as a density of the log odds
            total = total + (joined.log_rest + sum(joined.log_fractions)) / 2
        if model.spec.truncation != "none":
            cut = np.isfinite(knots.endpoint)[:, None]
            total = total + self._truncation_prior(joined, theta[..., -1:], cut)
        return log_likelihood + total[..., 0] - (own**2).sum(axis=-1) / 2

    def objective(self, knots: Knots) -> Objective:
        return lambda theta, rows: self.log_density(theta, knots.take(rows))

    def _modes(self, knots: Knots) -> Maximum:
        objective, each = self.objective(knots), np.arange(len(knots.place))
        roomy = np.maximum(knots.endpoint, self.model.knots.endpoint[0])
        start = self.model.fit(knots._replace(endpoint=roomy)).theta
        start = np.pad(start, ((0, 0), (0, int(self.unknown_endpoint))))
        # The likelihood alone can run far along a ridge.
        found = maximize(objective, best_start(objective, np.array([start, start.clip(-3, 3)])))
        for _ in range(3):  # A candidate that is stuck on a lesser mode gains from another's.
            donors = [each, np.roll(each, 1), np.roll(each, -1), 0 * each + found.value.argmax()]
            start = best_start(objective, found.theta[np.array(donors)])
            if np.array_equal(start, found.theta):
                break
            found = maximize(objective, start, tolerance=1e-3)
        return found

    @np.errstate(all="ignore")
    def approximate(self) -> "Laplace":
        model, knots = self.model, self.model.knots
        # The prior is flat in a threshold, so each stands for the range that is nearest to it.
        sides = model.candidates.upper, model.candidates.lower
        log_widths = np.add.outer(*(np.log(np.gradient(s)) if len(s) > 1 else [0] for s in sides))
        if self.unknown_endpoint:
            knots = knots._replace(endpoint=np.full(len(knots.place), least_endpoint(model.sample)))
        if model.spec.truncation == "auto":
            endpoints = np.append(knots.endpoint, knots.endpoint + np.inf)
            knots = knots.take(np.tile(knots.place, 2))._replace(endpoint=endpoints)
        modes = self._modes(knots)
        if not (rows := np.flatnonzero(np.isfinite(modes.value))).size:
            raise InputError(
                f"The model ({model.spec.describe()}) gives these data no chance at any threshold. "
                "Try another bulk, or leave out the options that restrict it."
            )
        knots, modes = knots.take(rows), modes.take(rows)
        root = covariance_root(modes.information, WIDEST**-2)
        found = Laplace(self, knots, modes.theta, root, modes.value, np.zeros(len(rows)))
        found = found.rescaled().rescaled()
        log_volume = log_widths.ravel()[knots.place] + np.linalg.slogdet(found.root).logabsdet
        return replace(found, log_volume=log_volume)


@dataclass(frozen=True, eq=False)
class Laplace:
    """Each candidate's mode and the root of its covariance, for θ = mode + root·z.

    They decide how well NUTS mixes, and not what to. `log_volume` is the log of a candidate's prior
    probability and of the Jacobian of z, and `height` the log density at its mode.
    """

    density: MixtureDensity
    knots: Knots
    mode: FloatArray
    root: FloatArray
    height: FloatArray
    log_volume: FloatArray

    def take(self, rows: IntArray) -> "Laplace":
        columns = (c[rows] for c in (self.mode, self.root, self.height, self.log_volume))
        return Laplace(self.density, self.knots.take(rows), *columns)

    def theta(self, z: FloatArray) -> FloatArray:
        return self.mode + np.einsum("rij,...rj->...ri", self.root, z)

    def objective(self, z: FloatArray, rows: IntArray) -> FloatArray:
        some = self.take(rows)
        return self.density.log_density(some.theta(z), some.knots)

    def rescaled(self) -> "Laplace":
        """Curvature over a standard deviation suits a skewed posterior better than the mode's."""
        z, rows = np.zeros_like(self.mode), np.arange(len(self.mode))
        steps, inverse = np.full(len(rows), 0.7), np.linalg.inv(self.root)
        _, information = finite_differences(self.objective, z, rows, self.height, steps)
        curvatures, axes = np.linalg.eigh(information)
        information = (axes * np.abs(curvatures).clip(0.02, 1e6)[:, None]) @ axes.mT
        return replace(self, root=covariance_root(inverse.mT @ information @ inverse, WIDEST**-2))

    def pruned(self, negligible: float) -> "Laplace":
        """Without the candidates that have only a `negligible` probability in all."""
        probability = softmax(self.height + self.log_volume)
        order = np.argsort(probability)
        return self.take(np.sort(order[np.cumsum(probability[order]) > negligible]))

    def _reach(self) -> FloatArray:
        """The θ on either side of each mode at which the first coordinate becomes implausible."""
        z = np.linspace(-12, 12, 25)[:, None, None] * np.eye(self.mode.shape[1])[0] + 0 * self.mode
        plausible = evaluate(self.objective, z, np.arange(len(self.mode))) > self.height - 20
        first, last = plausible.argmax(axis=0) - 1, len(z) - plausible[::-1].argmax(axis=0)
        return self.theta(z[np.clip([first, last], 0, len(z) - 1), np.arange(len(self.mode))])

    def stan_data(self) -> dict[str, Any]:
        model, prior, knots = self.density.model, self.density.prior, self.knots
        spec, size, place = model.spec, self.mode.shape[1], knots.place
        crossing, crossing_weight = _bounds(model.parts.crossing.take(place))
        starts = np.array(model.tail_starts(knots))
        longest = np.array(model.tops[: spec.tails])[:, None] - starts
        cut = np.isfinite(knots.endpoint)
        reach = np.where(cut, knots.endpoint - knots.upper, longest[0])
        tails = [part.take(place) for part in model.parts.tails]
        tails = [t.map(partial(np.add, -u[:, None])) for t, u in zip(tails, starts, strict=True)]
        sides = Terms.stack([terms.take(c) for terms in tails for c in range(len(place))])

        def by_side(table: FloatArray) -> FloatArray:
            return table.reshape(len(table), spec.tails, len(place)).swapaxes(0, 1)

        bounds, bound_weight = map(by_side, _bounds(sides))
        bulk = model.bulk.stan_terms(knots)
        lowest = np.maximum(knots.lower, max(model.floor, spec.least + 1e-290, -1e100))
        bounded_below = spec.tails == 2 or model.floor > spec.least
        edges = [knots.upper, lowest] if bounded_below else [knots.upper]
        cells, cell_weight = _bounds(bulk)
        across = (np.array([crossing, -crossing][: spec.tails]) - starts[:, None]).clip(0, 1e100)
        arrays = {
            "mode": self.mode.T,
            "root": self.root.reshape(-1, size),
            # Less the highest mode, so that the target is near 0 and keeps its digits.
            "log_volume": self.log_volume - (self.log_volume + self.height).max(),
            "bulk_prior_sd": np.array(model.bulk.prior_sd, float),
            "bulk_constants": model.bulk.stan_constants(knots, self._reach()),
            "counts": model.counts[:, place],
            "bulk_exact": np.vstack([*edges[: spec.tails], bulk.exact.at.T]).clip(lowest),
            "bulk_exact_weight": np.pad(bulk.exact.weight.T, ((spec.tails, 0), (0, 0))),
            "bulk_bounds": np.vstack([*edges, crossing, cells]).clip(lowest, knots.upper),
            "bulk_bound_weight": np.pad(cell_weight, ((len(edges) + len(crossing), 0), (0, 0))),
            "start": starts,
            "longest": longest,
            "tail_exact": np.pad(by_side(sides.exact.at.T), ((0, 0), (1, 0), (0, 0))),
            "tail_exact_weight": np.pad(by_side(sides.exact.weight.T), ((0, 0), (1, 0), (0, 0))),
            "tail_bounds": np.concatenate([across, bounds.clip(0, 1e100)], axis=1),
            "tail_bound_weight": np.pad(bound_weight, ((0, 0), (len(crossing), 0), (0, 0))),
            "crossing_weight": crossing_weight,
            "reach": reach[None],
            "cut": cut.astype(float),
        }
        counted = ["bulk_constants", "bulk_exact", "bulk_bounds", "bulk_bound_weight"]
        counted += ["tail_exact", "tail_bounds", "tail_bound_weight", "crossing_weight"]
        return {
            **{name: np.ascontiguousarray(array) for name, array in arrays.items()},
            **{f"n_{name}": arrays[name].shape[-2] for name in counted},
            "n_edges": len(edges),
            "n_crossing": len(crossing),
            "tails": spec.tails,
            "free": int(model.free),
            "continuous": int(spec.continuous),
            "truncation": (spec.truncation != "none") + self.density.unknown_endpoint,
            **replace(prior, lower=model.family.lowest).stan_data(),
            "n": float(model.sample.size),
            "C": len(place),
            "D": size,
            "B": model.bulk.size,
            "T": model.per_tail,
        }


def _bounds(terms: Terms) -> tuple[FloatArray, FloatArray]:
    """With a column for each candidate: the terms' bounds, and their weights."""
    survival, cells = terms.survival, terms.intervals
    levels = np.hstack([survival.at, cells.lower, cells.upper])
    return levels.T, np.hstack([survival.weight, cells.weight]).T
