"""The tails that are weighed against each other, with their prior weights."""

import math
from dataclasses import dataclass, replace
from typing import Any

from truncevt.data import Sample
from truncevt.errors import InputError, check_choice
from truncevt.models.tail.models import FAMILIES
from truncevt.models.tail.priors import Prior, resolve_prior
from truncevt.models.tail.setup import Setup

HEAVY = replace(resolve_prior("default", "pareto"), preset=None)
OTHER_HEAVY_PRIORS = {
    "centred on 0.25": Prior.lognormal(math.log(0.25), 1),
    "centred on 1": Prior.lognormal(0, 1),
    "twice as vague": Prior.lognormal(HEAVY.a, 2),
}
LIGHT = Prior.normal(0.0, 0.15)
BOUNDED = Prior.normal(-1.0, 0.5)
BOUNDED_NAME = "bounded GPD"
RHOS = (-0.5, -1.0, -2.0)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    name: str
    weight: float
    setup: Setup


def hypotheses(
    sample: Sample, family: str, truncation: Any, rho: Any, prior: Any, heavy: Prior = HEAVY
) -> list[Hypothesis]:
    """Those that the user's choices leave."""
    check_choice("family", family, ["auto", *FAMILIES])
    own = prior is not None and prior != "default"
    rhos = RHOS if isinstance(rho, str) and rho == "auto" else (rho,)
    table = [("Pareto", "pareto", 3.0, heavy, -1.0)]
    table += [("EPD", "epd", 3.0 / len(rhos), heavy, value) for value in rhos]
    table += [("GPD" if own else "heavy GPD", "gpd", 2.0, heavy, rhos[0])]
    if not own:
        table += [
            ("light GPD", "gpd", 0.5, LIGHT, -1.0),
            (BOUNDED_NAME, "gpd", 0.03, BOUNDED, -1.0),
        ]
    if family == "auto" and prior == "mdi":
        raise InputError("The prior 'mdi' is improper, so it cannot weigh families. Give a family.")
    only = {"beverin2019": ("pareto", "epd"), "jeffreys": ("gpd",)}.get(str(prior), FAMILIES)
    found = []
    for name, kind, weight, usual, value in table:
        if kind in (only if family == "auto" else [family]):
            # A tail that ends by itself gains nothing from a second endpoint.
            cut = "none" if usual is BOUNDED and truncation == "auto" else truncation
            setup = Setup.check(sample, kind, cut, value, prior if own else usual)
            label = f"{name} (ρ = {setup.rho:.3g})" if kind == "epd" else name
            found.append(Hypothesis(label, weight, setup))
    return found
