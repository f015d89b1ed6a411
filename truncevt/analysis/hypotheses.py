"""The tails that are weighed against each other, with their prior weights."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from truncevt.data import Sample
from truncevt.errors import InputError, check_choice
from truncevt.models.tail.bends import Turn
from truncevt.models.tail.priors import Prior, resolve_prior
from truncevt.models.tail.setup import FAMILIES, Setup

HEAVY = replace(resolve_prior("default", "pareto"), preset=None)
OTHER_HEAVY_PRIORS = {
    "centred on 0.25": Prior.lognormal(math.log(0.25), 1),
    "centred on 1": Prior.lognormal(0, 1),
    "twice as vague": Prior.lognormal(HEAVY.a, 2),
}
BOUNDED_NAME = "bounded GPD"
TAPERED_NAME = "tapered Pareto"
RHOS = (-0.5, -1.0, -2.0)


class Shape(NamedTuple):
    """A line of the table. With no prior of its own, it takes the heavy one or the user's.

    Only one that `may_be_cut` has even odds of an endpoint; the others are rivals to a cut.
    """

    name: str
    family: str
    weight: float
    prior: Prior | None = None
    may_be_cut: bool = False
    turn: Turn | None = None


def _turning(name: str, weight: float, turn: Turn, xi: float, log_sd: float) -> Shape:
    return Shape(name, "turning", weight, Prior.lognormal(math.log(xi), log_sd), turn=turn)


SHAPES = (
    Shape("Pareto", "pareto", 6, may_be_cut=True),
    Shape("EPD", "epd", 3, may_be_cut=True),
    Shape("heavy GPD", "gpd", 5, may_be_cut=True),
    Shape("light GPD", "gpd", 0.75, Prior.normal(0.0, 0.15), may_be_cut=True),
    Shape(BOUNDED_NAME, "gpd", 0.03, Prior.normal(-1.0, 0.5)),
    Shape(TAPERED_NAME, "tapered-pareto", 4),
    Shape("Weibull-type", "weibull", 3, HEAVY),
    _turning("lighter in the top 20", 0.4, Turn(20, factor=1 / 3, shift=0.0), 0.25, 0.7),
    _turning("heavier in the top 16", 0.05, Turn(16, factor=2.0, shift=0.3), 0.7, 0.5),
    _turning("heavier in the top 5", 0.2, Turn(5, factor=2.0, shift=1.0), 1.15, 0.25),
)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    name: str
    weight: float
    setup: Setup

    @property
    def turns_heavier(self) -> bool:
        return self.setup.turn is not None and self.setup.turn.factor > 1


def hypotheses(
    sample: Sample, family: str, truncation: Any, rho: Any, prior: Any, heavy: Prior = HEAVY
) -> list[Hypothesis]:
    """Those that the user's choices leave."""
    check_choice("family", family, ["auto", *FAMILIES])
    if family == "auto" and prior == "mdi":
        raise InputError("The prior 'mdi' is improper, so it cannot weigh families. Give a family.")
    own = prior is not None and prior != "default"
    only = {"beverin2019": ("pareto", "epd"), "jeffreys": ("gpd",)}.get(str(prior))
    only = only if family == "auto" else (family,)
    rhos = RHOS if isinstance(rho, str) and rho == "auto" else (rho,)
    found = []
    for shape in SHAPES:
        if (only and shape.family not in only) or (own and shape.prior):
            continue
        alone = shape.family == family == "tapered-pareto"
        cut = "none" if truncation == "auto" and not (shape.may_be_cut or alone) else truncation
        xi_prior = prior if own else shape.prior or heavy
        each = rhos if shape.family == "epd" else rhos[:1]
        for value in each:
            setup = Setup.check(sample, shape.family, cut, value, xi_prior, turn=shape.turn)
            name = shape.name.removeprefix("heavy ") if own else shape.name
            name += f" (ρ = {setup.rho:.3g})" * (shape.family == "epd")
            found.append(Hypothesis(name, shape.weight / len(each), setup))
    return found
