"""A year's total payment, in a layer or from the ground up."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from truncevt.arrays import FloatArray
from truncevt.data import Sample
from truncevt.errors import CodedWarning, InputError, as_list, check_number, check_probability, warn
from truncevt.results import tables
from truncevt.results.claim_counts import ClaimCounts
from truncevt.results.compound import Counts, Total
from truncevt.results.estimate import Estimate
from truncevt.results.layers import MANY_LAWS, FittedLayer, interval
from truncevt.results.payments import Layer, Payments, check_width

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from truncevt.results.fit import Fit

GROUND_UP = Layer(0.0, math.inf)
QUANTILES = (0.9, 0.99, 0.995)
# A grid is made four times finer until the answer moves by less than the first share of itself.
# If the finest still moves it by the second, there is a warning.
SETTLED, UNSETTLED = 2e-4, 2e-3
GRIDS = tuple(2**power for power in range(10, 21, 2))
# The chance below which rounding errors swamp the transform.
RAREST = 1e-9

NO_TOTAL_OF_MAXIMA = (
    "A block's maximum says nothing of its other values, so maxima have no year's total. Fit all "
    "the values, with analyze or fit_gpd (truncevt peaks)."
)

Measure = Callable[[Total], FloatArray]


def _ground_up(sample: Sample) -> Layer:
    if sample.scale.log_base is not None:
        problem = (
            "A total of logarithms has no meaning. Fit the amounts themselves, or give a layer."
        )
    elif sample.scale.lower:
        problem = (
            "A year's total adds up losses, which are the upper tail. Fit the losses as positive "
            "numbers, or give a layer, which pays for falling below its attachment."
        )
    elif sample.values[-1] < 0:
        problem = (
            "A year's total adds up losses, but some values are negative. Give layer=(0, inf) "
            "(--layer 0,inf) to add up the positive ones."
        )
    else:
        return GROUND_UP
    raise InputError(problem)


@dataclass(eq=False, repr=False)
class AnnualLoss:
    """The total that a layer pays in a year, less `annual_deductible` and up to `annual_limit`.

    An interval says how well its quantity is known. Coarse grids find the laws that give the
    estimate and the two limits, and those three are then worked out on ever finer ones.

    Attributes
    ----------
    discretisation_error
        The most, as a share, that any answer so far moved when its grid was last made finer.
    warnings
        Sentences, each with a stable `code`. Questions add theirs.
    """

    _layer: FittedLayer
    _counts: ClaimCounts
    annual_deductible: float
    annual_limit: float
    level: float
    warnings: list[str] = field(default_factory=list)
    discretisation_error: float = 0.0
    _coarse: dict[Payments, Total] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        fit: "Fit",
        layer: Any,
        per_year: float | None,
        counts: str | None,
        dispersion: float | None = None,
        deductible: float = 0.0,
        limit: float | None = math.inf,
        *,
        level: float,
    ) -> "AnnualLoss":
        """From the arguments of `Fit.annual_loss`, which it checks."""
        layer = None if layer is None else Layer.checked(layer)
        mean, counted = fit._claims_a_year(per_year), per_year is None
        law = ClaimCounts.of(
            fit.sample, mean, counted=counted, counts=counts, dispersion=dispersion
        )
        if (deductible := check_number("annual_deductible", deductible)) < 0:
            raise InputError(f"annual_deductible must be 0 or more, not {deductible:g}.")
        limit = check_width("annual_limit", limit)
        fitted = FittedLayer(fit, layer or _ground_up(fit.sample))
        return cls(fitted, law, deductible, limit, level, list(law.warnings))

    @property
    def layer(self) -> Layer:
        """With its `attachment` and `width`."""
        return self._layer.layer

    @property
    def per_year(self) -> float:
        """The mean number of claims of any size in a year."""
        return self._counts.law.mean

    @property
    def dispersion(self) -> float:
        """The variance of that number over its mean."""
        return 1 + self._counts.law.mixing * self.per_year

    @property
    def cover(self) -> str:
        """The layer in the market's words, width first."""
        return "ground up" if self.layer == GROUND_UP else str(self.layer)

    @property
    def description(self) -> str:
        counts = f"negative binomial, dispersion {self.dispersion:.3g}"
        terms = [
            f"A year's total, {self.cover}",
            f"{self.per_year:.5g} claims a year ({counts if self.dispersion > 1 else 'Poisson'})",
        ]
        if self.annual_deductible:
            terms.append(f"annual deductible {self.annual_deductible:.12g}")
        if self.annual_limit < math.inf:
            terms.append(f"annual limit {self.annual_limit:.12g}")
        return "; ".join(terms)

    def _warn(self, code: str, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(CodedWarning(code, text))
        warn([CodedWarning(code, text)])

    def _on_fine_grids(self, measure: Measure, payments: Payments, counts: Counts) -> list[float]:
        """The answer, and the share by which it last moved."""
        payments, found, moved = payments.finer(32), math.nan, math.inf
        for points in GRIDS:
            last, found = found, measure(Total(payments, counts, points, atoms=True)).item()
            noise = max(RAREST * self.annual_deductible, 1e-300)
            moved = 0.0 if found == last else abs(found - last) / max(abs(found), noise)
            if moved <= SETTLED:
                break
        return [math.inf, math.inf] if math.isnan(found) else [found, moved]

    @np.errstate(all="ignore")
    def _answer(self, measure: Measure, level: float, rank: Measure | None = None) -> Estimate:
        """`rank` orders the laws as `measure` does, but without its ties."""
        errors = [0.0]

        def roughly(payments: Payments) -> FloatArray:
            if len(payments) > MANY_LAWS:
                total = self._coarse.setdefault(payments, Total(payments, self._counts.law, 256))
                return (rank or measure)(total)
            return (rank or measure)(Total(payments.finer(4), self._counts.law, 1024))

        def exactly(payments: Payments, counts: Counts) -> float:
            found, moved = self._on_fine_grids(measure, payments, counts)
            errors.append(moved)
            return found

        found = self._interval(self._layer.laws_at(roughly, level), exactly, level)
        error = float(np.nan_to_num(errors, nan=math.inf, posinf=math.inf).max())
        self.discretisation_error = max(self.discretisation_error, error)
        if error > UNSETTLED:
            moved = f"still moved by {error:.1%}" if error < math.inf else "could not be found"
            self._warn(
                "coarse-grid",
                f"The tail is too heavy, or the claims are too many, for a grid of {GRIDS[-1]:,} "
                f"points: an answer or one of its limits {moved}. Give the layer a higher "
                "attachment or a smaller width.",
            )
        return found

    def _interval(
        self, laws: list[Payments], measure: Callable[[Payments, Counts], float], level: float
    ) -> Estimate:
        return interval(
            laws,
            lambda payments: measure(payments, self._counts.law),
            level,
            most=self.annual_limit,
            others=[[measure(laws[0], end) for end in ends] for ends in self._counts.limits(level)],
        )

    def _net(self, total: FloatArray) -> FloatArray:
        return (total - self.annual_deductible).clip(0, self.annual_limit)

    def _capped_means(self, total: Total) -> tuple[FloatArray, FloatArray]:
        """Those of the total, capped where the cover starts and where it is used up."""
        start = self.annual_deductible
        return total.limited_mean(start), total.limited_mean(start + self.annual_limit)

    def mean_at(self, level: float) -> Estimate:
        """`mean`, with an interval of another level."""
        level = check_probability("level", level)
        if self.annual_deductible or self.annual_limit < math.inf:
            return self._answer(lambda total: -np.subtract(*self._capped_means(total)), level)
        laws = self._layer.laws_at(lambda payments: payments.mean, level)
        return self._interval(laws, lambda law, counts: counts.mean * law.mean.item(), level)

    @cached_property
    def mean(self) -> Estimate:
        """The expected total: the pure premium."""
        return self.mean_at(self.level)

    def check_mean(self) -> None:
        if self.mean.upper == math.inf:
            surely = "is" if self.mean.value == math.inf else "may be"
            self._warn(
                "infinite-mean",
                f"The tail {surely} too heavy to have a mean (ξ of 1 or more), so no grid holds "
                f"all of a year's total. The mean {surely} infinite, and the expected shortfall "
                "with it; quantiles stand. Give the layer a width, or an annual_limit.",
            )

    def _at_each(
        self, q: ArrayLike, level: float | None, answer: Callable[[float, float], Estimate]
    ) -> Estimate:
        def checked(q: Any, level: float) -> Estimate:
            if (p := 1 - check_probability("A quantile's probability", q)) < RAREST / 2:
                raise InputError(f"That year is too rare to compute. Ask up to {1 - RAREST:.9f}.")
            return answer(p, level)

        return self._layer.fit._at_each(q, self.level if level is None else level, checked)

    def quantile(self, q: ArrayLike, *, level: float | None = None) -> Estimate:
        """The total that is not exceeded in a year with probability q: the value at risk."""

        def answer(p: float, level: float) -> Estimate:
            def rank(total: Total) -> FloatArray:
                # Where nothing is paid, the laws differ in how near they come to paying.
                short = (total.chance / p - 1).clip(max=0)
                return total.isf(p)[0] + short * total.payments.excesses[:, 30].clip(1e-300)

            return self._answer(lambda total: self._net(total.isf(p)[0]), level, rank)

        return self._at_each(q, level, answer)

    def expected_shortfall(self, q: ArrayLike, *, level: float | None = None) -> Estimate:
        """The mean total of the worst share 1 − q of years: the tail value at risk."""

        def answer(p: float, level: float) -> Estimate:
            def measure(total: Total) -> FloatArray:
                (quantile, capped), (start, end) = total.isf(p), self._capped_means(total)
                capped = np.where(quantile > self.annual_deductible, capped, start)
                net = self._net(quantile)
                return net + np.where(net < self.annual_limit, (end - capped).clip(0) / p, 0)

            return self._answer(measure, level)

        return self._at_each(q, level, answer)

    def to_frame(self, *, quantiles: Any = QUANTILES, level: float | None = None) -> "pd.DataFrame":
        """A table of answers: quantity, at, estimate, lower, upper."""
        rows: list[Any] = [
            ("mean", math.nan, *(self.mean if level is None else self.mean_at(level)))
        ]
        for name in "quantile", "expected_shortfall":
            rows += [(name, q, *getattr(self, name)(q, level=level)) for q in as_list(quantiles)]
        return tables.answer_table(rows)

    def to_dict(self) -> dict[str, Any]:
        plain = "per_year", "dispersion", "annual_deductible", "annual_limit", "level"
        return {
            **asdict(self.layer),
            **{name: getattr(self, name) for name in plain},
            "answers": self.to_frame().to_dict("records"),
            "discretisation_error": self.discretisation_error,
            **tables.warning_fields(self.warnings),
        }

    def plot(self, **options: Any) -> "Axes":
        """The total against its return period; see `truncevt.plots.plot_annual_loss`."""
        from truncevt.plots.layers import plot_annual_loss

        return plot_annual_loss(self, **options)

    def __repr__(self) -> str:
        return f"<AnnualLoss: {self.description}; mean {self.mean}>"

    def _repr_html_(self) -> str:
        table = self.to_frame()
        return tables.html(self.description, self.warnings, table)
