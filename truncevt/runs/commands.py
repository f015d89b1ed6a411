"""The commands that a batch can run, and how each one's result becomes rows of the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from truncevt.results.options import label

Row = dict[str, Any]
# The option, the prefix of its columns, and the fit's method that answers it.
QUESTIONS = (
    ("quantiles", "q", "quantile"),
    ("exceedances", "p", "exceedance"),
    ("return_periods", "return", "return_level"),
)
ENDS = ("", "_lower", "_upper")
_ASKED = tuple(name for name, _, _ in QUESTIONS)


def _spread(estimates: Mapping[str, Any]) -> Row:
    """Three columns for each estimate."""
    return {
        name + end: float(number)
        for name, estimate in estimates.items()
        for end, number in zip(ENDS, estimate, strict=True)
    }


def _fit_rows(command: "Command", fit: Any, questions: Mapping[str, Any]) -> list[Row]:
    estimates = {name: getattr(fit, name) for name in command.estimates}
    for option, prefix, method in QUESTIONS:
        for number in questions.get(option, ()):
            estimates[label(prefix, number)] = getattr(fit, method)(number)
            if method == "quantile" and command.parent_quantiles:
                estimates[label("parent_q", number)] = fit.parent_quantile(number)
    return [{name: getattr(fit, name) for name in command.fields} | _spread(estimates)]


def _regression_rows(command: "Command", fit: Any, questions: Mapping[str, Any]) -> list[Row]:
    """The coefficients; and if anything was asked, again beside the answers at each point."""
    terms = fit.summary().itertuples()
    shared = {name: getattr(fit, name) for name in command.fields}
    shared |= _spread({f"{t.part}: {t.term}": (t.estimate, t.lower, t.upper) for t in terms})
    if not questions:
        return [shared]
    rows: list[Row] = []
    for answer in fit.to_frame(**questions).to_dict("records"):
        name = answer.pop("quantity").replace("return_level_", "return")
        found = _spread({name: [answer.pop(key) for key in ("estimate", "lower", "upper")]})
        if not rows or name in rows[-1]:
            point = {f"at_{key}": _cell(value) for key, value in answer.items()}
            rows.append(point)
        rows[-1] |= found
    return [row | shared for row in rows]


def _cell(value: Any) -> Any:
    """A date or a category is stored as its text."""
    return value if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Command:
    """A public function, and the members of its result that the table holds.

    Attributes
    ----------
    estimates, fields
        Those with an interval, and those without.
    questions
        The options that are put to the result and not to the function.
    program
        The Stan program of `method="bayes"`, for a model that is otherwise fitted by likelihood.
    """

    function: str
    estimates: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    questions: tuple[str, ...] = _ASKED
    parent_quantiles: bool = False
    program: str | None = None
    rows: Callable[["Command", Any, Mapping[str, Any]], list[Row]] = _fit_rows


_PEAKS = ("k", "threshold", "loglik", "aic")
COMMANDS = {
    "analyze": Command(
        "analyze", ("xi", "endpoint"), ("p_truncated", "verdict"), parent_quantiles=True
    ),
    "compare": Command(
        "compare", questions=(), rows=lambda _, paths, __: paths.to_frame().to_dict("records")
    ),
    "test": Command(
        "truncation_test",
        questions=(),
        rows=lambda _, test, __: test.to_frame(notes=True).to_dict("records"),
    ),
    "fit": Command("fit", ("xi", "endpoint"), ("k", "threshold"), parent_quantiles=True),
    "maxima": Command(
        "fit_gev", ("xi", "sigma", "mu", "endpoint"), ("loglik", "aic"), program="gev"
    ),
    "peaks": Command("fit_gpd", ("xi", "sigma", "rate", "endpoint"), _PEAKS),
    "point-process": Command("fit_point_process", ("xi", "sigma", "mu", "endpoint"), _PEAKS),
    "mixture": Command(
        "fit_mixture", ("xi", "threshold", "endpoint"), ("loglik",), program="mixture"
    ),
    "regress": Command(
        "fit_regression",
        fields=("k", "loglik", "aic"),
        questions=("at", *_ASKED),
        program="regression",
        rows=_regression_rows,
    ),
}
