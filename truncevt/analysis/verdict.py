"""The answer in plain sentences."""

from typing import TYPE_CHECKING

import numpy as np

from truncevt.analysis.completion import count_levels
from truncevt.results.estimate import readable, readable_interval

if TYPE_CHECKING:
    from truncevt.analysis.result import Analysis

# Below this, ten moments exist, and no sample tells the tail from an exponential one.
HEAVY_ABOVE = 0.1
BOUNDED_BELOW = -0.3


def chance(p: float) -> str:
    return "over 0.99" if p > 0.99 else "under 0.01" if p < 0.01 else f"{p:.2f}"


def _heaviness(a: "Analysis", alike: bool) -> list[str]:
    tail, p = "lower tail" if a.sample.scale.lower else "tail", a.p_heavy
    if a.sample.scale.log_base is not None:
        tail += f" of {a.sample.scale.log_base:g} to the power of these values"
    if a.p_truncated > 0.5:
        tail = f"parent {tail}" if " of " in tail else f"{tail}, before any cut,"
    # The prior leans toward heavy tails, so it takes more to call one heavy than not.
    if alike or 0.45 < p < 0.85:
        finding = f"The data cannot tell whether the {tail} is heavy"
    else:
        word = "heavy" if p > 0.5 else "not heavy"
        finding = f"The {tail} is {'' if p >= 0.95 or p <= 0.15 else 'probably '}{word}"
    value, lower, upper = (f"{v:z.{2 if a.xi.upper - a.xi.lower > 0.05 else 3}f}" for v in a.xi)
    found = [f"{finding}: ξ = {value}, with a {100 * a.level:g}% interval of {lower} to {upper}."]
    if a.xi.value >= 1 and a.p_truncated < 0.9:
        found.append("Unless it is cut off, it probably has no mean.")
    return found


def _truncation(a: "Analysis") -> list[str]:
    kind, p = a.truncation, a.p_truncated
    if a.sample.censored:
        beyond = "The data cannot show whether those end further out."
        if kind == "known":
            beyond = f"Those were assumed to end by {readable(a.options['truncation'], 8)}."
        return [
            "The values at the limit are censored, not truncated, and the "
            f"answers describe the values before they were capped. {beyond}"
        ]
    end = "{} ({} to {})".format(*readable_interval(*a.endpoint))
    if (
        kind in ("none", "auto")
        and p <= 0.3
        and a.xi.value < BOUNDED_BELOW
        and np.isfinite(a.endpoint.upper)
    ):
        cut = f" and not by truncation (probability {chance(p)})" if kind == "auto" else ""
        return [f"It ends at about {end}, because it tapers to a bound{cut}."]
    if kind == "none":
        return ["It was assumed not to be truncated."]
    if kind in ("max", "known"):
        limit = a.endpoint.value if kind == "max" else a.options["truncation"]
        return [f"It was assumed to be truncated at {readable(limit, 8)}."]
    value, lower, upper = readable_interval(*a.endpoint_given_truncation)
    where = f"at about {value} ({lower} to {upper})"
    if kind == "unknown":
        return [f"It was assumed to be truncated, and ends {where}."]
    if p >= 0.8:
        return [
            f"It is {'' if p >= 0.9 else 'probably '}truncated (probability {chance(p)}), {where}."
        ]
    if p > 0.3:
        return [
            f"The data cannot tell whether it is truncated (probability {chance(p)}); "
            f"if it is, it ends {where}."
        ]
    return [
        f"There is no sign of truncation (probability {chance(p)}), though data can never rule "
        "out an endpoint far beyond their range."
    ]


def _fit_alike(a: "Analysis") -> bool:
    xi, cut = a.collect(lambda part: part.xi), a.collect(lambda part: part.p_truncated)
    bounded, truncated = np.mean(xi < BOUNDED_BELOW), np.mean(cut * (xi > HEAVY_ABOVE))
    # A bounded tail has so little prior weight that it can fit well and still be improbable.
    plausible = bounded >= 0.05 or a.average.favours_a_bound
    return bool(plausible and truncated >= 0.05 and bounded + truncated >= 0.5)


def sentences(a: "Analysis") -> list[str]:
    alike = _fit_alike(a)
    found = [*_heaviness(a, alike), *_truncation(a)]
    if count_levels(a.fitted.sample.values[a.fitted.sample.censored : a.k]) < 4:
        found.insert(0, "The tail has too few distinct values for what follows to be trusted.")
    if alike:
        found.append(
            "A bounded light tail and a truncated heavy one fit alike. Both end near the furthest "
            "value, so the quantiles hold either way, but ξ and the parent's quantiles do not."
        )
    rarity = 10 ** max(int(np.ceil(np.log10(a.n))), 2)
    if a.truncation != "max":
        value, lower, upper = readable_interval(*a._to_user(a._isf(1 / rarity, a.level)))
        side = "below" if a.sample.scale.lower else "above"
        found.append(f"One value in {rarity:,} is expected {side} {value} ({lower} to {upper}).")
    return found + a.allowances
