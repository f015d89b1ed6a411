"""The options that say where a command's data are and how to take them."""

import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

    from truncevt.data import Sample


@dataclasses.dataclass(frozen=True)
class TableSource:
    """A file or an example, for commands that use several columns."""

    file: Annotated[str | None, Argument(help="The data file, or - for standard input.")] = None
    example: Annotated[str | None, Option(help="Use bundled data instead: danish.")] = None
    sheet: Annotated[str | None, Option(help="A sheet's name or number, or a file in a zip.")] = (
        None
    )
    decimal: Annotated[
        str | None, Option(help="The decimal mark, '.' or ',', if 1,234 is unclear.")
    ] = None
    encoding: Annotated[str | None, Option(help="The text's encoding, such as cp1252.")] = None
    sep: Annotated[str | None, Option(help="The separator: a character, tab, space or none.")] = (
        None
    )
    header_row: Annotated[int | None, Option(help="The header's row, from 1; 0 if none.")] = None
    date_order: Annotated[str | None, Option(help="dmy or mdy, if 01/02/2024 is unclear.")] = None
    max_mb: Annotated[float | None, Option(help="The most that is read; 1024 unless given.")] = None
    na: Annotated[
        str | None, Option(metavar="CODES", help="Numbers or words that mean missing: -999,Ice.")
    ] = None

    def table(
        self,
        columns: Iterable[str] | None = None,
        *,
        text: Iterable[str] = (),
        numeric: Iterable[str] = (),
    ) -> "pd.DataFrame":
        """The columns that are needed, as `io.read_table` gives them."""
        from truncevt.data.values import NOTES
        from truncevt.io import read_table

        frame = read_table(self._data(), columns, text=text, numeric=numeric, **self._reading())
        _tell(frame.attrs[NOTES])
        return frame

    def _data(self) -> Any:
        if (self.file is None) == (self.example is None):
            raise InputError("Give one data file, - for standard input, or --example danish.")
        if self.file is not None:
            return self.file
        from truncevt import datasets

        return getattr(datasets, check_choice("example", self.example, datasets.__all__))()

    def _reading(self) -> dict[str, Any]:
        from truncevt.io.options import ReadOptions

        return {name: getattr(self, name) for name in ReadOptions.__annotations__}


@dataclasses.dataclass(frozen=True)
class Source(TableSource):
    """One column of a file or an example."""

    column: Annotated[str | None, Option("--column", "-c", help="The column to study.")] = None
    tail: Annotated[str, Option(help="The tail to study: upper or lower.")] = "upper"
    log_base: Annotated[float | None, Option(help="The values are logarithms to this base.")] = None
    censored: Annotated[
        bool | None,
        Option(
            "--censored/--not-censored",
            help="Whether the extreme value is a limit. By default a pile there decides.",
        ),
    ] = None
    dates: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Dates, for return periods in years; or several columns, as in Year,Month,Day.",
        ),
    ] = None
    decluster: Annotated[
        float | None,
        Option(
            metavar="RUN", help="Keep cluster peaks; RUN is in days, or without dates in values."
        ),
    ] = None
    decluster_threshold: Annotated[
        float | None, Option(help="Values beyond this belong to clusters.")
    ] = None
    per_year: Annotated[float | None, Option(help="Values a year, if there are no dates.")] = None

    def sample(self) -> "Sample":
        from truncevt.data import prepare
        from truncevt.io.reading import read_column

        sample = prepare(
            read_column(self._data(), self.column, dates=self.dates, **self._reading()),
            tail=self.tail,
            log_base=self.log_base,
            censored=self.censored,
            decluster=self.decluster,
            decluster_threshold=self.decluster_threshold,
            per_year=self.per_year,
        )
        _tell(sample.notes)
        return sample


def _tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def _protect_input(file: str | list[str] | None, output: Any) -> None:
    if file and os.path.exists(output):
        for name in [file] if isinstance(file, str) else file:
            if os.path.exists(name) and os.path.samefile(name, output):
                raise InputError(f"The output {output} is the data file. Give it another name.")


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the fields of a command's first parameter, a dataclass, into its options."""
    first, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(first.annotation).parameters

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        source = first.annotation(**{name: given.pop(name) for name in shared})
        for value in given.values():
            if isinstance(value, os.PathLike):
                _protect_input(source.file, value)
        command(source, **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
