"""Run estimators across k."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from truncevt.arrays import IntArray
from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.docstrings import passes_on
from truncevt.engines import ENGINES, STAN_ENGINES
from truncevt.errors import (
    CodedWarning,
    InputError,
    as_list,
    check_choice,
    check_count,
    check_number,
    check_probability,
    check_seed,
    warn,
)
from truncevt.estimators.table import (
    BAYESIAN,
    DEFAULT,
    DEFAULT_IF_CENSORED,
    ESTIMATORS,
    Estimator,
    Estimators,
    resolve,
)
from truncevt.paths.builder import UNNAMED
from truncevt.paths.rows import CENSORING
from truncevt.paths.second_order import estimate_warnings, resolve_rho
from truncevt.results import Options, Paths

STAN_K = 60
SMALLEST_STAN_K = 5


def _for_rows(
    functions: dict[str, Estimator], sample: Sample
) -> tuple[dict[str, Estimator], list[str]]:
    """The estimators to run on rows that are not all plain values, with any warnings."""
    if CENSORING in sample.row_options and functions == resolve(DEFAULT):
        text = f"For censored rows the default estimators are {', '.join(DEFAULT_IF_CENSORED)}."
        return resolve(DEFAULT_IF_CENSORED), [CodedWarning("censored-default", text)]
    own = [label for label, f in functions.items() if f not in ESTIMATORS.values()]
    if not own or not sample.row_options:
        return functions, []
    text = (
        f"{', '.join(own)} must itself allow for {', '.join(sample.row_options)}: sample.values "
        "holds only the recorded numbers, and sample.recorded the rest."
    )
    return functions, [CodedWarning("rows-left-to-estimator", text)]


def _stan_k(sample: Sample) -> IntArray:
    """Few enough of the default k for a run of Stan at each."""
    k = sample.default_k()
    wanted = np.geomspace(min(SMALLEST_STAN_K, k[-1]), k[-1], STAN_K).round()
    return k[np.unique(np.searchsorted(k, wanted))]


class _Progress:
    """Counts finished k, whether or not an estimator reports its own."""

    def __init__(self, report: Callable[[int, int], None] | None, total: int) -> None:
        self.report, self.total, self.done = report, total, 0

    def run(
        self, label: str, function: Estimator, sample: Sample, k: IntArray, options: Options
    ) -> Paths:
        goal = self.done + len(k)

        def advance(count: int) -> None:
            self.done = min(self.done + count, goal)
            if self.report:
                self.report(self.done, self.total)

        advance(0)
        try:
            paths = function(sample, k, replace(options, progress=advance))
        except InputError as error:
            error.args = (str(error).replace(UNNAMED, label, 1),)
            raise
        advance(len(k))
        return _checked(label, paths)


def _checked(label: str, paths: object) -> Paths:
    if not isinstance(paths, Paths) or not paths.curves:
        raise InputError(
            f"The estimator {label!r} must return a Paths with estimates, not "
            f"{type(paths).__name__}. Paths.from_normal(sample, k, xi=..., se=..., "
            "level=options.level) makes one."
        )
    first = paths.curves[0]
    if np.isnan(first.estimate).all():
        reason = f": {first.note[-1]}" if first.note[-1] else ""
        message = CodedWarning("no-estimate", f"{label} has no estimate at any of these k{reason}.")
        paths = replace(paths, warnings=[*paths.warnings, message])
    return paths.named(label)


@with_data_options
def compare(
    x: Any,
    estimators: Estimators = DEFAULT,
    *,
    k: Any = None,
    threshold: Any = None,
    quantiles: Any = (),
    exceedances: Any = (),
    level: float = 0.95,
    rho: float | str = -1.0,
    trim: int = 0,
    prior: Any = None,
    engine: str = "auto",
    seed: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **data: Unpack[DataOptions],
) -> Paths:
    """Estimate the tail at many k, with several estimators.

    Parameters
    ----------
    x
        The data.
    estimators
        Names, or functions `(sample, k, options) -> Paths`; a mapping also gives their labels.
        With rows censored at several values, the default is censored-hill, epd-ml and gpd-ml.
    k, threshold
        One or several of either, or `k="all"`. The default is every k for up to 2,500 values and
        about 300 on a log scale for more. A Stan engine defaults to about 60.
    quantiles
        Probabilities of not exceeding. Each adds a quantity such as "q0.999" and, under
        truncation, "parent_q0.999".
    exceedances
        Levels whose probability of being passed is wanted, as quantities such as "p250".
    level
        The intervals' level.
    rho
        The EPD's second-order parameter: a negative number, or "estimate".
    trim
        How many of the largest values "truncated-hill" leaves out.
    prior, engine, seed
        For the Bayesian estimators; see `fit`.
    progress
        Called as `progress(done, total)` while the work advances.

    References
    ----------
    Albrecher, Beirlant and Teugels (2017), Reinsurance: Actuarial and Statistical Aspects.

    Examples
    --------
    >>> import truncevt as te
    >>> te.compare(te.datasets.danish()["loss"], ["hill", "gpd-ml"], k=range(10, 200)).estimators
    ['hill', 'gpd-ml']
    """
    functions = resolve(estimators)
    options = Options(
        level=check_probability("level", level),
        trim=check_count("trim", trim, least=0),
        quantiles=tuple(
            check_probability("A quantile's probability", q) for q in as_list(quantiles)
        ),
        exceedances=tuple(check_number("An exceedance level", y) for y in as_list(exceedances)),
        prior=prior,
        engine=check_choice("engine", engine, ENGINES),
        seed=check_seed(seed),
    )
    sample = prepare(x, threshold=threshold, **data).repeated()
    functions, row_warnings = _for_rows(functions, sample)
    options = replace(options, rho=resolve_rho(rho, sample))
    rho_warnings = estimate_warnings(rho, options.rho)
    ks = dict.fromkeys(functions, sample.resolve_k(k, threshold))
    if k is None and threshold is None and engine in STAN_ENGINES:
        ks |= {label: _stan_k(sample) for label, f in functions.items() if f in BAYESIAN.values()}
    counter = _Progress(progress, sum(map(len, ks.values())))
    paths = Paths.join(
        counter.run(label, function, sample, ks[label], options)
        for label, function in functions.items()
    )
    messages = list(
        dict.fromkeys([*sample.warnings, *row_warnings, *rho_warnings, *paths.warnings])
    )
    warn(messages)
    return replace(paths, level=options.level, warnings=messages)


@passes_on(compare, but="estimators")
def hill(x: Any, **options: Any) -> Paths:
    """Hill's estimate of ξ across k, for a heavy tail.

    References
    ----------
    Hill (1975), Annals of Statistics 3, 1163–1173.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> te.hill(x, k=100).to_frame()["estimate"].round(2).tolist()
    [0.62]
    """
    return compare(x, "hill", **options)


@passes_on(compare, but="estimators")
def truncated_hill(x: Any, **options: Any) -> Paths:
    """ξ, the truncation odds and the endpoint across k.

    References
    ----------
    Beirlant, Fraga Alves and Gomes (2016), Extremes 19, 429–462.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> table = te.truncated_hill(x[x < 20], k=500).to_frame()
    >>> list(table["quantity"])
    ['xi', 'odds', 'endpoint']
    """
    return compare(x, "truncated-hill", **options)


@passes_on(compare, but="estimators")
def moment(x: Any, **options: Any) -> Paths:
    """The moment estimate across k, for ξ of either sign.

    References
    ----------
    Dekkers, Einmahl and de Haan (1989), Annals of Statistics 17, 1833–1855.

    Examples
    --------
    >>> import truncevt as te
    >>> x = te.datasets.danish()["loss"]
    >>> table = te.moment(x, k=100).to_frame()
    >>> dict(zip(table["quantity"], table["estimate"].round(2).tolist()))
    {'xi': 0.54, 'sigma': 6.56, 'endpoint': inf}
    """
    return compare(x, "moment", **options)
