"""One call from the data to the answer."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from truncevt.analysis.averaging import Average
from truncevt.analysis.check import StanCheck
from truncevt.analysis.doubts import LEAST_N, doubts, require_a_tail
from truncevt.analysis.hypotheses import hypotheses
from truncevt.analysis.result import Analysis
from truncevt.analysis.rounding import unround
from truncevt.analysis.thresholds import candidates
from truncevt.data import DataOptions, Sample, prepare
from truncevt.engines import ENGINES
from truncevt.errors import (
    EngineError,
    check_choice,
    check_count,
    check_keywords,
    check_probability,
    warn,
)
from truncevt.models.tail import Prior
from truncevt.models.tail.checks import check_prior
from truncevt.models.tail.setup import LEAST_K, resolve_truncation


def analyze(
    x: Any,
    *,
    level: float = 0.95,
    k: Any = None,
    threshold: Any = None,
    family: str = "auto",
    truncation: str | float = "auto",
    rho: float | str = "auto",
    prior: str | Prior = "default",
    engine: str = "auto",
    seed: int | None = None,
    **data: Unpack[DataOptions],
) -> Analysis:
    """How heavy the tail is, whether it is cut off, and how large the next value can be.

    The answer averages over the families, ρ, truncation and k. Each can be fixed instead.

    Parameters
    ----------
    k, threshold
        One, or several to weigh. By default the data weigh candidates from 12 up to all of them.
    family
        "auto", "pareto", "epd" or "gpd".
    truncation
        "auto", "none", "unknown", "max" or a known endpoint.
    rho
        "auto" (−0.5, −1 and −2), "estimate" or a negative number.
    prior
        As in `fit`. Any but "default" replaces the prior on ξ in every family.
    engine
        The average is always integrated. Unless this is "quadrature", Stan also samples the
        leading model as a check.
    seed
        0 unless given, so that the same data give the same answer.
    """
    check_keywords(analyze, data, DataOptions.__annotations__)
    level, engine = check_probability("level", level), check_choice("engine", engine, ENGINES)
    seed = 0 if seed is None else check_count("seed", seed, least=0)
    sample = prepare(x, least=LEAST_N, threshold=threshold, **data)
    require_a_tail(sample)
    smooth = _within(unround(sample, np.random.default_rng(seed)), sample, truncation)
    if k is None and threshold is None:
        ks = candidates(smooth)
    else:
        asked = sample.resolve_k(k, threshold, least=LEAST_K + sample.censored)
        ks = np.unique(smooth.strictly_above(asked))
    average = Average.weigh(hypotheses(smooth, family, truncation, rho, prior), ks)

    options = {"level": level, "k": k, "threshold": threshold, "family": family}
    options |= {"truncation": truncation, "rho": rho, "prior": prior}
    options |= {"engine": engine, "seed": seed}
    options |= {name: value for name, value in data.items() if name != "dates"}
    result = Analysis(sample, level, average.draw(seed), average, options)
    messages = [*sample.warnings, *doubts(result, average)]
    if average.members[0].hypothesis.setup.prior.preset is None and prior not in (None, "default"):
        usual = Average.weigh(hypotheses(smooth, family, truncation, rho, "default"), ks)
        messages += check_prior(average.log_evidence, usual.log_evidence)
    if engine != "quadrature":
        try:
            check = StanCheck.run(average, engine, level, seed)
        except EngineError as error:
            if engine != "auto":
                raise
            messages.append(f"The check by Stan was skipped. {error}")
        else:
            result = replace(result, check=check)
            if not check.agrees:
                messages += [str(check), *check.stan.warnings]
    result.warnings.extend(dict.fromkeys(messages))
    warn(result.warnings)
    return result


def _within(smooth: Sample, sample: Sample, truncation: Any) -> Sample:
    """Unrounded values must not pass an endpoint that the recorded ones respect."""
    kind, endpoint = resolve_truncation(truncation, sample)
    limit = sample.values[0] if kind == "max" else endpoint
    if smooth.values[0] <= limit:
        return smooth
    values = np.where(smooth.values > limit, 2 * limit - smooth.values, smooth.values)
    return replace(smooth, values=np.sort(values)[::-1])
