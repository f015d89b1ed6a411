"""`fit_regression`: check the options, set the threshold, fit the tail."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from truncevt import engines
from truncevt.data import DataOptions, with_data_options
from truncevt.errors import InputError, as_list, check_choice, check_number, check_probability, warn
from truncevt.models.extremes.gev_model import with_pile_censored
from truncevt.models.regression import checks
from truncevt.models.regression.covariates import as_frame
from truncevt.models.regression.design import DesignMatrix
from truncevt.models.regression.formulas import covariates_in
from truncevt.models.regression.ground_up import with_unrecorded
from truncevt.models.regression.links import LINKS
from truncevt.models.regression.posterior import sample_posterior
from truncevt.models.regression.rate import fit_rate
from truncevt.models.regression.result import Regression
from truncevt.models.regression.specification import Coefficients, Specification
from truncevt.models.regression.table import read_data
from truncevt.models.regression.thresholds import KINDS, Threshold
from truncevt.models.shape import far_level_warnings
from truncevt.models.truncation import resolve_truncation


def _is_bayesian(method: str | None, engine: str) -> bool:
    check_choice("engine", engine, ("auto", *engines.STAN_ENGINES))
    if method is None:
        return engine != "auto"
    if check_choice("method", method, ("ml", "bayes")) == "ml" and engine != "auto":
        raise InputError("method='ml' runs no Stan engine. Drop engine, or use method='bayes'.")
    return method == "bayes"


def _refuse_unused(family: str, given: dict[str, bool]) -> None:
    if unused := [name for name, was_given in given.items() if was_given]:
        other = "gev" if family == "gpd" else "gpd"
        raise InputError(
            f"{unused[0]} has no meaning for family={family!r}. Leave it out, or use "
            f"family={other!r}."
        )


def _threshold(spec: Specification, threshold: Any, k: Any, level: Any) -> Threshold:
    sample, least = spec.data.sample, spec.check_k(spec.least_k)
    if not isinstance(threshold, str):
        if k is not None or level is not None:
            raise InputError("A threshold given as a number takes neither k nor threshold_level.")
        height = sample.scale.to_model(check_number("threshold", threshold))
        return Threshold(spec.thresholds("constant", 0.5), np.array([height]), None)
    kind, n = check_choice("threshold", threshold, KINDS), round(sample.size)
    if level is None:
        k = spec.check_k(max(n // 10, min(5 * least, n // 3), least) if k is None else k)
        return spec.thresholds(kind, 1 - k / n).at_k(k)
    if k is not None:
        raise InputError("Give k or threshold_level, not both.")
    level = check_probability("threshold_level", level)
    return spec.thresholds(kind, level).at_level(level)


def _description(fitted: Coefficients) -> str:
    data, threshold = fitted.data, fitted.threshold
    what, n = f"{data.response} on {', '.join(data.covariates)}", round(data.sample.size)
    if threshold is None:
        return f"GEV of {what}: {n} block {'minima' if data.sample.scale.lower else 'maxima'}"
    level = "" if threshold.level is None else f" at level {threshold.level:.4g}"
    tail = "Lower tail" if data.sample.scale.lower else "Tail"
    return (
        f"{tail} of {what}: {threshold.family.kind} threshold{level}, k = {threshold.k} of {n} rows"
    )


@with_data_options
def fit_regression(
    frame: Any,
    *,
    response: str,
    covariates: Any = None,
    family: str = "gpd",
    threshold: str | float = "quantile",
    k: int | None = None,
    threshold_level: float | None = None,
    shape_covariates: Any = None,
    scale_covariates: Any = None,
    location_covariates: Any = None,
    categorical: Any = (),
    threshold_link: str = "auto",
    shape_link: str = "auto",
    scale_link: str = "log",
    truncation: str | float = "none",
    method: str | None = None,
    engine: str = "auto",
    level: float = 0.95,
    seed: int | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    adapt_delta: float = 0.9,
    **data: Unpack[DataOptions],
) -> Regression:
    """Fit a GPD over a threshold (Minkah and de Wet), or a GEV, that depends on covariates.

    Parameters
    ----------
    frame
        A data frame, or a dict of columns. Rows with a gap are left out, with a warning.
    response, covariates
        Column names. Covariates may be numbers, categories or dates, or formulas of them such as
        "x * region", "bs(x, df=4)" and "harmonics(date, 2)".
    family
        "gpd" for the tail of the rows, or "gev" if each row is a block's maximum.
    threshold
        "quantile", "expectile", "constant", or a number for a fixed constant threshold.
    k, threshold_level
        The number of exceedances, or else the level of the quantile or expectile. The default
        is a tenth of the rows, and more of a small table.
    shape_covariates, scale_covariates, location_covariates
        Those of ξ, of σ and of a GEV's μ, if not `covariates`. An empty list makes one constant.
    categorical
        Covariates whose numbers are codes.
    threshold_link
        "identity", or "log" to fit the threshold to the logarithm of the response. "auto"
        chooses by which fits better; `links` says what it chose.
    shape_link, scale_link
        "log" or "identity". "auto" is "log" for a GPD unless the data point to ξ ≤ 0.
    truncation
        "none", or the known upper endpoint of the response.
    method, engine
        "ml", or "bayes" for Stan on "cmdstan" or "stanli". Naming an engine implies "bayes".
    level
        The intervals' level.
    seed, chains, warmup, draws, adapt_delta
        Stan's settings.
    **data
        Those below, but for `history` and `decluster`. A per-row option, or `dates`, may be the
        name of a column.

    Returns
    -------
    Regression
        Its questions take `at`, the covariates' values; `at(point)` is an ordinary `Fit`.

    References
    ----------
    Minkah and de Wet, Constant versus Covariate Dependent Threshold in the Peaks-Over
    Threshold Method.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> x = np.linspace(0, 1, 2000)
    >>> y = np.random.default_rng(1).random(2000) ** -np.exp(-0.05 - 2 * x)
    >>> reg = te.fit_regression({"x": x, "y": y}, response="y", covariates=["x"], k=200)
    >>> reg.quantile(0.999, at={"x": 0.3}).value > reg.threshold(at={"x": 0.3}).value
    True
    """
    level, bayesian = check_probability("level", level), _is_bayesian(method, engine)
    sampling = engines.Sampling(chains, warmup, draws, adapt_delta, seed, dense_metric=True)
    links = {
        "threshold": check_choice("threshold_link", threshold_link, ("auto", *LINKS)),
        "location": "identity",
        "shape": check_choice("shape_link", shape_link, ("auto", *LINKS)),
        "scale": check_choice("scale_link", scale_link, LINKS),
    }
    given = {"shape": shape_covariates, "scale": scale_covariates}
    if check_choice("family", family, ("gpd", "gev")) == "gpd":
        _refuse_unused(family, {"location_covariates": location_covariates is not None})
        given = {"threshold": covariates} | given
    else:
        unused = {"threshold": threshold != "quantile", "k": k is not None}
        unused |= {"threshold_level": threshold_level is not None}
        unused |= {"threshold_link": threshold_link != "auto", "truncation": truncation != "none"}
        _refuse_unused(family, unused)
        given = {"location": location_covariates} | given
    entries = {
        part: list(dict.fromkeys(map(str, as_list(covariates if own is None else own))))
        for part, own in given.items()
    }
    frame, every = as_frame(frame), list(dict.fromkeys(e for own in entries.values() for e in own))
    names = list(dict.fromkeys(n for entry in every for n in covariates_in(entry, frame.columns)))
    if not names:
        raise InputError(f"Name at least one covariate, or use fit_{family} for a fit without any.")
    codes = [str(name) for name in as_list(categorical)]
    table = read_data(frame, str(response), names, data, categorical=codes, maxima=family == "gev")
    designs = {part: DesignMatrix.of(table, own) for part, own in entries.items()}
    plain = DesignMatrix.of(table, names)
    for design in plain, *designs.values():
        design.check_rank(table.columns)
    if family == "gpd" and data.get("per_year") is None:
        table = with_unrecorded(table, plain)
    endpoint = resolve_truncation(truncation, table.sample, ["none"]).endpoint
    spec, rate = Specification(table, designs, links, endpoint), None
    if family == "gev":
        rows, warnings = with_pile_censored(table.sample, table.recorded)
        fitted = replace(spec, data=replace(table, recorded=rows)).fit_maxima()
        warnings += checks.about_floor(fitted)
    else:
        designs["rate"] = DesignMatrix.of(table, every)
        fitted = spec.fit(curve := _threshold(spec, threshold, k, threshold_level))
        rate = fit_rate(fitted, curve, designs["rate"])
        warnings = checks.about_threshold(rate, k)
        if data.get("decluster") is None:
            warnings += checks.about_storms(table, designs["rate"])
    sample = fitted.data.sample
    warnings = [*sample.warnings, *sample.rounding_warnings, *warnings]
    warnings += checks.about_likelihood(fitted, shape_link, bayesian=bayesian)
    posterior = sample_posterior(fitted.likelihood, sampling, engine) if bayesian else None
    if posterior:
        warnings += posterior.chains.warnings(posterior.chains.draws)
    reg = Regression(spec, fitted, rate, posterior, level, _description(fitted), warnings)
    if family == "gev":
        remedy = "Give shape_covariates=[], or use the priors of method='bayes'."
        warnings += far_level_warnings(reg.at(), 1000, "blocks, at typical covariates,", remedy)
    warn(warnings)
    return reg
