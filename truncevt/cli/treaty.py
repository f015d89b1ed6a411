"""The options that ask a fit about layers and about a year's total."""

import dataclasses
from typing import Annotated, Any

from typer import Option

from truncevt.cli.options import numbers
from truncevt.errors import InputError


@dataclasses.dataclass(frozen=True)
class Layers:
    layer: Annotated[
        list[str] | None,
        Option(
            metavar="ATTACHMENT,WIDTH",
            help="A layer whose expected payment is wanted: 500,2000 or 500,inf. May be repeated.",
        ),
    ] = None

    def questions(self) -> dict[str, Any]:
        """The keywords of a fit's `to_frame`, for those options that were given."""
        return {"layers": [_layer(text) for text in self.layer]} if self.layer else {}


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

    def questions(self) -> dict[str, Any]:
        names = "counts", "dispersion", "annual_deductible", "annual_limit"
        terms = {name: value for name in names if (value := getattr(self, name)) is not None}
        asked = terms or self.annual_loss
        return super().questions() | ({"annual_loss": asked} if asked else {})


def _layer(text: str) -> Any:
    from truncevt.results.payments import Layer

    if len(pair := numbers("--layer", text.replace(":", ","))) != 2:
        raise InputError(
            f"--layer takes an attachment and a width, such as 500,2000 or 500,inf; not {text!r}."
        )
    return Layer.checked(pair)
