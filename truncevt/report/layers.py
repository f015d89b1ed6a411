"""The report's section on layers and a year's total."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from truncevt.errors import held_warnings
from truncevt.plots.layers import plot_asked
from truncevt.report import figures
from truncevt.results.fit import Fit
from truncevt.results.tables import annual_losses

if TYPE_CHECKING:
    import pandas as pd

_LABELS = {
    "layer": "Expected payment for one claim",
    "annual_mean": "Mean of a year's total",
    "annual_quantile": "Its {:.12g} quantile",
    "annual_expected_shortfall": "Its mean beyond the {:.12g} quantile",
}


def layer_section(
    fit: Fit, answers: "pd.DataFrame", questions: Mapping[str, Any]
) -> dict[str, Any] | None:
    """What layers.html shows; None unless the questions ask for it."""
    if "layer" not in answers:
        return None
    asked = questions.get("layers", ()), questions.get("annual_loss", False)
    with held_warnings() as raised:
        years = {year.cover: year.description for year in annual_losses(fit, *asked)}
        picture = figures.picture(lambda ax: plot_asked(fit, *asked, ax=ax))
    tables: dict[str, list[tuple[Any, ...]]] = {}
    for quantity, at, *estimate, cover in answers[answers["layer"] != ""].itertuples(index=False):
        row = _LABELS[quantity].format(at), estimate
        tables.setdefault(years.get(cover, f"The layer {cover}"), []).append(row)
    return {"tables": tables, "picture": picture, "annual": bool(years), "warnings": raised}
