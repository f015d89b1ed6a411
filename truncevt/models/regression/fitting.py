"""`fit_regression`: check the options, set the threshold, fit the tail."""

from typing import Any

import numpy as np

from truncevt import engines
from truncevt.errors import InputError, check_choice, check_number, check_probability, warn
from truncevt.models.regression import doubts
from truncevt.models.regression.covariates import Data, as_names, read_data
from truncevt.models.regression.design import Design
from truncevt.models.regression.links import LINKS
from truncevt.models.regression.model import Model
from truncevt.models.regression.posterior import VARIABLES, Posterior, sample_posterior
from truncevt.models.regression.profile import Profile
from truncevt.models.regression.rate import fit_rate
from truncevt.models.regression.result import Regression
from truncevt.models.regression.thresholds import KINDS, Threshold, Thresholds


def _endpoint(truncation: Any, data: Data) -> float:
    if isinstance(truncation, str):
        if truncation == "none":
            return np.inf
        raise InputError(
            f"In a regression, truncation is 'none' or the known endpoint, not {truncation!r}."
        )
    if (endpoint := check_number("truncation", truncation)) < data.y.max():
        raise InputError(
            f"The endpoint {endpoint:g} is below the largest {data.response!r}, "
            f"{data.y.max():.15g}. Give at least that."
        )
    return endpoint


def _is_bayesian(method: str | None, engine: str) -> bool:
    check_choice("engine", engine, ("auto", *engines.STAN_ENGINES))
    if method is None:
        return engine != "auto"
    if check_choice("method", method, ("ml", "bayes")) == "ml" and engine != "auto":
        raise InputError("method='ml' runs no Stan engine. Drop engine, or use method='bayes'.")
    return method == "bayes"


def _threshold(model: Model, threshold: Any, k: Any, level: Any) -> Threshold:
    n = len(model.data.y)
    model.check_k(model.least_k)
    if not isinstance(threshold, str):
        if k is not None or level is not None:
            raise InputError("A threshold given as a number takes neither k nor threshold_level.")
        constant = Thresholds(model.data, "constant", [], "identity")
        return constant.fixed(check_number("threshold", threshold))
    kind = check_choice("threshold", threshold, KINDS)
    if level is None:
        default = max(n // 10, min(5 * model.least_k, n // 3), model.least_k)
        k = model.check_k(default if k is None else k)
        return model.thresholds(kind, 1 - k / n).at_k(k)
    if k is not None:
        raise InputError("Give k or threshold_level, not both.")
    level = check_probability("threshold_level", level)
    return model.thresholds(kind, level).at_level(level)


def fit_regression(
    frame: Any,
    *,
    response: str,
    covariates: Any,
    threshold: str | float = "quantile",
    k: int | None = None,
    threshold_level: float | None = None,
    shape_covariates: Any = None,
    scale_covariates: Any = None,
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
) -> Regression:
    """Fit a GPD whose threshold, shape and scale depend on covariates (Minkah and de Wet).

    Parameters
    ----------
    frame
        A data frame, or a dict of columns. Rows with a gap are left out, with a warning.
    response, covariates
        Column names. Covariates may be numbers, categories or dates.
    threshold
        "quantile", "expectile", "constant", or a number for a fixed constant threshold.
    k, threshold_level
        The number of exceedances, or else the level of the quantile or expectile. The default
        is a tenth of the rows, and more of a small table.
    shape_covariates, scale_covariates
        Those of ξ and of σ, if not `covariates`. An empty list makes one constant.
    categorical
        Covariates whose numbers are codes.
    threshold_link
        "identity", or "log" to fit the threshold to the logarithm of the response. "auto"
        chooses by which fits better; `links` says what it chose.
    shape_link, scale_link
        "log" or "identity". "auto" is "log" unless the data point to ξ ≤ 0.
    truncation
        "none", or the known upper endpoint of the response.
    method, engine
        "ml", or "bayes" for Stan on "cmdstan" or "stanli". Naming an engine implies "bayes".
    level
        The intervals' level.
    seed, chains, warmup, draws, adapt_delta
        Stan's settings.

    Examples
    --------
    >>> x = np.linspace(0, 1, 2000)
    >>> y = np.random.default_rng(1).random(2000) ** -np.exp(-0.05 - 2 * x)
    >>> reg = fit_regression({"x": x, "y": y}, response="y", covariates=["x"], k=200)
    >>> reg.quantile(0.999, at={"x": 0.3}).value > reg.threshold(at={"x": 0.3}).value
    True
    """
    level, bayesian = check_probability("level", level), _is_bayesian(method, engine)
    sampling = engines.Sampling(chains, warmup, draws, adapt_delta, seed, dense_metric=True)
    common = as_names([] if covariates is None else covariates)
    shape = common if shape_covariates is None else as_names(shape_covariates)
    scale = common if scale_covariates is None else as_names(scale_covariates)
    if not (names := list(dict.fromkeys([*common, *shape, *scale]))):
        raise InputError("Name at least one covariate, or use fit_gpd for a tail without any.")
    data = read_data(frame, response, names, as_names(categorical))
    Design.build(data, names)
    model = Model(
        data,
        common,
        shape,
        scale,
        check_choice("threshold_link", threshold_link, ("auto", *LINKS)),
        check_choice("shape_link", shape_link, ("auto", *LINKS)),
        check_choice("scale_link", scale_link, LINKS),
        _endpoint(truncation, data),
    )
    fit = model.fit(_threshold(model, threshold, k, threshold_level))
    rate = fit_rate(fit.threshold, names)
    warnings = [
        *data.warnings,
        *doubts.about_exceedances(fit, rate, k),
        *doubts.about_likelihood(model, fit, bayesian=bayesian),
        *doubts.about_form(fit),
    ]
    inference: Profile | Posterior = Profile(fit.likelihood, fit.maximum, level)
    if bayesian:
        inference = sample_posterior(fit.likelihood, sampling, engine, level)
        warnings += inference.chains.warnings(VARIABLES)
    warn(warnings)
    return Regression(model, fit, rate, inference, level, warnings)
