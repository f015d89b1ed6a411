"""Several bulks on one sample, ranked by how well each fits the tail."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from truncevt.data import DataOptions, Sample, prepare
from truncevt.docstrings import passes_on
from truncevt.errors import (
    CodedWarning,
    InputError,
    as_list,
    check_choice,
    check_keywords,
    check_probability,
    held_warnings,
    warn,
)
from truncevt.models.mixtures.bands import tail_test
from truncevt.models.mixtures.fit import LEAST_VALUES, fit_mixture
from truncevt.models.mixtures.result import MixtureFit
from truncevt.models.mixtures.spec import BULK_OPTIONS, BULKS, SMOOTHED, MixtureSpec
from truncevt.results.options import label

if TYPE_CHECKING:
    import pandas as pd

_USUAL = ["normal", "kernel", "lindsey", "gamma", "weibull", "lognormal", "gamma-mixture"]
_USUAL += ["boundary-kernel"]


def _suitable(sample: Sample) -> list[str]:
    """The usual bulks whose support holds the data, and that can allow for what is known."""
    bulks = []
    for bulk in [*_USUAL, "beta"] if sample.values[0] <= 1 else _USUAL:
        with suppress(InputError):
            MixtureSpec(bulk).check(sample.repeated() if bulk in SMOOTHED else sample)
            bulks.append(bulk)
    return bulks


def _row(fit: MixtureFit, quantiles: list[float]) -> dict[str, Any]:
    test = tail_test(fit.sample, fit.law)
    return {
        "tail_deviance": test.deviance,
        "p_value": test.p_value,
        "loglik": fit.loglik,
        "threshold": fit.threshold.value,
        **dict(zip(("xi", "xi_lower", "xi_upper"), fit.xi, strict=True)),
        **{label("q", q): fit.quantile(q).value for q in quantiles},
        "note": " ".join(w for w in fit.warnings if w not in fit.sample.warnings),
    }


@passes_on(fit_mixture, but="bulk **data")
def rank_bulks(
    x: Any,
    bulks: Iterable[str] | None = None,
    *,
    quantiles: Iterable[float] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Fit several bulks to one sample, and rank them by how well they fit its tail.

    The score is the deviance of the counts in bands of the top tenth of the data, which halve
    toward the largest value. Differences of less than about 4 are within chance.

    Parameters
    ----------
    bulks
        By default, every spliced bulk that suits the data, but the Erlang mixture and step density.
    quantiles
        Fitted quantiles to list; by default the 1-in-100 and the 1-in-1000.
    **options
        Those of `fit_mixture`.

    Returns
    -------
    pandas.DataFrame
        A row for each bulk, best first: bulk, tail_deviance, p_value, loglik, threshold, xi,
        xi_lower, xi_upper, the quantiles, and a note with its warnings or why it has no fit.

    References
    ----------
    Hu (2013), Extreme Value Mixture Modelling with Simulation Study and Applications in Finance
    and Insurance, compares the bulks by simulation.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> x = np.random.default_rng(1).gamma(2, size=1000)
    >>> te.rank_bulks(x, ["normal", "gamma"], threshold=4)["bulk"].tolist()
    ['gamma', 'normal']
    """
    import pandas as pd

    data: Any = {name: options.pop(name) for name in DataOptions.__annotations__ if name in options}
    if "bulk" in options:
        raise InputError("rank_bulks takes a list, bulks=[...], not bulk.")
    check_keywords(fit_mixture, options, ["bulks", "quantiles", *DataOptions.__annotations__])
    sample = prepare(x, least=LEAST_VALUES, **data)
    named = _suitable(sample) if bulks is None else as_list(bulks)
    names = list(dict.fromkeys(check_choice("bulk", name, BULKS) for name in named))
    if not names:
        raise InputError(f"Name at least one bulk: {', '.join(BULKS)}.")
    if quantiles is None:
        quantiles = (0.01, 0.001) if sample.scale.lower else (0.99, 0.999)
    wanted = [check_probability("A quantile's probability", q) for q in as_list(quantiles)]
    rows, refusals = [], []
    for bulk in names:
        own = {key: value for key, value in options.items() if bulk in BULK_OPTIONS.get(key, BULKS)}
        try:
            with held_warnings():
                rows.append({"bulk": bulk, **_row(fit_mixture(sample, bulk=bulk, **own), wanted)})
        except InputError as error:
            refusals.append(error)
            rows.append({"bulk": bulk, "note": str(error)})
    if len(refusals) == len(names):
        raise refusals[0]
    table = pd.DataFrame(rows)
    table["note"] = table.pop("note")
    table = table.sort_values("tail_deviance", kind="stable", ignore_index=True)
    found = list(sample.warnings)
    if table["p_value"].max() < 0.05:
        text = (
            "Even the first of these models fits the tail poorly. Try tail_fraction='free', or "
            "fix a high threshold."
        )
        found.append(CodedWarning("tail-misfit", text))
    warn(found)
    return table
