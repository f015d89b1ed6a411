"""The sections that answer the questions put to a fit."""

from typing import Any

from truncevt.errors import held_warnings, warn
from truncevt.report.layers import layer_section
from truncevt.results.fit import Fit

_TITLES = {
    "quantile": ("Quantiles", "Probability of not exceeding"),
    "return_level": ("Return levels", "Period"),
    "exceedance": ("Exceedance probabilities", "Level"),
    "expected_shortfall": ("Expected shortfall", "Beyond the quantile"),
    "parent_quantile": ("Quantiles before truncation", "Probability of not exceeding"),
}


def answer_sections(fit: Fit, questions: dict[str, Any]) -> dict[str, Any]:
    """What answers.html shows, and the warnings of the fit and of the questions."""
    with held_warnings() as raised:
        answers = fit.to_frame(**questions)
    warn(text for text in dict.fromkeys(raised) if text not in fit.warnings)
    layers = layer_section(fit, answers, questions)
    further_down = layers["warnings"] if layers else []
    return {
        "sample": fit.sample,
        "level": questions.get("level") or fit.level,
        "tables": [
            (name, *titles, rows.to_dict("records"))
            for name, titles in _TITLES.items()
            if len(rows := answers[answers["quantity"] == name])
        ],
        "layers": layers,
        "warnings": [
            *dict.fromkeys([*fit.warnings, *(t for t in raised if t not in further_down)])
        ],
    }
