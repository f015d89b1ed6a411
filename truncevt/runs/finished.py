"""The results of a batch or a study, fresh or from a folder."""

import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from truncevt.data.values import counted
from truncevt.errors import CodedWarning, InputError, coded, warn
from truncevt.runs import scores, tables
from truncevt.runs.store import Store, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Study:
    """The scores of a finished study.

    Attributes
    ----------
    tasks, failed
        How many times an estimator was run on a sample, and how many of those runs raised an
        error, crashed or passed the time limit.
    broken
        The estimators for which every run did.
    folder
        None where the study was given no output.
    """

    tasks: int
    failed: int
    broken: list[str]
    folder: Path | None
    warnings: list[str]
    _table: pd.DataFrame = field(repr=False)
    _nominal: dict[str, float] = field(repr=False)

    @classmethod
    def from_store(cls, store: Store, folder: Path | None) -> "Study":
        settings, (tasks, failed) = store.manifest["settings"], store.counts()
        counts: Counter[str] = Counter()
        first: dict[str, str] = {}
        for row in store.rows(failed=True):
            counts[row.label["estimator"]] += 1
            first.setdefault(row.label["estimator"], row.message)
        each = tasks // len(settings["estimators"])
        warnings = [
            CodedWarning(
                "tasks-failed",
                f"{name} failed on {count:,} of {each:,} samples, which its scores leave out. "
                f"The first: {first[name]}",
            )
            for name, count in counts.items()
        ]
        broken = [name for name, count in counts.items() if count == each]
        nominal = {"coverage": settings["level"], "p_value": settings["alpha"]}
        table = scores.summarise(store)
        return cls(
            tasks, failed, broken, folder, [*warnings, *store.version_warnings()], table, nominal
        )

    def to_frame(self) -> pd.DataFrame:
        """The scores, for each distribution, truncation level, size, estimator, quantity and k."""
        return self._table.copy()

    def estimates(self) -> pd.DataFrame:
        """Every repetition's estimate and interval, read from the study's folder."""
        if self.folder is None:
            raise InputError(
                "Single estimates are kept only in a folder. Give the study an output."
            )
        with reading(self.folder) as store:
            return scores.estimates(store)

    def plot(self, quantity: str = "xi", score: str = "mean") -> "Figure":
        """One score against k: rows by distribution and size, columns by truncation level."""
        from truncevt.plots.study import plot_study

        marked = quantity if score in ("mean", "median", "rejection") else score
        return plot_study(self._table, quantity, score, nominal=self._nominal.get(marked))


def _said_aloud(store: Store) -> list[str]:
    """One warning for each kind of guess or substitution, however often."""
    first: dict[str, str] = {}
    inputs: dict[str, dict[str, None]] = {}
    for row in store.rows():
        for code, text in (row.record or {}).get("aloud", {}).items():
            first.setdefault(code, f"{row.label['source']}: {text}".removeprefix(": "))
            inputs.setdefault(code, {})[row.label["source"]] = None
    for code, named in inputs.items():
        if len(named) > 1:
            first[code] += f" The table says the like of {counted(len(named) - 1, 'more file')}."
    return coded(first)


@dataclass(frozen=True, eq=False)
class Batch:
    """A finished batch.

    Attributes
    ----------
    series, failed
        How many series there were, and how many of them failed.
    folder
        None where the batch was given no output.
    """

    series: int
    failed: int
    folder: Path | None
    warnings: list[str]
    _table: pd.DataFrame | None = field(repr=False)

    @classmethod
    def from_store(cls, store: Store, folder: Path | None) -> "Batch":
        (series, failed), warnings = store.counts(), store.version_warnings()
        if first := next(store.rows(failed=True), None):
            text = (
                f"{failed:,} of {series:,} series failed. The first is "
                f"{tables.series_name(first.label)!r}: {first.message}"
            )
            warnings.append(CodedWarning("tasks-failed", text))
        warnings += _said_aloud(store)
        return cls(series, failed, folder, warnings, None if folder else tables.read_results(store))

    def to_frame(self) -> pd.DataFrame:
        """The table of results.csv, with names as they were given."""
        if self._table is not None:
            return self._table.copy()
        assert self.folder is not None
        with reading(self.folder) as store:
            return tables.read_results(store)


def load(folder: str | os.PathLike[str]) -> Batch | Study:
    """Open the folder of a finished batch or study, without its data or design."""
    path = Path(folder).expanduser().absolute()
    with reading(path) as store:
        kind = Batch if store.manifest["kind"] == "batch" else Study
        result = kind.from_store(store, path)
    warn(result.warnings)
    return result
