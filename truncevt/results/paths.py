"""Estimates across k."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.errors import check_choice
from truncevt.results.estimate import normal_multiplier

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Notes = NDArray[np.object_]
COLUMNS = ("estimator", "k", "threshold", "quantity", "estimate", "lower", "upper", "note")


def blank_notes(count: int) -> Notes:
    # `np.full` would convert the text anew for each entry.
    notes = np.empty(count, dtype=object)
    notes.fill("")
    return notes


def is_level(quantity: str) -> bool:
    """Whether a quantity is in the units of the data."""
    return re.fullmatch(r"endpoint|(parent_)?q\d.*", quantity) is not None


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity from one estimator, at each k, on the user's scale."""

    estimator: str
    quantity: str
    k: IntArray
    threshold: FloatArray
    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray
    note: Notes


@dataclass(frozen=True, eq=False)
class Paths:
    """Estimates with intervals across k. A missing one is NaN, with a note that says why."""

    curves: tuple[Curve, ...]
    level: float = 0.95
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def build(
        cls,
        sample: Sample,
        k: IntArray,
        quantities: Mapping[str, Sequence[FloatArray] | FloatArray],
        *,
        level: float,
        note: Notes | None = None,
        notes: Mapping[str, Notes] | None = None,
    ) -> "Paths":
        """From (estimate, lower, upper) on the models' scale for each quantity.

        `note` goes on every quantity; `notes` replaces it for those named.
        """
        threshold = sample.scale.to_user(sample.values[k])
        note = blank_notes(len(k)) if note is None else note
        curves = []
        for name, band in quantities.items():
            value, lower, upper = sample.scale.interval_to_user(*band) if is_level(name) else band
            own = (notes or {}).get(name, note)
            curves.append(Curve("", name, k, threshold, value, lower, upper, own))
        return cls(tuple(curves), level)

    @classmethod
    def from_normal(
        cls, sample: Sample, k: IntArray, *, xi: FloatArray, se: FloatArray, level: float
    ) -> "Paths":
        """ξ alone, with normal intervals."""
        half = normal_multiplier(level) * se
        return cls.build(sample, k, {"xi": (xi, xi - half, xi + half)}, level=level)

    @classmethod
    def join(cls, parts: Iterable["Paths"]) -> "Paths":
        parts = list(parts)
        warnings = dict.fromkeys(message for part in parts for message in part.warnings)
        return cls(tuple(c for part in parts for c in part.curves), parts[0].level, list(warnings))

    def named(self, estimator: str) -> "Paths":
        return replace(self, curves=tuple(replace(c, estimator=estimator) for c in self.curves))

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys(curve.estimator for curve in self.curves))

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys(curve.quantity for curve in self.curves))

    def select(self, quantity: str = "xi") -> list[Curve]:
        """The curves of one quantity, one for each estimator that has it."""
        check_choice("quantity", quantity, self.quantities)
        return [curve for curve in self.curves if curve.quantity == quantity]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each estimator, quantity and k."""
        import pandas as pd

        frames = [pd.DataFrame({name: getattr(c, name) for name in COLUMNS}) for c in self.curves]
        return pd.concat(frames, ignore_index=True)

    def plot(self, quantity: str = "xi", **options: Any) -> "Axes":
        """Draw one quantity against k; see `truncevt.plots.plot_paths`."""
        from truncevt.plots.paths import plot_paths

        return plot_paths(self, quantity, **options)

    def __repr__(self) -> str:
        k = self.curves[0].k
        return f"Paths({self.estimators}, k={k[0]}..{k[-1]}, quantities={self.quantities})"
