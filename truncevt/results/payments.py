"""What one claim pays in a layer, under each of many laws.

Below a tail's threshold the law is the data's. Above it, the law is held as a table of quantiles,
so that any family, truncated or spliced, is served by the same sums.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from truncevt.arrays import FloatArray, Real, expm1_over, log_between
from truncevt.data import Sample, Scale
from truncevt.distributions import Distribution
from truncevt.errors import InputError, as_list, check_number

# The table's quantiles are at Gauss-Legendre nodes in the log odds of not being passed.
_PANELS = np.array([-18, -11, -6, -3.5, -2, -1, 0, 1, 2, 3, 4, 5.5, 7, 9, 11, 14, 18, 24, 30, 36])


def _rule() -> tuple[FloatArray, FloatArray]:
    """The log odds, and weights that sum a function of them to its mean, capped at the last."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    half = np.diff(_PANELS)[:, None] / 2
    odds = (_PANELS[:-1, None] + half * (nodes + 1)).ravel()
    masses = (half * weights).ravel() * expit(odds) * expit(-odds)
    masses[0] += expit(_PANELS[0])
    return np.append(odds, _PANELS[-1]), np.append(masses, expit(-_PANELS[-1]))


_LOG_ODDS, _MASSES = _rule()


@dataclass(frozen=True)
class Layer:
    """It pays the part of a claim beyond `attachment`, up to `width`."""

    attachment: float
    width: float

    @classmethod
    def checked(cls, pair: Any) -> "Layer":
        if isinstance(pair, cls):
            return pair
        if len(ends := as_list(pair)) != 2:
            raise InputError(
                f"A layer is an attachment and a width, such as (500, 2000), not {pair!r}."
            )
        return cls(
            check_number("A layer's attachment", ends[0]), check_width("A layer's width", ends[1])
        )

    @classmethod
    def each(cls, attachments: Any, widths: Any) -> np.ndarray:
        """An array of layers, from arrays that broadcast."""
        try:
            both = np.broadcast_arrays(np.array(attachments, object), np.array(widths, object))
        except ValueError:
            raise InputError("Give one width, or one for each attachment.") from None
        layers = [cls.checked(pair) for pair in zip(*(side.flat for side in both), strict=True)]
        return np.array(layers, object).reshape(both[0].shape)

    @classmethod
    def listed(cls, given: Any) -> list["Layer"]:
        """From one pair, or several."""
        pairs = as_list(given.tolist() if isinstance(given, np.ndarray) else given)
        one = pairs and not any(np.iterable(pair) or isinstance(pair, cls) for pair in pairs)
        return [cls.checked(pair) for pair in ([pairs] if one else pairs)]

    def __str__(self) -> str:
        width = "unlimited" if self.width == math.inf else f"{self.width:.12g}"
        return f"{width} xs {self.attachment:.12g}"


def check_width(name: str, width: Any) -> float:
    """The most that is paid. None and infinity mean no limit."""
    if width is None or (isinstance(width, float | np.floating) and width == math.inf):
        return math.inf
    if (width := check_number(name, width)) <= 0:
        raise InputError(
            f"{name} is the most that is paid, so it must be above 0, not {width:g}. "
            "Give the distance from where the cover starts to where it ends, or inf for no limit."
        )
    return width


class ModelledPart(NamedTuple):
    """Beyond `start` a level has `share` times `law`'s chance; below, as in the data.

    `error` is the standard error of the log of those chances that no parameter carries.
    """

    law: Distribution
    share: Real = 1.0
    start: Real = -np.inf
    error: float = 0.0


def _amount(scale: Scale, y: Real) -> FloatArray:
    """From the models' scale to the user's units, but still with the tail at the top."""
    return scale.power.to_user(y)


@dataclass(frozen=True, eq=False)
class ObservedPayments:
    """What the data would have paid: the chance of passing each of the ascending `amounts`."""

    sample: Sample
    layer: Layer

    @cached_property
    def bottom(self) -> float:
        return -self.layer.attachment if self.sample.scale.lower else self.layer.attachment

    @cached_property
    def _steps(self) -> tuple[FloatArray, FloatArray]:
        curve = self.sample.product_limit
        amounts = _amount(self.sample.scale, curve.levels) - self.bottom
        first = int(amounts.searchsorted(0, side="right"))
        return np.append(0, amounts[first:]), curve.survival[first:]

    @cached_property
    def _areas(self) -> FloatArray:
        amounts, survival = self._steps
        return np.append(0, np.cumsum(np.diff(amounts) * survival[:-1]))

    def limited_mean(self, cap: FloatArray) -> FloatArray:
        amounts, survival = self._steps
        return np.interp(cap, amounts, self._areas) + survival[-1] * (cap - amounts[-1]).clip(0)

    @property
    def mean(self) -> float:
        return float(self.limited_mean(np.minimum(self.layer.width, self._steps[0][-1])))

    def passing(self, amount: Real) -> FloatArray:
        amounts, survival = self._steps
        return survival[amounts.searchsorted(amount, side="right") - 1]

    def relative_error(self, cap: float, edge: float) -> float:
        """That of the mean payment, up to `cap`, of all but the share `edge` of largest values."""
        amounts, survival = self._steps
        areas = np.diff(capped := np.minimum(np.append(amounts, cap), cap))
        areas *= (survival - edge).clip(0) / (1 - edge)
        if not (mean := areas.sum()) > 0:
            return 0.0
        variance = max(areas @ (capped[1:] + capped[:-1]) - mean**2, 0)
        typical = self.sample.scale.power.to_model(self.bottom + mean)
        size = (1 - edge) * self.sample.product_limit.effective_size(typical)
        return float(np.sqrt(variance / size) / mean)


@dataclass(frozen=True, eq=False)
class Payments:
    """Each array has a row for each law.

    Attributes
    ----------
    start
        The payment at which the model takes over from the data.
    share, edge, weight
        Below `start`, a payment is passed with the chance share + weight·(the data's − edge).
    partial, full
        The chances that a modelled claim ends within the layer, and that it passes the top.
    max_excess
        How far beyond `start` a payment can go.
    excesses
        The quantiles of a partial payment less `start`, at `log_odds`.
    """

    observed: ObservedPayments
    start: FloatArray
    share: FloatArray
    edge: FloatArray
    weight: FloatArray
    partial: FloatArray
    full: FloatArray
    max_excess: FloatArray
    excesses: FloatArray
    log_odds: FloatArray
    shape: tuple[int, ...]
    error: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, observed: ObservedPayments, part: ModelledPart) -> "Payments":
        sample, law, bottom = observed.sample, part.law, observed.bottom
        power, top = sample.scale.power, bottom + observed.layer.width
        joint = _amount(power, part.start)
        low = np.clip(joint, bottom, top)
        log_low = law.logsf(power.to_model(low))
        log_top = np.minimum(law.logsf(power.to_model(top)), log_low) if top < np.inf else -np.inf
        log_partial = log_between(log_low, log_top)
        shape = np.shape(part.share * log_low)
        log_chances = log_partial + log_expit(-_LOG_ODDS).reshape(-1, *(1,) * len(shape))
        levels = law.inverse_logsf(np.minimum(np.logaddexp(log_top, log_chances), 0))
        max_excess = (np.minimum(_amount(power, law.isf(0.0)), top) - low).clip(0)
        excesses = (_amount(power, levels) - low).clip(0, max_excess)
        excesses = np.where(log_partial > -np.inf, excesses, 0)
        share: Any = 1.0
        edge: Any = 1.0
        if np.any(joint > bottom):
            edge = sample.product_limit.sf(part.start)
            share = np.where(edge < 1, part.share * law.sf(part.start), 1.0)
        weight = (1 - share) / np.maximum(1 - edge, 1e-300)
        chances = part.share * np.exp(log_partial), part.share * np.exp(log_top)
        columns = low - bottom, share, edge, weight, *chances, max_excess
        start, share, edge, weight, partial, full, max_excess = (
            np.broadcast_to(column, shape).reshape(-1, 1) for column in columns
        )
        table = np.broadcast_to(excesses, (len(_LOG_ODDS), *shape)).reshape(len(_LOG_ODDS), -1)
        table = np.maximum.accumulate(table.T, axis=1)
        return cls(
            observed,
            start,
            share,
            edge,
            weight,
            partial,
            full,
            max_excess,
            table,
            _LOG_ODDS,
            shape,
            part.error,
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Any) -> "Payments":
        names = "start", "share", "edge", "weight", "partial", "full", "max_excess", "excesses"
        taken = {name: getattr(self, name)[rows] for name in names}
        return replace(self, **taken, shape=(len(taken["start"]),))

    def finer(self, times: int) -> "Payments":
        """With so many times the quantiles, for `limited_mean`. `mean` needs the first table."""
        from scipy.interpolate import PchipInterpolator

        places = np.arange(len(self.log_odds))
        log_odds = np.interp(np.arange(places[-1] * times + 1) / times, places, self.log_odds)
        logs = np.log(np.nan_to_num(self.excesses, nan=np.inf).clip(1e-300, 1e300))
        excesses = np.exp(PchipInterpolator(self.log_odds, logs, axis=1)(log_odds))
        return replace(self, excesses=excesses, log_odds=log_odds)

    def _observed_mean(self, cap: FloatArray) -> Real:
        if not self.start.any():
            return 0.0
        cap = np.minimum(cap, self.start)
        return self.share * cap + self.weight * (self.observed.limited_mean(cap) - self.edge * cap)

    def _mean_with(self, partial_mean: FloatArray) -> FloatArray:
        """Beyond the table the tail is a power, which has no mean unless it falls fast enough."""
        before, last = np.hsplit(self.excesses[:, -2:], 2)
        likelier, chance = np.hsplit(self.full + self.partial * expit(-self.log_odds[-2:]), 2)
        xi = np.log(last / before) / np.log(likelier / chance)
        rise, reach = np.where(abs(xi - 1) < 1e-9, 0, 1 - 1 / xi), np.log(self.max_excess / last)
        unlimited = np.where(rise < 0, -1 / rise, np.inf)
        beyond = chance * last * np.where(reach < np.inf, expm1_over(rise, reach), unlimited)
        # The claims that pass the top are in that power too.
        full = np.where(self.full > 0, self.full * self.max_excess, 0)
        further = (xi > 0.01) & (reach > 1e-3) & (chance > 1.001 * self.full)
        beyond = np.where(further, beyond - full * (1 - last / self.max_excess), 0)
        modelled = np.where(np.isfinite(last), self.partial * partial_mean + beyond, np.inf) + full
        return (self._observed_mean(self.start) + modelled)[:, 0]

    @property
    @np.errstate(all="ignore")
    def mean(self) -> FloatArray:
        return self._mean_with((self.excesses @ _MASSES)[:, None])

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Excesses from 0, the chance of passing each, and the area under the lines between."""
        excesses = np.pad(self.excesses, [(0, 0), (1, 0)])
        survival = np.append(1, expit(-self.log_odds))
        areas = np.cumsum(np.diff(excesses) * (survival[1:] + survival[:-1]) / 2, axis=1)
        return excesses, survival, np.pad(areas, [(0, 0), (1, 0)])

    @property
    def tabled_mean(self) -> FloatArray:
        """The limit of `limited_mean`, whose small error it shares, so that the two subtract."""
        return self._mean_with(self._table[2][:, -1:])

    def limited_mean(self, caps: FloatArray) -> FloatArray:
        """The mean of the payment or the cap, whichever is less, for each row of `caps`."""
        excesses, survival, areas = self._table
        beyond = (caps - self.start).clip(0, self.max_excess)
        places = np.arange(float(len(survival)))
        place = np.array([np.interp(*pair, places) for pair in zip(beyond, excesses, strict=True)])
        node = np.nan_to_num(place).clip(0, places[-2]).astype(np.intp)
        part, flat = place - node, node + len(survival) * np.arange(len(self))[:, None]
        height = survival[node] + part / 2 * np.diff(survival)[node]
        width = part * (excesses.take(flat + 1) - excesses.take(flat))
        partial = areas.take(flat) + width * height
        return self._observed_mean(caps) + self.full * beyond + self.partial * partial

    @property
    def chance(self) -> FloatArray:
        """That a claim pays anything."""
        modelled = self.partial + self.full
        if not self.start.any():
            return modelled[:, 0]
        observed = self.share + self.weight * (self.observed.passing(0.0) - self.edge)
        return np.where(self.start > 0, observed, modelled)[:, 0]

    def large(self, chance: float) -> FloatArray:
        """A payment that is passed with about that chance, or with less."""
        rare = self.full + self.partial * expit(-self.log_odds) <= chance
        node = np.where(rare[:, -1], rare.argmax(axis=1), -1)
        excess = self.excesses[np.arange(len(self)), node]
        return self.start[:, 0] + np.where(self.full[:, 0] > chance, self.max_excess[:, 0], excess)

    def with_sampling_errors(self, scores: FloatArray) -> Iterator[list["Payments"]]:
        """One law, with each error that no parameter carries at so many standard errors."""
        if self.start.item() and self.weight.item():
            spread = self.observed.relative_error(self.start.item(), self.edge.item())
            yield [replace(self, weight=self.weight * factor) for factor in np.exp(spread * scores)]
        if self.error:
            yield [self._with_tail_scaled(factor) for factor in np.exp(self.error * scores)]

    def _with_tail_scaled(self, factor: float) -> "Payments":
        share = np.minimum(self.share * factor, 1)
        weight = self.weight * (1 - share) / np.maximum(1 - self.share, 1e-300)
        partial, full = self.partial * factor, self.full * factor
        return replace(self, share=share, weight=weight, partial=partial, full=full)
