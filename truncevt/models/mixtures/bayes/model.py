"""The data of stan/mixture.stan, and its log density in NumPy, which places the coordinates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_expit

from truncevt.arrays import FloatArray, IntArray, log1mexp
from truncevt.inference.compress import compress_excesses
from truncevt.models.mixtures.bayes.bulks import Bulk, Columns
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.tail.priors import KINDS, Prior

NONE, KNOWN, UNKNOWN = range(3)
# What the bulks that do not use them give Stan.
UNUSED = {"sums": (2,), "node": (1,), "node_weight": (1,)}
IN_STAN = ("u", "inside", "series", "beyond", "longest", "excess", "weight", "reach", "cut")


def tail_columns(ascending: FloatArray, u: FloatArray, censored: int) -> Columns:
    """Weighted nodes for the excesses over each threshold. The largest is kept as it is."""
    distinct, place = np.unique(u, return_inverse=True)
    longest = ascending[-1] - distinct
    exact = ascending[: len(ascending) - censored]
    tails = [exact[np.searchsorted(exact, level, side="right") :] for level in distinct]
    rules = [
        compress_excesses(x, np.ones(len(x)), level, ascending[-1], width=6.0, order=8)
        for x, level in zip(tails, distinct, strict=True)
    ]
    excess, weight = np.zeros((2, max(len(nodes) for nodes, _ in rules), len(distinct)))
    for c, (nodes, masses) in enumerate(rules):
        excess[: len(nodes), c], weight[: len(nodes), c] = nodes - distinct[c], masses
    beyond = len(ascending) - np.searchsorted(ascending, distinct, side="right")
    columns = {"beyond": beyond, "longest": longest, "excess": excess, "weight": weight}
    return {name: column[..., place].astype(float) for name, column in columns.items()}


def _stretched(z: FloatArray, xi: FloatArray, log_sigma: FloatArray) -> FloatArray:
    return np.maximum(xi * z * np.exp(-log_sigma), -1 + 1e-15)


def _log_survival(z: FloatArray, xi: FloatArray, log_sigma: FloatArray) -> FloatArray:
    return -np.log1p(_stretched(z, xi, log_sigma)) / xi


def _height_slope(z: FloatArray, xi: FloatArray, log_sigma: FloatArray, g: Any) -> FloatArray:
    a = _stretched(z, xi, log_sigma)
    return np.maximum(1 - g / (1 - g) * a / (xi * (1 + a)), 1e-6)


def _continuous_log_sigma(
    log_width: FloatArray, z: FloatArray, xi: FloatArray, share: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log scale at which a truncated tail meets the bulk, and what is left of the gap."""
    log_sigma, step = log_width, np.zeros_like(log_width)
    for _ in range(11):
        log_sigma = log_sigma + step
        g = share * np.exp(_log_survival(z, xi, log_sigma))
        gap = log_width - log_sigma - np.log1p(-g)
        step = np.minimum(gap / _height_slope(z, xi, log_sigma, g), 1)
    return log_sigma, gap


@dataclass(frozen=True, eq=False)
class Model:
    """A mixture at each of some candidate thresholds, in standard units."""

    bulk: Bulk
    prior: Prior
    censored: int
    columns: Columns

    @classmethod
    def build(
        cls, bulk: Bulk, prior: Prior, censored: int, u: FloatArray, endpoint: float
    ) -> "Model":
        """`u` has a row of upper thresholds and, for two tails, one of lower thresholds."""
        y = bulk.values
        sides = [tail_columns(y, u[0], censored)]
        sides += [tail_columns(-y[::-1], -lower, 0) for lower in u[1:]]
        size = max(len(side["weight"]) for side in sides)
        for side in sides:
            for name in "excess", "weight":
                side[name] = np.pad(side[name], ((0, size - len(side[name])), (0, 0)))
        columns = {name: np.array([side[name] for side in sides]) for name in sides[0]}
        stop = len(y) - columns["beyond"][0].astype(int)
        first = columns["beyond"][1:].sum(axis=0).astype(int)
        columns |= bulk.columns(u, first, stop)
        columns |= {"u": u, "inside": (stop - first).astype(float)}
        columns["cut"] = np.full(len(stop), float(np.isfinite(endpoint)))
        columns["reach"] = (endpoint if np.isfinite(endpoint) else y[-1]) - u[0]
        return cls(bulk, prior, censored, columns)

    def take(self, candidates: IntArray, **more: Any) -> "Model":
        """Some of the candidates, perhaps with other columns."""
        columns = {name: column[..., candidates] for name, column in self.columns.items()}
        return replace(self, columns=columns | more)

    @property
    def spec(self) -> MixtureSpec:
        return self.bulk.spec

    @property
    def free(self) -> bool:
        return self.spec.tail_fraction == "free"

    @property
    def truncation(self) -> int:
        kinds: dict[Any, int] = {"none": NONE, "unknown": UNKNOWN, "auto": UNKNOWN}
        return kinds.get(self.spec.truncation, KNOWN)

    @property
    def xi_lower(self) -> float:
        """Below −1 the likelihood is unbounded."""
        return max(self.prior.lower, -1.0)

    def starts(self) -> list[FloatArray]:
        """Rough coordinates, of shape (coordinates, candidates)."""
        data, ones = self.columns, np.ones_like(self.columns["inside"])
        rest = list(np.log(data["beyond"] / data["inside"])) if self.free else []
        for count in data["beyond"]:
            if self.spec.continuous:
                rest.append(np.log(0.4) * ones)
            else:
                rest += [np.log(0.3 - self.xi_lower) * ones, np.log(np.log(count) + 0.5)]
        if self.truncation == UNKNOWN:
            rest.append(0 * ones)
        return [np.vstack([np.outer(start, ones), *rest]) for start in self.bulk.starts()]

    def log_density(self, theta: FloatArray) -> FloatArray:
        """For theta of shape (coordinates, points, candidates); minus infinity where undefined."""
        with np.errstate(all="ignore"):
            total = np.add(*self.loglik_and_prior(np.clip(theta, -100, 100)))
        return np.where(np.isfinite(total), total, -np.inf)

    def loglik_and_prior(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The twin of stan/blocks/mixture_candidates.stan, which explains each step."""
        data, tails, row = self.columns, self.spec.tails, len(self.bulk.prior)
        loglik, at = self.bulk.terms(theta, data)
        prior, log_factor = self.bulk.log_prior(theta), 0.0
        log_fractions = [at[s][1 - s] for s in range(tails)]
        if self.free:
            log_rest = -np.log1p(np.exp(theta[row : row + tails]).sum(axis=0))
            log_fractions = list(theta[row : row + tails] + log_rest)
            log_mass = at[0][0] + (log1mexp(at[1][0] - at[0][0]) if tails == 2 else 0)
            log_factor, row = log_rest - log_mass, row + tails
            loglik = loglik + data["inside"] * log_factor
            prior = prior + (log_rest + sum(log_fractions)) / 2
        for s in range(tails):
            xi, longest = self.xi_lower + 1e-12 + np.exp(theta[row]), data["longest"][s]
            if self.spec.continuous:
                log_sigma = log_fractions[s] - log_factor - at[s][2]
                xi = np.maximum(xi, np.exp(theta[row]) - (1 - 1e-9) * np.exp(log_sigma) / longest)
            else:
                growth = np.minimum(xi * np.exp(theta[row + 1]), 300)
                log_span = np.log(np.expm1(np.maximum(growth, -30)) / xi)
                log_sigma = np.log(longest) - log_span
                prior = prior + theta[row + 1] + growth - log_span
            prior = prior + theta[row] + self.prior.logpdf(xi)
            row += 2 - self.spec.continuous
            if s == 0:
                log_sigma, gain, cut_prior = self._upper_end(
                    theta[-1], xi, log_sigma, log_fractions[0]
                )
                loglik, prior = loglik + gain, prior + cut_prior
            weight = data["weight"][s]
            terms = np.log1p(xi * np.exp(-log_sigma) * data["excess"][s][:, None])
            loglik = loglik + data["beyond"][s] * log_fractions[s] - weight.sum(axis=0) * log_sigma
            loglik = loglik - (1 + 1 / xi) * np.einsum("mpc,mc->pc", terms, weight)
        return loglik, prior

    def _upper_end(
        self, last: FloatArray, xi: FloatArray, log_sigma: FloatArray, log_fraction: FloatArray
    ) -> tuple[FloatArray, Any, Any]:
        """The log scale, and what truncation and censoring add to the likelihood and the prior."""
        data, n = self.columns, len(self.bulk.values)
        g: Any = 0.0
        gain: Any = 0.0
        prior: Any = 0.0
        if self.truncation != NONE:
            cut, reach = data["cut"], data["reach"]
            log_share = log_expit(last) if self.truncation == UNKNOWN else 0.0
            if self.spec.continuous:
                share = cut * np.exp(log_share)
                log_sigma, gap = _continuous_log_sigma(log_sigma, reach, xi, share)
                prior = -((1e3 * gap) ** 2)
            log_g = log_share + _log_survival(reach, xi, log_sigma)
            g = cut * np.exp(log_g)
            log_odds = log_fraction + log_g - np.log1p(-g)
            gain = -data["beyond"][0] * np.log1p(-g)
            prior = prior - cut * np.logaddexp(0, log_odds)
            if self.truncation == UNKNOWN:
                density = log_expit(-last) - np.log1p(-g) + np.log((n - 1) / np.log(n))
                density += log_odds - np.logaddexp(0, np.log(n) + log_odds)
                if self.spec.continuous:
                    density -= np.log(_height_slope(reach, xi, log_sigma, g))
                prior = prior + cut * density - (1 - cut) * (last**2 + np.log(2 * np.pi)) / 2
        if self.censored:
            top = np.exp(_log_survival(data["longest"][0], xi, log_sigma))
            gain = gain + self.censored * np.log(top - g)
        return log_sigma, gain, prior

    def stan_data(self) -> dict[str, Any]:
        """Everything for the Stan program. The columns must hold the placement."""
        data, tails = self.columns, self.spec.tails
        size, count = data["centre"].shape
        blank = {**UNUSED, "series": (1 + 3 * tails, 1)}
        arrays = {name: np.zeros((*shape, count)) for name, shape in blank.items()}
        arrays |= {name: data[name] for name in (*UNUSED, *IN_STAN, "centre") if name in data}
        roots = np.moveaxis(data["root"], -1, 0)
        return {
            **{name: np.ascontiguousarray(array) for name, array in arrays.items()},
            "bulk": self.bulk.code,
            "tails": tails,
            "free": int(self.free),
            "continuous": int(self.spec.continuous),
            "truncation": self.truncation,
            "xi_prior": KINDS.index(self.prior.kind) + 1,
            "xi_a": self.prior.a,
            "xi_b": self.prior.b,
            "xi_lower": self.xi_lower,
            "n": float(len(self.bulk.values)),
            "censored": float(self.censored),
            "C": count,
            "D": size,
            "B": len(self.bulk.prior),
            "N": len(arrays["node"]),
            "T": arrays["series"].shape[1],
            "M": arrays["excess"].shape[1],
            "spread": roots.reshape(-1, size),
            # Less the highest mode, so that the target is near 0 and keeps its digits.
            "log_prior": data["log_volume"] - (data["log_volume"] + data["height"]).max(),
            "bulk_prior": self.bulk.prior,
        }
