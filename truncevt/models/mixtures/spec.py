"""Which mixture is meant: a bulk, a tail-fraction rule, a continuity switch, one tail or two."""

from dataclasses import dataclass

import numpy as np

from truncevt.data import Sample
from truncevt.distributions.kernel import BOUNDARIES
from truncevt.distributions.kernel_sums import KERNELS
from truncevt.errors import InputError, check_choice, check_count, check_number

PARAMETRIC = ("normal", "gamma", "weibull", "lognormal", "beta", "gamma-mixture")
KERNEL_BULKS = ("kernel", "boundary-kernel")
# These fix how bulk and tail meet, so they take none of the splicing options.
WHOLE_MODELS = ("hybrid-pareto", "hybrid-pareto-continuous", "dynamic")
BULKS = (*PARAMETRIC, *KERNEL_BULKS, "lindsey", *WHOLE_MODELS)
POSITIVE = ("gamma", "weibull", "lognormal", "beta", "gamma-mixture", "dynamic")
# Options that one bulk alone has a use for.
BULK_OPTIONS = {
    "kernel": "kernel",
    "boundary": "boundary-kernel",
    "components": "gamma-mixture",
    "degree": "lindsey",
}
TRUNCATIONS = ("none", "max", "unknown", "auto")


@dataclass(frozen=True)
class MixtureSpec:
    """The checked options of `fit_mixture` that name the model."""

    bulk: str
    tails: int = 1
    tail_fraction: str = "bulk"
    continuous: bool = False
    truncation: str | float = "none"
    kernel: str = "gaussian"
    boundary: str = "simple"
    components: int = 2
    degree: int = 3

    def __post_init__(self) -> None:
        check_choice("bulk", self.bulk, BULKS)
        check_choice("tail_fraction", self.tail_fraction, ("bulk", "free"))
        check_choice("kernel", self.kernel, KERNELS)
        check_choice("boundary", self.boundary, BOUNDARIES)
        if isinstance(self.truncation, str):
            check_choice("truncation", self.truncation, TRUNCATIONS)
        else:
            check_number("truncation", self.truncation)
        if self.tails not in (1, 2):
            raise InputError(f"tails must be 1 or 2, not {self.tails!r}.")
        if self.continuous not in (True, False):
            raise InputError(f"continuous must be True or False, not {self.continuous!r}.")
        for name in "tails", "components", "degree":
            object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.components > 6:
            raise InputError(f"components must be from 1 to 6, not {self.components}.")
        for name, bulk in BULK_OPTIONS.items():
            if self.bulk != bulk and self._changed(name):
                raise InputError(f"{name} applies to bulk={bulk!r} only, not to {self.bulk!r}.")
        for name in "tails", "tail_fraction", "truncation":
            if self.bulk in WHOLE_MODELS and self._changed(name):
                raise InputError(
                    f"The {self.bulk} model fixes how bulk and tail meet, so it cannot take "
                    f"{name}={getattr(self, name)!r}. Use a spliced bulk, such as 'normal'."
                )

    def _changed(self, name: str) -> bool:
        return getattr(self, name) != getattr(MixtureSpec, name)

    def endpoint(self, sample: Sample) -> float:
        """On the models' scale. Where it is unknown, this is the least that it can be."""
        if not isinstance(self.truncation, str):
            return float(sample.scale.to_model(self.truncation))
        return np.inf if self.truncation == "none" else float(sample.values[0])

    def check(self, sample: Sample) -> None:
        """Refuse data that the model gives no chance."""
        self._check_support(sample)
        endpoint, extreme = self.endpoint(sample), float(sample.scale.to_user(sample.values[0]))
        if endpoint < sample.values[0]:
            raise InputError(
                f"The data reach {extreme:.15g}, beyond the endpoint {self.truncation:g}. Give an "
                "endpoint at or beyond that value, or truncation='unknown'."
            )
        if sample.censored and endpoint == sample.values[0]:
            raise InputError(
                f"{sample.censored} values are piled up at {extreme:.15g}: they were capped "
                "(censored), not cut off, and say nothing of an endpoint. Use truncation='none', "
                "or give a known endpoint beyond the cap."
            )

    def _check_support(self, sample: Sample) -> None:
        if self.bulk not in (*POSITIVE, "boundary-kernel"):
            return
        negative = int(np.count_nonzero(sample.values < 0))
        zero = int(np.count_nonzero(sample.values == 0))
        if negative:
            cause = "the lower tail is studied as −x, so " if sample.scale.lower else ""
            raise InputError(
                f"The {self.bulk} bulk has no negative values, but {cause}{negative} of the "
                f"{sample.n} values are negative. Use bulk='normal' or bulk='kernel'."
            )
        if zero and self.bulk in POSITIVE:
            raise InputError(
                f"The {self.bulk} bulk needs positive values, but {zero} of the {sample.n} values "
                "are zero. Fit the positive values alone (probabilities are then those of a value "
                "that is not zero), or use bulk='boundary-kernel'."
            )

    def describe(self) -> str:
        """The model in words."""
        if self.bulk in WHOLE_MODELS:
            return f"{self.bulk} model"
        words = [f"{self.bulk} bulk", "GPD tail" if self.tails == 1 else "two GPD tails"]
        if self.tail_fraction == "free":
            words.append("free tail fraction")
        if self.continuous:
            words.append("continuous")
        if self.truncation != "none":
            words.append(f"truncation {self.truncation}")
        return ", ".join(words)
