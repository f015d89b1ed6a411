"""The report of any fit, from the tables and the plot that every fit has."""

from os import PathLike
from typing import Any

import pandas as pd

from truncevt.analysis import Analysis
from truncevt.errors import held_warnings
from truncevt.models.regression import Regression
from truncevt.report import figures
from truncevt.report.analysis import write_analysis_report
from truncevt.report.answers import answer_sections
from truncevt.report.page import render
from truncevt.results.estimate import readable
from truncevt.results.fit import Fit
from truncevt.results.tables import HOW_ESTIMATED

_FACTS = {
    "k": "Values fitted (k)",
    "threshold": "Threshold",
    "p_truncated": "Probability of truncation",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "r_hat": "R-hat",
    "ess": "Effective sample size",
    "tail_ess": "Effective sample size in the tails",
    "divergences": "Divergences",
}
_ESTIMATE = ["estimate", "lower", "upper"]


def _facts(fit: Fit | Regression) -> dict[str, pd.DataFrame]:
    """The figures that have no interval."""
    found = {name: getattr(fit, name, None) for name in _FACTS} | fit.diagnostics
    if getattr(fit, "truncation", "auto") != "auto":
        del found["p_truncated"]  # It was assumed, not found.
    rows = [
        (label, readable(value, 7 if name in ("k", "threshold", "loglik", "aic") else 4))
        for name, label in _FACTS.items()
        if isinstance(value := found.get(name), int | float)
    ]
    return {"Other figures": pd.DataFrame(rows, columns=["", "Value"])} if rows else {}


def _page(fit: Fit | Regression, path: str | PathLike[str] | None, plot: Any, **fields: Any) -> str:
    with held_warnings():
        pictures = (
            dict(zip(("fit", "inches"), figures.own_picture(plot), strict=True)) if plot else {}
        )
    return render(
        "fit.html",
        path,
        fit=fit,
        how=HOW_ESTIMATED.get(fit.method, "Estimates"),
        pictures=pictures,
        **fields,
    )


def write_report(
    fit: Fit, path: str | PathLike[str] | None, command: str | None, questions: dict[str, Any]
) -> str:
    if isinstance(fit, Analysis):
        return write_analysis_report(fit, path, command, questions)
    answers = answer_sections(fit, questions)
    table = fit.summary(level=answers["level"])[_ESTIMATE]
    table.loc["endpoint"] = list(fit.estimate("endpoint", level=answers["level"]))
    sections = {"The fit": {"Parameters": table.reset_index(), **_facts(fit)}}
    plot = getattr(fit, "plot", None)
    return _page(fit, path, plot, command=command, sections=sections, **answers)


def write_regression_report(
    fit: Regression,
    path: str | PathLike[str] | None,
    command: str | None,
    questions: dict[str, Any],
) -> str:
    """It has a table of answers for each point of the covariates."""
    answers, level = fit.to_frame(**questions), questions.get("level") or fit.level
    points: dict[str, list[dict[str, Any]]] = {}
    for row in answers.to_dict("records"):
        answer = {name: row.pop(name) for name in ("quantity", *_ESTIMATE)}
        where = ", ".join(f"{name} = {_exact(value)}" for name, value in row.items())
        points.setdefault(f"At {where}", []).append(answer)
    sections = {
        "The fit": {
            "Coefficients": fit.summary(level=level).drop(columns="se"),
            **_facts(fit),
            "Does each covariate matter? A small p_value says that it does": fit.test(),
        },
        "At chosen values of the covariates": {
            at: pd.DataFrame(rows) for at, rows in points.items()
        },
    }
    return _page(
        fit,
        path,
        lambda: fit.plot(at=questions["at"]),
        command=command,
        sections=sections,
        sample=fit.sample,
        level=level,
        warnings=[*dict.fromkeys([*fit.warnings, *answers.attrs["warnings"]])],
    )


def _exact(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
