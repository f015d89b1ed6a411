"""Priors for the tail models. They reach Stan as data."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, gammainc, ndtr

from truncevt.arrays import FloatArray, Real
from truncevt.errors import InputError, check_choice, check_number

# In the order of stan/functions/xi_prior.stan.
KINDS = ("gamma", "lognormal", "normal", "logistic", "jeffreys")
PRESETS = ("default", "beverin2019", "mdi", "jeffreys")
LOG_SIGMA_SD = 1.5
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def normal_logpdf(x: FloatArray, mean: Real, sd: float) -> FloatArray:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd) - LOG_SQRT_2PI


@dataclass(frozen=True)
class Prior:
    """A prior on ξ. Make one with `normal`, `lognormal`, `gamma` or `logistic`.

    The family's other parameters keep their default priors. For all but the GPD, the
    prior is cut at ξ = 0.
    """

    kind: str
    a: float
    b: float
    lower: float = -math.inf
    upper: float = math.inf
    preset: str | None = None

    @classmethod
    def normal(cls, mean: float, sd: float) -> "Prior":
        return cls("normal", check_number("mean", mean), check_number("sd", sd, above=0))

    @classmethod
    def logistic(cls, centre: float, scale: float) -> "Prior":
        centre, scale = check_number("centre", centre), check_number("scale", scale, above=0)
        return cls("logistic", centre, scale)

    @classmethod
    def lognormal(cls, mu: float, sigma: float) -> "Prior":
        """log ξ is normal with mean `mu` and standard deviation `sigma`."""
        return cls("lognormal", check_number("mu", mu), check_number("sigma", sigma, above=0), 0.0)

    @classmethod
    def gamma(cls, shape: float, rate: float) -> "Prior":
        shape, rate = check_number("shape", shape, above=0), check_number("rate", rate, above=0)
        return cls("gamma", shape, rate, 0.0)

    def __str__(self) -> str:
        return self.preset or f"{self.kind}({self.a:g},{self.b:g})"

    def stan_data(self) -> dict[str, float]:
        """For stan/functions/xi_prior.stan."""
        law = {"xi_prior": KINDS.index(self.kind) + 1, "xi_a": self.a, "xi_b": self.b}
        return law | {"xi_lower": self.lower, "xi_upper": self.upper}

    @cached_property
    def _log_constant(self) -> float:
        """Makes a proper prior integrate to 1 between its bounds."""
        a, b, ends = self.a, self.b, np.array([self.lower, self.upper])
        if self.kind == "jeffreys":
            return -math.log(math.pi)
        if self.kind == "gamma":
            if a == 0:
                return 0.0
            mass = gammainc(a, b * (self.upper - self.lower))
            return a * math.log(b) - math.lgamma(a) - math.log(mass)
        if self.kind == "lognormal":
            with np.errstate(divide="ignore"):
                ends = np.log(ends)
        above = (expit if self.kind == "logistic" else ndtr)((a - ends) / b)
        if above[0] - above[1] < 1e-9:
            raise InputError(f"The prior {self} leaves no room for xi above {self.lower:g}.")
        return -math.log(b * (above[0] - above[1])) - LOG_SQRT_2PI * (self.kind != "logistic")

    def logpdf(self, xi: FloatArray) -> FloatArray:
        """For ξ inside the bounds."""
        a, b = self.a, self.b
        if self.kind == "gamma":
            kernel = (a - 1) * np.log(xi - self.lower) - b * (xi - self.lower)
        elif self.kind == "lognormal":
            kernel = -0.5 * ((np.log(xi) - a) / b) ** 2 - np.log(xi)
        elif self.kind == "normal":
            kernel = -0.5 * ((xi - a) / b) ** 2
        elif self.kind == "logistic":
            distance = np.abs(xi - a) / b
            kernel = -distance - 2 * np.log1p(np.exp(-distance))
        else:
            kernel = -np.log1p(xi) - 0.5 * np.log1p(2 * xi) - b * xi
        return kernel + self._log_constant


_HEAVY = {
    "default": Prior("lognormal", math.log(0.5), 1.0, 0.0),
    "beverin2019": Prior("gamma", 0.0, 1.0, 0.0, 2.0),
    "mdi": Prior("gamma", 0.0, 1.0, 0.0),
}
_GPD = {
    "default": Prior("logistic", 0.25, 0.5),
    "mdi": Prior("gamma", 1.0, 1.0, -1.0),
    "jeffreys": Prior("jeffreys", 0.0, 0.0, -0.5),
}


def _parse(text: str) -> Prior:
    match = re.fullmatch(r"\s*(\w+)\s*\(([^,]*),([^,]*)\)\s*", text)
    forms = [f"{kind}(a,b)" for kind in KINDS[:-1]]
    try:
        if match is not None:
            kind = check_choice("prior", match[1], KINDS[:-1])
            return getattr(Prior, kind)(float(match[2]), float(match[3]))
        check_choice("prior", text, [*PRESETS, *forms])
    except ValueError as error:
        if isinstance(error, InputError):
            raise
    raise InputError(f"The prior {text!r} needs two numbers, as in 'normal(0.5,0.1)'.")


def resolve_prior(prior: Prior | str | None, family: str) -> Prior:
    """A preset's name, text such as "normal(0.5,0.1)" or a `Prior`, made to suit the family."""
    presets = _GPD if family == "gpd" else _HEAVY
    prior = "default" if prior is None else prior
    if isinstance(prior, str) and prior in PRESETS:
        if prior not in presets:
            raise InputError(
                f"The prior {prior!r} is not defined for the {family} family. "
                f"Choose from: {', '.join(presets)}."
            )
        return replace(presets[prior], preset=prior)
    own = prior if isinstance(prior, Prior) else _parse(str(prior))
    return own if family == "gpd" else replace(own, lower=max(own.lower, 0.0))
