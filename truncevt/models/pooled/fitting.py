"""From the groups' values to a `Pool`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from truncevt.data import Sample
from truncevt.engines import Sampling
from truncevt.errors import CodedWarning, InputError, check_count, check_number, code_of, warn
from truncevt.models.exceedances import Exceedances
from truncevt.models.extremes.blocks import TooFewBlocks
from truncevt.models.pooled.dependence import find_dependence
from truncevt.models.pooled.groups import Group, naming, some_of
from truncevt.models.pooled.hierarchy import Hierarchy
from truncevt.models.pooled.maxima import MaximaMember
from truncevt.models.pooled.member import PoolMember
from truncevt.models.pooled.result import APART, Pool
from truncevt.models.pooled.shares import ShareStability, choose_shares, level_at
from truncevt.models.pooled.tails import TailMember
from truncevt.models.truncation import resolve_truncation
from truncevt.results.fit import Fit

TRUNCATIONS = ("none", "unknown", "max")


def _given_threshold(series: Group, sample: Sample) -> float | None:
    """On the models' scale. None if neither k nor a threshold was given."""
    if series.k is not None and series.threshold is not None:
        raise InputError("Give k or threshold, not both.")
    if series.k is not None:
        return sample.level_below(check_count("k", series.k))
    if series.threshold is None:
        return None
    return float(sample.scale.to_model(check_number("threshold", series.threshold)))


def _tails(groups: Sequence[Group]) -> tuple[list[TailMember], float, ShareStability | None]:
    """The members, the share of the values that their ratios refer to, and its evidence."""
    samples, given = [], []
    for series in groups:
        with naming(series.name):
            samples.append(sample := series.sample())
            given.append(_given_threshold(series, sample))
            end = resolve_truncation(series.truncation, sample, TRUNCATIONS)
            if end.kind == "known" and given[-1] is not None and end.endpoint <= given[-1]:
                raise InputError("The threshold is at or beyond the endpoint. Move one of them.")
    if None in given:
        share, own, stability = choose_shares(samples, [series.truncation for series in groups])
    else:
        rates = [Exceedances.above(s, u).rate for s, u in zip(samples, given, strict=True)]  # type: ignore[arg-type]
        share = float(np.median([rate.count / rate.total for rate in rates]))
        own, stability = [share] * len(groups), None
    members = []
    for series, sample, threshold, its_share in zip(groups, samples, given, own, strict=True):
        threshold = level_at(sample, its_share) if threshold is None else threshold
        with naming(series.name):
            reference = level_at(sample, share)
            members.append(
                TailMember.of(series.name, sample, threshold, reference, series.truncation)
            )
    return members, share, stability


def _maxima(groups: Sequence[Group], block: Any) -> list[MaximaMember]:
    """Of the groups that have a complete block."""
    members = []
    for series in groups:
        if series.k is not None or series.threshold is not None or series.truncation != "none":
            raise InputError("Block maxima take no k, threshold or truncation. Use family='gpd'.")
        with naming(series.name), suppress(TooFewBlocks):
            if block is None or series.varied:
                members.append(MaximaMember.of(series, block))
    return members


def _require_two(names: Sequence[str], what: str, remedy: str) -> None:
    if len(names) < 2:
        found = f"only {names[0]!r} has" if names else "none has"
        raise InputError(f"Pooling needs at least two groups with {what}; {found}. {remedy}")


def _with_a_scale(members: Sequence[PoolMember]) -> list[PoolMember]:
    share_ratio = Hierarchy(members).share_ratio
    return [m for m in members if np.ptp(m.sample.values) or (share_ratio and m.index)]


def _own_warnings(member: PoolMember, p_apart: float) -> list[str]:
    if member.few:
        text = (
            f"With {member.sample.size:.10g} in all, this group has too few values for a tail of "
            "its own. It gets the common tail, scaled to its values, and its answers hold only if "
            "it is like the others."
        )
        return [CodedWarning("common-tail", text)]
    text = (
        "This group does not belong with the others: its xi, or its scale against its level, lies "
        "far from theirs. So it borrows little from them. Check its data, or fit it alone."
    )
    return [CodedWarning("group-apart", text)] if p_apart > APART else []


def _gathered(fits: Mapping[str, Fit]) -> list[str]:
    """The groups' warnings, one for each code, in the words of the first group that has it."""
    by_code: dict[str, dict[str, str]] = defaultdict(dict)
    for name, fit in fits.items():
        for text in fit.warnings:
            by_code[code_of(text)].setdefault(name, text)
    found: list[str] = []
    for code, texts in by_code.items():
        (first, text), *others = texts.items()
        also = f" Likewise {some_of(name for name, _ in others)}." if others else ""
        found.append(CodedWarning(code, f"{first!r}: {text}{also}"))
    return found


def fit_pool(
    groups: Sequence[Group],
    *,
    family: str,
    block: Any,
    level: float,
    sampling: Sampling,
    adapt_delta: float | None,
    engine: str,
    options: Mapping[str, Any],
) -> Pool:
    """See `truncevt.pool`, which cuts a table into `groups`. `options` are kept for the report."""
    present = []
    for series in groups:
        with naming(series.name):
            if series.count:
                present.append(series)
    _require_two([s.name for s in present], "values", "For one series, use analyze or fit_gev.")
    members: Sequence[PoolMember]
    if family == "gev":
        members, share, stability = _maxima(present, block), None, None
    else:
        members, share, stability = _tails(present)
    remedy = "Merge some groups, or use a larger k, a less extreme threshold or shorter blocks."
    telling = [members[at].name for at in Hierarchy(members).telling]
    if not telling:
        raise InputError(f"No group has enough values to show a tail. {remedy}")
    members = _with_a_scale(members)
    _require_two([member.name for member in members], "values that give a scale", remedy)

    hierarchy = Hierarchy(members)
    acceptance = hierarchy.acceptance_rate if adapt_delta is None else adapt_delta
    posterior = hierarchy.posterior(replace(sampling, adapt_delta=acceptance), engine)
    fits, p_apart = {}, {}
    for at, member in enumerate(members):
        fits[member.name] = fit = member.fit(posterior.group_draws(at), level)
        p_apart[member.name] = posterior.p_apart(at)
        fit.warnings += _own_warnings(member, p_apart[member.name])
    dependence = find_dependence(present, annual=family == "gev" and block is None)
    pool = Pool(
        fits=fits,
        family=family,
        level=level,
        share=share,
        p_apart=p_apart,
        dependence=dependence,
        stability=stability,
        posterior=posterior,
        options=dict(options),
    )
    shared = [*pool.sampler_warnings, *(dependence.warnings if dependence else [])]
    if len(telling) == 1:
        text = (
            f"Only {telling[0]!r} has enough values for a tail, so how far the groups differ "
            "comes from the prior and not from the data."
        )
        shared.append(CodedWarning("prior-matters", text))
    if left_out := [series.name for series in groups if series.name not in fits]:
        text = f"Left out {some_of(left_out)}: no values, no complete block, or no scale."
        pool.warnings.append(CodedWarning("groups-left-out", text))
    pool.warnings += [*shared, *_gathered(fits)]
    for fit in fits.values():
        fit.warnings += shared
    warn(pool.warnings)
    return pool
