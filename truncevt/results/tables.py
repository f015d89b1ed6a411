"""A fit as tables, as a record for JSON, and as HTML for a notebook."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from truncevt.errors import as_list, code_of
from truncevt.results import periods
from truncevt.results.estimate import readable
from truncevt.results.payments import Layer

if TYPE_CHECKING:
    import pandas as pd

    from truncevt.results.fit import Fit

HOW_ESTIMATED = {"ml": "Maximum likelihood", "bayes": "Posterior medians", "lmoments": "L-moments"}


def summary(fit: "Fit", level: float) -> "pd.DataFrame":
    import pandas as pd

    draws, rows = fit._user_draws() if fit.method == "bayes" else {}, {}
    for name in fit.uncertainty.names:
        value, lower, upper = fit.estimate(name, level=level)
        rows[name] = {"estimate": value, "lower": lower, "upper": upper}
        if draws:
            rows[name] |= {"median": value, **fit.posterior.describe(draws[name])}
        else:
            rows[name]["se"] = fit.se[name]
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    return table[[name for name in fit._summary_columns if name in table]]


def answers(
    fit: "Fit", quantiles: Any, exceedances: Any, return_periods: Any, level: float | None
) -> "pd.DataFrame":
    questions = fit._quantile_questions(chosen=quantiles is not None)
    quantiles = fit._default_quantiles() if quantiles is None else as_list(quantiles)
    if return_periods is None:
        return_periods = periods.defaults(fit.sample, fit._reach)
    asked = dict.fromkeys(questions, quantiles)
    asked |= {"return_level": as_list(return_periods), "exceedance": as_list(exceedances)}
    rows = [
        (name, at, *getattr(fit, name)(at, level=level)) for name in asked for at in asked[name]
    ]
    return answer_table(rows)


def answer_table(rows: Iterable[tuple[Any, ...]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=["quantity", "at", "estimate", "lower", "upper"])


def annual_losses(fit: "Fit", layers: Any, terms: Any, level: float | None = None) -> list[Any]:
    """The year's total in each layer, for the `layers` and `annual_loss` of `Fit.to_frame`."""
    if not isinstance(terms, Mapping) and not terms:
        return []
    terms = {"level": level, **terms} if isinstance(terms, Mapping) else {"level": level}
    each = [{"layer": layer} for layer in Layer.listed(layers)] or [{}]
    return [fit.annual_loss(**(layer | terms)) for layer in each]


def with_layers(
    table: "pd.DataFrame", fit: "Fit", layers: Any, terms: Any, quantiles: Any, level: float | None
) -> "pd.DataFrame":
    """`table`, and each layer's expected payment for one claim, and its year's total."""
    import pandas as pd

    parts = []
    for layer in Layer.listed(layers):
        row = "layer", math.nan, *fit.layer(layer.attachment, layer.width, level=level)
        parts.append(answer_table([row]).assign(layer=str(layer)))
    for year in annual_losses(fit, layers, terms, level):
        rows = year.to_frame() if quantiles is None else year.to_frame(quantiles=quantiles)
        parts.append(rows.assign(quantity="annual_" + rows["quantity"], layer=year.cover))
    first = [table.assign(layer="")] if len(table) else []
    return pd.concat([*first, *parts], ignore_index=True) if parts else table


def warning_fields(warnings: Iterable[str]) -> dict[str, list[str]]:
    warnings = list(warnings)
    return {"warnings": warnings, "warning_codes": [code_of(text) for text in warnings]}


def record(fit: "Fit") -> dict[str, Any]:
    return {
        "model": fit.description,
        "method": fit.method,
        "engine": fit.engine,
        "n": fit.n,
        "per_year": fit.per_year,
        "record_years": fit.record_years,
        "level": fit.level,
        "xi": fit.xi.to_dict(),
        "endpoint": fit.endpoint.to_dict(),
        "parameters": {name: fit.estimate(name).to_dict() for name in fit.uncertainty.names},
        "loglik": fit.loglik,
        "aic": fit.aic,
        "diagnostics": fit.diagnostics,
        "notes": list(fit.sample.notes),
        **warning_fields(fit.warnings),
    }


def for_json(value: Any) -> Any:
    """As strict JSON has it: NaN is null, and infinities are "inf" and "-inf"."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def html(caption: str, warnings: Iterable[str], table: "pd.DataFrame") -> str:
    """Every cell is escaped, so a user's text stays text."""
    items = "".join(f"<li>{escape(text)}</li>" for text in warnings)
    exact = {"at": "{:.12g}".format} if "at" in table else None
    body = table.to_html(index=False, float_format=readable, formatters=exact, border=0)
    return f"<p>{escape(caption)}</p><ul>{items}</ul>{body}"
