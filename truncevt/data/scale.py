"""The map between the user's numbers and the upper tail that the models see."""

from dataclasses import dataclass

import numpy as np

from truncevt.arrays import FloatArray, Real
from truncevt.errors import check_probability


@dataclass(frozen=True)
class Scale:
    """Models see x, or −x for the lower tail; with `log_base`, they see base to that power."""

    lower: bool = False
    log_base: float | None = None

    @property
    def power(self) -> "Scale":
        """The same map, for values that are turned already so that the tail is at the top."""
        return Scale(log_base=self.log_base)

    def to_model(self, x: Real) -> FloatArray:
        signed = np.negative(x) if self.lower else np.asarray(x)
        with np.errstate(over="ignore"):
            return signed if self.log_base is None else np.power(self.log_base, signed)

    def bound_to_model(self, bound: FloatArray) -> FloatArray:
        """As `to_model`, but no bound at all stays infinite, and a constant column stays one."""
        if self == Scale():
            return bound
        own = bound[:1] if bound.strides == (0,) else bound
        infinite = np.negative(own) if self.lower else own
        return np.broadcast_to(np.where(np.isinf(own), infinite, self.to_model(own)), bound.shape)

    def to_user(self, y: Real) -> FloatArray:
        if self.log_base is not None:
            with np.errstate(divide="ignore"):
                y = np.log(np.maximum(y, 0.0)) / np.log(self.log_base)
        return np.negative(y) if self.lower else np.asarray(y)

    def interval_to_user(self, value: Real, lower: Real, upper: Real) -> tuple[FloatArray, ...]:
        ends = (upper, lower) if self.lower else (lower, upper)
        return tuple(self.to_user(y) for y in (value, *ends))

    def tail_probability(self, q: float) -> float:
        """The chance of passing the user's q-quantile in the direction of the tail studied."""
        q = check_probability("A quantile's probability", q)
        return q if self.lower else 1 - q
