"""The parametric bulks, in the coordinates and with the data that stan/mixture.stan uses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit, logit

from truncevt.arrays import FloatArray, IntArray, log1mexp
from truncevt.distributions import Distribution
from truncevt.distributions.bulks import Beta, Gamma, GammaMixture, LogNormal, Normal, Weibull
from truncevt.inference.compress import compress
from truncevt.models.mixtures.spec import PARAMETRIC, MixtureSpec

# Arrays under their names in the Stan program. The last axis runs over the candidates.
Columns: TypeAlias = dict[str, Any]
BLOCKS = 14


class Units(NamedTuple):
    """Stan sees (x − origin)/size, so that the priors mean the same in any units."""

    origin: float = 0.0
    size: float = 1.0

    @classmethod
    def of(cls, ascending: FloatArray, bulk: str) -> "Units":
        if bulk == "beta":
            return cls()
        low, middle, high = np.quantile(np.unique(ascending), [0.25, 0.5, 0.75]).tolist()
        return (
            cls(middle, high - low) if bulk in ("normal", "kernel", "lindsey") else cls(0, middle)
        )

    def standard(self, x: FloatArray) -> FloatArray:
        return (x - self.origin) / self.size


@dataclass(eq=False)
class Bulk(ABC):
    """A family of bulks for the ascending `values`, which are in standard units."""

    spec: MixtureSpec
    values: FloatArray

    @property
    @abstractmethod
    def code(self) -> int:
        """Its number in the Stan program."""

    @property
    def prior(self) -> FloatArray:
        """A normal prior's mean and standard deviation for each coordinate."""
        return np.zeros((0, 2))

    def starts(self) -> list[FloatArray]:
        return [self.prior[:, 0]]

    @abstractmethod
    def columns(self, u: FloatArray, first: IntArray, stop: IntArray) -> Columns:
        """The data for thresholds u (upper, then lower) around values[first:stop]."""

    @abstractmethod
    def terms(self, theta: FloatArray, columns: Columns) -> tuple[FloatArray, list[Any]]:
        """The bulk's log-likelihood, and at each threshold log (cdf, sf, pdf)."""

    def log_prior(self, theta: FloatArray) -> Any:
        return -sum(((theta[b] - mean) / sd) ** 2 for b, (mean, sd) in enumerate(self.prior)) / 2

    @abstractmethod
    def laws(
        self, theta: FloatArray, columns: Columns, units: Units
    ) -> tuple[Distribution, dict[str, FloatArray]]:
        """The bulks in the data's units, and their parameters by name."""


class Parametric(Bulk):
    @property
    def code(self) -> int:
        return PARAMETRIC.index(self.spec.bulk) + 1

    @property
    def prior(self) -> FloatArray:
        if self.spec.bulk == "beta":
            return np.array([[1.0, 2.0], [1.0, 2.0]])
        # Tighter for further components: one that the data do not need has only its prior.
        others = self.spec.components - 1 if self.spec.bulk == "gamma-mixture" else 0
        return np.array([[0.0, 3.0]] * 2 + [[0, 1.5], [0, 1.5], [0, 1]] * others)

    def _axis(self, x: FloatArray) -> FloatArray:
        return {"normal": np.asarray, "beta": logit}.get(self.spec.bulk, np.log)(x)

    def starts(self) -> list[FloatArray]:
        x = self.values[self.values < 1] if self.spec.bulk == "beta" else self.values
        t = self._axis(x)
        low, middle, high = np.quantile(np.unique(t), [0.16, 0.5, 0.84])
        log_sd = np.log((high - low) / 2)
        if self.spec.bulk == "gamma-mixture":
            cuts = np.linspace(0, 1, self.spec.components + 1)
            return [_split(np.unique(t), 0.9 * cuts**power) for power in (1, 0.4, 2.5)]
        start = {
            "gamma": [-2 * log_sd, middle],
            "weibull": [-log_sd, middle],
            "beta": np.logaddexp(0, [middle, -middle]) - 2 * log_sd,
        }
        return [np.array(start.get(self.spec.bulk, [middle, log_sd]))]

    def columns(self, u: FloatArray, first: IntArray, stop: IntArray) -> Columns:
        x = self.values[: stop.max()]
        t = self._axis(x)
        back = {"normal": np.asarray, "beta": expit}.get(self.spec.bulk, np.exp)
        node, weight = np.zeros((2, 4 * BLOCKS, len(first)))
        sums = np.zeros((2, len(first)))
        for c, piece in enumerate(map(slice, first, stop)):
            mine = t[piece]
            # Blocks hold at most an even share of the values, and of their range.
            by_count = np.arange(len(mine)) * BLOCKS // len(mine)
            by_width = np.floor((mine - mine[0]) / np.ptp(mine) * (BLOCKS - 1e-9))
            nodes, weights = compress(mine, np.diff(by_count + by_width) > 0)
            node[:, c] = back(np.resize(nodes, len(node)))
            weight[: len(weights), c] = weights
            if self.spec.bulk == "gamma":
                sums[:, c] = mine.sum(), x[piece].sum()
            elif self.spec.bulk == "beta":
                sums[:, c] = np.log(x[piece]).sum(), np.log1p(-x[piece]).sum()
            else:
                sums[:, c] = mine.sum(), mine.var() * len(mine)
        return {"sums": sums, "node": node, "node_weight": weight}

    def _law(self, theta: FloatArray, units: Units) -> Distribution:
        (first, second), size = theta[:2], units.size
        match self.spec.bulk:
            case "normal":
                return Normal(units.origin + size * first, size * np.exp(second))
            case "lognormal":
                return LogNormal(first + np.log(size), np.exp(second))
            case "gamma":
                return Gamma(np.exp(first), size * np.exp(second - first))
            case "weibull":
                return Weibull(np.exp(first), size * np.exp(second))
            case "beta":
                return Beta(np.exp(first), np.exp(second))
        later = theta[2 : len(self.prior)].reshape(self.spec.components - 1, 3, *first.shape).copy()
        later[:, 2] = np.cumsum(np.minimum(np.exp(later[:, 2]), 50), axis=0)
        shapes, weights, means = np.moveaxis(np.exp(np.insert(later, 0, 0, axis=0)), 0, -1)
        weights = weights / weights.sum(axis=-1, keepdims=True)
        means = means / (weights * means).sum(axis=-1, keepdims=True)
        shapes = shapes * (np.exp(first) * (weights * means**2 / shapes).sum(axis=-1))[..., None]
        return GammaMixture(shapes, size * np.exp(second)[..., None] * means / shapes, weights)

    def terms(self, theta: FloatArray, columns: Columns) -> tuple[FloatArray, list[Any]]:
        law = self._law(theta, Units())
        density = law.logpdf(columns["node"][:, None])
        at = [(log1mexp(log_s := law.logsf(u)), log_s, law.logpdf(u)) for u in columns["u"]]
        return np.einsum("npc,nc->pc", density, columns["node_weight"]), at

    def laws(
        self, theta: FloatArray, columns: Columns, units: Units
    ) -> tuple[Distribution, dict[str, FloatArray]]:
        law: Any = self._law(theta, units)
        named = {field.name: getattr(law, field.name) for field in fields(law)}
        if self.spec.bulk == "gamma-mixture":
            components = range(self.spec.components)
            named = {f"{name[:-1]}{i + 1}": named[name][:, i] for i in components for name in named}
        return law, named


def _split(log_x: FloatArray, cuts: FloatArray) -> FloatArray:
    """A gamma mixture with a component for the values between each two quantiles."""
    edges = np.quantile(log_x, cuts)
    log_means, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    log_shapes, log_shares = np.clip(2 * np.log(3 / widths), -1, 12), np.log(np.diff(cuts))
    later = [
        log_shapes[1:] - log_shapes[0],
        log_shares[1:] - log_shares[0],
        np.log(np.diff(log_means)),
    ]
    overall = [log_shapes[-1], np.log(np.average(np.exp(log_means), weights=np.diff(cuts)))]
    return np.append(overall, np.transpose(later))
