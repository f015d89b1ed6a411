"""The report of an analysis."""

import base64
import hashlib
from importlib.resources import files
from os import PathLike
from typing import Any

import numpy as np

from truncevt.analysis import Analysis
from truncevt.analysis.verdict import sentences
from truncevt.errors import held_warnings
from truncevt.paths import truncation_test
from truncevt.plots.analysis import plot_survival, plot_weights
from truncevt.plots.posterior import plot_posterior
from truncevt.report import figures
from truncevt.report.answers import answer_sections
from truncevt.report.lookup import lookup_tables
from truncevt.report.page import render
from truncevt.report.slider import slider_section
from truncevt.results.tables import for_json


def _call(analysis: Analysis) -> str:
    options = {name: value for name, value in analysis.options.items() if value is not None}
    shown = {
        name: str(v) if name == "prior" else getattr(v, "tolist", lambda v=v: v)()
        for name, v in options.items()
    }
    return f"truncevt.analyze(x, {', '.join(f'{name}={v!r}' for name, v in shown.items())})"


def _pictures(analysis: Analysis) -> dict[str, Any]:
    a = analysis.fitted
    drawings: dict[str, Any] = {
        "survival": lambda ax: plot_survival(analysis, ax=ax, label="value"),
        "xi": lambda ax: plot_posterior(a, "xi", ax=ax),
        "weights": lambda ax: plot_weights(a, ax=ax),
    }
    reading = None
    if figures.usual_estimators(a.sample):
        drawings["estimators"] = lambda ax: figures.estimators(a, ax)
    if not a.sample.row_options:
        test = truncation_test(a.sample, k=figures.path_k(a))
        drawings["tests"], reading = lambda ax: test.plot(ax=ax, against="log-k"), test.reading
    ends = a.draws["endpoint"]
    if ends[np.isfinite(ends)].nunique() >= 40:
        drawings["endpoint"] = lambda ax: plot_posterior(a, "endpoint", ax=ax)
    if a.check is not None:
        drawings["engines"] = lambda ax: figures.both_engines(a, ax)
    return {
        "pictures": {n: figures.picture(d) for n, d in drawings.items()},
        "reading": reading,
    }


def _controls(analysis: Analysis) -> dict[str, Any]:
    """The page's policy lets only the script with this hash run."""
    script = files("truncevt.report").joinpath("controls.js").read_text("utf-8")
    return {
        "slider": slider_section(analysis),
        "lookup": for_json(lookup_tables(analysis)),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }


def write_analysis_report(
    analysis: Analysis,
    path: str | PathLike[str] | None,
    command: str | None,
    questions: dict[str, Any],
) -> str:
    answers = answer_sections(analysis, questions)
    # The analysis has issued those about the data, and the page lists them.
    with held_warnings():
        drawn, priors = _pictures(analysis), analysis.across_priors()
        controls = _controls(analysis)
    return render(
        "report.html",
        path,
        a=analysis,
        sentences=sentences(analysis),
        priors=priors.to_dict("records"),
        command=command or _call(analysis),
        **answers,
        **drawn,
        **controls,
    )
