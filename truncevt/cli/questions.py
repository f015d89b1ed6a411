"""The options that put questions to a fit."""

import dataclasses
from typing import Annotated, Any

from typer import Option

from truncevt.cli.options import Exceedances, Quantiles, ReturnPeriods, numbers
from truncevt.errors import InputError


@dataclasses.dataclass(frozen=True)
class Questions:
    quantiles: Quantiles = None
    exceedances: Exceedances = None
    return_periods: ReturnPeriods = None

    def keywords(self) -> dict[str, Any]:
        """Those of a fit's `to_frame`, for the options that were given."""
        texts = {field.name: getattr(self, field.name) for field in dataclasses.fields(Questions)}
        return {name: numbers(f"--{name.replace('_', '-')}", t) for name, t in texts.items() if t}


@dataclasses.dataclass(frozen=True)
class Layers(Questions):
    layer: Annotated[
        list[str] | None,
        Option(
            metavar="ATTACHMENT,WIDTH",
            help="A layer whose expected payment is wanted: 500,2000 or 500,inf. May be repeated.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        layers = [_layer(text) for text in self.layer or ()]
        return super().keywords() | ({"layers": layers} if layers else {})


@dataclasses.dataclass(frozen=True)
class Treaty(Layers):
    """Any of the year's terms implies --annual-loss."""

    annual_loss: Annotated[
        bool,
        Option("--annual-loss", help="Add a year's total, in each --layer or from the ground up."),
    ] = False
    counts: Annotated[
        str | None, Option(help="The law of a year's count: poisson or negative-binomial.")
    ] = None
    dispersion: Annotated[
        float | None, Option(help="The count's variance over its mean, if not from the dates.")
    ] = None
    annual_deductible: Annotated[float | None, Option(help="Taken off the year's total.")] = None
    annual_limit: Annotated[float | None, Option(help="The most that is paid in a year.")] = None

    def keywords(self) -> dict[str, Any]:
        names = "counts", "dispersion", "annual_deductible", "annual_limit"
        terms = {name: value for name in names if (value := getattr(self, name)) is not None}
        asked = terms or self.annual_loss
        return super().keywords() | ({"annual_loss": asked} if asked else {})


def _layer(text: str) -> Any:
    from truncevt.results.payments import Layer

    if len(pair := numbers("--layer", text.replace(":", ","))) != 2:
        raise InputError(
            f"--layer takes an attachment and a width, such as 500,2000 or 500,inf; not {text!r}."
        )
    return Layer.checked(pair)
