"""The answer in plain sentences."""

from typing import TYPE_CHECKING

import numpy as np

from truncevt.analysis.averaging import MOST_TURNING_HEAVIER
from truncevt.analysis.completion import count_levels
from truncevt.analysis.hypotheses import TAPERED_NAME
from truncevt.arrays import FloatArray
from truncevt.results.estimate import readable

if TYPE_CHECKING:
    from truncevt.analysis.result import Analysis

# Below this, ten moments exist, and no sample tells the tail from an exponential one.
HEAVY_ABOVE = 0.1
BOUNDED_BELOW = -0.3
# Probabilities at which the wording changes.
SURE, DOUBTFUL, NOT_HEAVY = 0.8, 0.3, 0.15


def chance(p: float) -> str:
    return "over 0.99" if p > 0.99 else "under 0.01" if p < 0.01 else f"{p:.2f}"


def _heaviness(a: "Analysis", alike: bool) -> list[str]:
    tail, p = "lower tail" if a.sample.scale.lower else "tail", a.p_heavy
    if a.sample.scale.log_base is not None:
        tail += f" of {a.sample.scale.log_base:g} to the power of these values"
    if a.p_truncated > 0.5:
        tail = f"parent {tail}" if " of " in tail else f"{tail}, before any cut,"
    elif a.models().get(TAPERED_NAME, 0) > 0.5:
        tail += ", before it falls away,"
    # The prior leans toward heavy tails, so it takes more to call one heavy than not.
    if alike or 0.45 < p < 0.85:
        finding = f"The data cannot tell whether the {tail} is heavy"
    else:
        word = "heavy" if p > 0.5 else "not heavy"
        finding = f"The {tail} is {'' if p >= 0.95 or p <= NOT_HEAVY else 'probably '}{word}"
    value, lower, upper = (f"{v:z.{2 if a.xi.upper - a.xi.lower > 0.05 else 3}f}" for v in a.xi)
    found = [f"{finding}: ξ = {value}, with a {100 * a.level:g}% interval of {lower} to {upper}."]
    if a.xi.value >= 1 and a.p_truncated + a.p_tapered < 0.8:
        found.append("Unless it is cut off or falls away, it probably has no mean.")
    return found


def _p_bounded(a: "Analysis") -> float:
    """The probability that the tail ends by itself. A slightly negative ξ is no sign of that."""
    uncut = a.collect(lambda part: 1 - part.p_truncated)
    return float(np.mean(uncut * (a.posterior.parameters["xi"] < BOUNDED_BELOW) * _has_end(a)))


def _has_end(a: "Analysis") -> FloatArray:
    return a.collect(lambda part: np.isfinite(part.parent.isf(0.0)))


def outlook(a: "Analysis") -> str:
    p_ends = a.p_truncated + _p_bounded(a)
    if p_ends >= SURE:
        return "ends"
    if p_ends > DOUBTFUL or a.sample.censored:
        return "cannot tell"
    if a.p_tapered >= 1 - DOUBTFUL or a.p_heavy <= NOT_HEAVY:
        return "falls away"
    return "goes on" if p_ends + a.p_tapered <= 0.5 else "cannot tell"


def shows_a_parent(a: "Analysis") -> bool:
    if a.truncation != "auto":
        return a.truncation != "none"
    return a.p_truncated >= SURE and not _fit_alike(a)


def _assumed(a: "Analysis") -> str:
    if a.truncation == "unknown":
        return f"It was assumed to be truncated, and ends at about {a.endpoint}."
    limit = a.endpoint.value if a.truncation == "max" else a.options["truncation"]
    return f"It was assumed to be truncated at {readable(limit, 8)}."


def _censored(a: "Analysis") -> str:
    beyond = "The data cannot tell whether those end further out."
    if a.truncation == "known":
        beyond = f"Those were assumed to end by {readable(a.options['truncation'], 8)}."
    return (
        "The values at the limit are censored, not truncated, and the answers describe the values "
        f"before they were capped. {beyond}"
    )


def _ends(a: "Analysis") -> str:
    p = a.p_truncated
    if p >= SURE:
        word = "" if p >= 0.9 else "probably "
        return (
            f"It is {word}truncated (probability {chance(p)}), and ends at about "
            f"{a.endpoint_given_truncation}."
        )
    word = "" if p + _p_bounded(a) >= 0.9 else "probably "
    how = "because it thins out to a bound"
    if a.truncation == "auto":
        how += f" {'and not' if p <= DOUBTFUL else 'or'} by truncation (probability {chance(p)})"
    return f"It {word}ends at about {a.endpoint}, {how}."


def _cannot_tell(a: "Analysis") -> str:
    ways = {
        "is truncated": a.p_truncated,
        "thins out to a bound": _p_bounded(a),
        "falls away without ending": a.p_tapered,
    }
    ways["goes on"] = 1 - sum(ways.values())
    least = min(sorted(ways.values())[-2], 0.15)
    *others, last = (f"{way} (probability {chance(p)})" for way, p in ways.items() if p >= least)
    said = f"The data cannot tell whether it {', '.join(others)} or {last}"
    if a.p_truncated < least:
        return f"{said}."
    return f"{said}; if it is truncated, it ends at about {a.endpoint_given_truncation}."


def _far_tail(a: "Analysis") -> list[str]:
    if a.sample.censored:
        return [_censored(a)]
    if a.truncation not in ("auto", "none"):
        return [_assumed(a)]
    if (found := outlook(a)) == "ends":
        return [_ends(a)]
    if found == "cannot tell":
        said = _cannot_tell(a)
    elif found == "goes on":
        said = "It goes on, as far as the data show."
    elif a.p_heavy <= NOT_HEAVY:
        said = "It falls away faster than a power law."
    else:
        value, lower, upper = (f"{v:z.2f}" for v in a.local_xi)
        said = (
            f"It falls away from a power law without ending (probability {chance(a.p_tapered)})"
            f": at the edge of the data the index is {value} ({lower} to {upper})."
        )
    if a.truncation == "none":
        return [said, "It was assumed not to be truncated."]
    if "is truncated" in said:
        return [said]
    no_sign = (
        f"There is no sign of truncation (probability {chance(a.p_truncated)}), though data can "
        "never rule out an endpoint far beyond their range."
    )
    return [said, no_sign]


def _fit_alike(a: "Analysis") -> bool:
    xi, cut = a.posterior.parameters["xi"], a.collect(lambda part: part.p_truncated)
    bounded, truncated = (
        np.mean(_has_end(a) * (xi < BOUNDED_BELOW)),
        np.mean(cut * (xi > HEAVY_ABOVE)),
    )
    # A bounded tail has so little prior weight that it can fit well and still be improbable.
    plausible = bounded >= 0.05 or a.average.favours_a_bound
    return bool(plausible and truncated >= 0.05 and bounded + truncated >= 0.5)


def _turn(a: "Analysis") -> list[str]:
    if a.average.p_turns_heavier < 0.8 * MOST_TURNING_HEAVIER:
        return []
    return [
        "The few furthest values may belong to a heavier tail than the rest, which stretches the "
        "intervals outward. Check them for errors, or for another cause."
    ]


def _rare_level(a: "Analysis") -> str:
    """One that is a little beyond the record, in years if they are known."""
    side, per_year = "below" if a.sample.scale.lower else "above", a.sample.per_year
    if per_year is None:
        rarity = 10 ** max(int(np.ceil(np.log10(a.n))), 2)
        level = a._to_user(a._isf(1 / rarity, a.level))
        return f"One value in {rarity:,} is expected {side} {level}."
    years = 10 ** max(int(np.ceil(np.log10(max(a.n, 100) / per_year) - 1e-9)), 0)
    period = f"in {years:,} years" if years > 1 else "a year"
    return f"A value {side} {a.return_level(years)} is expected once {period}."


def sentences(a: "Analysis") -> list[str]:
    alike = _fit_alike(a)
    found = [*_heaviness(a, alike), *_far_tail(a), *_turn(a)]
    sample, rows = a.fitted.sample, a.average.k[a.median_column]
    if count_levels(sample.values[sample.censored : rows]) < 4:
        found.insert(0, "The tail has too few distinct values for what follows to be trusted.")
    if alike:
        found.append(
            "A bounded light tail and a truncated heavy one fit alike. Both end near the furthest "
            "value, so the quantiles hold either way, but ξ and the parent's quantiles do not."
        )
    if a.truncation != "max":
        found.append(_rare_level(a))
    return found + a.allowances
