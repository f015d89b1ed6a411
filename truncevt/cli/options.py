"""Options that several commands share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from truncevt.errors import InputError

Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Also write a file; its suffix picks the format.")
]
Level = Annotated[float, Option(help="The intervals' level.")]
Seed = Annotated[int | None, Option(help="Makes the result repeatable.")]
Engine = Annotated[str, Option(help="auto, quadrature, stan, cmdstan or stanli.")]
StanEngine = Annotated[str, Option(help="For --method bayes: auto, stan, cmdstan or stanli.")]
Block = Annotated[
    str | None,
    Option(help="year, month, or a number of values. Without it, the values are the maxima."),
]
PointProcess = Annotated[
    bool,
    Option("--point-process", help="Fit peaks with the parameters of the annual maximum."),
]
Quantiles = Annotated[
    str | None,
    Option("--quantiles", "--quantile", "-q", help="Probabilities of not exceeding: 0.99,0.999."),
]
Exceedances = Annotated[
    str | None, Option(help="Levels whose exceedance probability is wanted: 100,250.")
]
ReturnPeriods = Annotated[
    str | None, Option(help="Periods whose return level is wanted, in years if those are known.")
]
Truncation = Annotated[str, Option(help="none, max, unknown, auto, or a known endpoint.")]
Prior = Annotated[
    str, Option(help="default, beverin2019, mdi, jeffreys, or one on xi such as 'normal(0.5,0.1)'.")
]
Warmup = Annotated[int, Option(help="Stan's warm-up iterations in each chain.")]
Draws = Annotated[int, Option(help="Stan's draws from each chain.")]


@dataclass(frozen=True)
class Stan:
    """The settings of NUTS."""

    seed: Seed = None
    chains: Annotated[int, Option(help="Stan's chains.")] = 4
    warmup: Warmup = 1000
    draws: Draws = 1000
    adapt_delta: Annotated[
        float | None,
        Option(help="Stan's target acceptance rate. The default, 0.85 or more, suits the model."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def numbers(option: str, text: str | None) -> list[float]:
    """A comma-separated list of numbers."""
    try:
        return [float(part) for part in (text or "").split(",") if part.strip()]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}.") from None


def covariates(text: str) -> list[str]:
    """Names or formulas, separated by the commas that are outside brackets; or none."""
    entries = [] if text == "none" else re.split(r",(?![^()]*(?:\([^()]*\)[^()]*)*\))", text)
    return [entry.strip() for entry in entries if entry.strip()]


def point(text: str) -> dict[str, str]:
    """--at: the covariates' values. A category's name may hold a comma."""
    pairs = [part.partition("=") for part in re.split(",(?=[^,]*=)", text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--at takes NAME=VALUE pairs such as x=0.3,region=north, not {text!r}.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def block(text: str | None) -> int | str | None:
    """--block: a word, or a length."""
    try:
        return None if text is None else int(text)
    except ValueError:
        return text


def number_or_word(text: str) -> float | str:
    """For options such as --truncation, which take either."""
    try:
        return float(text)
    except ValueError:
        return text
