"""The report on the next value of a series."""

from os import PathLike
from typing import Any

from truncevt.errors import held_warnings
from truncevt.models.garch import Backtest, GarchFit
from truncevt.report import figures
from truncevt.report.page import render

_LABELS = {
    "quantile": "The {:.12g} quantile",
    "expected_shortfall": "The mean beyond the {:.12g} quantile",
    "exceedance": "The chance of passing {:.12g}",
    "layer": "The expected payment in {layer}",
}


def write_garch_report(
    fit: GarchFit,
    backtest: Backtest | None,
    path: str | PathLike[str] | None,
    command: str | None,
    questions: dict[str, Any],
) -> str:
    answers = fit.to_frame(**questions).to_dict("records")
    with held_warnings():
        pictures = {"series": figures.picture(lambda ax: fit.plot(ax=ax))}
    if backtest is not None:
        pictures["backtest"] = figures.picture(lambda ax: backtest.plot(ax=ax))
    return render(
        "garch.html",
        path,
        fit=fit,
        backtest=backtest,
        warnings=[*fit.warnings, *(backtest.warnings if backtest else [])],
        answers=[(_LABELS[row["quantity"]].format(row["at"], **row), row) for row in answers],
        parameters=fit.summary().to_dict("index").items(),
        pictures=pictures,
        command=command,
    )
