"""Which mixture is meant: a bulk, a tail-fraction rule, a continuity switch, one tail or two."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from truncevt.data import Sample
from truncevt.distributions.kernel import BOUNDARIES
from truncevt.distributions.kernel_sums import KERNELS
from truncevt.errors import InputError, check_choice, check_count
from truncevt.models.truncation import check_truncation, resolve_truncation

PARAMETRIC = ("normal", "gamma", "weibull", "lognormal", "beta", "gamma-mixture", "erlang-mixture")
# These are fitted between the thresholds alone, so the tail fraction is always free.
HISTOGRAMS = ("lindsey", "step-density")
# These follow the values, and cannot allow for incomplete ones.
SMOOTHED = ("kernel", "boundary-kernel", *HISTOGRAMS)
# These fix how bulk and tail meet, so they take none of the splicing options.
FIXED_FORMS = ("hybrid-pareto", "hybrid-pareto-continuous", "dynamic")
BULKS = (*PARAMETRIC, *SMOOTHED, *FIXED_FORMS)
POSITIVE = ("gamma", "weibull", "lognormal", "beta", "gamma-mixture", "erlang-mixture", "dynamic")
MOST_COMPONENTS = 6
# Options that some bulks alone have a use for.
BULK_OPTIONS = {
    "kernel": ["kernel"],
    "boundary": ["boundary-kernel"],
    "components": ["gamma-mixture", "erlang-mixture"],
    "degree": ["lindsey"],
}
FAMILIES = {"gpd": "GPD", "pareto": "Pareto", "epd": "EPD"}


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
    family: str = "gpd"

    def __post_init__(self) -> None:
        check_choice("bulk", self.bulk, BULKS)
        check_choice("tail_fraction", self.tail_fraction, ("bulk", "free"))
        check_choice("kernel", self.kernel, KERNELS)
        check_choice("boundary", self.boundary, BOUNDARIES)
        check_choice("family", self.family, FAMILIES)
        check_truncation(self.truncation)
        if self.tails not in (1, 2):
            raise InputError(f"tails must be 1 or 2, not {self.tails!r}.")
        if self.continuous not in (True, False):
            raise InputError(f"continuous must be True or False, not {self.continuous!r}.")
        for name in "tails", "components", "degree":
            object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.components > MOST_COMPONENTS:
            raise InputError(
                f"components must be from 1 to {MOST_COMPONENTS}, not {self.components}."
            )
        for name, bulks in BULK_OPTIONS.items():
            if self.bulk not in bulks and self._changed(name):
                served = " or ".join(map(repr, bulks))
                raise InputError(f"{name} applies to bulk={served} only, not to {self.bulk!r}.")
        for name in "tails", "tail_fraction", "truncation", "family":
            if self.bulk in FIXED_FORMS and self._changed(name):
                raise InputError(
                    f"The {self.bulk} model fixes how bulk and tail meet, so it cannot take "
                    f"{name}={getattr(self, name)!r}. Use a spliced bulk, such as 'normal'."
                )
        if self.bulk in HISTOGRAMS:
            object.__setattr__(self, "tail_fraction", "free")
        if self.bulk == "hybrid-pareto-continuous":
            object.__setattr__(self, "continuous", True)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "MixtureSpec":
        """From all the options of `fit_mixture`."""
        return cls(**{field.name: options[field.name] for field in fields(cls)})

    def _changed(self, name: str) -> bool:
        return getattr(self, name) != getattr(MixtureSpec, name)

    @property
    def least(self) -> float:
        """Where the model's support begins."""
        return 0.0 if self.bulk in (*POSITIVE, "boundary-kernel") and self.tails == 1 else -np.inf

    def program(self, *, crossing: bool) -> str:
        """The name of its Stan program; `crossing` if some terms need the whole law."""
        bulk = "tabulated" if self.bulk in SMOOTHED else self.bulk.replace("-", "_")
        truncated = self.truncation != "none"
        used = {"truncation": truncated, "continuous": self.continuous, "n_crossing": crossing}
        unused = "".join(f"-{flag}" for flag, wanted in used.items() if not wanted)
        return f"mixture+mixture/bulks/{bulk}+mixture/tails/{self.family}{unused}"

    def for_each_tail(self, name: str) -> list[str]:
        """A parameter's name in the upper tail, and in the lower one if there is one."""
        return [name, f"lower_{name}"] if self.tails == 2 else [name]

    def endpoint(self, sample: Sample) -> float:
        """On the models' scale. Where it is unknown, this is where the search for it starts."""
        endpoint, rows = resolve_truncation(self.truncation, sample).endpoint, sample.recorded
        if not isinstance(self.truncation, str) or sample.stated is None:
            return endpoint
        # The highest interval needs room for its value.
        return float(rows.upper[rows.in_interval & (rows.lower >= endpoint)].max(initial=endpoint))

    def check(self, sample: Sample) -> None:
        """Refuse data that the model gives no chance, or cannot allow for."""
        if self.bulk in SMOOTHED:
            instead = "a parametric bulk, such as 'lognormal' or 'gamma-mixture'"
            sample.refuse(f"The {self.bulk} bulk", instead, allowed=["limit or censored"])
        self._check_support(sample)
        extreme = float(sample.scale.to_user(sample.values[0]))
        if self.endpoint(sample) == sample.values[0] and sample.censored:
            raise InputError(
                f"{sample.censored} values are piled up at {extreme:.15g}: they were capped "
                "(censored), not cut off, and say nothing of an endpoint. Use truncation='none', "
                "or give a known endpoint beyond the cap."
            )

    def _check_support(self, sample: Sample) -> None:
        if self.bulk not in (*POSITIVE, "boundary-kernel"):
            return
        negative = int(np.count_nonzero(sample.recorded.upper < 0))
        zero = int(np.count_nonzero(sample.observations.upper == 0))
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
        if self.bulk in FIXED_FORMS:
            return f"{self.bulk} model"
        tail = FAMILIES[self.family]
        words = [f"{self.bulk} bulk", f"{tail} tail" if self.tails == 1 else f"two {tail} tails"]
        if self.tail_fraction == "free":
            words.append("free tail fraction")
        if self.continuous:
            words.append("continuous")
        if self.truncation != "none":
            words.append(f"truncation {self.truncation}")
        return ", ".join(words)
