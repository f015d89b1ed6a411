"""One call from the data to the answer."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from truncevt.analysis.averaging import Average, Candidates
from truncevt.analysis.checks import LEAST_N, answer_warnings, require_a_tail
from truncevt.analysis.completion import completed
from truncevt.analysis.hypotheses import Hypothesis, hypotheses
from truncevt.analysis.result import Analysis
from truncevt.analysis.stan_check import StanCheck
from truncevt.analysis.storms import StormAnalysis, peaks_of
from truncevt.analysis.thresholds import candidates, thresholds_for
from truncevt.arrays import FloatArray
from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.engines import ENGINES
from truncevt.errors import (
    CodedWarning,
    EngineError,
    as_list,
    check_choice,
    check_probability,
    check_seed,
    warn,
)
from truncevt.models.exceedances import choose_threshold, exceedances, rows_beyond, tie_warnings
from truncevt.models.tail import Prior
from truncevt.models.tail.checks import check_prior
from truncevt.models.tail.setup import LEAST_K
from truncevt.models.truncation import resolve_truncation

# A table of counts with fewer rows than this is spread out, so that its values have spacings.
_TABLE_ROWS = 50_000


@with_data_options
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
    """How heavy the tail is, whether it goes on or ends, and how large the next value can be.

    The answer averages over the families, ρ, truncation and k. Each can be fixed instead.
    Where the order of the values shows storms, the tail is fitted to their peaks.

    Parameters
    ----------
    k, threshold
        One, or several to weigh; a threshold is used as given. By default the data weigh
        candidates from 12 values up to all of them.
    family
        "auto", or one of "pareto", "epd", "gpd" and "tapered-pareto".
    truncation
        "auto", "none", "unknown", "max" or a known endpoint.
    rho
        "auto" (−0.5, −1 and −2), "estimate" or a negative number.
    prior
        As in `fit`. Any but "default" replaces the prior on ξ in those four families, and leaves
        out the Weibull-type and turning tails.
    engine
        The average is always integrated. Unless this is "quadrature", Stan also samples the
        leading model as a check.
    seed
        0 unless given, so that the same data give the same answer.
    level
        The intervals' level.

    References
    ----------
    The method is set out on the page "Analyze" of the manual. It builds on
    Beverin (2019), Estimating the Tail Index for a Truncated Extended Pareto Model.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> a = te.analyze(x, engine="quadrature", seed=1)
    >>> a.xi.lower > 0.3, a.p_truncated < 0.5
    (True, True)
    """
    level, engine = check_probability("level", level), check_choice("engine", engine, ENGINES)
    seed = check_seed(seed) or 0
    sample = prepare(x, least=LEAST_N, threshold=threshold, anchored=False, **data)
    weighted = "weights" in sample.row_options
    sample = sample.repeated() if sample.n < _TABLE_ROWS else sample
    require_a_tail(sample)
    resolve_truncation(truncation, sample)
    readings, asked = sample, _asked(sample, k, threshold)
    if peaks := peaks_of(readings, asked):
        sample = peaks.sample
    tails = partial(hypotheses, family=family, truncation=truncation, rho=rho, prior=prior)
    fitted, among = _candidates(sample, asked, tails, truncation, seed)
    average = Average.weigh(tails(fitted), among)

    options = {"level": level, "k": k, "threshold": threshold, "family": family}
    options |= {"truncation": truncation, "rho": rho, "prior": prior}
    options |= {"engine": engine, "seed": seed}
    options |= {name: _shown(name, value) for name, value in data.items() if name != "dates"}
    result = Analysis(
        sample=sample,
        uncertainty=average.draw(seed),
        level=level,
        description="Average over tail models, truncation and k",
        average=average,
        options=options,
    )
    messages = [*sample.warnings, *answer_warnings(result, average, weighted)]
    if not peaks and not isinstance(k, str) and (ks := np.ravel(as_list(k))).size == 1:
        messages += tie_warnings(exceedances(sample, float(among.thresholds[0])), int(ks[0]))
    if average.members[0].hypothesis.setup.prior.preset is None and prior not in (None, "default"):
        usual = Average.weigh(tails(fitted, prior="default"), among)
        messages += check_prior(average.log_evidence, usual.log_evidence)
    if engine != "quadrature":
        try:
            result.check = StanCheck.run(average, engine, level, seed)
        except EngineError as error:
            if engine != "auto":
                raise
            messages.append(CodedWarning("no-stan", f"The check by Stan was skipped. {error}"))
        else:
            if not result.check.agrees:
                disagreement = CodedWarning("stan-disagrees", str(result.check))
                messages += [disagreement, *result.check.stan.warnings]
    result.warnings.extend(dict.fromkeys(messages))
    if peaks:
        result = StormAnalysis.of(result, readings, peaks.storms)
    warn(result.warnings)
    return result


def _shown(name: str, value: Any) -> Any:
    """A column is the user's data, and has no place in a report."""
    return f"<{name} for each row>" if np.ndim(value) else value


def _asked(sample: Sample, k: Any, threshold: Any) -> FloatArray | None:
    """The user's thresholds on the models' scale, descending."""
    least = LEAST_K + sample.censored
    if threshold is not None:
        asked = [choose_threshold(sample, k, u, least) for u in as_list(threshold)]
    elif k is not None and sample.size == sample.n:
        asked = [sample.level_below(one) for one in sample.resolve_k(k, least=least)]
    else:
        asked = [choose_threshold(sample, one, None, least) for one in as_list(k)]
    return np.unique(asked)[::-1] if asked else None


def _candidates(
    sample: Sample,
    asked: FloatArray | None,
    tails: Callable[..., list[Hypothesis]],
    truncation: Any,
    seed: int,
) -> tuple[Sample, Candidates]:
    """The sample to fit, and the thresholds to average over.

    Thresholds are compared through the spacings of the values. Where rows are intervals, a
    completed copy lends its spacings to that, and the rows themselves are fitted.
    """
    fitted = sample.rounded_for(sample.n // 2)
    if asked is not None and len(asked) == 1:
        fitted = sample.rounded_for(sample.count_above(asked[0]))
        return fitted, Candidates.weighed(fitted, asked, np.ones(1))
    smooth = completed(sample, np.random.default_rng(seed))
    lost = {*sample.row_options} & {"at_most", "history", sample.ceiling_option}
    if asked is None and not lost and not fitted.rounding:
        return smooth, Candidates.at(smooth, candidates(smooth))
    if asked is None:
        k = candidates(smooth)
        asked = thresholds_for(sample, smooth, k)
    else:
        k = np.minimum(rows_beyond(sample, asked), sample.n - 1)
    distinct, place = np.unique(k, return_inverse=True)
    # Completed values may pass an endpoint that the recorded ones respect.
    loose = truncation if truncation in ("none", "auto") else "unknown"
    rough = Average.weigh(tails(smooth, truncation=loose), Candidates.at(smooth, distinct))
    weights = (rough.weights.sum(axis=0) / np.bincount(place))[place]
    return fitted, Candidates.weighed(fitted, asked, weights)
