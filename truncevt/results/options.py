"""What an estimator across k is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from truncevt.data import Sample


def label(prefix: str, number: float) -> str:
    """The name of a quantity, such as q0.999, parent_q0.999 or p100."""
    return f"{prefix}{number:.15g}"


@dataclass(frozen=True)
class Options:
    """The checked options of `compare`. An estimator reads those that it has a use for.

    `progress(count)` is for slow estimators to say that `count` more k are done.
    """

    level: float = 0.95
    rho: float = -1.0
    trim: int = 0
    quantiles: tuple[float, ...] = ()
    exceedances: tuple[float, ...] = ()
    prior: Any = None
    engine: str = "auto"
    seed: int | None = None
    progress: Callable[[int], None] | None = None

    def tail_probabilities(self, sample: Sample) -> dict[str, float]:
        """Each quantile's name, and the chance of passing it."""
        return {label("q", q): sample.scale.tail_probability(q) for q in self.quantiles}

    def exceedance_levels(self, sample: Sample) -> dict[str, float]:
        """Each exceedance probability's name, and its level on the models' scale."""
        return {label("p", x): float(sample.scale.to_model(x)) for x in self.exceedances}
