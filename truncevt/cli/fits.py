"""How every command prints and writes a fit."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from typer import Context

from truncevt.cli import options, output
from truncevt.errors import held_warnings, warn

if TYPE_CHECKING:
    import pandas as pd

    from truncevt.results.fit import Fit

_PRINTED = ("parameter", "estimate", "se", "mean", "sd", "mode", "lower", "upper", "ess", "r_hat")


@dataclass(frozen=True)
class Destination:
    """Where a fit goes: to tables or JSON on standard output, and perhaps to a file."""

    context: Context
    json: options.Json = False
    out: options.Output = None

    def __post_init__(self) -> None:
        output.check_output(self.out, (".html", *output.TABLES, *output.PICTURES))

    @property
    def report(self) -> bool:
        return self.out is not None and self.out.suffix.lower() == ".html"

    def write(
        self,
        fit: Any,
        questions: Mapping[str, Any],
        *,
        table: Callable[[], "pd.DataFrame"],
        picture: Callable[[], Any],
    ) -> None:
        """The fit's report on these questions; or the `table` or the `picture`."""
        if not self.report:
            output.write_output(self.out, table=table, picture=picture)
            return
        # The command has put the same questions, and issued their warnings.
        with held_warnings():
            fit.to_html(self.out, command=shlex.join(["truncevt", *self.context.obj]), **questions)


def ask(fit: "Fit", questions: Mapping[str, Any]) -> tuple["pd.DataFrame", list[str]]:
    """The table of answers, and the fit's warnings with those that the questions raised."""
    with held_warnings() as raised:
        answers = fit.to_frame(**questions)
    raised = [text for text in raised if text not in fit.warnings]
    warn(raised)
    return answers, [*fit.warnings, *raised]


def print_record(fit: "Fit", answers: "pd.DataFrame", warnings: list[str], **more: Any) -> None:
    """The JSON that every fit shares, and `more` fields of a command's own."""
    from truncevt.results.tables import warning_fields

    output.print_json(fit.to_dict() | warning_fields(warnings) | {"answers": answers} | more)


def print_diagnostics(found: Mapping[str, float]) -> None:
    print(
        "R-hat {r_hat:.3f}, effective sample size {ess:.0f} ({tail_ess:.0f} in the tails), "
        "{divergences} divergences".format(**found)
    )


def print_heading(fit: "Fit", *lines: str) -> None:
    """The model, how it was fitted, and any further lines."""
    print(fit.description)
    facts = [f"{fit.n:,} values"]
    if fit.loglik is not None:
        facts.append(f"log-likelihood {fit.loglik:.2f}")
    if fit.aic is not None:
        facts.append(f"AIC {fit.aic:.2f}")
    if fit.engine:
        facts.append(f"engine: {fit.engine}")
    print("; ".join(facts))
    if fit.diagnostics:
        print_diagnostics(fit.diagnostics)
    print(*lines, "", sep="\n")


def one_table(summary: "pd.DataFrame", answers: "pd.DataFrame") -> "pd.DataFrame":
    """The answers as further parameters, with names such as "quantile 0.99"."""
    import pandas as pd

    names = answers["quantity"] + [f" {at}" * (not pd.isna(at)) for at in answers["at"]]
    if "layer" in answers:
        names += [f" ({layer})" * bool(layer) for layer in answers["layer"]]
    asked = answers.assign(parameter=names, median=answers["estimate"])
    return pd.concat([summary, asked[[name for name in summary.columns if name in asked]]])


def picture(fit: Any, questions: Mapping[str, Any]) -> Any:
    """That of the layer or the year's total, if one was asked for; else the fit's own."""
    from truncevt.plots.layers import plot_asked

    asked = {name: questions[name] for name in ("layers", "annual_loss") if name in questions}
    if not asked:
        return fit.plot()
    # The table's questions have raised the same.
    with held_warnings():
        return plot_asked(fit, **asked)


def show(
    fit: "Fit", questions: Mapping[str, Any], to: Destination, *lines: str, **fields: Any
) -> None:
    """Write the file, and print tables or JSON. `lines` and `fields` add to one and the other."""
    from truncevt.results.tables import HOW_ESTIMATED

    summary, (answers, warnings) = fit.summary().reset_index(), ask(fit, questions)
    to.write(
        fit,
        questions,
        table=lambda: one_table(summary, answers) if questions else summary,
        picture=lambda: picture(fit, questions),
    )
    if to.json:
        print_record(fit, answers, warnings, summary=summary, **fields)
        return
    print_heading(fit, *lines)
    how = HOW_ESTIMATED.get(fit.method, "Estimates")
    shown = summary[[name for name in _PRINTED if name in summary]]
    output.print_table(shown, f"{how}, with {100 * fit.level:g}% intervals")
    output.print_table(answers)
