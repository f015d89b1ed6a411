"""The result of pooling: an ordinary fit for each group, and what the groups have in common."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from truncevt.engines import Chains
from truncevt.engines.chains import to_arviz
from truncevt.errors import InputError, as_list, check_choice, check_probability
from truncevt.models.pooled.dependence import Dependence
from truncevt.models.pooled.hierarchy import COMMON, PoolPosterior
from truncevt.models.pooled.shares import ShareStability
from truncevt.results import Estimate, tables
from truncevt.results.fit import Fit
from truncevt.results.uncertainty import Draws

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

APART = 0.9


class UnknownGroup(InputError, KeyError):
    __str__ = InputError.__str__


def _columns(stem: str, estimate: Estimate) -> dict[str, float]:
    return dict(zip((stem, f"{stem}_lower", f"{stem}_upper"), estimate, strict=True))


@dataclass(eq=False, repr=False, kw_only=True)
class Pool(Mapping[str, Fit]):
    """A mapping from each group's name to its fit.

    Attributes
    ----------
    family
        "gpd" for tails above thresholds, or "gev" for block maxima.
    share
        The share of a typical group's values that are in its tail; None for maxima.
    p_apart
        For each group, the probability that its shape lies outside the region that holds nine in
        ten groups of the common law.
    dependence
        How far the groups' large values coincide in time; None without dates.
    stability
        The evidence by which `share` was chosen; None if k or the thresholds were given.
    warnings
        Those of the pool, and one for each kind that its groups have.
    """

    fits: dict[str, Fit]
    family: str
    level: float
    share: float | None
    p_apart: dict[str, float]
    dependence: Dependence | None
    stability: ShareStability | None
    posterior: PoolPosterior
    options: dict[str, Any]
    warnings: list[str] = field(default_factory=list)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: Any) -> Fit:
        """A label that is not text may be given as it is in the table; several, as a tuple."""
        try:
            return self.fits[name if name in self.fits else find_group(name, self.fits)]
        except InputError as error:
            raise UnknownGroup(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @cached_property
    def _common(self) -> Draws:
        return Draws([], self.posterior.common_draws(), self.posterior.run)

    def estimate(self, name: str, *, level: float | None = None) -> Estimate:
        """Any parameter that `summary` lists."""
        level = self.level if level is None else check_probability("level", level)
        return self._common.parameter(check_choice("parameter", name, self._common.names), level)

    @property
    def xi(self) -> Estimate:
        """The common ξ: that of a typical group."""
        return self.estimate("xi")

    @property
    def spread(self) -> Estimate:
        """How far the groups' ξ differ. About two in three lie within this of the common ξ."""
        return self.estimate("spread")

    @property
    def new_xi(self) -> Estimate:
        """The ξ to expect in a new group of the same kind."""
        return self.estimate("new_xi")

    @property
    def outliers(self) -> list[str]:
        """The groups that do not belong."""
        members = self.posterior.hierarchy.members
        return [m.name for m in members if self.p_apart[m.name] > APART and not m.few]

    @cached_property
    def separate_xi(self) -> dict[str, Estimate]:
        """Each group's ξ from the same rows with no pooling; NaN where they are too few."""
        return {m.name: m.separate_xi(self.level) for m in self.posterior.hierarchy.members}

    @property
    def engine(self) -> str:
        return self.posterior.run.engine

    @cached_property
    def _judged(self) -> Chains:
        run = self.posterior.run
        return replace(run, draws={n: run.draws[n] for n in (*COMMON, "xi", "log_ratio")})

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """Stan's worst `r_hat`, `ess` and `tail_ess` over all groups, and its `divergences`."""
        return self._judged.diagnostics(self._judged.draws)

    @property
    def sampler_warnings(self) -> list[str]:
        return self._judged.faults(self.diagnostics)

    @property
    def description(self) -> str:
        if self.share is None:
            return f"Pooled GEV of the block extremes of {len(self)} groups"
        return f"Pooled GPD tails of {len(self)} groups, each about {self.share:.2g} of its values"

    @property
    def notes(self) -> list[str]:
        """What was skipped or changed in reading every group. Each fit's sample has its own."""
        each = [fit.sample.notes for fit in self.values()]
        return [note for note in each[0] if all(note in notes for notes in each)]

    def summary(self, *, level: float | None = None) -> "pd.DataFrame":
        """The common law: xi, spread and new_xi; and, if scales are pooled, the ratio's."""
        import pandas as pd

        rows = {name: self.estimate(name, level=level) for name in self._common.names}
        table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
        return table.rename_axis("parameter")

    def to_frame(
        self, *, quantiles: Any = (), exceedances: Any = (), return_periods: Any = ()
    ) -> "pd.DataFrame":
        """A row for each group: its pooled and separate ξ, and the answers that are asked for.

        An answer's columns are named as in `quantile_0.999` and `quantile_0.999_lower`.
        """
        import pandas as pd

        asked = {"quantile": quantiles, "return_level": return_periods, "exceedance": exceedances}
        rows, outliers = [], set(self.outliers)
        for member in self.posterior.hierarchy.members:
            name, fit = member.name, self.fits[member.name]
            row: dict[str, Any] = {"group": name, "n": fit.n}
            row |= {own: getattr(fit, own) for own in ("k", "threshold") if hasattr(fit, own)}
            row |= _columns("xi", fit.xi) | _columns("separate_xi", self.separate_xi[name])
            row["p_apart"] = self.p_apart[name]
            if self._truncated:
                row |= _columns("endpoint", fit.endpoint)
            for question, points in asked.items():
                for at in as_list(points):
                    answer = getattr(fit, question)(at)
                    row |= _columns(f"{question}_{at:.12g}", answer)
            apart = "does not belong" if name in outliers else ""
            rows.append(row | {"note": "common tail" if member.few else apart})
        return pd.DataFrame(rows)

    @cached_property
    def _truncated(self) -> bool:
        return any(getattr(fit, "truncation", "none") != "none" for fit in self.values())

    def to_dict(self, **questions: Any) -> dict[str, Any]:
        """The common law, and `to_frame` with its `questions` as a list of groups."""
        groups = self.to_frame(**questions).to_dict("records")
        return {
            "model": self.description,
            "method": "bayes",
            **{name: getattr(self, name) for name in ("family", "engine", "level", "share")},
            **{name: self.estimate(name).to_dict() for name in self._common.names},
            "outliers": self.outliers,
            "dependence": self.dependence._asdict() if self.dependence else None,
            "groups": [row | tables.warning_fields(self[row["group"]].warnings) for row in groups],
            "diagnostics": self.diagnostics,
            "notes": self.notes,
            **tables.warning_fields(self.warnings),
        }

    def to_arviz(self) -> Any:
        """The draws of `summary`'s parameters, and `group_xi` in the order of the groups."""
        run, common = self.posterior.run, self._common
        draws = {name: common.by_chain(values) for name, values in common.parameters.items()}
        return to_arviz(draws | {"group_xi": run.draws["xi"]}, run.divergent)

    def plot(self, **options: Any) -> "Axes":
        """Pooled beside separate estimates; see `truncevt.plots.plot_forest`."""
        from truncevt.plots.pooled import plot_forest

        return plot_forest(self, **options)

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        command: str | None = None,
        **questions: Any,
    ) -> str:
        """A report in one file, written to any `path`. `questions` are those of `to_frame`."""
        from truncevt.report.pooled import write_report

        return write_report(self, path, command, questions)

    def __repr__(self) -> str:
        return f"<Pool: {self.description}; xi {self.xi}, spread {self.spread}>"

    def _repr_html_(self) -> str:
        return tables.html(self.description, self.warnings, self.summary().reset_index())


def find_group(label: Any, names: Mapping[str, Any]) -> str:
    """The name of the group that has this label in the table, or these labels."""
    parts = label if isinstance(label, tuple) else (label,)
    whole = (int(p) if isinstance(p, float) and p.is_integer() else p for p in parts)
    return check_choice("group", " / ".join(map(str, whole)), names)
