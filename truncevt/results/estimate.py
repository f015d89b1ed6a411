"""A number with its interval."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from truncevt.arrays import FloatArray


def normal_multiplier(level: float) -> float:
    """How many standard errors a two-sided interval spans on each side."""
    return NormalDist().inv_cdf(0.5 + level / 2)


class Estimate(NamedTuple):
    """A value and the ends of its interval. Any of the three may be infinite.

    They are floats, or arrays if the question was put for an array.
    """

    value: Any
    lower: Any
    upper: Any

    @classmethod
    def from_draws(
        cls, draws: FloatArray, level: float, weights: FloatArray | None = None
    ) -> "Estimate":
        """The median and the equal-tailed interval."""
        tail = (1 - level) / 2
        # Interpolating between draws would turn infinite ones into NaN.
        ends = np.quantile(draws, [0.5, tail, 1 - tail], method="inverted_cdf", weights=weights)
        return cls(*ends.tolist())

    @classmethod
    def from_normal(cls, value: float, se: float, level: float) -> "Estimate":
        half = normal_multiplier(level) * se
        return cls(float(value), float(value - half), float(value + half))

    def widened(self, ends: Any) -> "Estimate":
        """With a second, independent error, whose own interval has these `ends`."""
        if not np.isfinite([value := self.value, *ends]).all():
            return self
        down, up = np.hypot(np.subtract(self[1:], value), np.sort(ends) - value).tolist()
        return Estimate(value, value - down, value + up)

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(field).tolist() for name, field in self._asdict().items()}

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if np.ndim(self.value):
            each = (format(Estimate(*one), spec) for one in zip(*self, strict=True))
            return f"[{', '.join(each)}]"
        value, lower, upper = [format(v, spec) for v in self] if spec else readable_interval(*self)
        return f"{value} ({lower} to {upper})"


def readable(number: float, digits: int = 4) -> str:
    """Some significant digits, with thousands marked where that is clearer than an exponent."""
    if math.isnan(number):
        return "-"
    text = f"{number:.{digits}g}"
    return f"{float(text):,.12g}" if 1e4 <= abs(float(text)) < 1e12 else text


def readable_interval(value: float, lower: float, upper: float) -> list[str]:
    """With as many digits as it takes to tell the three apart."""
    numbers = value, lower, upper
    nearest = min((gap for gap in (value - lower, upper - value) if gap > 0), default=math.inf)
    sharpness = abs(value) / nearest
    least = math.ceil(math.log10(sharpness)) + 2 if 200 < sharpness < math.inf else 4
    for digits in range(min(least, 12), 13):
        texts = [readable(number, digits) for number in numbers]
        if len(set(texts)) >= len({readable(number, 12) for number in numbers}):
            break
    return texts
