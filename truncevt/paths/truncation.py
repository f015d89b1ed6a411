"""Tests of whether a tail is truncated."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray, log1p_over
from truncevt.data import DataOptions, Sample, prepare, with_data_options
from truncevt.errors import CodedWarning, InputError, as_list, check_choice, check_probability, warn
from truncevt.paths.builder import ALL_TIED, NOT_POSITIVE, rounding_ignored
from truncevt.paths.likelihood import tapered_profile, truncated_gpd_ml
from truncevt.paths.nodes import batches, power_means
from truncevt.paths.pareto import trimmed_means
from truncevt.paths.rows import complete_sample, pile_ignored
from truncevt.results import Options
from truncevt.results.paths import Notes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

CAUTION = (
    "A tail that is not yet Pareto at the threshold rejects too, as does a light or bounded one, "
    "so trust a rejection only if it holds at small k as well."
)
GPD_CAUTION = "The GPD test rejects about twice as often as its level when there is no truncation."


class PValuePath(NamedTuple):
    """One test at each k. Where it has no result, `note` says why."""

    statistic: FloatArray
    p_value: FloatArray
    note: Notes


@dataclass(frozen=True, eq=False)
class TruncationTest:
    """The tests that were asked for, across k. A small p-value points to truncation.

    `reading` sums them up in words, at the significance level `alpha`.
    """

    k: IntArray
    threshold: FloatArray
    tests: dict[str, PValuePath]
    alpha: float
    reading: str
    warnings: list[str] = field(default_factory=list)

    def to_frame(self, *, notes: bool = False) -> "pd.DataFrame":
        """A row for each test and k; `notes` adds the reason for each missing result."""
        import pandas as pd

        frames = [
            pd.DataFrame({"test": name, "k": self.k, "threshold": self.threshold, **test._asdict()})
            for name, test in self.tests.items()
        ]
        return pd.concat(frames, ignore_index=True).drop(columns=[] if notes else ["note"])

    def plot(self, **options: Any) -> "Axes":
        """Draw the p-values against k; see `truncevt.plots.plot_p_values`."""
        from truncevt.plots.paths import plot_p_values

        return plot_p_values(self, **options)

    def __repr__(self) -> str:
        return self.reading


def _pareto_fit(sample: Sample, k: IntArray) -> tuple[FloatArray, FloatArray, Notes]:
    """Hill's estimate, the largest log-excess, and why there are none."""
    hill, log_range = trimmed_means(sample, k, 0)
    note = np.select([sample.values[k] <= 0, hill == 0], [NOT_POSITIVE, ALL_TIED], "")
    return hill, log_range, note.astype(object)


def _aban(sample: Sample, k: IntArray) -> PValuePath:
    hill, log_range, note = _pareto_fit(sample, k)
    statistic = k.astype(float) * np.exp(-log_range / hill)
    return PValuePath(statistic, np.exp(-statistic), note)


def _beirlant(sample: Sample, k: IntArray) -> PValuePath:
    from scipy.special import ndtr

    hill, _, note = _pareto_fit(sample, k)
    mean = power_means(sample.values, k, -1 / hill)
    statistic = np.sqrt(12 * k) * (mean - 0.5) / (1 - mean)
    return PValuePath(statistic, ndtr(statistic), note)


def _gpd(sample: Sample, k: IntArray) -> PValuePath:
    paths = truncated_gpd_ml(sample, k, Options())
    [xi], [sigma] = paths.select("xi"), paths.select("sigma")
    largest_excess = (sample.values[0] - sample.values[k]) / sigma.estimate
    statistic = k.astype(float) * np.exp(-log1p_over(xi.estimate, largest_excess))
    note = np.where(np.isnan(statistic), xi.note, "").astype(object)
    return PValuePath(statistic, np.exp(-statistic), note)


def _taper(sample: Sample, k: IntArray) -> PValuePath:
    """The log likelihood that a cut adds to a tapered Pareto; without one it is exponential."""
    note, above = _pareto_fit(sample, k)[2], sample.strictly_above(k)
    note[(note == "") & (above < 4)] = "this test needs 4 values above the threshold"
    statistic, usable = np.full(len(k), np.nan), np.flatnonzero(note == "")
    for batch, nodes in batches(sample.values, above[usable], np.ones(sample.n, dtype=bool)):
        rows = usable[batch]
        threshold, best = sample.values[k[rows]], []
        for truncated in (True, False):
            largest = sample.values[0] - threshold
            profile = tapered_profile(nodes, threshold, largest, truncated=truncated)
            grid, logliks = profile.scan()
            best.append(profile.at(profile.refine(grid, logliks.argmax(axis=0))).loglik)
        statistic[rows] = np.maximum(best[0] - best[1], 0)
    return PValuePath(statistic, np.exp(-statistic), note)


TESTS = {"aban": _aban, "beirlant": _beirlant, "gpd": _gpd, "taper": _taper}
USUAL_TESTS = ("aban", "beirlant", "gpd")


def _informative_k(sample: Sample, k: IntArray) -> BoolArray:
    """The k at which the tests have power and a tail model is still likely to hold."""
    low = max(10, math.isqrt(sample.n))
    inside = (k >= low) & (k <= max(2 * low, sample.n**0.8))
    return inside if inside.any() else np.ones(len(k), dtype=bool)


def _reading(k: IntArray, p_values: dict[str, FloatArray], alpha: float, censored: int) -> str:
    found = {name: p[~np.isnan(p)] for name, p in p_values.items()}
    shares = {name: np.mean(p < alpha) for name, p in found.items() if p.size}
    if not shares:
        return "No test has a result at these k."
    if len(k) == 1:
        detail = f"At k = {k[0]} the p-values are: "
        detail += ", ".join(f"{name} {found[name][0]:.2g}" for name in shares)
    else:
        detail = f"The share of k from {k[0]} to {k[-1]} with a p-value below {alpha:g} is: "
        detail += ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    rejecting = [name for name, share in shares.items() if share > 0.5]
    if censored:
        verdict = "The pile at the extreme looks like censoring, which these tests cannot judge."
    elif rejecting == ["gpd"]:
        verdict = "Only the GPD test points to truncation."
    elif len(rejecting) == len(shares):
        verdict = "The tests point to truncation."
    elif rejecting and "taper" in shares and "taper" not in rejecting:
        verdict = "The tail falls short of a power law, but a taper explains it as well as a cut."
    elif rejecting == ["aban", "beirlant"]:
        verdict = "The Pareto tests point to truncation; the GPD test, with less power, does not."
    elif rejecting:
        verdict = "The evidence for truncation is mixed."
    else:
        verdict = "The tests find little sign of truncation; a cut beyond the data would not show."
    cautions = [GPD_CAUTION, CAUTION] if shares.get("gpd") and not censored else [CAUTION]
    return " ".join([verdict, f"{detail}.", *cautions])


@with_data_options
def truncation_test(
    x: Any,
    *,
    k: Any = None,
    threshold: Any = None,
    tests: str | Iterable[str] = USUAL_TESTS,
    alpha: float = 0.05,
    **data: Unpack[DataOptions],
) -> TruncationTest:
    """Test for truncation at many k.

    "aban" tests a Pareto tail against a truncated one (Aban, Meerschaert and Panorska, 2006);
    "beirlant" tests light truncation against rough (Beirlant, Fraga Alves and Gomes, 2016); "gpd"
    does that for a tail with ξ of either sign (Beirlant, Fraga Alves and Reynkens, 2017).
    Without truncation, "gpd" rejects about twice as often as its level, and more for ξ < 0.
    "taper" tests a tapered Pareto tail, which never ends, against one with a sharp cut.

    Parameters
    ----------
    x
        The data.
    k, threshold
        As in `compare`.
    tests
        Which to run; "taper" runs only if it is named.
    alpha
        The significance level of the reading and the plot.

    References
    ----------
    Beirlant, Fraga Alves and Gomes (2016), Extremes 19, 429–462.

    Examples
    --------
    >>> import truncevt as te
    >>> te.truncation_test(te.datasets.danish()["loss"], k=100).to_frame()["test"].tolist()
    ['aban', 'beirlant', 'gpd']
    """
    alpha = check_probability("alpha", alpha)
    if not (names := [check_choice("test", name, TESTS) for name in as_list(tests)]):
        raise InputError(f"Name at least one test. Choose from: {', '.join(TESTS)}.")
    sample = complete_sample(prepare(x, threshold=threshold, **data), "truncation_test")
    ks = sample.resolve_k(k, threshold)
    with np.errstate(all="ignore"):
        outcomes = {name: TESTS[name](sample, ks) for name in names}
    read = _informative_k(sample, ks)
    p_values = {name: test.p_value[read] for name, test in outcomes.items()}
    reading = _reading(ks[read], p_values, alpha, sample.censored)
    messages = [*sample.warnings, *rounding_ignored(sample)]
    if sample.censored:
        consequence = "If those are censored, the tests find a false truncation."
        messages.append(pile_ignored(sample, "The tests take", consequence))
    if names == ["gpd"] and (outcomes["gpd"].p_value < alpha).any():
        messages.append(CodedWarning("test-over-rejects", GPD_CAUTION))
    warn(messages)
    thresholds = sample.scale.to_user(sample.values[ks])
    return TruncationTest(ks, thresholds, outcomes, alpha, reading, messages)
