"""A sample against any fitted distribution: PP, QQ, return-level and density plots.

`x` is an array or a `Sample`. With a `Sample`, the distribution is on the models' scale and the
axes are on the user's. The options that the functions share are described at `plot_diagnostics`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from truncevt.arrays import FloatArray
from truncevt.data import Sample, prepare
from truncevt.data.empirical import Positions, plotting_positions
from truncevt.distributions.base import Distribution
from truncevt.errors import InputError, check_choice, check_count, check_probability
from truncevt.plots import style

Band = Callable[[float], Sequence[float]]
MOST_POINTS = 1500


class ViewOptions(TypedDict, total=False):
    k: int | None
    top: int | None
    thresholds: Sequence[float]
    level: float


@dataclass(frozen=True)
class _View:
    """The `count` largest values, which the distribution describes, and how many to draw."""

    sample: Sample
    count: int
    shown: int
    thresholds: Sequence[float]
    level: float

    @cached_property
    def data(self) -> Positions:
        every = plotting_positions(self.sample, self.count)
        shown = np.count_nonzero(every.values >= self.sample.values[self.shown - 1])
        return every.take(np.arange(np.clip(shown, 1, self.shown)))

    @cached_property
    def drawn(self) -> Positions:
        """All at both ends, and enough between."""
        if (count := len(self.data.values)) <= MOST_POINTS:
            return self.data
        spread = np.geomspace(1, count, MOST_POINTS // 3).round().astype(int)
        even = np.linspace(0, count - 1, MOST_POINTS // 3).round().astype(int)
        return self.data.take(np.unique(np.concatenate([spread - 1, count - spread, even])))

    @property
    def values(self) -> FloatArray:
        return self.drawn.values

    @property
    def positions(self) -> FloatArray:
        return self.drawn.chance

    def position_band(self) -> list[FloatArray]:
        ends, slots = ((1 - self.level) / 2, (1 + self.level) / 2), self.drawn.size + 1
        return [betaincinv(self.positions * slots, (1 - self.positions) * slots, e) for e in ends]

    @property
    def label(self) -> str:
        return "observed" if self.sample.stated is None else "product-limit estimate"

    @property
    def share(self) -> float:
        """The chance that a value is among those that the distribution describes."""
        sample = self.sample
        if sample.stated is None or self.count == sample.n:
            return self.count / sample.n
        return float(sample.product_limit.sf(np.nextafter(sample.values[self.count - 1], -np.inf)))

    @property
    def name(self) -> str:
        return style.plain_text(self.sample.name or "value")

    def mark(self, draw: Callable[..., Any], where: Callable[[float], Any] = float) -> None:
        for index, threshold in enumerate(self.thresholds):
            label = None if index else "threshold"
            draw(where(threshold), linestyle=":", color="black", linewidth=1, label=label)


def _view(x: Any, options: ViewOptions) -> _View:
    for name in options:
        check_choice("option", name, ViewOptions.__annotations__)
    sample = prepare(x)
    k, top = options.get("k"), options.get("top")
    count = sample.n if k is None else check_count("k", k, least=2)
    if count > sample.n:
        raise InputError(f"k is {count}, but there are only {sample.n} values.")
    shown = count if top is None else min(check_count("top", top, least=2), count)
    level = check_probability("level", options.get("level", 0.95))
    return _View(sample, count, shown, options.get("thresholds", ()), level)


def _wants_log(values: FloatArray) -> bool:
    """Whether a linear axis would crush most of the values into a corner."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(low > 0 and high - low > 15 * (middle - low) and high > 10 * low)


def plot_pp(
    x: Any, distribution: Distribution, *, ax: Axes | None = None, **options: Unpack[ViewOptions]
) -> Axes:
    """The fitted probability of each value against its share of the sample."""
    view, ax = _view(x, options), style.axes(ax)
    scale = view.sample.scale

    def below(p: Any) -> Any:
        return p if scale.lower else 1 - p

    empirical = below(view.positions)
    ends = map(below, view.position_band())
    ax.fill_between(empirical, *ends, label=f"{view.level:.0%} of samples", **style.band(0))
    ax.plot(empirical, empirical, **style.line(0))
    ax.plot(empirical, below(distribution.sf(view.values)), **style.POINTS)
    view.mark(ax.axhline, lambda u: below(distribution.sf(scale.to_model(u))))
    ax.set(title="Probability plot", xlabel="Empirical probability", ylabel="Fitted probability")
    ax.legend(frameon=False, loc="upper left")
    return ax


def plot_qq(
    x: Any, distribution: Distribution, *, ax: Axes | None = None, **options: Unpack[ViewOptions]
) -> Axes:
    """Each value against the fitted quantile of its rank."""
    view, ax = _view(x, options), style.axes(ax)
    to_user = view.sample.scale.to_user
    fitted, observed = to_user(distribution.isf(view.positions)), to_user(view.values)
    ax.plot(fitted, fitted, **style.line(0))
    ax.plot(fitted, observed, **style.POINTS)
    if fitted.min() > 0 and _wants_log(observed):
        ax.set(xscale="log", yscale="log")
    ax.set_ylim(ax.get_ylim())  # The band at the largest value would dwarf the data.
    near, far = (to_user(distribution.isf(p)) for p in view.position_band())
    ax.fill_between(fitted, near, far, label=f"{view.level:.0%} of samples", **style.band(0))
    view.mark(ax.axhline)
    ax.set(title="Quantile plot", xlabel="Fitted quantile", ylabel=f"Observed {view.name}")
    ax.legend(frameon=False, loc="upper left")
    return ax


def plot_return_levels(
    x: Any,
    distribution: Distribution,
    *,
    band: Band | None = None,
    unit: str = "values",
    ax: Axes | None = None,
    **options: Unpack[ViewOptions],
) -> Axes:
    """Levels against their return periods, out to ten times the length of the record."""
    view, ax = _view(x, options), style.axes(ax)
    sample = view.sample
    share, rate = view.share, sample.per_year or 1.0
    # Below the median a return period means little.
    drawn = view.positions <= (1.0 if share < 1 else 0.9)
    chances = np.geomspace(view.positions[drawn].max(initial=1e-3), 0.1 / view.data.size[0], 100)
    fitted = sample.scale.to_user(distribution.isf(chances))
    observed = sample.scale.to_user(view.values[drawn])
    ax.plot(1 / (chances * share * rate), fitted, label="fitted", **style.line(0))
    ax.plot(1 / (view.positions[drawn] * share * rate), observed, label=view.label, **style.POINTS)
    heavy = _wants_log(np.concatenate([fitted, observed]))
    ax.set(xscale="log", yscale="log" if heavy else "linear")
    if band is not None:
        p = share * chances[::9]
        ends = sample.scale.to_user(np.array([band(float(one))[-2:] for one in p]).T)
        limits = style.robust_limits([np.append(fitted, observed), *ends], log=heavy, trim=0.0)
        reach = style.robust_limits([np.append(fitted, observed)], log=heavy, trim=0.0, pad=0.7)
        if limits is not None and reach is not None:
            ax.set_ylim(max(limits[0], reach[0]), min(limits[1], reach[1]))
        ends = np.nan_to_num(ends, posinf=ax.get_ylim()[1], neginf=ax.get_ylim()[0])
        ax.fill_between(1 / (p * rate), *ends, label=f"{view.level:.0%} interval", **style.band(0))
    view.mark(ax.axhline)
    period = f"Return period ({'years' if sample.per_year else unit})"
    ax.set(title="Return levels", xlabel=period, ylabel=f"Level of {view.name}")
    ax.legend(frameon=False, loc="upper right" if sample.scale.lower else "upper left")
    return ax


def plot_density(
    x: Any, distribution: Distribution, *, ax: Axes | None = None, **options: Unpack[ViewOptions]
) -> Axes:
    """The fitted density over a histogram, on log axes if the tail is heavy."""
    view, ax = _view(x, options), style.axes(ax)
    sample, scale = view.sample, view.sample.scale
    values = scale.to_user(view.data.values)
    low, high = values.min(), values.max()
    bins = int(np.clip(np.sqrt(values.size), 6, 60))
    heavy = _wants_log(values)
    edges = (np.geomspace if heavy else np.linspace)(low, high, bins + 1)
    if sample.step:
        # Edges between the recorded values, or the bins would hold unequal numbers of them.
        cells = np.round((edges - low) / sample.step) + (edges == high)
        edges = low + sample.step * (np.unique(cells) - 0.5)
    mass = view.data.mass
    if sample.banded and 2 < values.size <= 60:
        # A band's mass lies between its top and the next one's.
        edges, values, mass = np.unique(values), values[:-1] / 2 + values[1:] / 2, mass[:-1]
    heights = np.histogram(values, edges, weights=mass)[0] / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="#CCCCCC", label=view.label)
    grid = (np.geomspace if heavy else np.linspace)(low, high, 400)
    y = scale.to_model(grid)
    jacobian = 1.0 if scale.log_base is None else y * np.log(scale.log_base)
    density = distribution.pdf(y) * jacobian
    ax.plot(grid, density, label="fitted", **style.line(0))
    if heavy:
        ax.set(xscale="log", yscale="log", ylim=(heights[heights > 0].min() / 5, heights.max() * 5))
    else:
        ax.set_ylim(0, 1.1 * np.clip(np.nanmax(density), heights.max(), 2 * heights.max()))
    view.mark(ax.axvline)
    ax.set(title="Density", xlabel=view.name, ylabel="Density")
    ax.legend(frameon=False)
    return ax


def plot_diagnostics(
    x: Any,
    distribution: Distribution,
    *,
    band: Band | None = None,
    unit: str = "values",
    title: str | None = None,
    **options: Unpack[ViewOptions],
) -> Figure:
    """The PP, QQ, return-level and density plots in one figure.

    Parameters
    ----------
    band
        For the return levels: takes the chance that one value of the whole sample passes a level,
        and returns an `Estimate` of that level, or its two limits, on the models' scale.
    unit
        What a return period counts when the sample has no `per_year`.
    k
        The distribution describes only the k largest values, as a GPD does.
    top
        Draw only this many of the largest values.
    thresholds
        Levels to mark, on the user's scale.
    level
        Of the bands. Those of the PP and QQ plots hold each point in this share of samples
        from the distribution, taken as known.
    """
    sample = _view(x, options).sample
    figure, (pp, qq, levels, density) = style.panel(2, 2)
    plot_pp(sample, distribution, ax=pp, **options)
    plot_qq(sample, distribution, ax=qq, **options)
    plot_return_levels(sample, distribution, band=band, unit=unit, ax=levels, **options)
    plot_density(sample, distribution, ax=density, **options)
    if title:
        figure.suptitle(style.plain_text(title))
    return figure
