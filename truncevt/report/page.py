"""Fill in the report's template and write it."""

from os import PathLike
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from truncevt import __version__
from truncevt.analysis import Analysis
from truncevt.analysis.verdict import chance, sentences
from truncevt.errors import InputError, held_warnings
from truncevt.io import replacing
from truncevt.paths import truncation_test
from truncevt.plots.analysis import plot_survival, plot_weights
from truncevt.plots.posterior import plot_posterior
from truncevt.report import figures
from truncevt.report.layers import layer_section
from truncevt.results.estimate import readable, readable_interval

_TITLES = {
    "quantile": ("Quantiles", "Probability of not exceeding"),
    "return_level": ("Return levels", "Period"),
    "exceedance": ("Exceedance probabilities", "Level"),
    "expected_shortfall": ("Expected shortfall", "Beyond the quantile"),
    "parent_quantile": ("Quantiles before truncation", "Probability of not exceeding"),
}


def _cells(*estimate: float) -> list[str]:
    return [text.replace("inf", "∞") for text in readable_interval(*estimate)]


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


def write_report(
    analysis: Analysis,
    path: str | PathLike[str] | None,
    command: str | None,
    questions: dict[str, Any],
) -> str:
    answers = analysis.to_frame(**questions)
    # The analysis has issued those about the data, and the page lists them.
    with held_warnings():
        drawn, priors = _pictures(analysis), analysis.across_priors()
    return render(
        "report.html",
        path,
        a=analysis,
        sentences=sentences(analysis),
        tables=[
            (name, *titles, rows.to_dict("records"))
            for name, titles in _TITLES.items()
            if len(rows := answers[answers["quantity"] == name])
        ],
        layers=layer_section(analysis, answers, questions),
        priors=priors.to_dict("records"),
        command=command or _call(analysis),
        **drawn,
    )


def render(template: str, path: str | PathLike[str] | None, **fields: Any) -> str:
    """A page from a template in this folder, written to `path` if there is one."""
    loader = PackageLoader("truncevt.report", ".")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": readable, "chance": chance}
    page = environment.get_template(template).render(cells=_cells, version=__version__, **fields)
    if path is not None:
        try:
            with replacing(path) as partial:
                partial.write_text(page, encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return page
