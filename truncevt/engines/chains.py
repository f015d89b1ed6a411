"""The settings and the output of a run of NUTS."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truncevt.arrays import BoolArray, FloatArray, IntArray
from truncevt.engines.diagnostics import ess, r_hat, tail_ess
from truncevt.errors import InputError, check_count, check_probability, check_seed, coded

MAX_DEPTH = 10
GOOD_R_HAT = 1.01
GOOD_ESS = 400


@dataclass(frozen=True)
class Sampling:
    """`draws` and `warmup` are per chain. Warm-up starts from `inv_metric`, if that is given."""

    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    adapt_delta: float = 0.9
    seed: int | None = None
    dense_metric: bool = False
    inv_metric: FloatArray | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, least in ("chains", 1), ("warmup", 20), ("draws", 10):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least=least))
        check_probability("adapt_delta", self.adapt_delta)
        check_seed(self.seed)

    def stan_seed(self) -> int:
        """Any seed folded into Stan's range, or a fresh one."""
        return int(np.random.SeedSequence(self.seed).generate_state(1)[0] >> 1)


@dataclass(frozen=True, eq=False)
class Chains:
    """Every variable of the program, with shape (chains, draws, ...)."""

    engine: str
    draws: dict[str, FloatArray]
    divergent: BoolArray
    tree_depth: IntArray

    @property
    def divergences(self) -> int:
        return int(self.divergent.sum())

    def flat(self, name: str) -> FloatArray:
        """A variable with its chains joined."""
        return self.draws[name].reshape(-1, *self.draws[name].shape[2:])

    def diagnostics(self, names: Iterable[str]) -> dict[str, float]:
        """The worst R-hat and bulk and tail effective sample sizes, and the divergences."""
        columns = [
            column
            for name in names
            for column in np.moveaxis(self.draws[name].reshape(*self.divergent.shape, -1), 2, 0)
            if np.unique(column).size > 1
        ]
        return {
            "r_hat": max((r_hat(column) for column in columns), default=np.inf),
            "ess": min((ess(column) for column in columns), default=0.0),
            "tail_ess": min((s for s in map(tail_ess, columns) if not np.isnan(s)), default=0.0),
            "divergences": self.divergences,
        }

    def warnings(self, names: Iterable[str]) -> list[str]:
        """What is wrong with the run for these variables, in plain words."""
        return self.faults(self.diagnostics(names))

    def faults(self, found: dict[str, float]) -> list[str]:
        """The same, from diagnostics that are at hand."""
        messages, total = {}, self.divergent.size
        if self.divergences:
            messages["divergences"] = (
                f"{self.divergences} of Stan's {total} draws diverged, so part of the posterior "
                "may have been missed. Raise adapt_delta toward 0.99."
            )
        if found["r_hat"] > GOOD_R_HAT:
            messages["r-hat"] = (
                f"Stan's chains do not agree (R-hat {found['r_hat']:.3f}; it should be under "
                f"{GOOD_R_HAT}). Raise warmup and draws before relying on this fit."
            )
        if (worth := min(found["ess"], found["tail_ess"])) < GOOD_ESS:
            messages["low-ess"] = (
                f"Stan's draws are worth only {worth:.0f} independent ones ({GOOD_ESS} are "
                "wanted), so the ends of the intervals are noisy. Raise draws."
            )
        if (deep := int((self.tree_depth >= MAX_DEPTH).sum())) > 0.05 * total:
            messages["tree-depth"] = f"{deep} of Stan's {total} draws hit the limit on path length."
        return coded(messages)


def without_slashes(draws: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """From version 1 ArviZ keeps draws in a tree, where "/" in a name would be a path."""
    renamed: dict[str, FloatArray] = {}
    for name, values in draws.items():
        new = name.replace("/", "_")
        while new != name and (new in draws or new in renamed):
            new += "_"
        renamed[new] = values
    return renamed


def to_arviz(draws: dict[str, FloatArray], divergent: BoolArray | None = None) -> Any:
    """Draws of shape (chains, draws, ...) as ArviZ's container."""
    try:
        import arviz
    except ImportError:
        raise InputError("to_arviz() needs ArviZ: run `pip install arviz`.") from None
    legacy = arviz.__version__.startswith("0.")
    groups: dict[str, Any] = {"posterior": draws if legacy else without_slashes(draws)}
    if divergent is not None:
        groups["sample_stats"] = {"diverging": divergent}
    from_dict: Any = arviz.from_dict
    return from_dict(**groups) if legacy else from_dict(groups)
